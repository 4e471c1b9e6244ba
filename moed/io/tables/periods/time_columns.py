"""Telling the columns that hold times from the others, by their headings and their cells."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from moed.io.tables.cells import Cell
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.numbered import counted_role, is_count
from moed.io.tables.periods.stamps import HOURS_PER_DAY, MINUTES_PER_HOUR, stamp_in
from moed.io.tables.periods.time_headings import Role, is_in_utc, marks_end, role_of

# A column's kind is judged by this many of its first cells.
_SAMPLE_ROWS = 30
_DIGITS_OF_DATE = re.compile(r"(?P<date>(?:19|20)\d{6})(?P<clock>(?:\d\d){0,3})")
# The seconds or milliseconds since 1970, for the years from 2001 to 2030.
_UNIX_TIME = re.compile(r"(?P<seconds>1[0-8]\d{8})(?:000)?")
# A spreadsheet counts days from its epoch. These are the years from 1982 to 2064.
_SERIAL_DAY = re.compile(r"[345]\d{4}(?:[.,]\d+)?")
_SERIAL_EPOCH = datetime(1899, 12, 30)


class Content(Enum):
    """What the cells of a column of times hold."""

    DATE_AND_CLOCK = auto()
    DATE = auto()
    CLOCK = auto()
    NUMBERS = auto()
    LABELS = auto()


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with what its heading says of it and what its cells hold."""

    column: Column
    role: Role | None
    content: Content

    @property
    def is_end(self) -> bool:
        """Whether it gives the end of each period."""
        return marks_end(self.column.heading.text)

    @property
    def is_utc(self) -> bool:
        """Whether its heading says that it is in UTC."""
        return is_in_utc(self.column.heading.text)

    @property
    def rank(self) -> tuple[bool, ...]:
        """Sorts the best column first: one that the user chose, a start before an end, and UTC before local time."""
        return (self.column.assigned is None, self.role is None, self.is_end, not self.is_utc)


def _spelt_out(cell: Cell) -> Cell:
    """Return a cell that holds a date as bare digits, or a Unix time, with that written as an ordinary stamp."""
    if digits := _DIGITS_OF_DATE.fullmatch(cell.text):
        day = digits["date"]
        clock = ":".join(re.findall("..", digits["clock"].ljust(4, "0"))) if digits["clock"] else ""
        return cell._replace(value=f"{day[:4]}-{day[4:6]}-{day[6:]} {clock}".strip())
    if unix := _UNIX_TIME.fullmatch(cell.text):
        return cell._replace(value=str(datetime.fromtimestamp(int(unix["seconds"]), UTC)))
    return cell


def _from_serial_day(cell: Cell) -> Cell:
    """Return a cell that holds a spreadsheet's number for a date, such as 46146.5, with that written as a stamp."""
    if not _SERIAL_DAY.fullmatch(cell.text):
        return cell
    minutes = round(float(cell.text.replace(",", ".")) * HOURS_PER_DAY * MINUTES_PER_HOUR)
    return cell._replace(value=str(_SERIAL_EPOCH + timedelta(minutes=minutes)))


def _content_of(column: Column) -> Content:
    """Return what a column holds. One stamp among its first cells is enough, so that a mistyped one is reported."""
    sample = column.cells[:_SAMPLE_ROWS]
    stamps = [stamp for cell in sample if (stamp := stamp_in(cell))]
    if not stamps:
        return Content.NUMBERS if any(map(is_count, sample)) else Content.LABELS
    if not any(stamp.date_text for stamp in stamps):
        return Content.CLOCK
    # A workbook writes midnight after every bare date.
    has_clock = any(stamp.hours or stamp.offset is not None for stamp in stamps)
    return Content.DATE_AND_CLOCK if has_clock else Content.DATE


def as_time_column(column: Column, *, is_first: bool) -> TimeColumn | None:
    """Return the column as one of times if its heading or its cells say that it is one, and otherwise None."""
    role = Role.INDEX if is_first and not column.name else role_of(column.name)
    if role in (Role.TIME, Role.DAY) and _spelt_out(column.cells[0]) != column.cells[0]:
        column = column._replace(cells=list(map(_spelt_out, column.cells)))
    if role is Role.TIME and "dat" in column.name.lower():
        column = column._replace(cells=list(map(_from_serial_day, column.cells)))
    if role is None:
        sample = column.cells[:_SAMPLE_ROWS]
        if column.assigned or 2 * sum(bool(stamp_in(cell)) for cell in sample) <= len(sample):
            return None
    content = _content_of(column)
    if content is Content.NUMBERS and role is not Role.HOUR:
        role = counted_role(column.cells[0]) or role
    return TimeColumn(column, role, content)
