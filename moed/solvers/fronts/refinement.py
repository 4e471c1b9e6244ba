"""Refinement moves the points of a pool onto the true Pareto front by local solves, and fills the gaps between them."""

import numpy as np
from scipy.spatial import KDTree

from moed.core.arrays import Floats
from moed.core.progress import working
from moed.solvers.fronts.pool import FrontSearch, lattice, without_corners
from moed.solvers.gradient import local
from moed.solvers.search import Search
from moed.solvers.swarm.archive import scaled

_LATTICE_POINTS = 10
# A blend mixes a point with two of its nearest neighbours. Every fourth uses a random point too, to bridge gaps.
_NEIGHBOURS = 8
_DISTANT_EVERY = 4
# A parent's share in a blend may be this far below 0, so that blends reach a little beyond their parents.
_OVERSHOOT = 0.1
_BLENDS_PER_POINT = 15
_BLENDS_PER_POINT_IF_SLOW = 2
_MOST_BLENDS = 5_000
_BLENDING_ROUNDS = 4
# The early passes refine an eighth and then a third of the points, with blending after each pass.
_EARLY_PASSES = (8, 3)


def _refine_points(front: FrontSearch, starts: Floats, targets: Floats) -> str:
    """From each start, solve locally for the point where the diagonal through its target meets the front."""
    ranges = front.ranges
    optima = []
    with working("refinement", len(starts)) as advance:
        for x, target in zip(starts, targets, strict=True):
            search = Search(front.problem, front.towards(target[: len(front.names)], ranges))
            optima.append(local.settle(search, x, rough=True).x[0])
            front.take_over(search)
            advance()
    front.refined |= {x.tobytes() for x in optima}
    front.add(np.array(optima))
    return "converged"


def refine_selection(front: FrontSearch, size: int) -> str:
    """Push the best `size` points onto the front, unless they are there already."""
    chosen = front.selection(size)
    unrefined = chosen.take(np.array([x.tobytes() not in front.refined for x in chosen.x]))
    return _refine_points(front, unrefined.x, unrefined.objectives)


def span_extremes(front: FrontSearch) -> str:
    """Solve for points spread between the extremes, so that no part of the front depends on a swarm finding it."""
    extremes = front.pool.take(front.traded(front.pool).argmin(axis=0))
    front.refined |= {x.tobytes() for x in extremes.x}
    count = len(front.names)
    if local.is_large(front.problem):
        # Among very many controls, swarms and blends are rarely feasible, and this has to do most of the work.
        # A lattice may lack the centre, and would then step over a sharp knee.
        shares = without_corners(lattice(count, front.points))
        if not np.isclose(shares, 1 / count).all(axis=1).any():
            shares = np.vstack([shares, np.full(count, 1 / count)])
    else:
        shares = without_corners(lattice(count, _LATTICE_POINTS))
    return _refine_points(front, front.problem.repair(shares @ extremes.x), shares @ extremes.objectives)


def _blend(front: FrontSearch, rng: np.random.Generator, count: int) -> None:
    """Try points between neighbours on the front. The optimal controls vary smoothly, so these lie near it too."""
    parents = front.selection(2 * front.points)
    places = scaled(front.traded(parents))
    if len(places) < 2:
        return
    _, neighbours = KDTree(places).query(places, k=min(_NEIGHBOURS, len(places)))
    first = rng.integers(len(places), size=count)
    second, third = neighbours[first, rng.integers(neighbours.shape[1], size=(2, count))]
    third[::_DISTANT_EVERY] = rng.integers(len(places), size=len(third[::_DISTANT_EVERY]))
    shares = rng.dirichlet(np.ones(3), count) * (1 + 3 * _OVERSHOOT) - _OVERSHOOT
    x = shares[:, :1] * parents.x[first] + shares[:, 1:2] * parents.x[second] + shares[:, 2:] * parents.x[third]
    front.pool_in(front.score_repaired(x))


def polish(front: FrontSearch, rng: np.random.Generator) -> str:
    """Alternate blending, which is cheap and fills gaps, with refinement of ever more of the best points."""
    blends = min(_BLENDS_PER_POINT * front.points, _MOST_BLENDS)
    if front.problem.description.is_slow:
        blends = _BLENDS_PER_POINT_IF_SLOW * front.points
    for one_in in _EARLY_PASSES:
        refine_selection(front, max(front.points // one_in, len(front.names) + 1))
        for _ in range(_BLENDING_ROUNDS):
            _blend(front, rng, blends)
    return refine_selection(front, front.points)
