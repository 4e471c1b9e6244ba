"""The default solver, `auto`, combines a particle swarm with whichever exact methods the problem allows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from moed.problem.models import separable_model
from moed.solvers.gradient import local, smooth
from moed.solvers.gradient.ipopt import run_ipopt
from moed.solvers.gradient.steps import can_combine_steps, combine_steps
from moed.solvers.pieces.day import search_day
from moed.solvers.pieces.exchange import exchange_dispatch
from moed.solvers.pieces.smooth_exchange import exchange_smooth
from moed.solvers.search import Search
from moed.solvers.security.stages import solve_secure
from moed.solvers.separable.stage import convex_model, run_lambda
from moed.solvers.swarm.settings import PRESETS
from moed.solvers.swarm.stage import Changes, run_swarm
from moed.systems.forms import Obstacle
from moed.systems.separable import SeparableModel


class _SwarmSize(NamedTuple):
    particles: int
    iterations: int


# The swarm needs to be thorough only when no global method follows it.
_BEFORE_EXCHANGE = _SwarmSize(60, 60)
_BEFORE_IPOPT = _SwarmSize(100, 100)
_ALONE = _SwarmSize(200, 300)
_IF_SLOW = _SwarmSize(20, 15)
# Under a budget, the swarm takes half of it, in no fewer than two moves.
_LEAST_SWARMS_IN_BUDGET = 4


def _run_tvac(search: Search, size: _SwarmSize, changes: Changes, rng: np.random.Generator) -> None:
    particles, iterations = _IF_SLOW if search.problem.description.is_slow else size
    if search.budget is not None:
        particles = min(changes.get("particles", particles), max(search.budget // _LEAST_SWARMS_IN_BUDGET, 1))
        iterations = min(iterations, search.budget // (2 * particles))
    settings = PRESETS["tvac"].overridden({"particles": particles, "iterations": iterations, **changes})
    run_swarm(search, "tvac", settings, rng)


def _refine(search: Search) -> None:
    search.stage("refine", partial(local.refine_leader, search, steps_follow=can_combine_steps(search)))


def _solve_separable(search: Search, model: SeparableModel, changes: Changes, rng: np.random.Generator) -> None:
    _run_tvac(search, _BEFORE_EXCHANGE, changes, rng)
    if not isinstance(convex_model(search), Obstacle):
        run_lambda(search)
    search.stage("exchange", partial(exchange_dispatch, search, model, rng))


def _solve_smooth(search: Search, changes: Changes, rng: np.random.Generator) -> None:
    """Solve a problem that has a smooth model, with a swarm, local refinement and one run of Ipopt.

    Ipopt runs first if the problem is too large for a swarm. Otherwise it runs after the swarm: before refinement if an
    exchange search follows, and last if none does.
    """
    has_hard_pieces = smooth.has_hard_pieces(search)
    is_large = local.is_large(search.problem)
    if is_large:
        run_ipopt(search)
        if search.is_at_optimum and not has_hard_pieces:
            return
    _run_tvac(search, _BEFORE_IPOPT, changes, rng)
    if has_hard_pieces:
        if not is_large:
            run_ipopt(search)
        _refine(search)
        search.stage("exchange", partial(exchange_smooth, search, rng))
    else:
        _refine(search)
        if not is_large:
            run_ipopt(search, steps_follow=can_combine_steps(search))


def _solve_joined(search: Search, changes: Changes, rng: np.random.Generator) -> None:
    """Solve a schedule whose periods are joined with Ipopt, and with a swarm only if Ipopt finds nothing feasible.

    If units have valve points, zones or fuels, the search over the day then chooses their pieces.
    """
    run_ipopt(search)
    if not search.feasible:
        _run_tvac(search, _IF_SLOW, changes, rng)
        _refine(search)
    if smooth.has_hard_pieces(search):
        search.stage("day", partial(search_day, search, rng))


def _solve_by_its_models(search: Search, changes: Changes, rng: np.random.Generator) -> None:
    if local.has_joined_periods(search.problem) and smooth.is_smooth(search):
        _solve_joined(search, changes, rng)
    elif smooth.is_smooth(search):
        _solve_smooth(search, changes, rng)
    else:
        _run_tvac(search, _ALONE, changes, rng)
        _refine(search)


def run_auto(search: Search, changes: Changes, rng: np.random.Generator) -> None:
    """Search with the best methods that the problem offers. `changes` are settings for the swarm."""
    separable = separable_model(search.problem, search.criterion)
    if not isinstance(separable, Obstacle):
        _solve_separable(search, separable, changes, rng)
        return
    search.seeks_optimum = True
    if not search.problem.summary.outage_count or solve_secure(search, partial(run_auto, changes=changes, rng=rng)):
        _solve_by_its_models(search, changes, rng)
    if search.feasible and can_combine_steps(search):
        search.stage("steps", partial(combine_steps, search))
    if search.feasible and not search.is_at_optimum:
        search.stage("retry", partial(local.settle_by_other_means, search))
