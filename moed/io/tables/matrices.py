"""Numbers in brackets, as MATLAB and Python write them: `B = 1e-4 * [1 2; 3 4];` or `[[1, 2], [3, 4]]`.

Each matrix becomes rows like those of any other table. A vector is one row, led by its name if it has one. A matrix has
its name on a row above it.
"""

import math
import re
from collections.abc import Iterator

from moed.core.errors import InputError
from moed.io.tables.cells import SPACES, Sheet, quoted
from moed.io.tables.delimited import gathered_rows, require_short_lines

Line = tuple[int, list[str]]

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = r"10\s*\.?(?:\^|\*\*)\s*\(?[+-]?\d{1,2}\)?|\d*\.?\d{1,20}(?:[eE][+-]?\d{1,3})?"
_NAME = r"[^\W\d][\w.]{0,40}"
_OPENING = re.compile(
    rf"""
    [ \t]*+ (?: (?P<name>{_NAME}) \s*+ [=:] \s*+ )?
    (?: \(? (?P<factor>{_FACTOR}) \)? \s*+ \.?\* \s*+ )?
    (?: (?:np\.|numpy\.)? array\( )?
    (?= \[ [\s\[]*+ [-+.\d] )
    """,
    re.VERBOSE,
)
_CLOSING = re.compile(
    rf"""
    \)? (?P<transpose>\.?')?
    (?: [ \t]* \.?(?P<operator>[*/x\u00d7]) [ \t]* \(? (?P<factor>{_FACTOR}) \)? )?
    [ \t]* (?: ; | (?=\n) | $ )
    """,
    re.VERBOSE,
)
_SCALAR = re.compile(
    rf"[ \t]*(?P<name>{_NAME})[ \t]*=[ \t]*(?P<value>{_NUMBER}(?:[ \t]*\*[ \t]*10\^[+-]?\d+)?)[ \t]*(?:;|(?=\n)|$)"
)
_COMMENT = re.compile(r"[%#].*")
# Python prints a result's lists as tuples.
_TUPLE = re.compile(r"\s*+\([-+.\deE ]++,[-+.\deE, ]*+\)\s*")
_CONTINUATION = "\v"
_SAMPLE_LINES = 400


def holds_matrices(lines: list[str]) -> bool:
    """Whether one of the first lines opens a bracket of numbers."""
    if _TUPLE.fullmatch(lines[0]):
        return True
    # A comment with the headings may stand between the bracket and its first number.
    starts = [_COMMENT.sub("", line[:200]).replace("...", " ") for line in lines[:_SAMPLE_LINES]]
    starts = [line for line in starts if line.strip()]
    for place, line in enumerate(starts):
        if "[" in line and _OPENING.match("\n".join(starts[place : place + 3])):
            # A footnote may start with a citation, such as [12] or [3, 4].
            return not re.match(r"\s*\[\d+\]\s*\w|\s*\[[\d, -]+\]\s*[^\W\d]{2}", line)
    return False


def _exponent(factor: str | None, line: int) -> int:
    """The power of ten that a factor is."""
    if factor is None:
        return 0
    if power := re.fullmatch(r"10\s*\.?(?:\^|\*\*)\s*\(?([+-]?\d+)\)?", factor):
        return int(power[1])
    value = float(factor)
    if not 0 < value < math.inf or not math.isclose(value, 10.0 ** round(math.log10(value)), rel_tol=1e-12):
        raise InputError(f"row {line}: the factor {factor} is no power of ten; multiply it into the numbers.")
    return round(math.log10(value))


def _end_of_brackets(text: str, start: int, line: int) -> int:
    depth = 0
    for bracket in re.compile(r"[\[\]]").finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise InputError(f"row {line}: the bracket is never closed; check that the whole matrix was copied.")


def _rows_inside(body: str, line: int) -> list[Line]:
    """In nested brackets each inner one is a row. Otherwise a line end or a semicolon ends a row, as in MATLAB."""
    row_text = r"(?<=\[)[^\[\]]+(?=\])" if "[" in body else r"[^;\n]+"
    rows = []
    position = 0
    for row in re.finditer(row_text, body):
        line += _line_ends(body, position, row.start())
        position = row.start()
        if cells := row[0].replace(",", " ").split():
            rows.append((line, cells))
    if "[" in body and (stray := re.search(r"[^\s,;]+", re.sub(r"\[[^\[\]]*\]", " ", body))):
        raise InputError(f"row {line}: {quoted(stray[0])} stands outside the brackets of the rows; remove it.")
    return rows


def _line_ends(text: str, start: int, end: int) -> int:
    return text.count("\n", start, end) + text.count(_CONTINUATION, start, end)


def _matrix_lines(opening: re.Match[str], closing: re.Match[str], rows: list[Line], line: int) -> Iterator[Line]:
    exponent = _exponent(opening["factor"], line)
    exponent += _exponent(closing["factor"], line) * (-1 if closing["operator"] == "/" else 1)
    name = (opening["name"] or "").rpartition(".")[2]
    label = f"{name} (x10^{exponent})".strip() if exponent else name
    if len(rows) == 1 or all(len(cells) == 1 for _, cells in rows):
        values = [cell for _, cells in rows for cell in cells]
        yield line, [label, *values] if label else values
        return
    if closing["transpose"]:
        raise InputError(f"row {line}: the matrix is transposed by a ' after it; write it the right way round.")
    if label:
        yield line, [f"% {label}"]
    yield from rows


def _statements(text: str) -> Iterator[Line]:
    """The rows of each matrix and each named number in turn. Any other line is prose."""
    position = 0
    line = 1
    while position < len(text):
        if opening := _OPENING.match(text, position):
            body_end = _end_of_brackets(text, opening.end(), line)
            closing = _CLOSING.match(text, body_end)
            if closing is None:
                last_line = line + _line_ends(text, position, body_end)
                raise InputError(f"row {last_line}: moed does not work out what follows the bracket; remove it.")
            rows = _rows_inside(text[opening.end() + 1 : body_end - 1], line)
            yield from _matrix_lines(opening, closing, rows, line)
            end = closing.end()
        elif scalar := _SCALAR.match(text, position):
            yield line, [scalar["name"].rpartition(".")[2], scalar["value"]]
            end = scalar.end()
        else:
            end = text.find("\n", position) + 1 or len(text)
            statement = text[position:end].strip(" \t\n;,")
            if re.match(rf"{_NAME}\s*(\(.*\))?\s*[-+*/]?=", statement):
                raise InputError(f"row {line}: moed does not work out {quoted(statement)}; write the final numbers.")
            yield line, statement.split()
        line += _line_ends(text, position, end)
        position = end


def matrix_sheet(lines: list[str]) -> Sheet:
    """The matrices in some lines of text, with their comments as rows of their own."""
    require_short_lines(lines)
    comments: list[Line] = []
    code = []
    for number, line in enumerate(lines, 1):
        if _TUPLE.fullmatch(line):
            line = line.replace("(", "[").replace(")", "]")
        if comment := _COMMENT.search(line):
            comments.append((number, comment[0].split()))
            line = line[: comment.start()]
        continued = line.rstrip().endswith("...")
        code.append(line.rstrip().removesuffix("...") + _CONTINUATION if continued else line + "\n")
    rows = gathered_rows(_statements("".join(code))) + gathered_rows(iter(comments))
    return Sheet(sorted(rows, key=lambda row: row.number), SPACES)
