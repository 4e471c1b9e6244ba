"""The limits on a network's buses and branches."""

from dataclasses import dataclass

import numpy as np

from moed.grid.read.builder import Workbench
from moed.grid.read.generators import Generator
from moed.grid.tables import assign, numbers
from moed.model.arrays import Flags, Floats, Ints
from moed.model.errors import InputError, listing, located
from moed.model.spec import BranchMeasure

_DEFAULT_VM_PU = (0.9, 1.1)
# The network's name for each end of a circuit branch. A star point or an xward's inner node has none.
_SIDES: dict[str, tuple[tuple[str | None, str | None], ...]] = {
    "line": (("from", "to"),),
    "impedance": (("from", "to"),),
    "switch": (("from", "to"),),
    "trafo": (("hv", "lv"),),
    "trafo3w": (("hv", None), (None, "mv"), (None, "lv")),
    "xward": ((None, None),),
}


def bus_column(table: str, side: str) -> str:
    """The column that holds the bus at one side of a branch."""
    return {"from": "bus", "to": "element"}[side] if table == "switch" else f"{side}_bus"


@dataclass(frozen=True)
class Buses:
    """The live buses, in the network's order. A load bus has no unit that holds its voltage."""

    labels: tuple[int, ...]
    rows: Ints
    nodes: Ints
    vm_min: Floats
    vm_max: Floats
    is_load: Flags


@dataclass(frozen=True)
class BranchLimits:
    """By branch of the circuit. Ratings are by end, in MVA at the bus's nominal voltage, and inf if there is none."""

    labels: tuple[str, ...]
    sides: tuple[tuple[str | None, str | None], ...]
    # Positions in `Buses`; -1 at an end that is no live bus.
    buses: Ints
    rating_mva: Floats
    measure: BranchMeasure
    angle_degree: Floats


def read_buses(bench: Workbench, generators: list[Generator]) -> Buses:
    """The buses and their voltage limits, which are written to the network too."""
    table, stated = bench.net.bus, bench.spec.limits
    rows = np.flatnonzero(bench.circuit.node_of_bus >= 0)
    nodes, labels = bench.circuit.node_of_bus[rows], [bench.label(bus) for bus in table.index[rows]]
    limits = np.column_stack([numbers(table, "min_vm_pu")[rows], numbers(table, "max_vm_pu")[rows]])
    # pandapower writes 0 and 2 for a bus without limits.
    limits[(limits <= 0) | (limits >= 2)] = np.nan
    holders = [generator for generator in generators if generator.holds_voltage]
    for generator in holders:
        own = [numbers(bench.net[generator.table], column)[generator.row] for column in ("min_vm_pu", "max_vm_pu")]
        at = nodes == generator.node
        limits[at, 0] = np.fmax(limits[at, 0], own[0] if own[0] > 0 else np.nan)
        limits[at, 1] = np.fmin(limits[at, 1], own[1] if own[1] < 2 else np.nan)
    is_load = ~np.isin(labels, [generator.unit.bus or 0 for generator in holders])
    if stated.vm_pu:
        limits[:] = stated.vm_pu
    if stated.load_vm_pu:
        limits[is_load] = stated.load_vm_pu
    if np.isnan(limits).any():
        lacking = listing(np.array(labels)[np.isnan(limits).any(axis=1)])
        bench.notes.append(f"No voltage limits, so 0.9 to 1.1 per unit, at bus {lacking}.")
        limits = np.where(np.isnan(limits), _DEFAULT_VM_PU, limits)
    for label, (low, high) in zip(labels, limits, strict=True):
        if low > high:
            raise InputError(f"bus {label}: min_vm_pu {low:g} is above max_vm_pu {high:g}; swap or correct them.")
    assign(table, "min_vm_pu", rows, limits[:, 0])
    assign(table, "max_vm_pu", rows, limits[:, 1])
    return Buses(tuple(labels), rows, nodes, limits[:, 0].copy(), limits[:, 1].copy(), is_load)


def _write_stated_ratings(bench: Workbench) -> None:
    for start, end, rating in bench.spec.limits.ratings_mva:
        with located(f"limits.ratings_mva, branch {start}-{end}"):
            pair, found = sorted((bench.bus(start), bench.bus(end))), False
            for name in ("line", "trafo", "impedance"):
                table = bench.net[name]
                ends = np.sort(table[[f"{side}_bus" for side in _SIDES[name][0]]].to_numpy(), axis=1)
                rows = np.flatnonzero((ends == pair).all(axis=1))
                assign(table, "rating_mva", rows, rating)
                found |= bool(len(rows))
            if not found:
                raise InputError("no line or transformer joins these buses; check their numbers.")


def _ratings(bench: Workbench, name: str, side: str, measure: BranchMeasure) -> Floats:
    """Each row's rating at one side. A `rating_mva` column, where 0 means none, overrides pandapower's own."""
    table = bench.net[name]
    rating = np.full(len(table), np.inf)
    if name in ("line", "trafo", "trafo3w"):
        bus_kv = numbers(bench.net.bus.loc[table[f"{side}_bus"]], "vn_kv")
        if name == "line":
            rating = np.sqrt(3) * numbers(table, "max_i_ka") * bus_kv
        else:
            rating = numbers(table, "sn_mva" if name == "trafo" else f"sn_{side}_mva")
            rating *= bus_kv / numbers(table, f"vn_{side}_kv") if measure == "current" else 1.0
        rating *= (
            numbers(table, "df", 1) * numbers(table, "parallel", 1) * numbers(table, "max_loading_percent", 100) / 100
        )
    stated = numbers(table, "rating_mva")
    rating = np.where(np.isnan(stated), rating, stated)
    return np.where(rating > 0, rating, np.inf)


def read_branches(bench: Workbench, buses: Buses) -> BranchLimits:
    """The branches' ratings and angle limits."""
    _write_stated_ratings(bench)
    net, origins = bench.net, bench.circuit.origins
    in_mva = any(np.isfinite(numbers(net[name], "rating_mva")).any() for name in ("line", "trafo", "impedance"))
    measure: BranchMeasure = bench.spec.limits.branch or ("mva" if in_mva else "current")
    sides = tuple(_SIDES[name][winding] for name, _, winding in origins)
    places = {(name, side) for (name, _, _), pair in zip(origins, sides, strict=True) for side in pair if side}
    ratings = {place: _ratings(bench, *place, measure) for place in places}
    ends = {(name, side): net[name][bus_column(name, side)].to_numpy() for name, side in places}
    angles = {
        name: np.column_stack(
            [numbers(net[name], "min_angle_degree", -np.inf), numbers(net[name], "max_angle_degree", np.inf)]
        )
        for name in {name for name, _, _ in origins}
    }
    position = {label: k for k, label in enumerate(buses.labels)}
    labels, at, rating = [], np.full((len(origins), 2), -1), np.full((len(origins), 2), np.inf)
    for k, ((name, row, _), pair) in enumerate(zip(origins, sides, strict=True)):
        named = {end: bench.label(ends[name, side][row]) for end, side in enumerate(pair) if side}
        labels.append(f"{name} {net[name].index[row]} ({'-'.join(map(str, named.values())) or 'inner'})")
        for end, side in enumerate(pair):
            if side:
                at[k, end], rating[k, end] = position.get(named[end], -1), ratings[name, side][row]
    unstated = [
        name
        for name in ("line", "trafo", "trafo3w")
        if (np.isnan(numbers(net[name], "max_loading_percent")) & np.isnan(numbers(net[name], "rating_mva"))).any()
    ]
    if unstated:
        bench.notes.append(f"No max_loading_percent, so 100%, on elements of: {listing(unstated)}.")
    angle = np.array([angles[name][row] for name, row, _ in origins]).reshape(-1, 2)
    angle[(at < 0).any(axis=1)] = (-np.inf, np.inf)
    return BranchLimits(tuple(labels), sides, at, rating, measure, angle)
