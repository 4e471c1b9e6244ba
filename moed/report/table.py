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
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    detail: bool = False
    in_full: "Table | None" = None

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
