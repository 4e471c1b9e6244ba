"""Gradient refinement by SLSQP, with derivatives from one batch of central differences.

A max-min criterion is solved in its smooth form: minimise a level that every term must stay under. SLSQP's variables
are the movable controls, each as a share of its range, and then that level.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from moed.core.arrays import Box, Floats, Ints
from moed.core.evaluation import HOPELESS
from moed.criteria.criterion import CAP_MARGIN
from moed.solvers.gradient.smooth import LocalOptimum
from moed.solvers.search import Search

_DIFFERENCE_STEP = 1e-5
_LEAST_RANGE = 1e-9
# SLSQP is dense, so with over 150 free controls it moves only the 40 to 150 that are furthest from their bounds.
_MOST_VARIABLES = 150
_LEAST_VARIABLES = 40
_OFF_BOUND_SHARE = 1e-7
_ON_BOUND_SHARE = 1e-10
# A criterion's weights shrink a hopeless objective, but never to less than this.
_HOPELESS_TERM = HOPELESS / 1e10
# SLSQP starts from a unit Hessian. With this steepest slope, its first steps are neither timid nor wild.
_STEEPEST_SLOPE = 10
# A criterion that is flat at the start is scaled as if it had this slope for its size.
_LEAST_RELATIVE_SLOPE = 1e-6
_LEAST_TERM_SLOPE = 1e-12
_LEAST_CONSTRAINT_SLOPE = 1e-9


class _Effort(NamedTuple):
    maxiter: int
    ftol: float


_EXACT = _Effort(maxiter=250, ftol=1e-11)
_ROUGH = _Effort(maxiter=60, ftol=1e-7)


def _movable(x: Floats, box: Box) -> Ints:
    widths = box.upper - box.lower
    free = np.flatnonzero(widths > _LEAST_RANGE)
    if len(free) <= _MOST_VARIABLES:
        return free
    room = np.minimum(x - box.lower, box.upper - x)[free] / widths[free]
    count = int(np.clip(np.count_nonzero(room > _OFF_BOUND_SHARE), _LEAST_VARIABLES, _MOST_VARIABLES))
    return np.sort(free[np.argsort(-room, kind="stable")[:count]])


class _Functions:
    """This class evaluates the criterion's terms, the constraints and the caps, in that order, for SLSQP."""

    def __init__(self, search: Search, x: Floats, box: Box) -> None:
        self._search = search
        self._x = np.clip(x, box.lower, box.upper)
        self._movable = _movable(self._x, box)
        self._low = box.lower[self._movable]
        self._width = (box.upper - box.lower)[self._movable]
        self.start = (self._x[self._movable] - self._low) / self._width
        self.values = self._remembered(lambda shares: self._evaluate(shares[None])[0])
        self.slopes = self._remembered(self._differences)

    def _remembered(self, function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """Return `function` with a cache, since SLSQP asks for the equalities and the inequalities separately."""
        cached = lru_cache(maxsize=2)(lambda key: function(np.frombuffer(key)))
        return lambda variables: cached(np.clip(variables[: len(self.start)], 0, 1).tobytes())

    def controls(self, shares: Floats) -> Floats:
        """Return a whole point for each row of `shares`, which gives the movable controls as shares of their ranges."""
        x = np.tile(self._x, (len(shares), 1))
        x[:, self._movable] = self._low + shares * self._width
        return x

    def _evaluate(self, shares: Floats) -> Floats:
        criterion = self._search.criterion
        self._search.spend(len(shares))
        objectives, constraints, _ = self._search.problem.evaluate(self.controls(shares), criterion.objectives)
        return np.hstack([criterion.terms(objectives), constraints, criterion.cap_excess(objectives) + CAP_MARGIN])

    def _differences(self, shares: Floats) -> Floats:
        shifts = _DIFFERENCE_STEP * np.eye(len(shares))
        ahead = np.minimum(shares + shifts, 1)
        behind = np.maximum(shares - shifts, 0)
        values_ahead, values_behind = np.split(self._evaluate(np.vstack([ahead, behind])), 2)
        slopes: Floats = (values_ahead - values_behind).T / np.diag(ahead - behind)
        return slopes


def _constraints(functions: _Functions, term_count: int, equality_count: int) -> list[dict[str, object]]:
    """Return SLSQP's constraints in SciPy's form, including that each term stays under the level.

    The terms and the equalities are scaled by their slopes at the start.
    """
    values = functions.values(functions.start)
    steepest = np.abs(functions.slopes(functions.start)).max(axis=1)
    terms = np.arange(term_count)
    equalities = np.arange(term_count, term_count + equality_count)
    is_term = np.arange(len(values)) < term_count
    # A constraint that no control moves cannot be helped, and would only make the subproblem inconsistent.
    movable = np.flatnonzero(steepest > _LEAST_CONSTRAINT_SLOPE)
    inequalities = np.r_[terms, movable[movable >= term_count + equality_count]]

    term_slope = max(steepest[terms].max(), _LEAST_RELATIVE_SLOPE * np.abs(values[terms]).max(), _LEAST_TERM_SLOPE)
    scale = np.ones(len(values))
    scale[terms] = _STEEPEST_SLOPE / term_slope
    scale[equalities] = 1 / steepest[equalities].clip(min=_LEAST_CONSTRAINT_SLOPE)
    offset = np.where(is_term, values[terms].max(), 0.0)
    by_level = -is_term.astype(float)

    def constraint(kind: str, rows: Ints) -> dict[str, object]:
        def room(variables: Floats) -> Floats:
            excess: Floats = (functions.values(variables) - offset) * scale + by_level * variables[-1]
            return -excess[rows]

        def room_slopes(variables: Floats) -> Floats:
            return -np.column_stack([functions.slopes(variables) * scale[:, None], by_level])[rows]

        return {"type": kind, "fun": room, "jac": room_slopes}

    return [constraint("ineq", inequalities), *([constraint("eq", equalities)] if equality_count else [])]


def slsqp(search: Search, x: Floats, box: Box, *, rough: bool = False) -> LocalOptimum:
    """Return the local optimum that SLSQP reaches from `x` within `box`. With `rough`, it stops sooner."""
    functions = _Functions(search, x, box)
    count = len(functions.start)
    if count == 0 or functions.values(functions.start)[0] >= _HOPELESS_TERM:
        return LocalOptimum(x, converged=count == 0)
    level_slopes = np.eye(count + 1)[-1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda variables: variables[-1],
            np.r_[functions.start, 0.0],
            jac=lambda _: level_slopes.copy(),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * count + [(None, None)],
            constraints=_constraints(functions, search.criterion.term_count, search.problem.description.equalities),
            options=(_ROUGH if rough else _EXACT)._asdict(),
        )
    if not np.isfinite(found.x).all():
        return LocalOptimum(x, converged=False)
    shares = found.x[:count]
    shares[shares < _ON_BOUND_SHARE] = 0.0
    shares[shares > 1 - _ON_BOUND_SHARE] = 1.0
    moved_all = count == np.count_nonzero(box.upper - box.lower > _LEAST_RANGE)
    return LocalOptimum(functions.controls(shares[None])[0], converged=bool(found.success) and moved_all)
