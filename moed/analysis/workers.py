"""Where tasks run: here, in local processes, on a Dask cluster, or on a caller's executor."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numba

from moed.analysis.tasks import Task, failed, perform, perform_packed
from moed.model import progress, sizes
from moed.model.errors import InputError, whole
from moed.model.problem import Problem
from moed.model.solution import Solution

Finished = Generator[tuple[int, Solution], None, None]
Packed = list[tuple[str, bytes]]

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 20
_pool_cases: Packed = []


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(cases: Packed) -> None:
    _pool_cases[:] = cases
    numba.config.NUMBA_NUM_THREADS = 1
    progress.display.set(progress.silent)
    logging.getLogger("moed").handlers.clear()
    # The parent handles Ctrl-C. If it is killed outright, its workers must not live on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _perform_in_pool(case: int, task: bytes) -> Solution:
    return perform_packed(*_pool_cases[case], task)


def _pool_round(cases: Packed, tasks: Sequence[Task], numbers: list[int], jobs: int) -> Finished:
    """Run tasks until all are done or a worker dies."""
    # Forked workers start with pandapower already imported, which saves seconds each.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(jobs, len(numbers)), context, _start_worker, (cases,))
    try:
        futures = {pool.submit(_perform_in_pool, tasks[k].case, cloudpickle.dumps(tasks[k])): k for k in numbers}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenExecutor):
                yield futures[future], _outcome(future, tasks[futures[future]])
    except BrokenExecutor:
        return
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _in_processes(cases: Packed, tasks: Sequence[Task], jobs: int) -> Finished:
    waiting = dict.fromkeys(range(len(tasks)))

    def attempt(numbers: list[int], size: int) -> Finished:
        for number, solution in _pool_round(cases, tasks, numbers, size):
            del waiting[number]
            yield number, solution

    while waiting:
        yield from attempt(list(waiting), jobs)
        # A worker died. Each run that may have been under way gets a process to itself, to find any culprit.
        for number in list(waiting)[:jobs]:
            yield from attempt([number], 1)
            if number in waiting:
                del waiting[number]
                yield number, failed(tasks[number], "its worker process died")


def _outcome(future: Any, task: Task) -> Solution:
    try:
        solution: Solution = future.result()
    except Exception as error:  # An executor reports a lost worker in its own way.
        return failed(task, f"{type(error).__name__}: {error}")
    return solution


def _on_executor(executor: Any, cases: Packed, tasks: Sequence[Task]) -> Finished:
    futures: dict[Future[Solution], int] = {
        executor.submit(perform_packed, *cases[task.case], cloudpickle.dumps(task)): k for k, task in enumerate(tasks)
    }
    try:
        for future in as_completed(futures):
            yield futures[future], _outcome(future, tasks[futures[future]])
    finally:
        for future in futures:
            future.cancel()


def _on_cluster(client: Any, cases: Packed, tasks: Sequence[Task]) -> Finished:
    from distributed import as_completed as dask_completed

    # As a task's result, a case is fetched once by each worker, and is made again if its holder is lost.
    held = [client.submit(bytes, payload, key=f"moed-case-{key}") for key, payload in cases]
    futures = {
        client.submit(perform_packed, cases[task.case][0], held[task.case], cloudpickle.dumps(task), pure=False): k
        for k, task in enumerate(tasks)
    }
    queue, last_seen = dask_completed(futures, loop=client.loop), time.monotonic()
    while futures:
        if queue.has_ready():
            future, last_seen = next(queue), time.monotonic()
            number = futures.pop(future)
            yield number, _outcome(future, tasks[number])
            continue
        time.sleep(0.05)
        if time.monotonic() - last_seen > _NO_WORKER_SECONDS:
            if client.status != "running" or not client.nthreads():
                raise InputError("the Dask cluster has no workers; start one with 'dask worker ADDRESS' and run again.")
            last_seen = time.monotonic()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; in moed's checkout, run: pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"the Dask scheduler at {address} cannot be reached ({error}). Start it with 'dask scheduler', and give "
            "its address as tcp://HOST:PORT."
        ) from None


@dataclass(frozen=True)
class Workers:
    """At most one of: a number of local processes, a Dask scheduler's address, an executor or Dask client."""

    jobs: int = 1
    scheduler: str | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        whole("jobs", self.jobs, 1, sizes.JOBS)
        if (self.jobs > 1) + (self.scheduler is not None) + (self.executor is not None) > 1:
            raise InputError("jobs, scheduler and executor each say where runs go; give only one.")

    def run(self, problems: Sequence[Problem], tasks: Sequence[Task]) -> Iterator[tuple[int, Solution]]:
        """Each task's position and solution, in the order that they finish."""
        if self == Workers() or not tasks:
            yield from ((k, perform(problems[task.case], task)) for k, task in enumerate(tasks))
            return
        cases = [(uuid.uuid4().hex, cloudpickle.dumps(problem)) for problem in problems]
        if self.scheduler is not None:
            with _connect(self.scheduler) as client:
                yield from _on_cluster(client, cases, tasks)
        elif self.executor is None:
            yield from _in_processes(cases, tasks, self.jobs)
        else:
            yield from (_on_cluster if hasattr(self.executor, "scatter") else _on_executor)(self.executor, cases, tasks)
