"""The limits that a profile puts on single periods, such as the power that a wind farm has available.

The system itself has the widest limits of all periods, so only narrower ones are stated here. They need no rows: the
exact methods get them as the bounds of each period's variables.
"""

from typing import Self

import numpy as np

from moed.case.timetable import SettingLimits
from moed.core.arrays import Floats
from moed.limits.kinds import AVAILABLE, OUTPUT
from moed.limits.stated import Limits, Place
from moed.links.link import Draft, Link, LinkLimits
from moed.systems.snapshots import Snapshots


class ProfileLimits(Link):
    """The limits that tie each period to its own row of the profile."""

    def __init__(self, snapshots: Snapshots) -> None:
        self._snapshots = snapshots
        timetable = snapshots.timetable
        self._rows = slice(timetable.periods.start, timetable.periods.stop)
        on_units = [limits for unit in timetable.unit_limits_mw for limits in self._on_unit(unit)]
        self.limits = [*on_units, *map(self._on_setting, timetable.setting_limits)]

    @classmethod
    def of(cls, snapshots: Snapshots) -> Self | None:
        return cls(snapshots) if snapshots.timetable.unit_limits_mw or snapshots.timetable.setting_limits else None

    def _limits(self, what: str, place: Place, low_mw: Floats, high_mw: Floats) -> Limits:
        scale = self._snapshots.system.description.scale_mw
        return Limits(what=what, unit="MW", scale=scale, places=[place], low=low_mw[:, None], high=high_mw[:, None])

    def _on_unit(self, position: int) -> list[LinkLimits]:
        """Return the available power of one unit, and any lower limit that the profile raises."""
        timetable = self._snapshots.timetable
        as_given = timetable.units[position]
        widest = self._snapshots.system.description.fleet.units[position]
        place = Place(widest.name, widest.bus)
        low_mw, high_mw = (ends[self._rows] for ends in timetable.unit_limits_mw[position])
        # A unit whose own limits coincide gives just what its column says.
        is_fixed = (low_mw == high_mw) & (as_given.p_min == as_given.p_max)
        available_mw = np.where(is_fixed | (high_mw < widest.p_max), high_mw, np.inf)
        raised_mw = np.where(~is_fixed & (low_mw > widest.p_min), low_mw, -np.inf)
        available = self._limits(AVAILABLE, place, np.where(is_fixed, low_mw, -np.inf), available_mw)
        raised = self._limits(OUTPUT, place, raised_mw, np.full(len(raised_mw), np.inf))
        return [LinkLimits(each, lambda batch: batch.p_mw[:, :, [position]]) for each in (available, raised)]

    def _on_setting(self, setting: SettingLimits) -> LinkLimits:
        lows_mw, highs_mw = setting.limits_mw
        low_mw = np.where(lows_mw[self._rows] > lows_mw.min(), lows_mw[self._rows], -np.inf)
        high_mw = np.where(highs_mw[self._rows] < highs_mw.max(), highs_mw[self._rows], np.inf)
        limits = self._limits(setting.name.what, Place(setting.name.where), low_mw, high_mw)
        return LinkLimits(limits, lambda batch: batch.points[:, :, [setting.entry]])

    def narrow(self, draft: Draft, start: int) -> int:
        # The draft's windows have the units' limits already.
        if start == 0:
            domain = self._snapshots.domain
            for entry, _, _ in self._snapshots.timetable.setting_limits:
                low, high = (ends[entry :: self._snapshots.width] for ends in (domain.lower, domain.upper))
                draft.points[:, :, entry] = np.clip(draft.points[:, :, entry], low, high)
        return self._snapshots.count
