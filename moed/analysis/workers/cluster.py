"""Run tasks on a Dask cluster."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

from moed.analysis.workers.tasks import Finished, PackedProblem, Task, outcome_of, perform_packed
from moed.core.errors import InputError

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.05
# How often the scheduler is asked for its workers, and how long it may have none before the run gives up.
_ASK_SECONDS = 1
_NO_WORKER_SECONDS = 20


class WorkerWatch:
    """This watches for a cluster that has lost all its workers. It waits a while first, as one may be restarting."""

    def __init__(self, client: Any, clock: Callable[[], float] = time.monotonic) -> None:
        self._client = client
        self._clock = clock
        self._last_asked = self._last_seen = clock()

    def saw_result(self) -> None:
        """Record that a worker has just answered."""
        self._last_seen = self._clock()

    def require_workers(self) -> None:
        """Raise `InputError` if the cluster has had no workers for over `_NO_WORKER_SECONDS`."""
        now = self._clock()
        if now - self._last_asked < _ASK_SECONDS:
            return
        self._last_asked = now
        if self._client.status == "running" and self._client.nthreads():
            self._last_seen = now
        elif now - self._last_seen > _NO_WORKER_SECONDS:
            raise InputError("the Dask cluster has no workers; start one with 'dask worker ADDRESS' and run again.")


def connect(address: str) -> Any:
    """Return a client of the Dask scheduler at `address`.

    Raise `InputError` if Dask is not installed or the scheduler cannot be reached.
    """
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
    """Run the tasks on a Dask cluster, and yield each one's position in `tasks` and its solution as it finishes."""
    from distributed import as_completed

    # Send each problem as a Dask task's result: workers fetch it once, and Dask remakes it if its worker is lost.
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
