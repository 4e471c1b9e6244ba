"""Define the terms that add up to a cost or emission curve.

Each term states its formula once. Searches, lambda iteration, Ipopt and the lower bound use only the methods of `Term`,
so a new kind of term needs no edit in them.

A term's fields are numbers for one unit, arrays for several, or CasADi symbols. Its methods broadcast accordingly.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from moed.core.arrays import Floats, Symbols

# A number, an array or a CasADi expression.
Values: TypeAlias = Symbols

# This cap keeps the emission finite when a load flow drives the slack far outside its limits.
_LARGEST_EXPONENT = 60.0
# Across an interval narrower than this, a chord's slope would be mostly rounding error.
_LEAST_CHORD_MW = 1e-9
# Row i turns a cubic's Taylor coefficients on [0, 1] into its i-th Bernstein coefficient.
_TAYLOR_TO_BERNSTEIN = np.array([[math.comb(i, k) / math.comb(3, k) for k in range(4)] for i in range(4)])


class Line(NamedTuple):
    """This is the straight line `intercept + slope * P`, with the output P in MW."""

    slope: Floats
    intercept: Floats

    def at(self, p_mw: Floats) -> Floats:
        """Return the line's value at the outputs `p_mw`."""
        return self.slope * p_mw + self.intercept


def is_zero(values: Values) -> bool:
    """Return whether a term's field is zero for every unit. A CasADi symbol never counts as zero."""
    return isinstance(values, float | np.ndarray) and not np.any(values)


@dataclass(frozen=True)
class Term(ABC):
    """A term is one summand of a curve. When all of its fields are zero, its value must be zero."""

    @abstractmethod
    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the term's value at the outputs `p_mw`.

        `maths` is the module numpy or casadi. They name their functions alike, so one formula serves both.
        """

    @abstractmethod
    def slope(self, p_mw: Floats) -> Floats:
        """Return the derivative with respect to output at `p_mw`. It need not hold at a breakpoint."""

    @abstractmethod
    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return a line that lies under the term from `low` to `high` MW, an interval with no breakpoint inside.

        It must touch the term at `at` if that is one of the ends, and come closer as the interval narrows.
        """

    @property
    @abstractmethod
    def is_absent(self) -> bool:
        """Return whether the term is zero everywhere, and so can be skipped."""

    def breakpoints(self, low: float, high: float) -> list[float]:
        """Return the outputs strictly between `low` and `high` at which one unit's term has a kink, in rising order."""
        return []

    @property
    def arch_mw(self) -> float:
        """Return the width in MW of the concave arches of one unit's term, or infinity if it has none."""
        return math.inf

    def without_arches(self) -> "Term":
        """Return the term without its concave arches, for a first, rough solve."""
        return self

    def _tangent_below(self, low: Floats, high: Floats, at: Floats, least_curvature: Floats) -> Line:
        """Return a line under the term from `low` to `high`, where its second derivative is at least `least_curvature`.

        Subtracting `bow * (P - low) * (high - P)` lowers the term and makes it convex on the interval. The line is the
        tangent to that convex function at `at`.
        """
        bow = np.maximum(-least_curvature, 0.0) / 2
        value = self.value(at) - bow * (at - low) * (high - at)
        slope = self.slope(at) - bow * (low + high - 2 * at)
        return Line(slope, value - slope * at)


@dataclass(frozen=True)
class PolynomialTerm(Term):
    """This term is the polynomial `c0 + c1*P + ... + c5*P**5`, with the output P in MW."""

    c0: Values = 0.0
    c1: Values = 0.0
    c2: Values = 0.0
    c3: Values = 0.0
    c4: Values = 0.0
    c5: Values = 0.0

    @cached_property
    def coefficients(self) -> list[Values]:
        """Return the coefficients from c0 up, without high powers that no unit uses. c0 and c1 are always included."""
        coefficients = [self.c0, self.c1, self.c2, self.c3, self.c4, self.c5]
        while len(coefficients) > 2 and is_zero(coefficients[-1]):
            coefficients.pop()
        return coefficients

    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the polynomial's value at the outputs `p_mw`, by Horner's rule."""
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
        """Return the polynomial's first derivative at the outputs `p_mw`."""
        return self._derivative(p_mw, 1)

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return a line under the polynomial from `low` to `high`, using a lower bound on its second derivative.

        The second derivative is at most a cubic, which never goes below its least Bernstein coefficient.
        """
        taylor = [self._derivative(low, 2 + k) * (high - low) ** k / math.factorial(k) for k in range(4)]
        least_curvature = (_TAYLOR_TO_BERNSTEIN @ np.array(taylor)).min(axis=0)
        return self._tangent_below(low, high, at, least_curvature)

    @property
    def is_absent(self) -> bool:
        """Return False, even for a zero polynomial, so that every curve has at least one term."""
        return False


@dataclass(frozen=True)
class Ripple(Term):
    """This is the valve-point term `e * abs(sin(f * (P - start_mw)))`, with e and f at least 0.

    It is zero at each valve point, and forms a concave arch from one valve point to the next.
    """

    e: Values = 0.0
    f: Values = 0.0
    start_mw: Values = 0.0

    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the valve-point cost at the outputs `p_mw`."""
        return self.e * maths.fabs(maths.sin(self.f * (p_mw - self.start_mw)))

    def slope(self, p_mw: Floats) -> Floats:
        """Return the derivative at outputs `p_mw` that lie between valve points."""
        angle = self.f * (p_mw - self.start_mw)
        slopes: Floats = self.e * self.f * np.cos(angle) * np.sign(np.sin(angle))
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return the chord from `low` to `high`, which lies under the term because each arch is concave."""
        width = np.where(high - low > _LEAST_CHORD_MW, high - low, np.inf)
        slope = (self.value(high) - self.value(low)) / width
        return Line(slope, self.value(low) - slope * low)

    @property
    def is_absent(self) -> bool:
        """Return whether no unit has valve points."""
        return is_zero(self.e)

    def breakpoints(self, low: float, high: float) -> list[float]:
        """Return the valve points strictly between `low` and `high` MW, in rising order."""
        arches = math.ceil((high - self.start_mw) * self.f / math.pi)
        valve_points = (self.start_mw + number * math.pi / self.f for number in range(1, arches))
        return [point for point in valve_points if low < point < high]

    @property
    def arch_mw(self) -> float:
        """Return the distance between neighbouring valve points in MW, or infinity if there are none."""
        return math.pi / float(self.f) if self.f else math.inf

    def without_arches(self) -> "Ripple":
        """Return a ripple of zero height, since this term consists only of arches."""
        return Ripple(0.0 * self.e, self.f, self.start_mw)


@dataclass(frozen=True)
class Exponential(Term):
    """This term is `scale * exp(rate * P)`, with the output P in MW. Emission curves use it."""

    scale: Values = 0.0
    rate: Values = 0.0

    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the term's value at the outputs `p_mw`. The exponent is capped, so that it cannot overflow."""
        return self.scale * maths.exp(maths.fmin(self.rate * p_mw, _LARGEST_EXPONENT))

    def slope(self, p_mw: Floats) -> Floats:
        """Return the derivative at the outputs `p_mw`, which is the rate times the value."""
        slopes: Floats = self.rate * self.value(p_mw)
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return a line under the term from `low` to `high`. Its second derivative is monotonic, so least at an end."""
        least_curvature = self.rate**2 * np.minimum(self.value(low), self.value(high))
        return self._tangent_below(low, high, at, least_curvature)

    @property
    def is_absent(self) -> bool:
        """Return whether the scale is zero for every unit."""
        return is_zero(self.scale)
