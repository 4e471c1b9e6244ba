"""Stored energy, which ties the power of a storage in each period to that in all others.

    P[t] = charging[t] - discharging[t]
    E[t] = E[t - 1] + hours * (charging[t] * charge efficiency - discharging[t] / discharge efficiency)

A real storage never charges and discharges at once. Ipopt is held to that by further solves. A bound is not, and so
can stay wide where wasting energy pays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from moed.case.storage import Store
from moed.core.arrays import Floats
from moed.core.evaluation import TOLERANCE
from moed.limits.kinds import FINAL, STORED
from moed.limits.stated import Limits, Place
from moed.links.joined import Joined
from moed.links.link import Draft, Fault, Link, LinkLimits, Optimum, Tighten, Trajectories
from moed.programme.linear import LinearProgramme
from moed.results.solution import Solution
from moed.systems.snapshots import Snapshots

# A storage does both at once if the lesser of the two is above this share of a usual power.
_BOTH_AT_ONCE = 1e-9
# After so many solves, every period keeps the one direction that it leans to.
_ROUNDS_WITH_A_CHOICE = 2


def _within_energy(store: Store, p_mw: Floats, hours: float) -> Floats:
    """Return powers near `p_mw`, shaped (candidates, periods), that keep the energy in range and end as they must."""
    count = p_mw.shape[1]
    p_mw = p_mw.copy()
    stored_mwh = np.full(len(p_mw), store.initial_mwh)
    for row in range(count):
        least_mwh, most_mwh = store.usable_range(hours * (count - 1 - row))
        lowest, highest = (store.power_for((energy - stored_mwh) / hours) for energy in (least_mwh, most_mwh))
        p_mw[:, row] = np.clip(np.clip(p_mw[:, row], lowest, highest), -store.most_discharge_mw, store.most_charge_mw)
        stored_mwh += hours * store.gain_mw(p_mw[:, row])
    return p_mw


@dataclass
class _Directions:
    """The columns of charging and of discharging, in pairs, between which Ipopt is made to choose."""

    programme: LinearProgramme
    pairs: list[tuple[int, int]]
    rounds: int = 0

    def choose(self, optimum: Optimum) -> bool:
        """Forbid the lesser wherever a storage charges and discharges at once. Returns whether any did."""
        lesser = [min(pair[::-1], key=optimum.values.__getitem__) for pair in self.pairs]
        doing_both = [column for column in lesser if optimum.values[column] > _BOTH_AT_ONCE]
        if not doing_both:
            return False
        for column in doing_both if self.rounds < _ROUNDS_WITH_A_CHOICE else lesser:
            self.programme.set_bounds(column, 0.0, 0.0)
        self.rounds += 1
        return True


class StoredEnergy(Link):
    """The energy in each storage, which stays within its range and ends at its final value."""

    joins_periods = True

    def __init__(self, snapshots: Snapshots) -> None:
        description = snapshots.system.description
        self._timetable = snapshots.timetable
        self._stores = description.stores
        stores = self._stores.values()
        self._stored = Limits(
            what=STORED,
            unit="MWh",
            scale=description.scale_mw,
            places=[Place(store.name) for store in stores],
            low=np.tile([store.least_mwh for store in stores], (snapshots.count, 1)),
            high=np.tile([store.most_mwh for store in stores], (snapshots.count, 1)),
        )
        unbounded = np.full(self._stored.low.shape, np.inf)
        self._final = replace(self._stored, what=FINAL, low=-unbounded, high=unbounded)
        self._final.low[-1] = self._final.high[-1] = [store.final_mwh for store in stores]
        self.limits = [LinkLimits(self._stored, self._stored_mwh), LinkLimits(self._final, self._stored_mwh)]

    @classmethod
    def of(cls, snapshots: Snapshots) -> Self | None:
        return cls(snapshots) if snapshots.system.description.stores else None

    def _stored_mwh(self, trajectories: Trajectories) -> Floats:
        """Return the energy at the end of each period, shaped (candidates, periods, storage)."""
        hours = self._timetable.hours
        by_store = [store.stored_mwh(trajectories.points[:, :, entry], hours) for entry, store in self._stores.items()]
        return np.stack(by_store, axis=2)

    def audit(self, trajectories: Trajectories, periods: Sequence[Solution], tolerance: float) -> list[Solution]:
        stored_mwh = self._stored_mwh(trajectories).reshape(len(periods), len(self._stores)).tolist()
        judged = super().audit(trajectories, periods, tolerance)
        return [replace(period, stored_mwh=tuple(each)) for period, each in zip(judged, stored_mwh, strict=True)]

    def narrow(self, draft: Draft, start: int) -> int:
        # The energy does not depend on the units' outputs, so all periods are settled at once.
        if start == 0:
            for entry, store in self._stores.items():
                draft.points[:, :, entry] = _within_energy(store, draft.points[:, :, entry], self._timetable.hours)
        return len(self._timetable.periods)

    def add_rows(self, joined: Joined) -> Tighten:
        programme = joined.programme
        base_mw = joined.base_mw
        hours = self._timetable.hours
        count = len(self._timetable.periods)
        least_mwh = np.maximum(self._stored.low, self._final.low)
        most_mwh = np.minimum(self._stored.high, self._final.high)
        directions = _Directions(programme, pairs=[])
        for place, (entry, store) in enumerate(self._stores.items()):
            charging = programme.variables(count, 0.0, store.most_charge_mw / base_mw)
            discharging = programme.variables(count, 0.0, store.most_discharge_mw / base_mw)
            low, high = (np.r_[store.initial_mwh, ends[:, place]] / base_mw for ends in (least_mwh, most_mwh))
            energy = programme.variables(count + 1, low, high)
            power = joined.periods.entries[:, entry]
            programme.require_each(np.column_stack([power, charging, discharging]), [1, -1, 1], 0.0, 0.0)
            factors = [1, -1, -hours * store.charge_efficiency, hours / store.discharge_efficiency]
            programme.require_each(np.column_stack([energy[1:], energy[:-1], charging, discharging]), factors, 0.0, 0.0)
            directions.pairs += zip(charging.tolist(), discharging.tolist(), strict=True)
        return directions.choose

    def faults(self) -> list[Fault]:
        periods = self._timetable.periods
        tolerance_mwh = TOLERANCE * self._stored.scale
        faults = []
        for store in self._stores.values():
            least_mwh, most_mwh = store.usable_range(len(periods) * self._timetable.hours)
            if not least_mwh - tolerance_mwh <= store.initial_mwh <= most_mwh + tolerance_mwh:
                message = (
                    f"storage {store.name} cannot get from {store.initial_mwh:g} to its final {store.final_mwh:g} MWh "
                    f"by the end of period {periods[-1]}; raise its power, or change final_mwh."
                )
                faults.append(Fault(len(periods), message))
        return faults
