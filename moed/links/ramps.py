"""Ramp limits, which tie each unit's output to that of the period before.

-fall <= P[t] - P[t - 1] <= rise
"""

from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from moed.case.parts import first_reach_mw
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Floats
from moed.limits.kinds import CHANGE, RAMP
from moed.limits.stated import Limits, Place
from moed.links.joined import Joined, PricedRow
from moed.links.link import Draft, Fault, Link, LinkLimits, Trajectories, first_fault
from moed.systems.snapshots import Snapshots


def ramps_mw(timetable: Timetable) -> Box:
    """Return the least and the greatest change of each unit's output from one period to the next."""
    rates = [(-unit.ramp.down, unit.ramp.up) if unit.ramp else (-np.inf, np.inf) for unit in timetable.units]
    return Box(*timetable.hours * np.transpose(rates))


def _reachable(windows_mw: Box, change_mw: Box) -> Box:
    """Return the part of each window that the ramps reach from those before it, or else the window's nearer end."""
    reach = Box(windows_mw.lower.copy(), windows_mw.upper.copy())
    for row in range(1, len(reach.lower)):
        for ends, change in zip(reach, change_mw, strict=True):
            ends[row] = np.clip(ends[row - 1] + change, windows_mw.lower[row], windows_mw.upper[row])
    return reach


def _changes_mw(trajectories: Trajectories) -> Floats:
    return np.diff(trajectories.p_mw, axis=1, prepend=trajectories.p_mw[:, :1])


class Ramps(Link):
    """The ramps of a schedule's units, from period to period and from their outputs before the first."""

    def __init__(self, snapshots: Snapshots) -> None:
        timetable = snapshots.timetable
        self._snapshots = snapshots
        self._windows_mw = Box(timetable.low_mw, timetable.high_mw)
        self._change_mw = ramps_mw(timetable)
        spans_mw = timetable.high_mw.max(axis=0) - timetable.low_mw.min(axis=0)
        can_bind = np.minimum(-self._change_mw.lower, self._change_mw.upper) < spans_mw
        self.tied_units = np.flatnonzero(can_bind).tolist() if snapshots.count > 1 else []
        self.joins_periods = bool(self.tied_units)

        first = self._limits(RAMP)
        if timetable.periods.start == 0:
            reach_mw = [first_reach_mw(unit.ramp, timetable.hours) for unit in timetable.units]
            first.low[0], first.high[0] = np.transpose(reach_mw)
        self._changes = self._limits(CHANGE)
        self._changes.low[1:], self._changes.high[1:] = self._change_mw
        self.limits = [
            LinkLimits(first, lambda trajectories: trajectories.p_mw),
            LinkLimits(self._changes, _changes_mw),
        ]

    def _limits(self, what: str) -> Limits:
        """Return limits of one kind on every unit in every period, as yet without any finite bound."""
        unbounded = np.full(self._windows_mw.lower.shape, np.inf)
        places = [Place(unit.name, unit.bus) for unit in self._snapshots.timetable.units]
        scale = self._snapshots.system.description.scale_mw
        return Limits(what=what, unit="MW", scale=scale, places=places, low=-unbounded, high=unbounded)

    @classmethod
    def of(cls, snapshots: Snapshots) -> Self | None:
        """Return the link of a schedule with ramps. A plain solve has its ramps in the units' windows."""
        timetable = snapshots.timetable
        return cls(snapshots) if timetable.is_schedule and any(unit.ramp for unit in timetable.units) else None

    @cached_property
    def _leading_on_mw(self) -> Box:
        """Return the part of each window from which the ramps can reach the windows after it."""
        backwards = Box(*(ends[::-1] for ends in self._windows_mw))
        reach = _reachable(backwards, Box(-self._change_mw.upper, -self._change_mw.lower))
        return Box(*(ends[::-1] for ends in reach))

    def narrow(self, draft: Draft, start: int) -> int:
        if not self.joins_periods:
            return self._snapshots.count
        low_mw, high_mw = (ends[start] for ends in self._leading_on_mw)
        if start == 0:
            draft.window_mw.lower[:, 0], draft.window_mw.upper[:, 0] = low_mw, high_mw
        else:
            for ends, change_mw in zip(draft.window_mw, self._change_mw, strict=True):
                ends[:, start] = np.clip(draft.p_mw[:, start - 1] + change_mw, low_mw, high_mw)
        return start + 1

    def add_rows(self, joined: Joined) -> None:
        units = list(self.tied_units)
        outputs = joined.periods.outputs[:, units]
        pairs = np.column_stack([outputs[1:].ravel(), outputs[:-1].ravel()])
        low, high = (bounds[1:, units].ravel() / joined.base_mw for bounds in (self._changes.low, self._changes.high))
        rows = joined.programme.require_each(pairs, np.array([1, -1]) / joined.base_mw, low, high)
        places = product(range(1, self._snapshots.count), units)
        for row, (period, unit) in zip(rows.tolist(), places, strict=True):
            joined.priced_rows.append(PricedRow(row, period, self._changes.name_at(unit), joined.base_mw))

    def faults(self) -> list[Fault]:
        snapshots = self._snapshots
        low_mw, high_mw = reachable_mw = _reachable(self._windows_mw, self._change_mw)
        margins = snapshots.system.margins(snapshots.timetable, reachable_mw)
        faults = first_fault(snapshots, margins.lacking_mw, "{:.6g} MW above what the units' ramps let them reach")
        faults += first_fault(snapshots, margins.excess_mw, "{:.6g} MW below what the units' ramps let them reach")
        if margins.most_delivery == np.inf:
            return faults
        stores = snapshots.system.description.stores.values()
        swing_mw = sum(store.most_charge_mw + store.most_discharge_mw for store in stores)
        rise_mw = np.diff(snapshots.timetable.demand_mw)
        for word, asked_mw, ramp_mw, room_mw in (
            ("rises", rise_mw, self._change_mw.upper, high_mw[1:] - low_mw[:-1]),
            ("falls", -rise_mw, -self._change_mw.lower, high_mw[:-1] - low_mw[1:]),
        ):
            most_mw = margins.most_delivery * np.minimum(ramp_mw, room_mw).clip(min=0).sum(axis=1) + swing_mw
            explanation = f"one that {word} {{:.6g}} MW more than the units' ramps allow"
            faults += first_fault(snapshots, np.r_[0.0, asked_mw - most_mw], explanation)
        return faults
