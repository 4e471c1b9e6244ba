"""The one problem: snapshots of a system, joined by links.

A plain solve has one snapshot. A schedule has one for each period, and N-1 security one more for each outage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from moed.case.domain import Domain
from moed.core.arrays import Floats
from moed.core.errors import InfeasibleError
from moed.core.evaluation import HOPELESS, TOLERANCE, Evaluation, total_excess
from moed.core.memo import Memo, PicklesFieldsOnly
from moed.criteria.offered import OfferedObjectives
from moed.criteria.user_functions import UserFunction
from moed.links.kinds import LINKS
from moed.links.link import Link, Trajectories
from moed.problem.measuring import Measured
from moed.problem.repair import earliest_fault, repaired_in_turn
from moed.problem.reporting import in_their_periods, period_summary, summary_of, whole_schedule
from moed.results.solution import CaseSummary, Solution
from moed.systems.changes import Change
from moed.systems.description import Description
from moed.systems.snapshots import Snapshots
from moed.systems.system import Judge


@dataclass(frozen=True)
class Problem(PicklesFieldsOnly):
    """What every solver works on. Its methods take a matrix `x` with one candidate to a row.

    The exact methods ask `moed.problem.models` for the problem in the form that they need.

    Attributes:
        memo: Whatever is costly to build and holds for any demand. Problems derived from this one share it.
    """

    snapshots: Snapshots
    user_objectives: Mapping[str, UserFunction] = field(default_factory=dict)
    user_constraints: Mapping[str, UserFunction] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo, repr=False)

    @cached_property
    def description(self) -> Description:
        """Return the plain facts about the system in any one period."""
        return self.snapshots.system.description

    @property
    def domain(self) -> Domain:
        """Return the values that each control, a column of `x`, may take."""
        return self.snapshots.domain

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Return the links that the case has."""
        return tuple(link for kind in LINKS if (link := kind.of(self.snapshots)) is not None)

    @cached_property
    def objectives(self) -> OfferedObjectives:
        """Return the objectives that the case offers."""
        case = self.snapshots.system.summary
        return OfferedObjectives(
            case_name=case.name,
            spec=case.definition,
            fleet=self.description.fleet,
            timetable=self.snapshots.timetable,
            demand_mw=self.description.demand_mw,
            usual_mw=self.description.usual_mw,
            needs_met=self.description.needs_met,
            users_own=self.user_objectives,
        )

    @cached_property
    def summary(self) -> CaseSummary:
        """Return the case as results record it."""
        return summary_of(self.snapshots, self.objectives)

    def under(self, change: Change) -> "Problem":
        """Return the problem with a changed system, or this very one if the change does not apply."""
        system = self.snapshots.system.under(change)
        if system is self.snapshots.system:
            return self
        timetable = self.snapshots.timetable
        snapshots = Snapshots(system, timetable) if timetable.is_schedule else Snapshots.single(system)
        return replace(self, snapshots=snapshots)

    def with_models_of(self, other: "Problem") -> "Problem":
        """Return this problem, sharing the models of one that differs from it at most in its demand."""
        # A schedule's models depend on which parameters its profile has.
        has_schedule = self.snapshots.timetable.is_schedule or other.snapshots.timetable.is_schedule
        return self if has_schedule else replace(self, memo=other.memo)

    def require_servable(self) -> None:
        """Raise `InfeasibleError` if the units plainly cannot meet the demand, or a link plainly cannot be kept."""
        if fault := earliest_fault(self.snapshots, self.links):
            raise InfeasibleError(f"{self.summary.name}: {fault.message}")

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Return allowed points near `x`. With `slack_draws` in [0, 1), one drawn unit closes a dispatch's balance."""
        if self.snapshots.timetable.is_schedule:
            return repaired_in_turn(self.snapshots, self.links, x, slack_draws)
        return self.snapshots.system.repair(x, slack_draws)

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """Return the named objectives and all constraints: those of the system, the user's, and those of the links."""
        snapshots = self.snapshots
        solved = snapshots.system.solve(snapshots.rows_of(x))
        measured = Measured(solved, self.objectives, self.user_constraints)
        if snapshots.timetable.is_schedule:
            evaluation = measured.over_periods(objectives)
        else:
            evaluation = measured.evaluation(objectives)
        if not self.links:
            return evaluation
        trajectories = Trajectories.of(solved.x, solved.state.p_mw, snapshots.count)
        of_links = np.hstack([link.excess(trajectories) for link in self.links])
        constraints = np.hstack([evaluation.constraints, of_links])
        violation = evaluation.violation + total_excess(of_links)
        return Evaluation(evaluation.objectives, constraints, violation).given_up_where(violation >= HOPELESS)

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each row against every limit by the reference method, and report at least `objectives`."""
        snapshots = self.snapshots
        rows = snapshots.rows_of(x)
        periods = snapshots.system.verify(rows, self.judge(objectives, tolerance))
        unknown_mw = np.full(len(self.description.fleet.units), np.nan)
        trajectories = Trajectories.of(rows, np.array([each.p_mw or unknown_mw for each in periods]), snapshots.count)
        for link in self.links:
            periods = link.audit(trajectories, periods, tolerance)
        if not snapshots.timetable.is_schedule:
            return periods
        by_candidate = (periods[start : start + snapshots.count] for start in range(0, len(periods), snapshots.count))
        placed = (in_their_periods(snapshots.timetable, its_periods) for its_periods in by_candidate)
        return [whole_schedule(self.summary, self.objectives, its_periods, objectives) for its_periods in placed]

    def judge(self, objectives: Sequence[str], tolerance: float) -> Judge:
        """Return the function that makes a solution, with at least `objectives`, of each solved period."""
        offered = self.objectives
        if self.snapshots.timetable.is_schedule:
            # Sums are taken of the totals. A user's objective must be finite only if it was asked for.
            parts = offered.parts_of(objectives)
            shown = [name for name in offered.shown(objectives) if not offered.is_sum(name)]
            objectives = [name for name in shown if name not in offered.users_own or name in parts]
        case = period_summary(self.snapshots, offered)
        return lambda solved: Measured(solved, offered, self.user_constraints).solutions(case, objectives, tolerance)
