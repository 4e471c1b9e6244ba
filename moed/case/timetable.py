"""What changes from period to period, as arrays with a row for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from moed.case.fleet import Fleet
from moed.case.parts import first_reach_mw
from moed.case.profile import Profile
from moed.case.unit import Unit
from moed.case.units_over_time import UnitsOverTime
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError
from moed.limits.limit import LimitName


class SettingLimits(NamedTuple):
    """The limits that a profile puts on a control other than a unit's output, such as a controllable load's power.

    Attributes:
        entry: The control's place in a period's point.
        name: What results call these limits.
        limits_mw: The limits in each period of the whole schedule.
    """

    entry: int
    name: LimitName
    limits_mw: Box


def _windows(units: UnitsOverTime, profile: Profile) -> Box:
    """Return each unit's least and greatest output in each period, shaped (periods, units)."""
    low = np.tile([unit.p_min for unit in units.units], (profile.count, 1))
    high = np.tile([unit.p_max for unit in units.units], (profile.count, 1))
    for position, limits in units.limits_mw.items():
        low[:, position], high[:, position] = limits
    for position, unit in enumerate(units.units):
        lowest, highest = first_reach_mw(unit.ramp, profile.hours)
        low[0, position] = max(low[0, position], lowest)
        high[0, position] = min(high[0, position], highest)
        _require_room(unit, low[:, position], high[:, position])
    return Box(low, high)


def _require_room(unit: Unit, low: Floats, high: Floats) -> None:
    is_empty = low > high
    for start, end in unit.zones:
        is_empty |= (start < low) & (high < end)
    if is_empty.any():
        raise InputError(
            f"unit {unit.name}: its limits, zones, available power and ramp leave no output in period "
            f"{np.argmax(is_empty)}; loosen one of them."
        )


@dataclass(frozen=True, kw_only=True)
class Timetable:
    """Some consecutive periods. A plain solve has one, which lasts an hour.

    Arrays have a row for each period, and those of outputs and prices a column for each unit.

    Attributes:
        periods: The numbers of the periods, counted from the start of the whole schedule.
        hours: The length of each period.
        times: The stamp of every period of the whole schedule, if it has stamps.
        units: The units as the case has them, with their ramps.
        unit_limits_mw: By unit whose limits follow the profile: those limits, in every period of the whole schedule.
        setting_limits: Such limits on other controls.
        peak_prices: By unit: its entry of `prices` in the whole schedule's period of greatest demand.
        demand_mw: The demand, or a network's load.
        low_mw: Each unit's least output.
        high_mw: Each unit's greatest.
        prices: What the profile adds to each unit's cost, for each MWh.
        parameters: The entries that complete a period's point, and that no solver moves. Any prices come first.
        rate_weight: What a period's rate, such as its cost for an hour, is multiplied by in the total.
        mean_weight: The same factor for an objective of which a schedule takes the mean.
        is_schedule: Whether the user gave periods, so that results list them.
        is_share: Whether this is one period, solved alone, of a schedule whose periods decouple.
    """

    periods: range
    hours: float
    times: tuple[str, ...] = ()
    units: tuple[Unit, ...]
    unit_limits_mw: Mapping[int, Box] = field(default_factory=dict)
    setting_limits: tuple[SettingLimits, ...] = ()
    peak_prices: Floats
    demand_mw: Floats
    low_mw: Floats
    high_mw: Floats
    prices: Floats
    parameters: Floats
    rate_weight: float = 1.0
    mean_weight: float = 1.0
    is_schedule: bool = False
    is_share: bool = False

    @classmethod
    def single(cls, fleet: Fleet, demand_mw: float) -> "Timetable":
        """Return the one period of a plain solve. Any ramp is already in each unit's window."""
        prices = np.zeros((1, len(fleet.units)))
        return cls(
            periods=range(1),
            hours=1.0,
            units=fleet.units,
            peak_prices=prices[0],
            demand_mw=np.array([demand_mw]),
            low_mw=fleet.low[None],
            high_mw=fleet.high[None],
            prices=prices,
            parameters=np.empty((1, 0)),
        )

    @classmethod
    def of(cls, profile: Profile, units: UnitsOverTime, demand_mw: Floats, columns: Sequence[Floats]) -> "Timetable":
        """Return a whole schedule. `columns` hold the parameters that follow the prices."""
        low_mw, high_mw = _windows(units, profile)
        prices = np.zeros(low_mw.shape)
        for position, its_prices in units.prices.items():
            prices[:, position] = its_prices
        return cls(
            periods=range(profile.count),
            hours=profile.hours,
            times=profile.times,
            units=units.units,
            unit_limits_mw=units.limits_mw,
            peak_prices=prices[demand_mw.argmax()].copy(),
            demand_mw=demand_mw,
            low_mw=low_mw,
            high_mw=high_mw,
            prices=prices,
            parameters=np.reshape([*units.prices.values(), *columns], (-1, profile.count)).T,
            rate_weight=profile.hours,
            mean_weight=1 / profile.count,
            is_schedule=True,
        )

    def part(self, periods: range) -> "Timetable":
        """Return some of its periods, given by their numbers."""
        rows = slice(periods.start - self.periods.start, periods.stop - self.periods.start)
        by_period = ("demand_mw", "low_mw", "high_mw", "prices", "parameters")
        return replace(self, periods=periods, **{name: getattr(self, name)[rows] for name in by_period})


def period_name(period: int, hours: float, times: Sequence[str]) -> str:
    """Return what a message calls a period: its number, and its time stamp or its hours."""
    when = times[period] if times else f"hours {period * hours:g} to {(period + 1) * hours:g}"
    return f"period {period} ({when})"
