"""Reading an operating point for `check`: a table, TOML, JSON, or a saved result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from moed.case.devices import POINT_LISTS
from moed.core.errors import InputError, finite, unknown
from moed.io.results import RESULT_FILE
from moed.io.schema import read_json, read_toml
from moed.io.tables.assignments import Assignments
from moed.io.tables.headings import split_heading
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.periods.time_headings import TIME
from moed.io.tables.points import POINT_KEYS, Point, read_point_table
from moed.io.tables.schedule_points import read_schedule_table
from moed.io.tables.sheets import read_sheets
from moed.results.solution import CaseSummary

_DOCUMENT_READERS: dict[str, Callable[[Path], Any]] = {".json": read_json, ".toml": read_toml}


def _flat(values: list[Any]) -> list[Any]:
    """A schedule's list may have a list for each period."""
    if len({len(row) if isinstance(row, list) else None for row in values}) > 1:
        raise InputError("the rows of a list differ in length; give every period the same number of values.")
    return [value for row in values for value in (row if isinstance(row, list) else [row])]


def _lists_of_result(solution: dict[str, Any]) -> dict[str, Any]:
    periods = solution.get("periods")
    if isinstance(periods, list) and periods and all(isinstance(period, dict) for period in periods):
        return {key: [period.get(key) for period in periods] for key in POINT_LISTS if periods[0].get(key) is not None}
    return {key: solution[key] for key in POINT_LISTS if solution.get(key) is not None}


def _from_document(data: Any) -> Point:
    if isinstance(data, dict) and "kind" in data:
        data = data.get("solution", data)
        data = _lists_of_result(data) if isinstance(data, dict) else None
    data = {"p_mw": data} if isinstance(data, list) else data
    if not isinstance(data, dict) or "p_mw" not in data:
        raise InputError("p_mw is missing; give a list of outputs, or the result of solve or compromise.")
    for key, values in data.items():
        if key not in POINT_LISTS:
            raise unknown("key", key, POINT_LISTS)
        if not isinstance(values, list):
            raise InputError(f"{key} is not a list; write it as [1.0, 2.0].")
    return {key: [finite(key, value) for value in _flat(values)] for key, values in data.items()}


def point_file(place: Path) -> Path:
    """The file that holds the point: `place` itself, or the result in that folder."""
    return place / RESULT_FILE if place.is_dir() else place


def columns_in_point(place: Path, columns: Mapping[str, str]) -> dict[str, str]:
    """Those of `columns` that give a point's key to a heading which this file has."""
    path = point_file(place)
    if path.suffix.lower() in _DOCUMENT_READERS:
        return {}
    texts = [
        cell.text
        for sheet in read_sheets(path)
        for row in sheet.rows
        for cell in row.cells()
        if not looks_numeric(cell)
    ]
    spellings = [*texts, *(split_heading(text, lambda _: None).name for text in texts)]
    return {
        heading: key
        for heading, key in columns.items()
        if (key in POINT_KEYS and Assignments({heading: key}, POINT_KEYS).peek(*spellings))
        # A schedule's table has a column for each unit, so there a key goes with a name, as in "p_mw G1".
        or (heading.casefold() in map(str.casefold, texts) and (key == TIME or key.partition(" ")[2]))
    }


def read_point(path: Path, case: CaseSummary, slacks: list[str], columns: Mapping[str, str] | None) -> Point:
    """The lists that a point file gives, in the order of the case. The outputs of `slacks` may be left out."""
    path = point_file(path)
    is_table = path.suffix.lower() not in _DOCUMENT_READERS
    if is_table and case.schedule:
        return read_schedule_table(path, case, slacks, {str(heading): key for heading, key in (columns or {}).items()})
    assignments = Assignments(columns, POINT_KEYS)
    if is_table:
        point = read_point_table(path, [unit.name for unit in case.units], slacks, assignments)
    else:
        point = _from_document(_DOCUMENT_READERS[path.suffix.lower()](path))
    assignments.require_all_met()
    return point
