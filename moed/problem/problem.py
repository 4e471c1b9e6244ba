"""A schedule as a problem. Its objectives are totals or means over its periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from moed.case.devices import Point
from moed.case.timetable import Timetable
from moed.core import sizes
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError, listing, located
from moed.core.evaluation import HOPELESS, TOLERANCE, Evaluation, total_excess
from moed.criteria.criterion import Criterion, Weights
from moed.criteria.objectives import OBJECTIVES
from moed.criteria.penalty_factor import price_penalty_factor
from moed.problem import checks, results
from moed.problem.repair import repaired
from moed.problem.smooth import SmoothSchedule
from moed.problem.snapshots import Snapshots
from moed.results.solution import CaseSummary, Solution
from moed.systems.capabilities import Obstacle, Rearranger, Relaxation, SmoothModel, SmoothOptimum
from moed.systems.instant import InstantProblem
from moed.systems.period import Period
from moed.systems.problem import Problem
from moed.systems.separable import SeparableModel

_MOST_NOTES = 5


@dataclass(kw_only=True)
class ScheduleProblem(Problem):
    """It is its own `Horizon`, which describes those members. `fleet` holds the units as every period has them.

    The constraints are those of the periods, kind by kind, and then the schedule's own.

    Attributes:
        is_one_period: Whether it is one period of a longer schedule that falls apart, and counts by the hour.
    """

    snapshots: Snapshots
    is_one_period: bool = False

    def __post_init__(self) -> None:
        functions: dict[str, Any] = {"user_objectives": self.user_objectives, "user_constraints": self.user_constraints}
        if any(getattr(self._instant, name) != own for name, own in functions.items()):
            self.snapshots = self._with_instant(replace(self._instant, **functions))

    @property
    def _instant(self) -> InstantProblem:
        return self.snapshots.period.problem

    def _with_instant(self, instant: InstantProblem) -> Snapshots:
        return replace(self.snapshots, period=replace(self.snapshots.period, problem=instant))

    # What the case is.

    def _described(self) -> CaseSummary:
        return results.summary_of(self.snapshots)

    @property
    def has_losses(self) -> bool:
        return self._instant.has_losses

    @property
    def equalities(self) -> int:
        return self._instant.equalities * self.snapshots.count

    @property
    def printed_tolerance(self) -> float:
        return self._instant.printed_tolerance

    @property
    def is_slow(self) -> bool:
        return self._instant.is_slow

    @property
    def values_per_candidate(self) -> int:
        return self._instant.values_per_candidate * self.snapshots.count

    def require_servable(self) -> None:
        checks.require_servable(self.snapshots, self.name)

    def with_models_of(self, other: Problem) -> Self:
        """Another schedule may have other inputs, and so other models."""
        return self

    @cached_property
    def _price_penalty_factor(self) -> float:
        return price_penalty_factor(self.fleet, self.demand_mw, self.snapshots.timetable.peak_prices)

    def _usual_size_of_part(self, name: str) -> float:
        return self.snapshots.usual_size(name)

    # Searching.

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        return repaired(self.snapshots, x, slack_draws)

    def _parts_of(self, objectives: Sequence[str]) -> list[str]:
        return list(self.spelt_out(Criterion.each_of(objectives)).parts)

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        snapshots = self.snapshots
        parts = self._parts_of(objectives)
        points = snapshots.with_inputs(x)
        alone, p_mw = self._instant.evaluate_with_outputs(points.reshape(-1, points.shape[2]), parts)

        def by_candidate(by_row: Floats) -> Floats:
            return by_row.reshape(len(x), snapshots.count, by_row[0].size)

        totals = dict(
            zip(
                parts,
                (by_candidate(alone.objectives).sum(axis=1) * list(map(snapshots.weight_of, parts))).T,
                strict=True,
            )
        )
        values = np.array([totals[name] if name in totals else self._sum_of(name, totals.get) for name in objectives]).T
        between = checks.excess(snapshots, points, by_candidate(p_mw))
        within = by_candidate(alone.constraints).transpose(0, 2, 1).reshape(len(x), alone.constraints.size // len(x))
        constraints = np.hstack([within, between])
        violation = by_candidate(alone.violation).sum(axis=(1, 2)) + total_excess(between)
        is_hopeless = violation >= HOPELESS
        values[is_hopeless] = constraints[is_hopeless] = violation[is_hopeless] = HOPELESS
        return Evaluation(values, constraints, violation)

    # Capabilities.

    def separable_model(self, criterion: Criterion) -> SeparableModel | Obstacle:
        """Only a period that is solved alone is a sum over units."""
        if self.is_one_period:
            return self.snapshots.period.separable_model(criterion, self.snapshots.timetable)
        return Obstacle("periods that a ramp, storage, a cap, a compromise or a shared budget joins")

    def smooth_model(self, criterion: Criterion) -> SmoothModel | Obstacle:
        obstacle = self.snapshots.period.obstacle_to_equations(criterion, conic=False)
        return obstacle or SmoothSchedule(self.snapshots, criterion, self.models)

    def relaxation(self, criterion: Criterion) -> Relaxation | Obstacle:
        if obstacle := self.snapshots.period.obstacle_to_equations(criterion, conic=True):
            return obstacle
        from moed.problem.relaxation import ScheduleRelaxation

        return ScheduleRelaxation(self.snapshots, self.spelt_out(criterion))

    def widened(self, x: Floats) -> Self | None:
        points = self.snapshots.with_inputs(x)
        instant = self._instant.widened(points.reshape(-1, points.shape[2]))
        if instant is None:
            return None
        return self._with_snapshots(self._with_instant(instant), is_one_period=self.is_one_period)

    def restarted(self, start: object) -> Self:
        return replace(self, snapshots=self._with_instant(self._instant.restarted(start)))

    def under(self, outages: Sequence[int]) -> Self:
        return replace(self, snapshots=self._with_instant(self._instant.under(outages)))

    def outage_excess(self, x: Floats) -> Floats:
        """In the worst period."""
        worst: Floats = np.max(list(map(self._instant.outage_excess, self.snapshots.with_inputs(x[None])[0])), axis=0)
        return worst

    def nearest_secure(self, x: Floats, box: Box) -> tuple[Floats, int]:
        """Each period by itself, without regard to ramps and stored energy."""
        situations = self.snapshots.situations(x, box, near_mw=None)
        points, counts = zip(*(self._instant.nearest_secure(each.x, each.box) for each in situations), strict=True)
        return np.array(points)[:, : self.snapshots.width].ravel(), sum(counts) // self.snapshots.count

    # The horizon.

    @property
    def horizon(self) -> Self:
        return self

    @property
    def periods(self) -> range:
        return self.snapshots.timetable.periods

    @property
    def hours(self) -> float:
        return self.snapshots.timetable.hours

    def falls_apart(self, criterion: Criterion) -> bool:
        return criterion.is_weighted_sum and not (self.snapshots.is_coupled or self.is_one_period)

    def require_joinable(self) -> None:
        layout = self._instant.summary.network
        size, things = (len(layout.buses), "buses") if layout else (len(self.fleet.units), "units")
        if stores := self.snapshots.period.stores:
            size += len(stores)
            things += " and stores"
        most = min(sizes.JOINED_PERIODS, max(sizes.JOINED_PERIODS_TIMES_BUSES // size, 1))
        if self.snapshots.count > most:
            raise InputError(
                f"{self.name}: ramps, storage, caps, compromises, fronts and budgets join the periods, and "
                f"with {size:,} {things} at most {most:,} can be joined, not {self.snapshots.count:,}; "
                "solve shorter spans in turn."
            )

    def _with_snapshots(self, snapshots: Snapshots, *, is_one_period: bool = False) -> Self:
        return replace(self, snapshots=snapshots, domain=snapshots.domain, is_one_period=is_one_period)

    def window(self, periods: range) -> Self:
        return self._with_snapshots(replace(self.snapshots, timetable=self.snapshots.timetable.part(periods)))

    def period(self, position: int, criterion: Criterion) -> tuple[Self, Criterion]:
        timetable = self.snapshots.timetable.part(self.periods[position : position + 1])
        by_the_hour = replace(self.snapshots, timetable=timetable, rate_weight=1.0, mean_weight=1.0)
        weights = self.spelt_out(criterion).term_forms[0].weights
        factors = [weight * self.snapshots.weight_of(name) / self.hours for name, weight in weights.items()]
        share = replace(Criterion.of(list(weights), np.array([factors]), np.zeros(1), caps=None), label=criterion.label)
        return self._with_snapshots(by_the_hour, is_one_period=True), share

    def solve_after(self, criterion: Criterion, earlier: SmoothOptimum | None) -> SmoothOptimum:
        model = SmoothSchedule(self.snapshots, criterion, self.models)
        return model.solve_from_middle(criterion, flat=False, warm=earlier.warm if earlier else None)

    def rearranger(self, weights: Weights) -> Rearranger:
        from moed.problem.day import DaySearch

        of_curves = {name: weight for name, weight in weights.items() if OBJECTIVES[name].curves_of}
        return DaySearch(self.snapshots, of_curves)

    # Checking.

    def _schedule_of(self, periods: Sequence[Solution], objectives: Sequence[str]) -> Solution:
        totals = results.totals_of(self.snapshots, periods)
        sums = [name for name in dict.fromkeys(objectives) if self._is_sum(name)]
        values = {
            name: float(self._sum_of(name, totals.get))
            for name in sums
            if totals.keys() >= self._weights_of(name).keys()
        }
        solution = results.whole_schedule(self.summary, periods, values | totals)
        return replace(solution, price_penalty_factor=self._penalty_factor_in(objectives))

    def joined(self, windows: Sequence[Solution], objectives: Sequence[str]) -> Solution:
        return self._schedule_of([period for window in windows for period in window.periods or ()], objectives)

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each period by its own reference method, and then the limits between them."""
        count = self.snapshots.count
        points = self.snapshots.with_inputs(x)
        shown = [name for name in self._shown(objectives) if not self._is_sum(name)]
        asked = [name for name in shown if name not in self.user_objectives or name in self._parts_of(objectives)]
        alone = self._instant.verify(points.reshape(-1, points.shape[2]), asked, tolerance)
        by_candidate = [alone[start : start + count] for start in range(0, len(alone), count)]
        return [
            self._schedule_of(results.checked_periods(self.snapshots, its_points, its_periods, tolerance), objectives)
            for its_points, its_periods in zip(points, by_candidate, strict=True)
        ]

    @property
    def slack_names(self) -> list[str]:
        return self._instant.slack_names

    def _points_by_period(self, point: Point) -> list[Point]:
        count = self.snapshots.count
        if uneven := [key for key, values in point.items() if len(values) % count]:
            raise InputError(f"{listing(uneven)} does not divide into {count} periods; give a row of values for each.")
        rows = {key: np.reshape(values, (count, len(values) // count)).tolist() for key, values in point.items()}
        return [{key: values[row] for key, values in rows.items()} for row in range(count)]

    def controls_of(self, point: Point) -> Floats:
        """Each of the point's lists holds the values of every period in turn."""
        period = self.snapshots.period
        with located("in each period"):
            points = list(map(period.controls_of, self._points_by_period(point), self.snapshots.timetable.inputs))
        x = np.array(points)[:, : self.snapshots.width]
        if "p_mw" not in point:
            # The network's own set-point of a unit that follows the profile is the profile's.
            for unit, entry in period.output_entries.items():
                if self.snapshots.timetable.units[unit].p_min == self.snapshots.timetable.units[unit].p_max:
                    x[:, entry] = self.snapshots.timetable.low_mw[:, unit]
        return x.ravel()

    def notes_on(self, point: Point, solution: Solution) -> list[str]:
        """Each note once, with the first period that it applies to, and no more than a few."""
        first_periods: dict[str, int | None] = {}
        for its_point, period in zip(self._points_by_period(point), solution.periods or (), strict=True):
            for note in self._instant.notes_on(its_point, period):
                first_periods.setdefault(note, period.period)
        notes = [f"From period {number}: {note}" for note, number in first_periods.items()]
        unlisted = len(notes) - _MOST_NOTES
        return [*notes[:_MOST_NOTES], f"And {unlisted} more such notes."] if unlisted > 0 else notes

    def verify_with_q_limits(self, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
        raise InputError("enforce_q_limits does not apply to a schedule; check one period as a case of its own.")

    def solved_net(self, solution: Solution) -> Any:
        """The network in the period that `solution` belongs to."""
        return self.snapshots.period.solved_net(solution, self.snapshots.timetable)


def schedule_of(period: Period, timetable: Timetable) -> ScheduleProblem:
    """The problem of a whole schedule."""
    instant = period.problem
    snapshots = Snapshots(
        period=period, timetable=timetable, rate_weight=timetable.hours, mean_weight=1 / len(timetable.periods)
    )
    return ScheduleProblem(
        name=instant.name,
        spec=instant.spec,
        fleet=instant.fleet,
        domain=snapshots.domain,
        demand_mw=instant.demand_mw,
        notes=instant.notes,
        snapshots=snapshots,
    )
