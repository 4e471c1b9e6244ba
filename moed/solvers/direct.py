"""The solvers that are one method each: a swarm preset, lambda iteration, and Ipopt."""

from functools import partial

import numpy as np

from moed.dispatch import lambda_iteration
from moed.dispatch.problem import DispatchProblem
from moed.model import sizes
from moed.model.errors import InputError
from moed.model.problem import Problem
from moed.model.search import Search
from moed.solvers import interior, local
from moed.swarm.loop import fly
from moed.swarm.memory import GoalMemory
from moed.swarm.settings import Settings


def require_batch_fits(problem: Problem, particles: int) -> None:
    """Refuse a population whose arrays would exhaust the memory."""
    layout = problem.summary.network
    width = len(problem.domain.lower) + (len(layout.buses) if layout else 0)
    if particles * width > sizes.BATCH_VALUES:
        raise InputError(f"particles is {particles:,}; this case allows at most {sizes.BATCH_VALUES // width:,}.")


def run_swarm(search: Search, name: str, settings: Settings, rng: np.random.Generator) -> None:
    """One swarm. If an earlier stage found a point, one particle starts there."""
    require_batch_fits(search.problem, settings.particles)
    starts = None if search.best is None else search.best.x
    search.stage(name, partial(fly, search, settings, GoalMemory(search, settings, rng), rng, starts))


def run_lambda(search: Search) -> None:
    """Lambda iteration, on a convex dispatch."""
    problem = search.problem
    if not isinstance(problem, DispatchProblem):
        raise InputError("lambda iteration cannot handle a network; use the solver ipopt or auto.")
    if obstacle := lambda_iteration.obstacle(problem, search.goal):
        raise InputError(f"lambda iteration cannot handle {obstacle}; use the solver auto.")

    def iterate() -> str:
        p_mw, search.marginal_price, tried = lambda_iteration.lambda_dispatch(problem, search.goal)
        search.spend(tried)
        search.score(problem.repair(p_mw[None]))
        return "converged"

    search.stage("lambda", iterate)


def run_ipopt(search: Search) -> None:
    """Ipopt from the middle of the ranges, then onto steps and smooth pieces where the problem has them."""
    if obstacle := interior.obstacle(search.problem, search.goal):
        raise InputError(f"ipopt cannot handle {obstacle}; use the solver auto.")
    discrete = len(search.problem.domain.stepped) or interior.has_hard_pieces(search.problem, search.goal)

    def solve() -> str:
        for flat in (False, True):
            found = interior.solve_cold(search, flat=flat)
            if discrete:
                found = local.refine(search, found.x[0])
            if found.violation[0] == 0:
                return "converged"
        # Where Ipopt gives up says little. The network's own set-points often show better which limits are at fault.
        search.score(search.problem.repair(interior.as_grid(search.problem).network.controls.base[None]))
        return "infeasible"

    search.stage("ipopt", solve)
