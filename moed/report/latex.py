"""Tables for a journal, as LaTeX with booktabs. A table that would run off an article's page comes in parts."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from moed.report.fitting import Cells, Medium, Widths, fitted
from moed.report.table import FIGURE, SETTING, Column, Table, Value, printable

# What fits a page of the class article in \footnotesize, at 10, 11 or 12 pt: digits across, and lines under a caption.
_PAGE_WIDTH = 78
_PAGE_LINES = 36
_WRAPPED_TEXT = 14
# LaTeX stops with an error when too many floats are waiting for a page.
_MOST_WAITING_PARTS = 12
_MOST_DECIMALS = 8
_LONGEST_CAPTION_WORD = 25
# The widths of Computer Modern's characters, in digits. Any other character counts as two digits.
_CHARACTER_WIDTHS = {
    **dict.fromkeys(".,:;!'[]il", 0.56),
    **dict.fromkeys(" fj", 0.67),
    **dict.fromkeys("()rst", 0.79),
    **dict.fromkeys("cez", 0.89),
    **dict.fromkeys("0123456789$/*ago", 1.0),
    **dict.fromkeys("bdhknpquvxy", 1.12),
    **dict.fromkeys("+-=wABCDEFGHIJKLNOPQRSTUVXYZ", 1.56),
    "W": 2.06,
}
_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_ESCAPES |= {mark: "\\" + mark for mark in "&%$#_{}"}
# pdflatex knows these characters only as mathematics.
_ESCAPES |= {"\u2212": "$-$", "\u2264": r"$\leq$", "\u2265": r"$\geq$"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa mu nu xi pi rho sigma tau phi chi psi omega"
_ESCAPES |= {unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in _GREEK.split()}
_ESCAPES |= {"\u03bb": r"$\lambda$", "\u0394": r"$\Delta$", "\u03a3": r"$\Sigma$", "\u03a9": r"$\Omega$"}
_TRANSLATION = str.maketrans(_ESCAPES)


class _Row(NamedTuple):
    """A row of a table as LaTeX, and how many lines of print it takes."""

    source: str
    height: int


def _escaped(text: str) -> str:
    return printable(text).translate(_TRANSLATION)


def _width(text: str) -> int:
    return math.ceil(sum(_CHARACTER_WIDTHS.get(character, 2.0) for character in text))


def _with_like_digits(column: Column, values: Sequence[Value]) -> list[str]:
    """Return a column's cells, with as many decimals in each number as the most precise one is shown with."""
    cells = [column.show(value) for value in values]
    has_few_digits = column.style.endswith("g")
    if not has_few_digits and column.style not in (FIGURE, SETTING):
        return cells
    numbers = [row for row, value in enumerate(values) if isinstance(value, int | float)]
    plain = [row for row in numbers if "e" not in cells[row]]
    decimals = max((len(cells[row].partition(".")[2]) for row in plain), default=0)
    if has_few_digits and (plain != numbers or decimals > _MOST_DECIMALS):
        return [column._replace(style=".2e").show(value) for value in values]
    # A gap of 1e-9 among costs keeps its exponent, or it would read as 0.
    for row in plain:
        cells[row] = column._replace(style=f".{decimals}f").show(values[row])
    return cells


def _wrapped(text: str, width: int) -> list[str]:
    """Break text into lines of at most this width, between words if it can."""
    lines = text.split("\n")
    most_characters = min(len(text), 2 * width)
    while most_characters > 0 and max(map(_width, lines), default=0) > width:
        lines = textwrap.wrap(text, most_characters)
        most_characters -= 1
    # A line that ends a word keeps its space, so that moed can read the text again.
    spaced = [f"{line} " if f"{line} {following}" in text else line for line, following in pairwise(lines)]
    return spaced + lines[-1:]


def _alignment(column: Column) -> str:
    return "r" if column.style else "l"


def _row(table: Table, cells: Sequence[str], widths: Widths, number: int | None) -> _Row:
    """Typeset the row with this number, or with None the headings."""
    typeset = []
    height = 1
    for index, width in widths.items():
        column = table.columns[index]
        lines = [_escaped(line) for line in _wrapped(cells[index], width)]
        height = max(height, len(lines))
        if column.style and number is not None:
            # A hyphen is too short for a minus sign.
            lines = [line.replace("-", "$-$") if line != "-" else "--" for line in lines]
        if (number, index) in table.bold:
            lines = [rf"\textbf{{\boldmath {line}}}" for line in lines]
        text = r"\\".join(lines)
        if len(lines) > 1:
            anchor = "b" if number is None else "t"
            text = rf"\begin{{tabular}}[{anchor}]{{@{{}}{_alignment(column)}@{{}}}}{text}\end{{tabular}}"
        typeset.append(text)
    return _Row(" & ".join(typeset) + r" \\", height)


def _tabulars(table: Table, cells: Cells, widths: Widths) -> Iterator[list[str]]:
    """Yield the lines of a tabular for each pageful of one group of columns."""
    headings = _row(table, [printable(column.label) for column in table.columns], widths, None)
    pages: list[list[_Row]] = [[]]
    for number, texts in enumerate(cells):
        row = _row(table, texts, widths, number)
        if pages[-1] and sum(each.height for each in (headings, *pages[-1], row)) > _PAGE_LINES:
            pages.append([])
        pages[-1].append(row)
    alignments = "".join(_alignment(table.columns[index]) for index in widths)
    opening = [rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}", r"\toprule", headings.source, r"\midrule"]
    for page in pages:
        yield [*opening, *(row.source for row in page), r"\bottomrule", r"\end{tabular}"]


def _caption(text: str) -> str:
    """Escape a caption, and let a line end inside a very long name."""
    pieces = re.sub(rf"\S{{{_LONGEST_CAPTION_WORD}}}(?=\S)", "\\g<0>\n", printable(text)).split("\n")
    return r"\allowbreak{}".join(map(_escaped, pieces))


def as_latex(table: Table) -> str:
    """Return one float, or one for each part. The labels are tab:NAME, and for later parts tab:NAME:2 and so on."""
    columns = [_with_like_digits(each, [row[index] for row in table.rows]) for index, each in enumerate(table.columns)]
    page = Medium(_PAGE_WIDTH, _WRAPPED_TEXT, _width)
    cells, groups = fitted(table, [list(row) for row in zip(*columns, strict=True)], page)
    parts = [tabular for widths in groups for tabular in _tabulars(table, cells, widths)]
    # Bold digits are wider, and in the smaller size they take the same room.
    font_size = r"\scriptsize" if table.bold else r"\footnotesize"
    lines = []
    for number, tabular in enumerate(parts, 1):
        title = table.title if len(parts) == 1 else f"{table.title} (part {number} of {len(parts)})"
        caption = f"{title}. {table.caption}" if table.caption and number == 1 else title
        label = table.name if number == 1 else f"{table.name}:{number}"
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{_caption(caption)}}}", rf"\label{{tab:{label}}}"]
        lines += [r"\smallskip" + font_size + r"\setlength{\tabcolsep}{4pt}", *tabular, r"\end{table}"]
        if number % _MOST_WAITING_PARTS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"
