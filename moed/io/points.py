"""Reading an operating point for `check`: a table in rows or columns, TOML, JSON, or a saved result."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from moed.io.headings import Heading
from moed.io.schema import read_json, read_toml
from moed.io.sheets import Cell, NumberReader, is_comment, looks_numeric, read_sheets
from moed.model.errors import InputError, finite, listing, unknown

Point = dict[str, list[float]]
FIELDS = ("p_mw", "vm_pu", "taps", "shunt_mvar", "q_mvar")
_KEYS = {
    "p_mw": ("pmw", "p", "pg", "mw", "output", "power", "poweroutput", "outputmw"),
    "vm_pu": ("vmpu", "vm", "v", "vg", "voltage"),
    "taps": ("taps", "tap", "ratio", "tapratio"),
    "shunt_mvar": ("shuntmvar", "shunt", "shunts"),
    "q_mvar": ("qmvar", "q", "qg"),
    "name": ("name", "unit", "generator", "gen"),
    # With these, moed's own dispatch table can be checked as it is.
    "ignored": ("bus", "pmin", "pmax", "pminmw", "pmaxmw", "cost", "emission", "note", "notes", "remarks", "comment"),
}
_FIELD_BY_KEY = {key: field for field, keys in _KEYS.items() for key in keys}


def _from_document(data: Any) -> Point:
    if isinstance(data, dict) and "kind" in data:
        data = data.get("solution", data)
        data = {key: data[key] for key in FIELDS if data.get(key) is not None} if isinstance(data, dict) else None
    data = {"p_mw": data} if isinstance(data, list) else data
    if not isinstance(data, dict) or "p_mw" not in data:
        raise InputError("p_mw is missing; give a list of outputs, or the result of solve or compromise.")
    for key, values in data.items():
        if key not in FIELDS:
            raise unknown("key", key, FIELDS)
        if not isinstance(values, list):
            raise InputError(f"{key} is not a list; write it as [1.0, 2.0].")
    return {key: [finite(key, value) for value in values] for key, values in data.items()}


def _field(cell: Cell) -> str | None:
    heading = Heading.of(cell)
    field = None if looks_numeric(cell) else _FIELD_BY_KEY.get(heading.key)
    if field in ("p_mw", "q_mvar", "shunt_mvar") and heading.unit not in ("", "mw", "mvar"):
        raise cell.fault(f"'{cell.text}' is in a unit that moed does not convert; use MW and Mvar.")
    return field


def _columns(rows: list[list[Cell]]) -> list[list[Cell]]:
    width = max(map(len, rows))
    return [[row[k] if k < len(row) else Cell("", row[0].row, k + 1) for row in rows] for k in range(width)]


def _series(rows: list[list[Cell]]) -> dict[str, list[Cell]]:
    """The table's lists by field, whichever way it runs."""
    for lines in (_columns(rows), rows):
        if any(_field(line[0]) == "p_mw" for line in lines) and all(
            _field(line[0]) or not looks_numeric(line[0]) for line in lines
        ):
            if any(len(line) > 1 and _field(line[1]) for line in lines if _field(line[0])):
                continue
            series: dict[str, list[Cell]] = {}
            for line in (line for line in lines if any(cell.text for cell in line)):
                field = _field(line[0]) or ("name" if not any(map(looks_numeric, line[1:])) else None)
                if field is None or (field in series and field != "ignored"):
                    raise line[0].fault(str(unknown("or repeated heading", line[0].text, ("name", *FIELDS))))
                series[field] = line[1:]
            return series
    for lines in (rows, _columns(rows)):
        lines = [line for line in lines if any(cell.text for cell in line)]
        if len(lines) == 1 and (len(lines[0]) > 1 or lines is not rows):
            return {"p_mw": lines[0]}
        if len(lines) == 2 and not any(map(looks_numeric, lines[0])):
            return {"name": lines[0], "p_mw": lines[1]}
    raise rows[0][0].fault("expected one row or one column of outputs, or headings such as name, p_mw, vm_pu, taps.")


def _is_one_column_with_decimal_commas(rows: list[list[Cell]]) -> bool:
    """Split at its commas, such a column looks like two columns of whole numbers under at most one heading."""
    body = rows if looks_numeric(rows[0][0]) or len(rows[0]) > 1 else rows[1:]
    return len(rows) > 1 and all(len(row) <= 2 and all(cell.text.lstrip("-").isdigit() for cell in row) for row in body)


def _order(cells: list[Cell], units: Sequence[str]) -> list[int] | None:
    """Where each unit stands among the named cells. Labels such as P1, P2 that only count leave the order as it is."""
    names = [cell.text.lstrip("'").casefold() for cell in cells if cell.text]
    wanted = [name.casefold() for name in units]
    if sorted(names) == sorted(wanted):
        return [names.index(name) for name in wanted]
    if [re.sub(r"\D", "", name) for name in names] == [str(k) for k in range(1, len(names) + 1)]:
        return None
    if names == [name for name in wanted if name in names]:
        return None
    odd = next(
        (cell for cell, name in zip(cells, names, strict=False) if name not in wanted or names.count(name) > 1),
        cells[0],
    )
    raise odd.fault(f"'{odd.text}' is repeated or is not a unit of the case; name each of {listing(units)} once.")


def read_point(path: Path, units: Sequence[str]) -> Point:
    """The lists that a point file gives, in the order of `units`."""
    path = path / "result.json" if path.is_dir() else path
    if path.suffix.lower() in (".json", ".toml"):
        return _from_document(read_json(path) if path.suffix.lower() == ".json" else read_toml(path))
    sheet, *others = read_sheets(path)
    if others:
        raise InputError("the workbook has several sheets; keep the one with the point.")
    rows = [row for row in sheet.rows if not is_comment(row)]
    known = {name.casefold() for name in units}

    def is_content(row: list[Cell]) -> bool:
        filled = [cell for cell in row if cell.text]
        marked = sum(bool(looks_numeric(cell) or _field(cell) or cell.text.casefold() in known) for cell in filled)
        return 2 * marked >= len(filled) or all(re.fullmatch(r"\D{1,5}\d+", cell.text) for cell in filled)

    rows = rows[next((k for k, row in enumerate(rows) if is_content(row)), len(rows)) :]
    if not rows:
        raise InputError("the file holds no numbers; give each unit's output in MW.")
    if sheet.separator == "," and _is_one_column_with_decimal_commas(rows):
        rows = [[row[0]._replace(value=",".join(cell.text for cell in row))] for row in rows]
    series = _series(rows)
    order = _order(series["name"], units) if "name" in series else None
    lists = {field: series[field] for field in FIELDS if field in series}
    for cells in lists.values():
        while cells and not cells[-1].text:
            cells.pop()
    numbers = NumberReader((cell for cells in lists.values() for cell in cells), sheet.separator)
    point = {field: [numbers.read(cell, field) for cell in cells] for field, cells in lists.items()}
    for field in ("p_mw", "vm_pu", "q_mvar") if order else ():
        if order and len(point.get(field, ())) == len(order):
            point[field] = [point[field][k] for k in order]
    return point
