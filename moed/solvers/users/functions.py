"""Run a user's own solver, which is a function of a problem, a criterion and a random generator."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.core.evaluation import Evaluation
from moed.criteria.criterion import Criterion
from moed.solvers.search import BudgetSpentError, Scored, Search
from moed.solvers.swarm.archive import non_dominated

Function = TypeVar("Function", bound=Callable[..., Any])

# A point that repair would move by less than this counts as allowed.
_ALLOWED_WITHIN = 1e-9
# A repair of less than this share of a control's range is rounding.
_LEAST_REPAIR = 1e-7
_FRONT_MARK = "_moed_finds_front"
# To save memory, dominated points are discarded each time this many more have been evaluated.
_ROWS_BETWEEN_SIFTS = 5_000


def finds_front(function: Function) -> Function:
    """Mark a solver as one that finds a whole Pareto front. Use it as a decorator: `@moed.finds_front`.

    The function is called once. `problem.evaluate(x).objectives` has a column for each objective, and `violation`
    includes any caps. Its front is the rows that it returns. If it returns nothing, or is stopped because the budget
    is spent, its front is the best of all the points that it evaluated.

    Args:
        function: A function `(problem, goal, rng)`, where `goal` receives the criterion. Any further keywords are its
            settings.

    Returns:
        The same function, marked.

    Raises:
        InputError: If it is not given a function.
    """
    if not callable(function):
        raise InputError("finds_front marks a function; write @moed.finds_front, without brackets, above its def.")
    marked: Any = function if hasattr(function, "__dict__") and not hasattr(function, "__self__") else partial(function)
    setattr(marked, _FRONT_MARK, True)
    same_function: Function = marked
    return same_function


def is_marked_for_fronts(function: Any) -> bool:
    """Return whether a function, or the one that a `functools.partial` wraps, is marked with `finds_front`."""
    return hasattr(function, _FRONT_MARK) or (isinstance(function, partial) and is_marked_for_fronts(function.func))


class UserProblem:
    """This is the problem as a user's solver sees it. It counts evaluations, and keeps the best allowed point."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.lower = search.problem.domain.lower.copy()
        self.upper = search.problem.domain.upper.copy()
        self.budget = search.budget

    def _matrix(self, x: Any) -> Floats:
        wanted = f"give rows of {len(self.lower)} finite controls."
        try:
            matrix = np.array(x, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"the solver gave a {type(x).__name__} that is no table of numbers; {wanted}") from None
        if matrix.ndim != 2 or matrix.shape[1] != len(self.lower) or not matrix.size or not np.isfinite(matrix).all():
            raise InputError(f"the solver gave shape {np.shape(x)}; {wanted}")
        return matrix

    def repair(self, x: Any) -> Floats:
        """Return allowed points near the rows of `x`."""
        return self._search.problem.repair(self._matrix(x))

    def _scored(self, x: Any) -> tuple[Evaluation, Scored, Scored]:
        """Evaluate and count the rows of `x`. Return the evaluation, the scored rows, and those that are allowed."""
        search = self._search
        x = self._matrix(x)
        search.spend(len(x))
        evaluation = search.problem.evaluate(x, search.criterion.objectives)
        scored = Scored(x, evaluation.objectives, *search.criterion.score(evaluation))
        allowed = scored.take((np.abs(search.problem.domain.snap(x) - x) < _ALLOWED_WITHIN).all(axis=1))
        search.offer(allowed)
        return evaluation, scored, allowed

    def evaluate(self, x: Any) -> Evaluation:
        """Return the criterion's objectives and the constraints of each row of `x`."""
        evaluation, _, _ = self._scored(x)
        return evaluation

    def _repaired_answer(self, answer: Any) -> Floats:
        """Repair the points that the solver returned, and record how far that moved them."""
        returned = self._matrix(answer)
        repaired = self.repair(returned)
        ranges = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        share = float((np.abs(repaired - returned) / ranges).max())
        if share > _LEAST_REPAIR:
            self._search.repair_share = max(self._search.repair_share, share)
        return repaired


class UserFrontProblem(UserProblem):
    """This is the problem as a user's front-finding solver sees it. Each term of the criterion is one objective.

    Attributes:
        points: The most points that the front may have, or None if a single best point is sought.
    """

    def __init__(self, search: Search, points: int | None) -> None:
        super().__init__(search)
        self.points = points
        self._feasible: list[Scored] = []
        self._rows_since_sift = 0

    def _sifted(self) -> Scored:
        gathered = Scored(*map(np.concatenate, zip(*self._feasible, strict=True)))
        return non_dominated(gathered, gathered.objectives.shape[1])

    def evaluate(self, x: Any) -> Evaluation:
        """Return the objectives and the constraints of each row of `x`. A cap on an objective is a constraint."""
        criterion = self._search.criterion
        evaluation, scored, allowed = self._scored(x)
        self._feasible.append(allowed._replace(objectives=criterion.terms(allowed.objectives)))
        self._rows_since_sift += len(scored.x)
        if self._rows_since_sift >= _ROWS_BETWEEN_SIFTS:
            self._feasible = [self._sifted()]
            self._rows_since_sift = 0
        constraints = np.hstack([evaluation.constraints, criterion.cap_excess(scored.objectives)])
        return Evaluation(criterion.front_objectives(scored.objectives), constraints, scored.violation)

    def _best_evaluated(self) -> Floats:
        """Return the feasible points, among all that were evaluated, that no other dominates."""
        return self._sifted().x if self._feasible else np.empty((0, len(self.lower)))


def run_user_solver(search: Search, solver: Callable[..., Any], rng: np.random.Generator) -> str:
    """Call a user's solver, repair and score any points that it returns, and return the reason for stopping."""
    problem = UserProblem(search)
    returned = solver(problem, search.criterion, rng)
    if returned is not None:
        search.score(problem._repaired_answer(returned))
    return "returned"


def _criterion_shown(criterion: Criterion) -> Criterion:
    """Return the criterion that names the columns of `UserFrontProblem.evaluate`."""
    count = criterion.front_objective_count
    is_front = np.array_equal(criterion.weights, np.eye(count, len(criterion.objectives)))
    return Criterion.each_of(
        criterion.objectives[:count] if is_front else [f"term {number + 1}" for number in range(count)]
    )


def run_front_function(search: Search, name: str, solver: Callable[..., Any], rng: np.random.Generator) -> Floats:
    """Call a function that finds a front, as the stage `name`, and return the controls of its front."""
    problem = UserFrontProblem(search, search.points)
    fronts = []

    def find() -> str:
        returned = solver(problem, _criterion_shown(search.criterion), rng)
        if returned is None or (hasattr(returned, "__len__") and not len(returned)):
            return "returned nothing"
        x = problem._repaired_answer(returned)
        # Returned points cost no budget up to the number already evaluated. Any beyond that count as evaluations.
        search.spend(max(len(x) - search.evaluations, 0))
        search.offer(Search(search.problem, search.criterion).score(x))
        fronts.append(x)
        return "returned"

    with suppress(BudgetSpentError):
        search.stage(name, find)
    return fronts[0] if fronts else problem._best_evaluated()
