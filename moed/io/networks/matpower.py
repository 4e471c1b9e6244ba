"""Reading MATPOWER files as data.

A `.m` file is a program, and some rescale their own matrices after defining them. moed never runs one, so it
accepts only plain assignments and refuses the rest by line. General readers pass over such lines in silence.
"""

import re
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import numpy as np

from moed.grid.read.matpower.matrices import MatpowerCase
from moed.io.text import read_bytes, read_text
from moed.model.arrays import Floats
from moed.model.errors import InputError, located

_MATRICES = ("bus", "gen", "branch", "gencost")
_NUMERIC = (*_MATRICES, "baseMVA")
_LABELS = ("version", "baseMVA", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
_COMMENT = re.compile(
    r"""
      (?P<quoted> '[^'\n]*' | "[^"\n]*" )                  # text, in which a % starts no comment
    | ^[ \t]* %\{ [ \t]*$ (?s:.*?) ^[ \t]* %\} [ \t]*$     # a block comment
    | [%\#] .*                                             # the rest of a line
    """,
    re.MULTILINE | re.VERBOSE,
)
_STATEMENT = re.compile(
    r"""
    [\s;,]*
    (?: function\b.* | end\w*\b | return\b
      | \w+ \. (?P<field> [\w.]+ ) \s* = \s*
        (?P<value> \[[^\]]*\] | \{[^}]*\} | '[^'\n]*' | "[^"\n]*" | [-+.\w]+ )   # a matrix, cells, text or a number
        (?= [ \t]* (?: [;,\n] | $ ) )                                          # with nothing done to it
      | $
    )
    """,
    re.VERBOSE,
)
# Stands for a line end after "...", which continues the row but still counts as a line.
_CONTINUED = "\r"

# A case's fields by name. Those that moed does not read as numbers are None.
_Fields = dict[str, Floats | None]


def _numbers(cells: Sequence[str]) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            raise InputError(f"{cell!r} is not a number; write its value.") from None
    return numbers


def _matrix(name: str, body: str, first_line: int) -> Floats:
    """Only the rows of `gencost` may differ in length. They are padded with zeros."""
    rows: list[list[float]] = []
    line = first_line
    for text in re.sub(r"\.\.\..*\n", _CONTINUED, body).split("\n"):
        for row_text in text.split(";"):
            if cells := row_text.replace(",", " ").split():
                with located(f"line {line}, mpc.{name}"):
                    rows.append(_numbers(cells))
                    if len(cells) != len(rows[0]) and name != "gencost":
                        raise InputError(f"{len(cells)} values where the first row has {len(rows[0])}; even them up.")
        line += 1 + text.count(_CONTINUED)
    width = max(map(len, rows), default=0)
    return np.array([row + [0.0] * (width - len(row)) for row in rows]).reshape(len(rows), width)


def _without_comments(text: str) -> str:
    """Line ends are kept, so that messages name the right line."""
    return _COMMENT.sub(lambda found: found["quoted"] or "\n" * found[0].count("\n"), text)


def _read_m(path: Path) -> _Fields:
    text = _without_comments(read_text(path)).rstrip()
    values: _Fields = {}
    position = 0
    while position < len(text):
        statement = _STATEMENT.match(text, position)
        if statement is None:
            rest = text[position:].lstrip(" \t\n;,")
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise InputError(
                f"line {line}: '{rest.splitlines()[0][:50]}' is not a whole, plain assignment, and moed never runs a "
                "case file. In MATPOWER, savecase(name, loadcase(file)) writes one that holds only data."
            )
        if name := statement["field"]:
            line = text.count("\n", 0, statement.start("value")) + 1
            values[name] = _matrix(name, statement["value"].strip("[]"), line) if name in _NUMERIC else None
        position = statement.end()
    return values


def _read_mat(path: Path) -> _Fields:
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        content = loadmat(BytesIO(data), simplify_cells=True)
        variables = {name: value for name, value in content.items() if not name.startswith("__")}
        # The case is a struct, or else its fields were saved one by one.
        case = next((value for value in variables.values() if isinstance(value, dict) and "bus" in value), variables)
        return {
            name: np.array(np.real(value), dtype=float, ndmin=2) if name in _NUMERIC else None
            for name, value in case.items()
        }
    except Exception as error:  # SciPy raises many types on a damaged file.
        raise InputError(f"not a MATLAB file that can be read ({error}); save it with save -v7.") from None


def read_matpower(path: Path) -> MatpowerCase:
    """A `.m` or `.mat` case, in MATPOWER's format 2."""
    values = _read_mat(path) if path.suffix.lower() == ".mat" else _read_m(path)
    base = values.get("baseMVA")
    if base is None or base.size != 1:
        raise InputError("mpc.baseMVA is missing; add it, or check that this is a MATPOWER case.")
    matrices = {name: matrix for name in _MATRICES if (matrix := values.get(name)) is not None and matrix.size}
    other_fields = tuple(name for name in values if name not in (*_MATRICES, *_LABELS))
    return MatpowerCase(float(base.item()), matrices, other_fields)
