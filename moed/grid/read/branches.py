"""The ratings and angle limits of a network's branches."""

from functools import cache

import numpy as np

from moed.grid.circuit import NO_BUS, Branches, Buses, bus_column
from moed.grid.read.builder import NetworkBuilder
from moed.grid.tables import Net, assign, numbers
from moed.model.arrays import Floats
from moed.model.errors import InputError, listing, located
from moed.model.spec import BranchMeasure

# pandapower's name for each end of a circuit branch, by table and winding.
_SIDES: dict[str, tuple[tuple[str | None, str | None], ...]] = {
    "line": (("from", "to"),),
    "impedance": (("from", "to"),),
    "switch": (("from", "to"),),
    "trafo": (("hv", "lv"),),
    "trafo3w": (("hv", None), (None, "mv"), (None, "lv")),
    "xward": ((None, None),),
}
# The tables that may have moed's own column `rating_mva`, and those that have a rating in pandapower.
_WITH_RATING_COLUMN = ("line", "trafo", "impedance")
_WITH_NAMEPLATE = ("line", "trafo", "trafo3w")
_DEFAULT_LOADING_PERCENT = 100


def _write_stated_rating(builder: NetworkBuilder, first: int, second: int, rating_mva: float) -> None:
    pair = sorted((builder.bus(first), builder.bus(second)))
    joining = 0
    for name in _WITH_RATING_COLUMN:
        table = builder.net[name]
        ends = np.sort(table[[f"{side}_bus" for side in _SIDES[name][0]]].to_numpy(), axis=1)
        rows = np.flatnonzero((ends == pair).all(axis=1))
        assign(table, "rating_mva", rows, rating_mva)
        joining += len(rows)
    if not joining:
        raise InputError("no line or transformer joins these buses; check their numbers.")


def _nameplate_mva(net: Net, name: str, side: str, measure: BranchMeasure) -> Floats:
    """What pandapower calls 100% loading, for one circuit at one side."""
    table = net[name]
    bus_kv = numbers(net.bus.loc[table[f"{side}_bus"]], "vn_kv")
    if name == "line":
        line_mva: Floats = np.sqrt(3) * numbers(table, "max_i_ka") * bus_kv
        return line_mva
    rated_mva = numbers(table, "sn_mva" if name == "trafo" else f"sn_{side}_mva")
    return rated_mva * (bus_kv / numbers(table, f"vn_{side}_kv")) if measure == "current" else rated_mva


def _ratings_mva(net: Net, name: str, side: str, measure: BranchMeasure) -> Floats:
    """Each row's rating at one side. A `rating_mva` column, where 0 means none, overrides pandapower's own."""
    table = net[name]
    rating = np.full(len(table), np.inf)
    if name in _WITH_NAMEPLATE:
        loading_percent = numbers(table, "max_loading_percent", _DEFAULT_LOADING_PERCENT)
        share = numbers(table, "df", 1) * numbers(table, "parallel", 1) * loading_percent / 100
        rating = _nameplate_mva(net, name, side, measure) * share
    stated = numbers(table, "rating_mva")
    rating = np.where(np.isnan(stated), rating, stated)
    return np.where(rating > 0, rating, np.inf)


def _measure(builder: NetworkBuilder) -> BranchMeasure:
    """As the case says; else MVA where ratings are given in MVA, and pandapower's current otherwise."""
    has_mva = any(np.isfinite(numbers(builder.net[name], "rating_mva")).any() for name in _WITH_RATING_COLUMN)
    return builder.spec.limits.branch or ("mva" if has_mva else "current")


def _note_default_loading(builder: NetworkBuilder) -> None:
    def lacks_limit(name: str) -> bool:
        table = builder.net[name]
        return bool((np.isnan(numbers(table, "max_loading_percent")) & np.isnan(numbers(table, "rating_mva"))).any())

    if lacking := list(filter(lacks_limit, _WITH_NAMEPLATE)):
        builder.note(f"No max_loading_percent, so {_DEFAULT_LOADING_PERCENT}%, on elements of: {listing(lacking)}.")


def read_branches(builder: NetworkBuilder, buses: Buses) -> Branches:
    """The circuit's branches with their limits. Ratings that the case states are written to the network too."""
    for first, second, rating_mva in builder.spec.limits.ratings_mva:
        with located(f"limits.ratings_mva, branch {first}-{second}"):
            _write_stated_rating(builder, first, second, rating_mva)
    _note_default_loading(builder)
    net = builder.net
    measure = _measure(builder)

    @cache
    def ratings_at(name: str, side: str) -> Floats:
        return _ratings_mva(net, name, side, measure)

    @cache
    def labels_at(name: str, side: str) -> list[int]:
        return [builder.label(bus) for bus in net[name][bus_column(name, side)]]

    @cache
    def angle_limits(name: str) -> Floats:
        least = numbers(net[name], "min_angle_degree", -np.inf)
        return np.column_stack([least, numbers(net[name], "max_angle_degree", np.inf)])

    origins = builder.circuit.origins
    sides = tuple(_SIDES[origin.table][origin.winding] for origin in origins)
    position_of_bus = {label: position for position, label in enumerate(buses.labels)}
    end_buses = np.full((len(origins), 2), NO_BUS)
    rating = np.full((len(origins), 2), np.inf)
    angle = np.tile([-np.inf, np.inf], (len(origins), 1))
    labels = []
    for branch, (name, row, _) in enumerate(origins):
        terminals = {end: side for end, side in enumerate(sides[branch]) if side}
        for end, side in terminals.items():
            end_buses[branch, end] = position_of_bus.get(labels_at(name, side)[row], NO_BUS)
            rating[branch, end] = ratings_at(name, side)[row]
        if NO_BUS not in end_buses[branch]:
            angle[branch] = angle_limits(name)[row]
        joined = "-".join(str(labels_at(name, side)[row]) for side in terminals.values())
        labels.append(f"{name} {net[name].index[row]} ({joined or 'inner'})")
    return Branches(
        labels=tuple(labels), sides=sides, buses=end_buses, rating_mva=rating, measure=measure, angle_degree=angle
    )
