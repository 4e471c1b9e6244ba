"""Progress reports from long work. They go nowhere unless a display is installed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def silent(label: str, total: int | None) -> Iterator[Advance]:
    """The display that shows nothing."""
    yield lambda: None


display: ContextVar[Display] = ContextVar("display", default=silent)


@contextmanager
def silenced() -> Iterator[None]:
    """Show nothing of the work inside."""
    token = display.set(silent)
    try:
        yield
    finally:
        display.reset(token)


def working(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Announce a task of `total` steps; call the result after each step."""
    return display.get()(label, total)


def steps_of(label: str, most: int) -> Iterator[int]:
    """Count up to `most` as an announced task, which usually ends sooner."""
    with working(label) as advance:
        for step in range(most):
            yield step
            advance()


@contextmanager
def iterating(label: str) -> Iterator[Callable[[], bool]]:
    """Announce the iterations of a compiled solver. It calls the result after each, and stops if that says so.

    Such solvers swallow a KeyboardInterrupt or never see it. So Ctrl-C only asks them to stop, and is raised after.
    """
    interrupts: list[int] = []
    is_main_thread = threading.current_thread() is threading.main_thread()
    takes_over = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with working(label) as advance:

        def should_stop() -> bool:
            advance()
            return bool(interrupts)

        if takes_over:
            signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
        try:
            yield should_stop
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt
