"""A criterion on a schedule, solved by Ipopt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from moed.criteria.criterion import CAP_MARGIN, Criterion
from moed.criteria.memberships import cap_scale
from moed.limits.kinds import CAP, CHANGE
from moed.limits.limit import LimitName
from moed.problem.couplings import Couplings, goal_size
from moed.problem.snapshots import Snapshots
from moed.programme.ipopt import GOAL_MAGNIFICATION, ONE_AT_A_TIME
from moed.programme.joined import Found, Joined, Links
from moed.programme.stacking import Block
from moed.results.prices import SchedulePrices
from moed.systems.capabilities import SmoothOptimum
from moed.systems.period import Situation

# Storage does both at once if the lesser of the two is above this share of a usual power.
_BOTH_AT_ONCE = 1e-9
# After so many solves, every period keeps the one direction that it leans to.
_ROUNDS_WITH_A_CHOICE = 2


class _Solve:
    """The numbers of one solve. `built` keeps the models, for all windows and periods of a schedule."""

    def __init__(
        self, snapshots: Snapshots, criterion: Criterion, situations: Sequence[Situation], built: dict[Any, Any]
    ) -> None:
        self._snapshots = snapshots
        self._criterion = criterion
        if (Block, criterion.parts) not in built:
            built[Block, criterion.parts] = Block(snapshots.period.equations(criterion.parts))
        self._block: Block = built[Block, criterion.parts]
        self._goal_size = goal_size(snapshots, criterion)
        self._couplings = Couplings(snapshots, criterion, self._block.scale_mw, self._goal_size, (-np.inf, np.inf))
        self._magnification = GOAL_MAGNIFICATION * snapshots.count
        requests = [snapshots.period.request(criterion, situation) for situation in situations]
        self.joined = Joined(self._block, requests, self._links(), snapshots.period.contingencies(built), built)

    def _links(self) -> Links:
        matrix = self._couplings.matrix
        matrix.data[matrix.indices == 0] *= self._magnification
        rows = self._couplings.row_bounds
        rows.upper[list(self._couplings.cap_rows.values())] -= CAP_MARGIN
        return Links(matrix, rows, self._couplings.own)

    def choose_directions(self, found: Found, *, everywhere: bool) -> bool:
        """Wherever storage charges and discharges at once, forbid the lesser. Returns whether any did."""
        couplings = self._couplings
        shift = self._snapshots.count * self._block.variable_count - couplings.shared_count
        charging, discharging = couplings.charging + shift, couplings.discharging + shift
        does_both = np.minimum(found.x[charging], found.x[discharging]) > _BOTH_AT_ONCE
        lesser = np.where(found.x[charging] < found.x[discharging], charging, discharging)
        self.joined.box.upper[lesser[does_both | everywhere]] = 0.0
        return bool(does_both.any())

    def prices(self, found: Found) -> SchedulePrices:
        """The multipliers, in the criterion's own unit, and for each period by the hour."""
        snapshots = self._snapshots
        to_goal = self._goal_size / self._magnification
        of_rows = self.joined.link_multipliers(found) * to_goal
        of_ramps = of_rows[self._couplings.ramp_rows] / (self._block.scale_mw * snapshots.rate_weight)
        ramped = [
            unit.name
            for unit, is_ramped in zip(snapshots.timetable.units, snapshots.timetable.is_ramped, strict=True)
            if is_ramped
        ]
        by_period = []
        for row, by_limit in enumerate(self.joined.multipliers_by_limit(found, to_goal / snapshots.rate_weight)):
            if row > 0:
                by_limit |= {
                    LimitName(CHANGE, name): price
                    for name, price in zip(ramped, of_ramps[row - 1].tolist(), strict=True)
                }
            by_period.append(snapshots.period.prices(by_limit))
        of_caps = {
            LimitName(CAP, name): float(of_rows[row]) / cap_scale(self._criterion.caps[name])
            for name, row in self._couplings.cap_rows.items()
        }
        return SchedulePrices(by_period, of_caps)


def solve_schedule(
    snapshots: Snapshots,
    criterion: Criterion,
    situations: Sequence[Situation],
    built: dict[Any, Any],
    warm: object | None,
) -> SmoothOptimum:
    """The local optimum of all periods together. `warm` is that of a like solve, to start from."""
    with ONE_AT_A_TIME:
        solve = _Solve(snapshots, criterion, situations, built)
        joined = solve.joined
        if situations[0].near_mw is not None:
            joined.expect_near(np.array([situation.x for situation in situations]))
        found = joined.run(warm if isinstance(warm, Found) else None)
        for round_number in range(_ROUNDS_WITH_A_CHOICE + 1):
            is_last = round_number == _ROUNDS_WITH_A_CHOICE
            if not found.converged or not solve.choose_directions(found, everywhere=is_last):
                break
            found = joined.run()
        points, states = joined.read_out(found)
    converged = found.converged
    if not np.isfinite(points).all():
        points = np.array([situation.x for situation in situations])
    return SmoothOptimum(
        x=points[:, : snapshots.width].ravel(),
        converged=converged,
        iterations=joined.iterations,
        start=snapshots.period.start_for(points, states) if converged else None,
        prices=solve.prices(found) if converged else None,
        warm=found if converged else None,
    )
