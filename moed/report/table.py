"""A table, before it takes any format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Value = str | float | int | None

# The style of a column whose numbers are shown by `significant`.
FIGURE = "figure"
# The same for set-points, which a solver leaves a hair off a bound of 0.
SETTING = "setting"
# The style of a column whose cells are text such as "605.9984 (1.2e-02) +".
MEAN_AND_STD = "mean (std)"
# A longer table is a detail.
MOST_ROWS_SHOWN = 60
_LEAST_SETTING = 5e-5
_PHONE_WIDTH = 41


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal or break a file."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]", " ", text)


def significant(value: float, digits: int = 7) -> str:
    """A number to so many significant digits, with at least four decimals, and no exponent at ordinary sizes."""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    whole_digits = len(str(int(abs(value))))
    decimals = min(max(digits - whole_digits, 4), 8)
    return f"{value:.{decimals}f}"


class Column(NamedTuple):
    """`key` heads data files and `label` heads tables that people read. `style` is a format spec, or "" for text."""

    key: str
    label: str
    style: str = ""

    def show(self, value: Value) -> str:
        """A cell as people read it."""
        if value is None:
            return "-"
        if isinstance(value, str):
            return printable(value)
        if self.style == SETTING and abs(value) < _LEAST_SETTING:
            return "0"
        text = significant(value) if self.style in (FIGURE, SETTING) else format(value, self.style)
        rounds_to_zero = not text.strip("-0.")
        return text.removeprefix("-") if rounds_to_zero else text


@dataclass(frozen=True)
class Table:
    """A table of a report.

    Attributes:
        name: Its file's stem, which never holds a user's text.
        detail: Whether it is too long to show by default.
        in_full: The same table with further columns, if data files are to hold more than people are shown.
        caption: Sentences that tell a reader how to read it.
        bold: The row and column of each cell to be shown in bold, counted from 0.
        repeated: The columns that say which row is which. If the table is split, each part has them.
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    detail: bool = False
    in_full: "Table | None" = None
    caption: str = ""
    bold: frozenset[tuple[int, int]] = frozenset()
    repeated: tuple[int, ...] = (0,)

    @property
    def is_wide(self) -> bool:
        """Whether its rows need more characters than a phone shows, even with the text wrapped."""
        columns = zip([column.label for column in self.columns], *self.shown, strict=True)
        longest_words = [max(map(len, " ".join(cells).split()), default=0) for cells in columns]
        return sum(longest_words) + len(longest_words) > _PHONE_WIDTH

    @property
    def shown(self) -> list[list[str]]:
        """Every cell as people read it."""
        return [[column.show(value) for column, value in zip(self.columns, row, strict=True)] for row in self.rows]

    def stacked(self, cells: list[list[str]]) -> list[list[str]]:
        """Return this table's cells with each standard deviation on a second line, under its mean."""
        means = {index for index, column in enumerate(self.columns) if column.style == MEAN_AND_STD}
        return [[cell.replace(" (", "\n(") if at in means else cell for at, cell in enumerate(row)] for row in cells]
