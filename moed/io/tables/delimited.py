"""Text as rows: CSV with any separator, columns set apart by spaces, Markdown and LaTeX."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.tables.cells import SPACES, Row, Sheet, Value, tidy
from moed.io.tables.latex_parts import rejoined

# In order of trust. Commas come last, as they may be decimal marks.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 400
_SAMPLE_LINE_LENGTH = 2_000
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_COMMENT_LINE = re.compile(r"[ \t]*(#|%|//)")
_PLAIN_COMMENT_LINE = re.compile(r"[ \t]*(#+ |%|//)")
_RULE_LINE = re.compile(r"(?=.*(--|==|\|))[-=+|: \t]++")
_LATEX_ROW = re.compile(r"&.*\\\\\s*(\\hline)?\s*$")
_LATEX_DRAWING = re.compile(r"\\(begin|end|label)\{.*|\\(hline|toprule|midrule|bottomrule|centering)\b|\\\\")
_ZONE = r"\[\s*[\d.]+[\s,;-]+[\d.]+\s*\]"
_SPACED_CELL = re.compile(
    rf"""
      "(?P<quoted>[^"]*)"
    | {_ZONE} (?: [ ,]* {_ZONE} )*                                      # a unit's zones are one cell
    | [^\W\d]\S*                                                        # a heading keeps
      (?: \s+ (?: \([^()]*\) | (?!{_ZONE})\[[^][]*\]                    # its unit in brackets
                | [x\u00d7*]\s*10[-^\u2212\u207b]\S+ ) )*               # and its scale
    | \([^()]*\)\S*
    | \S+
    """,
    re.VERBOSE,
)


def _is_mostly_numbers(line: str) -> bool:
    numbers = re.findall(r"(?<![\w.])\d[\d.]*", line)
    words = re.findall(r"[^\W\d]{2,}", line)
    return len(numbers) > len(words)


def _sample(lines: list[str]) -> list[str]:
    """Lines of data, without quoted text. Titles and footnotes have punctuation of their own."""
    starts = (line[:_SAMPLE_LINE_LENGTH] for line in lines if line)
    with_digits = list(islice((line for line in starts if re.search(r"\d", line)), _SAMPLE_LINES))
    uncommented = [line for line in with_digits if not _PLAIN_COMMENT_LINE.match(line)] or with_digits
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in uncommented]
    # The bar in a bidding zone's name, as in BZN|AT, separates no cells.
    bare = [re.sub(r"\b(BZN|CTA|CTY)\|", "", line) for line in bare]
    numeric = [line for line in bare if _is_mostly_numbers(line)]
    return numeric if len(numeric) > 1 else bare


def _has_spaces_and_decimal_commas(sample: list[str]) -> bool:
    """Whether the lines look like `0,01 0,02`, with no comma anywhere else."""
    spaced = [line for line in sample if re.search(r"\d +[-+]?\d+,\d|\d,\d+ +[-+]?\d", line)]
    return 2 * len(spaced) >= len(sample) and not any(re.search(r"\D,|,\D|,\d+,", line) for line in spaced)


def _separator(lines: list[str]) -> str:
    """The first separator that splits at least half of the lines of data."""
    sample = [re.sub(_ZONE, "0", line).rstrip(";") for line in _sample(lines)]
    if any(map(_LATEX_ROW.search, sample)):
        return "&"
    for mark in _SEPARATORS:
        if sample and 2 * sum(mark in line for line in sample) >= len(sample):
            return SPACES if mark == "," and _has_spaces_and_decimal_commas(sample) else mark
    return SPACES


def _bare_line(line: str, separator: str) -> str:
    """A line without what only draws the table, and without empty cells at its end."""
    if _RULE_LINE.fullmatch(line):
        return ""
    if _COMMENT_LINE.match(line):
        # A stray quotation mark in a comment would swallow the rows after it.
        line = line.replace('"', "") if line.count('"') % 2 else line
    if separator == "&":
        line = _LATEX_DRAWING.sub("", line)
    if separator == "|":
        line = line.strip().removeprefix("|")
    # A matrix that was copied out of MATLAB keeps the semicolon at the end of each row.
    return line.rstrip(separator + " ;")


def _without_markup(cell: str) -> str:
    """A Markdown or LaTeX cell as it is displayed."""
    cell = re.sub(r"<sup>", "^", cell)
    cell = re.sub(r"</?su[bp]>|`|(?<!\d)\*\*|\*\*(?=\s*$)", "", cell)
    cell = re.sub(r"<br\s*/?>", " ", cell)
    return re.sub(r"\\([_*$#%\[\]])", r"\1", cell)


def spaced_cells(line: str) -> list[str]:
    """Return the cells of a line in which spaces set them apart."""
    return [cell[0] if cell["quoted"] is None else cell["quoted"] for cell in _SPACED_CELL.finditer(line)]


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            yield number, spaced_cells(line)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [_without_markup(cell) for cell in cells] if separator in "|&" else cells
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}; check its quotation marks.") from None


def require_short_lines(lines: list[str]) -> None:
    """Refuse a line that no table has, before it is split into millions of cells."""
    for number, line in enumerate(lines, 1):
        if len(line) > sizes.LINE_LENGTH:
            raise InputError(
                f"row {number} is over {sizes.LINE_LENGTH:,} characters long; check that this is the right file."
            )


def delimited_sheet(lines: list[str]) -> Sheet:
    """The table in some lines of text. Rows keep their line numbers."""
    lines = rejoined(lines)
    if stated := _STATED_SEPARATOR.fullmatch(lines[0]):
        separator = stated[1]
        lines = ["", *lines[1:]]
    else:
        separator = _separator(lines)
    lines = [line.rstrip(separator + " ") for line in lines]
    require_short_lines(lines)
    lines = [line and _bare_line(line, separator) for line in lines]
    return Sheet(gathered_rows(_split(lines, separator)), separator)


def gathered_rows(split_lines: Iterator[tuple[int, list[str]]]) -> list[Row]:
    """The rows that hold anything, refused as soon as they pass the size limits."""
    rows: list[Row] = []
    cell_count = 0
    for number, cells in split_lines:
        values: list[Value] = [tidy(cell) for cell in cells]
        while values and not values[-1]:
            values.pop()
        if values:
            rows.append(Row(number, values))
            cell_count += len(cells)
            require_table_size(len(rows), cell_count)
    return rows


def require_table_size(row_count: int, cell_count: int) -> None:
    """Refuse a table past the size limits."""
    if row_count > sizes.TABLE_ROWS:
        raise InputError(
            f"the table has over {sizes.TABLE_ROWS:,} rows; "
            f"the limit is {sizes.UNITS:,} units, or {sizes.PERIODS:,} periods."
        )
    if cell_count > sizes.TABLE_CELLS:
        raise InputError(
            f"the table has over {sizes.TABLE_CELLS:,} cells, which is a B matrix for {sizes.LOSS_TABLE_UNITS:,} "
            "units; give a larger one in Python, as an array."
        )
