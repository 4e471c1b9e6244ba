"""Finding a Pareto front with any solver."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from moed.model.arrays import Floats
from moed.model.goal import Goal, Ranges, span_of
from moed.model.problem import Problem
from moed.model.progress import working
from moed.model.search import BudgetSpentError, Scored, Search
from moed.solvers import local
from moed.solvers.catalogue import Solver, swarm_settings
from moed.solvers.direct import require_batch_fits
from moed.solvers.run import is_pymoo, one_blas_thread, run, run_pymoo
from moed.solvers.ties import break_tie
from moed.swarm.archive import FrontMemory, non_dominated, scaled, thin
from moed.swarm.loop import fly

# With a solver for single goals, each point of the front gets at least this many evaluations.
_EVALUATIONS_PER_GOAL = 2_000


class FrontSearch(Search):
    """A search whose goal's terms are the objectives themselves, with a pool of non-dominated points."""

    def __init__(self, problem: Problem, names: Sequence[str], caps: Mapping[str, float], points: int) -> None:
        super().__init__(problem, Goal.of(names, np.eye(len(names)), np.zeros(len(names)), caps))
        self.names, self.points = tuple(names), points
        self.refined: set[bytes] = set()
        self.pool = Scored(
            np.empty((0, len(problem.domain.lower))), np.empty((0, len(self.goal.objectives))), np.empty(0), np.empty(0)
        )

    @property
    def values(self) -> Floats:
        """The pool's objectives."""
        return self.pool.objectives[:, : len(self.names)]

    @property
    def ranges(self) -> Ranges:
        """Each objective's least and greatest value in the pool."""
        return {name: (float(own.min()), float(own.max())) for name, own in zip(self.names, self.values.T, strict=True)}

    def add(self, x: Floats) -> None:
        """Take points that were already evaluated, and so are not counted again, into the pool."""
        if len(x):
            found = Search(self.problem, self.goal).score(x)
            self.offer(found)
            self.pool = non_dominated(self.pool.join(found), len(self.names))

    def absorb(self, other: Search) -> None:
        """Count a search for one goal, and take in its best point."""
        self.evaluations, self.problem = self.evaluations + other.evaluations, other.problem
        if other.best is not None:
            self.add(other.best.x)

    def towards(self, target: Floats, ranges: Ranges) -> Goal:
        """The goal whose optimum lies where the diagonal through `target` meets the front."""
        spans = np.array([span_of(*pair) for pair in ranges.values()])
        return Goal.of(self.names, np.diag(1 / spans), -target / spans, self.goal.caps).tilted(ranges, 1e-4)

    def selection(self, size: int) -> Scored:
        """The pool thinned by hypervolume contribution: hastily at first, the last few one at a time."""
        rough = thin(self.values, 2 * size, haste=0.1)
        return self.pool.take(rough[thin(self.values[rough], size, haste=0.0 if size <= 500 else 0.05)])


def _fly_mopso(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    settings = swarm_settings(solver, evaluations)
    require_batch_fits(front.problem, settings.particles)
    memory = FrontMemory(len(front.names), front.points, rng)
    with suppress(BudgetSpentError):
        front.stage("mopso", partial(fly, front, settings, memory, rng, front.pool.x))
    if memory.archive is not None:
        front.add(memory.archive.x)


def _solve_extremes(front: FrontSearch, solver: Solver, rng: np.random.Generator, budget: int | None) -> str:
    searches = [run(front.problem, Goal.minimise(name, front.goal.caps), solver, rng, budget) for name in front.names]
    found = [search for search in searches if search.feasible]
    if solver.method == "auto" and found:
        table = np.vstack([s.problem.evaluate(s.leader.x, front.names).objectives for s in found])
        ranges = {name: (own.min(), own.max()) for name, own in zip(front.names, table.T, strict=True)}
        for search in found:
            break_tie(search, ranges, rng)
    for search in searches:
        front.absorb(search)
    return "converged" if found else "infeasible"


def _lattice(count: int, most: int) -> Floats:
    """Rows of `count` shares that sum to 1: the finest even lattice with at most `most` rows, or just the corners."""
    lattice, parts = np.eye(count), 2
    while len(finer := list(combinations_with_replacement(range(count), parts))) <= most:
        lattice, parts = np.eye(count)[np.array(finer)].mean(axis=1), parts + 1
    return lattice


def _sweep_goals(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> str:
    """One run for each extreme, then one for each point of an even lattice between them."""
    runs = front.points if solver.method == "ipopt" else min(front.points, evaluations // _EVALUATIONS_PER_GOAL)
    lattice = _lattice(len(front.names), runs)
    budget = None if solver.method in ("ipopt", "lambda") else max(evaluations // len(lattice), 1)
    if _solve_extremes(front, solver, rng, budget) == "infeasible":
        return "infeasible"
    ranges = front.ranges
    best, worst = np.array(list(ranges.values())).T
    inner = lattice[lattice.max(axis=1) < 1]
    with working("front", len(inner)) as advance:
        for shares in inner:
            front.absorb(
                run(front.problem, front.towards(worst - shares * (worst - best), ranges), solver, rng, budget)
            )
            advance()
    return "converged"


def _refine_points(front: FrontSearch, starts: Floats, targets: Floats) -> str:
    """From each start, solve for the point of the front that lies diagonally from its target objectives."""
    ranges, ends = front.ranges, []
    with working("refinement", len(starts)) as advance:
        for x, target in zip(starts, targets, strict=True):
            search = Search(front.problem, front.towards(target[: len(front.names)], ranges))
            ends.append(local.settle(search, x, rough=True).x[0])
            front.evaluations, front.problem = front.evaluations + search.evaluations, search.problem
            advance()
    front.refined |= {x.tobytes() for x in ends}
    front.add(np.array(ends))
    return "converged"


def _refine_selection(front: FrontSearch, size: int) -> str:
    """Push the best `size` points onto the front, unless they are there already."""
    chosen = front.selection(size)
    fresh = chosen.take(np.array([x.tobytes() not in front.refined for x in chosen.x]))
    return _refine_points(front, fresh.x, fresh.objectives)


def _span_extremes(front: FrontSearch) -> str:
    """Solve for points spread between the extremes, so that no part of the front depends on a swarm finding it."""
    extremes = front.pool.take(front.values.argmin(axis=0))
    front.refined |= {x.tobytes() for x in extremes.x}
    # Among very many controls, swarms and blends are rarely feasible, and this has to do most of the work.
    lattice = _lattice(len(front.names), front.points if local.is_large(front.problem) else 10)
    inner = lattice[lattice.max(axis=1) < 1]
    return _refine_points(front, front.problem.repair(inner @ extremes.x), inner @ extremes.objectives)


def _blend(front: FrontSearch, rng: np.random.Generator, count: int) -> None:
    """Try points between neighbours on the front. The optimal controls vary smoothly, so these lie near it too."""
    parents = front.selection(2 * front.points)
    places = scaled(parents.objectives[:, : len(front.names)])
    if len(places) < 2:
        return
    nearby = KDTree(places).query(places, k=min(8, len(places)))[1]
    first = rng.integers(len(places), size=count)
    second, third = nearby[first, rng.integers(nearby.shape[1], size=(2, count))]
    # Some partners come from anywhere, to reach across gaps.
    third[::4] = rng.integers(len(places), size=len(third[::4]))
    shares = rng.dirichlet(np.ones(3), count) * 1.3 - 0.1
    x = shares[:, :1] * parents.x[first] + shares[:, 1:2] * parents.x[second] + shares[:, 2:] * parents.x[third]
    front.pool = non_dominated(front.pool.join(front.score(front.problem.repair(x))), len(front.names))


def _polish_front(front: FrontSearch, rng: np.random.Generator) -> str:
    """Alternate blending, which is cheap and fills gaps, with refinement of ever more of the best points."""
    blends = 2 * front.points if front.problem.summary.engine == "pandapower" else min(15 * front.points, 5_000)
    for size in (front.points // 8, front.points // 3):
        _refine_selection(front, max(size, len(front.names) + 1))
        for _ in range(4):
            _blend(front, rng, blends)
    return _refine_selection(front, front.points)


def _find(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    if solver.method == "auto":
        front.stage("extremes", partial(_solve_extremes, front, solver, rng, None))
        if len(front.pool.x):
            front.stage("lattice", partial(_span_extremes, front))
        slow = front.problem.summary.engine == "pandapower"
        swarm = Solver("mopso", settings=({"particles": 30} if slow else {}) | dict(solver.settings))
        _fly_mopso(front, swarm, rng, max(evaluations // (100 if slow else 4), 1))
        if len(front.pool.x):
            front.stage("refine", partial(_polish_front, front, rng))
        return
    if solver.method == "mopso":
        _fly_mopso(front, solver, rng, evaluations)
    elif _is_pymoo_front(solver):
        front.budget = evaluations
        front.add(run_pymoo(front, solver, rng, max(front.points, 8)))
        front.budget = None
    else:
        front.stage("goals", partial(_sweep_goals, front, solver, rng, evaluations))
        return
    if solver.refine and len(front.pool.x):
        front.stage("refine", partial(_refine_selection, front, front.points))


def _is_pymoo_front(solver: Solver) -> bool:
    if isinstance(solver.method, str) or not is_pymoo(solver):
        return solver.method in ("nsga2", "nsga3", "smsemoa")
    from moed.solvers.pymoo_bridge import seeks_front

    return seeks_front(solver.method)


def find_front(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> Floats:
    """The controls of up to `front.points` feasible, non-dominated points."""
    with one_blas_thread():
        _find(front, solver, rng, evaluations)
    return front.selection(front.points).x
