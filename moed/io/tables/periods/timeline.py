"""The order of a table's periods and the length of each, from its columns of times."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.cells import quoted
from moed.io.tables.periods.clock_changes import ZONE_OFFSETS, clocks_change_on, is_skipped, readings_in_utc
from moed.io.tables.periods.numbered import numbers_in, past_midnight
from moed.io.tables.periods.row_times import RowTimes, TimeColumns, not_a_time
from moed.io.tables.periods.stamps import (
    HOURS_PER_DAY,
    MINUTES_PER_HOUR,
    SECONDS_PER_HOUR,
    DateOrder,
    Stamp,
    date_of,
    stamp_text,
)
from moed.io.tables.periods.steps import SAME_STEP, even_step, uneven_rows, usual_length
from moed.io.tables.periods.time_columns import Content, TimeColumn
from moed.io.tables.periods.time_headings import Role

# The date that each text in the column stands for.
Calendar = Mapping[str, date]

_DAYS_PER_YEAR = 365
# Dates without a year are read in the first of these that has them all. No clocks changed in those years.
_COMMON_YEAR, _LEAP_YEAR = 1803, 1804


class Timeline(NamedTuple):
    """The periods of a table.

    Attributes:
        rows: The positions of the table's rows that are periods, from the earliest to the latest.
        times: The time of each period as it is written, or nothing if the rows are only numbered.
        hours: The length of a period, if the table gives it.
        remarks: What the user should be told of how the times were read.
    """

    rows: list[int]
    times: tuple[str, ...] = ()
    hours: float | None = None
    remarks: tuple[str, ...] = ()


def _calendars(times: RowTimes) -> list[Calendar]:
    """Return each way in which all the dates can be read, the one that spans the fewest days first."""
    texts = {stamp.date_text for stamp in (*times.starts, *(times.ends or ()))} - {""}
    needs_leap_day = any(date_of(text, order) == date(2000, 2, 29) for text in texts for order in DateOrder)
    year = _LEAP_YEAR if needs_leap_day else _COMMON_YEAR
    readings = [{text: day for text in texts if (day := date_of(text, order, year))} for order in DateOrder]
    complete = [reading for reading in readings if len(reading) == len(texts)]
    if not complete:
        first_faults = [
            next((row for row, stamp in enumerate(times.starts) if stamp.date_text not in reading), 0)
            for reading in readings
        ]
        raise not_a_time(times.cells[max(first_faults)])
    if all(re.match(r"\d+\.", text) for text in texts):
        # Dots put the day first, wherever that is possible.
        return [complete[0]]

    def span_days(calendar: Calendar) -> int:
        return (max(calendar.values()) - min(calendar.values())).days

    distinct = [reading for place, reading in enumerate(complete) if reading not in complete[:place]]
    shortest, *others = sorted(distinct, key=span_days)
    # Read with the year first, 01-03-26 and 02-03-26 would be a year apart, which nobody means.
    most_days = max(_DAYS_PER_YEAR * (len(texts) - 1), 1)
    return [shortest, *(reading for reading in others if span_days(reading) < most_days)]


def _offsets(times: RowTimes) -> Floats | None:
    """Return how many hours each row's time is ahead of UTC, or None if the stamps do not all say so."""
    offsets = [ZONE_OFFSETS.get(stamp.zone) if stamp.offset is None else stamp.offset for stamp in times.starts]
    has_numbers = any(stamp.offset is not None for stamp in times.starts)
    if None not in offsets:
        # Some sources write CET beside summer time too, so one name throughout proves nothing.
        return np.array(offsets, dtype=float) if has_numbers or len(set(offsets)) > 1 else None
    if has_numbers:
        odd = next(row for row, offset in enumerate(offsets) if (offset is None) != (offsets[0] is None))
        raise times.cells[odd].fault("only some of the times have an offset from UTC; give one for all, or for none.")
    return None


class _Reading:
    """The rows' times under one reading of their dates. Hours count from the midnight that starts the first day."""

    def __init__(self, times: RowTimes, calendar: Calendar) -> None:
        self._times = times
        self._calendar = calendar
        self._first_day = min(calendar.values(), default=None)
        self._offsets = _offsets(times)
        self._is_local = self._offsets is None and not times.sources[0].is_utc
        self._remarks: list[str] = []
        self._midnights = np.array([self._midnight(stamp) for stamp in times.starts])
        self._local = self._local_hours()

    def _midnight(self, stamp: Stamp) -> float:
        """Return the hour at which a stamp's day starts."""
        if self._first_day is None or not stamp.date_text:
            return 0.0
        return float(HOURS_PER_DAY * (self._calendar[stamp.date_text] - self._first_day).days)

    def _local_hours(self) -> Floats:
        """Return the time that each row shows, in hours."""
        hours = np.array([stamp.hours or 0.0 for stamp in self._times.starts])
        if self._first_day is None:
            counts_past_a_day = self._times.is_counted and hours.max() > HOURS_PER_DAY
            return hours if counts_past_a_day else past_midnight(hours)
        for cell, stamp in zip(self._times.cells, self._times.starts, strict=True):
            if not stamp.date_text:
                raise cell.fault(f"{quoted(cell.text)} has no date, though other rows have one; add it.")
        # Where times end their periods, the last of a day may be written 00:00 under that same date.
        ends_day = (hours[1:] == 0) & (hours[:-1] > HOURS_PER_DAY / 2) & (np.diff(self._midnights) == 0)
        hours[1:][ends_day] = HOURS_PER_DAY
        local: Floats = self._midnights + hours
        return local

    def _is_placeholder(self, row: int) -> bool:
        """Return whether a row stands at a local time that does not exist, because the clocks went forward."""
        stamp = self._times.starts[row]
        if not (self._is_local and stamp.date_text):
            return False
        ends_its_hour = self._times.is_counted or self._times.sources[0].is_end
        starts = (stamp.hours or 0.0, (stamp.hours or 0.0) - ends_its_hour)
        return any(is_skipped(self._calendar[stamp.date_text], hours) for hours in starts)

    def _rows_in_order(self, empty_rows: Collection[int], *, may_reorder: bool) -> list[int]:
        """Return the positions of the rows that are periods, from the earliest on."""
        rows = list(range(len(self._local)))
        if not may_reorder:
            return rows
        placeholders = [row for row in empty_rows if self._is_placeholder(row)]
        if placeholders and len(placeholders) < len(rows):
            numbers = listing(self._times.cells[row].row for row in placeholders)
            self._remarks.append(f"the empty row {numbers} is left out, as the clocks skip that time.")
            rows = [row for row in rows if row not in placeholders]
        steps = np.diff(self._local[rows])
        if self._first_day and np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0):
            self._remarks.append("the latest period stands first, so the rows are read from the bottom up.")
            rows.reverse()
        return rows

    def _lengths(self, rows: Sequence[int]) -> Floats | None:
        """Return the hours from each row's start to its end, if the table gives both as times of day."""
        ends = self._times.ends
        if ends is None or all(end.hours is None for end in ends):
            return None
        lengths = []
        for row in rows:
            length = self._midnight(ends[row]) + (ends[row].hours or 0.0) - self._local[row]
            if not ends[row].date_text:
                length = length % HOURS_PER_DAY or HOURS_PER_DAY
            # A range such as 08:00-08:59 includes its last minute.
            minutes = round(length * MINUTES_PER_HOUR)
            lengths.append((minutes + 1) / MINUTES_PER_HOUR if minutes % 5 == 4 else length)
        return np.array(lengths)

    def _is_near_clock_change(self, row: int) -> bool:
        """Return whether the clocks of some zone change on a row's date."""
        day = self._calendar.get(self._times.starts[row].date_text)
        return day is not None and clocks_change_on(day)

    def _common_length(self, rows: Sequence[int]) -> float | None:
        """Return the one length that the rows' own starts and ends give. Raises `InputError` if they differ."""
        lengths = self._lengths(rows)
        if lengths is None:
            return None
        usual = usual_length(lengths)
        for row, length in zip(rows, lengths.tolist(), strict=True):
            excess = (length - usual) % HOURS_PER_DAY
            is_an_hour_off = round(excess, 3) in (1, HOURS_PER_DAY - 1)
            if abs(length - usual) > SAME_STEP * usual and not (is_an_hour_off and self._is_near_clock_change(row)):
                raise self._times.cells[row].fault(
                    f"this period lasts {length:g} h, and others {usual:g} h; make all periods one length."
                )
        return usual

    def _elapsed(self, rows: Sequence[int], length: float | None) -> Floats:
        """Return each row's time on a clock that never changes."""
        local = self._local[rows]
        step = length or usual_length(np.diff(local))
        jumps = uneven_rows(local, step)
        are_whole_days = step % HOURS_PER_DAY == 0 and not jumps
        if self._offsets is not None and not are_whole_days:
            return local - self._offsets[rows]
        if not (jumps and self._is_local and self._first_day):
            return local
        # A stamp marks the start of its period or the end. A number may also count the hours since midnight.
        references = [local, local - step]
        if self._times.is_counted:
            references += [local - 1, self._midnights[rows]]
        in_utc = readings_in_utc(self._first_day, local, references, jumps[0], step)
        best = min([local, *in_utc], key=lambda hours: len(uneven_rows(hours, step)))
        changes = listing(quoted(stamp_text(self._times.cells[rows[jump + 1]])) for jump in jumps)
        self._remarks.append(f"the times are taken as local times, whose clocks change before {changes}.")
        return best

    def timeline(self, empty_rows: Collection[int], *, may_reorder: bool) -> Timeline:
        """Return the periods. Raises `InputError` unless they follow each other evenly."""
        rows = self._rows_in_order(empty_rows, may_reorder=may_reorder)
        cells = [self._times.cells[row] for row in rows]
        length = self._common_length(rows)
        hours = even_step(cells, self._elapsed(rows, length), length)
        if hours and hours * SECONDS_PER_HOUR >= 1:
            hours = round(hours * SECONDS_PER_HOUR) / SECONDS_PER_HOUR
        is_only_numbered = all(source.content is Content.NUMBERS for source in self._times.sources)
        has_times = self._first_day is not None or not is_only_numbered or not self._times.is_counted
        return Timeline(rows, tuple(map(stamp_text, cells)) if has_times else (), hours, tuple(self._remarks))


def _timed(times: RowTimes, empty_rows: Collection[int], *, may_reorder: bool) -> Timeline:
    """Return the periods under the reading of the dates that spaces them evenly."""
    timelines = []
    faults = []
    for calendar in _calendars(times):
        try:
            timelines.append(_Reading(times, calendar).timeline(empty_rows, may_reorder=may_reorder))
        except InputError as fault:
            faults.append(fault)
    if not timelines:
        raise faults[0]
    # Within one day, the order of the day and the month changes nothing, and the times are shown as they are written.
    if len({timeline.hours for timeline in timelines}) > 1:
        raise times.cells[0].fault(
            f"{quoted(stamp_text(times.cells[0]))} may have the day or the month first, and no other row settles it; "
            "write dates as 2026-03-01."
        )
    return timelines[0]


def _untimed(columns: TimeColumns, row_count: int, stated_hours: float | None) -> tuple[Timeline, list[TimeColumn]]:
    """Return the periods of a table that at most counts or names them, and the columns that do so."""
    rows = list(range(row_count))
    counters = columns.holding(Content.NUMBERS, Role.PERIOD, Role.TIME, Role.INDEX)
    for counter in counters:
        even_step(counter.column.cells, numbers_in(counter.column))
    labelled = columns.holding(Content.LABELS, Role.TIME, Role.HOUR, Role.PERIOD)
    if stated_hours is None:
        # Months, or times in a spelling that is not known, must not pass for hours.
        for source in labelled:
            if source.role is not Role.PERIOD and any(re.search(r"\d", cell.text) for cell in source.column.cells):
                raise not_a_time(source.column.cells[0])
        for source in columns.holding(Content.NUMBERS, Role.MONTH, Role.YEAR):
            if len({cell.text for cell in source.column.cells}) == row_count > 1:
                raise source.column.heading.fault("months and years differ in length; give one with period_hours.")
    names = tuple(cell.text for cell in labelled[0].column.cells) if labelled else ()
    return Timeline(rows, names if any(names) else ()), [*counters, *labelled[:1]]


def read_timeline(
    time_columns: Sequence[TimeColumn],
    row_count: int,
    stated_hours: float | None,
    empty_rows: Collection[int] = (),
    *,
    may_reorder: bool = True,
) -> Timeline:
    """Return the periods of a table, and note how its times were read.

    Args:
        time_columns: The table's columns of times.
        row_count: How many rows it has.
        stated_hours: The length of a period, if the user gave one.
        empty_rows: The positions of the rows that hold a time and no number.
        may_reorder: Whether rows may be turned round, or left out where the clocks skip them.

    Raises:
        InputError: If a time cannot be read, or the periods do not follow each other evenly.
    """
    columns = TimeColumns(time_columns, stated_hours)
    if times := columns.row_times():
        timeline = _timed(times, empty_rows, may_reorder=may_reorder)
        sources = times.sources
    else:
        timeline, sources = _untimed(columns, row_count, stated_hours)
    for remark in timeline.remarks:
        note(remark)
    if times and sources[0].is_end:
        note(f"the times under {sources[0].column.label} mark the end of each period.")
    used = {source.column.heading for source in sources}
    spare = [each for each in time_columns if each.column.heading not in used and each.role is not Role.INDEX]
    if spare:
        note(f"these columns of times are not needed, and not read: {listing(each.column.label for each in spare)}.")
    return timeline
