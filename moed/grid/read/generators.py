"""The units of a network: its generators, with their costs and limits, and the case's entries laid over them."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from moed.grid.read.builder import Workbench
from moed.grid.tables import assign, flags, numbers, texts
from moed.model.curves import Fuel, Polynomial
from moed.model.errors import InputError, listing, located
from moed.model.spec import UnitEntry
from moed.model.unit import UNLIMITED, Unit

COST_COLUMNS = ("cp0_eur", "cp1_eur_per_mw", *(f"cp{power}_eur_per_mw{power}" for power in range(2, 6)))
_LIMIT_COLUMNS = {"p_min": "min_p_mw", "p_max": "max_p_mw", "q_min": "min_q_mvar", "q_max": "max_q_mvar"}


@dataclass(frozen=True)
class Generator:
    """A unit and its place in the network. `p_mw`, `q_mvar` and `vm_pu` are the network's own set-points."""

    unit: Unit
    table: str
    row: int
    node: int
    is_slack: bool
    controllable: bool
    p_mw: float
    q_mvar: float
    vm_pu: float

    @property
    def holds_voltage(self) -> bool:
        """A static generator injects a set Q instead."""
        return self.table != "sgen"

    @property
    def q_range(self) -> tuple[float, float]:
        """The reactive limits, infinite where there is none."""
        low, high = self.unit.q_min, self.unit.q_max
        return -np.inf if low is None else low, np.inf if high is None else high


def _piecewise_fuels(points: Any, reach: float) -> tuple[Fuel, ...]:
    """pandapower's [start, end, slope] pieces. As in its OPF, the first piece's line passes through the origin."""
    pieces = [tuple(map(float, piece)) for piece in points]
    if any(abs(left[1] - right[0]) > 1e-9 for left, right in pairwise(pieces)):
        raise InputError("its pwl_cost pieces do not join; start each where the last one ends.")
    fuels, value = [], pieces[0][0] * pieces[0][2]
    for start, end, slope in pieces:
        fuels.append(Fuel(end, Polynomial(value - slope * start, slope)))
        value += slope * (end - start)
    return (*fuels[:-1], replace(fuels[-1], up_to=max(fuels[-1].up_to, reach)))


def _costs(bench: Workbench) -> dict[tuple[str, int], dict[str, Any]]:
    """The cost fields of each element, by table and index."""
    poly, pwl = bench.net.poly_cost, bench.net.pwl_cost
    found: dict[tuple[str, int], dict[str, Any]] = {}
    coefficients = np.column_stack([numbers(poly, column, 0) for column in COST_COLUMNS])
    for table, index, row in zip(poly.et, poly.element, coefficients, strict=True):
        with located(f"poly_cost of {table} {index}"):
            earlier = found.get((table, int(index)), {}).get("cost", Polynomial())
            found[table, int(index)] = {"cost": Polynomial(*(earlier.coefficients + row))}
    for table, index, kind, points in zip(pwl.et, pwl.element, pwl.power_type, pwl.points, strict=True):
        if kind == "p":
            with located(f"pwl_cost of {table} {index}"):
                added = found.get((table, int(index)), {}).get("cost", Polynomial()).coefficients
                fuels = _piecewise_fuels(points, UNLIMITED)
                found[table, int(index)] = {
                    "fuels": tuple(replace(fuel, cost=Polynomial(*(fuel.cost.coefficients + added))) for fuel in fuels)
                }
    if (pwl.power_type == "q").any() or any(numbers(poly, name, 0).any() for name in poly if name.startswith("cq")):
        bench.notes.append("Costs of reactive power are left out of the cost.")
    return found


def _survey(bench: Workbench) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """For each generator in service: the fields of its Unit as far as the network gives them, and of its Generator."""
    costs, found = _costs(bench), []
    for name in ("ext_grid", "gen", "sgen"):
        table = bench.net[name]
        limits = {key: numbers(table, column) for key, column in _LIMIT_COLUMNS.items()}
        scaling, names, nodes = numbers(table, "scaling", 1), texts(table, "name"), bench.nodes(table.bus)
        state = {
            "is_slack": flags(table, "slack", name == "ext_grid"),
            "controllable": flags(table, "controllable", name == "gen"),
            "p_mw": numbers(table, "p_mw", 0) * scaling,
            "q_mvar": numbers(table, "q_mvar", 0) * scaling,
            "vm_pu": numbers(table, "vm_pu", 1),
        }
        order = numbers(table, "unit_number", np.inf)
        for row in bench.live(name).tolist():
            index = int(table.index[row])
            unit: dict[str, Any] = {"name": names[row] or f"{name} {index}", "bus": bench.label(table.bus.iat[row])}
            unit |= {key: float(values[row]) for key, values in limits.items() if abs(values[row]) < UNLIMITED}
            place = {"table": name, "row": row, "node": int(nodes[row])} | {k: v[row].item() for k, v in state.items()}
            found.append((order[row], unit | costs.get((name, index), {}), place))
    uses = Counter(unit["name"] for _, unit, _ in found)
    for _, unit, place in found:
        if uses[unit["name"]] > 1:
            unit["name"] += f" ({place['table']} {bench.net[place['table']].index[place['row']]})"
    return [(unit, place) for _, unit, place in sorted(found, key=lambda item: item[0])]


def _match(entries: tuple[UnitEntry, ...], units: list[dict[str, Any]]) -> dict[int, UnitEntry]:
    """Each entry's generator: the one of that name, or else the next one at its bus."""
    by_name = {unit["name"]: k for k, unit in enumerate(units)}
    named = {
        number: by_name[entry.name]
        for number, entry in enumerate(entries)
        if entry.name in by_name and entry.bus in (None, units[by_name[entry.name]]["bus"])
    }
    matched: dict[int, UnitEntry] = {}
    for number, entry in enumerate(entries):
        free = (k for k, unit in enumerate(units) if unit["bus"] == entry.bus and k not in (*matched, *named.values()))
        k = named[number] if number in named else next(free, None)
        if k is None or k in matched:
            offered = listing(f"{unit['name']} at bus {unit['bus']}" for unit in units)
            raise InputError(
                f"unit {entry.name or number + 1} matches no free generator of the network; "
                f"give it the bus or the name of one: {offered}."
            )
        matched[k] = entry
    return matched


def _fill_limits(unit: dict[str, Any], place: dict[str, Any], held: bool) -> list[str]:
    """Complete a unit's limits, and return what had to be assumed."""
    assumed = []
    if place["is_slack"]:
        if not {"p_min", "p_max"} <= unit.keys():
            assumed.append("Slack output is unlimited where the network gives no limit")
        unit.setdefault("p_min", -UNLIMITED)
        unit.setdefault("p_max", UNLIMITED)
    elif held or "p_max" not in unit:
        assumed.append("Held at its set output, as it is not controllable or has no max_p_mw")
        unit["p_min"] = unit["p_max"] = place["p_mw"]
    elif "p_min" not in unit:
        assumed.append("No min_p_mw, so taken as 0")
        unit["p_min"] = min(0.0, unit["p_max"])
    if not {"q_min", "q_max"} <= unit.keys():
        if place["table"] == "sgen":
            assumed.append("Held at its set reactive output, as it lacks a reactive limit")
            unit["q_min"] = unit["q_max"] = place["q_mvar"]
        else:
            assumed.append("Reactive output is unlimited where the network gives no limit")
    return assumed


def read_generators(bench: Workbench) -> list[Generator]:
    """The case's units in order. Limits that the case changes are written to the network too."""
    surveyed = _survey(bench)
    entries = _match(bench.spec.units, [unit for unit, _ in surveyed])
    wanted = [k for k, (_, place) in enumerate(surveyed) if place["table"] != "sgen" or place["controllable"]]
    order = list(entries) if set(wanted) <= set(entries) else sorted({*wanted, *entries})
    generators, assumptions = [], dict[str, list[str]]()
    for k in order:
        (unit, place), entry = surveyed[k], entries.get(k, UnitEntry())
        table = bench.net[place["table"]]
        unit = entry.over(unit)
        for assumed in _fill_limits(unit, place, held=not place["controllable"] and entry.p_max is None):
            assumptions.setdefault(assumed, []).append(unit["name"])
        for key in entry.given.keys() & _LIMIT_COLUMNS.keys():
            assign(table, _LIMIT_COLUMNS[key], place["row"], unit[key])
        generators.append(Generator(Unit(**unit), **place))
    for name in ("gen", "sgen"):
        own = [generator for generator in generators if generator.table == name]
        rows = [generator.row for generator in own]
        assign(bench.net[name], "p_mw", rows, [generator.p_mw for generator in own])
        assign(bench.net[name], "scaling", rows, 1.0)
    bench.notes += [f"{assumed}: {listing(names)}." for assumed, names in assumptions.items()]
    return generators
