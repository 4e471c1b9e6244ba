"""Splitting a wide table into groups of columns that fit a terminal or a printed page."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from moed.report.table import Column, Table

Cells = list[list[str]]
# The width of each column of a group, by the column's position in the table.
Widths = dict[int, int]

_GAP = 2


class Medium(NamedTuple):
    """A terminal or a page. All widths are in digits.

    Attributes:
        line_width: The width of a line.
        wrapped_width: Text is wrapped down to this width before a table is split.
        measure: A function that returns the width of one line of text.
    """

    line_width: int
    wrapped_width: int
    measure: Callable[[str], int]


class _Width(NamedTuple):
    """What a column needs if its text is wrapped, and if it is not. Numbers never wrap."""

    least: int
    full: int


def _width_of(column: Column, cells: Sequence[str], medium: Medium) -> _Width:
    widest_cell = max(medium.measure(line) for cell in cells for line in cell.split("\n"))
    longest_word = max(map(medium.measure, column.label.split()), default=1)
    for_cells = widest_cell if column.style else min(widest_cell, medium.wrapped_width)
    for_label = min(longest_word, medium.wrapped_width)
    return _Width(least=max(for_cells, for_label), full=max(widest_cell, medium.measure(column.label)))


def _column_groups(table: Table, cells: Cells, medium: Medium) -> list[Widths]:
    needs = [_width_of(column, [row[index] for row in cells], medium) for index, column in enumerate(table.columns)]

    def spare(widths: Widths) -> int:
        return medium.line_width - sum(widths.values()) - _GAP * (len(widths) - 1)

    repeated = {index: needs[index].least for index in table.repeated}
    groups = [dict(repeated)]
    for index, need in enumerate(needs):
        if groups[-1] != repeated and spare(groups[-1] | {index: need.least}) < 0:
            groups.append(dict(repeated))
        groups[-1][index] = need.least
    for widths in groups:
        for index in widths:
            wanted = needs[index].full - widths[index]
            widths[index] += max(min(wanted, spare(widths)), 0)
    return [dict(sorted(widths.items())) for widths in groups]


def fitted(table: Table, cells: Cells, medium: Medium) -> tuple[Cells, list[Widths]]:
    """Return the cells to print, and the groups of columns that each fit a line.

    Before a table is split, each standard deviation moves to a second line under its mean.
    """
    groups = _column_groups(table, cells, medium)
    if len(groups) == 1:
        return cells, groups
    stacked = table.stacked(cells)
    return stacked, _column_groups(table, stacked, medium)
