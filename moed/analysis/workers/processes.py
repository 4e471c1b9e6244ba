"""Run tasks in local processes, so that a run which crashes its process does not lose the other runs."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

import cloudpickle
import numba

from moed.analysis.workers.tasks import Finished, PackedProblem, Task, failed, outcome_of, perform_packed
from moed.core import progress
from moed.results.solution import Solution

# Forked workers start with pandapower already imported, which saves seconds each.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# Windows can wait on only so many processes at once, and Python refuses a larger pool there.
_MOST_PROCESSES_ON_WINDOWS = 61
_problems_of_worker: list[PackedProblem] = []


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(problems: Sequence[PackedProblem]) -> None:
    _problems_of_worker[:] = problems
    numba.config.NUMBA_NUM_THREADS = 1
    progress.display.set(progress.silent)
    logging.getLogger("moed").handlers.clear()
    # The parent handles Ctrl-C. If it is killed outright, its workers must not live on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _perform_in_worker(case: int, task: bytes) -> Solution:
    return perform_packed(*_problems_of_worker[case], task)


def _run_pool(problems: Sequence[PackedProblem], tasks: dict[int, Task], jobs: int) -> Finished:
    """Run tasks, given by their number, until all are done or a worker dies."""
    other_children = set(multiprocessing.active_children())
    context = multiprocessing.get_context(_START_METHOD)
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), context, initializer=_start_worker, initargs=(problems,))
    try:
        numbers = {
            pool.submit(_perform_in_worker, task.case, cloudpickle.dumps(task)): number
            for number, task in tasks.items()
        }
        for future in as_completed(numbers):
            if not isinstance(future.exception(), BrokenExecutor):
                yield numbers[future], outcome_of(future, tasks[numbers[future]])
    except BrokenExecutor:
        return
    except BaseException:
        for worker in set(multiprocessing.active_children()) - other_children:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_processes(problems: Sequence[PackedProblem], tasks: Sequence[Task], jobs: int) -> Finished:
    """Run the tasks in up to `jobs` processes, and yield each one's position in `tasks` and solution as it finishes."""
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_PROCESSES_ON_WINDOWS)
    waiting = dict(enumerate(tasks))

    def attempt(numbers: list[int], size: int) -> Finished:
        for number, solution in _run_pool(problems, {number: tasks[number] for number in numbers}, size):
            del waiting[number]
            yield number, solution

    while waiting:
        yield from attempt(list(waiting), jobs)
        # A worker died. Each run that may have been under way gets a process to itself, to find any culprit.
        for number in list(waiting)[:jobs]:
            yield from attempt([number], size=1)
            if number in waiting:
                yield number, failed(waiting.pop(number), "its worker process died")
