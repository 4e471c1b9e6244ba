"""What a network may hold that moed keeps fixed or leaves out, and says so."""

import numpy as np

from moed.grid.read.builder import NetworkBuilder
from moed.grid.tables import FACTS_AND_DC, Net, flags, has_facts, in_use, numbers, texts
from moed.model.errors import listing


def beyond_batch(net: Net) -> str | None:
    """What the batch engine and Ipopt cannot model in this network, or None."""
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


def note_unmodelled(builder: NetworkBuilder) -> None:
    """Note each thing in the network that plays no part in the search."""
    net = builder.net
    cut_off = net.bus.index[flags(net.bus, "in_service") & (builder.circuit.node_of_bus < 0)]
    if len(cut_off):
        labels = listing(map(builder.label, cut_off))
        builder.note(f"Buses cut off from every slack are left out, with their loads and units: {labels}.")
    for name in ("load", "storage"):
        if flags(net[name], "controllable")[builder.live_rows(name)].any():
            builder.note(f"Controllable {name} elements are held at their set power; only generators are dispatched.")
    if in_use(net, "dcline"):
        builder.note("DC lines are held at their set power and voltages; their costs and limits are left out.")
    if in_use(net, "controller"):
        builder.note("The network's controllers are not run; moed sets the controls itself.")
    if any(flags(net[name], "reactive_capability_curve").any() for name in ("gen", "sgen")):
        builder.note("Reactive capability curves are not used; min_q_mvar and max_q_mvar apply.")
    if np.isfinite(numbers(net.switch, "in_ka")).any():
        builder.note("The rated currents of switches are not constrained.")
    for name in ("trafo", "trafo3w"):
        _note_ignored_taps(builder, name)
