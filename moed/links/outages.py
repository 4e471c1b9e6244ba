"""Preventive N-1 security, which ties the network under each outage to the intact network of the same period.

    set-points under the outage = set-points of the intact network

Only the slacks' outputs and the reactive power of voltage regulators respond. Few outages ever bind, so the exact
methods get a snapshot only for those that matter.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from moed.core.arrays import Floats
from moed.core.evaluation import SEARCH_TOLERANCE, TOLERANCE
from moed.limits.limit import Limit
from moed.links.joined import Joined
from moed.links.link import Link, Tighten, Trajectories
from moed.results.solution import Solution
from moed.systems.forms import Snapshot
from moed.systems.networks import grid_of
from moed.systems.snapshots import Snapshots

if TYPE_CHECKING:
    from moed.systems.grid.screening import Checked
    from moed.systems.grid.system import GridSystem

# A round of Ipopt adds this many outages to a period, or as many as it has already. Securing the worst often secures
# the rest.
_FIRST_ADDED = 3
# An outage this near to a limit where Ipopt starts, in per unit, is likely to bind.
_NEARLY_BINDING = -1e-4
# A bound takes in the outages this near to a limit at the best point, but no more than the most for each period.
_NEAR_ENOUGH_FOR_A_BOUND = -1e-3
_MOST_IN_A_BOUND = 8
# A limit is untouched by an outage if its value is the same to this share.
_SAME_VALUE = 1e-8


def _is_among(limit: Limit, others: Sequence[Limit]) -> bool:
    return any(
        (other.what, other.where) == (limit.what, limit.where)
        and np.isclose(other.value, limit.value, rtol=_SAME_VALUE, atol=_SAME_VALUE)
        for other in others
    )


class OutageTies(Link):
    """The outages that every period must survive, one at a time. Its constraints are each limit's worst excess."""

    def __init__(self, grid: "GridSystem") -> None:
        self._grid = grid
        self.tied_units = [outage.unit for outage in grid.each_outage if outage.unit is not None]

    @classmethod
    def of(cls, snapshots: Snapshots) -> Self | None:
        grid = grid_of(snapshots.system)
        return cls(grid) if grid and grid.outages else None

    def excess(self, trajectories: Trajectories) -> Floats:
        points = trajectories.points
        if not self._grid.each_outage:
            return np.empty((len(points), 0))
        return self._grid.screen.worst_by_limit(points.reshape(-1, points.shape[2])).reshape(len(points), -1)

    def _with_outages(self, intact: Solution, checks: "Sequence[Checked]") -> Solution:
        violations = [limit for check in checks for limit in check.violations]
        binding = [limit for check in checks for limit in check.binding if not _is_among(limit, intact.binding)]
        binding_outages = {limit.outage for limit in binding}
        outages = tuple(replace(each, binds=each.secure and each.outage in binding_outages) for each, _, _ in checks)
        judged = intact.judged([*intact.violations, *violations], [*intact.binding, *binding])
        return self._grid.with_warnings(replace(judged, outages=outages))

    def audit(self, trajectories: Trajectories, periods: Sequence[Solution], tolerance: float) -> list[Solution]:
        """Return each period as `runpp` finds it under every outage, unless its intact load flow has failed."""
        judged = list(periods)
        if solved := [row for row, solution in enumerate(periods) if solution.is_solved]:
            x = trajectories.points.reshape(len(periods), -1)[solved]
            for row, checks in zip(solved, self._grid.screen.checks(x, tolerance), strict=True):
                judged[row] = self._with_outages(periods[row], checks)
        return judged

    def _tie(self, joined: Joined, snapshot: Snapshot) -> None:
        """Add a period under an outage, with a row for each control that keeps its setting."""
        assert snapshot.outage is not None
        kept = self._grid.forms.kept_entries(snapshot.outage, is_conic=not joined.is_exact)
        pairs = np.column_stack([joined.add(snapshot).entries[kept], joined.periods.entries[snapshot.period, kept]])
        joined.programme.require_each(pairs, [1, -1], 0.0, 0.0)

    def _tie_worst(self, joined: Joined, points: Floats, above: float) -> bool:
        """Add each period's worst outages with an excess `above` this. Returns whether the programme lacked any."""
        present = Counter(snapshot.period for snapshot in joined.columns if snapshot.outage is not None)
        added = []
        for period, x in enumerate(points):
            critical = [Snapshot(period, outage) for outage in self._grid.screen.critical(x, above)]
            lacking = [snapshot for snapshot in critical if snapshot not in joined.columns]
            added += lacking[: max(_FIRST_ADDED, present[period])]
        for snapshot in added:
            self._tie(joined, snapshot)
        return bool(added)

    def _for_a_bound(self, x: Floats) -> list[int]:
        """Return the outages that matter at a point. To leave out the others only relaxes the problem further."""
        screen = self._grid.screen
        # Several outages may hold one limit at its bound, and only one of them is the worst.
        binding = np.flatnonzero(screen.worst_by_outage(x[None])[0] > -TOLERANCE).tolist()
        return list(dict.fromkeys([*screen.critical(x, _NEAR_ENOUGH_FOR_A_BOUND), *binding]))[:_MOST_IN_A_BOUND]

    def add_rows(self, joined: Joined) -> Tighten | None:
        if not self._grid.each_outage:
            return None
        for snapshot in joined.carried_over:
            if snapshot.outage is not None:
                self._tie(joined, snapshot)
        if joined.near is not None and joined.is_exact:
            self._tie_worst(joined, joined.near, _NEARLY_BINDING)
        elif joined.near is not None:
            for period, x in enumerate(joined.near):
                for outage in self._for_a_bound(x):
                    self._tie(joined, Snapshot(period, outage))
        return lambda optimum: self._tie_worst(joined, optimum.points, SEARCH_TOLERANCE)
