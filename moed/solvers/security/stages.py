"""These are the stages by which `auto` and `ipopt` solve a security-constrained optimal power flow (SCOPF).

They find the optimum without outages, then an N-1 secure point near it, and then the secure optimum.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from moed.core.arrays import Box, Floats, Ints
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.problem.problem import Problem
from moed.solvers.gradient import local, smooth
from moed.solvers.gradient.ipopt import run_ipopt
from moed.solvers.search import BudgetSpentError, Scored, Search
from moed.systems.changes import OnlyOutages
from moed.systems.networks import grid_of

# Up to this `_size`, Ipopt is quick even when it fails, so it is tried when securing finds no secure point.
_MOST_FOR_SECOND_OPINION = 4_000
# Up to this `_size`, each outage that was given up is tried again.
_MOST_FOR_SECOND_TRIES = 10_000


def _on_behalf_of(search: Search, outages: list[int], solve: Callable[[Search], object]) -> Search:
    """Return a new search of the problem with only `outages`, solved on half of any budget that is left."""
    budget = None if search.budget is None else (search.budget - search.evaluations) // 2
    part = Search(search.problem.under(OnlyOutages(outages)), search.criterion, budget)
    with suppress(BudgetSpentError):
        solve(part)
        while budget is None and part.best is not None and part.widen(part.best_point):
            search.widen(part.best_point)
            solve(part)
    search.evaluations += part.evaluations
    search.restart(part.restarted)
    return part


def outage_excess(problem: Problem, x: Floats) -> Floats:
    """Return, by outage, how far the one point `x` is past its worst limit there in any period, in per unit."""
    grid = grid_of(problem.snapshots.system)
    assert grid is not None, "only a network has outages"
    worst: Floats = grid.screen.worst_by_outage(problem.snapshots.rows_of(x[None])).max(axis=0)
    return worst


def _broken(search: Search, x: Floats) -> Ints:
    return np.flatnonzero(outage_excess(search.problem, x) > SEARCH_TOLERANCE)


def _secured(search: Search, problem: Problem, x: Floats, box: Box) -> Floats:
    """Return a point in `box` near `x` that survives as many of the outages of `problem` as can be found."""
    from moed.solvers.security.securing import nearest_secure

    x, evaluations = nearest_secure(problem, x, box)
    search.spend(evaluations)
    return x


def _size(search: Search) -> int:
    problem = search.problem
    return problem.summary.outage_count * problem.description.values_per_point * problem.snapshots.count


def _with_second_tries(search: Search, x: Floats, box: Box) -> Floats:
    """Try again, one at a time, each outage that `x` does not survive, and return the most secure point.

    Outages are given up several at a time, and without the others one of them may be survivable.
    """
    given_up = _broken(search, x)
    if len(given_up) < 2 or _size(search) > _MOST_FOR_SECOND_TRIES:
        return x
    survived = np.delete(np.arange(search.problem.summary.outage_count), given_up).tolist()
    for outage in given_up.tolist():
        with_it = search.problem.under(OnlyOutages([*survived, outage]))
        moved = _secured(search, with_it, x, box)
        if outage_excess(with_it, moved).max() <= SEARCH_TOLERANCE:
            survived.append(outage)
            x = moved
    return x


def _closest_allowed(search: Search, x: Floats, blocking: Ints) -> Scored:
    """Return an allowed point, scored, that keeps as much of the security of `x` as can be found.

    `x` itself may lie between steps, in a prohibited zone or beyond a ramp. `blocking` lists the outages that it does
    not survive.
    """
    problem = search.problem
    if local.has_joined_periods(problem) and smooth.is_smooth(search) and len(blocking):
        others = _on_behalf_of(search, np.delete(np.arange(problem.summary.outage_count), blocking).tolist(), run_ipopt)
        if others.feasible:
            return search.score(others.leader.x)
    allowed = problem.repair(x[None])[0]
    if not np.allclose(allowed, x) and not local.has_joined_periods(problem):
        allowed = _secured(search, problem, allowed, problem.domain.smooth_box(allowed, with_cost=False))
    return search.score_repaired(allowed)


def _is_secure_by_ipopt(search: Search) -> bool:
    if not smooth.is_smooth(search) or _size(search) > _MOST_FOR_SECOND_OPINION:
        return False
    optimum = smooth.taken(search, smooth.model_of(search).solve_from_middle(flat=False))
    if optimum.converged:
        search.score_repaired(optimum.x)
    return optimum.converged


def _find_secure_point(search: Search) -> str:
    """Look for a point that survives every outage, and return "secure" if there is one, or else "blocked".

    If the search still has no feasible point, the one that survives the most outages becomes its best, even if that
    breaks a cap.
    """
    box = Box(search.problem.domain.lower, search.problem.domain.upper)
    x = _with_second_tries(search, _secured(search, search.problem, search.best_point, box), box)
    blocking = _broken(search, x)
    closest = _closest_allowed(search, x, blocking)
    is_secure = not len(blocking) or _is_secure_by_ipopt(search)
    if not search.feasible:
        search.best = closest
    return "secure" if is_secure else "blocked"


def solve_secure(search: Search, solve_plain: Callable[[Search], None]) -> bool:
    """Solve a SCOPF, starting from the optimum that `solve_plain` finds without outages.

    Return whether further search may improve the result.
    """
    search.seeks_optimum = True
    plain = _on_behalf_of(search, [], solve_plain)
    search.stages += plain.stages
    start = search.score_repaired(search.problem.domain.middle) if plain.best is None else search.score(plain.leader.x)
    if not plain.feasible:
        return False
    search.plain = plain
    if search.feasible:
        if plain.is_at_optimum:
            search.confirm(start, plain.prices)
        return False
    search.stage("securing", partial(_find_secure_point, search))
    if search.stages[-1].stop == "blocked":
        return False
    if smooth.is_smooth(search):
        closest = search.leader
        if search.feasible:
            search.stage("outages", partial(local.refine_leader, search))
        if not search.is_at_optimum:
            run_ipopt(search)
        if not search.feasible and not smooth.has_hard_pieces(search):
            search.best = closest
            return False
    return not search.is_at_optimum or smooth.has_hard_pieces(search)


def run_secure_ipopt(search: Search) -> None:
    """Run the solver `ipopt`, through the SCOPF stages if the problem has outages."""
    if search.problem.summary.outage_count:
        solve_secure(search, run_ipopt)
    else:
        run_ipopt(search)
