"""Gradient refinement by SLSQP, with derivatives from one batch of central differences."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from moed.model.arrays import Floats, Ints
from moed.model.problem import HOPELESS
from moed.model.search import Search

_STEP = 1e-5
_MOST_VARIABLES = 150
# Caps are aimed at from this far inside, so that the result is under them and not merely close.
_CAP_MARGIN = 2e-9


def _movable(x: Floats, lower: Floats, upper: Floats) -> Ints:
    """The controls to vary. SLSQP is dense, so of very many it takes those that are off their bounds."""
    free = np.flatnonzero(upper - lower > 1e-9)
    if len(free) <= _MOST_VARIABLES:
        return free
    room = np.minimum(x - lower, upper - x)[free] / (upper - lower)[free]
    count = int(np.clip(np.count_nonzero(room > 1e-7), 40, _MOST_VARIABLES))
    return np.sort(free[np.argsort(-room, kind="stable")[:count]])


class _Model:
    """The goal's terms, then the constraints, as functions of the movable controls scaled to [0, 1]."""

    def __init__(self, search: Search, x: Floats, lower: Floats, upper: Floats) -> None:
        self._search, self._x = search, np.clip(x, lower, upper)
        self._free = _movable(self._x, lower, upper)
        self._low, self._span = lower[self._free], (upper - lower)[self._free]
        self.start = (self._x[self._free] - self._low) / self._span
        self.values = self._remembered(lambda u: self._rows(u[None])[0])
        self.slopes = self._remembered(self._differences)

    def _remembered(self, function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        cached = lru_cache(maxsize=2)(lambda key: function(np.frombuffer(key)))
        return lambda u: cached(np.clip(u[: len(self._free)], 0, 1).tobytes())

    def controls(self, u: Floats) -> Floats:
        x = np.tile(self._x, (len(u), 1))
        x[:, self._free] = self._low + u[:, : len(self._free)] * self._span
        return x

    def _rows(self, u: Floats) -> Floats:
        search, goal = self._search, self._search.goal
        search.spend(len(u))
        objectives, constraints, _ = search.problem.evaluate(self.controls(u), goal.objectives)
        return np.hstack([goal.terms(objectives), constraints, goal.cap_excess(objectives) + _CAP_MARGIN])

    def _differences(self, u: Floats) -> Floats:
        shift = _STEP * np.eye(len(u))
        ahead, behind = np.minimum(u + shift, 1), np.maximum(u - shift, 0)
        rows = self._rows(np.vstack([ahead, behind]))
        slopes: Floats = (rows[: len(u)] - rows[len(u) :]).T / np.diag(ahead - behind)
        return slopes


def slsqp(search: Search, x: Floats, box: tuple[Floats, Floats], *, rough: bool = False) -> Floats:
    """The local optimum near `x` within `box`, not yet repaired or scored.

    A max-min goal is solved in its smooth form: minimise a level that every term must stay under.
    """
    model = _Model(search, x, *box)
    terms, equalities, count = len(search.goal.weights), search.problem.equalities, len(model.start)
    if not count or (first := model.values(model.start))[0] >= HOPELESS / 1e10:
        return x
    slopes = model.slopes(model.start)
    # SLSQP starts from a unit Hessian. This scale makes its first steps neither timid nor wild.
    scale = np.ones(len(first))
    scale[:terms] = 10 / max(float(np.abs(slopes[:terms]).max()), 1e-6 * float(np.abs(first[:terms]).max()), 1e-12)
    scale[terms : terms + equalities] = 1 / np.abs(slopes[terms : terms + equalities]).max(axis=1).clip(min=1e-9)
    offset = np.where(np.arange(len(first)) < terms, first[:terms].max(), 0.0)
    level = -(np.arange(len(first)) < terms).astype(float)[:, None]
    balances = np.arange(terms, terms + equalities)
    # A constraint that no control moves cannot be helped, and would only make the subproblem inconsistent.
    limits = np.setdiff1d(np.flatnonzero(np.abs(slopes).max(axis=1) > 1e-9), [*range(terms), *balances])
    limits = np.r_[np.arange(terms), limits]

    def constraint(kind: str, rows: Ints) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda u: -((model.values(u) - offset) * scale + level[:, 0] * u[-1])[rows],
            "jac": lambda u: -np.hstack([model.slopes(u) * scale[:, None], level])[rows],
        }

    gradient = np.eye(count + 1)[-1]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda u: u[-1],
            np.r_[model.start, 0.0],
            jac=lambda u: gradient.copy(),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * count + [(None, None)],
            constraints=[constraint("ineq", limits), *([constraint("eq", balances)] if equalities else [])],
            options={"maxiter": 60 if rough else 250, "ftol": 1e-7 if rough else 1e-11},
        )
    if not np.isfinite(found.x).all():
        return x
    end: Floats = model.controls(np.where(found.x < 1e-10, 0.0, np.where(found.x > 1 - 1e-10, 1.0, found.x))[None])[0]
    return end
