"""Reading MATPOWER files as data.

A `.m` file is a program, and some rescale their own matrices after defining them. moed never runs one, so it
accepts only plain assignments and refuses the rest by line. General readers pass over such lines in silence.
"""

import re
from io import BytesIO
from pathlib import Path

import numpy as np

from moed.grid.read.matpower import MatpowerCase
from moed.io.text import read_bytes, read_text
from moed.model.arrays import Floats
from moed.model.errors import InputError

_MATRICES = ("bus", "gen", "branch", "gencost")
_LABELS = ("version", "baseMVA", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*""", re.MULTILINE)
_STATEMENT = re.compile(
    r"""[\s;,]*(?:function\b.*|end\w*\b|return\b|\w+\.(?P<field>[\w.]+)\s*=\s*"""
    r"""(?P<value>\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|"[^"\n]*"|[-+.\w]+)(?=[ \t]*(?:[;,\n]|$))|$)"""
)


def _matrix(name: str, body: str, first_line: int) -> Floats:
    rows: list[list[float]] = []
    body = re.sub(r"\.\.\..*\n", "\r", body)
    line = first_line
    for text in body.split("\n"):
        for row in filter(None, (part.replace(",", " ").split() for part in text.split(";"))):
            try:
                rows.append([float(cell) for cell in row])
            except ValueError as error:
                cell = str(error).rpartition(": ")[2]
                raise InputError(f"line {line}, mpc.{name}: {cell} is not a number; write its value.") from None
            if len(row) != len(rows[0]) and name != "gencost":
                raise InputError(
                    f"line {line}, mpc.{name}: {len(row)} values where the first row has {len(rows[0])}; even them up."
                )
        line += 1 + text.count("\r")
    width = max(map(len, rows), default=0)
    return np.array([row + [0.0] * (width - len(row)) for row in rows]).reshape(len(rows), width)


def _read_m(path: Path) -> dict[str, Floats | None]:
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), read_text(path)).rstrip()
    values: dict[str, Floats | None] = {}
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
            numeric = name in (*_MATRICES, "baseMVA")
            values[name] = _matrix(name, statement["value"].strip("[]"), line) if numeric else None
        position = statement.end()
    return values


def _read_mat(path: Path) -> dict[str, Floats | None]:
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        content = {
            name: value for name, value in loadmat(BytesIO(data), simplify_cells=True).items() if name[:2] != "__"
        }
        case = next((value for value in content.values() if isinstance(value, dict) and "bus" in value), content)
        numeric = (*_MATRICES, "baseMVA")
        return {
            name: np.array(np.real(own), dtype=float, ndmin=2) if name in numeric else None
            for name, own in case.items()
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
    return MatpowerCase(
        float(base.item()), matrices, tuple(name for name in values if name not in (*_MATRICES, *_LABELS))
    )
