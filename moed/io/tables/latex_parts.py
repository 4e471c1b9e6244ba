"""Reading a LaTeX table that moed wrote, which may be split into parts and have cells of several lines."""

import re
from itertools import pairwise, zip_longest

_OWN_SPACING = r"size\setlength{\tabcolsep}{4pt}"
_CELL_OF_LINES = re.compile(r"\\begin\{tabular\}\[[tb]\]\{@\{\}[lr]@\{\}\}(.{0,2000}?)\\end\{tabular\}")
_FIRST_CELL = re.compile(r"^.*?(?<!\\)(?=&)")


def _plain_row(line: str) -> str:
    line = _CELL_OF_LINES.sub(lambda cell: cell[1].replace(r"\\", ""), line)
    return line.removesuffix(r"\\").replace("$-$", "-").replace("& -- ", "& - ")


def rejoined(lines: list[str]) -> list[str]:
    """Return a LaTeX table of moed's as one plain row to a line. Any other text is returned as it is."""
    if not any(_OWN_SPACING in line for line in lines[:5]):
        return lines
    # Parts with the same headings continue downwards. Parts with other headings continue to the right.
    rows_by_headings: dict[str, list[str]] = {}
    rows: list[str] = []
    for previous, line in pairwise(map(str.strip, lines)):
        if previous == r"\toprule":
            rows = rows_by_headings.setdefault(line, [_plain_row(line)])
        elif line.endswith(r"\\"):
            rows.append(_plain_row(line))
    return [
        first + "".join(_FIRST_CELL.sub("", other) for other in others) + r"\\"
        for first, *others in zip_longest(*rows_by_headings.values(), fillvalue="")
    ] or lines
