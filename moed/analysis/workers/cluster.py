"""Running tasks on a Dask cluster."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

from moed.analysis.workers.tasks import Finished, PackedProblem, Task, outcome_of, perform_packed
from moed.core.errors import InputError

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.05
# The scheduler is asked for its workers this often, and the run gives up once it has had none for that long.
_ASK_SECONDS = 1
_NO_WORKER_SECONDS = 20


class WorkerWatch:
    """Gives up on a cluster only after it has been without workers for a while, as one may be restarting."""

    def __init__(self, client: Any, clock: Callable[[], float] = time.monotonic) -> None:
        self._client = client
        self._clock = clock
        self._last_asked = self._last_seen = clock()

    def saw_result(self) -> None:
        """Record that a worker has just answered."""
        self._last_seen = self._clock()

    def require_workers(self) -> None:
        """Raise `InputError` if the wait for a worker is over."""
        now = self._clock()
        if now - self._last_asked < _ASK_SECONDS:
            return
        self._last_asked = now
        if self._client.status == "running" and self._client.nthreads():
            self._last_seen = now
        elif now - self._last_seen > _NO_WORKER_SECONDS:
            raise InputError("the Dask cluster has no workers; start one with 'dask worker ADDRESS' and run again.")


def connect(address: str) -> Any:
    """A client of the scheduler at `address`. Raises `InputError` if Dask is missing or the scheduler is."""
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


def run_on_cluster(client: Any, problems: Sequence[PackedProblem], tasks: Sequence[Task]) -> Finished:
    """Each task's position and solution, as they finish."""
    from distributed import as_completed

    # As a task's result, a problem is fetched once by each worker, and is made again if its holder is lost.
    on_cluster = [client.submit(bytes, problem.payload, key=f"moed-case-{problem.key}") for problem in problems]
    numbers = {}
    for number, task in enumerate(tasks):
        arguments = (problems[task.case].key, on_cluster[task.case], cloudpickle.dumps(task))
        numbers[client.submit(perform_packed, *arguments, pure=False)] = number
    completed = as_completed(numbers, loop=client.loop)
    watch = WorkerWatch(client)
    while numbers:
        if completed.has_ready():
            future = next(completed)
            number = numbers.pop(future)
            yield number, outcome_of(future, tasks[number])
            watch.saw_result()
        else:
            time.sleep(_POLL_SECONDS)
            watch.require_workers()
