"""Times that are written as plain numbers: hours, minutes, periods, and clocks such as 0600 or 08.15."""

import re
from collections.abc import Sequence
from itertools import groupby
from statistics import median

import numpy as np

from moed.core.arrays import Floats
from moed.io.reading import note
from moed.io.tables.cells import Cell
from moed.io.tables.numbers import NumberReader, looks_numeric
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.stamps import HOURS_PER_DAY, MINUTES_PER_HOUR, SECONDS_PER_HOUR
from moed.io.tables.periods.steps import uneven_rows, usual_length
from moed.io.tables.periods.time_headings import Role

# A star or an X marks the hour that is repeated when the clocks go back.
_COUNT = re.compile(
    r"(?:(?P<hour>he|h|hr|hour)|(?P<period>t|p|period|step))?[ _]?(?P<number>\d{1,6}) ?(?:\*|x|dst)?", re.IGNORECASE
)
_HOURS_IN = {
    Role.DAY: HOURS_PER_DAY,
    Role.MINUTE: 1 / MINUTES_PER_HOUR,
    Role.SECOND: 1 / SECONDS_PER_HOUR,
}
_USUAL_MINUTES = (5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720)
PERIODS_PER_DAY = (2, 3, 4, 6, 8, 12, 24, 48, 72, 96, 144, 288, 1440)
PERIODS_PER_HOUR = (1, 2, 3, 4, 6, 12, 60)
# Under a heading such as "time", numbers that start later or step further are no hours, but dates or seconds.
_LATEST_FIRST_HOUR = 9_000
_LONGEST_UNSTATED_HOURS = 12
_YEARS = range(1900, 2101)


def counted_role(cell: Cell) -> Role | None:
    """Return what a label such as `HE01` or `t3` counts: hours or periods. Return None for any other cell."""
    count = _COUNT.fullmatch(cell.text)
    if count and count["hour"]:
        return Role.HOUR
    return Role.PERIOD if count and count["period"] else None


def is_count(cell: Cell) -> bool:
    """Return whether a cell is a number, or a label such as `HE01` that holds one."""
    return looks_numeric(cell) or bool(_COUNT.fullmatch(cell.text))


def numbers_in(column: Column) -> Floats:
    """Return the numbers of a column of hours, periods or the like. Raises `InputError` for any other cell."""
    # The times 08.15 may stand beside values with a decimal comma, so this column settles its own decimal mark.
    reader = NumberReader(column.cells, separator=None)
    numbers = []
    for cell in column.cells:
        count = _COUNT.fullmatch(cell.text)
        numbers.append(float(count["number"]) if count else reader.read(cell, column.heading.text))
    return np.array(numbers)


def past_midnight(hours: Floats) -> Floats:
    """Return times of day as hours that count on, by adding a day wherever the clock starts again."""
    steps = np.diff(hours, prepend=hours[0])
    starts_again = steps <= -HOURS_PER_DAY / 2
    days = np.where(starts_again, np.maximum(np.ceil(-steps / HOURS_PER_DAY), 1), 0)
    counted_on: Floats = hours + HOURS_PER_DAY * np.cumsum(days)
    return counted_on


def _as_clock(digits: Floats) -> tuple[Floats, int] | None:
    """Read numbers such as 815 as 08:15. Return the hours and their step in minutes, if that is a usual one."""
    hours, minutes = np.divmod(digits.round(6), 100)
    if (minutes >= MINUTES_PER_HOUR).any() or (minutes % 5).any() or hours.min() < 0 or hours.max() > HOURS_PER_DAY:
        return None
    clock = hours + minutes / MINUTES_PER_HOUR
    step = round(usual_length(np.diff(past_midnight(clock))) * MINUTES_PER_HOUR)
    return (clock, step) if step in _USUAL_MINUTES else None


def clock_hours(column: Column, numbers: Floats, role: Role) -> Floats | None:
    """Return the hours after midnight if the numbers are times of day such as 0600 or 08.15, and otherwise None."""
    is_padded = any(re.fullmatch(r"0\d[.,]?\d\d", cell.text) for cell in column.cells)
    if (numbers % 1).any():
        clock = _as_clock(numbers * 100)
        are_decimal_hours = not uneven_rows(numbers, usual_length(np.diff(numbers)))
        # 8.15 and 8.30 are evenly spaced as decimals too, but nobody means periods of nine minutes.
        is_meant = clock is not None and (is_padded or not are_decimal_hours or clock[1] in (15, 30))
    else:
        clock = _as_clock(numbers) if is_padded or numbers.max() >= 100 else None
        # Under "time", the numbers 0, 300 and 600 may just as well be seconds.
        # The numbers 2020, 2025 and 2030 may be years.
        may_be_years = numbers.min() >= _YEARS.start and numbers.max() < _YEARS.stop
        sure_steps = (15, 30, 60) if may_be_years else (5, 10, 15, 20, 30, 60)
        is_meant = clock is not None and (is_padded or role is Role.HOUR or clock[1] in sure_steps)
    return clock[0] if clock and is_meant else None


def hours_in(column: Column, role: Role) -> Floats:
    """Return a column of numbers as hours, given what its heading says that they are."""
    numbers = numbers_in(column)
    if role in _HOURS_IN:
        return numbers * _HOURS_IN[role]
    if (clock := clock_hours(column, numbers, role)) is not None:
        return clock
    if role is not Role.HOUR:
        _require_hours(column, numbers)
        note(f"the numbers under {column.label} are taken as hours.")
    return numbers


def _require_hours(column: Column, numbers: Floats) -> None:
    """Refuse numbers under a heading without a unit, unless they can hardly be anything but hours."""
    step = usual_length(np.diff(numbers))
    minutes = step * MINUTES_PER_HOUR
    is_in_whole_minutes = np.isclose(minutes, round(minutes), rtol=1e-2)
    are_years = numbers[0] in _YEARS and step != 1
    if numbers[0] > _LATEST_FIRST_HOUR or step > _LONGEST_UNSTATED_HOURS or not is_in_whole_minutes or are_years:
        raise column.cells[0].fault(
            "these numbers have no unit of time; write times as 2026-03-01 14:00, or head them hour, minute or second."
        )


def periods_in_each(numbers: Floats, groups: Sequence[object], usual_counts: Sequence[int]) -> int | None:
    """Return how many periods make a day or an hour, from the number at which their count starts again.

    `groups` holds the day or the hour of each row. Return None if the count never starts again.
    """
    runs = [[number for _, number in run] for _, run in groupby(zip(groups, numbers, strict=True), lambda row: row[0])]
    if len(runs) == 1:
        return None
    counts_from_zero = numbers.min() == 0
    count = median(max(run) for run in runs[:-1]) + counts_from_zero
    # The day on which the clocks change has a few periods more or fewer.
    return min(usual_counts, key=lambda usual: abs(usual - count) / usual)
