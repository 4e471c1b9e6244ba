"""A certificate adds a proven lower bound, and so an optimality gap, to the result of a search."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import WARNING, InputError, finite
from moed.criteria.criterion import Criterion, relative_gap
from moed.problem.models import relaxation_of, separable_model
from moed.problem.periods import decouples
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.certify.branching import branch_and_bound
from moed.solvers.conclusion import as_converged
from moed.solvers.decoupled import searches_by_period
from moed.solvers.gradient.local import settle
from moed.solvers.run import one_blas_thread
from moed.solvers.search import Search
from moed.solvers.separable.bound.tightening import SAFETY_MARGIN, lower_bound
from moed.systems.forms import NoBoundError, Obstacle
from moed.systems.separable import SeparableModel

if TYPE_CHECKING:  # Clarabel and CasADi are loaded only once a relaxation is needed.
    from moed.problem.relaxation import Relaxation

STAGE = "certificate"
NO_BOUND = f"{WARNING}there is no bound"
# Whatever gap was asked for, "optimal" is said only of one this small.
CLOSED_GAP = 1e-6
_LEAST_GAP = 1e-8
_NO_SECONDS = 1e-9
# The bound aims at this share of the gap, since the checked point's figures differ a little from the search's.
_AIM = 0.99


def require_certifiable(problem: Problem, criterion: Criterion) -> "SeparableModel | Relaxation":
    """Return the separable model or convex relaxation that gives the bound. Raise `InputError` if there is neither."""
    separable = separable_model(problem, criterion)
    if not isinstance(separable, Obstacle):
        return separable
    relaxation = relaxation_of(problem, criterion)
    if isinstance(relaxation, Obstacle):
        raise InputError(f"certify cannot handle {relaxation.what}; leave it out.")
    return relaxation


@dataclass(frozen=True)
class Certificate:
    """A certificate asks for a lower bound, tightened to the relative `gap` or for at most `time_limit` seconds.

    Attributes:
        branches: Whether branch and bound divides a network's relaxation. If not, only the whole region is bounded.
        overrun: A schedule has no bound until each of its decoupled periods has one. So for this many seconds past the
            time limit, the periods that are left still get their first, rough bound.
    """

    gap: float = CLOSED_GAP
    time_limit: float = 30.0
    branches: bool = True
    overrun: float = 2.0

    def __post_init__(self) -> None:
        if not _LEAST_GAP <= finite("gap", self.gap) < 1:
            raise InputError(f"gap is {self.gap:g}; give a share from 1e-8 to below 1, such as 1e-6.")
        if finite("time_limit", self.time_limit) <= 0:
            raise InputError(f"time_limit is {self.time_limit:g}; give a number of seconds above 0.")

    def share(self, fraction: float) -> "Certificate":
        """Return a certificate for part of the work, with that fraction of the time."""
        return replace(self, time_limit=fraction * self.time_limit, overrun=fraction * self.overrun)

    def after(self, seconds: float) -> "Certificate":
        """Return the certificate with the time that is left once some seconds are spent."""
        time_limit = max(self.time_limit - seconds, _NO_SECONDS)
        return replace(self, time_limit=time_limit, overrun=self.overrun - max(seconds - self.time_limit, 0.0))

    def _bound_by_period(self, search: Search) -> float:
        """Return the sum of the bounds of decoupled periods. Each gets an equal share of the time that is left."""
        started = time.perf_counter()
        parts = searches_by_period(search)
        hours = search.problem.snapshots.timetable.hours
        bound = search.criterion.term_forms[0].constant
        for position, part in enumerate(parts):
            left = self.after(time.perf_counter() - started)
            if left.overrun < 0:
                raise NoBoundError("the time ran out before every period had one; raise --time-limit (time_limit)")
            bound += hours * left.share(1 / (len(parts) - position))._bound(part)
            search.evaluations += part.evaluations
        search.score(np.concatenate([part.best_point for part in parts])[None])
        return bound

    def _bound(self, search: Search) -> float:
        if decouples(search.problem, search.criterion):
            return self._bound_by_period(search)
        model = require_certifiable(search.problem, search.criterion)
        if not isinstance(model, SeparableModel):
            return branch_and_bound(model, search, _AIM * self.gap, self.time_limit, branches=self.branches)

        def polish(p_mw: Floats) -> Floats:
            point: Floats = search.score_repaired(p_mw).join(settle(search, p_mw)).best().x[0]
            return point

        return lower_bound(model, search, _AIM * self.gap - SAFETY_MARGIN, self.time_limit, polish)

    def prove(self, search: Search) -> float:
        """Return a lower bound for a search that holds a feasible point. A better point found becomes its best.

        Returns minus infinity if nothing can be proven. The search's notes then say why.
        """
        bound = -np.inf

        def tighten() -> str:
            nonlocal bound
            try:
                bound = self._bound(search)
            except NoBoundError as cause:
                search.notes.append(f"{NO_BOUND}, as {cause}.")
            return "gap reached" if relative_gap(search.best_value, bound) <= self.gap else "gap open"

        with one_blas_thread():
            search.stage(STAGE, tighten)
        return bound

    def disproves(self, search: Search) -> bool:
        """Return whether the problem of a failed search is proven infeasible, as its relaxation has no point."""
        if search.best is not None and decouples(search.problem, search.criterion):
            first_failed = next((part for part in searches_by_period(search) if not part.feasible), None)
            return first_failed is not None and self.disproves(first_failed)
        # Only the limits and the caps decide whether a point is feasible, so nothing is minimised here.
        criterion = search.criterion
        model = require_certifiable(
            search.problem, replace(criterion, weights=0 * criterion.weights[:1], offsets=np.zeros(1))
        )
        if isinstance(model, SeparableModel):
            return False
        # The least infeasible point shows which outages the relaxation should include.
        near = search.best_point if search.problem.summary.outage_count and search.best is not None else None
        with one_blas_thread(), suppress(NoBoundError):
            return model.solve(model.whole, -np.inf, np.inf, near, seconds=self.time_limit).bound == np.inf
        return False


def certificate_of(certify: bool, gap: float | None, time_limit: float | None) -> Certificate | None:
    """Return the certificate that the user's options ask for, or None without `certify`."""
    given: dict[str, Any] = {
        name: value for name, value in (("gap", gap), ("time_limit", time_limit)) if value is not None
    }
    if given and not certify:
        raise InputError(f"{next(iter(given))} applies only to a certificate; add --certify (certify=True).")
    return Certificate(**given) if certify else None


def _with_gap(solution: Solution, gap: float) -> Solution:
    """Return the solution with its gap. A feasible solution within `CLOSED_GAP` gets the status "optimal"."""
    if solution.status != "feasible" or abs(gap) > CLOSED_GAP:
        return replace(solution, gap=gap)
    proven = as_converged(solution) if solution.converged is False else solution
    return replace(proven, gap=gap, status="optimal")


def with_bound(solution: Solution, objective: str, bound: float) -> Solution:
    """Return the solution with a lower bound on `objective` and its gap, or unchanged if `bound` is minus infinity."""
    if bound == -np.inf:
        return solution
    bounded = replace(solution, lower_bound=bound, objective=objective)
    return _with_gap(bounded, relative_gap(solution.objectives[objective], bound))


def with_upper_bound(solution: Solution, satisfaction: float, bound: float) -> Solution:
    """Return the solution with an upper bound on its satisfaction and its gap, or unchanged if `bound` is infinite."""
    if bound == np.inf:
        return solution
    if -CLOSED_GAP <= relative_gap(-satisfaction, -bound) < 0:
        bound = satisfaction  # The checked point's figures differ a little from the search's.
    return _with_gap(replace(solution, upper_bound=bound), relative_gap(-satisfaction, -bound))
