"""The record of what readers opened and what they have to say about it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

from moed.core.errors import WARNING


@dataclass
class Reading:
    """The files behind a case, a point or a study. Saving never replaces them, and their notes go into results."""

    files: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    # One workbook may give the units and then the losses, so a sheet counts as unread only in the end.
    sheet_notes: dict[tuple[Path, str], str | None] = field(default_factory=dict)
    # What notes are about while something that is no file is read.
    subject: str | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """Every note once, each led by its file's name."""
        unread_sheets = [text for text in self.sheet_notes.values() if text is not None]
        return tuple(dict.fromkeys([*self.remarks, *unread_sheets]))


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)


@contextmanager
def recording(earlier: Reading | None = None) -> Iterator[Reading]:
    """Collect what is read inside the block, on top of a copy of `earlier`."""
    reading = deepcopy(earlier) if earlier else Reading()
    token = _current.set(reading)
    try:
        yield reading
    finally:
        _current.reset(token)


@contextmanager
def about(subject: str | None) -> Iterator[None]:
    """Lead the notes inside the block with `subject`. If it is None, the name of the file being read leads them."""
    reading = _current.get() or Reading()
    earlier = reading.subject
    reading.subject = subject
    try:
        yield
    finally:
        reading.subject = earlier


def opened(path: Path) -> None:
    """Record an input. The notes that follow are about this file."""
    if reading := _current.get():
        reading.files.append(path.resolve())


def note(text: str) -> None:
    """Say what was assumed, converted or left unread in the file being read."""
    if reading := _current.get():
        reading.remarks.append(f"{reading.subject or reading.files[-1].name}: {text}")


def warn(text: str) -> None:
    """Say that the file being read may well not mean what it was taken to mean."""
    if reading := _current.get():
        reading.remarks.append(f"{WARNING}{reading.subject or reading.files[-1].name}: {text}")


def sheet_read(name: str) -> None:
    """Record that a sheet of the workbook being read was used."""
    if reading := _current.get():
        reading.sheet_notes[reading.files[-1], name] = None


def sheet_not_read(name: str, advice: str = "") -> None:
    """Note a sheet of the workbook being read, unless another reader uses it."""
    if reading := _current.get():
        path = reading.files[-1]
        text = f"{path.name}: the sheet '{name}' is not read. {advice}".strip()
        reading.sheet_notes.setdefault((path, name), text)
