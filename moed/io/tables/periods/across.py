"""Tables whose periods run across the page, or stand in blocks side by side, turned into plain columns."""

from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile

from moed.core.errors import listing
from moed.io.reading import note
from moed.io.tables.cells import Cell, Row
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.periods.columns import Column, cell_at, is_total
from moed.io.tables.periods.numbered import counted_role
from moed.io.tables.periods.stamps import stamp_in
from moed.io.tables.periods.stated_units import is_unit
from moed.io.tables.periods.time_headings import TIME, Role, role_of

# The row of hours stands within this many rows of the top.
_MOST_TITLE_ROWS = 40
_FEWEST_HOURS_IN_DAY = 23
_EXTRA_HOUR = "25"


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


def _series_under_times(rows: Sequence[Row], place: int) -> list[Row]:
    """Return the rows of values under the row at `place`, if that row lists the times of their periods."""
    below = rows[place + 1 :]
    if not below or not _hours_in(rows[place]) or not _is_series(below[0]):
        return []
    # A row such as "North, 08:00, 500" is a period under headings that happen to be numbers.
    is_period = any(stamp_in(cell) for cell in below[0].cells()) and role_of(below[0].first.text) is None
    if is_period or any(is_value(row.first) for row in below):
        return []
    return [row for row in below if len(row.values) > 2 and any(map(is_value, _after_label(row)))]


def turned_upright(rows: Sequence[Row]) -> tuple[list[Column], list[Row]] | None:
    """Return the columns and the rows of text of a table whose periods run across, or None if they run down."""
    for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        has_headings_above = place > 0 and len(rows[place - 1].values) >= len(row.values)
        if has_headings_above and role_of(row.first.text) is None:
            continue
        if series := _series_under_times(rows, place):
            prose = [each for each in rows if each is not row and each not in series]
            # The label of the row of times may be the unit of the whole table, such as kW.
            corner = [Row(row.number, [row.first.text])] if is_unit(row.first.text) else []
            return _rows_as_columns([row, *series], row), [*prose, *corner]
        are_all_series = all(map(looks_numeric, _after_label(row))) and all(map(_is_series, rows[place:]))
        if are_all_series and not has_headings_above:
            return _rows_as_columns(rows[place:], None), list(rows[:place])
    return None


def _is_time_of_day(heading: Cell) -> bool:
    """Return whether a heading is a time of day such as 08:00 or HE08."""
    stamp = stamp_in(heading)
    return counted_role(heading) is Role.HOUR or (stamp is not None and not stamp.date_text)


def _holds_days(column: Column) -> bool:
    """Return whether a column holds dates without a time of day, or is headed `day`."""
    stamps = [stamp_in(cell) for cell in column.cells[:2]]
    are_dates = all(stamp and stamp.date_text and not stamp.hours for stamp in stamps)
    return are_dates or role_of(column.heading.text) is Role.DAY


def days_unrolled(columns: Sequence[Column], is_name: Callable[[str], bool]) -> list[Column] | None:
    """Return a table with a row for each day and a column for each time of day as one with a row for each period.

    Return None for any other table. `is_name` says whether a heading such as 1 or H1 names an element of the case.
    """
    hours = [column for column in columns if _is_time_of_day(column.heading)]
    numbered = [column for column in columns if column.heading.text.isdecimal()]
    if len(numbered) >= _FEWEST_HOURS_IN_DAY and int(numbered[0].heading.text) <= 1:
        hours = numbered
    others = [column for column in columns if not any(column is hour for hour in hours)]
    has_own_times = any(role_of(column.heading.text) in (Role.HOUR, Role.PERIOD) for column in others)
    if len(hours) < 2 or is_name(hours[0].heading.text) or has_own_times or not any(map(_holds_days, others)):
        return None
    note("it has a row for each day and a column for each time of day. Its numbers go by the heading 'demand'.")
    # Only the day on which the clocks go back has a 25th hour.
    periods = [
        (day, hour)
        for day in range(len(hours[0].cells))
        for hour in hours
        if hour.cells[day].text or not hour.heading.text.endswith(_EXTRA_HOUR)
    ]
    counts_periods = looks_numeric(hours[0].heading) and len(hours) > int(_EXTRA_HOUR)
    times = Column(
        hours[0].heading._replace(value="period" if counts_periods else "hour"),
        [hour.cells[day]._replace(value=hour.heading.value) for day, hour in periods],
    )
    values = Column(hours[0].heading._replace(value="demand"), [hour.cells[day] for day, hour in periods])
    # Columns of daily figures, such as a total, are no series of periods.
    days = [column for column in others if _holds_days(column) or role_of(column.heading.text)]
    if unread := [column.label for column in others if column not in days and column.heading.text]:
        note(f"these columns are not read: {listing(unread)}.")
    return [*(column._replace(cells=[column.cells[day] for day, _ in periods]) for column in days), times, values]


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
