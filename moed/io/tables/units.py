"""Reading a table of units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from moed.case.parts import Emission, Fuel, Polynomial, Ramp, Valve
from moed.case.spec import CaseSpec, Losses, UnitEntry, unit_names
from moed.core.errors import InputError, finite, listing, located, unknown
from moed.io.networks.matlab.scripts import Script
from moed.io.reading import note, warn
from moed.io.tables import letters
from moed.io.tables.advice import require_known
from moed.io.tables.assignments import Assignments
from moed.io.tables.captions import Caption, note_unread
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.columns import Column, read_columns
from moed.io.tables.conversions import Conversions, note_conversions, read_conversions
from moed.io.tables.layout import TableLayout
from moed.io.tables.loss_layout import B
from moed.io.tables.losses import read_script_losses
from moed.io.tables.names import expand_ranges, require_no_totals, settle_hashes
from moed.io.tables.numbers import NumberReader, looks_numeric
from moed.io.tables.script_units import demand_variable, lay_out_script_units
from moed.io.tables.scripts import loss_variables, names_of, script_in
from moed.io.tables.symbols import plain_symbols, split_footnote_mark
from moed.io.tables.unit_sheets import find_unit_layout
from moed.io.tables.unit_sheets import holds_units as holds_units
from moed.io.tables.vocabulary import ASSIGNABLE_KEYS, COST, DIMENSIONS, EMISSION, LIMITS, RAMP, VALVE

# A unit may lack these, and pandas or a paper then writes a word in their place.
_OPTIONAL_KEYS = (*VALVE, *RAMP, "zones", "q_min", "q_max", "up_to")
_NOTHING = ("nan", "none", "nil", "na", "n/a", "<na>", "[]")


class TableOptions(NamedTuple):
    """What the user said about a unit table."""

    quadratic: str | None
    assignments: Assignments
    base_mva: float | None

    @classmethod
    def of(
        cls, quadratic: str | None = None, columns: Mapping[str, str] | None = None, base_mva: float | None = None
    ) -> "TableOptions":
        """The options, after checking their values."""
        if quadratic not in (None, "a", "c"):
            raise unknown("quadratic column", quadratic, "ac")
        if base_mva is not None and finite("base_mva", base_mva) <= 0:
            raise InputError(f"base_mva is {base_mva:g}; give a number above 0.")
        return cls(quadratic, Assignments(columns, ASSIGNABLE_KEYS), base_mva)


class UnitTable(NamedTuple):
    """A table's units, and the units of measure that it states. `is_per_unit` if a base was needed to read it.

    A script may also give the demand and the loss coefficients.
    """

    entries: tuple[UnitEntry, ...]
    cost_unit: str | None = None
    emission_unit: str | None = None
    is_per_unit: bool = False
    demand_mw: float | None = None
    losses: Losses | None = None

    def as_case(self) -> CaseSpec:
        """Return the dispatch that consists of these units."""
        spec = CaseSpec(units=self.entries, demand_mw=self.demand_mw, losses=self.losses)
        return spec.updated(cost_unit=self.cost_unit, emission_unit=self.emission_unit)


class _Line(NamedTuple):
    """One line of the table: its cells by key, its numbers in MW by key, and the text that names it."""

    cells: dict[str, Cell]
    numbers: dict[str, float]
    zones: tuple[tuple[float, float], ...]
    label: Cell
    place: str


def _zone_edges(cell: Cell) -> list[Cell]:
    """`210-240 350-380`, or the papers' `[210 240] [350 380]`. A comma inside brackets separates two edges."""
    text = plain_symbols(split_footnote_mark(cell.text)[0])
    text = re.sub(r"[\[(]\s*([\d.]+)\s*,\s*([\d.]+)\s*[\])]", r" \1-\2 ", text)
    parts = re.split(r"[\s\[\]();|/:~-]+|to|and|\.\.", text)
    edges = [cell._replace(value=part.strip(",")) for part in parts if part.strip(",")]
    if len(edges) % 2 or text.startswith("-") or not all(map(looks_numeric, edges)):
        raise cell.fault(f"{quoted(cell.text)} is not a list of zones; write them as 210-240 350-380.", "zones")
    return edges


def _is_given(key: str, cell: Cell) -> bool:
    return not cell.is_blank and not (key in _OPTIONAL_KEYS and cell.text.lower() in _NOTHING)


def _label(columns: Mapping[str, Column], all_columns: Sequence[Column], position: int) -> Cell:
    """The cell that names a line: its name, or else the first text in it, which a total's row would have."""
    texts = [column.cells[position] for column in all_columns[:1] if not looks_numeric(column.cells[position])]
    name = columns["name"].cells[position] if "name" in columns else None
    if name is not None and (name.text or not texts):
        return name
    return texts[0] if texts else all_columns[0].cells[position]._replace(value="")


def _read_lines(
    layout: TableLayout, columns: Mapping[str, Column], all_columns: Sequence[Column], conversions: Conversions
) -> list[_Line]:
    number_columns = [column for key, column in columns.items() if key not in ("name", "zones")]
    number_cells = [cell for column in number_columns for cell in column.values]
    zone_cells = [cell for cell in columns["zones"].values if _is_given("zones", cell)] if "zones" in columns else []
    number_cells += [edge for cell in zone_cells for edge in _zone_edges(cell)]
    reader = NumberReader(number_cells, layout.sheet.separator)
    lines = []
    for position, line in enumerate(layout.units):
        cells = {key: column.cells[position] for key, column in columns.items()}
        cells = {key: cell for key, cell in cells.items() if _is_given(key, cell)}
        place = f"row {line[0].row}" if line[0].row == line[-1].row else f"column {line[0].column}"
        if not cells:
            note(f"{place} has nothing in the columns that are read.")
            continue
        printed = {key: reader.read(cell, key) for key, cell in cells.items() if key not in ("name", "zones")}
        numbers = {key: conversions.apply(key, value) if key in DIMENSIONS else value for key, value in printed.items()}
        edge_cells = _zone_edges(cells["zones"]) if "zones" in cells else []
        edges = [conversions.apply("zones", reader.read(edge, "zones")) for edge in edge_cells]
        zones = tuple(zip(edges[::2], edges[1::2], strict=True))
        lines.append(_Line(cells, numbers, zones, _label(columns, all_columns, position), place))
    if not lines:
        raise InputError("no unit has a value in the columns that are read; check the headings.")
    return lines


def _values_by_key(lines: Sequence[_Line]) -> dict[str, list[float]]:
    return {key: [line.numbers[key] for line in lines if key in line.numbers] for key in (*COST[:3], "p_max")}


def _require_main_terms(line: _Line, columns: Mapping[str, Column]) -> None:
    """A cost with a blank among c0, c1 and c2 is more likely a slip than a zero."""
    present = [key for key in COST[:3] if key in columns]
    blank = [key for key in present if key not in line.numbers]
    if 0 < len(blank) < len(present):
        raise InputError(
            f"{_place_of(line, columns, blank[0])} ({blank[0]}): the cell is empty; fill it in, with 0 if it is zero."
        )


def _place_of(line: _Line, columns: Mapping[str, Column], key: str) -> str:
    """Where a line's cell for `key` is, or would be."""
    if key not in columns:
        return line.place
    heading = columns[key].cell
    return (
        f"{line.place}, column {heading.column}" if line.place.startswith("row") else f"row {heading.row}, {line.place}"
    )


def _has_part(numbers: Mapping[str, float], keys: Sequence[str], required: Sequence[str]) -> bool:
    """Whether a line has any of the keys of a part, in which case it must have those required."""
    if not numbers.keys() & keys:
        return False
    if lacking := [key for key in required if key not in numbers]:
        raise InputError(f"{lacking[0]} is missing; give all of {', '.join(required)}, or none.")
    return True


def _entry(line: _Line) -> dict[str, Any]:
    """A line as the fields of a UnitEntry."""
    numbers = line.numbers
    entry: dict[str, Any] = {key: numbers[key] for key in LIMITS if key in numbers}
    if "name" in line.cells:
        entry["name"] = line.cells["name"].text
    if "bus" in numbers:
        if numbers["bus"] % 1:
            cell = line.cells["bus"]
            raise cell.fault(f"'{cell.text}' is not a whole number; give the bus's number.", "bus")
        entry["bus"] = int(numbers["bus"])
    if line.zones:
        entry["zones"] = line.zones
    with located(line.place):
        for field, curve, keys in (("cost", Polynomial, COST), ("emission", Emission, EMISSION)):
            if numbers.keys() & keys:
                entry[field] = curve(*(numbers.get(key, 0.0) for key in keys))
        if _has_part(numbers, VALVE, required=VALVE):
            entry["valve"] = Valve(*(numbers[key] for key in VALVE))
        if _has_part(numbers, RAMP, required=("ramp_up", "ramp_down")):
            entry["ramp"] = Ramp(numbers.get("ramp_previous"), numbers["ramp_up"], numbers["ramp_down"])
        if "up_to" in numbers:
            entry["fuels"] = (Fuel(numbers["up_to"], entry.pop("cost", Polynomial()), entry.pop("valve", None)),)
    return entry


def _with_fuels_joined(lines: Sequence[_Line]) -> list[tuple[_Line, dict[str, Any]]]:
    """Each unit's first line and its fields. A unit's further fuels follow on lines of the same name."""
    units: dict[object, tuple[_Line, dict[str, Any]]] = {}
    for position, line in enumerate(lines):
        entry = _entry(line)
        first_line, first = units.setdefault(entry.get("name", position), (line, entry))
        if first is not entry:
            differs = any(key != "fuels" and entry[key] != first.get(key) for key in entry)
            if differs or "fuels" not in entry or "fuels" not in first:
                raise line.cells["name"].fault(
                    f"unit {entry['name']} is already on {first_line.place}; remove or rename one.", "name"
                )
            first["fuels"] += entry["fuels"]
    return list(units.values())


def _require_complete(units: Sequence[tuple[_Line, dict[str, Any]]], columns: Mapping[str, Column]) -> None:
    any_has_cost = any("cost" in entry or "fuels" in entry for _, entry in units)
    for number, (line, entry) in enumerate(units, 1):
        needs_cost = any_has_cost and "fuels" not in entry
        for key in ("p_min", "p_max", "cost") if needs_cost else ("p_min", "p_max"):
            if key not in entry:
                raise InputError(
                    f"{_place_of(line, columns, key)}: {key} is missing; fill it in, with 0 if it is zero."
                )
        with located(line.place):
            UnitEntry(**entry).unit(number)


def _entries(lines: Sequence[_Line], columns: Mapping[str, Column], *, complete: bool) -> tuple[UnitEntry, ...]:
    labels = [line.label for line in lines]
    require_no_totals(labels, [line.numbers for line in lines])
    settle_hashes(labels)
    for line in lines:
        _require_main_terms(line, columns)
    units = _with_fuels_joined(lines)
    if complete:
        _require_complete(units, columns)
    ranges = expand_ranges([line.label for line, _ in units if line.label.text])
    entries = []
    for line, fields in units:
        entry = UnitEntry(**fields)
        entries += [replace(entry, name=name) for name in ranges.get(line.label.text, ())] or [entry]
    return tuple(entries)


def _side_captions(layout: TableLayout, columns: Mapping[str, Column]) -> list[Caption]:
    """The sheet's name and the corner of the table, either of which may speak for all of it."""
    captions = [Caption("the sheet's name", layout.sheet.name)] if layout.sheet.name else []
    if names := columns.get("name"):
        texts = [names.heading.qualifier, *(group.cell.text for group in names.groups)]
        captions += [Caption(f"row {names.cell.row}", text) for text in texts if text]
    return captions


def _table_of(layout: TableLayout, options: TableOptions, *, complete: bool) -> UnitTable:
    data_columns, all_columns = read_columns(layout, options.assignments)
    columns = require_known(data_columns)
    orders = letters.orders_that_fit(columns, options.quadratic)
    if orders:
        keys = letters.keys_of_letters(orders[0])
        columns = {keys.get(key, key): column for key, column in columns.items()}
    conversions = read_conversions(columns, [*layout.captions, *_side_captions(layout, columns)], options.base_mva)
    lines = _read_lines(layout, columns, all_columns, conversions)
    if len(orders) > 1:
        likely = letters.likelier(orders[0], _values_by_key(lines))
        raise min((columns[key] for key in COST[:3]), key=lambda column: column.number).cell.fault(
            "either a or c may multiply P squared; pass --quadratic a or --quadratic c. From the sizes of the "
            f"numbers, --quadratic {likely} looks likely."
        )
    if orders:
        letters.warn_if_implausible(orders[0], _values_by_key(lines))
    entries = _entries(lines, columns, complete=complete)
    note_conversions(conversions, columns)
    note_unread([*layout.captions, *layout.skipped])
    return UnitTable(entries, conversions.cost_unit, conversions.emission_unit, bool(conversions.per_unit))


def _with_demand_and_losses(table: UnitTable, script: Script, base_mva: float | None) -> UnitTable:
    """Return the units of a script that is the whole case, with the demand and the loss coefficients that it sets."""
    if demand := demand_variable(script):
        variable, demand_mw = demand
        if table.is_per_unit or demand_mw <= 0:
            note(f"{variable.name} is not read; give the demand in MW with --demand.")
        else:
            note(f"the demand is {variable.name} = {demand_mw:g} MW, unless an option gives another.")
            table = table._replace(demand_mw=demand_mw)
    terms = loss_variables(script)
    if terms and terms[B].value is None:
        warn(f"{terms[B].fault}, so it gives no losses; pass its numbers as --losses.")
    elif terms:
        names = unit_names(table.entries)
        table = table._replace(losses=read_script_losses(script, names, base_mva))
        note("its loss coefficients apply, unless --losses gives others.")
    return table


def _note_demand_and_losses_unread(script: Script) -> None:
    if demand := demand_variable(script):
        note(f"{demand[0].name} is not read, as the demand is that of the case or of --demand.")
    if terms := loss_variables(script):
        note(f"these are read only if the script is given as --losses too: {listing(names_of(terms.values()))}.")


def read_unit_table(path: Path, options: TableOptions, *, complete: bool = True) -> UnitTable:
    """Return the units of a table or a script. Unless `complete`, they only add to a case, and may lack any column."""
    script = script_in(path)
    if script is None:
        return _table_of(find_unit_layout(path, options.assignments, needs_limits=complete), options, complete=complete)
    table = _table_of(lay_out_script_units(script, options.assignments), options, complete=complete)
    if complete:
        return _with_demand_and_losses(table, script, options.base_mva)
    _note_demand_and_losses_unread(script)
    return table
