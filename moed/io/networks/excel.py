"""The entries of a network that `pandapower.to_excel` wrote: a sheet for each table, and a few that hold the rest."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from moed.core import sizes
from moed.core.errors import InputError, located
from moed.io.networks.values import Decoder, frame_of
from moed.io.workbook import Worksheet, read_workbook

_JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic")
_NUMBER = re.compile(r"[+-]?(inf|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)")


class _Grid(NamedTuple):
    """A sheet's first column, and its other columns by heading. An empty cell is None."""

    labels: list[Any]
    columns: dict[Any, list[Any]]

    def row(self, position: int) -> dict[Any, Any]:
        return {name: values[position] for name, values in self.columns.items() if values[position] is not None}


def _with_numbers(values: list[Any]) -> list[Any]:
    """A column as numbers, if all of its text spells numbers. pandas writes even infinity as text."""
    if not all(_NUMBER.fullmatch(value) for value in values if isinstance(value, str)):
        return values
    numbers = [float(value) if isinstance(value, str) else value for value in values]
    return [int(number) if isinstance(number, float) and number.is_integer() else number for number in numbers]


def _grid(sheet: Worksheet) -> _Grid:
    header, *rows = sheet.rows.values()
    if len(header) * len(rows) > sizes.TABLE_CELLS:
        raise InputError(f"it has over {sizes.TABLE_CELLS:,} cells; remove the columns that pandapower did not write.")
    columns = {}
    for place, heading in header.items():
        if place > 1:
            if heading in columns:
                raise InputError(f"two columns are headed '{heading}'; remove one.")
            columns[heading] = _with_numbers([row.get(place) for row in rows])
    return _Grid(_with_numbers([row.get(1) for row in rows]), columns)


def _cost_pieces(text: str) -> Any:
    """A pwl_cost's points, which pandas writes as Python prints them."""
    without_types = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    return json.loads(without_types.replace("(", "[").replace(")", "]"))


def _decoded(cell: Any, decoder: Decoder) -> Any:
    """A cell that holds JSON. Older files have flags, or an object's description, in the same columns."""
    try:
        data = json.loads(cell)
    except (TypeError, ValueError):
        return cell
    return decoder.value(data)


def _table(name: str, grid: _Grid, dtypes: dict[Any, Any], decoder: Decoder) -> Any:
    columns = dict(grid.columns)
    for heading in columns.keys() & _JSON_COLUMNS:
        columns[heading] = [_decoded(cell, decoder) for cell in columns[heading]]
    if name == "pwl_cost" and "points" in columns:
        columns["points"] = [_cost_pieces(cell) for cell in columns["points"]]
    return frame_of(grid.labels, columns, dtypes)


def _parameters(grid: _Grid) -> dict[Any, Any]:
    """One row, or in older files one column."""
    if "parameter" in grid.columns:
        pairs = zip(grid.labels, grid.columns["parameter"], strict=True)
        return {name: value for name, value in pairs if value is not None}
    return grid.row(0)


def _column_types(grid: _Grid | None) -> dict[str, dict[Any, Any]]:
    """The type of each column, by table."""
    types: dict[str, dict[Any, Any]] = {}
    if grid is not None:
        for position in range(len(grid.labels)):
            row = grid.row(position)
            types.setdefault(row["element"], {})[row.get("column")] = row.get("dtype")
    return types


def excel_entries(path: Path, decoder: Decoder) -> dict[str, Any]:
    """The tables and parameters of a workbook, under their keys in a pandapowerNet."""
    grids = {}
    for sheet in read_workbook(path):
        with located(f"sheet {sheet.name}"):
            grids[sheet.name] = _grid(sheet)
    types = _column_types(grids.pop("dtypes", None))
    entries: dict[str, Any] = {}
    for name, grid in grids.items():
        if name == "parameters":
            entries |= _parameters(grid)
        elif name == "user_pf_options":
            entries[name] = grid.row(0)
        elif name.endswith("_std_types"):
            library = {label: grid.row(position) for position, label in enumerate(grid.labels)}
            entries.setdefault("std_types", {})[name.removesuffix("_std_types")] = library
        elif name.endswith("_profiles"):
            entries.setdefault("profiles", {})[name.removesuffix("_profiles")] = _table(name, grid, {}, decoder)
        else:
            entries[name] = _table(name, grid, types.get(name, {}), decoder)
    return entries
