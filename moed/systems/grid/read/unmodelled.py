"""Tell the user about the parts of a network that moed keeps fixed or leaves out."""

from typing import Any

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import WARNING, listing
from moed.systems.grid.network.tables import (
    FACTS_AND_DC,
    Net,
    flags,
    has_facts,
    in_use,
    labels_of,
    limits_of,
    numbers,
    texts,
)
from moed.systems.grid.network.units import Units
from moed.systems.grid.read.builder import NetworkBuilder

# The columns whose sum is a load's MW. A motor's follows from its rating.
_LOAD_COLUMNS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
    "motor": (),
}
_WITH_COSTS = ("ext_grid", "gen", "sgen", "load", "storage")


def beyond_batch(net: Net) -> str | None:
    """Return a phrase for what the batch engine and Ipopt cannot model in this network, or None if there is nothing."""
    if has_facts(net):
        return f"FACTS or DC elements ({listing(name for name in FACTS_AND_DC if in_use(net, name))})"
    is_live = flags(net.load, "in_service", True)
    shares = [column for column in net.load if column.startswith("const_")]
    depends_on_voltage = any(numbers(net.load, column, 0)[is_live].any() for column in shares)
    if depends_on_voltage and net.user_pf_options.get("voltage_depend_loads", True):
        return "voltage-dependent loads"
    return None


def _note_ignored_taps(builder: NetworkBuilder, name: str) -> None:
    table = builder.net[name]
    has_position = np.isfinite(numbers(table, "tap_pos")) & flags(table, "in_service")
    is_off_neutral = numbers(table, "tap_pos", 0) != numbers(table, "tap_neutral", 0)
    is_incomplete = (np.array(texts(table, "tap_changer_type")) == "") | np.isnan(numbers(table, "tap_neutral"))
    ignored = table.index[has_position & is_off_neutral & is_incomplete]
    if len(ignored):
        builder.note(f"pandapower ignores the tap of {name} {listing(ignored)}: set tap_changer_type and tap_neutral.")


def _drawn_mw(table: Any, name: str) -> Floats:
    """Return the MW that each row of a table of loads is set to draw, including its `scaling`."""
    if name == "motor":
        drawn = numbers(table, "pn_mech_mw") * numbers(table, "loading_percent") / numbers(table, "efficiency_percent")
    else:
        drawn = np.sum([numbers(table, column, 0) for column in _LOAD_COLUMNS[name]], axis=0)
    scaled: Floats = np.nan_to_num(drawn * numbers(table, "scaling", 1))
    return scaled


def _load_on(net: Net, buses: Any) -> float:
    """Return the total MW drawn by the loads of every kind that are in service on these buses."""
    total_mw = 0.0
    for name in _LOAD_COLUMNS:
        table = net[name]
        is_there = flags(table, "in_service", True) & table.bus.isin(buses).to_numpy()
        total_mw += float(_drawn_mw(table, name)[is_there].clip(min=0).sum())
    return total_mw


def note_cut_off(builder: NetworkBuilder) -> float:
    """Add a note on the buses in service that are cut off from every slack, and return their unserved load in MW."""
    net = builder.net
    is_in_service = flags(net.bus, "in_service")
    cut_off = net.bus.index[is_in_service & (builder.circuit.node_of_bus < 0)]
    unserved_mw = _load_on(net, cut_off)
    labels = listing(map(builder.label, cut_off))
    if unserved_mw:
        builder.note(
            f"{WARNING}{unserved_mw:g} MW of load is not served, as these buses are cut off from every slack: "
            f"{labels}. Connect them, give them a slack, or take them out of service."
        )
    elif len(cut_off):
        builder.note(f"Buses cut off from every slack are left out, with their units: {labels}.")
    if switched_off_mw := _load_on(net, net.bus.index[~is_in_service]):
        builder.note(f"{switched_off_mw:g} MW of load is on buses that are out of service, and is left out.")
    return unserved_mw


def _note_unused_costs(builder: NetworkBuilder) -> None:
    tables = {name: builder.net[name] for name in _WITH_COSTS} | {"dcline": builder.dcline_table}
    orphans = []
    undispatched = []
    for key in builder.costs.untaken:
        if key.table not in tables or key.element not in tables[key.table].index:
            orphans.append(f"{key.table} {key.element}")
        elif key.table != "dcline" and key.element in tables[key.table].index[builder.live_rows(key.table)]:
            undispatched.append(f"{key.table} {key.element}")
    if orphans:
        builder.note(f"Costs of elements that the network lacks are left out: {listing(dict.fromkeys(orphans))}.")
    if undispatched:
        labels = listing(dict.fromkeys(undispatched))
        builder.note(f"Costs of elements that are not controllable are left out, as in runopp: {labels}.")


def _note_clipped_generators(builder: NetworkBuilder, units: Units) -> None:
    table = builder.net.sgen
    is_outside = np.zeros(len(table), dtype=bool)
    for column in ("p_mw", "q_mvar"):
        low, high = limits_of(table, f"min_{column}", f"max_{column}")
        is_outside |= (numbers(table, column) < low) | (numbers(table, column) > high)
    dispatched = {generator.row for generator in units.generators if generator.table == "sgen"}
    rows = [row for row in builder.live_rows("sgen").tolist() if is_outside[row] and row not in dispatched]
    if rows:
        builder.note(
            "Static generators that are not controllable keep a set power outside their own limits, as in runpp; "
            f"runopp would move it to the limit: {listing(labels_of(table, 'sgen', rows))}."
        )


def _note_unpublished(builder: NetworkBuilder) -> None:
    """Add a note if the network is pandapower's case57 or case118, which differ from the published networks.

    Each is recognised by its name together with the conversion error itself.
    """
    net = builder.net
    if (
        net.name == "case57"
        and ((net.trafo.hv_bus == 17) & (net.trafo.lv_bus == 3) & (net.trafo.tap_side == "hv")).any()
    ):
        fault = "most of its taps sit at the other end of their transformers (pandapower issue 2409)"
    elif net.name == "case118" and (net.trafo.i0_percent < 0).any():
        fault = "four branches draw reactive power where they should supply it (pandapower issue 2557)"
    else:
        return
    builder.note(
        f"pandapower's {net.name} is not the published network: {fault}. Load MATPOWER's {net.name}.m for that."
    )


def note_unmodelled(builder: NetworkBuilder, units: Units) -> None:
    """Note each thing in the network that plays no part in the search."""
    net = builder.net
    _note_unpublished(builder)
    _note_unused_costs(builder)
    _note_clipped_generators(builder, units)
    if in_use(net, "controller"):
        builder.note("The network's controllers are not run; moed sets the controls itself.")
    if np.isfinite(numbers(net.switch, "in_ka")).any():
        builder.note("The rated currents of switches are not constrained.")
    if in_use(net, "bus_dc"):
        builder.note("The voltages and currents of the DC grid are not constrained, and its converters stay as set.")
    if any(in_use(net, name) for name in ("svc", "tcsc", "ssc")):
        builder.note("FACTS devices act as in runpp. Their set-points are no controls, and their limits not checked.")
    if any(in_use(net, name) for name in ("asymmetric_load", "asymmetric_sgen")):
        builder.note("Asymmetric loads and generators count with the sum of their phases, as in runpp.")
    for name in ("trafo", "trafo3w"):
        _note_ignored_taps(builder, name)
