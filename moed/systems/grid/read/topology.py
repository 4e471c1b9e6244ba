"""Which buses of a network are live, before its set-points have been made to agree."""

import numpy as np
import pandapower as pp

from moed.core.errors import InputError
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.tables import ANCHOR, Net, flags, working_copy
from moed.systems.grid.read.internals import circuit_without_start

_SET_POINTS = {"ext_grid": ("vm_pu", "va_degree"), "gen": ("vm_pu",), "dcline": ("vm_from_pu", "vm_to_pu")}


def first_circuit(net: Net) -> Circuit:
    """The network's circuit. Like runopp, and unlike runpp, it allows different set-points on one bus."""
    try:
        return circuit_without_start(net)
    except InputError:
        level = working_copy(net)
        for name, columns in _SET_POINTS.items():
            level[name][list(columns)] = 1.0
        return circuit_without_start(level)


def _end_beyond_dcline(net: Net, circuit: Circuit) -> tuple[int, float] | None:
    """The bus and voltage of a DC line's end that is in service, but live only by way of that line."""
    for line in net.dcline[flags(net.dcline, "in_service", True)].itertuples():
        ends = [(line.from_bus, line.vm_from_pu), (line.to_bus, line.vm_to_pu)]
        rows = net.bus.index.get_indexer([bus for bus, _ in ends])
        is_live = circuit.node_of_bus[rows] >= 0
        if is_live.sum() == 1 and flags(net.bus, "in_service")[rows].all():
            return ends[int(np.argmin(is_live))]
    return None


def anchor_islands(net: Net, circuit: Circuit) -> tuple[Circuit, list[int]]:
    """Give an anchor to each island that only a DC line feeds. Returns the new circuit, and the anchors' buses."""
    anchored = []
    while (end := _end_beyond_dcline(net, circuit)) and end[0] not in anchored:
        bus, vm_pu = end
        index = pp.create_ext_grid(net, bus, vm_pu, name="angle reference", min_p_mw=0.0, max_p_mw=0.0)
        net.ext_grid[ANCHOR] = flags(net.ext_grid, ANCHOR) | (net.ext_grid.index == index)
        anchored.append(bus)
        circuit = first_circuit(net)
    return circuit, anchored
