"""Finding the MATPOWER case in a `.m` or `.mat` file, and bringing it to format 2.

A `.m` file is a program, and many rescale their own matrices after defining them. General readers pass over such lines
in silence. moed never runs one: the `matlab` package follows its arithmetic, and refuses the rest by line.
"""

from pathlib import Path

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError, listing
from moed.io.networks.matlab.fields import FORMAT_1_OUTPUTS, GENERATOR_NAMES, MATRICES
from moed.io.networks.matlab.mat_files import read_variables
from moed.io.networks.matlab.statements import Workspace, follow_statements
from moed.io.networks.matlab.values import Struct, Texts, Value
from moed.io.reading import note, warn
from moed.io.text import read_bytes, read_text
from moed.systems.grid.read.matpower.matrices import MatpowerCase

_LABELS = ("version", "baseMVA", "areas", "bus_name", "branch_name", "gentype", "genfuel")
_DCLINE_MATRICES = ("dcline", "dclinecost")
_FORMAT_1_REQUIRED_OUTPUTS = 4
_AREAS_COLUMNS = 2
# The columns of data. In format 1, any after these are the results of a solve.
_FORMAT_1_COLUMNS = {"gen": 10, "branch": 11}
_FORMAT_2_COLUMNS = {"gen": 21, "branch": 13}


def _structs_with_buses(variables: dict[str, Value]) -> dict[str, Struct]:
    return {name: value for name, value in variables.items() if isinstance(value, Struct) and "bus" in value.fields}


def _case_in_mat_file(variables: dict[str, Value]) -> Struct:
    """The case is a struct, or else its fields were saved one by one."""
    cases = _structs_with_buses(variables)
    if not cases:
        return Struct(variables)
    name = "mpc" if "mpc" in cases else next(iter(cases))
    if name != "mpc" and len(cases) > 1:
        warn(f"it holds several cases ({listing(cases)}), and the first is read. To choose one, name it mpc.")
    return cases[name]


def _case_of_script(variables: dict[str, Value]) -> Struct:
    if isinstance(case := variables.get("mpc"), Struct):
        return case
    cases = _structs_with_buses(variables)
    if len(cases) > 1:
        raise InputError(f"the file sets several cases ({listing(cases)}); name the one to read mpc.")
    return next(iter(cases.values()), Struct())


def _case_of_function(workspace: Workspace) -> Struct:
    """A function returns a struct, or in format 1 the matrices one by one."""
    variables, outputs = workspace
    if isinstance(case := variables.get(outputs[0]), Struct):
        return case
    if not _FORMAT_1_REQUIRED_OUTPUTS <= len(outputs) <= len(FORMAT_1_OUTPUTS):
        raise InputError(
            f"the function returns {listing(outputs)}, which it never sets to a case; "
            "make the function line name the struct that has the fields baseMVA and bus."
        )
    fields = {
        field: variables[name] for field, name in zip(FORMAT_1_OUTPUTS, outputs, strict=False) if name in variables
    }
    # A fifth and last output may be the areas or the costs. Only costs have more than two columns.
    fifth = fields.get("areas")
    if len(outputs) < len(FORMAT_1_OUTPUTS) and isinstance(fifth, np.ndarray) and fifth.shape[1] > _AREAS_COLUMNS:
        fields["gencost"] = fields.pop("areas")
    return Struct({**fields, "version": "1"})


def _case_in(path: Path) -> Struct:
    if path.suffix.lower() == ".mat":
        return _case_in_mat_file(read_variables(read_bytes(path)))
    workspace = follow_statements(read_text(path))
    return _case_of_function(workspace) if workspace.outputs else _case_of_script(workspace.variables)


def _base_mva(case: Struct) -> float:
    base = case.fields.get("baseMVA")
    if base is None:
        raise InputError("mpc.baseMVA is missing; add it, or check that this is a MATPOWER case.")
    if not isinstance(base, np.ndarray) or base.size != 1:
        raise InputError("mpc.baseMVA is not one number; give the system's base in MVA.")
    return float(base.item())


def _matrices(case: Struct, names: list[str]) -> dict[str, Floats]:
    """Those of the named matrices that the case has, unless they are empty."""
    matrices = {}
    for name in names:
        matrix = case.fields.get(name, np.empty((0, 0)))
        if not isinstance(matrix, np.ndarray):
            raise InputError(f"mpc.{name} is not a plain matrix of numbers; write it as one, without text or cells.")
        if matrix.size:
            matrices[name] = matrix
    return matrices


def _matrices_in_format_1(version: Value | None, widths: dict[str, int]) -> tuple[str, ...]:
    """Which of gen and branch are in format 1. Without a version, gen's width decides, as in MATPOWER's loadcase."""
    if version is not None:
        # To loadcase, any version but the text '1' is format 2.
        return ("gen", "branch") if isinstance(version, str) and version == "1" else ()
    if widths.get("gen", 0) >= _FORMAT_2_COLUMNS["gen"]:
        return ()
    # Format 1 has 11, 15 or 17 columns of branch, so 13 can only end in angle limits.
    return ("gen",) if widths.get("branch") == _FORMAT_2_COLUMNS["branch"] else ("gen", "branch")


def _in_format_2(matrices: dict[str, Floats], version: Value | None) -> dict[str, Floats]:
    """Drop format 1's results, which lie where format 2 has capability curves and angle limits."""
    widths = {name: matrix.shape[1] for name, matrix in matrices.items()}
    converted = dict(matrices)
    for name in _matrices_in_format_1(version, widths):
        columns = _FORMAT_1_COLUMNS[name]
        if widths.get(name, 0) > columns:
            converted[name] = matrices[name][:, :columns]
            note(f"it is in MATPOWER's format 1, so {name}'s columns after the {columns}th are results, and not read.")
    return converted


def _generator_names(case: Struct, generator_count: int) -> tuple[str, ...]:
    """Return the names in `gen_name`, or none if it is absent or holds no text."""
    given = case.fields.get(GENERATOR_NAMES)
    if isinstance(given, str):
        return (given,)
    if not isinstance(given, Texts):
        return ()
    if len(given.rows) == generator_count:
        return tuple(row[0] for row in given.rows)
    return tuple(given.names)


def read_matpower(path: Path) -> MatpowerCase:
    """A `.m` or `.mat` case in either of MATPOWER's formats, with its matrices in the columns of format 2.

    The numbers are not checked here, and may be NaN or infinite.

    Raises:
        InputError: The file is damaged, holds no case, or needs more of MATLAB than arithmetic.
    """
    case = _case_in(path)
    base_mva = _base_mva(case)
    used = [name for name in MATRICES if not (case.dclines_off and name in _DCLINE_MATRICES)]
    matrices = _in_format_2(_matrices(case, used), case.fields.get("version"))
    gen_names = _generator_names(case, len(matrices.get("gen", ())))
    if gen_names:
        used.append(GENERATOR_NAMES)
    other_fields = tuple(name for name in case.fields if name not in used and name not in _LABELS)
    return MatpowerCase(base_mva, matrices, other_fields, gen_names)
