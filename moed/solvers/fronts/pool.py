"""The search for a Pareto front keeps a pool of the non-dominated points found so far."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, count

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges, span_of
from moed.problem.periods import require_joinable
from moed.problem.problem import Problem
from moed.solvers.search import Scored, Search
from moed.solvers.swarm.archive import non_dominated, thin

# This share of the scaled objectives is added to a point's criterion, so that its optimum is not weakly dominated.
_TIE_BREAK = 1e-4
# Thinning drops this share of the surplus at a time: first down to twice the size, then to the size itself.
_FIRST_THINNING = 0.1
_LAST_THINNING_IF_LARGE = 0.05
# Up to this size, the last points are dropped one at a time.
_MOST_THINNED_SINGLY = 500


def lattice(objective_count: int, most: int) -> Floats:
    """Return the finest even simplex lattice with at most `most` rows, each a set of shares that sum to 1.

    The corners, one for each objective, are returned even if there are more than `most` of them.
    """
    corners = np.eye(objective_count)
    finest = corners
    for parts in count(2):
        mixes = list(combinations_with_replacement(range(objective_count), parts))
        if len(mixes) > most:
            break
        finest = corners[np.array(mixes)].mean(axis=1)
    return finest


def without_corners(shares: Floats) -> Floats:
    """Return the rows of a lattice that mix two or more objectives."""
    inner: Floats = shares[shares.max(axis=1) < 1]
    return inner


class FrontSearch(Search):
    """A front search looks for up to `points` non-dominated points that trade off the objectives `names`."""

    def __init__(self, problem: Problem, names: Sequence[str], caps: Mapping[str, float], points: int) -> None:
        super().__init__(problem, Criterion.each_of(names, caps))
        require_joinable(problem)
        self.names = tuple(names)
        self.points: int = points
        # The points that a local solve has already pushed onto the front.
        self.refined: set[bytes] = set()
        self.pool = Scored(
            x=np.empty((0, len(problem.domain.lower))),
            objectives=np.empty((0, len(self.criterion.objectives))),
            value=np.empty(0),
            violation=np.empty(0),
        )

    @property
    def is_empty(self) -> bool:
        """Return whether no feasible point has been found yet."""
        return len(self.pool.x) == 0

    def traded(self, scored: Scored) -> Floats:
        """Return the values of the objectives in `names`, a row for each point, without those that only have a cap."""
        return scored.objectives[:, : len(self.names)]

    @property
    def ranges(self) -> Ranges:
        """Return each objective's least and greatest value in the pool."""
        columns = zip(self.names, self.traded(self.pool).T, strict=True)
        return {name: self.problem.objectives.range_among(name, column) for name, column in columns}

    def pool_in(self, scored: Scored) -> None:
        """Add points to the pool, and drop whatever is then dominated."""
        self.pool = non_dominated(self.pool.join(scored), len(self.names))

    def add(self, x: Floats) -> None:
        """Take points that were already evaluated, and so are not counted again, into the pool."""
        if len(x):
            scored = Search(self.problem, self.criterion).score(x)
            self.offer(scored)
            self.pool_in(scored)

    def absorb(self, other: Search) -> None:
        """Count the evaluations of a search for one criterion, and add its best point to the pool."""
        self.take_over(other)
        if other.best is not None:
            self.add(other.best.x)

    def towards(self, target: Floats, ranges: Ranges) -> Criterion:
        """Return the criterion whose optimum lies where the diagonal through `target` meets the front.

        `target` holds a value for each objective. Along a diagonal, all objectives change by the same share of their
        `ranges`.
        """
        spans = np.array([span_of(*pair) for pair in ranges.values()])
        criterion = Criterion.of(self.names, np.diag(1 / spans), -target / spans, self.criterion.caps)
        return criterion.with_tie_break(ranges, _TIE_BREAK)

    def selection(self, size: int) -> Scored:
        """Return at most `size` points of the pool, chosen by their contribution to the hypervolume."""
        objectives = self.traded(self.pool)
        rough = thin(objectives, 2 * size, share_at_once=_FIRST_THINNING)
        share_at_once = 0.0 if size <= _MOST_THINNED_SINGLY else _LAST_THINNING_IF_LARGE
        return self.pool.take(rough[thin(objectives[rough], size, share_at_once)])
