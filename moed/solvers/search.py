"""A search is the state of one run: its problem and criterion, the work done, and the best point so far."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Flags, Floats, Ints
from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.results.prices import PeriodPrices, Prices
from moed.results.solution import Stage
from moed.systems.changes import Restart, Widening

# Two values of a criterion count as one optimum if they differ by this share of their size.
# A value near zero counts as having the least size.
_SAME_OPTIMUM = 1e-5
_LEAST_SIZE = 0.1


def _is_as_good(optimum: float, value: float) -> bool:
    return optimum - value <= _SAME_OPTIMUM * max(abs(value), _LEAST_SIZE)


class BudgetSpentError(Exception):
    """The next evaluation would exceed the run's budget. The run ends with the best point so far."""


class Scored(NamedTuple):
    """This holds evaluated candidates, one to a row.

    `x` is shaped (candidates, controls) and `objectives` (candidates, objectives). The criterion's `value` and the
    `violation` are shaped (candidates,).
    """

    x: Floats
    objectives: Floats
    value: Floats
    violation: Floats

    def take(self, rows: Ints | Flags | list[int]) -> "Scored":
        """Return a copy of the chosen rows."""
        return Scored(*(part[rows] for part in self))

    def copy(self) -> "Scored":
        """Return a copy of all rows."""
        return Scored(*(part.copy() for part in self))

    def join(self, other: "Scored") -> "Scored":
        """Return these rows followed by those of `other`."""
        return Scored(*(np.concatenate(parts) for parts in zip(self, other, strict=True)))

    def overwrite(self, rows: Flags, other: "Scored") -> None:
        """Replace the flagged rows by the same rows of `other`."""
        for array, replacement in zip(self, other, strict=True):
            array[rows] = replacement[rows]

    def ranking(self) -> Ints:
        """Return the row numbers, best first: feasible rows by criterion value, then the rest by violation."""
        return np.lexsort((self.value, self.violation))

    def best(self) -> "Scored":
        """Return the first row of the `ranking`, as a batch of one."""
        return self.take(self.ranking()[:1])

    def beats(self, other: "Scored", margin: float = 0.0) -> Flags:
        """Return whether each row is better than that of `other` by more than the relative `margin`.

        Less violation is better, and at equal violation a lower criterion value is.
        """
        less_violation = self.violation < other.violation * (1 - margin)
        same_violation = self.violation == other.violation
        less_value = self.value < other.value - margin * np.abs(other.value)
        better: Flags = less_violation | (same_violation & less_value)
        return better


class Search:
    """A search scores candidates for a solver, counts them against a budget, and remembers the best.

    Attributes:
        budget: The most evaluations allowed, or None for any number.
        best: The best point so far as one row, or None before the first is scored.
        history: The evaluations so far and the criterion's value, at each feasible improvement.
        stages: The named steps that have run.
        marginal_price: The system's marginal price, lambda, if lambda iteration found it.
        restarted: The change by which the problem's load flow was last given a new start, if it was.
        seeks_optimum: Whether the solver is meant to end on a local solve, and so has to say if that converged.
        optima_found: How many local solves have converged at a feasible point.
        notes: What the result is to say about the search.
        plain: The search of the same problem without its outages, if one has run.
        repair_share: The furthest that a control of a user's answer had to be moved, as a share of its range.
        points: The most points that are sought, if the search is for a front.
    """

    def __init__(self, problem: Problem, criterion: Criterion, budget: int | None = None) -> None:
        self.problem = problem
        self.criterion = problem.objectives.spelt_out(criterion)
        self.budget = budget
        self.evaluations = 0
        self.best: Scored | None = None
        self.history: list[tuple[int, float]] = []
        self.stages: list[Stage] = []
        self.marginal_price: float | None = None
        self.restarted: Restart | None = None
        self.seeks_optimum = False
        self.optima_found = 0
        self.notes: list[str] = []
        self.plain: Search | None = None
        self.repair_share = 0.0
        self.points: int | None = None
        self._least_optimum = np.inf
        self._priced_value = np.inf
        self._prices: Prices | None = None

    @property
    def leader(self) -> Scored:
        """Return the best point so far with its scores, as a batch of one."""
        assert self.best is not None, "nothing has been scored yet"
        return self.best

    @property
    def feasible(self) -> bool:
        """Return whether any feasible point has been scored."""
        return self.best is not None and self.best.violation[0] == 0

    @property
    def best_point(self) -> Floats:
        """Return the control vector of the best point so far."""
        point: Floats = self.leader.x[0]
        return point

    @property
    def best_value(self) -> float:
        """Return the criterion's value at the best point so far."""
        return float(self.leader.value[0])

    def confirm(self, optimum: Scored, prices: Prices | None) -> None:
        """Record the point at which a local solve converged, and its prices if the solve gave them."""
        if optimum.violation[0] != 0:
            return
        value = float(optimum.value[0])
        self.optima_found += 1
        self._least_optimum = min(self._least_optimum, value)
        if prices is not None and value < self._priced_value:
            self._priced_value = value
            self._prices = prices

    def has_optimum_as_good_as(self, point: Scored) -> bool:
        """Return whether a local solve has converged at a feasible point that is no worse than `point`."""
        return _is_as_good(self._least_optimum, float(point.value[0]))

    @property
    def prices(self) -> Prices | None:
        """Return the prices at the best point, if lambda iteration ran or a solve that gives them converged there."""
        if self.marginal_price is not None:
            return Prices([PeriodPrices(by_limit={}, marginal=self.marginal_price)])
        return self._prices if self.feasible and _is_as_good(self._priced_value, self.best_value) else None

    @property
    def is_at_optimum(self) -> bool:
        """Return whether the best point is feasible, and a local solve has converged at a point that is as good."""
        return self.feasible and self.has_optimum_as_good_as(self.leader)

    def spend(self, count: int) -> None:
        """Count evaluations, or end the run if the budget cannot cover them."""
        if self.budget is not None and self.evaluations + count > self.budget:
            raise BudgetSpentError
        self.evaluations += count

    def score(self, x: Floats) -> Scored:
        """Evaluate the rows of `x`, which must already be repaired, keep the best, and return all their scores."""
        self.spend(len(x))
        evaluation = self.problem.evaluate(x, self.criterion.objectives)
        scored = Scored(x, evaluation.objectives, *self.criterion.score(evaluation))
        self.offer(scored)
        return scored

    def score_repaired(self, x: Floats) -> Scored:
        """Repair one point or several, then score them."""
        return self.score(self.problem.repair(np.atleast_2d(x)))

    def offer(self, scored: Scored) -> None:
        """Keep the best of candidates that were already evaluated and counted."""
        best = scored.best()
        if len(best.x) and (self.best is None or best.beats(self.best)[0]):
            self.best = best
            if best.violation[0] == 0:
                self.history.append((self.evaluations, float(best.value[0])))

    def restart(self, change: Restart | None) -> None:
        """From now on, start the load flows from the voltages that Ipopt found, if there is such a change."""
        if change is not None:
            self.restarted = change
            self.problem = self.problem.under(change)

    def widen(self, x: Floats) -> bool:
        """Widen the search range of each unlimited control that `x` takes near its end. Return whether any grew."""
        wider = self.problem.under(Widening(x[None]))
        if wider is self.problem:
            return False
        self.problem = wider
        # Whatever converged did so against the end of a range, which is no limit.
        self._least_optimum = self._priced_value = np.inf
        return True

    def take_over(self, other: "Search") -> None:
        """Count the work of a search that ran on this one's behalf, and keep any restart of the problem."""
        self.evaluations += other.evaluations
        self.notes += other.notes
        self.repair_share = max(self.repair_share, other.repair_share)
        self.problem = other.problem

    def stage(self, name: str, work: Callable[[], str]) -> None:
        """Run one named step. `work` returns the reason that it stopped."""
        started = time.perf_counter()
        evaluations_before = self.evaluations
        stop = "budget"
        try:
            stop = work()
        finally:
            self.stages.append(Stage(name, self.evaluations - evaluations_before, time.perf_counter() - started, stop))
