"""Studies: many contests, resumable, and set beside what a paper printed."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Protocol

from moed.analysis.comparison import Contest
from moed.analysis.records import Claim, Comparison, Experiment, Replay, Study
from moed.analysis.single import check_point
from moed.analysis.tasks import Task
from moed.analysis.workers import Workers
from moed.dispatch.problem import DispatchProblem
from moed.model.errors import InfeasibleError
from moed.model.problem import Problem
from moed.model.progress import working
from moed.model.solution import OUTER_CASE, Solution
from moed.solvers.catalogue import Solver
from moed.solvers.certify import Certificate, with_bound
from moed.solvers.run import conclude, generator, run


class Store(Protocol):
    """Finished runs, found again only for the very same case, goal, solver, seed and budget."""

    def load(self, problem: Problem, task: Task) -> Solution | None:
        """The saved run, if there is one."""

    def save(self, problem: Problem, task: Task, solution: Solution) -> None:
        """Keep a run."""


class Printed(NamedTuple):
    """A figure from a paper, with its point if the paper gives one."""

    source: str
    solver: str | None
    value: float | None
    point: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Plan:
    """One experiment, ready to run."""

    title: str
    contest: Contest
    optimum: bool
    printed: Sequence[Printed]
    claims: Sequence[tuple[str, str]]
    notes: tuple[str, ...]


def _optimum(contest: Contest, store: Store) -> Solution:
    """`auto`'s answer, with a certificate where one applies."""
    problem, solver = contest.problem, Solver("auto", label="optimum")
    task = Task(0, contest.goal, solver, -1, None)
    if (saved := store.load(problem, task)) is not None:
        return saved
    started = time.perf_counter()
    search = run(problem, contest.goal, solver, generator(0))
    provable = search.feasible and isinstance(problem, DispatchProblem) and contest.ranges is None
    bound = Certificate().prove(search) if provable else None
    found = replace(conclude(search, solver, 0, started), case=OUTER_CASE)
    found = found if bound is None else with_bound(found, contest.objective, bound)
    store.save(problem, task, found)
    return found


def _verdict(comparison: Comparison, better: str, worse: str) -> str:
    test = next((test for test in comparison.tests if {test.first, test.second} == {better, worse}), None)
    if test is None:
        return "cannot be tested with one run"
    finding = {
        better: "holds",
        worse: f"does not hold: {worse} is better",
        None: "does not hold: no significant difference",
    }
    return f"{finding[test.better]} (p = {test.p_holm:.2g})"


def _experiment(plan: Plan, runs: Sequence[Solution], store: Store) -> Experiment:
    contest, notes = plan.contest, list(plan.notes)
    comparison = contest.result(runs)
    try:
        contest.problem.require_servable()
    except InfeasibleError as error:
        notes.append(str(error))
    optimum = value = None
    if plan.optimum:
        sign = -1 if contest.ranges else 1
        # A run takes the place of auto's point only by a margin, so that rounding cannot cost it its certificate.
        rivals = [(0.0, _optimum(contest, store)), *((1e-7, own) for own in runs)]
        valued = [(margin, contest.value(own) or 0.0, own) for margin, own in rivals if own.feasible]
        _, value, optimum = min(
            valued, key=lambda each: sign * each[1] + each[0] * abs(each[1]), default=(0, None, None)
        )
    replays = []
    for printed in plan.printed:
        point = check_point(contest.problem, printed.point) if printed.point else None
        replays.append(
            Replay(printed.source, printed.solver, printed.value, contest.value(point) if point else None, point)
        )
    shared = {each.name: getattr(comparison, each.name) for each in fields(comparison)}
    shared["notes"] = tuple(notes)
    return Experiment(
        **shared,
        title=plan.title,
        optimum=optimum,
        optimum_value=value,
        replays=tuple(replays),
        claims=tuple(Claim(*pair, _verdict(comparison, *pair)) for pair in plan.claims),
    )


def conduct(title: str, plans: Sequence[Plan], workers: Workers, store: Store) -> Study:
    """Run what the store lacks, saving each run as it finishes. A failed run is not saved, so a rerun retries it."""
    started = time.perf_counter()
    problems = list({id(plan.contest.problem): plan.contest.problem for plan in plans}.values())
    position = {id(problem): k for k, problem in enumerate(problems)}
    batches = [plan.contest.tasks(position[id(plan.contest.problem)]) for plan in plans]
    tasks = [task for batch in batches for task in batch]
    runs = {k: saved for k, task in enumerate(tasks) if (saved := store.load(problems[task.case], task)) is not None}
    reused, missing = len(runs), [k for k in range(len(tasks)) if k not in runs]
    with working("runs", len(missing)) as advance:
        for number, solution in workers.run(problems, [tasks[k] for k in missing]):
            task = tasks[missing[number]]
            runs[missing[number]] = solution
            if solution.status != "failed":
                store.save(problems[task.case], task, solution)
            advance()
    ordered = (runs[k] for k in range(len(tasks)))
    experiments = tuple(
        _experiment(plan, [next(ordered) for _ in batch], store) for plan, batch in zip(plans, batches, strict=True)
    )
    return Study(title=title, experiments=experiments, reused=reused, seconds=time.perf_counter() - started)
