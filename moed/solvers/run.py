"""This module runs any solver once on any criterion."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from moed.core import sizes
from moed.core.errors import whole
from moed.criteria.criterion import Criterion
from moed.problem.models import smooth_model
from moed.problem.periods import decouples, require_joinable
from moed.problem.problem import Problem
from moed.solvers.catalogue import Solver, method_of
from moed.solvers.decoupled import solve_in_turn
from moed.solvers.gradient import local
from moed.solvers.search import BudgetSpentError, Search
from moed.systems.changes import Widening
from moed.systems.forms import Obstacle

# Under a budget, this share is kept back for a refinement that was asked for.
_REFINEMENT_SHARE = 0.2


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since more would slow these small matrices and could change the last digit."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


def generator(seed: int) -> np.random.Generator:
    """Return the random generator for `seed`, which is the only source of randomness in a run."""
    return np.random.default_rng(whole("seed", seed, 0, sizes.SEED))


def _run_once(search: Search, solver: Solver, rng: np.random.Generator) -> None:
    """Run the solver within the ranges that the search's problem has now."""
    problem, budget = search.problem, search.budget
    if budget is None and decouples(problem, search.criterion):
        run_period = partial(_run_once, solver=solver, rng=rng)
        takes_shortcuts = method_of(solver).takes_shortcuts
        search.stage("periods", partial(solve_in_turn, search, run_period, takes_shortcuts=takes_shortcuts))
        return
    require_joinable(problem)
    if budget is not None and solver.refine:
        search.budget = max(int(budget * (1 - _REFINEMENT_SHARE)), 1)
    with suppress(BudgetSpentError):
        method_of(solver).run(search, solver.settings, rng)
    search.budget = budget
    if solver.refine and search.best is not None:
        search.seeks_optimum = True
        with suppress(BudgetSpentError):
            search.stage("refine", partial(local.refine_leader, search))


def run(
    problem: Problem, criterion: Criterion, solver: Solver, rng: np.random.Generator, budget: int | None = None
) -> Search:
    """Search until the solver stops or `budget` evaluations are spent. The result's best point is not yet checked.

    Without a budget, the solver runs again whenever a control without a limit nears the end of its search range.
    """
    search = Search(problem, criterion, budget)
    with one_blas_thread():
        _run_once(search, solver, rng)
        while budget is None and search.best is not None and search.widen(search.best_point):
            _run_once(search, solver, rng)
    return search


def with_room_for(problem: Problem, criteria: Sequence[Criterion]) -> Problem:
    """Return the problem with search ranges that hold each criterion's optimum, for solvers on a budget."""
    has_guessed_range = problem.under(Widening(np.array([problem.domain.lower, problem.domain.upper]))) is not problem
    for criterion in criteria:
        if has_guessed_range and not isinstance(smooth_model(problem, criterion), Obstacle):
            optimum = run(problem, criterion, Solver("ipopt"), generator(0)).best_point
            problem = problem.under(Widening(optimum[None]))
    return problem
