"""Build cost and emission curves from terms: for one fuel, for a unit with several fuels, and for a whole fleet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.curves.terms import Line, PolynomialTerm, Term, Values

# Two straight pieces count as joined within this much cost, and as convex within this much slope.
_JOIN_TOLERANCE = 1e-6
_SLOPE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Curve:
    """A curve is a polynomial in the output plus further terms, with at most one term of each class."""

    polynomial: PolynomialTerm
    others: tuple[Term, ...] = ()

    @cached_property
    def terms(self) -> list[Term]:
        """Return the polynomial, followed by each other term that is not zero everywhere."""
        return [term for term in (self.polynomial, *self.others) if not term.is_absent]

    @cached_property
    def parameters(self) -> list[Values]:
        """Return the values of all fields of all terms, in a fixed order."""
        return [getattr(term, field.name) for term in (self.polynomial, *self.others) for field in fields(term)]

    def with_parameters(self, parameters: Sequence[Values]) -> "Curve":
        """Return a curve with the same kinds of term and new values, given in the order of `Curve.parameters`."""
        supply = iter(parameters)

        def refilled(term: Any) -> Any:
            return type(term)(*(next(supply) for _ in fields(term)))

        return Curve(refilled(self.polynomial), tuple(map(refilled, self.others)))

    def _with_kinds(self, kinds: Iterable[type[Term]]) -> "Curve":
        """Return this curve with one term of each of `kinds`, in that order. Missing kinds get a term that is zero."""
        by_kind = {type(term): term for term in self.others}
        return Curve(self.polynomial, tuple(by_kind.get(kind) or kind() for kind in kinds))

    @staticmethod
    def stack(curves: Sequence["Curve"]) -> "Curve":
        """Return one curve that evaluates all `curves` at once. Each parameter gains a first axis over them."""
        kinds = dict.fromkeys(type(term) for curve in curves for term in curve.others)
        curves = [curve._with_kinds(kinds) for curve in curves]
        by_parameter = zip(*(curve.parameters for curve in curves), strict=True)
        return curves[0].with_parameters([np.array(values) for values in by_parameter])

    def take(self, index: Any) -> "Curve":
        """Return the entries of a stacked curve that the NumPy index `index` selects."""
        return self.with_parameters([values[index] for values in self.parameters])

    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the curve's value at the outputs `p_mw`. `maths` is the module numpy or casadi."""
        total = self.polynomial.value(p_mw, maths)
        for term in self.terms[1:]:
            total += term.value(p_mw, maths)
        return total

    def slope(self, p_mw: Floats) -> Floats:
        """Return the derivative with respect to output at `p_mw`. For a cost, this is the incremental cost."""
        slopes: Floats = np.sum([term.slope(p_mw) for term in self.terms], axis=0)
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return a line under the curve on each smooth interval from `low` to `high`.

        The line touches the curve at `at` if that is an end of the interval.
        """
        return Line(*np.sum([term.line_below(low, high, at) for term in self.terms], axis=0))

    def breakpoints(self, low: float, high: float) -> list[float]:
        """Return the kinks of one unit's curve strictly between `low` and `high`, in MW and in rising order."""
        return sorted({point for term in self.terms for point in term.breakpoints(low, high)})

    @property
    def arch_mw(self) -> float:
        """Return the width in MW of the narrowest concave arch of one unit's curve, or infinity if it has none."""
        return min(term.arch_mw for term in self.terms)

    def without_arches(self) -> "Curve":
        """Return the curve without its concave arches, such as the valve-point ripple, for a first, rough solve."""
        return Curve(self.polynomial, tuple(term.without_arches() for term in self.others))

    @property
    def is_straight(self) -> bool:
        """Return whether the curve is a straight line."""
        return len(self.terms) == 1 and len(self.polynomial.coefficients) == 2


class FuelCurve(NamedTuple):
    """A fuel curve applies to outputs from `low` to `high` MW. A unit has one for each of its fuels."""

    low: float
    high: float
    curve: Curve


# A function that returns a unit's curves for one objective, in rising order of output.
CurvesOf = Callable[[Any], Sequence[FuelCurve]]


def convex_lines(fuels: Sequence[FuelCurve]) -> Line | None:
    """Return the lines of a convex piecewise linear curve, which equals their maximum, or None for any other curve.

    A curve with only one fuel also gives None.
    """
    if len(fuels) < 2 or not all(fuel.curve.is_straight for fuel in fuels):
        return None
    lines = Line(
        slope=np.array([fuel.curve.polynomial.c1 for fuel in fuels]),
        intercept=np.array([fuel.curve.polynomial.c0 for fuel in fuels]),
    )
    changes = np.array([fuel.low for fuel in fuels[1:]])
    steepening = np.diff(lines.slope)
    jumps = np.diff(lines.intercept) + steepening * changes
    is_convex = np.allclose(jumps, 0, atol=_JOIN_TOLERANCE) and (steepening >= -_SLOPE_TOLERANCE).all()
    return lines if is_convex else None


class FleetCurves:
    """This evaluates one objective's curves for all units at once. Outputs are shaped (candidates, units)."""

    def __init__(self, by_unit: Sequence[Sequence[FuelCurve]]) -> None:
        self.by_unit = by_unit
        fuel_counts = np.array([len(fuels) for fuels in by_unit])
        # Layer k holds every unit's k-th fuel. A unit with fewer fuels repeats its last.
        layers = [[fuels[min(k, len(fuels) - 1)] for fuels in by_unit] for k in range(fuel_counts.max())]
        self._layers = [Curve.stack([fuel.curve for fuel in layer]) for layer in layers]
        self.stacked = Curve.stack(self._layers)
        # The first and last fuels extend past the unit's limits, so that a point out of range still has a value.
        fuel_numbers = np.minimum(np.arange(len(layers))[:, None], fuel_counts - 1)
        self._low = np.where(fuel_numbers == 0, -np.inf, [[fuel.low for fuel in layer] for layer in layers])
        is_last = fuel_numbers == fuel_counts - 1
        self._high = np.where(is_last, np.inf, [[fuel.high for fuel in layer] for layer in layers])

    def values(self, p_mw: Floats) -> Floats:
        """Return each unit's value, shaped like `p_mw`. Where two fuels meet, the lower of their values applies."""
        if len(self._layers) == 1:
            only: Floats = self._layers[0].value(p_mw)
            return only
        options = [
            np.where((p_mw >= low) & (p_mw <= high), layer.value(p_mw), np.inf)
            for layer, low, high in zip(self._layers, self._low, self._high, strict=True)
        ]
        least: Floats = np.minimum.reduce(options)
        return least

    def on_fuels(self, fuel_numbers: Ints) -> Curve:
        """Return a stacked curve in which unit i burns its fuel `fuel_numbers[i]`, counted from 0."""
        layers = np.minimum(fuel_numbers, len(self._layers) - 1)
        return self.stacked.take((layers, np.arange(len(fuel_numbers))))
