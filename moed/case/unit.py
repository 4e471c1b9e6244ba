"""Describe a generating unit, and the outputs at which it may run.

Three words name those outputs. The **window** is what the limits and the ramp leave. **Segments** are the parts of
the window outside the prohibited zones. **Pieces** are the parts of the segments on which the cost is smooth.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moed.case.parts import Emission, Fuel, Polynomial, Ramp, StrictKeys, Valve, coerce
from moed.case.renewables import Solar, Wind, term_of
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import InputError, finite, located
from moed.curves.piecewise import Curve, FuelCurve, convex_lines
from moed.curves.terms import Exponential, PolynomialTerm, Ripple

# pandapower uses this value for a limit that does not exist.
UNLIMITED = 1e9
# In published emission curves, exp_rate * P stays below about 10. A per-unit rate read as per MW gives hundreds.
_LARGEST_EMISSION_EXPONENT = 50
_PARTS = {"cost": Polynomial, "valve": Valve, "emission": Emission, "ramp": Ramp, "wind": Wind, "solar": Solar}


def with_infinities(limits: ArrayLike) -> Floats:
    """Return the limits with plus or minus infinity in place of each value that means "no limit"."""
    return np.where(np.abs(limits) < UNLIMITED, limits, np.copysign(np.inf, limits))


class Piece(NamedTuple):
    """A piece is an allowed range of output on which the cost is smooth: one fuel, with no valve point inside."""

    low: float
    high: float
    fuel: Fuel
    fuel_start: float
    fuel_number: int


@dataclass(frozen=True)
class Unit(StrictKeys):
    """A generator. Its fields are those of a case file's `[[units]]` table.

    Each part, such as `cost` or `wind`, may be given as its class, as a mapping, or as its fields in order.

    Args:
        name: Any text, different for each unit of a case.
        p_min: The least output, in MW.
        p_max: The greatest output, in MW.
        cost: The hourly cost, as a `Polynomial` in the output.
        valve: A `Valve` term that adds to `cost`.
        fuels: Consecutive `Fuel` ranges, in place of `cost` and `valve`.
        emission: An `Emission` curve: the mass emitted in an hour.
        ramp: A `Ramp` that limits the move from the previous output, and between periods.
        zones: Prohibited operating zones: pairs of outputs in MW between which the unit may not run. The edges
            are allowed.
        bus: On a network, the bus of the generator that this describes.
        q_min: On a network, the least reactive output, in Mvar.
        q_max: On a network, the greatest reactive output, in Mvar.
        wind: A `Wind` farm, whose expected reserve and penalty costs add to `cost`. The output is then its schedule.
        solar: A `Solar` plant, whose expected costs add to `cost` in the same way.

    Raises:
        InputError: If a value is not finite, the parts contradict each other, or its zones leave no output.
    """

    name: str
    p_min: float
    p_max: float
    cost: Polynomial | None = None
    valve: Valve | None = None
    fuels: tuple[Fuel, ...] = ()
    emission: Emission | None = None
    ramp: Ramp | None = None
    zones: tuple[tuple[float, float], ...] = ()
    bus: int | None = None
    q_min: float | None = None
    q_max: float | None = None
    wind: Wind | None = None
    solar: Solar | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a unit's name is {self.name!r}; give it some text.")
        with located(f"unit {self.name}"):
            self._normalise()
            self._check_range()
            self._check_fuels()
            self._check_plant()
            self._check_curve_sizes()

    def _normalise(self) -> None:
        values: dict[str, object] = {name: finite(name, getattr(self, name)) for name in ("p_min", "p_max")}
        for name in ("q_min", "q_max"):
            if getattr(self, name) is not None:
                values[name] = finite(name, getattr(self, name))
        for name, kind in _PARTS.items():
            if getattr(self, name) is not None:
                values[name] = coerce(kind, name, getattr(self, name))
        values["fuels"] = tuple(coerce(Fuel, "fuels", fuel) for fuel in self.fuels)
        if any(np.shape(zone) != (2,) for zone in self.zones):
            raise InputError("zones must be pairs, such as [[210, 240], [350, 380]].")
        values["zones"] = tuple(sorted((finite("zones", low), finite("zones", high)) for low, high in self.zones))
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_range(self) -> None:
        if self.p_min > self.p_max:
            raise InputError(f"p_min {self.p_min:g} is above p_max {self.p_max:g}; swap or correct them.")
        if self.q_min is not None and self.q_max is not None and self.q_min > self.q_max:
            raise InputError(f"q_min {self.q_min:g} is above q_max {self.q_max:g}; swap or correct them.")
        for start, end in self.zones:
            if start >= end:
                raise InputError(f"zones holds [{start:g}, {end:g}], which is empty; put the lower edge first.")
        self._require_output_between(self.p_min, self.p_max)

    def _require_output_between(self, low: float, high: float) -> None:
        if not self._segments_between(low, high):
            raise InputError(f"its zones cover its whole range, {low:g} to {high:g} MW; narrow or remove one.")

    def require_output_within_an_hour(self) -> None:
        """Raise `InputError` unless the ramp reaches an allowed output in one hour, as a single dispatch needs.

        A schedule's periods may be longer, so this is not checked when the unit is made.
        """
        if self.ramp is None or self.ramp.previous is None:
            return
        low, high = self.window
        with located(f"unit {self.name}"):
            if low > high:
                raise InputError(
                    f"the ramp window is empty: from {self.ramp.previous:g} MW the unit cannot reach "
                    f"{self.p_min:g} to {self.p_max:g} MW; correct ramp's previous, up or down."
                )
            self._require_output_between(low, high)

    def _check_fuels(self) -> None:
        if self.fuels and (self.cost or self.valve):
            raise InputError("it has fuels as well as cost or valve; put cost and valve inside each fuel.")
        if self.valve and not self.cost:
            raise InputError("it has a valve term but no cost; add cost.")
        ends = [fuel.up_to for fuel in self.fuels]
        if any(first >= second for first, second in pairwise(ends)):
            raise InputError(f"the fuels end at {ends}; list them with up_to rising.")
        if ends and ends[-1] < self.p_max:
            raise InputError(f"the last fuel ends at {ends[-1]:g} MW; raise its up_to to p_max, {self.p_max:g}.")

    def _check_plant(self) -> None:
        if self.wind and self.solar:
            raise InputError("it has both wind and solar; make them two units.")
        if self.plant and self.p_min < 0:
            raise InputError(
                f"p_min is {self.p_min:g}, but a wind or solar plant draws no power; give p_min 0 or more."
            )
        if self.wind and self.p_max > self.wind.rated_mw:
            raise InputError(
                f"p_max {self.p_max:g} is above the wind's rated_mw {self.wind.rated_mw:g}; lower p_max to that."
            )

    def _check_curve_sizes(self) -> None:
        arches = sum((fuel.high - fuel.low) / fuel.curve.arch_mw for fuel in self._costs)
        if arches > sizes.VALVE_POINTS:
            raise InputError(f"valve gives over {sizes.VALVE_POINTS:,} valve points; f must be in radians per MW.")
        rate = self.emission.exp_rate if self.emission else 0.0
        if max(rate * self.p_min, rate * self.p_max) > _LARGEST_EMISSION_EXPONENT:
            raise InputError(f"exp_rate {rate:g} makes the emission overflow; give it per MW, not per unit.")

    @property
    def plant(self) -> Wind | Solar | None:
        """Return the unit's `Wind` or `Solar` description, or None if it has neither."""
        return self.wind or self.solar

    @property
    def window(self) -> tuple[float, float]:
        """Return the least and greatest output, in MW, that the limits and the ramp allow."""
        if self.ramp is None:
            return self.p_min, self.p_max
        lowest, highest = self.ramp.reach
        return max(self.p_min, lowest), min(self.p_max, highest)

    @cached_property
    def segments(self) -> tuple[tuple[float, float], ...]:
        """Return the (low, high) parts of the window outside every prohibited zone, in MW and in rising order."""
        return self._segments_between(*self.window)

    def _segments_between(self, low: float, high: float) -> tuple[tuple[float, float], ...]:
        segments = []
        for zone_start, zone_end in self.zones:
            if low <= zone_start and low <= high:
                segments.append((low, min(zone_start, high)))
            low = max(low, zone_end)
        if low <= high:
            segments.append((low, high))
        return tuple(segments)

    @cached_property
    def cost_curves(self) -> list[tuple[float, Fuel]]:
        """Return (start in MW, fuel) for each fuel that the unit can burn. A plain cost counts as one fuel."""
        fuels = [fuel for fuel in self.fuels if fuel.up_to >= self.p_min]
        fuels = fuels or [Fuel(self.p_max, self.cost or Polynomial(), self.valve)]
        starts = [self.p_min, *(fuel.up_to for fuel in fuels[:-1])]
        return list(zip(starts, fuels, strict=True))

    @cached_property
    def _costs(self) -> list[FuelCurve]:
        return [FuelCurve(start, fuel.up_to, self._cost_on(fuel, start)) for start, fuel in self.cost_curves]

    def _cost_on(self, fuel: Fuel, start_mw: float) -> Curve:
        """Return the cost curve on one fuel, which starts at `start_mw`. Add any new kind of cost term here."""
        e, f = fuel.ripple
        uncertain = [term_of(self.plant)] if self.plant else []
        return Curve(PolynomialTerm(*fuel.cost.coefficients.tolist()), (Ripple(e, f, start_mw), *uncertain))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """Return the pieces, which are the segments cut at every kink of the cost and every change of fuel."""
        pieces = []
        for segment_low, segment_high in self.segments:
            for number, (start, fuel) in enumerate(self.cost_curves):
                low = max(segment_low, start)
                high = min(segment_high, fuel.up_to)
                if low <= high:
                    edges = [low, *self._costs[number].curve.breakpoints(low, high), high]
                    pieces += [Piece(left, right, fuel, start, number) for left, right in pairwise(edges)]
        return tuple(pieces)

    def spans(self, *, with_cost: bool) -> Floats:
        """Return the allowed ranges of output on which a criterion is smooth, as rows of (low, high) in MW.

        These are the pieces if the criterion involves the cost (`with_cost`), and otherwise the segments.
        """
        return np.array([(piece.low, piece.high) for piece in self.pieces] if with_cost else self.segments)

    @property
    def has_valve_points(self) -> bool:
        """Return whether the cost has valve points on any fuel."""
        return any(isfinite(fuel.curve.arch_mw) for fuel in self._costs)

    @cached_property
    def convex_lines(self) -> Floats | None:
        """Return rows of (intercept, slope) if the cost is convex and piecewise linear, and otherwise None.

        Such a cost equals the maximum of these lines.
        """
        lines = convex_lines(self._costs)
        return None if lines is None else np.column_stack([lines.intercept, lines.slope])


def cost_of(unit: Unit) -> list[FuelCurve]:
    """Return a unit's cost curve on each of its fuels, in rising order of output."""
    return unit._costs


def emission_of(unit: Unit) -> list[FuelCurve]:
    """Return a list with the unit's one emission curve, which is zero if the unit has no emission data."""
    emission = unit.emission or Emission()
    polynomial = PolynomialTerm(*emission.coefficients.tolist())
    return [FuelCurve(unit.p_min, unit.p_max, Curve(polynomial, (Exponential(emission.exp_scale, emission.exp_rate),)))]


def output_of(unit: Unit) -> list[FuelCurve]:
    """Return a list with one curve whose value is the unit's output, so that generation can be summed like a cost."""
    return [FuelCurve(unit.p_min, unit.p_max, Curve(PolynomialTerm(c1=1.0)))]
