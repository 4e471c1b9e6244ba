"""Adding a proven lower bound to a search."""

from dataclasses import dataclass, replace

from moed.dispatch.bound.tightening import SAFETY_MARGIN, lower_bound, relative_gap
from moed.model.arrays import Floats
from moed.model.capabilities import Obstacle
from moed.model.errors import InputError, finite
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.search import Search
from moed.model.separable import SeparableModel
from moed.model.solution import Solution
from moed.solvers.conclusion import as_converged
from moed.solvers.local import settle
from moed.solvers.run import one_blas_thread

# Whatever gap was asked for, "optimal" is said only of one this small.
_CLOSED_GAP = 1e-6
_LEAST_GAP = 1e-8
# The bound aims at this share of the gap, since the checked point's figures differ a little from the search's.
_AIM = 0.99


def is_certifiable(problem: Problem, goal: Goal) -> bool:
    """Whether a certificate covers this goal: the least value of one objective, on sums over units."""
    return not goal.maximised and not isinstance(problem.separable_model(goal), Obstacle)


def require_certifiable(problem: Problem, goal: Goal) -> SeparableModel:
    """The model that the bound works on. Raises `InputError` if the problem has none."""
    model = problem.separable_model(goal)
    if isinstance(model, Obstacle):
        raise InputError(
            f"certify cannot handle {model.what}. It covers cost, emission and loss in a dispatch without a network; "
            "leave it out."
        )
    return model


@dataclass(frozen=True)
class Certificate:
    """When to stop tightening the bound: at the relative `gap`, or after `time_limit` seconds."""

    gap: float = _CLOSED_GAP
    time_limit: float = 30.0

    def __post_init__(self) -> None:
        if not _LEAST_GAP <= finite("gap", self.gap) < 1:
            raise InputError(f"gap is {self.gap:g}; give a share from 1e-8 to below 1, such as 1e-6.")
        if finite("time_limit", self.time_limit) <= 0:
            raise InputError(f"time_limit is {self.time_limit:g}; give a number of seconds above 0.")

    def prove(self, search: Search) -> float:
        """Bound a search that holds a feasible point. Any better point found on the way becomes its best."""
        model = require_certifiable(search.problem, search.goal)
        bounds = []

        def polish(p_mw: Floats) -> Floats:
            point: Floats = search.score_repaired(p_mw).join(settle(search, p_mw)).best().x[0]
            return point

        def tighten() -> str:
            bounds.append(lower_bound(model, search, _AIM * self.gap - SAFETY_MARGIN, self.time_limit, polish))
            return "gap reached" if relative_gap(search.best_value, bounds[0]) <= self.gap else "gap open"

        with one_blas_thread():
            search.stage("certificate", tighten)
        return bounds[0]


def with_bound(solution: Solution, objective: str, bound: float) -> Solution:
    """A solution with its distance from the bound. Only a feasible one that meets the bound becomes optimal."""
    gap = relative_gap(solution.objectives[objective], bound)
    status = "optimal" if solution.feasible and abs(gap) <= _CLOSED_GAP else solution.status
    if status == "optimal" and solution.converged is False:
        solution = as_converged(solution)
    return replace(solution, lower_bound=bound, gap=gap, status=status, objective=objective)
