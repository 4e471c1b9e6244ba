"""Whether a file that is given as a case holds a network or a table of units."""

import re
from pathlib import Path

from moed.io.text import read_text

_NETWORK_SUFFIXES = (".mat", ".json", ".p", ".pkl", ".pickle")
_NETWORK_SHEETS = {"bus", "parameters"}
# What only a network has: MATPOWER's struct, a list of branches, or the matrices of a load flow script.
_NETWORK_WORD = re.compile(r"\b(mpc|branch|busdata|linedata)\b")


def _is_script_of_units(path: Path) -> bool:
    """Return whether a `.m` file holds matrices but no sign of a network. A damaged case still shows such signs."""
    code = re.sub(r"'[^'\n]* [^'\n]*'|[%#].*", "", read_text(path))
    has_base_and_buses = re.search(r"\bbaseMVA\b", code) and re.search(r"\bbus\s*=\s*\[[^\]]*[;\n]\s*\d+[\s,]+\d", code)
    has_case_fields = re.search(r"\.(baseMVA|version)\b", code) and not re.search(r"(?i)p\w{0,2}max", code)
    return "[" in code and not (_NETWORK_WORD.search(code) or has_base_and_buses or has_case_fields)


def is_network_file(path: Path) -> bool:
    """Return whether the file is to be read as a network."""
    suffix = path.suffix.lower()
    if suffix == ".m":
        return not _is_script_of_units(path)
    if suffix != ".xlsx":
        return suffix in _NETWORK_SUFFIXES
    from moed.io.workbook import sheet_names

    return set(sheet_names(path)) >= _NETWORK_SHEETS
