"""Read a network's generators as units, with their costs and limits. The case's own unit entries override those."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from moed.case.spec import UnitEntry
from moed.case.unit import UNLIMITED, Unit
from moed.core.errors import WARNING, InputError, listing
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.tables import ANCHOR, GENERATOR_TABLES, assign, flags, has_opf_limits, numbers, texts
from moed.systems.grid.network.units import Generator
from moed.systems.grid.read.builder import NetworkBuilder
from moed.systems.grid.read.capability import CURVE_COLUMNS, apply_curve_tables, capability_lines

_LIMIT_COLUMNS = {"p_min": "min_p_mw", "p_max": "max_p_mw", "q_min": "min_q_mvar", "q_max": "max_q_mvar"}
_FROM_ZERO = "No min_p_mw, so taken as 0"


@dataclass
class _Found:
    """A generator in service as read from the network, with the fields so far of its `Unit` and its `Generator`.

    Attributes:
        number: Its place in a MATPOWER case's list of generators, or infinity.
        curve: The values of `CURVE_COLUMNS`.
        gaps_are_unlimited: Whether runopp would dispatch it, and so treat a missing limit as unlimited.
    """

    unit: dict[str, Any]
    generator: dict[str, Any]
    index: int
    number: float
    curve: list[float]
    gaps_are_unlimited: bool


def _in_table(builder: NetworkBuilder, name: str) -> Iterator[_Found]:
    apply_curve_tables(builder, name)
    table = builder.net[name]
    names = texts(table, "name")
    limits = {key: numbers(table, column).clip(-UNLIMITED, UNLIMITED) for key, column in _LIMIT_COLUMNS.items()}
    unit_numbers = numbers(table, "unit_number", np.inf)
    curves = np.column_stack([numbers(table, column) for column in CURVE_COLUMNS])
    q_per_p = numbers(table, "q_per_p")
    scaling = numbers(table, "scaling", 1)
    is_slack = flags(table, "slack", default=name == "ext_grid") & (name != "sgen")
    columns = {
        "node": builder.nodes(table.bus),
        "is_slack": is_slack,
        "is_marked_slack": is_slack,
        "controllable": flags(table, "controllable", default=name == "gen"),
        "p_mw": numbers(table, "p_mw", 0) * scaling,
        "q_mvar": numbers(table, "q_mvar", 0) * scaling,
        "vm_pu": numbers(table, "vm_pu", 1),
        "scaling": scaling,
    }
    live = builder.live_rows(name)
    for row in live[~flags(table, ANCHOR)[live]].tolist():
        index = int(table.index[row])
        unit = {"name": names[row] or f"{name} {index}", "bus": builder.label(table.bus.iat[row])}
        unit |= {key: float(values[row]) for key, values in limits.items() if not np.isnan(values[row])}
        generator = {"table": name, "row": row} | {key: values[row].item() for key, values in columns.items()}
        if name == "sgen" and np.isfinite(q_per_p[row]):
            generator["q_per_p"] = float(q_per_p[row])
        gaps_are_unlimited = generator["controllable"] and has_opf_limits(table)
        yield _Found(unit, generator, index, unit_numbers[row], curves[row].tolist(), gaps_are_unlimited)


def _in_network(builder: NetworkBuilder) -> list[_Found]:
    """Return every generator in service on a live bus, each with a unique name."""
    everyone = [found for name in GENERATOR_TABLES for found in _in_table(builder, name)]
    uses = Counter(found.unit["name"] for found in everyone)
    for found in everyone:
        if uses[found.unit["name"]] > 1:
            found.unit["name"] += f" ({found.generator['table']} {found.index})"
    return sorted(everyone, key=lambda found: found.number)


def _match(entries: Sequence[UnitEntry], units: Sequence[dict[str, Any]]) -> dict[int, UnitEntry]:
    """Return the case's unit entries, keyed by the position in `units` of the generator that each describes.

    An entry matches the generator of the same name, or else the next unmatched generator at its bus.
    """
    by_name = {unit["name"]: position for position, unit in enumerate(units)}
    named = {
        number: by_name[entry.name]
        for number, entry in enumerate(entries)
        if entry.name in by_name and entry.bus in (None, units[by_name[entry.name]]["bus"])
    }
    matched: dict[int, UnitEntry] = {}
    for number, entry in enumerate(entries):
        taken = {*matched, *named.values()}
        at_bus = (position for position, unit in enumerate(units) if unit["bus"] == entry.bus and position not in taken)
        position = named[number] if number in named else next(at_bus, None)
        if position is None or position in matched:
            offered = listing(f"{unit['name']} at bus {unit['bus']}" for unit in units)
            raise InputError(
                f"unit {entry.name or number + 1} matches no free generator of the network; "
                f"give it the bus or the name of one: {offered}."
            )
        matched[position] = entry
    return matched


def _fill_p_limits(unit: dict[str, Any], found: _Found, entry: UnitEntry) -> str | None:
    """Complete a unit's active limits, and return what had to be assumed."""
    generator = found.generator
    # An external grid's `controllable` concerns only its voltage.
    may_move = generator["controllable"] or generator["table"] == "ext_grid" or entry.p_max is not None
    if not may_move:
        unit["p_min"] = unit["p_max"] = generator["p_mw"]
        return "Held at its set output, as it is not controllable"
    if {"p_min", "p_max"} <= unit.keys():
        return None
    if generator["is_slack"] or (found.gaps_are_unlimited and entry.p_max is None):
        unit.setdefault("p_min", -UNLIMITED)
        unit.setdefault("p_max", UNLIMITED)
        return "Active output is unlimited where the network gives no limit"
    if "p_max" not in unit:
        unit["p_min"] = unit["p_max"] = generator["p_mw"]
        return f"{WARNING}held at its set output until it is given a min_p_mw and a max_p_mw"
    unit["p_min"] = min(0.0, unit["p_max"])
    return _FROM_ZERO


def _fill_q_limits(unit: dict[str, Any], found: _Found) -> str | None:
    """Complete a unit's reactive limits, and return what had to be assumed."""
    assumption = None
    if not {"q_min", "q_max"} <= unit.keys():
        assumption = "Reactive output is unlimited where the network gives no limit"
        if found.generator["table"] == "sgen" and not found.gaps_are_unlimited:
            unit["q_min"] = unit["q_max"] = found.generator["q_mvar"]
            assumption = "Held at its set reactive output, as it lacks a reactive limit"
    for key in ("q_min", "q_max"):
        if abs(unit.get(key, 0)) >= UNLIMITED:
            del unit[key]
    return assumption


def _fold_in_scaling(builder: NetworkBuilder, generators: Sequence[Generator]) -> None:
    """Make each unit's `p_mw` cell hold its true output, so that a control can be written there as it is."""
    for name in ("gen", "sgen"):
        in_table = [generator for generator in generators if generator.table == name]
        rows = [generator.row for generator in in_table]
        assign(builder.net[name], "p_mw", rows, [generator.p_mw for generator in in_table])
        assign(builder.net[name], "scaling", rows, 1.0)


def _note_assumptions(builder: NetworkBuilder, names_by_assumption: dict[str, list[str]]) -> None:
    for assumption, names in names_by_assumption.items():
        builder.note(f"{assumption}: {listing(names)}.")
    if names := names_by_assumption.get(_FROM_ZERO, []):
        remedy = "set min_p_mw, or p_min in a unit table (--units)"
        builder.assume(Assumption("the assumed least output of 0 MW", remedy, ["output"], set(names), side="lower"))


def read_generators(builder: NetworkBuilder) -> tuple[Generator, ...]:
    """Return the network's units in the case's order, and write any limits that the case changes into the network."""
    everyone = _in_network(builder)
    entries = _match(builder.spec.units, [found.unit for found in everyone])
    # A static generator that is not controllable is just a negative load, unless the case names it.
    units_of_network = {
        position
        for position, found in enumerate(everyone)
        if found.generator["table"] != "sgen" or found.generator["controllable"]
    }
    order = list(entries) if units_of_network <= entries.keys() else sorted(units_of_network | entries.keys())
    generators = []
    names_by_assumption: dict[str, list[str]] = {}
    for position in order:
        found = everyone[position]
        table = found.generator["table"]
        entry = entries.get(position, UnitEntry())
        unit = entry.over(found.unit | builder.costs.take_fields(table, found.index))
        for key in entry.given.keys() & _LIMIT_COLUMNS.keys():
            assign(builder.net[table], _LIMIT_COLUMNS[key], found.generator["row"], unit[key])
        for assumption in filter(None, (_fill_p_limits(unit, found, entry), _fill_q_limits(unit, found))):
            names_by_assumption.setdefault(assumption, []).append(unit["name"])
        if unit["p_min"] == unit["p_max"]:
            found.generator["p_mw"] = unit["p_min"]
        generator = Generator(
            unit=Unit(**unit),
            capability=capability_lines(found.curve, unit),
            q_cost=builder.costs.take_curve(table, found.index, is_reactive=True),
            **found.generator,
        )
        generators.append(generator)
    _fold_in_scaling(builder, generators)
    _note_assumptions(builder, names_by_assumption)
    return tuple(generators)
