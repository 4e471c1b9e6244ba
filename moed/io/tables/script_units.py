"""The variables of a MATLAB script as the columns of a unit table.

A vector such as `Pmax = [600 400]` is a column under its own name. A matrix has a row for each unit. Its columns are
named by a comment above it, by the vectors that the script takes from it, or by the user's `--column` options.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from moed.core import sizes
from moed.core.errors import InputError, listing
from moed.io.networks.matlab.scripts import Script, Variable
from moed.io.networks.matlab.values import Texts
from moed.io.reading import note
from moed.io.tables.assignments import Assignments
from moed.io.tables.captions import Caption
from moed.io.tables.cells import Cell, Sheet, Value
from moed.io.tables.columns import heading_key
from moed.io.tables.delimited import spaced_cells
from moed.io.tables.layout import TableLayout
from moed.io.tables.loss_layout import BASE, term_of
from moed.io.tables.scripts import (
    captions_of,
    heading_of,
    loss_variables,
    names_of,
    number_rows,
    own_comment_lines,
    require_known_value,
)
from moed.io.tables.symbols import letters_of
from moed.io.tables.vocabulary import COST, LETTERS, LIMITS

_DEMAND_NAME = re.compile(r"pdt?|(p|total|power|load)?demand|(p|total)?load")
_OTHER_POWER_UNIT = re.compile(r"\b([kg]w|p\.?u|per.unit)\b", re.IGNORECASE)
# Papers give these names to coefficients, so such a vector is data and not part of the script's own working.
_COEFFICIENT_NAME = re.compile(r"(d|alpha|beta|gamma|zeta|eta|xi)i?")
_COLUMN_OF_MATRIX = re.compile(r"(\w+)\s*\(\s*:\s*,\s*(\d+)\s*\)")
_MAIN_KEYS = (*LIMITS, *COST, *LETTERS)
_MOST_NAMES_LISTED = 30
_NO_UNITS = (
    "the script sets no data of units. Give vectors such as Pmin, Pmax, a, b and c, or a matrix with a row for each "
    "unit."
)


class _ScriptColumn(NamedTuple):
    """A column of the table, the variable that holds it, and its key. An unnamed column has an empty heading."""

    variable: Variable
    heading: Cell
    key: str | None
    cells: list[Cell]


def _single_number(variable: Variable) -> float | None:
    return number_rows(variable)[0][0] if variable.shape == (1, 1) and variable.fault is None else None


def demand_variable(script: Script) -> tuple[Variable, float] | None:
    """Return the variable that states the demand, such as `Pd = 850`, and its MW, if there is exactly one."""
    named = [variable for variable in script.variables if _DEMAND_NAME.fullmatch(letters_of(variable.name))]
    found = [(variable, number) for variable in named if (number := _single_number(variable)) is not None]
    if len(found) != 1:
        return None
    variable, _ = found[0]
    is_in_mw = not _OTHER_POWER_UNIT.search(script.comments.get(variable.lines[-1], ""))
    return found[0] if is_in_mw else None


def _vector_values(variable: Variable) -> list[Value]:
    """Return the numbers or names of a single row or column, and nothing for any other value."""
    if isinstance(variable.value, Texts):
        return [*variable.value.names]
    if min(variable.shape) != 1:
        return []
    return [number for row in number_rows(variable) for number in row]


def _vector_column(variable: Variable, script: Script, assignments: Assignments) -> _ScriptColumn:
    heading = heading_of(variable, script)
    key = heading_key(heading, assignments)
    if key is None and isinstance(variable.value, Texts) and "name" in variable.name.lower():
        heading = heading._replace(value="name")
        key = "name"
    cells = [Cell(value, heading.row, place) for place, value in enumerate(_vector_values(variable), 1)]
    return _ScriptColumn(variable, heading, key, cells)


def _comment_headings(matrix: Variable, script: Script, assignments: Assignments) -> list[Cell]:
    """Return the headings that a comment gives a matrix, or empty ones if no comment has a word for each column."""
    width = matrix.shape[1]
    for line in own_comment_lines(matrix, script):
        text = script.comments[line].lstrip("%# ").rpartition(": ")[2].strip("[] ")
        words = spaced_cells(re.sub(r"[,|]", " ", text))
        headings = [Cell(word, line, place) for place, word in enumerate(words, 1)]
        known = [heading for heading in headings if heading_key(heading, assignments)]
        if len(headings) == width and len(known) >= 2:
            return headings
    return [Cell("", matrix.lines[0], place) for place in range(1, width + 1)]


def _matrix_columns(matrix: Variable, script: Script, assignments: Assignments) -> list[_ScriptColumn]:
    rows = number_rows(matrix)
    lines = [line for line in matrix.lines if re.search(r"\d[\s,]+[-+.\d]", script.code.get(line, ""))]
    if len(lines) != len(rows):  # Several rows share a line.
        lines = [matrix.lines[0]] * len(rows)
    columns = []
    for place, heading in enumerate(_comment_headings(matrix, script, assignments)):
        cells = [Cell(row[place], line, place + 1) for row, line in zip(rows, lines, strict=True)]
        columns.append(_ScriptColumn(matrix, heading, heading_key(heading, assignments), cells))
    return columns


def _unit_count(vectors: Sequence[_ScriptColumn], matrices: Sequence[Variable]) -> int:
    """Return the commonest length of the vectors of limits and costs, or else the commonest height of a matrix."""
    main_vectors = [vector for vector in vectors if vector.key in _MAIN_KEYS]
    lengths = [len(vector.cells) for vector in main_vectors]
    counts = [length for length in lengths if length > 1] or [matrix.shape[0] for matrix in matrices]
    if not counts and 1 not in lengths:
        raise InputError(_NO_UNITS)
    count = Counter(counts or [1]).most_common(1)[0][0]
    if count > sizes.UNITS:
        raise InputError(f"the script has {count:,} units; the limit is {sizes.UNITS:,}.")
    return count


def _is_working_vector(vector: _ScriptColumn, full_keys: set[str | None]) -> bool:
    """Return whether a name that is also a heading serves the script's own algorithm, as the counter `i` does."""
    variable = vector.variable
    is_counter = vector.key == "name" and len(variable.name) == 1
    is_starting_point = vector.key == "ramp_previous" and "ramp_up" not in full_keys
    starts_empty = variable.formula.strip().startswith(("zeros", "ones"))
    holds_results = starts_empty and variable.fault is not None and vector.key not in _MAIN_KEYS
    return is_counter or is_starting_point or holds_results


def _known_vectors(vectors: Sequence[_ScriptColumn], count: int) -> list[_ScriptColumn]:
    """Return the vectors whose names are headings, each with a value for each of `count` units."""
    full_keys = {vector.key for vector in vectors if len(vector.cells) == count}
    # One number may serve all units as a limit, or beside other coefficients of the cost. Elsewhere it is likelier a
    # setting, such as a swarm's weight c1 or a tolerance e.
    cost_keys = [key for family in (COST[:3], LETTERS) if full_keys & set(family) for key in family]
    lacking_keys = {*LIMITS, *cost_keys} - full_keys
    known = []
    for vector in vectors:
        length = len(vector.cells)
        if vector.key is None or _is_working_vector(vector, full_keys):
            continue
        if length == count:
            known.append(vector)
        elif length > 1 and (vector.variable.is_typed or vector.key in lacking_keys):
            raise InputError(
                f"line {vector.heading.row}: {vector.variable.name} has {length} values, but there are {count} units; "
                "give one for each."
            )
        elif vector.key in lacking_keys:
            require_known_value(vector.variable)
            if length == 1:
                known.append(vector._replace(cells=vector.cells * count))
    return known


def _with_slices_merged(columns: list[_ScriptColumn], vectors: Sequence[_ScriptColumn]) -> list[_ScriptColumn]:
    """Return the matrices' columns and then the vectors. One like `a = data(:, 1)` takes the place of its column."""
    columns = list(columns)
    others = []
    for vector in vectors:
        sliced = _COLUMN_OF_MATRIX.search(vector.variable.formula)
        source = (sliced[1], int(sliced[2])) if sliced else None
        places = [place for place, each in enumerate(columns) if (each.variable.name, each.heading.column) == source]
        if not places and vector.key is not None:
            # Another way of taking a column, such as data(:, end), shows in the name that both have.
            sources = re.findall(r"\w+", vector.variable.formula)
            places = [
                place for place, each in enumerate(columns) if each.key == vector.key and each.variable.name in sources
            ]
        if places:
            columns[places[0]] = vector
        else:
            others.append(vector)
    return [*columns, *others]


def _is_complete(columns: Sequence[_ScriptColumn]) -> bool:
    keys = {column.key for column in columns}
    return "p_max" in keys and bool(keys & {*COST, *LETTERS})


def _table_columns(data: Sequence[Variable], script: Script, assignments: Assignments) -> list[_ScriptColumn]:
    """Return the columns that hold data of the units, and leave out the variables of the script's own working."""
    matrices = [variable for variable in data if min(variable.shape) > 1 and variable.is_typed]
    vectors = [_vector_column(variable, script, assignments) for variable in data if min(variable.shape) <= 1]
    count = _unit_count(vectors, matrices)
    named = _known_vectors(vectors, count)
    in_matrices = [
        column
        for matrix in matrices
        if matrix.shape[0] == count
        for column in _matrix_columns(matrix, script, assignments)
    ]
    is_complete = _is_complete([*in_matrices, *named])
    for vector in vectors:
        is_data = vector.variable.is_typed or _COLUMN_OF_MATRIX.search(vector.variable.formula)
        is_candidate = is_data and vector.key is None and len(vector.cells) == count
        if is_candidate and (not is_complete or _COEFFICIENT_NAME.fullmatch(letters_of(vector.variable.name))):
            named.append(vector)
    named.sort(key=lambda vector: vector.variable.lines[0])
    columns = _with_slices_merged(in_matrices, named)
    unnamed = [column for column in columns if not column.heading.text]
    if unnamed and is_complete and not assignments.numbers:
        places = listing(f"{column.variable.name}(:,{column.heading.column})" for column in unnamed)
        note(f"these columns have no name, and are not read: {places}.")
        return [column for column in columns if column.heading.text]
    if not columns:
        raise InputError(_NO_UNITS)
    if len(unnamed) == len(columns) and not assignments.numbers:
        holders = listing(names_of(column.variable for column in columns))
        raise InputError(
            f"line {columns[0].heading.row}: nothing names the {len(columns)} columns of {holders}. Put a comment such "
            "as '% a b c Pmin Pmax' above each matrix, or name them by number, as in: --column 1=p_min."
        )
    return columns


def _base_captions(script: Script) -> list[Caption]:
    """Return the script's base in MVA as a caption. It counts only where a comment says that data are per unit."""
    return [
        Caption(f"line {variable.lines[0]}", f"base {number:g} MVA")
        for variable in script.variables
        if term_of(letters_of(variable.name)) == BASE and (number := _single_number(variable))
    ]


def _note_unread(script: Script, unread: Sequence[Variable]) -> None:
    if unread:
        note(f"these variables are not read as data of units: {listing(names_of(unread), _MOST_NAMES_LISTED)}.")
    if script.passed_over:
        note(f"the script is not run, so its calls and loops are passed over: line {listing(script.passed_over)}.")


def lay_out_script_units(script: Script, assignments: Assignments) -> TableLayout:
    """Return the units that a script sets, as a table with one line of headings."""
    of_losses = {id(variable) for variable in loss_variables(script).values()}
    data = [variable for variable in script.variables if id(variable) not in of_losses]
    columns = _table_columns(data, script, assignments)
    used = list({id(column.variable): column.variable for column in columns}.values())
    # The comments over a matrix also hold for the vectors that are taken from it.
    words = {word for variable in used for word in re.findall(r"\w+", variable.formula)}
    used += [variable for variable in data if variable.is_typed and variable.name in words]
    for variable in used:
        require_known_value(variable)
    demand = demand_variable(script)
    read = {id(variable) for variable in [*used, *(demand[:1] if demand else ())]}
    _note_unread(script, [variable for variable in data if id(variable) not in read])

    headings = [
        column.heading._replace(value=column.heading.text or str(number)) for number, column in enumerate(columns, 1)
    ]
    units = [list(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    heading_places = {f"line {column.heading.row}" for column in columns if column.heading.row not in script.code}
    captions = captions_of(used, script, about_losses=False)
    captions = [caption for caption in captions if caption.place not in heading_places]
    if any(caption.is_per_unit for caption in captions):
        captions += _base_captions(script)
    return TableLayout(Sheet([]), [headings], units, captions, skipped=[])
