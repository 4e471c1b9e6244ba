"""Local solves lead from a point to the nearby optimum, across tap and shunt steps and the pieces of curves."""

import math
from collections import deque

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.progress import steps_of
from moed.criteria.objectives import OBJECTIVES
from moed.problem.models import separable_model
from moed.problem.problem import Problem
from moed.solvers.gradient import smooth
from moed.solvers.gradient.slsqp import slsqp
from moed.solvers.gradient.smooth import LocalOptimum
from moed.solvers.search import Scored, Search
from moed.systems.forms import Obstacle

# Beyond this many free controls a swarm no longer finds a network's optimum, and dense SLSQP grows slow.
_MOST_SWARM_CONTROLS = 40
_MOST_NEIGHBOURS = 200
_ROUNDING_ROUNDS = 4
# SLSQP sometimes stalls on a poor Hessian estimate, which a restart discards.
_MOST_RESTARTS = 3
# A restart or a neighbour counts as better only if it gains at least this share.
_RESTART_GAIN = 1e-9
_NEIGHBOUR_GAIN = 1e-10
# A swarm can gain up to about this share over the optimum beside it, by using up the tolerance of every limit.
_GAIN_FROM_TOLERANCE = 1e-3
# A control this near to an edge of its box has run into it, and a move of this size takes it across.
_AT_EDGE = 1e-7
_ACROSS_EDGE = 1e-6


def is_large(problem: Problem) -> bool:
    """Return whether the problem has too many free controls for a swarm to find its optimum."""
    return int(problem.domain.is_free.sum()) > _MOST_SWARM_CONTROLS


def has_joined_periods(problem: Problem) -> bool:
    """Return whether the problem has several periods, which a solver then has to move together."""
    return problem.snapshots.count > 1


def has_pieces(search: Search) -> bool:
    """Return whether prohibited zones, valve points or fuels split some unit's range into pieces."""
    units = search.problem.description.fleet.units
    return any(len(unit.pieces if search.criterion.with_cost else unit.segments) > 1 for unit in units)


def suits_differences(search: Search) -> bool:
    """Return whether finite differences give this problem's derivatives reliably and cheaply.

    They fail at a kink that is not a bound of a control, such as one in the slack's cost. They take too many
    evaluations if the problem is large or slow, or has joined periods.
    """
    parts = [OBJECTIVES[name] for name in search.criterion.parts if name in OBJECTIVES]
    has_kinks = has_pieces(search) or any(part.has_kinks for part in parts)
    problem = search.problem
    return not (has_kinks or is_large(problem) or problem.description.is_slow or has_joined_periods(problem))


def _uses_smooth_model(search: Search) -> bool:
    """Return whether local solves go to Ipopt. SLSQP is quicker on a dispatch, and on a small and smooth network."""
    is_separable = not isinstance(separable_model(search.problem, search.criterion), Obstacle)
    # With outages, a constraint has a kink wherever its worst outage changes.
    needs_equations = search.problem.summary.outage_count > 0 or not suits_differences(search)
    return not is_separable and smooth.is_smooth(search) and needs_equations


def _box(search: Search, x: Floats, *, relax_steps: bool = False) -> Box:
    return search.problem.domain.smooth_box(x, with_cost=search.criterion.with_cost, relax_steps=relax_steps)


def _solve_within(search: Search, x: Floats, box: Box, *, rough: bool = False) -> LocalOptimum:
    return smooth.solve_near(search, x, box) if _uses_smooth_model(search) else slsqp(search, x, box, rough=rough)


def settle(search: Search, x: Floats, *, rough: bool = False) -> Scored:
    """Solve locally from `x`, keeping its steps and each unit's smooth piece, and return the scored result."""
    return smooth.scored(search, _solve_within(search, x, _box(search, x), rough=rough))


def settle_by_other_means(search: Search) -> str:
    """Try Ipopt and then SLSQP from the best point until one converges, and return why this stage stopped."""
    x = search.best_point
    if smooth.is_smooth(search):
        found = smooth.scored(search, smooth.solve_near(search, x, _box(search, x)))
        is_optimum = found.violation[0] == 0 and search.has_optimum_as_good_as(found)
        if is_optimum and not search.is_at_optimum and not search.leader.beats(found, _GAIN_FROM_TOLERANCE)[0]:
            search.best = found
    # SLSQP is dense, and among the controls of many periods it would move only a few.
    for _ in range(0 if has_joined_periods(search.problem) and is_large(search.problem) else _MOST_RESTARTS):
        if search.is_at_optimum:
            break
        x = search.best_point
        smooth.scored(search, slsqp(search, x, _box(search, x)))
    return verdict(search)


def verdict(search: Search) -> str:
    """Return why a stage of local solves stopped: "converged", "not converged" or "infeasible"."""
    if not search.feasible:
        return "infeasible"
    return "converged" if search.is_at_optimum else "not converged"


def without_steps(search: Search, x: Floats) -> Floats:
    """Return the local optimum near `x` with the stepped controls treated as continuous."""
    return _solve_within(search, x, _box(search, x, relax_steps=True)).x


def _round_steps(search: Search, x: Floats) -> Floats:
    """Solve with stepped controls continuous, then fix them in rounds, those nearest to a step first."""
    domain = search.problem.domain
    box = _box(search, x, relax_steps=True)
    per_round = math.ceil(len(domain.stepped) / _ROUNDING_ROUNDS)
    loose = domain.stepped
    while len(loose):
        x = _solve_within(search, x, box).x
        on_steps = domain.snap(x[None])[0]
        steps_away = np.abs(on_steps - x)[loose] / domain.step[loose]
        fixed, loose = np.split(loose[np.argsort(steps_away, kind="stable")], [per_round])
        x[fixed] = box.lower[fixed] = box.upper[fixed] = on_steps[fixed]
    return x


def _across_edges(search: Search, x: Floats) -> Floats | None:
    """Return a start just across each edge of a smooth piece that `x` lies on, or None if no piece lies beyond."""
    box = _box(search, x)
    outwards = (box.upper - x < _AT_EDGE).astype(float) - (x - box.lower < _AT_EDGE)
    outwards[search.problem.domain.stepped] = 0.0
    across = x + _ACROSS_EDGE * outwards
    return None if np.array_equal(_box(search, across).lower, box.lower) else across


def _cross_edges(search: Search, best: Scored) -> Scored:
    """Solve in the adjacent smooth pieces for as long as that improves `best`, and return the best point."""
    for _ in steps_of("pieces", _MOST_NEIGHBOURS):
        start = _across_edges(search, best.x[0])
        if start is None:
            break
        found = settle(search, start)
        if not found.beats(best, _NEIGHBOUR_GAIN)[0]:
            break
        best = found
    return best


def move_single_steps(search: Search, best: Scored) -> Scored:
    """Move one stepped control at a time up or down, solving after each move, and return the best point.

    A move is repeated for as long as it gains. The search ends once a whole round of moves gains nothing.
    """
    domain = search.problem.domain
    moves = deque((index, sign * domain.step[index]) for index in domain.stepped for sign in (1, -1))
    tried_in_vain = 0
    for _ in steps_of("neighbours", _MOST_NEIGHBOURS):
        if tried_in_vain == len(moves):
            break
        index, step = moves[0]
        x = best.x[0]
        start = domain.snap(x + step * np.eye(1, len(x), index))[0]
        found = best if start[index] == x[index] else settle(search, start)
        if found.beats(best, _NEIGHBOUR_GAIN)[0]:
            best = found
            tried_in_vain = 0
        else:
            moves.rotate(-1)
            tried_in_vain += 1
    return best


def refine(search: Search, x: Floats, *, steps_follow: bool = False) -> Scored:
    """Return the best point that local solves reach from `x`, with the stepped controls on their steps.

    `steps_follow` says that a later stage improves the steps of a feasible point, so that rounding them is enough.
    """
    best = settle(search, _round_steps(search, x.copy()))
    if not _uses_smooth_model(search):
        for _ in range(_MOST_RESTARTS):
            previous = best
            best = best.join(settle(search, best.x[0])).best()
            if not best.beats(previous, _RESTART_GAIN)[0]:
                break
        best = _cross_edges(search, best)
    if is_large(search.problem) or (steps_follow and best.violation[0] == 0):
        return best
    return move_single_steps(search, best)


def refine_leader(search: Search, *, steps_follow: bool = False) -> str:
    """Refine the search's best point by local solves, and return why this stage stopped."""
    x = search.best_point
    if steps_follow and smooth.is_smooth(search):
        # With taps free to move, SLSQP crawls from a swarm's point.
        relaxed = smooth.solve_near(search, x, _box(search, x, relax_steps=True))
        x = relaxed.x if relaxed.converged else x
    refine(search, x, steps_follow=steps_follow)
    return verdict(search)
