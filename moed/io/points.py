"""Reading an operating point for `check`: a table, TOML, JSON, or a saved result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from moed.io.results import RESULT_FILE
from moed.io.schema import read_json, read_toml
from moed.io.tables.assignments import Assignments
from moed.io.tables.headings import split_heading
from moed.io.tables.numbers import looks_numeric
from moed.io.tables.points import POINT_KEYS, Point, read_point_table
from moed.io.tables.sheets import read_sheets
from moed.model.devices import POINT_FIELDS
from moed.model.errors import InputError, finite, unknown


def _from_document(data: Any) -> Point:
    if isinstance(data, dict) and "kind" in data:
        data = data.get("solution", data)
        data = {key: data[key] for key in POINT_FIELDS if data.get(key) is not None} if isinstance(data, dict) else None
    data = {"p_mw": data} if isinstance(data, list) else data
    if not isinstance(data, dict) or "p_mw" not in data:
        raise InputError("p_mw is missing; give a list of outputs, or the result of solve or compromise.")
    for key, values in data.items():
        if key not in POINT_FIELDS:
            raise unknown("key", key, POINT_FIELDS)
        if not isinstance(values, list):
            raise InputError(f"{key} is not a list; write it as [1.0, 2.0].")
    return {key: [finite(key, value) for value in values] for key, values in data.items()}


def point_file(place: Path) -> Path:
    """The file that holds the point: `place` itself, or the result in that folder."""
    return place / RESULT_FILE if place.is_dir() else place


def columns_in_point(place: Path, columns: Mapping[str, str]) -> dict[str, str]:
    """Those of `columns` that give a point's key to a heading which this file has."""
    path = point_file(place)
    if path.suffix.lower() in (".json", ".toml"):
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
        if key in POINT_KEYS and Assignments({heading: key}, POINT_KEYS).peek(*spellings)
    }


def read_point(path: Path, names: Sequence[str], slacks: Sequence[str], assignments: Assignments) -> Point:
    """The lists that a point file gives, in the order of the units `names`. The outputs of `slacks` may be left out."""
    path = point_file(path)
    if path.suffix.lower() == ".json":
        return _from_document(read_json(path))
    if path.suffix.lower() == ".toml":
        return _from_document(read_toml(path))
    return read_point_table(path, names, slacks, assignments)
