"""Read the ratings and the angle-difference limits of a network's branches."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from moed.case.spec import NO_LIMIT, BranchMeasure
from moed.core.arrays import Flags, Floats
from moed.core.errors import InputError, listing, located
from moed.limits.kinds import FLOW_NAMES
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.circuit import NO_BUS, Branches, Buses, bus_column
from moed.systems.grid.network.tables import Net, assign, joins, labels_of, numbers
from moed.systems.grid.read.builder import NetworkBuilder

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
    buses = builder.bus(first), builder.bus(second)
    joining = 0
    for name in _WITH_RATING_COLUMN:
        table = builder.net[name]
        rows = np.flatnonzero(joins(table, *buses, sides=_SIDES[name][0]))
        assign(table, "rating_mva", rows, rating_mva)
        joining += len(rows)
    if not joining:
        raise InputError("no line or transformer joins these buses; check their numbers.")


def _nameplate_mva(net: Net, name: str, side: str, measure: BranchMeasure) -> Floats:
    """Return the MVA that pandapower calls 100% loading at one side of each row, for one of its parallel circuits."""
    table = net[name]
    bus_kv = numbers(net.bus.loc[table[f"{side}_bus"]], "vn_kv")
    if name == "line":
        line_mva: Floats = np.sqrt(3) * numbers(table, "max_i_ka") * bus_kv
        return line_mva
    rated_mva = numbers(table, "sn_mva" if name == "trafo" else f"sn_{side}_mva")
    return rated_mva * (bus_kv / numbers(table, f"vn_{side}_kv")) if measure == "current" else rated_mva


def _default_loading_percent(builder: NetworkBuilder) -> float:
    stated = builder.spec.limits.default_loading
    return np.inf if stated == NO_LIMIT else float(stated or _DEFAULT_LOADING_PERCENT)


def _ratings_mva(builder: NetworkBuilder, name: str, side: str, measure: BranchMeasure) -> Floats:
    """Return the rating in MVA at one side of each row of the table `name`, or infinity where there is none.

    moed's column `rating_mva`, in which 0 means no limit, overrides pandapower's own rating.
    """
    table = builder.net[name]
    rating = np.full(len(table), np.inf)
    if name in _WITH_NAMEPLATE:
        loading_percent = numbers(table, "max_loading_percent", _default_loading_percent(builder))
        share = numbers(table, "df", 1) * numbers(table, "parallel", 1) * loading_percent / 100
        with np.errstate(invalid="ignore"):
            rating = _nameplate_mva(builder.net, name, side, measure) * share
    elif name == "impedance":
        rating = numbers(table, "sn_mva")
    stated = numbers(table, "rating_mva")
    rating = np.where(np.isnan(stated), rating, stated)
    return np.where(rating > 0, rating, np.inf)


def _measure(builder: NetworkBuilder) -> BranchMeasure:
    """Return the quantity that branch ratings limit.

    The case's choice comes first. Otherwise it is apparent power if any branch has a `rating_mva`, and current, as in
    pandapower, if none has.
    """
    has_mva = any(np.isfinite(numbers(builder.net[name], "rating_mva")).any() for name in _WITH_RATING_COLUMN)
    return builder.spec.limits.branch or ("mva" if has_mva else "current")


def _assume_ratings(builder: NetworkBuilder, labels: Sequence[str]) -> None:
    """Add a note and record an assumption for the branches whose rating the network does not state explicitly."""

    @cache
    def is_unstated(name: str) -> Flags:
        table = builder.net[name]
        unstated: Flags = np.isnan(numbers(table, "max_loading_percent")) & np.isnan(numbers(table, "rating_mva"))
        return unstated

    def unstated_in(names: Sequence[str]) -> dict[str, str]:
        origins = zip(builder.circuit.origins, labels, strict=True)
        return {label: name for (name, row, _), label in origins if name in names and is_unstated(name)[row]}

    flow_names = list(FLOW_NAMES.values())
    percent = _default_loading_percent(builder)
    if lacking := unstated_in(_WITH_NAMEPLATE):
        limit = f"{percent:g}%" if np.isfinite(percent) else "no limit"
        builder.note(f"No max_loading_percent, so {limit}, on elements of: {listing(dict.fromkeys(lacking.values()))}.")
        if builder.spec.limits.default_loading is None:
            remedy = "set max_loading_percent, or give --default-loading a percentage or none"
            builder.assume(Assumption(f"the assumed loading limit of {limit}", remedy, flow_names, set(lacking)))
    if impedances := unstated_in(["impedance"]):
        builder.note("An impedance element is rated at its sn_mva, as in runopp.")
        remedy = "give net.impedance a column rating_mva, where 0 means none"
        builder.assume(
            Assumption("the sn_mva of an impedance, taken as its rating,", remedy, flow_names, set(impedances))
        )


def _uncrossed_angle_limits(builder: NetworkBuilder, name: str) -> Floats:
    """Return each row's lower and upper limit on the angle difference in degrees, shaped (rows, 2).

    A pair whose lower limit exceeds its upper one is dropped, from the table too. Some case files published with papers
    keep tap limits in these columns, with the greater first.
    """
    table = builder.net[name]
    least = numbers(table, "min_angle_degree", -np.inf)
    greatest = numbers(table, "max_angle_degree", np.inf)
    crossed = np.flatnonzero(least > greatest)
    if len(crossed):
        labels = listing(labels_of(table, name, crossed.tolist()))
        builder.note(f"Angle limits whose minimum is above their maximum are ignored: {labels}.")
        for limits, column, none in ((least, "min_angle_degree", -np.inf), (greatest, "max_angle_degree", np.inf)):
            limits[crossed] = none
            assign(table, column, crossed, np.nan)
    return np.column_stack([least, greatest])


def read_branches(builder: NetworkBuilder, buses: Buses) -> Branches:
    """Return the circuit's branches with their limits, and write any ratings that the case states into the network."""
    for first, second, rating_mva in builder.spec.limits.ratings_mva:
        with located(f"limits.ratings_mva, branch {first}-{second}"):
            _write_stated_rating(builder, first, second, rating_mva)
    net = builder.net
    measure = _measure(builder)

    @cache
    def ratings_at(name: str, side: str) -> Floats:
        return _ratings_mva(builder, name, side, measure)

    @cache
    def labels_at(name: str, side: str) -> list[int]:
        return [builder.label(bus) for bus in net[name][bus_column(name, side)]]

    @cache
    def angle_limits(name: str) -> Floats:
        return _uncrossed_angle_limits(builder, name)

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
    _assume_ratings(builder, labels)
    return Branches(
        labels=tuple(labels), sides=sides, buses=end_buses, rating_mva=rating, measure=measure, angle_degree=angle
    )
