"""Finding the headings and the periods among the titles, comments and footnotes of a file."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

from moed.case.profile import quantity_named
from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.captions import Caption, note_unread, starts_as_footnote
from moed.io.tables.cells import SPACES, Cell, Row, Sheet, Value
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.periods.across import blocks_joined, days_unrolled, is_value, turned_upright
from moed.io.tables.periods.columns import Column, RawTable, cell_at, is_missing, is_total
from moed.io.tables.periods.stamps import parse_stamp
from moed.io.tables.periods.stated_units import is_unit
from moed.io.tables.periods.time_headings import role_of
from moed.io.tables.sheets import read_sheets, sole_sheet

_TIME_FORMAT = re.compile(
    r"[(\[]?(h|hr|hours?|min|s|-|utc.*|ces?t|local|[ymdhs]{2,4}([:./ -][ymdhs]{2,4})+)?[)\]]?", re.I
)
# The shape of a period's row is judged by this many of the last rows.
_SAMPLE_ROWS = 60


def _value_places(rows: Sequence[Row]) -> tuple[int, ...]:
    """Return the positions at which the row of a period usually has a number or a time."""
    shapes: Counter[tuple[int, ...]] = Counter()
    for row in reversed(rows):
        if shape := tuple(place for place, cell in enumerate(row.cells()) if is_value(cell)):
            shapes[shape] += 1
        if shapes.total() == _SAMPLE_ROWS:
            break
    if not shapes:
        raise InputError("no row holds a number; give a row of headings, and then a row for each period.")
    # A list of settings above the table, such as "Year,2026", has one number in each row.
    return max(shapes, key=lambda shape: (len(shape) > 1 and shapes[shape] > 1, len(shape) * shapes[shape]))


class _Periods:
    """Finds the run of rows that are periods. A row with a faulty cell counts too, so that its fault is reported."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        self._places = _value_places(rows)

    def _is_sound(self, row: Row) -> bool:
        """Return whether a row has numbers and times, and no words, where periods have them."""
        cells = [cell_at(row, place) for place in self._places]
        values = [cell for cell in cells if is_value(cell)]
        return 2 * len(values) > len(cells) and all(is_missing(cell) or cell in values for cell in cells)

    def _may_be_headings(self, row: Row) -> bool:
        """Return whether a row is wide enough to be the headings, and has no number where periods start."""
        is_wide_enough = len(row.values) > self._places[min(1, len(self._places) - 1)]
        return is_wide_enough and not is_value(cell_at(row, self._places[0]))

    def _starts_as_period(self, row: Row) -> bool:
        """Return whether a row starts with a number or a time, mistyped or not, or only marks missing values."""
        leading = cell_at(row, self._places[0])
        is_mistyped = re.fullmatch(r"-?\d[^\s)]*( [\d:]+| [kMG]?W)?", leading.text)
        return is_value(leading) or bool(is_mistyped) or all(map(is_missing, row.cells()))

    def _is_faulty_first_period(self, place: int) -> bool:
        """Return whether the row at this position, which stands right above a period, is one too."""
        row = self._rows[place]
        if place == 0:
            return self._starts_as_period(row)
        above = self._rows[place - 1]
        has_times = bool(role_of(cell_at(above, self._places[0]).text))
        if has_times and not any(map(is_value, row.cells())) and _is_row_of_units(row, above):
            return False
        if self._starts_as_period(row):
            return True
        if len(above.values) < len(row.values) or any(role_of(cell.text) for cell in row.cells()):
            return False
        # Headings hold no marks for missing values, and do not repeat the text of a period, such as its area.
        below = self._rows[place + 1]
        signs = (
            is_value(cell) or is_missing(cell) or cell.value == cell_at(below, cell.column - 1).value
            for cell in row.cells()
            if cell.text
        )
        return any(signs) and not _is_row_of_units(row, above) and not any(map(is_value, above.cells()))

    def first(self) -> int:
        """Return the position of the first period's row."""
        has_headings = False
        sound = None
        for place, row in enumerate(self._rows):
            if self._is_sound(row):
                sound = place if sound is None or has_headings else sound
                if has_headings:
                    break
            has_headings |= self._may_be_headings(row)
        first = sound or 0
        while first > 0 and self._is_faulty_first_period(first - 1):
            first -= 1
        return first

    def _is_footer(self, row: Row) -> bool:
        """Return whether a row at the foot of the table is a total or a footnote rather than a period."""
        if is_total(row.first) and row.first.column <= self._places[0] + 1:
            return True
        if self._starts_as_period(row):
            return starts_as_footnote(row.first.text)
        leading = cell_at(row, self._places[0])
        lacks_only_its_time = is_missing(leading) or bool(re.search(r"\d:\d", leading.text))
        has_numbers = any(looks_numeric(cell_at(row, place)) for place in self._places)
        is_as_wide = self._places[0] > 0 and len(row.values) > self._places[0]
        return starts_as_footnote(row.first.text) or not ((lacks_only_its_time and has_numbers) or is_as_wide)

    def end(self, first: int) -> int:
        """Return the position after the last period's row."""
        end = len(self._rows)
        while end > first + 1 and self._is_footer(self._rows[end - 1]):
            end -= 1
        return end


def _is_row_of_units(row: Row, headings: Row) -> bool:
    """Return whether a row holds the units of `headings`, or words such as `price`, and at most fills their gaps."""
    stated = [cell for cell in row.cells() if cell_at(headings, cell.column - 1).text]
    has_quantities = len(headings.values) > 1
    are_units = all(
        is_unit(cell.text) or _says_no_unit(cell) or (has_quantities and quantity_named(cell.text)) for cell in stated
    )
    return are_units and any(cell.text for cell in stated) and len(row.values) <= len(headings.values)


def _says_no_unit(cell: Cell) -> bool:
    """Return whether a cell in a row of units is blank, a format of time such as hh:mm, or the row's own label."""
    return cell.is_blank or bool(_TIME_FORMAT.fullmatch(cell.text)) or _is_label_of_units(cell)


def _is_label_of_units(cell: Cell) -> bool:
    """Return whether a cell is the word with which a row of units starts."""
    return cell.column == 1 and cell.text.lower().rstrip("s:") in ("unit", "einheit")


def _with_units(headings: Row, units: Row) -> Row:
    """Return the headings, each with the unit or the quantity that another row gives it."""
    joined: list[Value] = []
    for heading in headings.cells():
        under = cell_at(units, heading.column - 1)
        if under.is_blank or _is_label_of_units(under):
            joined.append(heading.text)
        elif not heading.text or quantity_named(under.text):
            joined.append(f"{heading.text} {under.text}".strip())
        else:
            joined.append(f"{heading.text} ({under.text.strip('()[]')})")
    return Row(headings.number, joined)


def _split_off_headings(above: list[Row]) -> tuple[Row, list[Row]]:
    """Return the headings, with the units of the rows next to them, and the other rows above the periods."""
    *titles, headings = above
    rows_of_units = []
    while titles and _is_row_of_units(headings, titles[-1]):
        rows_of_units.append(headings)
        headings = titles.pop()
    if not rows_of_units and titles and len(titles[-1].values) > 1 and _is_row_of_units(titles[-1], headings):
        rows_of_units.append(titles.pop())
    for units in reversed(rows_of_units):
        headings = _with_units(headings, units)
    return headings, titles


def _commented_headings(sheet: Sheet, first_period: Row) -> Row | None:
    """Return the headings that stand in a comment right above the periods, as NumPy's savetxt writes them."""
    comments = [row for row in sheet.rows if row.number < first_period.number and row.is_comment]
    if not comments:
        return None
    first, *others = comments[-1].values
    values: list[Value] = [str(first).lstrip("#%/ "), *others]
    if not values[0] and len(values) > len(first_period.values):
        values = values[1:]
    is_as_wide = len(values) == len(first_period.values) or (
        sheet.separator == SPACES and len(first_period.values) == 1
    )
    return Row(comments[-1].number, values) if is_as_wide else None


def _rejoined(sheet: Sheet, headings: Row, periods: list[Row]) -> tuple[Row, list[Row]]:
    """Return the rows with those cells joined again that the separator should not have cut apart."""
    width = max(len(row.values) for row in periods)
    if sheet.separator == SPACES and width == 1:
        return Row(headings.number, [sheet.prose(headings.cells())]), periods
    if width != len(headings.values) + 1:
        return headings, periods
    leading = [str(row.values[0]) for row in periods]
    first_two = " ".join(map(str, periods[0].values[:2]))
    if sheet.separator == SPACES and ":" in first_two and parse_stamp(first_two):
        joint = " "
    elif sheet.separator == "," and width == 2 and all(re.fullmatch(r"-?\d[\d.]*", text) for text in leading):
        # A single column has no separator, so its commas are decimal marks, unless a column of row numbers leads.
        if leading in ([str(row + start) for row in range(len(leading))] for start in (0, 1)):
            return Row(headings.number, ["", *headings.values]), periods
        joint = ","
    else:
        return headings, periods
    return headings, [Row(row.number, [joint.join(map(str, row.values[:2])), *row.values[2:]]) for row in periods]


def _require_no_split_value(sheet: Sheet, headings: Row, periods: Sequence[Row]) -> None:
    """Refuse a row with more cells than headings if a separator within a value, as in 1,500, may be the cause."""
    if sheet.separator not in (",", SPACES):
        return
    for row in periods:
        if len(row.values) <= len(headings.values):
            continue
        pairs = pairwise(map(str, row.values[1:]))
        if sheet.separator == SPACES or any(re.fullmatch(r"-?[\d.]+,\d[\d.]*", ",".join(pair)) for pair in pairs):
            raise cell_at(row, len(headings.values)).fault(
                "this cell has no heading; add one, or put quotation marks around a value that holds the separator."
            )


def _first_empty_row(sheet: Sheet, rows: Sequence[Row]) -> int | None:
    """Return the number of the first empty row between these rows. Evenly spaced empty rows are only a layout."""
    filled = {row.number for row in sheet.rows}
    empty_rows = [set(range(above.number + 1, below.number)) - filled for above, below in pairwise(rows)]
    usual_count = min(map(len, empty_rows), default=0)
    if empty_rows and len(empty_rows[0]) > usual_count:
        note(f"the empty row {min(empty_rows[0])} under the headings is not counted as a period.")
    return next((min(between) for between in empty_rows[1:] if len(between) > usual_count), None)


def upright_table(sheet: Sheet, rows: list[Row], *, needs_headings: bool) -> tuple[list[Column], list[Row], int | None]:
    """Return the columns of a table whose periods run down, its rows of text, and its first empty row."""
    finder = _Periods(rows)
    first = finder.first()
    end = finder.end(first)
    periods = rows[first:end]
    commented = _commented_headings(sheet, periods[0])
    is_title_above = first > 0 and len(rows[first - 1].values) < len(periods[0].values)
    if first > 0 and not (commented and is_title_above and commented.number > rows[first - 1].number):
        headings, titles = _split_off_headings(rows[:first])
    elif commented:
        headings, titles = commented, rows[:first]
    elif needs_headings:
        raise rows[0].first.fault("the table starts with numbers; put a row of headings above, such as time,demand_mw.")
    else:
        headings, titles = Row(periods[0].number, [""] * len(periods[0].values)), []
    if repeats := [row.number for row in periods if row.values == headings.values]:
        note(f"the headings are repeated in row {listing(repeats)}, which is not read.")
        periods = [row for row in periods if row.number not in repeats] or periods
    headings, periods = _rejoined(sheet, headings, periods)
    _require_no_split_value(sheet, headings, periods)
    columns = []
    width = max(len(row.values) for row in (headings, *periods))
    for place in range(width):
        heading = cell_at(headings, place)
        shown = heading if heading.text else heading._replace(value=sheet.shown(heading).value)
        columns.append(Column(shown, [cell_at(row, place) for row in periods]))
    comments = [row for row in sheet.rows if row.is_comment and row.number != headings.number]
    return columns, [*titles, *comments, *rows[end:]], _first_empty_row(sheet, [headings, *periods])


def sheet_with_numbers(path: Path) -> Sheet:
    """Return the sheet of a file that holds the periods."""
    sheets = read_sheets(path)
    if len(sheets) == 1:
        return sole_sheet(sheets, sheets, "numbers")
    # A sheet of notes may hold a number or two as well.
    counts = [sum(any(map(looks_numeric, row.cells())) for row in sheet.rows[:_SAMPLE_ROWS]) for sheet in sheets]
    least = min(2, max(counts)) or 1
    return sole_sheet(sheets, [sheet for sheet, count in zip(sheets, counts, strict=True) if count >= least], "numbers")


def noted_captions(prose: Sequence[Row], sheet: Sheet) -> list[Caption]:
    """Return a sheet's titles, comments and footnotes in their order, and note that they are not read as data."""
    captions = [Caption.of(row, sheet) for row in sorted(prose, key=lambda row: row.number)]
    note_unread(captions)
    return captions


def table_in_file(
    path: Path, is_name: Callable[[str], bool] = lambda _: False, *, needs_headings: bool = True
) -> RawTable:
    """Return the columns and the captions of a file's table of periods.

    Args:
        path: A text file or a workbook.
        is_name: Says whether a heading names an element of the case.
        needs_headings: Whether to refuse a table without headings.
    """
    sheet = sheet_with_numbers(path)
    rows = [row for row in sheet.rows if not row.is_comment]
    empty_row = None
    if turned := turned_upright(rows):
        columns, prose = turned
        prose += [row for row in sheet.rows if row.is_comment]
    else:
        columns, prose, empty_row = upright_table(sheet, rows, needs_headings=needs_headings)
    captions = noted_captions(prose, sheet)
    if unrolled := days_unrolled(columns, is_name):
        # Over a table of days by hours, the first heading may give the unit of all the numbers.
        captions.append(Caption(f"row {columns[0].heading.row}", columns[0].heading.text))
        columns = unrolled
    if sheet.name:
        captions.append(Caption("the sheet's name", sheet.name))
    return RawTable(blocks_joined(columns), captions, sheet.separator, empty_row)
