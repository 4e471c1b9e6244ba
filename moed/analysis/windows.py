"""A schedule that decouples is solved in windows of consecutive periods, in this process or on workers."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Finished, Task, refusal_in, solution_of
from moed.core.errors import InputError
from moed.core.progress import silenced, working
from moed.problem.problem import Problem
from moed.problem.reporting import whole_schedule
from moed.results.solution import Solution, Stage
from moed.solvers.certify.certificate import STAGE, Certificate, with_bound

# The windows depend only on the number of periods, so that the result does not depend on where they run.
_FEWEST_WINDOWS = 8
_MOST_PERIODS_IN_A_WINDOW = 96


def _by_window(whole: Task, periods: range) -> list[Task]:
    size = min(math.ceil(len(periods) / _FEWEST_WINDOWS), _MOST_PERIODS_IN_A_WINDOW)
    tasks = []
    for start in range(0, len(periods), size):
        window = periods[start : start + size]
        share = whole.certificate and whole.certificate.share(len(window) / len(periods))
        tasks.append(whole._replace(periods=window, certificate=share))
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
    """Return each stage with its evaluations and time summed over the windows, and all their reasons to stop."""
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


def _total(figures: Iterable[float | None]) -> float | None:
    """Return the sum of one figure over the windows, or None unless every window has it."""
    figures = list(figures)
    return None if None in figures else sum(filter(None, figures), 0.0)


def solve_windows(problem: Problem, task: Task, workers: Workers) -> Solution:
    """Return the whole schedule, feasible or not, with its lower bound if every window has one."""
    started = time.perf_counter()
    criterion = task.criterion
    windows = _solved(problem, _by_window(task, problem.snapshots.timetable.periods), task.certificate, workers)
    periods = [period for window in windows for period in window.periods or ()]
    whole = whole_schedule(problem.summary, problem.objectives, periods, criterion.objectives)
    verdicts = [window.converged for window in windows if window.converged is not None]
    whole = replace(
        whole,
        notes=tuple(dict.fromkeys(note for window in windows for note in window.notes)),
        converged=all(verdicts) if verdicts and whole.feasible else None,
        seed=task.seed,
        seconds=time.perf_counter() - started,
        objective=criterion.label,
        solver=windows[0].solver,
        evaluations=sum(window.evaluations for window in windows),
        stages=_summed_stages(windows),
        repair_share=max(window.repair_share or 0.0 for window in windows) or None,
        plain_optimum=_total(window.plain_optimum for window in windows),
        security_cost=_total(window.security_cost for window in windows),
    )
    bound = _total(window.lower_bound for window in windows)
    return whole if bound is None else with_bound(whole, criterion.label, bound)
