"""A schedule that falls apart, solved in windows of periods, which may run anywhere."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Finished, Task, refusal_in, solution_of
from moed.core.errors import InputError
from moed.core.progress import silenced, working
from moed.criteria.criterion import Criterion
from moed.results.solution import Solution, Stage
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import STAGE, Certificate, with_bound
from moed.systems.problem import Horizon, Problem

# The windows depend only on the number of periods, so that the result does not depend on where they run.
_FEWEST_WINDOWS = 8
_MOST_PERIODS_IN_A_WINDOW = 96


def _tasks(
    periods: range, criterion: Criterion, solver: Solver, seed: int, certificate: Certificate | None
) -> list[Task]:
    size = min(math.ceil(len(periods) / _FEWEST_WINDOWS), _MOST_PERIODS_IN_A_WINDOW)
    tasks = []
    for start in range(0, len(periods), size):
        window = periods[start : start + size]
        share = certificate and certificate.share(len(window) / len(periods))
        tasks.append(Task(0, criterion, solver, seed, budget=None, periods=window, certificate=share))
    return tasks


def _in_this_process(problem: Problem, tasks: Sequence[Task], certificate: Certificate | None) -> Finished:
    """Solve the windows in turn. Each gets its share of the certificate's time that the earlier ones have left.

    Here, an error in a user's function keeps its traceback.
    """
    periods_left = sum(len(task.periods or ()) for task in tasks)
    for number, task in enumerate(tasks):
        count = len(task.periods or ())
        share = certificate and replace(certificate.share(count / periods_left), overrun=certificate.overrun)
        with silenced():
            solution = solution_of(problem, task._replace(certificate=share))
        yield number, solution
        periods_left -= count
        if solution.feasible and solution.lower_bound is None:
            certificate = None  # Without this window's bound, the schedule has none.
        elif certificate:
            certificate = certificate.after(sum(stage.seconds for stage in solution.stages if stage.name == STAGE))


def _solved(
    problem: Problem, tasks: Sequence[Task], certificate: Certificate | None, workers: Workers
) -> list[Solution]:
    finished = _in_this_process(problem, tasks, certificate) if workers == Workers() else workers.run([problem], tasks)
    solutions = {}
    with working("periods", sum(len(task.periods or ()) for task in tasks)) as advance:
        for number, solution in finished:
            periods = tasks[number].periods or range(0)
            if solution.status == "failed":
                failure = f"the periods from {periods.start} failed: {solution.notes[0]}"
                raise InputError(refusal_in(solution) or f"{failure}\n{solution.traceback or ''}".rstrip())
            solutions[number] = solution
            for _ in periods:
                advance()
    return [solutions[number] for number in range(len(tasks))]


def _summed_stages(windows: Sequence[Solution]) -> tuple[Stage, ...]:
    """Each stage over all windows. It stopped on whatever any of them did."""
    by_name: dict[str, list[Stage]] = {}
    for stage in (stage for window in windows for stage in window.stages):
        by_name.setdefault(stage.name, []).append(stage)
    return tuple(
        Stage(
            name,
            evaluations=sum(stage.evaluations for stage in stages),
            seconds=sum(stage.seconds for stage in stages),
            stop=", ".join(sorted({stage.stop for stage in stages})),
        )
        for name, stages in by_name.items()
    )


def solve_windows(
    problem: Problem,
    horizon: Horizon,
    criterion: Criterion,
    solver: Solver,
    seed: int,
    certificate: Certificate | None,
    workers: Workers,
) -> Solution:
    """The whole schedule, feasible or not, with its lower bound if every window has one."""
    started = time.perf_counter()
    windows = _solved(problem, _tasks(horizon.periods, criterion, solver, seed, certificate), certificate, workers)
    whole = horizon.joined(windows, criterion.objectives)
    verdicts = [window.converged for window in windows if window.converged is not None]
    whole = replace(
        whole,
        notes=tuple(dict.fromkeys(note for window in windows for note in window.notes)),
        converged=all(verdicts) if verdicts and whole.feasible else None,
        seed=seed,
        seconds=time.perf_counter() - started,
        objective=criterion.label,
        solver=windows[0].solver,
        evaluations=sum(window.evaluations for window in windows),
        stages=_summed_stages(windows),
        repair_share=max(window.repair_share or 0.0 for window in windows) or None,
    )
    bounds = [window.lower_bound for window in windows if window.lower_bound is not None]
    return with_bound(whole, criterion.label, sum(bounds)) if len(bounds) == len(windows) else whole
