"""Whether a file that is given as a case holds a network or a table of units."""

from pathlib import Path

_NETWORK_SUFFIXES = (".m", ".mat", ".json", ".p", ".pkl", ".pickle")
_NETWORK_SHEETS = {"bus", "parameters"}


def is_network_file(path: Path) -> bool:
    """Return whether the file is to be read as a network."""
    if path.suffix.lower() != ".xlsx":
        return path.suffix.lower() in _NETWORK_SUFFIXES
    from moed.io.workbook import sheet_names

    return set(sheet_names(path)) >= _NETWORK_SHEETS
