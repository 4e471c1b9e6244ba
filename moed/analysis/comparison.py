"""Repeated runs of several solvers on one goal."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from moed.analysis.fuzzy import memberships_of, payoff_table, ranges_of, satisfaction_goal, trade_off_names
from moed.analysis.records import Comparison
from moed.analysis.single import minimising
from moed.analysis.statistics import rank_tests, summarise
from moed.analysis.tasks import Task
from moed.analysis.workers import Workers
from moed.model.errors import InputError
from moed.model.goal import Goal, Ranges
from moed.model.problem import Problem
from moed.model.progress import working
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver, label_of

SATISFACTION = "satisfaction"


@dataclass(frozen=True)
class Contest:
    """One goal for all solvers, and the seeds and budget that each gets. `ranges` is set for satisfaction."""

    problem: Problem
    objective: str
    goal: Goal
    ranges: Ranges | None
    solvers: Sequence[Solver]
    seeds: Sequence[int]
    budget: int | None

    def tasks(self, case: int) -> list[Task]:
        """Every run, seed by seed, so that a solver which refuses the problem does so early."""
        return [Task(case, self.goal, solver, seed, self.budget) for seed in self.seeds for solver in self.solvers]

    def value(self, solution: Solution) -> float | None:
        """A point's objective or satisfaction, feasible or not; None if it could not be solved."""
        if not solution.objectives:
            return None
        return (
            min(memberships_of(solution, self.ranges).values()) if self.ranges else solution.objectives[self.objective]
        )

    def result(self, runs: Sequence[Solution]) -> Comparison:
        """The comparison, from the solutions of `tasks` in their order."""
        maximise, solvers = self.ranges is not None, {}
        for k, solver in enumerate(self.solvers):
            own = runs[k :: len(self.solvers)]
            values = [self.value(run) if run.feasible else None for run in own]
            solvers[label_of(solver)] = summarise(own, values, maximise=maximise)
        return Comparison(
            case=self.problem.summary,
            seed=self.seeds[0],
            objective=self.objective,
            goals=self.ranges,
            budget=self.budget,
            solvers=solvers,
            tests=rank_tests(solvers, maximise=maximise),
            seconds=sum(run.seconds for run in runs),
        )


def shared_goal(
    problem: Problem, objective: str, names: Sequence[str] | None, goals: Ranges, caps: Mapping[str, float]
) -> tuple[Goal, Ranges | None]:
    """The goal that all solvers get. For satisfaction, goals not given come from `auto`'s payoff table."""
    if objective != SATISFACTION:
        goal = minimising(problem, objective, caps)
        if names or goals:
            raise InputError(
                "objectives and goals apply only to the objective satisfaction; choose it, or leave them out."
            )
        return goal, None
    names = trade_off_names(problem, names, goals, caps)
    if set(goals) == set(names):
        ranges = {name: (float(goals[name][0]), float(goals[name][1])) for name in names}
    else:
        ranges = ranges_of(payoff_table(problem, names, caps, Solver("auto"), 0), goals)
    return satisfaction_goal(ranges, caps), ranges


def compare_solvers(contest: Contest, workers: Workers) -> Comparison:
    """Run a contest. A solver that refuses the problem is bad input; any other failure is recorded."""
    started, tasks, runs = time.perf_counter(), contest.tasks(0), {}
    contest.problem.require_servable()
    with working("runs", len(tasks)) as advance:
        for number, solution in workers.run([contest.problem], tasks):
            if solution.settings.get("bad_input"):
                raise InputError(solution.notes[0])
            runs[number] = solution
            advance()
    return replace(contest.result([runs[k] for k in range(len(tasks))]), seconds=time.perf_counter() - started)
