"""The columns of a table of periods, and the `--column` options that say what they hold."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from moed.core.errors import InputError, listing
from moed.io.tables.assignments import column_option
from moed.io.tables.captions import Caption
from moed.io.tables.cells import Cell, Row, quoted
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.symbols import before_brackets, letters_of

_MISSING_VALUE = re.compile(r"#?n[./]?[ae]\.?|nan|null|none|[+-]?inf|#[\w/]+[!?]|[-?\u2013\u2014]*", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |daily )?(total|sum|summe|gesamt|mean|average)s?\b", re.IGNORECASE)
_MOST_HEADINGS_LISTED = 20


def cell_at(row: Row, place: int) -> Cell:
    """Return the cell at a position in a row, which is empty past the row's end."""
    return Cell(row.values[place] if place < len(row.values) else "", row.number, place + 1)


def is_total(cell: Cell) -> bool:
    """Return whether a cell labels a total or a mean, which is no period."""
    return bool(_TOTAL.match(cell.text))


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty, or holds a mark for a missing value such as `-`, `n/e` or `#N/A`."""
    return bool(_MISSING_VALUE.fullmatch(cell.text))


class Column(NamedTuple):
    """A heading and its cell in each period. `assigned` is the key that the user gave it with `--column`."""

    heading: Cell
    cells: list[Cell]
    assigned: str | None = None

    @property
    def name(self) -> str:
        """The key that the user gave to the column, or else its heading."""
        return self.assigned or self.heading.text

    @property
    def label(self) -> str:
        """How notes and messages refer to the column."""
        return quoted(self.heading.text) if self.heading.text else f"number {self.heading.column}"

    @property
    def has_numbers(self) -> bool:
        """Whether any of its cells is a number."""
        return any(map(looks_numeric, self.cells))


class RawTable(NamedTuple):
    """A table of periods before its times, units and numbers are read.

    Attributes:
        columns: Every column, from left to right.
        captions: The titles, comments and footnotes, which may state a unit of measure.
        separator: What stands between the cells of a text file.
        empty_row: The number of the first empty row that stands between two periods.
        starts_with_time: Whether the first column is the time even if an element of the case has its heading as a name.
    """

    columns: list[Column]
    captions: Sequence[Caption] = ()
    separator: str | None = None
    empty_row: int | None = None
    starts_with_time: bool = True


def _letters_before_unit(heading: str) -> str:
    """Return the letters and digits of a heading such as `Load [MW] - DE` up to its first bracket."""
    return letters_of(before_brackets(heading))


def places_headed(wanted: str, columns: Sequence[Column]) -> list[int]:
    """Return the positions of the columns that a `--column` option may mean.

    An exact heading counts first. Then letter case is free, then punctuation, and then the unit may be left off. A
    number that heads no column counts the columns from 1.
    """
    headings = [column.heading.text for column in columns]
    wanted = wanted.strip()
    comparisons: list[tuple[str, Callable[[str], str]]] = [(wanted, str), (wanted.casefold(), str.casefold)]
    if not wanted.isdecimal():
        comparisons += [(letters_of(wanted), letters_of), (letters_of(wanted), _letters_before_unit)]
    for spelling, simplified in comparisons:
        places = [place for place, heading in enumerate(headings) if spelling and simplified(heading) == spelling]
        if places:
            return places
    return [place for place in range(len(columns)) if str(place + 1) == wanted]


def with_assignments(columns: Sequence[Column], keys: Mapping[str, str]) -> list[Column]:
    """Return the columns, each with the key that the options `keys` give to its heading or its number."""
    assigned = list(columns)
    for heading, key in keys.items():
        option = column_option(heading, key)
        places = places_headed(heading, columns)
        if not places:
            headings = listing((f"'{column.heading.text}'" for column in columns), _MOST_HEADINGS_LISTED)
            raise InputError(f"{option}: no column is headed '{heading}'; give the number or one of {headings}.")
        if len(places) > 1:
            numbers = listing(place + 1 for place in places)
            raise InputError(f"{option}: this fits the columns {numbers}; give the number of the one that you mean.")
        if assigned[places[0]].assigned not in (None, key):
            raise InputError(f"{option}: another option names the same column; keep one.")
        assigned[places[0]] = columns[places[0]]._replace(assigned=key.strip())
    return assigned
