"""Find which buses of a network are live, even while the voltage set-points on one bus still disagree."""

import numpy as np
import pandapower as pp

from moed.core.errors import InputError
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.tables import ANCHOR, Net, flags, working_copy
from moed.systems.grid.read.internals import circuit_without_start

_SET_POINTS = {"ext_grid": ("vm_pu", "va_degree"), "gen": ("vm_pu",), "dcline": ("vm_from_pu", "vm_to_pu")}


def first_circuit(net: Net) -> Circuit:
    """Return the network's circuit. Like runopp, and unlike runpp, this accepts different set-points on one bus."""
    try:
        return circuit_without_start(net)
    except InputError:
        level = working_copy(net)
        for name, columns in _SET_POINTS.items():
            level[name][list(columns)] = 1.0
        return circuit_without_start(level)


def _end_beyond_dcline(net: Net, circuit: Circuit) -> tuple[int, float] | None:
    """Return the bus and voltage set-point of a DC line's end that only that line connects to a slack, or None."""
    for line in net.dcline[flags(net.dcline, "in_service", True)].itertuples():
        ends = [(line.from_bus, line.vm_from_pu), (line.to_bus, line.vm_to_pu)]
        rows = net.bus.index.get_indexer([bus for bus, _ in ends])
        is_live = circuit.node_of_bus[rows] >= 0
        if is_live.sum() == 1 and flags(net.bus, "in_service")[rows].all():
            return ends[int(np.argmin(is_live))]
    return None


def anchor_islands(net: Net, circuit: Circuit) -> tuple[Circuit, list[int]]:
    """Add an anchor to each island that only a DC line feeds, and return the new circuit and the anchors' buses.

    An anchor is an external grid that fixes the island's reference angle and gives no power.
    """
    anchored = []
    while (end := _end_beyond_dcline(net, circuit)) and end[0] not in anchored:
        bus, vm_pu = end
        index = pp.create_ext_grid(net, bus, vm_pu, name="angle reference", min_p_mw=0.0, max_p_mw=0.0)
        net.ext_grid[ANCHOR] = flags(net.ext_grid, ANCHOR) | (net.ext_grid.index == index)
        anchored.append(bus)
        circuit = first_circuit(net)
    return circuit, anchored
