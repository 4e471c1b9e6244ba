"""A bound on a schedule: each period's convex model, and the couplings, in one conic programme.

Storage may charge and discharge at once here, and nothing is divided further, so the bound can stay wide.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_matrix, hstack, identity, vstack

from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.problem.couplings import Couplings, goal_size
from moed.problem.snapshots import Snapshots
from moed.programme.conic.clarabel import GOAL_SIZE, LOWEST_LEVEL, Programme, bound_of
from moed.programme.conic.cones import Cone, Kind
from moed.systems.capabilities import Relaxed

# A solve that is cut off at once bounds next to nothing, so each gets this long even if the time is up.
_LEAST_SECONDS = 1.0


class _RelaxedPeriod(NamedTuple):
    """One period's programme without an objective. It shares `matrix @ variables + constant`."""

    programme: Programme
    matrix: Any
    constant: Floats


def _joined(periods: Sequence[_RelaxedPeriod], couplings: Couplings) -> Programme:
    own_count = len(couplings.own.lower)
    to_columns = block_diag([*(period.matrix for period in periods), identity(own_count)])
    rows = (couplings.matrix @ to_columns).tocsr()
    constant = couplings.matrix @ np.concatenate([*(period.constant for period in periods), np.zeros(own_count)])
    low, high = couplings.row_bounds
    equal = low == high
    above = np.isfinite(low) & ~equal
    below = np.isfinite(high) & ~equal

    programmes = [period.programme for period in periods]
    in_periods = block_diag([programme.matrix for programme in programmes])
    in_periods = hstack([in_periods, csr_matrix((in_periods.shape[0], own_count))])
    joins = [(constant - low)[equal], (constant - low)[above], (high - constant)[below]]
    join_cones = [Cone(Kind.ZERO, int(equal.sum())), Cone(Kind.NONNEGATIVE, int(above.sum() + below.sum()))]
    return Programme(
        objective=rows[0].toarray().ravel(),
        offset=constant[0] + couplings.constant,
        matrix=vstack([in_periods, rows[equal], rows[above], -rows[below]], format="csr"),
        constant=np.concatenate([*(programme.constant for programme in programmes), *joins]),
        cones=[*(cone for programme in programmes for cone in programme.cones), *join_cones],
        box=Box(*np.hstack([*(programme.box for programme in programmes), couplings.own])),
        is_enforced=np.concatenate([*(programme.is_enforced for programme in programmes), np.ones(own_count, bool)]),
    )


class ScheduleRelaxation:
    """It meets the protocol `Relaxation`, which describes each member."""

    gains_from_floor = False

    def __init__(self, snapshots: Snapshots, criterion: Criterion) -> None:
        self._snapshots = snapshots
        self._criterion = criterion
        self.whole = Box(snapshots.domain.lower, snapshots.domain.upper)

    def solve(self, region: Box, floor: float, ceiling: float, near: Floats | None, seconds: float) -> Relaxed:
        deadline = time.perf_counter() + seconds
        snapshots = self._snapshots
        periods = []
        for situation in snapshots.situations(snapshots.domain.middle if near is None else near, region, near_mw=None):
            equations, request = snapshots.period.relaxed(
                self._criterion.parts, situation, seconds / (2 * snapshots.count)
            )
            model = equations.model
            periods.append(_RelaxedPeriod(model.programmes(0.0)(request), *model.linear_map(equations.shared, request)))
        size = goal_size(snapshots, self._criterion)
        # The narrower the level's range, the less the bound loses to the solver's residuals.
        levels = (LOWEST_LEVEL, min(ceiling + 1, -LOWEST_LEVEL))
        couplings = Couplings(snapshots, self._criterion, equations.scale_mw, size, levels)
        # With no point known, the only question is whether there is one.
        scale = GOAL_SIZE * snapshots.count if np.isfinite(ceiling) else 0.0
        seconds_left = max(deadline - time.perf_counter(), seconds / 2, _LEAST_SECONDS)
        bound = bound_of(_joined(periods, couplings).scaled(scale), seconds_left).bound
        if bound < np.inf:
            bound = max(bound * size / scale, floor) if scale else floor
        return Relaxed(bound, x=None, parts=())
