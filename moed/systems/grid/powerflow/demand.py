"""Scale a network to another demand, without reading its pandapower tables again."""

from dataclasses import replace

import numpy as np

from moed.core.arrays import Complexes
from moed.systems.grid.network.circuit import NO_NODE, has_collapsed
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.tables import flags, numbers, working_copy
from moed.systems.grid.powerflow.batch import BatchEngine


def _only_injections_follow_the_load(network: Network) -> bool:
    """Return whether a change of demand alters nothing in the network but the node injections.

    The demand can also affect the outputs of dispatched slacks, the search ranges of controls without limits, and the
    notes on controllable or unserved load.
    """
    has_further_slack = any(each.is_marked_slack and not each.is_slack for each in network.units.generators)
    has_open_control = any(control.is_open for control in network.controls.all)
    has_controllable_load = flags(network.net.load, "controllable").any()
    return not (has_further_slack or has_open_control or has_controllable_load or network.unserved_mw)


def _drawn_by_loads(network: Network) -> Complexes:
    """Return the complex power that the loads draw at each node, in per unit."""
    load = network.net.load
    circuit = network.circuit
    nodes = circuit.node_of_bus[network.net.bus.index.get_indexer(load.bus)]
    is_live = flags(load, "in_service", True) & (nodes != NO_NODE)
    power_mva = (numbers(load, "p_mw") + 1j * numbers(load, "q_mvar")) * numbers(load, "scaling", 1)
    drawn = np.zeros(circuit.node_count, dtype=complex)
    np.add.at(drawn, nodes[is_live], power_mva[is_live] / circuit.base_mva)
    return drawn


def with_scaled_loads(network: Network, factor: float, batch: BatchEngine) -> Network | None:
    """Return the network with every load multiplied by `factor`, or None if the caller must read it afresh.

    That is so if more than the injections depends on the demand, or if the new load flow diverges or collapses.
    """
    if not _only_injections_follow_the_load(network):
        return None
    net = working_copy(network.net)
    for column in ("p_mw", "q_mvar"):
        net.load[column] = numbers(net.load, column) * factor
    circuit = replace(network.circuit, injection=network.circuit.injection - (factor - 1) * _drawn_by_loads(network))
    engine = BatchEngine(replace(network, circuit=circuit), like=batch)
    voltage = engine.converged_voltage(network.controls.base)
    if voltage is None or has_collapsed(voltage):
        return None
    return replace(network, net=net, circuit=replace(circuit, voltage=voltage))
