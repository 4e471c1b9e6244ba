"""Repeated runs of several solvers on one criterion."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from moed.analysis.added import CheckedTable, PointTable, RuledOut, check_table, is_counted
from moed.analysis.records import Comparison, Origin, SolverRuns
from moed.analysis.satisfaction import Scale
from moed.analysis.statistics import rank_tests, summarise
from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Task, refusal_in, without_case
from moed.core.errors import InputError
from moed.core.progress import working
from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver, how_run, label_of
from moed.solvers.run import with_room_for


@dataclass(frozen=True, kw_only=True)
class ComparisonPlan:
    """One criterion for all solvers, and the seeds and budget of each.

    Attributes:
        scale: The range of each objective, if the criterion is satisfaction.
        added: Tables of runs that were made elsewhere, by label.
    """

    problem: Problem
    criterion: Criterion
    scale: Scale | None
    solvers: Sequence[Solver]
    seeds: Sequence[int]
    budget: int | None
    added: Mapping[str, PointTable] = field(default_factory=dict)

    def prepared(self) -> Self:
        """Return the plan on a problem whose search ranges hold the optimum, even where a control has no limit."""
        return replace(self, problem=with_room_for(self.problem, [self.criterion]))

    def tasks(self, case: int) -> list[Task]:
        """Return every run, seed by seed, so that a solver which refuses the problem does so early."""
        return [Task(case, self.criterion, solver, seed, self.budget) for seed in self.seeds for solver in self.solvers]

    def value(self, solution: Solution) -> float | None:
        """Return a point's objective or satisfaction, feasible or not, or None if it could not be solved."""
        if not solution.objectives:
            return None
        return self.scale.satisfaction(solution) if self.scale else solution.objectives[self.criterion.label]

    def best_among(self, solutions: Sequence[Solution]) -> Solution | None:
        """Return the point with the best value, among those that are not infeasible."""
        counted = filter(is_counted, solutions)
        return min(counted, key=lambda each: self.criterion.shown(self.value(each) or 0.0), default=None)

    def _how_run(self, solver: Solver) -> str:
        return how_run(solver, for_front=False)

    def _runs_in(self, table: CheckedTable) -> list[Solution]:
        """Return the best row of each run in a table. Without a column of runs, each row is a run."""
        if not table.has_runs:
            return list(table.solutions)
        return [self.best_among(run.solutions) or run.solutions[0] for run in table.by_run().values()]

    def _summary(self, runs: Sequence[Solution], origin: Origin) -> SolverRuns:
        values = [self.value(run) if is_counted(run) else None for run in runs]
        return replace(summarise(runs, values, maximise=self.criterion.maximised), **vars(origin))

    def result(self, runs: Sequence[Solution], is_ruled_out: RuledOut | None = None) -> Comparison:
        """Return the comparison, from the solutions of `tasks` in their order, and from the added tables."""
        summaries = {}
        for position, solver in enumerate(self.solvers):
            its_runs = runs[position :: len(self.solvers)]
            repair_share = max(run.repair_share or 0.0 for run in its_runs)
            origin = Origin(run_as=self._how_run(solver), repair_share=repair_share or None)
            summaries[label_of(solver)] = self._summary(its_runs, origin)
        notes: list[str] = []
        for label, table in self.added.items():
            checked = check_table(self.problem, table, self.criterion)
            its_runs = [replace(without_case(run), solver=label, seconds=0.0) for run in self._runs_in(checked)]
            summaries[label] = self._summary(its_runs, checked.origin(is_ruled_out))
            notes += checked.notes
        return Comparison(
            case=self.problem.summary,
            seed=self.seeds[0],
            objective=self.criterion.label,
            goals=self.scale.ranges if self.scale else None,
            rule=self.scale.preferences.recorded_rule if self.scale else None,
            budget=self.budget,
            solvers=summaries,
            tests=rank_tests(summaries, maximise=self.criterion.maximised),
            notes=tuple(notes),
            seconds=sum(run.seconds for run in runs),
        )


def compare_solvers(plan: ComparisonPlan, workers: Workers) -> Comparison:
    """Do every run. A solver that refuses the problem raises `InputError`; any other failure is recorded."""
    started = time.perf_counter()
    plan.problem.require_servable()
    plan = plan.prepared()
    tasks = plan.tasks(case=0)
    runs = {}
    with working("runs", len(tasks)) as advance:
        for number, solution in workers.run([plan.problem], tasks):
            if refusal := refusal_in(solution):
                raise InputError(refusal)
            runs[number] = solution
            advance()
    comparison = plan.result([runs[number] for number in range(len(tasks))])
    return replace(comparison, seconds=time.perf_counter() - started)
