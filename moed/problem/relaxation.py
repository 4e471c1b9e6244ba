"""A convex relaxation of a whole problem: each snapshot's conic form and the rows that join them, for Clarabel.

A problem of one period is divided for branch and bound. A longer schedule is not, so its bound can stay wide.
"""

import time
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.memo import Memo
from moed.criteria.criterion import Criterion, LinearForm
from moed.criteria.objectives import OBJECTIVES, square_of
from moed.links.joined import Joined
from moed.problem.joining import criterion_size, join
from moed.problem.problem import Problem
from moed.programme.conic.clarabel import bound_of
from moed.programme.conic.cones import ConicProgramme, joined_programme
from moed.programme.criterion import CriterionRows
from moed.systems.forms import ConicForm, Region, SnapshotOptimum, Stakes

# Clarabel is most accurate with the criterion's value near this in each period.
MAGNIFICATION = 100
# No membership this far above 1 matters.
_LOWEST_LEVEL = -1e3
# A semidefinite solve that may take over this share of the time is preceded by the second-order cones, which are quick.
_SURE_SHARE = 0.02
# A solve of many periods that is cut off at once bounds next to nothing, so it gets this long even if the time is up.
_LEAST_SECONDS = 1.0


class Relaxed(NamedTuple):
    """What a relaxation shows about one region.

    Attributes:
        bound: No feasible point there has a lower value, unless it is above the ceiling. Infinite if there is none.
        x: The controls at the relaxation's own optimum, from which a local solve may find a better point.
        parts: Smaller regions that hold every allowed point of this one, if dividing it can raise the bound.
    """

    bound: float
    x: Floats | None = None
    parts: tuple[Box, ...] = ()


class Relaxation:
    """A convex problem that takes in every feasible point of a region.

    With `with_squares`, each period also shares the square of every objective that has a convex one.
    """

    def __init__(self, problem: Problem, criterion: Criterion, *, with_squares: bool = False) -> None:
        self.problem = problem
        self.criterion = criterion
        self._count = problem.snapshots.count
        self._ranged = [name for name in criterion.parts if OBJECTIVES[name].has_convex_square]
        self._objectives = (*criterion.parts, *(map(square_of, self._ranged) if with_squares else ()))
        self._memo = Memo()

    @cached_property
    def _forms(self) -> list[ConicForm]:
        """Return the conic form of each period."""
        criterion = self.criterion
        snapshots = self.problem.snapshots
        stakes = Stakes(
            weightings=[form.weights for form in (*criterion.term_forms, *criterion.cap_forms.values())],
            tied_units={unit for link in self.problem.links for unit in link.tied_units},
        )
        return [snapshots.system.forms.conic(self._objectives, each, stakes) for each in snapshots.situations()]

    @property
    def whole(self) -> Box:
        """Return a region that holds, for each feasible point, one as good. Raises `NoBoundError` if none is known."""
        return Box(*np.hstack([form.whole for form in self._forms]))

    @property
    def gains_from_floor(self) -> bool:
        """Return whether solving a region again, given a better lower bound on it, can raise that bound further."""
        return self._count == 1 and bool(self._ranged)

    def _value_range(self, name: str, floor: float, ceiling: float) -> tuple[float, float]:
        """Return the range to assume for an objective. The caps and terms that contain only it set both ends."""
        ends = [(form, floor, ceiling) for form in self.criterion.term_forms]
        ends += [(form, 0.0, 0.0) for form in self.criterion.cap_forms.values()]
        low = high = np.inf
        for form, least, most in ends:
            if form.weights.keys() == {name}:
                weight = form.weights[name] * self.problem.objectives.period_weight(name)
                low = min(low, (least - form.constant) / weight)
                high = min(high, (most - form.constant) / weight)
            elif name in form.weights:
                low = -np.inf
        return low, high

    def joined_near(self, near: Floats | None, terms: Iterable[LinearForm]) -> tuple[Joined, CriterionRows]:
        """Return the rows that minimise the largest of `terms`, with the snapshots that matter at the point `near`."""
        points = None if near is None else self.problem.snapshots.points_of(near[None])[0]
        joined = Joined(self.problem.snapshots, self._objectives, points, is_exact=False)
        rows, _ = join(self.problem, joined, terms, self.criterion.cap_forms.values())
        if rows.level is not None:
            joined.programme.set_bounds(rows.level, _LOWEST_LEVEL, -_LOWEST_LEVEL)
        return joined, rows

    def semidefinite_seconds(self, joined: Joined) -> float:
        """Return about how long a semidefinite solve of all the snapshots takes."""
        return self._forms[0].semidefinite_seconds * len(joined.columns)

    def regions(self, joined: Joined, box: Box, floor: float, ceiling: float, *, semidefinite: bool) -> list[Region]:
        """Return each period's part of a region, in which the criterion is of interest from `floor` to `ceiling`."""
        # The total over many periods says nothing about the value in one of them.
        ranges = {name: self._value_range(name, floor, ceiling) for name in self._ranged if self._count == 1}
        nears = [None] * self._count if joined.near is None else joined.near
        by_period = zip(np.split(box.lower, self._count), np.split(box.upper, self._count), nears, strict=True)
        return [Region(Box(lower, upper), near, ranges, semidefinite) for lower, upper, near in by_period]

    def programmes(self, joined: Joined, regions: Sequence[Region]) -> list[ConicProgramme]:
        """Return the programme of each snapshot."""
        return [self._forms[period].programme(regions[period], outage) for period, outage in joined.columns]

    def _solve_once(
        self, joined: Joined, box: Box, floor: float, ceiling: float, seconds: float, *, semidefinite: bool
    ) -> Relaxed:
        deadline = time.perf_counter() + seconds
        regions = self.regions(joined, box, floor, ceiling, semidefinite=semidefinite)
        programmes = self.programmes(joined, regions)
        if self._count > 1:
            seconds = max(deadline - time.perf_counter(), seconds / 2, _LEAST_SECONDS)
        # With no point known, the only question is whether there is one.
        has_ceiling = ceiling < np.inf
        scale = MAGNIFICATION * self._count / criterion_size(self.problem, self.criterion) if has_ceiling else 0.0
        bound, dual, x = bound_of(joined_programme(programmes, joined.joins), scale, seconds)
        if bound == np.inf or not has_ceiling:
            return Relaxed(bound if bound == np.inf else floor)
        bound = max(bound / scale, floor)
        if x is None or self._count > 1:
            return Relaxed(bound)
        by_snapshot = np.split(x, np.cumsum([len(each.box.lower) for each in programmes]))
        duals = np.split(dual, np.cumsum([len(each.constant) for each in programmes]))
        optima = list(map(SnapshotOptimum, (outage for _, outage in joined.columns), by_snapshot, duals))
        point, parts = self._forms[0].read_out(regions[0], optima)
        return Relaxed(bound, point[: self.problem.snapshots.width], parts)

    def solve(self, box: Box, floor: float, ceiling: float, near: Floats | None, seconds: float) -> Relaxed:
        """Bound the criterion in a region, where it is known to be at least `floor` and matters up to `ceiling`.

        Curves are followed most closely around the controls `near`, and the outages that matter there are taken in.
        """
        deadline = time.perf_counter() + seconds
        # Most regions are solved near one point, whose outages are screened only once.
        build = partial(self.joined_near, near, self.criterion.term_forms)
        joined, rows = self._memo.get(Joined, build, version=None if near is None else near.tobytes())
        if rows.level is not None:
            # The narrower the level's range, the less the bound loses to the solver's residuals.
            joined.programme.set_bounds(rows.level, *np.clip([floor, ceiling + 1], _LOWEST_LEVEL, -_LOWEST_LEVEL))
        needed_seconds = self.semidefinite_seconds(joined)
        if self._count > 1:
            # Building many periods takes too long to do it twice.
            return self._solve_once(joined, box, floor, ceiling, seconds, semidefinite=needed_seconds < seconds / 2)
        if needed_seconds < _SURE_SHARE * seconds:
            return self._solve_once(joined, box, floor, ceiling, seconds, semidefinite=True)
        relaxed = self._solve_once(joined, box, floor, ceiling, seconds, semidefinite=False)
        seconds_left = deadline - time.perf_counter()
        if relaxed.bound >= ceiling or needed_seconds > seconds_left:
            return relaxed
        return self._solve_once(joined, box, relaxed.bound, ceiling, seconds_left, semidefinite=True)
