"""Cells, rows and sheets: what every kind of table file is read into."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from moed.core.errors import InputError

Value = str | float

SPACES = " "
# What leads the text of a cell in which a spreadsheet stored a date or a time.
STORED_DATE = "the date "
_BLANKS = frozenset(("", "-", "--", "\u2013", "\u2014"))
# A spreadsheet's error, such as #DIV/0! or #N/A, is no comment.
_COMMENT_MARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")
_QUOTED_LENGTH = 40


def quoted(text: str) -> str:
    """A user's text for a message, cut short if it is long."""
    return f"'{text}'" if len(text) <= _QUOTED_LENGTH else f"'{text[:_QUOTED_LENGTH]}...'"


def tidy(text: str) -> str:
    """Text without the invisible characters that come along when it is pasted."""
    return text.replace("\u200b", "").replace("\xa0", " ").strip()


class Cell(NamedTuple):
    """A cell's text, or its number if a spreadsheet stored one, and its place counted from 1."""

    value: Value
    row: int
    column: int

    @property
    def text(self) -> str:
        """The cell as it would be shown."""
        return self.value if isinstance(self.value, str) else f"{self.value:.15g}"

    @property
    def is_blank(self) -> bool:
        """Whether it is empty, or holds the dash that printed tables put in an empty cell."""
        return self.value in _BLANKS

    def fault(self, cause: str, heading: str = "") -> InputError:
        """An error that names this cell."""
        return InputError(f"row {self.row}, column {self.column}{f' ({heading})' if heading else ''}: {cause}")


def filled(cells: Iterable[Cell]) -> list[Cell]:
    """The cells that are not blank."""
    return [cell for cell in cells if not cell.is_blank]


class Row(NamedTuple):
    """A row's values up to its last filled one. Cells are made on demand, since a B matrix has millions."""

    number: int
    values: list[Value]

    def cells(self, start: int = 0) -> Iterator[Cell]:
        """The cells from position `start` on."""
        for column, value in enumerate(self.values[start:], start + 1):
            yield Cell(value, self.number, column)

    @property
    def first(self) -> Cell:
        """The first cell that holds anything."""
        return next(cell for cell in self.cells() if cell.value != "")

    @property
    def is_comment(self) -> bool:
        """Whether it starts with a comment mark."""
        return bool(_COMMENT_MARK.match(self.first.text))


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything. A text file has a `separator`; a workbook's sheet has a `name` instead.

    `merged` gives, for each place in a block of merged cells, the cell that holds the block's value.
    """

    rows: list[Row]
    separator: str | None = None
    name: str = ""
    merged: dict[tuple[int, int], Cell] = field(default_factory=dict)
    hidden_rows: tuple[int, ...] = ()

    def prose(self, cells: Iterable[Cell]) -> str:
        """Cells joined again into the sentence that the separator cut apart."""
        joint = " " if self.separator == SPACES else ", "
        return joint.join(cell.text for cell in cells if cell.text)

    def shown(self, cell: Cell) -> Cell:
        """The cell that a spreadsheet shows at this place: itself, or the block that is merged over it."""
        return self.merged.get((cell.row, cell.column), cell)


def transposed(lines: list[list[Cell]]) -> list[list[Cell]]:
    """The columns of some rows, with blanks where a row is short."""
    width = max(map(len, lines))
    return [
        [line[place] if place < len(line) else Cell("", line[0].row, place + 1) for line in lines]
        for place in range(width)
    ]
