"""Local solves: from a point to the nearby optimum, across steps and smooth pieces."""

from collections.abc import Iterator

import numpy as np

from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.search import Scored, Search
from moed.solvers import interior
from moed.solvers.slsqp import slsqp

# Beyond this many free controls a swarm no longer finds a network's optimum, and dense SLSQP grows slow.
_MOST_SWARM_CONTROLS = 40
_MOST_NEIGHBOURS = 120


def is_large(problem: Problem) -> bool:
    """Whether there are too many controls for a swarm."""
    return int((problem.domain.upper > problem.domain.lower).sum()) > _MOST_SWARM_CONTROLS


def has_pieces(problem: Problem, goal: Goal) -> bool:
    """Whether zones, valve points or fuels split some unit's range."""
    return any(len(unit.pieces if goal.with_cost else unit.segments) > 1 for unit in problem.fleet.units)


def _needs_ipopt(search: Search) -> bool:
    """SLSQP's differences fail at kinks that are no control's bound: the slack's, and those of vd and lindex."""
    problem, goal = search.problem, search.goal
    if isinstance(problem, DispatchProblem) or interior.obstacle(problem, goal):
        return False
    kinked = has_pieces(problem, goal) or bool({"vd", "lindex"} & set(goal.objectives))
    return kinked or is_large(problem) or problem.summary.engine == "pandapower"


def _box(search: Search, x: Floats, *, relax_steps: bool = False) -> tuple[Floats, Floats]:
    return search.problem.domain.smooth_box(x, with_cost=search.goal.with_cost, relax_steps=relax_steps)


def _smooth_solve(search: Search, x: Floats, box: tuple[Floats, Floats], *, rough: bool = False) -> Floats:
    return interior.solve_near(search, x, box) if _needs_ipopt(search) else slsqp(search, x, box, rough=rough)


def settle(search: Search, x: Floats, *, rough: bool = False) -> Scored:
    """Solve within the smooth pieces and on the steps that `x` has, and score the result."""
    return search.score(search.problem.repair(_smooth_solve(search, x, _box(search, x), rough=rough)[None]))


def _round_steps(search: Search, x: Floats) -> Floats:
    """Solve with stepped controls continuous, then fix them in rounds, those nearest to a step first."""
    domain = search.problem.domain
    lower, upper = _box(search, x, relax_steps=True)
    loose = domain.stepped
    while len(loose):
        x = _smooth_solve(search, x, (lower, upper))
        snapped = domain.snap(x[None])[0]
        nearest = loose[np.argsort(np.abs(snapped - x)[loose] / domain.step[loose], kind="stable")]
        fixed, loose = np.split(nearest, [-(-len(domain.stepped) // 4)])
        x[fixed] = lower[fixed] = upper[fixed] = snapped[fixed]
    return x


def _neighbours(search: Search, x: Floats) -> Iterator[Floats]:
    """Starts one move away: across every edge that `x` has run into, then one step on each stepped control."""
    domain = search.problem.domain
    lower, upper = _box(search, x)
    across = x + 1e-6 * ((upper - x < 1e-7).astype(float) - (x - lower < 1e-7))
    across[domain.stepped] = x[domain.stepped]
    if not _needs_ipopt(search) and not np.array_equal(_box(search, across)[0], lower):
        yield across
    for index in () if is_large(search.problem) else domain.stepped:
        for step in (domain.step[index], -domain.step[index]):
            moved = domain.snap(x + step * np.eye(1, len(x), index))[0]
            if moved[index] != x[index]:
                yield moved


def refine(search: Search, x: Floats) -> Scored:
    """The best point that local solves reach from `x`."""
    best = settle(search, _round_steps(search, x.copy()))
    # SLSQP sometimes stalls on a poor Hessian estimate, which a restart discards.
    for _ in range(0 if _needs_ipopt(search) else 3):
        previous, best = best, best.join(settle(search, best.x[0])).best()
        if not best.beats(previous, 1e-9)[0]:
            break
    starts = _neighbours(search, best.x[0])
    for _ in range(_MOST_NEIGHBOURS):
        if (start := next(starts, None)) is None:
            break
        if (found := settle(search, start)).beats(best, 1e-10)[0]:
            best, starts = found, _neighbours(search, found.x[0])
    return best


def refine_leader(search: Search) -> str:
    """Refine the search's best point, as a stage."""
    refine(search, search.leader.x[0])
    return "converged"
