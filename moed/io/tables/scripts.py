"""What the readers of units and of losses share about a MATLAB script: telling one from a table, and its comments."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from moed.core.errors import InputError
from moed.io.networks.matlab.scripts import Script, Variable, read_script
from moed.io.reading import warn
from moed.io.tables.captions import Caption
from moed.io.tables.cells import Cell
from moed.io.tables.delimited import require_short_lines
from moed.io.tables.headings import states_qualifier
from moed.io.tables.loss_layout import B0, B00, BASE, B, term_of
from moed.io.tables.scales import find_scales
from moed.io.tables.symbols import letters_of
from moed.io.tables.vocabulary import key_of
from moed.io.text import read_text

_TEXT_SUFFIXES = (".m", ".txt", ".dat", "")
_ASSIGNED_NAME = re.compile(r"(?:^|[;,])[ \t]*+([^\W\d][\w.]*+)[ \t]*+(?:\([^()\n]*+\)[ \t]*+)?=(?!=)", re.MULTILINE)
_PYTHON_ARRAY = re.compile(r"\[\s*\[|array\(")
# A line of prose that is no comment shows a printed table, and may state its scale or base.
_BARE_TITLE = re.compile(r"^[A-Z][a-z]+ [^=;\n]*$", re.MULTILINE)
_LOSS_MATRIX_NAME = re.compile(r"b(mat|coef\w*|pu|\d)|.*(loss|kron).*")
# Code or data that was put in a comment to switch it off.
_SWITCHED_OFF = re.compile(r"=\s*\S*\[|;$|^[%#\s]*(?:[-+.\de]++[\s,;\]]*){2,}$")
_ABOUT_LOSSES = re.compile(r"\bB0{0,2}\b|(?i:\bloss|\bkron)")


def script_in(path: Path) -> Script | None:
    """Return the MATLAB script that a file holds. None if it is a table, or just matrices that make one table."""
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return None
    text = read_text(path)
    code = re.sub(r"[%#].*", "", text)
    names = [letters_of(name.rpartition(".")[2]) for name in _ASSIGNED_NAME.findall(code)]
    if len(names) < 2 or "[" not in code:
        return None
    if path.suffix.lower() != ".m":
        is_one_table = all(map(term_of, names)) or (all(map(key_of, names)) and len(set(names)) == len(names))
        if is_one_table or _PYTHON_ARRAY.search(code) or _BARE_TITLE.search(code):
            return None
    require_short_lines(text.split("\n"))
    return read_script(text)


def loss_variables(script: Script) -> dict[str, Variable]:
    """Return the variables B, B0, B00 and the base by their term, or nothing if the script has no B.

    The cost coefficient b is told from B by its shape, since a script may write either in any letter case.
    """
    matrices = [variable for variable in script.variables if _may_be_loss_matrix(variable)]
    if not matrices:
        return {}
    terms = {B: min(matrices, key=lambda variable: term_of(letters_of(variable.name)) != B)}
    for variable in script.variables:
        term = term_of(letters_of(variable.name))
        if term in (B0, B00, BASE):
            terms[term] = variable
    return terms


def _may_be_loss_matrix(variable: Variable) -> bool:
    if variable.value is None:
        return variable.name == B
    letters = letters_of(variable.name)
    rows, columns = variable.shape
    return (term_of(letters) == B or bool(_LOSS_MATRIX_NAME.fullmatch(letters))) and rows > 1 and columns > 1


def require_known_value(variable: Variable) -> None:
    """Refuse a variable that is needed, but whose final value only MATLAB could give."""
    if variable.fault is not None:
        raise InputError(f"{variable.fault}; type its final numbers once, or keep the data in a file of its own.")


def number_rows(variable: Variable) -> list[list[float]]:
    """Return a matrix's rows, without the rounding error that a factor such as 1e-3 leaves in the last digit."""
    if not isinstance(variable.value, np.ndarray):
        return []
    return [[float(f"{number:.15g}") for number in row] for row in variable.value.tolist()]


def _qualifier_beside(variable: Variable, script: Script) -> str:
    """Return the unit or scale that a one-word comment such as `% MW` gives the vector before it, or ""."""
    line = variable.lines[-1]
    stated = script.comments.get(line, "").strip("%# ").removeprefix("in ")
    if " " in stated or not states_qualifier(stated) or min(variable.shape) > 1:
        return ""
    is_last_on_line = variable is [other for other in script.variables if other.lines[-1] == line][-1]
    is_applied_already = variable.is_calculated and _states_scale(stated)
    return stated if is_last_on_line and not is_applied_already else ""


def heading_of(variable: Variable, script: Script) -> Cell:
    """Return a variable's name as a heading, with any unit or scale that stands beside it."""
    qualifier = _qualifier_beside(variable, script)
    return Cell(f"{variable.name} ({qualifier})" if qualifier else variable.name, variable.lines[0], 1)


def own_comment_lines(variable: Variable, script: Script) -> list[int]:
    """Return the lines of the comments straight above a variable, inside it and beside it."""
    first = variable.lines[0]
    while first - 1 in script.comments and first - 1 not in script.code:
        first -= 1
    return [line for line in range(first, variable.lines.stop) if line in script.comments]


def _states_scale(text: str) -> bool:
    try:
        return bool(find_scales(Caption("", text).plain))
    except InputError:  # It states one in a way that is not plain.
        return True


def _general_comment_lines(used: Sequence[Variable], script: Script) -> list[int]:
    """Return the lines of the comments above the data that belong to no matrix, such as the script's title."""
    matrices = [variable for variable in script.variables if max(variable.shape) > 1]
    owned = {line for variable in matrices for line in own_comment_lines(variable, script)}
    last_line = max(variable.lines[0] for variable in used)
    return [line for line in script.comments if line < last_line and line not in script.code and line not in owned]


def _concerns(comment: str, *, about_losses: bool) -> bool:
    """Return whether a general comment is about the losses, or else about the units. "All in p.u." is about both."""
    names_losses = bool(_ABOUT_LOSSES.search(comment))
    is_all_per_unit = not names_losses and Caption("", comment).is_per_unit and "all" in comment.lower().split()
    return names_losses == about_losses or is_all_per_unit


def captions_of(used: Sequence[Variable], script: Script, *, about_losses: bool) -> list[Caption]:
    """Return the comments that may state a unit, a scale or a base for the variables `used`."""
    general = _general_comment_lines(used, script)
    lines = {line for line in general if _concerns(script.comments[line], about_losses=about_losses)}
    lines |= {line for variable in used for line in own_comment_lines(variable, script)}
    lines -= {variable.lines[-1] for variable in used if _qualifier_beside(variable, script)}
    is_any_calculated = any(variable.is_calculated for variable in used)
    captions = []
    for line in sorted(lines):
        text = script.comments[line]
        if _SWITCHED_OFF.search(text):
            continue
        if is_any_calculated and _states_scale(text):
            warn(f"the scale in the comment on line {line} is not applied, as the script scales its own numbers.")
        else:
            captions.append(Caption(f"line {line}", text))
    return captions


def names_of(variables: Iterable[Variable]) -> list[str]:
    """Return each variable's name once."""
    return list(dict.fromkeys(variable.name for variable in variables))
