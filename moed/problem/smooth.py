"""What a schedule offers the solvers that use derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.problem.snapshots import Snapshots
from moed.systems.capabilities import FittedDispatch, Obstacle, SmoothOptimum
from moed.systems.period import Situation


@dataclass(frozen=True)
class SmoothSchedule:
    """It meets the protocol `SmoothModel`. Outputs are those of every unit in each period in turn."""

    snapshots: Snapshots
    criterion: Criterion
    models: dict[Any, Any]

    @property
    def own_set_points(self) -> Floats:
        """A schedule has none, so its middle stands in."""
        return self.snapshots.domain.middle

    def _solve(
        self, criterion: Criterion, situations: Sequence[Situation], warm: object | None = None
    ) -> SmoothOptimum:
        from moed.problem.ipopt import solve_schedule

        return solve_schedule(self.snapshots, criterion, situations, self.models, warm)

    def solve_from_middle(self, criterion: Criterion, *, flat: bool, warm: object | None = None) -> SmoothOptimum:
        domain = self.snapshots.domain
        situations = self.snapshots.situations(domain.middle, Box(domain.lower, domain.upper), near_mw=None)
        return self._solve(criterion, [situation._replace(is_flat=flat) for situation in situations], warm)

    def solve_near(self, criterion: Criterion, x: Floats, box: Box, p_mw: Floats, reach: float) -> SmoothOptimum:
        # The outputs keep to the pieces at `p_mw`, which need not be those of the box.
        domain = self.snapshots.domain
        is_output = np.isin(
            np.arange(len(x)) % self.snapshots.width, list(self.snapshots.period.output_entries.values())
        )
        box = Box(np.where(is_output, domain.lower, box.lower), np.where(is_output, domain.upper, box.upper))
        return self._solve(criterion, [each._replace(reach=reach) for each in self.snapshots.situations(x, box, p_mw)])

    def outputs_at(self, x: Floats) -> Floats:
        _, p_mw = self.snapshots.period.problem.evaluate_with_outputs(self.snapshots.with_inputs(x[None])[0], ["loss"])
        return p_mw.flatten()

    def with_outputs(self, x: Floats, p_mw: Floats) -> Floats:
        snapshots = self.snapshots
        entries = snapshots.period.output_entries
        points = np.tile(x, (len(p_mw), 1)).reshape(len(p_mw), snapshots.count, -1)
        points[:, :, list(entries.values())] = p_mw.reshape(len(p_mw), snapshots.count, -1)[:, :, list(entries)]
        return points.reshape(len(p_mw), -1)

    def fitted_dispatch(self, x: Floats, rng: np.random.Generator) -> FittedDispatch | Obstacle:
        if self.snapshots.count > 1:
            return Obstacle("several periods")
        return self.snapshots.period.fitted_dispatch(self.snapshots.with_inputs(x[None])[0, 0], self.criterion, rng)
