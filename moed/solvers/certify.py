"""Adding a proven lower bound to a dispatch search."""

from dataclasses import dataclass, replace

from moed.dispatch.bound.tightening import lower_bound, relative_gap
from moed.dispatch.exchange.search import SEPARABLE
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.errors import InputError, finite
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.search import Search
from moed.model.solution import Solution
from moed.solvers.local import settle
from moed.solvers.run import one_blas_thread

# Whatever gap was asked for, "optimal" is said only of one this small.
_CLOSED_GAP = 1e-6


@dataclass(frozen=True)
class Certificate:
    """When to stop tightening the bound."""

    gap: float = _CLOSED_GAP
    time_limit: float = 30.0

    def __post_init__(self) -> None:
        if not 1e-8 <= finite("gap", self.gap) < 1:
            raise InputError(f"gap is {self.gap:g}; give a share from 1e-8 to below 1, such as 1e-6.")
        if finite("time_limit", self.time_limit) <= 0:
            raise InputError(f"time_limit is {self.time_limit:g}; give a number of seconds above 0.")

    def prove(self, search: Search) -> float:
        """Bound a search that holds a feasible point. Any better point found on the way becomes its best."""
        bound = 0.0

        def polish(p_mw: Floats) -> Floats:
            found = search.score(search.problem.repair(p_mw[None])).join(settle(search, p_mw)).best()
            point: Floats = found.x[0]
            return point

        def tighten() -> str:
            nonlocal bound
            bound = lower_bound(search, 0.99 * self.gap - 1e-9, self.time_limit, polish)
            return "gap reached" if relative_gap(float(search.leader.value[0]), bound) <= self.gap else "gap open"

        with one_blas_thread():
            search.stage("certificate", tighten)
        return bound


def require_certifiable(problem: Problem, goal: Goal) -> None:
    """Refuse what the lower bound does not cover."""
    if not isinstance(problem, DispatchProblem):
        raise InputError("certify covers dispatch without a network; on a network, compare with --solver ipopt.")
    if problem.user_constraints or not set(goal.objectives) <= SEPARABLE:
        raise InputError("certify covers cost, emission and loss; it cannot bound functions written in Python.")


def with_bound(solution: Solution, objective: str, bound: float) -> Solution:
    """A solution with its distance from the bound."""
    gap = relative_gap(solution.objectives[objective], bound)
    status = "optimal" if solution.feasible and abs(gap) <= _CLOSED_GAP else solution.status
    return replace(solution, lower_bound=bound, gap=gap, status=status, objective=objective)
