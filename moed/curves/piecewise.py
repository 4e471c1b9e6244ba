"""Curves as sums of terms, a unit's curve over its fuels, and the curves of a whole fleet as arrays."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.curves.terms import Line, PolynomialTerm, Term, Values

# Two straight pieces count as joined within this much cost, and as convex within this much slope.
_JOIN_TOLERANCE = 1e-6
_SLOPE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Curve:
    """A polynomial plus further terms. No two of them are of one kind."""

    polynomial: PolynomialTerm
    others: tuple[Term, ...] = ()

    @cached_property
    def terms(self) -> list[Term]:
        """The terms that add anything."""
        return [term for term in (self.polynomial, *self.others) if not term.is_absent]

    @cached_property
    def parameters(self) -> list[Values]:
        """Every field of every term, in a fixed order."""
        return [getattr(term, field.name) for term in (self.polynomial, *self.others) for field in fields(term)]

    def with_parameters(self, parameters: Sequence[Values]) -> "Curve":
        """A curve of the same kinds of term, from a list like `parameters`."""
        supply = iter(parameters)

        def refilled(term: Any) -> Any:
            return type(term)(*(next(supply) for _ in fields(term)))

        return Curve(refilled(self.polynomial), tuple(map(refilled, self.others)))

    def _with_kinds(self, kinds: Iterable[type[Term]]) -> "Curve":
        """The same curve with a term of each kind, in that order. Those that it lacked add nothing."""
        by_kind = {type(term): term for term in self.others}
        return Curve(self.polynomial, tuple(by_kind.get(kind) or kind() for kind in kinds))

    @staticmethod
    def stack(curves: Sequence["Curve"]) -> "Curve":
        """One curve whose parameters have a new first axis, with an entry for each of `curves`."""
        kinds = dict.fromkeys(type(term) for curve in curves for term in curve.others)
        curves = [curve._with_kinds(kinds) for curve in curves]
        by_parameter = zip(*(curve.parameters for curve in curves), strict=True)
        return curves[0].with_parameters([np.array(values) for values in by_parameter])

    def take(self, index: Any) -> "Curve":
        """Some entries of a stacked curve."""
        return self.with_parameters([values[index] for values in self.parameters])

    def value(self, p_mw: Values, maths: Any = np) -> Values:
        """The curve at the outputs `p_mw`. `maths` is the module numpy or casadi."""
        total = self.polynomial.value(p_mw, maths)
        for term in self.terms[1:]:
            total += term.value(p_mw, maths)
        return total

    def slope(self, p_mw: Floats) -> Floats:
        """The derivative by output."""
        slopes: Floats = np.sum([term.slope(p_mw) for term in self.terms], axis=0)
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """A line under the curve on each smooth interval from `low` to `high`, exact at `at` if that is an end."""
        return Line(*np.sum([term.line_below(low, high, at) for term in self.terms], axis=0))

    def breakpoints(self, low: float, high: float) -> list[float]:
        """The kinks of one unit's curve strictly between `low` and `high`, in rising order."""
        return sorted({point for term in self.terms for point in term.breakpoints(low, high)})

    @property
    def arch_mw(self) -> float:
        """The width of the narrowest concave arches of one unit's curve, or infinity."""
        return min(term.arch_mw for term in self.terms)

    def without_arches(self) -> "Curve":
        """What a first, rough solve sees."""
        return Curve(self.polynomial, tuple(term.without_arches() for term in self.others))

    @property
    def is_straight(self) -> bool:
        """Whether it is a line."""
        return len(self.terms) == 1 and len(self.polynomial.coefficients) == 2


class FuelCurve(NamedTuple):
    """The curve that holds from `low` to `high` MW. A unit with several fuels has one for each."""

    low: float
    high: float
    curve: Curve


# From a unit to its curves for one objective, in rising order of output.
CurvesOf = Callable[[Any], Sequence[FuelCurve]]


def convex_lines(fuels: Sequence[FuelCurve]) -> Line | None:
    """The lines of a curve that is piecewise linear and convex, and so equals the largest of them. Else None."""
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
    """One objective's curves for all units. Outputs are shaped (candidates, units)."""

    def __init__(self, by_unit: Sequence[Sequence[FuelCurve]]) -> None:
        self.by_unit = by_unit
        fuel_counts = np.array([len(fuels) for fuels in by_unit])
        # Layer k holds every unit's k-th fuel. A unit with fewer fuels repeats its last.
        layers = [[fuels[min(k, len(fuels) - 1)] for fuels in by_unit] for k in range(fuel_counts.max())]
        self._layers = [Curve.stack([fuel.curve for fuel in layer]) for layer in layers]
        self.stacked = Curve.stack(self._layers)
        # The outer fuels run on past the limits, so that a point out of range still has a value.
        fuel_numbers = np.minimum(np.arange(len(layers))[:, None], fuel_counts - 1)
        self._low = np.where(fuel_numbers == 0, -np.inf, [[fuel.low for fuel in layer] for layer in layers])
        is_last = fuel_numbers == fuel_counts - 1
        self._high = np.where(is_last, np.inf, [[fuel.high for fuel in layer] for layer in layers])

    def values(self, p_mw: Floats) -> Floats:
        """Each unit's value. On a boundary between fuels the lower applies."""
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
        """The stacked curve of each unit on one of its fuels, counted from 0."""
        layers = np.minimum(fuel_numbers, len(self._layers) - 1)
        return self.stacked.take((layers, np.arange(len(fuel_numbers))))
