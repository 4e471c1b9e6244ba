"""Keep a forked process from waiting on threads that only its parent has.

HiGHS starts helper threads for each thread that calls it. A fork copies the calling thread but not its helpers, so
HiGHS then waits for them for ever. A new thread gets helpers of its own.
"""

import contextvars
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Outcome = TypeVar("Outcome")


def _may_be_forked_thread() -> bool:
    """Return whether this thread may be the copy that a fork made, which becomes the child's main thread."""
    is_child_process = multiprocessing.parent_process() is not None
    return hasattr(os, "fork") and is_child_process and threading.current_thread() is threading.main_thread()


def run_safely_after_fork(work: Callable[[], Outcome]) -> Outcome:
    """Return what `work` returns, or raise what it raises. In a child process it runs in a new thread."""
    if not _may_be_forked_thread():
        return work()
    outcome: Future[Outcome] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    # A new thread starts without context variables, such as the progress display, so it is given a copy of them.
    context = contextvars.copy_context()
    # As a daemon, the thread does not keep an interrupted process alive.
    threading.Thread(target=context.run, args=(run,), daemon=True).start()
    return outcome.result()
