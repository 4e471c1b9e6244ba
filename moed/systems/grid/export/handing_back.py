"""Turn the network that moed solved back into one with the user's own elements, for `to_pandapower`."""

import copy

import numpy as np

from moed.core.arrays import Floats
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.tables import STAND_IN, Net, assign, flags
from moed.systems.grid.powerflow.reference import BusVoltages, start_options
from moed.systems.grid.powerflow.runpp import run_flow
from moed.systems.grid.read.dclines import SIDES

_SAME_VOLTAGE_PU = 1e-6


def _with_users_elements(network: Network, solved: Net, x: Floats, state: GridState) -> Net | None:
    """Return the network solved again, with the user's elements in place of the substitute generators.

    Those generators replaced dispatched external grids and the ends of DC lines. The result is None if `runpp` does not
    reproduce the voltages in `state`.
    """
    net = copy.deepcopy(solved)
    for element in network.controls.elements:
        element.hand_back(net, network.controls.by_key(x))
    net.gen = net.gen[~flags(net.gen, STAND_IN)].drop(columns=STAND_IN)
    own_voltages = start_options(network, BusVoltages(state.vm_pu[0], state.va_degree[0]))
    for options in ({}, own_voltages):
        if run_flow(net, tolerance_mva=network.tolerance, **options):
            buses = net.res_bus.iloc[network.buses.rows]
            voltage = buses.vm_pu.to_numpy() * np.exp(1j * np.radians(buses.va_degree.to_numpy()))
            if np.allclose(voltage, state.voltage[0], rtol=0, atol=_SAME_VOLTAGE_PU):
                return net
    return None


def _report_outputs(network: Network, net: Net, state: GridState) -> None:
    """Write moed's checked outputs into the result tables, wherever several sources regulate one node.

    runpp's own split of a node's power ignores costs and some limits.
    """
    units = network.units
    on_shared_nodes = [k for on_node in units.by_regulated_node.values() if len(on_node) > 1 for k in on_node]
    for k in on_shared_nodes:
        source = units.sources[k]
        q_mvar = state.source_q_mvar[0, k]
        end = k - len(units.generators)
        if 0 <= end < len(units.dcline_ends):
            assign(net.res_dcline, f"q_{SIDES[end % 2]}_mvar", source.stands_in_for, -q_mvar)
        else:
            table, row = source.own_place
            assign(net[f"res_{table}"], "q_mvar", row, q_mvar)
            assign(net[f"res_{table}"], "p_mw", row, state.source_p_mw[0, k])


def handed_back(network: Network, solved: Net, x: Floats, state: GridState) -> Net:
    """Return the user's network with its load-flow results at the point `x`.

    `solved` is moed's copy after its load flow, and `state` holds the results read from it. `solved` itself is returned
    if that load flow diverged, or if the user's own elements do not reproduce it.
    """
    if not solved.converged:
        return solved
    net = _with_users_elements(network, solved, x, state) if STAND_IN in solved.gen else solved
    if net is None:
        return solved
    _report_outputs(network, net, state)
    return net
