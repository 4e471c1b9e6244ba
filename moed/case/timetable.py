"""The numbers of a schedule, with a row for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moed.case.profile import Profile
from moed.case.unit import Unit
from moed.case.units_over_time import UnitsOverTime
from moed.core.arrays import Box, Flags, Floats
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
        if unit.ramp is not None and unit.ramp.previous is not None:
            low[0, position] = max(low[0, position], unit.ramp.previous - unit.ramp.down * profile.hours)
            high[0, position] = min(high[0, position], unit.ramp.previous + unit.ramp.up * profile.hours)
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
    """Some consecutive periods of a schedule. Arrays have a row for each, and those in MW a column for each unit.

    Attributes:
        periods: Their numbers.
        hours: The length of each.
        times: The stamp of every period of the whole schedule, if it has stamps.
        units: As the case has them, with their ramps.
        unit_limits_mw: By unit whose limits follow the profile: those limits, in every period of the whole schedule.
        setting_limits: The same for other controls.
        peak_prices: By unit: its entry of `prices` in the whole schedule's period of greatest demand.
        demand_mw: The demand, or a network's load.
        low_mw: Each unit's least output.
        high_mw: Each unit's greatest.
        prices: What the profile adds to each unit's cost, for each MWh.
        inputs: The entries that complete a period's point. The prices that are set come first.
    """

    periods: range
    hours: float
    times: tuple[str, ...]
    units: tuple[Unit, ...]
    unit_limits_mw: Mapping[int, Box]
    setting_limits: tuple[SettingLimits, ...] = ()
    peak_prices: Floats
    demand_mw: Floats
    low_mw: Floats
    high_mw: Floats
    prices: Floats
    inputs: Floats

    @classmethod
    def of(cls, profile: Profile, units: UnitsOverTime, demand_mw: Floats, inputs: Sequence[Floats]) -> "Timetable":
        """A whole schedule. `inputs` are the columns that follow the prices."""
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
            inputs=np.reshape([*units.prices.values(), *inputs], (-1, profile.count)).T,
        )

    def part(self, periods: range) -> "Timetable":
        """Some of its periods, by their numbers."""
        rows = slice(periods.start - self.periods.start, periods.stop - self.periods.start)
        arrays = {name: getattr(self, name)[rows] for name in ("demand_mw", "low_mw", "high_mw", "prices", "inputs")}
        return replace(self, periods=periods, **arrays)

    @cached_property
    def rise_mw(self) -> Floats:
        """By unit: how far its output may rise from one period to the next."""
        return np.array([unit.ramp.up * self.hours if unit.ramp else np.inf for unit in self.units])

    @cached_property
    def fall_mw(self) -> Floats:
        """By unit: how far it may fall."""
        return np.array([unit.ramp.down * self.hours if unit.ramp else np.inf for unit in self.units])

    @cached_property
    def is_ramped(self) -> Flags:
        """By unit: whether its ramp can bind between these periods."""
        spans_mw = self.high_mw.max(axis=0) - self.low_mw.min(axis=0)
        is_ramped: Flags = (np.minimum(self.rise_mw, self.fall_mw) < spans_mw) & (len(self.periods) > 1)
        return is_ramped

    def reachable_forwards(self) -> Box:
        """The part of each window that the ramps can reach from the windows before it."""
        return _reachable(self.low_mw, self.high_mw, self.rise_mw, self.fall_mw)

    def reachable_backwards(self) -> Box:
        """The part of each window from which they can reach the windows after it."""
        low_mw, high_mw = _reachable(self.low_mw[::-1], self.high_mw[::-1], self.fall_mw, self.rise_mw)
        return Box(low_mw[::-1], high_mw[::-1])


def _reachable(low_mw: Floats, high_mw: Floats, rise_mw: Floats, fall_mw: Floats) -> Box:
    """Where a ramp falls short of a window, the nearer end of that window stands."""
    reach = Box(low_mw.copy(), high_mw.copy())
    for row in range(1, len(low_mw)):
        reach.lower[row] = np.clip(reach.lower[row - 1] - fall_mw, low_mw[row], high_mw[row])
        reach.upper[row] = np.clip(reach.upper[row - 1] + rise_mw, low_mw[row], high_mw[row])
    return reach


def period_name(period: int, hours: float, times: Sequence[str]) -> str:
    """A period in a message."""
    when = times[period] if times else f"hours {period * hours:g} to {(period + 1) * hours:g}"
    return f"period {period} ({when})"
