"""Choose where tasks run: in this process, in local worker processes, on a Dask cluster, or on a caller's executor."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any

import cloudpickle

from moed.analysis.workers.cluster import connect, run_on_cluster
from moed.analysis.workers.processes import run_in_processes
from moed.analysis.workers.tasks import Finished, PackedProblem, Task, outcome_of, perform, perform_packed
from moed.core import sizes
from moed.core.errors import InputError, whole
from moed.problem.problem import Problem


def _run_on_executor(executor: Any, problems: Sequence[PackedProblem], tasks: Sequence[Task]) -> Finished:
    numbers = {
        executor.submit(perform_packed, *problems[task.case], cloudpickle.dumps(task)): number
        for number, task in enumerate(tasks)
    }
    try:
        for future in as_completed(numbers):
            yield numbers[future], outcome_of(future, tasks[numbers[future]])
    finally:
        for future in numbers:
            future.cancel()


@dataclass(frozen=True)
class Workers:
    """This says where tasks run. By default they run one after another in this process.

    Give at most one of `jobs` (a number of local processes), `scheduler` (a Dask scheduler's address) and `executor`
    (an executor or a Dask client).
    """

    jobs: int = 1
    scheduler: str | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        whole("jobs", self.jobs, 1, sizes.JOBS)
        if sum([self.jobs > 1, self.scheduler is not None, self.executor is not None]) > 1:
            raise InputError("jobs, scheduler and executor each say where runs go; give only one.")

    def run(self, problems: Sequence[Problem], tasks: Sequence[Task]) -> Finished:
        """Run the tasks, and yield each one's position in `tasks` and its solution, in the order that they finish."""
        if self == Workers() or not tasks:
            for number, task in enumerate(tasks):
                yield number, perform(problems[task.case], task)
            return
        packed = [PackedProblem.of(problem) for problem in problems]
        if self.scheduler is not None:
            with connect(self.scheduler) as client:
                yield from run_on_cluster(client, packed, tasks)
        elif self.executor is None:
            yield from run_in_processes(packed, tasks, self.jobs)
        elif hasattr(self.executor, "scatter"):  # Only a Dask client has that.
            yield from run_on_cluster(self.executor, packed, tasks)
        else:
            yield from _run_on_executor(self.executor, packed, tasks)
