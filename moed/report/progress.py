"""Progress bars and messages on standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from moed.core import progress

_REDRAW_SECONDS = 0.1


class _Messages(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(record.getMessage(), markup=False, highlight=False, soft_wrap=True)


def _display(bars: Progress) -> progress.Display:
    drawn = time.monotonic()

    def redraw() -> None:
        # Drawing from here, and not from a thread, keeps it safe to fork workers.
        nonlocal drawn
        if time.monotonic() - drawn > _REDRAW_SECONDS:
            drawn = time.monotonic()
            bars.refresh()

    @contextmanager
    def task(label: str, total: int | None) -> Iterator[progress.Advance]:
        started = time.monotonic()
        number: TaskID | None = None
        done = 0

        def advance() -> None:
            nonlocal number, done
            done += 1
            # Adding a bar draws them all, and there are thousands of brief solves.
            if number is None and time.monotonic() - started > _REDRAW_SECONDS:
                number = bars.add_task(label, total=total)
            if number is not None:
                bars.update(number, completed=done)
            redraw()

        if total is not None:
            number = bars.add_task(label, total=total)
        try:
            yield advance
        finally:
            if number is not None:
                bars.remove_task(number)

    return task


@contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, say when code is being compiled and, on a terminal, show progress bars.

    Returns:
        A context manager. Everything goes to standard error.
    """
    console = Console(stderr=True)
    logger = logging.getLogger("moed")
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    )
    handler = _Messages(console)
    earlier_level = logger.level
    earlier_propagate = logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    token = progress.display.set(_display(bars) if console.is_terminal else progress.silent)
    if console.is_terminal:
        bars.start()
    try:
        yield
    finally:
        if console.is_terminal:
            bars.stop()
        progress.display.reset(token)
        logger.removeHandler(handler)
        logger.setLevel(earlier_level)
        logger.propagate = earlier_propagate
