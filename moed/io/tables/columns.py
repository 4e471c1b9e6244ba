"""What each column of a unit table is, from its headings and from what the user said with `--column`."""

import re
from dataclasses import dataclass, replace

from moed.core.errors import listing
from moed.io.reading import note, warn
from moed.io.tables.assignments import Assignments
from moed.io.tables.cells import Cell, filled, quoted
from moed.io.tables.headings import Heading, split_heading, states_qualifier
from moed.io.tables.layout import Line, TableLayout
from moed.io.tables.measures import parse_measure, resembles_measure
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.symbols import letters_of, plain_symbols
from moed.io.tables.vocabulary import COMBUSTION_TURBINE, CORNER_WORDS, IGNORE, key_of, key_within_group

_PANDAS_BLANK = re.compile(r"Unnamed: \d+(_level_\d+)?")
_KIND_HEADING = re.compile(r"typ|tech|kind|class|categor|fuel|mover|owner|state|region|zone|area|code", re.IGNORECASE)
# Beside even one unit, these would change what its numbers mean.
_OTHER_POWER_UNIT = re.compile(r"[kG]W|[kG]var|p\.?u\.?")


@dataclass(frozen=True)
class ColumnGroup:
    """A heading over several columns. Unless its cells are merged, where it ends is a guess."""

    cell: Cell
    is_merged: bool


@dataclass(frozen=True)
class Column:
    """One column. `cell` holds its heading with any unit below it, and `cells` a value for each unit.

    `key` is None if the heading is not known, and `is_assigned` if the user gave the key.
    """

    number: int
    cell: Cell
    heading: Heading
    groups: tuple[ColumnGroup, ...]
    cells: tuple[Cell, ...]
    key: str | None
    is_assigned: bool = False

    @property
    def label(self) -> str:
        """Its name for messages and for `--column`, led by its group's."""
        return " ".join(
            [*(split_heading(group.cell.text, key_of).name for group in self.groups[-1:]), self.heading.name]
        )

    @property
    def values(self) -> list[Cell]:
        """The cells that are not blank."""
        return filled(self.cells)


def heading_key(cell: Cell, assignments: Assignments) -> str | None:
    """The key of a cell that is a known heading, or one that the user named."""
    if cell.is_blank or looks_numeric(cell):
        return None
    heading = split_heading(cell.text, key_of)
    return assignments.peek(cell.text, heading.name) or heading.key


def _cell_at(line: Line, place: int, layout: TableLayout) -> Cell:
    if place < len(line):
        return layout.sheet.shown(line[place])
    return layout.sheet.shown(Cell("", line[0].row, place + 1))


def _is_qualifier(cell: Cell, above: list[Cell]) -> bool:
    """Whether a cell is the unit or scale of the heading above it, rather than a heading under a group."""
    if not above or split_heading(cell.text, key_of).key is not None:
        return False
    is_bracketed = cell.text[0] in "(["
    return (
        is_bracketed
        or states_qualifier(plain_symbols(cell.text))
        or split_heading(above[-1].text, key_of).key is not None
    )


def _stack(layout: TableLayout, place: int) -> tuple[list[tuple[int, Cell]], list[Cell]]:
    """A column's headings from the top, each with its line's position, and the units under them."""
    names: list[tuple[int, Cell]] = []
    qualifiers: list[Cell] = []
    for depth, line in enumerate(layout.headings):
        cell = _cell_at(line, place, layout)
        above = [name for _, name in names]
        if cell.is_blank or _PANDAS_BLANK.fullmatch(cell.text) or cell in above or cell in qualifiers:
            continue
        if _is_qualifier(cell, above):
            qualifiers.append(cell)
        else:
            names.append((depth, cell))
    return names, qualifiers


def _raw_columns(layout: TableLayout) -> list[Column]:
    """Each column with its heading and groups. A group reaches right until another heading stands beside it."""
    merged = set(layout.sheet.merged.values())
    open_groups: dict[int, ColumnGroup] = {}
    columns = []
    for place in range(max(map(len, (*layout.headings, *layout.units)))):
        names, qualifiers = _stack(layout, place)
        lowest_depth, lowest = (
            names[-1] if names else (0, _cell_at(layout.headings[-1], place, layout)._replace(value=""))
        )
        open_groups = {
            depth: group for depth, group in open_groups.items() if depth < lowest_depth and not group.is_merged
        }
        open_groups |= {depth: ColumnGroup(cell, cell in merged) for depth, cell in names[:-1]}
        heading = split_heading(lowest.text, key_of)
        units = [f"({cell.text})" for cell in qualifiers]
        heading = heading._replace(qualifier=" ".join([heading.qualifier, *units]).strip())
        column = Column(
            number=place + 1,
            cell=lowest._replace(value=" ".join([lowest.text, *units])),
            heading=heading,
            groups=tuple(group for _, group in sorted(open_groups.items())),
            cells=tuple(_cell_at(line, place, layout) for line in layout.units),
            key=heading.key,
        )
        columns.append(column)
    return columns


def _keyed(column: Column, assignments: Assignments) -> Column:
    assigned = assignments.take(str(column.number), column.label, column.cell.text, column.heading.name)
    if assigned is not None:
        return replace(column, key=assigned, is_assigned=True)
    key = column.key
    for group in column.groups:
        key = key and key_within_group(key, letters_of(column.heading.name), plain_symbols(group.cell.text))
    return replace(column, key=key)


def _only_counts(column: Column, *starts: int) -> bool:
    texts = [cell.text.rstrip(".") for cell in column.cells]
    return any(texts == [str(number) for number in range(start, start + len(texts))] for start in starts)


def _settle_names(columns: list[Column]) -> list[Column]:
    """Choose the column of names. A table may also number its rows, under a heading or as pandas' index."""
    first = columns[0]
    is_index = first.key is None and letters_of(first.heading.name) in CORNER_WORDS
    names = [column for column in columns if column.key == "name"]
    counters = [column for column in names if _only_counts(column, 0, 1) and not column.is_assigned]
    passed_over = counters[: len(names) - 1]
    if is_index and (_only_counts(first, 0) or (names and all(map(looks_numeric, first.values)))):
        passed_over.append(first)
    elif is_index and not names:
        columns = [replace(first, key="name"), *columns[1:]]
    for column in passed_over:
        note(f"column {column.number} only numbers the rows, and is not read.")
    numbers = {column.number for column in passed_over}
    return [column for column in columns if column.number not in numbers]


def _holds_numbers(column: Column) -> bool:
    """Whether any cell is a number, a number with a unit, or a list of numbers such as zones."""

    def has_number(cell: Cell) -> bool:
        is_date = re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}", cell.text)
        starts_with_number = re.match(r"[\[(<>~$\s]*[-+\u2212]?\.?\d[\d.,]*(?![\w])|[\d.]+\s*[kM]W", cell.text)
        return looks_numeric(cell) or (bool(starts_with_number) and not is_date)

    return any(map(has_number, column.values))


def _is_bare_measure(text: str) -> bool:
    """Return whether text is one word that spells a unit of measure, such as kW or EUR."""
    text = COMBUSTION_TURBINE.sub("", plain_symbols(text))
    return len(text) > 1 and " " not in text and resembles_measure(text) and not re.search(r"\d\d|/", text)


def _require_no_qualifiers(column: Column) -> None:
    """Text that is passed over must not be what says how to read the numbers beside it."""
    # Codes such as CT, DEG or TL spell units too. They are units only in a column that holds nothing else.
    is_column_of_measures = (
        column.key != "notes"
        and not _KIND_HEADING.search(column.heading.name)
        and all(_is_bare_measure(cell.text) for cell in column.values)
    )
    for cell in column.values:
        text = plain_symbols(cell.text)
        is_scale = re.search(r"10\s*\^|[x*]\s*10-\d", text)
        is_rate = "/" in text and parse_measure(text)
        if is_scale or is_rate or is_column_of_measures or _OTHER_POWER_UNIT.fullmatch(text):
            raise cell.fault(
                f"{quoted(cell.text)} looks like a scale or a unit for this row; put it in the heading that it applies "
                f"to, or pass --column {column.number}={IGNORE}."
            )


def _pass_over_text(columns: list[Column]) -> list[Column]:
    """Note and drop the columns of remarks, of other text and of nothing, and those that the user ignores."""
    kept = []
    unread = []
    for column in columns:
        if not column.cell.text and column.key is None:
            raise column.values[0].fault(
                f"{quoted(column.values[0].text)} has no heading; add one, or look for a stray separator or decimal "
                "comma."
            )
        if column.key == "notes" and (decimals := [c for c in column.values if looks_numeric(c) and "." in c.text]):
            warn(f"row {decimals[0].row} has a number among its remarks; look for a stray separator or decimal comma.")
        if column.key in (IGNORE, "notes") or (column.key is None and not _holds_numbers(column)):
            if column.key != IGNORE:
                _require_no_qualifiers(column)
            unread.append(f"'{column.label or column.number}'")
        else:
            kept.append(column)
    if unread:
        note(f"{'these columns are' if len(unread) > 1 else 'this column is'} not read: {listing(unread, 50)}.")
    return kept


def read_columns(layout: TableLayout, assignments: Assignments) -> tuple[list[Column], list[Column]]:
    """The columns that hold data, known or not, and all columns that hold anything."""
    present = [column for column in _raw_columns(layout) if column.cell.text or column.values]
    present = [_keyed(column, assignments) for column in present]
    return _pass_over_text(_settle_names(present)), present
