"""A table of periods with its times read, and its other columns ready to be read as numbers."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain

from moed.core.errors import InputError
from moed.io.percentage import Percentage
from moed.io.reading import note
from moed.io.tables.captions import Caption
from moed.io.tables.numbers import NumberReader, looks_numeric
from moed.io.tables.periods.columns import Column, RawTable, with_assignments
from moed.io.tables.periods.conversion import Converter, Measured, split_unit
from moed.io.tables.periods.stamps import stamp_in
from moed.io.tables.periods.stated_units import Kind, is_unit
from moed.io.tables.periods.time_columns import TimeColumn, as_time_column
from moed.io.tables.periods.timeline import Timeline, read_timeline
from moed.io.tables.vocabulary import IGNORE

_NUMBER_AND_UNIT = re.compile(r"(?P<sign>-?)(?P<before>[$€£]?) ?(?P<number>-?\d(?:[\d.,]*\d)?) ?(?P<after>\D*)")


def _with_percent_in_heading(column: Column) -> Column:
    """Return a column that a spreadsheet shows as percentages, with its numbers in the unit that its heading states."""
    try:
        unit = split_unit(column.heading.text, column.heading).unit
    except InputError:
        return column  # This is reported if the column is read.
    heading = column.heading
    if unit is None or unit.kind is not Kind.SHARE:
        heading = heading._replace(value=f"{heading.text} (%)")
    elif not unit.is_percent:
        return column
    in_percent = [
        cell._replace(value=100 * cell.value) if isinstance(cell.value, float) else cell for cell in column.cells
    ]
    return column._replace(heading=heading, cells=in_percent)


def _with_unit_in_heading(column: Column) -> Column:
    """Return a column whose every number has one unit typed beside it, as in 500 kW, with that unit in its heading."""
    if any(isinstance(cell.value, Percentage) for cell in column.cells):
        return _with_percent_in_heading(column)
    first = _NUMBER_AND_UNIT.fullmatch(column.cells[0].text)
    if first is None or not is_unit(unit := first["before"] + first["after"]):
        return column
    cells = []
    for cell in column.cells:
        parts = _NUMBER_AND_UNIT.fullmatch(cell.text)
        if parts is None or parts["before"] + parts["after"] != unit:
            return column
        cells.append(cell._replace(value=parts["sign"] + parts["number"]))
    if unit == "%" and unit in column.heading.text:
        return column._replace(cells=cells)
    return column._replace(heading=column.heading._replace(value=f"{column.heading.text} ({unit})"), cells=cells)


class PeriodTable:
    """A table whose columns are sorted into those of times and those of data.

    Attributes:
        time_columns: The columns that tell the time.
        columns: The other columns, without those that are empty or that the user said to ignore.
        row_count: How many rows stand under the headings.
    """

    def __init__(self, raw: RawTable, keys: Mapping[str, str], is_name: Callable[[str], bool]) -> None:
        """`keys` are the `--column` options, and `is_name` says whether a heading names an element of the case."""
        self._raw = raw
        self.time_columns: list[TimeColumn] = []
        self.columns: list[Column] = []
        self.row_count = len(raw.columns[0].cells)
        assigned = with_assignments(raw.columns, keys)
        filled = [column for column in assigned if column.name or any(cell.text for cell in column.cells)]
        for column in filled:
            is_first = column is filled[0]
            # A unit may be called H or Start, but stamps and the first column of a file are then still times.
            is_in_place_of_time = is_first and raw.starts_with_time and len(filled) > 1
            is_element = is_name(column.name) and not is_in_place_of_time and stamp_in(column.cells[0]) is None
            if column.assigned == IGNORE:
                note(f"the column {column.label} is not read, as asked.")
            elif not is_element and (of_times := as_time_column(column, is_first=is_first)):
                self.time_columns.append(of_times)
            else:
                self.columns.append(_with_unit_in_heading(column))

    def timeline(self, stated_hours: float | None, *, may_reorder: bool = True) -> Timeline:
        """Return the table's periods. `stated_hours` is the length of one, if the user gave it."""
        if self._raw.empty_row and not self.time_columns:
            # Without times, an empty row would shift every later period unseen.
            raise InputError(f"row {self._raw.empty_row} is empty; give that period's values, or remove the row.")
        empty_rows: Sequence[int] = range(self.row_count)
        for column in self.columns:
            empty_rows = [row for row in empty_rows if not looks_numeric(column.cells[row])]
        return read_timeline(self.time_columns, self.row_count, stated_hours, empty_rows, may_reorder=may_reorder)

    def _number_reader(self, wanted: Sequence[Column]) -> NumberReader:
        """Return the reader for some columns. The others help to settle the decimal mark, unless they disagree."""
        cells = [cell for column in wanted for cell in column.cells]
        if any(isinstance(cell.value, str) and re.search(r"[.,]\d{3}$", cell.value) for cell in cells):
            hours = [cell for each in self.time_columns for cell in each.column.cells if "," in cell.text]
            every_cell = chain(filter(looks_numeric, hours), *(column.cells for column in self.columns))
            with suppress(InputError):
                return NumberReader(filter(looks_numeric, every_cell), self._raw.separator)
        return NumberReader(cells, self._raw.separator)

    def _captions(self) -> list[Caption]:
        """Return the titles and comments, and each unit of measure that a column of units gives."""
        captions = list(self._raw.captions)
        for column in self.columns:
            if is_unit(column.cells[0].text):
                units = dict.fromkeys(cell.text for cell in column.cells if cell.text)
                captions += [Caption(f"the column {column.label}", f"({unit})") for unit in units]
        return captions

    def _names(self, wanted: Sequence[Measured]) -> Collection[str]:
        """Return every name by which a caption may refer to one of the columns of numbers."""
        names = {name for measured in wanted for name in measured.spellings}
        for column in self.columns:
            if self._raw.captions and not column.heading.text.isdecimal() and column.has_numbers:
                with suppress(InputError):
                    names.add(split_unit(column.heading.text, column.heading).name)
        return names

    def values(
        self, wanted: Sequence[Measured], rows: Sequence[int], hours: float, cost_unit: str = ""
    ) -> list[list[float]]:
        """Return the numbers of the `wanted` columns in these rows, in MW, Mvar or money for each MWh.

        Raises `InputError` for a cell that is no number, and for a unit of measure that cannot be converted.
        """
        reader = self._number_reader([measured.column for measured in wanted])
        converter = Converter(self._captions(), self._names(wanted), hours, cost_unit)
        series = []
        for measured in wanted:
            column = measured.column
            numbers = [reader.read(column.cells[row], column.heading.text) for row in rows]
            series.append(converter.converted(measured, numbers))
        return series
