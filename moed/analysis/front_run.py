"""One run of a solver that finds a whole front, as a comparison repeats it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import moocore
import numpy as np

from moed.analysis import indicators
from moed.analysis.front_points import as_rows, checked_points, front_among, scaled, values_of
from moed.core.arrays import Floats
from moed.criteria.memberships import Ranges
from moed.problem.problem import Problem
from moed.results.solution import OUTER_CASE, Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.strategies import find_front
from moed.solvers.run import generator
from moed.solvers.search import Scored
from moed.solvers.swarm.archive import MOST_EXACT_OBJECTIVES, thin

# The hypervolume is recorded this many times within a budget.
_RECORDS_PER_BUDGET = 30
_THINNING = 0.5


class FrontRequest(NamedTuple):
    """What each run is to find: up to `points` points on the objectives of `ranges`, which is their scale."""

    ranges: Ranges
    points: int


class _RecordingSearch(FrontSearch):
    """A search for a front that records the hypervolume of all the feasible points that it has met so far."""

    def __init__(self, problem: Problem, request: FrontRequest, caps: Mapping[str, float], budget: int) -> None:
        super().__init__(problem, list(request.ranges), caps, request.points)
        self.hypervolumes: dict[int, float] = {}
        self._scale = request.ranges
        self._interval = max(budget // _RECORDS_PER_BUDGET, 1)
        self._next_record = 0
        self._met: list[Floats] = [np.empty((0, len(self.names)))]

    def offer(self, scored: Scored) -> None:
        """Keep the best point, and the objectives of every feasible one."""
        super().offer(scored)
        self._met.append(self.traded(scored)[scored.violation == 0])
        if self.evaluations >= self._next_record:
            self.record()

    def record(self) -> None:
        """Record the hypervolume at the present count of evaluations."""
        met = np.vstack(self._met)
        if len(met) > 1:
            met = met[moocore.is_nondominated(met)]
        if len(self.names) > MOST_EXACT_OBJECTIVES:
            # The hypervolume of thousands of points in so many objectives would take longer than the search.
            met = met[thin(met, self.points, _THINNING)]
        self._met = [met]
        self.hypervolumes[self.evaluations] = indicators.hypervolume(scaled(met, self._scale)) if len(met) else 0.0
        self._next_record = self.evaluations + self._interval


def as_run(points: Sequence[Solution], ranges: Ranges) -> Solution:
    """Return the record of a run that found these points: its fuzzy best one, with the objectives of its `front`."""
    front = front_among(points, list(ranges))
    if not front:
        return Solution.absent(OUTER_CASE, "the run", "has no feasible point")
    values = values_of(front, list(ranges))
    return replace(front[indicators.fuzzy_best(scaled(values, ranges))], front=as_rows(values))


def run_for_front(
    problem: Problem, request: FrontRequest, caps: Mapping[str, float], solver: Solver, seed: int, budget: int
) -> Solution:
    """Find a front, and check each of its points. The `history` of the result is hypervolume against evaluations."""
    started = time.perf_counter()
    search = _RecordingSearch(problem, request, caps, budget)
    x = find_front(search, solver, generator(seed), budget)
    search.record()
    return replace(
        as_run(checked_points(search, x, solver, seed), request.ranges),
        solver=label_of(solver),
        seed=seed,
        evaluations=search.evaluations,
        stages=tuple(search.stages),
        history=tuple(search.hypervolumes.items()),
        repair_share=search.repair_share or None,
        seconds=time.perf_counter() - started,
    )
