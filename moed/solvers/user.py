"""A user's own solver: a function of a problem, a goal and a random generator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from moed.model.arrays import Floats
from moed.model.errors import InputError
from moed.model.evaluation import Evaluation
from moed.model.goal import Goal
from moed.model.search import Scored, Search

# A point that repair would move by less than this counts as allowed.
_ALLOWED_WITHIN = 1e-9


class UserProblem:
    """The problem as a user's solver sees it. Evaluations are counted, and the best repaired point is kept."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.lower = search.problem.domain.lower.copy()
        self.upper = search.problem.domain.upper.copy()
        self.budget = search.budget

    def _matrix(self, x: Any) -> Floats:
        matrix = np.atleast_2d(np.asarray(x, dtype=float))
        if matrix.ndim != 2 or matrix.shape[1] != len(self.lower) or not matrix.size or not np.isfinite(matrix).all():
            raise InputError(f"the solver gave shape {np.shape(x)}; give rows of {len(self.lower)} finite controls.")
        return matrix

    def repair(self, x: Any) -> Floats:
        """Allowed points near the rows of `x`."""
        return self._search.problem.repair(self._matrix(x))

    def evaluate(self, x: Any) -> Evaluation:
        """The goal's objectives and the constraints of each row of `x`."""
        search = self._search
        x = self._matrix(x)
        search.spend(len(x))
        evaluation = search.problem.evaluate(x, search.goal.objectives)
        allowed = (np.abs(search.problem.domain.snap(x) - x) < _ALLOWED_WITHIN).all(axis=1)
        search.offer(Scored(x, evaluation.objectives, *search.goal.score(evaluation)).take(allowed))
        return evaluation


def run_user_solver(
    search: Search, solver: Callable[[UserProblem, Goal, np.random.Generator], Any], rng: np.random.Generator
) -> str:
    """Call the solver, then repair and score whatever it returns."""
    problem = UserProblem(search)
    returned = solver(problem, search.goal, rng)
    if returned is not None:
        search.score(problem.repair(returned))
    return "returned"
