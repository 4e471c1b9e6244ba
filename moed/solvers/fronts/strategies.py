"""This module holds the strategy by which each kind of method finds a Pareto front."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from moed.core.arrays import Floats
from moed.core.progress import working
from moed.criteria.criterion import Criterion
from moed.solvers.catalogue import Solver, method_of
from moed.solvers.fronts.pool import FrontSearch, lattice, without_corners
from moed.solvers.fronts.refinement import polish, refine_selection, span_extremes
from moed.solvers.methods import LEAST_POPULATION, FrontBy
from moed.solvers.run import one_blas_thread, run
from moed.solvers.search import BudgetSpentError
from moed.solvers.swarm.archive import FrontMemory
from moed.solvers.swarm.loop import fly
from moed.solvers.swarm.settings import MOPSO
from moed.solvers.swarm.stage import Changes, require_batch_fits, within_budget
from moed.solvers.ties import break_tie, ranges_among

# With a solver for a single criterion, each point of the front gets at least this many evaluations.
_EVALUATIONS_PER_POINT = 2_000
# When exact stages run too, the swarm gets the budget divided by one of these.
_SWARM_FRACTION = 4
_SWARM_FRACTION_IF_SLOW = 100
_PARTICLES_IF_SLOW = 30


def _fly_mopso(front: FrontSearch, changes: Changes, rng: np.random.Generator, evaluations: int) -> None:
    settings = within_budget(MOPSO, changes, evaluations)
    require_batch_fits(front.problem, settings.particles)
    memory = FrontMemory(len(front.names), front.points, rng)
    with suppress(BudgetSpentError):
        front.stage("mopso", partial(fly, front, settings, memory, rng, front.pool.x))
    if memory.archive is not None:
        front.add(memory.archive.x)


def _solve_extremes(
    front: FrontSearch, solver: Solver, rng: np.random.Generator, budget: int | None, *, break_ties: bool
) -> str:
    searches = [
        run(front.problem, Criterion.minimise(name, front.criterion.caps), solver, rng, budget) for name in front.names
    ]
    feasible = [search for search in searches if search.feasible]
    if break_ties and feasible:
        ranges = ranges_among(feasible, front.names)
        for search in feasible:
            break_tie(search, ranges, rng)
    for search in searches:
        front.absorb(search)
    return "converged" if feasible else "infeasible"


def _sweep_criteria(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> str:
    is_exact = method_of(solver).is_exact
    runs = front.points if is_exact else min(front.points, evaluations // _EVALUATIONS_PER_POINT)
    shares = lattice(len(front.names), runs)
    budget = None if is_exact else max(evaluations // len(shares), 1)
    if _solve_extremes(front, solver, rng, budget, break_ties=False) == "infeasible":
        return "infeasible"
    ranges = front.ranges
    best, worst = np.array(list(ranges.values())).T
    targets = worst - without_corners(shares) * (worst - best)
    with working("front", len(targets)) as advance:
        for target in targets:
            front.absorb(run(front.problem, front.towards(target, ranges), solver, rng, budget))
            advance()
    return "converged"


def _refine_if_asked(front: FrontSearch, solver: Solver) -> None:
    if solver.refine and not front.is_empty:
        front.stage("refine", partial(refine_selection, front, front.points))


def _by_criteria(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    """Run the solver once for each objective alone, then once for each point of an even lattice between them."""
    front.stage("goals", partial(_sweep_criteria, front, solver, rng, evaluations))


def _by_archive(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    _fly_mopso(front, solver.settings, rng, evaluations)
    _refine_if_asked(front, solver)


def _by_one_run(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    """Take the front from one run: the last population of a pymoo algorithm, or what a user's function returns."""
    method = method_of(solver)
    size = {"particles": max(front.points, LEAST_POPULATION)} if method.front_by is FrontBy.POPULATION else {}
    front.budget = evaluations
    population = method.run(front, {**size, **solver.settings}, rng)
    front.budget = None
    if population is not None:
        front.add(population)
    _refine_if_asked(front, solver)


def _by_every_means(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> None:
    front.stage("extremes", partial(_solve_extremes, front, solver, rng, None, break_ties=True))
    if not front.is_empty:
        front.stage("lattice", partial(span_extremes, front))
    is_slow = front.problem.description.is_slow
    changes = {"particles": _PARTICLES_IF_SLOW, **solver.settings} if is_slow else solver.settings
    _fly_mopso(front, changes, rng, max(evaluations // (_SWARM_FRACTION_IF_SLOW if is_slow else _SWARM_FRACTION), 1))
    if not front.is_empty:
        front.stage("refine", partial(polish, front, rng))


_STRATEGIES: dict[FrontBy, Callable[[FrontSearch, Solver, np.random.Generator, int], None]] = {
    FrontBy.CRITERIA: _by_criteria,
    FrontBy.ARCHIVE: _by_archive,
    FrontBy.POPULATION: _by_one_run,
    FrontBy.FUNCTION: _by_one_run,
    FrontBy.EVERY_MEANS: _by_every_means,
}


def solve_criteria(
    front: FrontSearch, criteria: Sequence[Criterion], solver: Solver, rng: np.random.Generator
) -> Floats:
    """Minimise each criterion as a stage of the front's search, and return the feasible optima, one to a row."""
    optima = []

    def solve() -> str:
        for criterion in criteria:
            search = run(front.problem, criterion, solver, rng)
            front.take_over(search)
            if search.feasible:
                optima.append(search.best_point)
        return "converged" if optima else "infeasible"

    front.stage("compromise", solve)
    return np.array(optima)


def find_front(front: FrontSearch, solver: Solver, rng: np.random.Generator, evaluations: int) -> Floats:
    """Search for a front, and return the controls of up to `front.points` feasible, non-dominated points, as rows."""
    with one_blas_thread():
        _STRATEGIES[method_of(solver).front_by](front, solver, rng, evaluations)
    return front.selection(front.points).x
