"""Reading a table of units, and a table of loss coefficients."""

import re
from pathlib import Path
from statistics import median
from typing import Any

from moed.io.headings import COST, EMISSION, LETTERS, RAMP, Heading
from moed.io.sheets import Cell, NumberReader, Sheet, is_comment, looks_numeric, read_sheets
from moed.model import sizes
from moed.model.curves import Emission, Fuel, Polynomial, Ramp, Valve
from moed.model.errors import InputError, located, unknown
from moed.model.spec import Losses, UnitEntry

_BLANKS = ("", "-", "\u2013", "\u2014")
Row = dict[str, Cell]


def _header_row(sheet: Sheet) -> int | None:
    """The first row in which several cells, and at least half, are known headings. Rows above it are titles."""
    for index, row in enumerate(sheet.rows):
        filled = [cell for cell in row if cell.text]
        known = sum(Heading.of(cell).column is not None for cell in filled)
        if known >= 2 and 2 * known >= len(filled) and not is_comment(row):
            return index
    return None


def _rows(sheet: Sheet, start: int) -> tuple[dict[str, Heading], list[Row]]:
    header, *body = sheet.rows[start:]
    if body and not is_comment(body[0]) and not any(map(looks_numeric, body[0])) and sheet.separator != " ":
        # A row without numbers under the headings holds their units.
        units = {cell.column: cell.text for cell in body.pop(0) if cell.text not in _BLANKS}
        header = [
            cell._replace(value=f"{cell.text} ({units[cell.column]})") if cell.column in units else cell
            for cell in header
        ]
    headings: dict[str, Heading] = {}
    for heading in (Heading.of(cell) for cell in header if cell.text):
        if heading.require_known() in headings:
            raise heading.cell.fault(f"'{heading.cell.text}' repeats the column {heading.column}; remove one.")
        headings[heading.require_known()] = heading
    names = {heading.cell.column: name for name, heading in headings.items()}
    rows = []
    for cells in body:
        filled = [cell for cell in cells if cell.text not in _BLANKS]
        numeric = sum(map(looks_numeric, cells[1:4]))
        if is_comment(cells) and numeric >= 2 and re.fullmatch(r"#\d+", cells[0].text):
            raise cells[0].fault(f"'{cells[0].text}' may be a name or start a comment; rename it or remove the row.")
        if is_comment(cells) or not filled:
            continue
        for cell in filled:
            if cell.column not in names:
                raise cell.fault(
                    f"'{cell.text[:40]}' has no heading; add one, or look for a stray separator or decimal comma."
                )
        if sheet.separator == " " and len(cells) < len(headings):
            raise cells[-1].fault(f"{len(cells)} cells under {len(headings)} headings; write - in each empty cell.")
        if re.fullmatch(r"(grand )?(totals?|sum):?", filled[0].text.lower()):
            raise filled[0].fault(
                f"'{filled[0].text}' looks like a total, not a unit; remove the row or rename the unit."
            )
        if row := {names[cell.column]: cell for cell in filled if names[cell.column] != "notes"}:
            rows.append(row)
    if not 1 <= len(rows) <= 2 * sizes.UNITS:
        raise InputError(f"the table has {len(rows):,} rows under its headings; give from 1 to {sizes.UNITS:,} units.")
    return headings, rows


def _letter_columns(
    headings: dict[str, Heading], rows: list[Row], numbers: NumberReader, quadratic: str | None
) -> dict[str, str]:
    """The coefficient that each of a, b and c stands for. The literature uses both orders."""
    letters = [letter for letter in LETTERS if letter in headings]
    if not letters:
        return {}
    first = headings[letters[0]].cell
    if len(letters) < 3 or set(COST) & set(headings):
        raise first.fault("give the cost as c0, c1, c2, or as all of a, b, c.")
    orders = {"a": {"a": 2, "b": 1, "c": 0}, "c": {"a": 0, "b": 1, "c": 2}}
    fitting = [name for name, order in orders.items() if all(headings[k].power in (None, order[k]) for k in LETTERS)]
    if not fitting or (quadratic and quadratic not in fitting):
        raise first.fault("the units of a, b, c contradict each other or --quadratic; rename them c0, c1, c2.")
    if not quadratic and len(fitting) == 2:
        size = {k: median([abs(numbers.read(row[k], k)) for row in rows if k in row] or [0]) for k in "ac"}
        likely = min(size, key=size.__getitem__)
        raise first.fault(
            f"either a or c may multiply P squared; pass --quadratic a or --quadratic c. Column {likely} has the "
            f"smaller values, so --quadratic {likely} looks likely."
        )
    return {letter: f"c{power}" for letter, power in orders[quadratic or fitting[0]].items()}


def _zones(cell: Cell, numbers: NumberReader) -> tuple[tuple[float, float], ...]:
    """`210-240 350-380`, or the papers' `[210 240] [350 380]`. A comma inside brackets separates two edges."""
    text = re.sub(r"\[\s*([\d.]+)\s*,\s*([\d.]+)\s*\]", r"\1-\2", cell.text)
    edges = [part.strip(",") for part in re.split(r"[\s\[\]();|/:\u2013\u2212-]+|to|\.\.", text) if part.strip(",")]
    if len(edges) % 2 or text.startswith("-"):
        raise cell.fault(f"'{cell.text[:40]}' is not a list of zones; write them as 210-240 350-380.", "zones")
    values = [numbers.read(cell._replace(value=edge), "zones") for edge in edges]
    return tuple(zip(values[::2], values[1::2], strict=True))


def _entry(row: Row, numbers: NumberReader, letters: dict[str, str]) -> dict[str, Any]:
    values = {
        letters.get(key, key): numbers.read(cell, key) for key, cell in row.items() if key not in ("name", "zones")
    }
    anchor = next(iter(row.values()))
    entry: dict[str, Any] = {key: values[key] for key in ("p_min", "p_max", "q_min", "q_max") if key in values}
    if "name" in row:
        entry["name"] = row["name"].text
    if "bus" in row:
        if values["bus"] % 1:
            raise row["bus"].fault(f"'{row['bus'].text}' is not a whole number; give the bus's number.", "bus")
        entry["bus"] = int(values["bus"])
    if "zones" in row:
        entry["zones"] = _zones(row["zones"], numbers)
    for key, kind, columns in (("cost", Polynomial, COST), ("emission", Emission, EMISSION)):
        if values.keys() & columns:
            entry[key] = kind(*(values.get(column, 0.0) for column in columns))
    for key, part, columns in (("valve", Valve, ("e", "f")), ("ramp", Ramp, RAMP)):
        if 0 < len(lacking := [column for column in columns if column not in values]) < len(columns):
            raise InputError(f"row {anchor.row}: {lacking[0]} is missing; give all of {', '.join(columns)}, or none.")
        if not lacking:
            with located(f"row {anchor.row}"):
                entry[key] = part(*(values[column] for column in columns))
    if "up_to" in values:
        entry["fuels"] = (Fuel(values["up_to"], entry.pop("cost", Polynomial()), entry.pop("valve", None)),)
    return entry


def _require_main_terms(row: Row, headings: dict[str, Heading]) -> None:
    """A cost with a blank among c0, c1 and c2 is more likely a slip than a zero."""
    main = [name for name in (*COST[:3], *LETTERS) if name in headings]
    blank = [name for name in main if name not in row]
    if 0 < len(blank) < len(main):
        cell = Cell("", next(iter(row.values())).row, headings[blank[0]].cell.column)
        raise cell.fault("the cell is empty; fill it in, with 0 if it is zero.", blank[0])


def read_unit_table(path: Path, *, quadratic: str | None = None, complete: bool = True) -> tuple[UnitEntry, ...]:
    """The units of a table. Unless `complete`, they only add to a case, and any column may be absent."""
    if quadratic not in (None, "a", "c"):
        raise unknown("quadratic column", quadratic, "ac")
    tables = [(sheet, start) for sheet in read_sheets(path) if (start := _header_row(sheet)) is not None]
    if len(tables) != 1:
        found = "several sheets hold a unit table; keep one" if tables else "no row of headings was found; add one"
        raise InputError(f"{found}, such as: name, p_min, p_max, c0, c1, c2.")
    headings, rows = _rows(*tables[0])
    numeric = (cell for row in rows for key, cell in row.items() if key not in ("name", "zones"))
    numbers = NumberReader(numeric, tables[0][0].separator)
    letters = _letter_columns(headings, rows, numbers, quadratic)
    entries: dict[object, tuple[int, dict[str, Any]]] = {}
    for row in rows:
        _require_main_terms(row, headings)
        entry, line = _entry(row, numbers, letters), next(iter(row.values())).row
        first_line, first = entries.setdefault(entry.get("name", line), (line, entry))
        if first is not entry:
            # A unit's further fuels follow on rows of the same name.
            differing = [key for key in entry if key != "fuels" and entry[key] != first.get(key)]
            if differing or "fuels" not in entry or "fuels" not in first:
                raise row["name"].fault(
                    f"unit {entry['name']} is already on row {first_line}; remove or rename one.", "name"
                )
            first["fuels"] += entry["fuels"]
    priced = any("cost" in entry or "fuels" in entry for _, entry in entries.values())
    for number, (line, entry) in enumerate(entries.values(), 1) if complete else ():
        for key in ("p_min", "p_max", *(["cost"] if priced and "fuels" not in entry else [])):
            if key not in entry:
                column = f", column {headings[key].cell.column}" if key in headings else ""
                raise InputError(f"row {line}{column}: {key} is missing; fill it in, with 0 if it is zero.")
        with located(f"row {line}"):
            UnitEntry(**entry).unit(number)
    return tuple(UnitEntry(**entry) for _, entry in entries.values())


def read_loss_table(path: Path, count: int, base_mva: float | None) -> Losses:
    """B, a row for each of `count` units, then optionally a row for B0 and one for B00. Rows may carry labels."""
    sheet, *others = read_sheets(path)
    if others:
        raise InputError("the workbook has several sheets; keep the one with the B matrix.")
    rows: list[list[Cell]] = []
    extras: dict[str, list[Cell]] = {}
    content = [row for row in sheet.rows if not is_comment(row)]
    margin = min((next(k for k, cell in enumerate(row) if cell.text) for row in content), default=0)
    for cells in (row[margin:] for row in content):
        label = "" if looks_numeric(cells[0]) else Heading.of(cells[0]).key
        if label in ("b0", "b00", "basemva") and len(cells) > 1:
            extras[label] = cells[1:]
        elif rows or 2 * sum(map(looks_numeric, cells)) >= max(len(cells), count):
            rows.append(cells[1:] if len(cells) > count and not looks_numeric(cells[0]) else cells)
    if count > 1 and rows and [cell.text for cell in rows[0]] == [str(k) for k in range(1, count + 1)]:
        raise rows[0][0].fault(
            "this row may be headings or coefficients; remove it, or name the columns G1, G2 and so on."
        )
    rows, rest = rows[:count], rows[count:]
    for row in rest:
        label = "b0" if len(row) == count and "b0" not in extras else "b00"
        if label in extras:
            raise InputError(
                f"there are {len(rows) + len(rest)} rows; {count} units need {count} for B, then B0 and B00."
            )
        extras[label] = row
    for row, width in [(row, count) for row in rows] + [
        (row, count if key == "b0" else 1) for key, row in extras.items()
    ]:
        if len(row) != width:
            raise InputError(f"row {row[0].row}: {len(row)} numbers; for {count} units it needs {width}.")
    if len(rows) < count:
        raise InputError(f"B has {len(rows)} rows; {count} units need {count} rows of {count} numbers.")
    numbers = NumberReader((cell for row in (*rows, *extras.values()) for cell in row), sheet.separator)
    given = {key: tuple(numbers.read(cell) for cell in row) for key, row in extras.items()}
    b = tuple(tuple(numbers.read(cell) for cell in row) for row in rows)
    return Losses(b, given.get("b0"), given.get("b00", (0.0,))[0], base_mva or given.get("basemva", (None,))[0])
