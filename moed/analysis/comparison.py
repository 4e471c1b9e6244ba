"""Repeated runs of several solvers on one goal."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from moed.analysis.fuzzy import payoff_table, trade_off_names
from moed.analysis.records import Comparison
from moed.analysis.satisfaction import Preferences, Scale
from moed.analysis.single import minimising
from moed.analysis.statistics import rank_tests, summarise
from moed.analysis.tasks import Task, refusal_in
from moed.analysis.workers import Workers
from moed.model.errors import InputError
from moed.model.goal import SATISFACTION, Goal
from moed.model.problem import Problem
from moed.model.progress import working
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.run import with_room_for


@dataclass(frozen=True, kw_only=True)
class ComparisonPlan:
    """One goal for all solvers, and the seeds and budget of each. `scale` is set if the goal is satisfaction."""

    problem: Problem
    goal: Goal
    scale: Scale | None
    solvers: Sequence[Solver]
    seeds: Sequence[int]
    budget: int | None

    def with_room(self) -> "ComparisonPlan":
        """Return the plan on a problem whose search ranges hold the optimum, even where a control has no limit."""
        return replace(self, problem=with_room_for(self.problem, [self.goal]))

    def tasks(self, case: int) -> list[Task]:
        """Every run, seed by seed, so that a solver which refuses the problem does so early."""
        return [Task(case, self.goal, solver, seed, self.budget) for seed in self.seeds for solver in self.solvers]

    def value(self, solution: Solution) -> float | None:
        """A point's objective or satisfaction, feasible or not; None if it could not be solved."""
        if not solution.objectives:
            return None
        return self.scale.satisfaction(solution) if self.scale else solution.objectives[self.goal.label]

    def result(self, runs: Sequence[Solution]) -> Comparison:
        """The comparison, from the solutions of `tasks` in their order."""
        summaries = {}
        for position, solver in enumerate(self.solvers):
            its_runs = runs[position :: len(self.solvers)]
            values = [self.value(run) if run.feasible else None for run in its_runs]
            summaries[label_of(solver)] = summarise(its_runs, values, maximise=self.goal.maximised)
        return Comparison(
            case=self.problem.summary,
            seed=self.seeds[0],
            objective=self.goal.label,
            goals=self.scale.ranges if self.scale else None,
            rule=self.scale.preferences.recorded_rule if self.scale else None,
            budget=self.budget,
            solvers=summaries,
            tests=rank_tests(summaries, maximise=self.goal.maximised),
            seconds=sum(run.seconds for run in runs),
        )


def shared_goal(
    problem: Problem, objective: str, names: Sequence[str] | None, preferences: Preferences, caps: Mapping[str, float]
) -> tuple[Goal, Scale | None]:
    """The goal that all solvers get, and for satisfaction its scale: as given, or from `auto`'s payoff table."""
    if objective != SATISFACTION:
        goal = minimising(problem, objective, caps)
        if names or preferences != Preferences():
            raise InputError(
                "objectives, goals and rule apply only to the objective satisfaction; choose it, or leave them out."
            )
        return goal, None
    names = trade_off_names(problem, names, preferences.goals, caps)
    needs_payoff = set(preferences.goals) != set(names)
    payoff = payoff_table(problem, names, caps, Solver("auto"), seed=0) if needs_payoff else {}
    scale = preferences.scale_among(problem, names, payoff.values())
    return scale.goal(caps), scale


def compare_solvers(plan: ComparisonPlan, workers: Workers) -> Comparison:
    """Do every run. A solver that refuses the problem raises `InputError`; any other failure is recorded."""
    started = time.perf_counter()
    plan.problem.require_servable()
    plan = plan.with_room()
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
