"""The columns that tell the time, joined into one stamp for each row.

A table may spread its times over several columns, such as a date and an hour, or give them twice, as in UTC and in
local time. This module picks the columns to go by.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.io.reading import note
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.periods.numbered import (
    PERIODS_PER_DAY,
    PERIODS_PER_HOUR,
    hours_in,
    numbers_in,
    periods_in_each,
)
from moed.io.tables.periods.stamps import (
    HOURS_PER_DAY,
    MINUTES_PER_HOUR,
    Stamp,
    month_of,
    parse_stamp,
    split_range,
    stamp_text,
)
from moed.io.tables.periods.time_columns import Content, TimeColumn
from moed.io.tables.periods.time_headings import Role

# The day on which the clocks go back has 25 hours.
_MOST_HOURS_IN_DAY = 25
_DATE_AND_RANGE = re.compile(r"(?P<start>.+[ T](?P<from>\d\d?):\d\d)-(?P<end>(?P<to>\d\d?):\d\d)")


@dataclass(frozen=True)
class RowTimes:
    """The time of each row.

    Attributes:
        cells: Each row's time as it is written, with its place.
        starts: Each row's stamp.
        sources: The columns that these come from, the chief one first.
        ends: The end of each row's period, if the table gives both ends.
        is_counted: Whether the time of day is a number, which may count the hours since midnight.
    """

    cells: list[Cell]
    starts: list[Stamp]
    sources: list[TimeColumn]
    ends: list[Stamp] | None = None
    is_counted: bool = False


def not_a_time(cell: Cell) -> InputError:
    """Return the error for a cell that should hold a time and does not."""
    shown = f"{quoted(stamp_text(cell))} is not a time" if cell.text else "the time is missing"
    return cell.fault(f"{shown}; write it as 2026-03-01 14:00, or as 14:00 or a number of hours throughout.")


def _split_ranges(cells: Sequence[Cell]) -> list[tuple[str, str]]:
    """Return the start and the end that each cell gives.

    In `2026-03-01 08:00-09:00` the last part may be an end or an offset from UTC. An end moves on with the start.
    """
    texts = [stamp_text(cell) for cell in cells]
    ranges = [found for text in texts if (found := _DATE_AND_RANGE.fullmatch(text))]
    if len(ranges) == len(texts):
        lengths = {(int(found["to"]) - int(found["from"])) % HOURS_PER_DAY for found in ranges}
        end_count = len({found["end"] for found in ranges})
        if end_count > 2 or (end_count == 2 and len(lengths) == 1):
            return [(found["start"], found["end"]) for found in ranges]
    return list(map(split_range, texts))


def _parsed(cells: Sequence[Cell], texts: Sequence[str]) -> list[Stamp]:
    """Return the stamp in each text. Raises `InputError`, naming the cell, for a text that is none."""
    stamps = []
    for cell, text in zip(cells, texts, strict=True):
        stamp = parse_stamp(text)
        if stamp is None:
            raise not_a_time(cell)
        stamps.append(stamp)
    return stamps


def _stamps_of(source: TimeColumn) -> RowTimes:
    """Return the times in a column of stamps or of ranges."""
    cells = source.column.cells
    starts, ends = zip(*_split_ranges(cells), strict=True)
    return RowTimes(cells, _parsed(cells, starts), [source], _parsed(cells, ends) if all(ends) else None)


def _filled_down(source: TimeColumn) -> TimeColumn:
    """Return a column of dates with each empty cell filled from above, as people write a date only once a day."""
    cells: list[Cell] = []
    for cell in source.column.cells:
        cells.append(cell._replace(value=cells[-1].value) if cells and not cell.text else cell)
    return replace(source, column=source.column._replace(cells=cells))


def _calendar_numbers(source: TimeColumn) -> list[int]:
    """Return the numbers in a column of years, months or days. Months may go by their names."""
    column = _filled_down(source).column
    cells = [cell._replace(value=float(month)) if (month := month_of(cell.text)) else cell for cell in column.cells]
    return [int(number) for number in numbers_in(column._replace(cells=cells))]


def _with_labels(times: RowTimes, labels: Sequence[str]) -> RowTimes:
    """Return the times with these texts in place of those of their cells."""
    return replace(times, cells=[cell._replace(value=label) for cell, label in zip(times.cells, labels, strict=True)])


def _counted(source: TimeColumn, hours: Floats, word: str) -> RowTimes:
    """Return the times of day that a column of numbers stands for. Each is labelled as in `hour 3`."""
    cells = [cell._replace(value=f"{word} {cell.text}") for cell in source.column.cells]
    return RowTimes(cells, [Stamp("", each) for each in hours.tolist()], [source], is_counted=True)


def _joined(first: RowTimes, second: RowTimes) -> RowTimes:
    """Return the times that consist of a day or an hour, `first`, and of the time within it, `second`."""

    def added(stamps: list[Stamp]) -> list[Stamp]:
        return [
            within._replace(date_text=whole.date_text, hours=(whole.hours or 0.0) + (within.hours or 0.0))
            for whole, within in zip(first.starts, stamps, strict=True)
        ]

    labels = [
        f"{stamp_text(whole).removesuffix(' 00:00:00')} {stamp_text(within)}"
        for whole, within in zip(first.cells, second.cells, strict=True)
    ]
    ends = [stamp._replace(date_text="") for stamp in added(second.ends)] if second.ends else None
    joined = RowTimes(second.cells, added(second.starts), [*second.sources, *first.sources], ends, second.is_counted)
    return _with_labels(joined, labels)


class TimeColumns:
    """Picks among a table's columns of times. `stated_hours` is the length of a period, if the user gave one."""

    def __init__(self, columns: Sequence[TimeColumn], stated_hours: float | None) -> None:
        self._columns = sorted(columns, key=lambda column: column.rank)
        self._stated_hours = stated_hours

    def holding(self, content: Content, *roles: Role) -> list[TimeColumn]:
        """Return the columns with this content, and with one of these roles if any are given, the best first."""
        return [each for each in self._columns if each.content is content and (not roles or each.role in roles)]

    def _with_end_column(self, times: RowTimes, content: Content) -> RowTimes:
        """Return the times with their ends, if another column gives those in the same zone."""
        start = times.sources[0]
        ends = [each for each in self.holding(content) if each.is_end and each.is_utc == start.is_utc]
        if start.is_end or not ends:
            return times
        return replace(times, ends=_stamps_of(ends[0]).starts, sources=[*times.sources, ends[0]])

    def _whole_stamps(self) -> RowTimes | None:
        """Return the times of the best column that holds both the date and the time of day."""
        for source in self.holding(Content.DATE_AND_CLOCK):
            # A stamp such as the time of publication is the same in every row, or has a heading of its own kind.
            is_constant = len({cell.text for cell in source.column.cells}) == 1 < len(source.column.cells)
            rivals = [each for each in self._columns if each.role not in (None, Role.INDEX) and each is not source]
            if not (rivals and (is_constant or source.role is None)):
                return self._with_end_column(_stamps_of(source), Content.DATE_AND_CLOCK)
        return None

    def _days(self) -> RowTimes | None:
        """Return the day of each row, from a date, from a year, a month and a day, or from the number of a day."""
        if dates := self.holding(Content.DATE):
            return replace(_stamps_of(_filled_down(dates[0])), ends=None)
        years, days = self.holding(Content.NUMBERS, Role.YEAR), self.holding(Content.NUMBERS, Role.DAY)
        months = [each for each in self._columns if each.role is Role.MONTH]
        if not days:
            return None
        if not months:
            day = _filled_down(days[0])
            return _counted(day, hours_in(day.column, Role.DAY), "day")
        sources = [*years[:1], months[0], days[0]]
        parts = zip(*map(_calendar_numbers, sources), strict=True)
        # Without a year, the month goes by its name, so that it cannot be taken for the day.
        texts = ["-".join(f"{part:02d}" for part in row) if years else _yearless(*row) for row in parts]
        cells = [cell._replace(value=text) for cell, text in zip(days[0].column.cells, texts, strict=True)]
        return RowTimes(cells, _parsed(cells, texts), sources)

    def _hours_and_parts(self, hour: TimeColumn) -> RowTimes:
        """Return the times in a column of hours, with the minutes or the intervals beside it that divide each hour."""
        hours = hours_in(hour.column, hour.role or Role.TIME)
        times = _counted(hour, hours, "hour")
        hours_repeat = (np.diff(hours) == 0).any()
        for minute in self.holding(Content.NUMBERS, Role.MINUTE):
            # Beside hours that never repeat, a column headed "min" may just as well hold minima.
            minutes = numbers_in(minute.column)
            are_round = len(hours) <= 2 and not (minutes % 5).any()
            if (hours_repeat or are_round) and minutes.max() <= MINUTES_PER_HOUR:
                return _joined(times, _counted(minute, minutes / MINUTES_PER_HOUR, "minute"))
        intervals = self.holding(Content.NUMBERS, Role.PERIOD)
        if not intervals or not hours_repeat:
            return times
        numbers = numbers_in(intervals[0].column)
        if numbers.max() > max(PERIODS_PER_HOUR):
            return times
        count = periods_in_each(numbers, hours.tolist(), PERIODS_PER_HOUR) or numbers.max()
        return _joined(times, _counted(intervals[0], (numbers - 1) / max(count, 1), "interval"))

    def _periods_of_day(self, period: TimeColumn, days: RowTimes) -> RowTimes:
        """Return the times of day that the numbered periods beside some dates stand for."""
        numbers = numbers_in(period.column)
        count = periods_in_each(numbers, days.starts, PERIODS_PER_DAY)
        is_one_whole_day = len(numbers) >= HOURS_PER_DAY and len(numbers) in PERIODS_PER_DAY and numbers[0] <= 1
        if count:
            length = HOURS_PER_DAY / count
        elif self._stated_hours:
            length = self._stated_hours
        elif is_one_whole_day:
            length = HOURS_PER_DAY / len(numbers)
        elif numbers.max() > _MOST_HOURS_IN_DAY:
            raise period.column.heading.fault(
                "these periods cover only part of a day, so their length is unknown; give it with period_hours."
            )
        else:
            note("its periods cover only part of a day, so each is taken as an hour; period_hours says otherwise.")
            length = 1.0
        return _counted(period, (numbers - 1) * length, "period")

    def _times_of_day(self, days: RowTimes | None) -> RowTimes | None:
        """Return the time within its day of each row."""
        if clocks := self.holding(Content.CLOCK):
            return self._with_end_column(_stamps_of(clocks[0]), Content.CLOCK)
        if hours := self.holding(Content.NUMBERS, Role.HOUR):
            return self._hours_and_parts(hours[0])
        if finer := self.holding(Content.NUMBERS, Role.MINUTE, Role.SECOND):
            role = finer[0].role or Role.MINUTE
            return _counted(finer[0], hours_in(finer[0].column, role), role.name.lower())
        for unstated in self.holding(Content.NUMBERS, Role.TIME):
            only_counts = self._stated_hours and (np.diff(numbers_in(unstated.column)) == 1).all()
            if not only_counts:
                return self._hours_and_parts(unstated)
        periods = self.holding(Content.NUMBERS, Role.PERIOD)
        if periods and days:
            # Beside dates that never repeat, period numbers only count the days, unless they start again at midnight.
            numbers = numbers_in(periods[0].column)
            if len(set(days.starts)) < len(numbers) or (np.diff(numbers) < 0).any():
                return self._periods_of_day(periods[0], days)
        return None

    def row_times(self) -> RowTimes | None:
        """Return the time of each row, or None if the columns only count or name the periods."""
        if whole := self._whole_stamps():
            return whole
        days = self._days()
        within = self._times_of_day(days)
        if days is None or within is None:
            return days or within
        latest = max(stamp.hours or 0.0 for stamp in within.starts)
        if within.is_counted and latest > _MOST_HOURS_IN_DAY:
            # The hours count on through the year, and so say everything that the dates say.
            return _with_labels(within, [cell.text for cell in _joined(days, within).cells])
        return _joined(days, within)


def _yearless(month: int, day: int) -> str:
    """Return a date without a year, as in `4 May`."""
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    return f"{day} {names[month - 1]}" if 1 <= month <= len(names) else f"day {day} of month {month}"
