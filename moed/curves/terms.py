"""The terms that cost and emission curves are sums of.

Each term states its formula once. Searches, lambda iteration, Ipopt and the lower bound use only the methods of `Term`,
so a new kind of term needs no edit in them.

A term's fields are numbers for one unit, arrays for several, or CasADi symbols. Its methods broadcast accordingly.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from moed.core.arrays import Floats

# A number, an array or a CasADi expression.
Values = Any

# Far outside any valid range, this keeps the emission of a wild slack output finite.
_LARGEST_EXPONENT = 60.0
# Across a narrower cell, a chord's slope would be mostly rounding.
_LEAST_CHORD_MW = 1e-9
# Row i turns a cubic's Taylor coefficients on [0, 1] into its i-th Bernstein coefficient.
_TAYLOR_TO_BERNSTEIN = np.array([[math.comb(i, k) / math.comb(3, k) for k in range(4)] for i in range(4)])


class Line(NamedTuple):
    """`intercept + slope * P`."""

    slope: Floats
    intercept: Floats

    def at(self, p_mw: Floats) -> Floats:
        """The line's value."""
        return self.slope * p_mw + self.intercept


def is_zero(values: Values) -> bool:
    """Whether a field is known to be zero for every unit. A symbol never is."""
    return isinstance(values, float | np.ndarray) and not np.any(values)


@dataclass(frozen=True)
class Term(ABC):
    """One summand of a curve. With all of its fields zero it must add nothing."""

    @abstractmethod
    def value(self, p_mw: Values, maths: Any = np) -> Values:
        """The term at the outputs `p_mw`. `maths` is the module numpy or casadi, which name their functions alike."""

    @abstractmethod
    def slope(self, p_mw: Floats) -> Floats:
        """The derivative by output, away from any breakpoint."""

    @abstractmethod
    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """A line under the term from `low` to `high`, which hold no breakpoint between them.

        It must touch the term at `at` if that is one of the ends, and come closer as the interval narrows.
        """

    @property
    @abstractmethod
    def is_absent(self) -> bool:
        """Whether the term is zero everywhere, and so can be skipped."""

    def breakpoints(self, low: float, high: float) -> list[float]:
        """The outputs strictly between `low` and `high` at which one unit's term has a kink, in rising order."""
        return []

    @property
    def arch_mw(self) -> float:
        """The width of the concave arches of one unit's term, or infinity if it has none."""
        return math.inf

    def without_arches(self) -> "Term":
        """What a first, rough solve sees of this term."""
        return self

    def _tangent_below(self, low: Floats, high: Floats, at: Floats, least_curvature: Floats) -> Line:
        """The tangent at `at`, once subtracting `bow * (P - low) * (high - P)` has made the term convex."""
        bow = np.maximum(-least_curvature, 0.0) / 2
        value = self.value(at) - bow * (at - low) * (high - at)
        slope = self.slope(at) - bow * (low + high - 2 * at)
        return Line(slope, value - slope * at)


@dataclass(frozen=True)
class PolynomialTerm(Term):
    """`c0 + c1*P + ... + c5*P**5`."""

    c0: Values = 0.0
    c1: Values = 0.0
    c2: Values = 0.0
    c3: Values = 0.0
    c4: Values = 0.0
    c5: Values = 0.0

    @cached_property
    def coefficients(self) -> list[Values]:
        """Lowest power first, without the high powers that no unit uses, but with at least c0 and c1."""
        coefficients = [self.c0, self.c1, self.c2, self.c3, self.c4, self.c5]
        while len(coefficients) > 2 and is_zero(coefficients[-1]):
            coefficients.pop()
        return coefficients

    def value(self, p_mw: Values, maths: Any = np) -> Values:
        """By Horner's rule."""
        highest, second, *rest = reversed(self.coefficients)
        total = p_mw * highest + second
        for coefficient in rest:
            total *= p_mw
            total += coefficient
        return total

    def _derivative(self, p_mw: Floats, order: int) -> Floats:
        derivative = polyder(np.array(self.coefficients), order)
        return np.asarray(polyval(p_mw, derivative, tensor=False), dtype=float)

    def slope(self, p_mw: Floats) -> Floats:
        """The first derivative."""
        return self._derivative(p_mw, 1)

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """The curvature is at most a cubic, which never goes below its least Bernstein coefficient."""
        taylor = [self._derivative(low, 2 + k) * (high - low) ** k / math.factorial(k) for k in range(4)]
        least_curvature = (_TAYLOR_TO_BERNSTEIN @ np.array(taylor)).min(axis=0)
        return self._tangent_below(low, high, at, least_curvature)

    @property
    def is_absent(self) -> bool:
        """Never, so that every curve has a term."""
        return False


@dataclass(frozen=True)
class Ripple(Term):
    """The valve-point term `e * abs(sin(f * (P - start_mw)))`, with e and f at least 0."""

    e: Values = 0.0
    f: Values = 0.0
    start_mw: Values = 0.0

    def value(self, p_mw: Values, maths: Any = np) -> Values:
        """The ripple."""
        return self.e * maths.fabs(maths.sin(self.f * (p_mw - self.start_mw)))

    def slope(self, p_mw: Floats) -> Floats:
        """The slope along an arch."""
        angle = self.f * (p_mw - self.start_mw)
        slopes: Floats = self.e * self.f * np.cos(angle) * np.sign(np.sin(angle))
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """An arch is concave, so its chord lies below it."""
        width = np.where(high - low > _LEAST_CHORD_MW, high - low, np.inf)
        slope = (self.value(high) - self.value(low)) / width
        return Line(slope, self.value(low) - slope * low)

    @property
    def is_absent(self) -> bool:
        """Whether no unit has valve points."""
        return is_zero(self.e)

    def breakpoints(self, low: float, high: float) -> list[float]:
        """The valve points."""
        arches = math.ceil((high - self.start_mw) * self.f / math.pi)
        valve_points = (self.start_mw + number * math.pi / self.f for number in range(1, arches))
        return [point for point in valve_points if low < point < high]

    @property
    def arch_mw(self) -> float:
        """The distance between valve points."""
        return math.pi / float(self.f) if self.f else math.inf

    def without_arches(self) -> "Ripple":
        """Nothing."""
        return Ripple(0.0 * self.e, self.f, self.start_mw)


@dataclass(frozen=True)
class Exponential(Term):
    """`scale * exp(rate * P)`."""

    scale: Values = 0.0
    rate: Values = 0.0

    def value(self, p_mw: Values, maths: Any = np) -> Values:
        """The exponential."""
        return self.scale * maths.exp(maths.fmin(self.rate * p_mw, _LARGEST_EXPONENT))

    def slope(self, p_mw: Floats) -> Floats:
        """The rate times the value."""
        slopes: Floats = self.rate * self.value(p_mw)
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """The curvature only rises or only falls, so it is least at an end."""
        least_curvature = self.rate**2 * np.minimum(self.value(low), self.value(high))
        return self._tangent_below(low, high, at, least_curvature)

    @property
    def is_absent(self) -> bool:
        """Whether no unit has the term."""
        return is_zero(self.scale)
