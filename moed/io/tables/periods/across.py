"""Tables whose periods run across the page, or stand in blocks side by side, turned into plain columns."""

from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from moed.io.reading import note
from moed.io.tables.captions import Caption
from moed.io.tables.cells import Cell, Row
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.periods.columns import Column, cell_at, is_total
from moed.io.tables.periods.numbered import counted_role
from moed.io.tables.periods.stamps import stamp_in
from moed.io.tables.periods.stated_units import is_unit
from moed.io.tables.periods.time_headings import TIME, Role, role_of
from moed.model.errors import listing

# The row of hours stands within this many rows of the top.
_MOST_TITLE_ROWS = 40
_FEWEST_HOURS_IN_DAY = 23
_EXTRA_HOUR = "25"


class Turned(NamedTuple):
    """The columns of a table that ran across, its rows that are only text, and the label of its row of times."""

    columns: list[Column]
    prose: list[Row]
    corner: Caption | None = None


def is_value(cell: Cell) -> bool:
    """Return whether a cell holds a number or a time."""
    return looks_numeric(cell) or stamp_in(cell) is not None


def _after_label(row: Row) -> list[Cell]:
    """Return the cells that follow the one with which a row starts, and any unit of measure beside that."""
    cells = list(row.cells(row.first.column))
    return cells[1:] if cells and (not cells[0].text or is_unit(cells[0].text)) else cells


def _is_hour(cell: Cell) -> bool:
    """Return whether a cell may head one period of a table that runs across."""
    return is_value(cell) or counted_role(cell) is not None


def _hours_in(row: Row) -> list[Cell]:
    """Return the times that a row lists after its label, or nothing if it is no row of times."""
    has_label = not _is_hour(row.first)
    if not has_label and row.first.column == 1:
        return []
    hours = list(takewhile(_is_hour, _after_label(row) if has_label else row.cells(row.first.column - 1)))
    are_numbers = all(map(looks_numeric, hours))
    counts_up = [cell.text for cell in hours] in ([str(n + start) for n in range(len(hours))] for start in (0, 1))
    is_headed_as_time = has_label and role_of(row.first.text) is not None
    return hours if len(hours) > 1 and (is_headed_as_time or counts_up or not are_numbers) else []


def _is_series(row: Row) -> bool:
    """Return whether a row is a name, and then mostly numbers or times."""
    cells = _after_label(row)
    return not is_value(row.first) and 2 * sum(map(is_value, cells)) > max(len(cells), 2)


def _rows_as_columns(rows: Sequence[Row], times_row: Row | None) -> list[Column]:
    """Return each row as a column, headed by the label and any unit with which the row starts."""
    columns = []
    first = _after_label(rows[-1])[0].column - 1
    width = max(len(row.values) for row in rows)
    if times_row and (total := next(times_row.cells(_hours_in(times_row)[-1].column), None)) and is_total(total):
        note(f"column {total.column} is a total, and is not read.")
        width = total.column - 1
    for row in rows:
        line = [cell_at(row, place) for place in range(width)]
        words = [cell.text for cell in line[:first] if cell.text]
        heading = " ".join([*words[:1], *(f"({word.strip('()[]')})" for word in words[1:])])
        if row is times_row and role_of(heading) is None:
            heading = "index" if looks_numeric(line[first]) else TIME
        columns.append(Column(line[0]._replace(value=heading), line[first:]))
    return columns


def _days_as_one_column(hours: Sequence[Cell], days: Sequence[Row], heading_row: Row) -> list[Column]:
    """Return a table with a row for each day and a column for each hour as a date, a time and a demand."""
    dates, times, values = [], [], []
    for day in days:
        for hour in hours:
            cell = cell_at(day, hour.column - 1)
            if cell.text or not hour.text.endswith(_EXTRA_HOUR):
                dates.append(day.first)
                times.append(cell._replace(value=hour.value))
                values.append(cell)
    note("it has a row for each day and a column for each time of day. Its numbers go by the heading 'demand'.")
    if others := [cell.text for cell in heading_row.cells(hours[-1].column) if cell.text]:
        note(f"these columns are not read: {listing(others)}.")
    corner = Cell("", heading_row.number, 1)
    day_heading = "day" if looks_numeric(days[0].first) else "date"
    headings = (day_heading, "hour", "demand")
    return [
        Column(corner._replace(value=text), cells) for text, cells in zip(headings, (dates, times, values), strict=True)
    ]


def _is_day(row: Row, corner: Cell) -> bool:
    """Return whether a row starts with a date, or with a number under the heading `day`."""
    stamp = stamp_in(row.first)
    if stamp is None:
        return looks_numeric(row.first) and role_of(corner.text) is Role.DAY
    return bool(stamp.date_text) and not stamp.hours


def _under_hours(rows: Sequence[Row], place: int, is_name: Callable[[str], bool]) -> Turned | None:
    """Return the table under the row at `place`, if that row lists the times of its periods."""
    hours = _hours_in(rows[place])
    below = rows[place + 1 :]
    if not hours or not below:
        return None
    corner = rows[place].first
    # The label of the row of times may be the unit of the whole table, such as kW.
    caption = Caption(f"row {corner.row}", corner.text)
    if _is_day(below[0], corner):
        are_names = looks_numeric(hours[0]) and (len(hours) < _FEWEST_HOURS_IN_DAY or is_name(hours[0].text))
        days = [row for row in below if is_value(row.first)]
        if are_names or not all(_is_day(row, corner) for row in days):
            return None
        prose = [row for row in rows if row not in days and row is not rows[place]]
        return Turned(_days_as_one_column(hours, days, rows[place]), prose, caption)
    has_times_below = any(stamp_in(cell) for cell in below[0].cells()) and role_of(below[0].first.text) is None
    if not _is_series(below[0]) or has_times_below or any(is_value(row.first) for row in below):
        return None
    series = [row for row in below if any(map(is_value, _after_label(row))) and len(row.values) > 2]
    prose = [row for row in rows if row not in series and row is not rows[place]]
    return Turned(_rows_as_columns([rows[place], *series], rows[place]), prose, caption)


def turned_upright(rows: Sequence[Row], is_name: Callable[[str], bool]) -> Turned | None:
    """Return the columns of a table whose periods run across, or None if they run down as usual.

    `is_name` says whether a heading names an element, as the headings 1, 2, 3 may do rather than count hours.
    """
    for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        has_headings_above = place > 0 and len(rows[place - 1].values) >= len(row.values)
        if has_headings_above and role_of(row.first.text) is None:
            continue
        if turned := _under_hours(rows, place, is_name):
            return turned
        if not has_headings_above and all(map(_is_series, rows[place:])) and all(map(looks_numeric, _after_label(row))):
            return Turned(_rows_as_columns(rows[place:], None), list(rows[:place]))
    return None


def blocks_joined(columns: list[Column]) -> list[Column]:
    """Return a table that is printed in blocks, as under `Hour, Load, Hour, Load`, as one long table."""
    headings = [column.heading.text for column in columns]
    starts = [place for place, heading in enumerate(headings) if heading == headings[0]]
    blocks = [columns[start:end] for start, end in pairwise([*starts, len(columns)])]
    shapes = {tuple(column.heading.text for column in block) for block in blocks}
    if len(blocks) == 1 or len(shapes) > 1 or role_of(headings[0]) is None:
        return columns
    # Blocks that repeat the same times hold different series, which need different headings.
    if len({block[0].cells[0].text for block in blocks}) < len(blocks):
        return columns
    joined = [column._replace(cells=[]) for column in blocks[0]]
    for block in blocks:
        for cells in zip(*(column.cells for column in block), strict=True):
            if any(cell.text for cell in cells):
                for column, cell in zip(joined, cells, strict=True):
                    column.cells.append(cell)
    return joined
