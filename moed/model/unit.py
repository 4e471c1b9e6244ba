"""A generating unit, and the intervals on which it may run."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.curves import Emission, Fuel, Polynomial, Ramp, Table, Valve, coerce
from moed.model.errors import InputError, finite, located

# pandapower's stand-in for a limit that does not exist.
UNLIMITED = 1e9


class Piece(NamedTuple):
    """An allowed interval on which the cost is smooth: one fuel, and one arch of its ripple."""

    low: float
    high: float
    fuel: Fuel
    fuel_start: float


@dataclass(frozen=True)
class Unit(Table):
    """A generator. Its fields are those of a `[[units]]` table, and each part may be given as a mapping."""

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

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a unit's name is {self.name!r}; give it some text.")
        with located(f"unit {self.name}"):
            self._normalise()
            self._check_range()
            self._check_curves()

    def _normalise(self) -> None:
        values: dict[str, object] = {name: finite(name, getattr(self, name)) for name in ("p_min", "p_max")}
        for name in ("q_min", "q_max"):
            if getattr(self, name) is not None:
                values[name] = finite(name, getattr(self, name))
        for name, kind in (("cost", Polynomial), ("valve", Valve), ("emission", Emission), ("ramp", Ramp)):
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
        low, high = self.window
        if self.ramp is not None and low > high:
            raise InputError(
                f"the ramp window is empty: from {self.ramp.previous:g} MW the unit cannot reach "
                f"{self.p_min:g} to {self.p_max:g} MW; correct ramp's previous, up or down."
            )
        for start, end in self.zones:
            if start >= end:
                raise InputError(f"zones holds [{start:g}, {end:g}], which is empty; put the lower edge first.")
        if not self.segments:
            raise InputError(f"its zones cover its whole range, {low:g} to {high:g} MW; narrow or remove one.")

    def _check_curves(self) -> None:
        if self.fuels and (self.cost or self.valve):
            raise InputError("it has fuels as well as cost or valve; put cost and valve inside each fuel.")
        if self.valve and not self.cost:
            raise InputError("it has a valve term but no cost; add cost.")
        ends = [fuel.up_to for fuel in self.fuels]
        if any(first >= second for first, second in pairwise(ends)):
            raise InputError(f"the fuels end at {ends}; list them with up_to rising.")
        if ends and ends[-1] < self.p_max:
            raise InputError(f"the last fuel ends at {ends[-1]:g} MW; raise its up_to to p_max, {self.p_max:g}.")
        arches = sum(fuel.ripple[1] * (fuel.up_to - start) / math.pi for start, fuel in self.cost_curves)
        if arches > sizes.VALVE_POINTS:
            raise InputError(f"valve gives over {sizes.VALVE_POINTS:,} valve points; f must be in radians per MW.")
        rate = self.emission.exp_rate if self.emission else 0.0
        if max(rate * self.p_min, rate * self.p_max) > 50:
            raise InputError(f"exp_rate {rate:g} makes the emission overflow; give it per MW, not per unit.")

    @property
    def window(self) -> tuple[float, float]:
        """The output range that the limits and the ramp leave."""
        if self.ramp is None:
            return self.p_min, self.p_max
        return max(self.p_min, self.ramp.previous - self.ramp.down), min(self.p_max, self.ramp.previous + self.ramp.up)

    @cached_property
    def segments(self) -> tuple[tuple[float, float], ...]:
        """The closed intervals of the window that lie outside every zone, in rising order."""
        low, high = self.window
        found = []
        for start, end in self.zones:
            if low <= start and low <= high:
                found.append((low, min(start, high)))
            low = max(low, end)
        if low <= high:
            found.append((low, high))
        return tuple(found)

    @cached_property
    def cost_curves(self) -> list[tuple[float, Fuel]]:
        """Each fuel that the unit can burn, with the output at which it starts."""
        fuels = [fuel for fuel in self.fuels if fuel.up_to >= self.p_min]
        fuels = fuels or [Fuel(self.p_max, self.cost or Polynomial(), self.valve)]
        return list(zip([self.p_min, *(fuel.up_to for fuel in fuels[:-1])], fuels, strict=True))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """The segments, cut at every valve point and change of fuel."""
        found = []
        for low, high in self.segments:
            for start, fuel in self.cost_curves:
                first, last = max(low, start), min(high, fuel.up_to)
                if first > last:
                    continue
                rate = fuel.ripple[1]
                kinks = [start + k * math.pi / rate for k in range(1, math.ceil((last - start) * rate / math.pi))]
                edges = [first, *(kink for kink in kinks if first < kink < last), last]
                found += [Piece(left, right, fuel, start) for left, right in pairwise(edges)]
        return tuple(found)

    def spans(self, *, with_cost: bool) -> Floats:
        """Rows of (low, high) on which a goal is smooth: the pieces if it involves cost, and else the segments."""
        return np.array([piece[:2] for piece in self.pieces] if with_cost else self.segments)

    @property
    def has_valve_points(self) -> bool:
        """Whether any fuel has a ripple."""
        return any(fuel.ripple[0] for _, fuel in self.cost_curves)

    @cached_property
    def convex_lines(self) -> Floats | None:
        """Rows of (intercept, slope) if the cost is piecewise linear and convex, and so the largest of those lines."""
        curves = self.cost_curves
        coefficients = np.array([fuel.cost.coefficients for _, fuel in curves])
        if len(curves) < 2 or self.has_valve_points or coefficients[:, 2:].any():
            return None
        jump, steeper = np.diff(coefficients[:, :2], axis=0).T
        joined = np.allclose(jump + steeper * [start for start, _ in curves[1:]], 0, atol=1e-6)
        return coefficients[:, :2] if joined and (steeper >= -1e-12).all() else None
