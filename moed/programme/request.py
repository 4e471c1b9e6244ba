"""What a model of some units is told for one solve: the range of each output, and the smooth piece that it is on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moed.case.domain import interval_at
from moed.case.fleet import Fleet
from moed.case.unit import UNLIMITED, Unit, cost_of
from moed.core.arrays import Floats, Ints


class Range(NamedTuple):
    """The bounds of some variables, and where they start. Each is a number or has an entry for each variable."""

    low: Floats | float
    high: Floats | float
    start: Floats | float

    @classmethod
    def between(cls, ends: Iterable[float]) -> "Range":
        """Return a range from a pair of bounds, for a solver that needs no start."""
        low, high = ends
        return cls(low, high, start=low)

    def take(self, entries: list[int]) -> "Range":
        """Return some entries of a range whose bounds and start are all arrays."""
        return Range(*(np.asarray(values)[entries] for values in self))

    def within(self, low: Floats, high: Floats) -> "Range":
        """Return the part that lies between other bounds. Where no part does, the nearer bound stands."""
        return Range(np.clip(self.low, low, high), np.clip(self.high, low, high), np.clip(self.start, low, high))

    def over(self, scale: float) -> "Range":
        """Return the range in multiples of `scale`."""
        return Range(*(values / scale for values in self))


@dataclass(frozen=True, kw_only=True)
class UnitsRequest:
    """The units' part of one solve.

    Attributes:
        outputs_mw: The range of each unit's output, the slacks' included.
        fuel_numbers: The fuel that each unit burns.
        with_arches: Whether the valve-point ripple counts.
    """

    outputs_mw: Range
    fuel_numbers: Ints
    with_arches: bool


class _Stretch(NamedTuple):
    """The outputs that one unit may take in a solve, and its fuel there."""

    low: float
    high: float
    fuel_number: int


def _stretch(unit: Unit, near_mw: float | None, *, with_cost: bool, reach: float) -> _Stretch:
    """Return the smooth stretch at `near_mw`. With None it is the whole range, on the fuel at its middle."""
    # The model takes a convex piecewise-linear cost whole, so only zones divide such a unit's range.
    by_pieces = with_cost and unit.convex_lines is None
    intervals = unit.spans(with_cost=by_pieces)
    least, most = intervals[0, 0], intervals[-1, 1]
    place = interval_at(intervals, (least + most) / 2 if near_mw is None else near_mw)
    fuel_number = unit.pieces[place].fuel_number if by_pieces else 0
    if near_mw is None:
        return _Stretch(least, most, fuel_number)
    low, high = intervals[place]
    if by_pieces:
        # An arch is concave, so a piece holds several local optima, and Ipopt would forget which it began at.
        radius_mw = reach * cost_of(unit)[fuel_number].curve.arch_mw
        centre = min(max(near_mw, low), high)
        low = max(low, centre - radius_mw)
        high = min(high, centre + radius_mw)
    return _Stretch(low, high, fuel_number)


def units_request(
    fleet: Fleet, demand_mw: float, near_mw: Floats | None, *, with_cost: bool, reach: float
) -> UnitsRequest:
    """Return the range and fuel of each unit in one solve.

    Each unit stays on the smooth piece at its entry of `near_mw`, and within `reach` valve-point arches from there.
    With None, zones and valve points are left out.
    """
    nears = [None] * len(fleet.units) if near_mw is None else near_mw.tolist()
    stretches = [
        _stretch(unit, near, with_cost=with_cost, reach=reach) for unit, near in zip(fleet.units, nears, strict=True)
    ]
    low_mw = np.array([stretch.low if stretch.low > -UNLIMITED else -np.inf for stretch in stretches])
    high_mw = np.array([stretch.high if stretch.high < UNLIMITED else np.inf for stretch in stretches])
    start_mw = np.clip(demand_mw / len(stretches), low_mw, high_mw) if near_mw is None else near_mw.copy()
    return UnitsRequest(
        outputs_mw=Range(low_mw, high_mw, start_mw),
        fuel_numbers=np.array([stretch.fuel_number for stretch in stretches]),
        with_arches=near_mw is not None,
    )
