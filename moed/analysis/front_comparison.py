"""Repeated runs that each find a front, measured on a scale that none of the rivals sets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from moed.analysis import indicators
from moed.analysis.added import CheckedTable, RuledOut, is_counted
from moed.analysis.comparison import ComparisonPlan
from moed.analysis.front_points import as_rows, scaled
from moed.analysis.front_run import FrontRequest, as_run
from moed.analysis.pareto import FrontsPlan, find_fronts
from moed.analysis.records import HYPERVOLUME, IGD_PLUS, Comparison, Fronts, IndicatorRuns, SolverRuns
from moed.analysis.satisfaction import Preferences, Scale
from moed.analysis.statistics import rank_tests, statistics_of
from moed.analysis.workers.tasks import Task
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import WARNING, InfeasibleError
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver, how_run
from moed.solvers.certify.certificate import Certificate
from moed.solvers.methods import DEFAULT_EVALUATIONS
from moed.solvers.run import with_room_for

_REFERENCE_SOLVER = "auto"
# A run of auto among the rivals has another seed, and so is not measured against itself.
_REFERENCE_SEED = sizes.SEED


@dataclass(frozen=True, kw_only=True)
class FrontComparisonPlan(ComparisonPlan):
    """A comparison in which each run finds a Pareto front, and is scored by its hypervolume or its IGD+.

    Attributes:
        preferences: The user's own range for any of the objectives.
        points: The most points that a run's front may have.
        certificate: If given, the reference front is proven.
        reference: The front that `auto` finds. `prepared` sets it, and takes `scale` from it.
    """

    preferences: Preferences
    points: int
    certificate: Certificate | None = None
    reference: Fronts | None = None

    @property
    def ranges(self) -> Ranges:
        """The best and the worst of each objective, which are scaled to 0 and 1."""
        assert self.scale is not None, "the plan has not been prepared"
        return self.scale.ranges

    @cached_property
    def reference_run(self) -> Solution:
        """The reference front, in the form of a run."""
        assert self.reference is not None, "the plan has not been prepared"
        return as_run(self.reference.fronts[_REFERENCE_SOLVER].solutions, self.ranges)

    def prepared(self) -> Self:
        """Return the plan with its reference front and its scale. Raises `InfeasibleError` if there is no front."""
        names = self.criterion.objectives[: self.criterion.term_count]
        problem = with_room_for(self.problem, [Criterion.minimise(name, self.criterion.caps) for name in names])
        plan = FrontsPlan(
            problem=problem,
            names=names,
            preferences=self.preferences,
            caps=self.criterion.caps,
            solvers=[Solver(_REFERENCE_SOLVER)],
            seed=_REFERENCE_SEED,
            points=self.points,
            evaluations=DEFAULT_EVALUATIONS,
            certificate=self.certificate,
        )
        reference = find_fronts(plan)
        if reference.normalisation is None:
            advice = " ".join(reference.notes) or "Run solve to see which limits are at fault."
            raise InfeasibleError(
                f"{problem.summary.name}: no feasible point was found for the reference front. {advice}"
            )
        return replace(self, problem=problem, reference=reference, scale=Scale(reference.normalisation.ranges))

    def tasks(self, case: int) -> list[Task]:
        """Return every run, each asked for a front."""
        return [task._replace(front=FrontRequest(self.ranges, self.points)) for task in super().tasks(case)]

    @cached_property
    def _measures(self) -> dict[str, Callable[[Floats], float | None]]:
        """Return each indicator as a function of a scaled front."""
        reference = scaled(self.reference_run.front or (), self.ranges)
        return {
            HYPERVOLUME: indicators.hypervolume,
            IGD_PLUS: partial(indicators.igd_plus, best_known=reference),
            "epsilon": partial(indicators.additive_epsilon, best_known=reference),
            "spacing": indicators.spacing,
        }

    def _measured(self, run: Solution, measure: Callable[[Floats], float | None]) -> float | None:
        return measure(scaled(run.front, self.ranges)) if run.front else None

    def value(self, solution: Solution) -> float | None:
        """Return the indicator by which runs are compared, or None for a run without a feasible point."""
        return self._measured(solution, self._measures[self.criterion.label])

    def _how_run(self, solver: Solver) -> str:
        return how_run(solver, for_front=True)

    def _runs_in(self, table: CheckedTable) -> list[Solution]:
        """Return the front of each run in a table. Without a column of runs, the whole table is one run."""
        return [as_run(list(filter(is_counted, run.solutions)), self.ranges) for run in table.by_run().values()]

    def _indicator_runs(self, name: str, solvers: Mapping[str, SolverRuns]) -> IndicatorRuns:
        measure = self._measures[name]
        maximise = name == HYPERVOLUME
        statistics = {
            label: statistics_of([self._measured(run, measure) for run in solver.runs], maximise=maximise)
            for label, solver in solvers.items()
        }
        return IndicatorRuns(statistics, rank_tests(statistics, maximise=maximise))

    def _with_attainment(self, solver: SolverRuns) -> SolverRuns:
        if len(self.ranges) != 2:
            return solver
        surfaces = indicators.attainment_surfaces([np.array(run.front or ()) for run in solver.runs])
        return replace(solver, attainment={name: as_rows(corners) for name, corners in surfaces.items()})

    def _warnings_of_unfairness(self, solvers: Mapping[str, SolverRuns]) -> list[str]:
        """Return a warning for each solver that had more evaluations or more points than the others were allowed."""
        warnings = []
        for label, solver in solvers.items():
            if self.budget and solver.evaluations > self.budget:
                warnings.append(f"{WARNING}{label} used {solver.evaluations:,.0f} evaluations, more than the budget.")
            if (size := max(len(run.front or ()) for run in solver.runs)) > self.points:
                warnings.append(f"{WARNING}{label} has up to {size:,} points, and the others at most {self.points:,}.")
        return warnings

    def result(self, runs: Sequence[Solution], is_ruled_out: RuledOut | None = None) -> Comparison:
        """Return the comparison with every indicator, and with attainment surfaces if there are two objectives."""
        assert self.reference is not None, "the plan has not been prepared"
        comparison = super().result(runs, is_ruled_out)
        return replace(
            comparison,
            solvers={label: self._with_attainment(solver) for label, solver in comparison.solvers.items()},
            indicators={name: self._indicator_runs(name, comparison.solvers) for name in self._measures},
            reference_front=self.reference_run.front,
            front_bound=self.reference.front_bound,
            notes=(*comparison.notes, *self.reference.notes, *self._warnings_of_unfairness(comparison.solvers)),
        )
