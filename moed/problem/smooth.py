"""A problem as equations with derivatives, as the local methods use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.systems.forms import Obstacle, Situation
from moed.systems.networks import grid_of

if TYPE_CHECKING:  # CasADi and pandapower are loaded only once they are needed.
    from moed.problem.optimising import SmoothOptimum, WarmStart
    from moed.systems.grid.forms.fitted import FittedDispatch


@dataclass(frozen=True)
class SmoothModel:
    """A problem and a criterion for Ipopt. `p_mw` holds every unit's output, a slack's too, period by period."""

    problem: Problem
    criterion: Criterion

    @property
    def own_set_points(self) -> Floats:
        """Return the set-points in the user's network. A dispatch or a schedule gets the middle of each range."""
        snapshots = self.problem.snapshots
        grid = grid_of(snapshots.system)
        return grid.network.controls.base if grid and not snapshots.timetable.is_schedule else snapshots.domain.middle

    def _solve(self, situations: Sequence[Situation], warm: "WarmStart | None" = None) -> "SmoothOptimum":
        from moed.problem.optimising import solve_situations

        return solve_situations(self.problem, self.criterion, situations, warm)

    def solve_from_middle(self, *, flat: bool, warm: "WarmStart | None" = None) -> "SmoothOptimum":
        """Solve from the middle of the ranges, without steps, zones and valve points.

        With `flat`, a network's voltages start flat. `warm` is that of a like problem, such as the period before.
        """
        return self._solve([each._replace(is_flat=flat) for each in self.problem.snapshots.situations()], warm)

    def solve_near(self, x: Floats, box: Box, p_mw: Floats, reach: float) -> "SmoothOptimum":
        """Solve from `x` within `box`, each unit on the piece at its entry of `p_mw` and within `reach` arches."""
        snapshots = self.problem.snapshots
        domain = snapshots.domain
        # The outputs keep to the pieces at `p_mw`, which need not be those of the box.
        is_output = np.isin(np.arange(len(x)) % snapshots.width, list(self.problem.description.output_entries.values()))
        box = Box(np.where(is_output, domain.lower, box.lower), np.where(is_output, domain.upper, box.upper))
        by_period = zip(snapshots.situations(x, box), p_mw.reshape(snapshots.count, -1), strict=True)
        return self._solve([situation._replace(near_mw=near_mw, reach=reach) for situation, near_mw in by_period])

    def outputs_at(self, x: Floats) -> Floats:
        """Return every unit's output at one point. It takes one evaluation."""
        snapshots = self.problem.snapshots
        return snapshots.system.solve(snapshots.rows_of(x[None])).state.p_mw.flatten()

    def with_outputs(self, x: Floats, p_mw: Floats) -> Floats:
        """Return the point `x` once for each row of `p_mw`, with those outputs set."""
        shape = (len(p_mw), self.problem.snapshots.count, -1)
        entries = self.problem.description.output_entries
        points = np.tile(x, (len(p_mw), 1)).reshape(shape)
        points[:, :, list(entries.values())] = p_mw.reshape(shape)[:, :, list(entries)]
        return points.reshape(len(p_mw), -1)

    def fitted_dispatch(self, x: Floats, rng: np.random.Generator) -> "FittedDispatch | Obstacle":
        """Return one period of a network as a dispatch, with its losses fitted around the point `x`."""
        snapshots = self.problem.snapshots
        grid = grid_of(snapshots.system)
        if grid is None or snapshots.count > 1:
            return Obstacle("several periods, or a case without a network")
        from moed.systems.grid.forms.fitted import fitted_dispatch

        return fitted_dispatch(grid.network, grid.fleet, grid.flows, snapshots.rows_of(x[None])[0], rng)
