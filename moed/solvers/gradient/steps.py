"""Choosing the steps of taps and shunts together, which rounding and single moves cannot.

Around the best point, the limits are taken as linear and the criterion as a convex quadratic. A mixed-integer programme
finds that model's best steps, and a local solve then shows what they are really worth.
"""

from typing import NamedTuple

import numpy as np

from moed.case.domain import Domain
from moed.core.arrays import Floats, Ints
from moed.core.evaluation import HOPELESS
from moed.core.progress import steps_of
from moed.programme.criterion import add_criterion
from moed.programme.highs import solve_linear
from moed.programme.linear import Affine, LinearProgramme, Terms
from moed.solvers.gradient import local
from moed.solvers.search import Search

_MOST_ROUNDS = 8
# A limit on nodes, unlike one on time, gives the same answer on any machine.
_MOST_NODES = 3000
_PRECISION = 1e-3
# Shares of a control's range: the spacing of the differences, and how far a round may move it.
_SPACING = 1e-3
_REACH = 0.3
# Each square is replaced by tangents at these shares of the greatest value that it can usefully have.
_TANGENT_SHARES = 0.7 ** np.arange(9)
_LEAST_GAIN = 1e-9
_STEP_ROUNDING = 1e-9


class _LocalModel(NamedTuple):
    """A local model holds the values and slopes of the criterion's terms, then of the constraints, at one point.

    Moves are measured in shares of the controls' ranges. The squares of `roots @ move` sum to the criterion's
    second-order term.
    """

    free: Ints
    values: Floats
    slopes: Floats
    roots: Floats


def _local_model(search: Search, x: Floats) -> _LocalModel | None:
    """Return the local model at `x` by finite differences, or None if a load flow near `x` does not converge."""
    criterion = search.criterion
    domain = search.problem.domain
    free = np.flatnonzero(domain.is_free)
    single = _SPACING * np.eye(len(free))
    first, second = np.triu_indices(len(free))
    moves = np.vstack([np.zeros(len(free)), single, -single, single[first] + single[second]])
    points = np.tile(x, (len(moves), 1))
    points[:, free] += moves * domain.widths[free]
    search.spend(len(points))
    objectives, constraints, violation = search.problem.evaluate(points, criterion.objectives)
    if (violation >= HOPELESS).any():
        return None
    functions = np.hstack([criterion.terms(objectives), constraints, criterion.cap_excess(objectives)])
    (here,), ahead, behind, paired = np.split(functions, [1, 1 + len(free), 1 + 2 * len(free)])

    second_differences = (paired - ahead[first] - ahead[second] + here)[:, : criterion.term_count].mean(axis=1)
    hessian = np.zeros((len(free), len(free)))
    hessian[first, second] = hessian[second, first] = second_differences / _SPACING**2
    curvatures, directions = np.linalg.eigh(hessian)
    roots = (directions * np.sqrt(np.maximum(curvatures, 0) / 2)).T[curvatures > 0]
    return _LocalModel(free, here, (ahead - behind).T / (2 * _SPACING), roots)


class _Moves(NamedTuple):
    """These are the programme's variables, one for each free control: a count of steps, or a share of its range.

    A value of 1 moves a control by `sizes` in its own unit, which is `shares` of its range.
    """

    variables: list[int]
    low: Floats
    high: Floats
    sizes: Floats
    shares: Floats

    def weighted(self, slopes: Floats) -> list[tuple[int, float]]:
        """Return the (variable, factor) terms of a linear function whose `slopes` are per share of each range."""
        return list(zip(self.variables, slopes * self.shares, strict=True))

    def greatest_rise(self, slopes: Floats) -> float:
        """Return the most that a linear function with these `slopes` can rise within the variables' bounds."""
        return float(np.maximum(slopes * self.low, slopes * self.high) @ self.shares)


def _add_moves(milp: LinearProgramme, domain: Domain, x: Floats, free: Ints) -> _Moves:
    widths = domain.widths[free]
    steps = domain.step[free]
    sizes = np.where(steps > 0, steps, widths)
    reach = np.maximum(_REACH * widths, steps)
    low = np.maximum((domain.lower - x)[free], -reach) / sizes - _STEP_ROUNDING
    high = np.minimum((domain.upper - x)[free], reach) / sizes + _STEP_ROUNDING
    variables = [milp.variable(low[k], high[k], is_integer=bool(steps[k])) for k in range(len(free))]
    return _Moves(variables, low, high, sizes, shares=sizes / widths)


def _add_square(milp: LinearProgramme, terms: Terms) -> int:
    """Add and return a variable that approximates the square of the sum of `terms` from below, by tangents."""
    total = milp.variable()
    milp.require([*terms, (total, -1)], low=0, high=0)
    square = milp.variable(low=0)
    for at in (*_TANGENT_SHARES, *-_TANGENT_SHARES):
        milp.require([(square, 1), (total, -2 * at)], low=-(at**2))
    return square


def _proposal(search: Search, model: _LocalModel, room: float) -> Floats | None:
    """Return the model's best point on steps. `room` is about the most that the criterion can gain."""
    x = search.best_point.copy()
    term_count = search.criterion.term_count
    milp = LinearProgramme()
    moves = _add_moves(milp, search.problem.domain, x, model.free)
    terms = [
        Affine(moves.weighted(slopes / room), (value - search.best_value) / room)
        for value, slopes in zip(model.values[:term_count], model.slopes[:term_count], strict=True)
    ]
    limits = [
        Affine(moves.weighted(slopes), min(excess, 0.0))
        for excess, slopes in zip(model.values[term_count:], model.slopes[term_count:], strict=True)
        if excess + moves.greatest_rise(slopes) > 0
    ]
    add_criterion(milp, terms, limits)
    for root in model.roots:
        milp.minimise([(_add_square(milp, moves.weighted(root / np.sqrt(room))), 1.0)])
    optimum = solve_linear(milp, precision=_PRECISION, most_nodes=_MOST_NODES)
    if optimum is None:
        return None
    x[model.free] += optimum.values[moves.variables] * moves.sizes
    return x


def can_combine_steps(search: Search) -> bool:
    """Return whether the problem has two or more stepped controls, and finite differences suit it."""
    return len(search.problem.domain.stepped) > 1 and local.suits_differences(search)


def combine_steps(search: Search) -> str:
    """Improve a feasible best point by moving several steps at once, then singly. Return why this stage stopped."""
    between_steps = local.without_steps(search, search.best_point)
    # That point is not allowed, so it is scored apart from the search.
    search.spend(1)
    least_value = float(Search(search.problem, search.criterion).score(between_steps[None]).value[0])
    for _ in steps_of("steps", _MOST_ROUNDS):
        before = search.leader
        room = search.best_value - least_value
        if room <= _LEAST_GAIN * abs(search.best_value):
            break
        model = _local_model(search, search.best_point)
        proposal = None if model is None else _proposal(search, model, room)
        if proposal is None:
            break
        found = local.settle(search, search.problem.repair(proposal[None])[0])
        if not found.beats(before, _LEAST_GAIN)[0]:
            break
    local.move_single_steps(search, search.leader)
    return local.verdict(search)
