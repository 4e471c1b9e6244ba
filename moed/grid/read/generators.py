"""The units of a network: its generators, with their costs and limits, and the case's entries laid over them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from moed.grid.read.builder import NetworkBuilder
from moed.grid.read.costs import ElementKey, read_costs
from moed.grid.tables import assign, flags, numbers, texts
from moed.grid.units import Generator
from moed.model.errors import InputError, listing
from moed.model.spec import UnitEntry
from moed.model.unit import UNLIMITED, Unit

_LIMIT_COLUMNS = {"p_min": "min_p_mw", "p_max": "max_p_mw", "q_min": "min_q_mvar", "q_max": "max_q_mvar"}


@dataclass
class _Found:
    """A generator in service as the network gives it: the fields of its Unit so far, and the rest of its Generator."""

    unit: dict[str, Any]
    generator: dict[str, Any]
    index: int
    # Its place in a MATPOWER case's list of generators, or infinity.
    number: float


def _in_table(builder: NetworkBuilder, name: str, costs: dict[ElementKey, dict[str, Any]]) -> Iterator[_Found]:
    table = builder.net[name]
    names = texts(table, "name")
    limits = {key: numbers(table, column) for key, column in _LIMIT_COLUMNS.items()}
    unit_numbers = numbers(table, "unit_number", np.inf)
    scaling = numbers(table, "scaling", 1)
    columns = {
        "node": builder.nodes(table.bus),
        "is_slack": flags(table, "slack", default=name == "ext_grid"),
        "slack_weight": numbers(table, "slack_weight", 0),
        "controllable": flags(table, "controllable", default=name == "gen"),
        "p_mw": numbers(table, "p_mw", 0) * scaling,
        "q_mvar": numbers(table, "q_mvar", 0) * scaling,
        "vm_pu": numbers(table, "vm_pu", 1),
    }
    for row in builder.live_rows(name).tolist():
        index = int(table.index[row])
        unit = {"name": names[row] or f"{name} {index}", "bus": builder.label(table.bus.iat[row])}
        unit |= {key: float(values[row]) for key, values in limits.items() if abs(values[row]) < UNLIMITED}
        unit |= costs.get((name, index), {})
        generator = {"table": name, "row": row} | {key: values[row].item() for key, values in columns.items()}
        yield _Found(unit, generator, index, unit_numbers[row])


def _in_network(builder: NetworkBuilder) -> list[_Found]:
    """Every generator in service, each with a name of its own."""
    costs = read_costs(builder)
    everyone = [found for name in ("ext_grid", "gen", "sgen") for found in _in_table(builder, name, costs)]
    uses = Counter(found.unit["name"] for found in everyone)
    for found in everyone:
        if uses[found.unit["name"]] > 1:
            found.unit["name"] += f" ({found.generator['table']} {found.index})"
    return sorted(everyone, key=lambda found: found.number)


def _match(entries: Sequence[UnitEntry], units: Sequence[dict[str, Any]]) -> dict[int, UnitEntry]:
    """The entries by the position of their generator: the one of that name, or else the next one at that bus."""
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


def _fill_p_limits(unit: dict[str, Any], generator: dict[str, Any], entry: UnitEntry) -> str | None:
    """Complete a unit's active limits, and return what had to be assumed."""
    if generator["is_slack"]:
        is_limited = {"p_min", "p_max"} <= unit.keys()
        unit.setdefault("p_min", -UNLIMITED)
        unit.setdefault("p_max", UNLIMITED)
        return None if is_limited else "Slack output is unlimited where the network gives no limit"
    may_move = generator["controllable"] or entry.p_max is not None
    if not may_move or "p_max" not in unit:
        unit["p_min"] = unit["p_max"] = generator["p_mw"]
        return "Held at its set output, as it is not controllable or has no max_p_mw"
    if "p_min" not in unit:
        unit["p_min"] = min(0.0, unit["p_max"])
        return "No min_p_mw, so taken as 0"
    return None


def _fill_q_limits(unit: dict[str, Any], generator: dict[str, Any]) -> str | None:
    """Complete a unit's reactive limits, and return what had to be assumed."""
    if {"q_min", "q_max"} <= unit.keys():
        return None
    if generator["table"] != "sgen":
        return "Reactive output is unlimited where the network gives no limit"
    unit["q_min"] = unit["q_max"] = generator["q_mvar"]
    return "Held at its set reactive output, as it lacks a reactive limit"


def _fold_in_scaling(builder: NetworkBuilder, generators: Sequence[Generator]) -> None:
    """Make each unit's `p_mw` cell hold its true output, so that a control can be written there as it is."""
    for name in ("gen", "sgen"):
        in_table = [generator for generator in generators if generator.table == name]
        rows = [generator.row for generator in in_table]
        assign(builder.net[name], "p_mw", rows, [generator.p_mw for generator in in_table])
        assign(builder.net[name], "scaling", rows, 1.0)


def read_generators(builder: NetworkBuilder) -> tuple[Generator, ...]:
    """The case's units in order. Limits that the case changes are written to the network too."""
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
        generator = everyone[position].generator
        entry = entries.get(position, UnitEntry())
        unit = entry.over(everyone[position].unit)
        for assumption in filter(None, (_fill_p_limits(unit, generator, entry), _fill_q_limits(unit, generator))):
            names_by_assumption.setdefault(assumption, []).append(unit["name"])
        for key in entry.given.keys() & _LIMIT_COLUMNS.keys():
            assign(builder.net[generator["table"]], _LIMIT_COLUMNS[key], generator["row"], unit[key])
        generators.append(Generator(Unit(**unit), **generator))
    _fold_in_scaling(builder, generators)
    for assumption, names in names_by_assumption.items():
        builder.note(f"{assumption}: {listing(names)}.")
    return tuple(generators)
