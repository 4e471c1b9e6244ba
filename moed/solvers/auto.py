"""The default solver: whichever stages give the best answer on the problem at hand."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from moed.dispatch import lambda_iteration
from moed.dispatch.exchange.search import SEPARABLE
from moed.dispatch.problem import DispatchProblem
from moed.model.search import Search
from moed.solvers import interior, local, structure
from moed.solvers.direct import run_ipopt, run_lambda, run_swarm
from moed.swarm.settings import PRESETS


def is_structured(search: Search) -> bool:
    """Whether this is a dispatch whose objectives are sums over units."""
    problem = search.problem
    plain = set(search.goal.objectives) <= SEPARABLE and not problem.user_constraints
    return isinstance(problem, DispatchProblem) and plain


def _polish(search: Search, rng: np.random.Generator) -> None:
    """Every stage of `auto` that works from the best point so far."""
    problem, goal = search.problem, search.goal
    if isinstance(problem, DispatchProblem) and is_structured(search):
        if lambda_iteration.obstacle(problem, goal) is None:
            run_lambda(search)
        search.stage("exchange", partial(structure.exchange_dispatch, search, rng))
        return
    search.stage("refine", partial(local.refine_leader, search))
    if interior.obstacle(problem, goal) is None and interior.has_hard_pieces(problem, goal):
        search.stage("exchange", partial(structure.exchange_network, search, rng))


def run_auto(search: Search, changes: Mapping[str, Any], rng: np.random.Generator) -> None:
    """A swarm finds the basin and exact methods finish; on a large network Ipopt goes first."""
    problem, goal = search.problem, search.goal
    with_ipopt = interior.obstacle(problem, goal) is None
    ipopt_first = with_ipopt and local.is_large(problem)
    kinked = with_ipopt and interior.has_hard_pieces(problem, goal)
    if ipopt_first:
        run_ipopt(search)
        if search.feasible and not kinked:
            return
    # The swarm needs to be thorough only when no global method follows it.
    particles, iterations = (60, 60) if is_structured(search) else (100, 100) if with_ipopt else (200, 300)
    if problem.summary.engine == "pandapower":
        particles, iterations = 20, 15
    sized = {"particles": particles, "iterations": iterations}
    if search.budget is not None:
        size = min(changes.get("particles", particles), max(search.budget // 4, 1))
        sized = {"particles": size, "iterations": min(iterations, search.budget // (2 * size))}
    run_swarm(search, "tvac", PRESETS["tvac"].overridden(sized | dict(changes)), rng)
    if kinked and not ipopt_first:
        run_ipopt(search)
    _polish(search, rng)
    if with_ipopt and not ipopt_first and not kinked:
        run_ipopt(search)
