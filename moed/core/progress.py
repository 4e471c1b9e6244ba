"""Report the progress of long tasks. Nothing is shown unless the caller has set a `display`."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def silent(label: str, total: int | None) -> Iterator[Advance]:
    """Show no progress. This is the default display."""
    yield lambda: None


display: ContextVar[Display] = ContextVar("display", default=silent)


@contextmanager
def silenced() -> Iterator[None]:
    """Hide the progress of all tasks that start inside the block."""
    token = display.set(silent)
    try:
        yield
    finally:
        display.reset(token)


def working(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Return a context manager that shows a task of `total` steps. Call the function it yields after each step."""
    return display.get()(label, total)


def steps_of(label: str, most: int) -> Iterator[int]:
    """Yield 0 to `most - 1`, showing each as a step of a task. No total is shown, as such loops often end early."""
    with working(label) as advance:
        for step in range(most):
            yield step
            advance()


@contextmanager
def iterating(label: str) -> Iterator[Callable[[], bool]]:
    """Show the iterations of a compiled solver, and let Ctrl-C stop it.

    The solver must call the yielded function after each iteration, and stop if it returns True. Compiled solvers
    swallow a KeyboardInterrupt or never see it. So Ctrl-C only asks the solver to stop, and the KeyboardInterrupt is
    raised when the block ends.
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
