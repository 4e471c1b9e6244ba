"""Adding a proven lower bound to a search."""

from dataclasses import dataclass, replace

import numpy as np

from moed.dispatch.bound.tightening import SAFETY_MARGIN, lower_bound, relative_gap
from moed.model.arrays import Floats
from moed.model.capabilities import PYTHON_FUNCTIONS, Obstacle, Relaxation
from moed.model.errors import WARNING, InputError, finite
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.search import Search
from moed.model.separable import SeparableModel
from moed.model.solution import Solution
from moed.solvers.branching import branch_and_bound
from moed.solvers.conclusion import as_converged
from moed.solvers.local import settle
from moed.solvers.run import one_blas_thread

# Whatever gap was asked for, "optimal" is said only of one this small.
CLOSED_GAP = 1e-6
_LEAST_GAP = 1e-8
# The bound aims at this share of the gap, since the checked point's figures differ a little from the search's.
_AIM = 0.99
NO_BOUND = (
    f"{WARNING}there is no bound, as the point keeps its limits only within their tolerance; loosen one a little."
)


def is_certifiable(problem: Problem, goal: Goal) -> bool:
    """Whether the certificate for sums over units covers this goal, which it closes in moments."""
    return not goal.maximised and not isinstance(problem.separable_model(goal), Obstacle)


def require_certifiable(problem: Problem, goal: Goal) -> SeparableModel | Relaxation:
    """What the bound works on. Raises `InputError` if the problem offers nothing."""
    separable = problem.separable_model(goal)
    if not goal.maximised and not isinstance(separable, Obstacle):
        return separable
    relaxation = PYTHON_FUNCTIONS if problem.uses_python(goal) else problem.relaxation(goal)
    if isinstance(relaxation, Obstacle):
        raise InputError(f"certify cannot handle {relaxation.what}; leave it out.")
    return relaxation


@dataclass(frozen=True)
class Certificate:
    """When to stop tightening the bound: at the relative `gap`, or after `time_limit` seconds.

    Without `branches`, a network gets the bound of its first relaxation.
    """

    gap: float = CLOSED_GAP
    time_limit: float = 30.0
    branches: bool = True

    def __post_init__(self) -> None:
        if not _LEAST_GAP <= finite("gap", self.gap) < 1:
            raise InputError(f"gap is {self.gap:g}; give a share from 1e-8 to below 1, such as 1e-6.")
        if finite("time_limit", self.time_limit) <= 0:
            raise InputError(f"time_limit is {self.time_limit:g}; give a number of seconds above 0.")

    def _bound(self, model: SeparableModel | Relaxation, search: Search) -> float:
        if not isinstance(model, SeparableModel):
            return branch_and_bound(model, search, _AIM * self.gap, self.time_limit, branches=self.branches)

        def polish(p_mw: Floats) -> Floats:
            point: Floats = search.score_repaired(p_mw).join(settle(search, p_mw)).best().x[0]
            return point

        return lower_bound(model, search, _AIM * self.gap - SAFETY_MARGIN, self.time_limit, polish)

    def prove(self, search: Search) -> float:
        """Bound a search that holds a feasible point. Any better point found on the way becomes its best."""
        model = require_certifiable(search.problem, search.goal)
        bounds = []

        def tighten() -> str:
            bounds.append(self._bound(model, search))
            return "gap reached" if relative_gap(search.best_value, bounds[0]) <= self.gap else "gap open"

        with one_blas_thread():
            search.stage("certificate", tighten)
        return bounds[0]

    def disproves(self, search: Search) -> bool:
        """Whether a search that found nothing feasible is proven right, because its relaxation has no point."""
        model = require_certifiable(search.problem, search.goal)
        if isinstance(model, SeparableModel):
            return False
        with one_blas_thread():
            return model.solve(model.whole, -np.inf, np.inf, near=None, seconds=self.time_limit).bound == np.inf


def with_bound(solution: Solution, objective: str, bound: float) -> Solution:
    """A solution with its distance from the bound. Only a feasible one that meets the bound becomes optimal."""
    if bound == -np.inf:
        return replace(solution, notes=(*solution.notes, NO_BOUND))
    gap = relative_gap(solution.objectives[objective], bound)
    status = "optimal" if solution.status == "feasible" and abs(gap) <= CLOSED_GAP else solution.status
    if status == "optimal" and solution.converged is False:
        solution = as_converged(solution)
    return replace(solution, lower_bound=bound, gap=gap, status=status, objective=objective)
