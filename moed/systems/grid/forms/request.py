"""Everything that may differ between two solves of one optimal power flow: criterion, demand, bounds and start."""

from dataclasses import dataclass

import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Box, Complexes, Floats
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import objective_size
from moed.programme.request import Range, UnitsRequest, units_request
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.controls import HeldVoltage
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outage

# Where there is little fixed load, objectives are sized as if this share of what the controls can move were the demand.
_MOVED_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Request(UnitsRequest):
    """One solve.

    Attributes:
        criterion: What to minimise.
        goal_size: The rough size of its value, by which it is divided.
        circuit: Gives the fixed injections, and the fixed angles and magnitudes.
        voltage: The node voltages to start from.
        controls: The range of each control.
    """

    criterion: Criterion
    goal_size: float
    circuit: Circuit
    voltage: Complexes
    controls: Range


def _goal_size(criterion: Criterion, fleet: Fleet, demand_mw: float, p_mw: Floats) -> float:
    if criterion.term_count > 1:
        return 1.0  # The terms of a max-min are memberships.
    weights = criterion.term_forms[0].weights
    return sum(abs(weight) * objective_size(name, fleet, demand_mw, p_mw) for name, weight in weights.items()) or 1.0


def request_of(
    network: Network,
    fleet: Fleet,
    demand_mw: float,
    criterion: Criterion,
    x: Floats,
    box: Box,
    voltage: Complexes,
    near_mw: Floats | None,
    reach: float,
) -> Request:
    """A solve from the controls `x` and the node `voltage`, with the controls inside `box`.

    `near_mw` and `reach` are as for `units_request`.
    """
    units = units_request(fleet, demand_mw, near_mw, with_cost=criterion.with_cost, reach=reach)
    low_mw, high_mw, start_mw = map(np.array, units.outputs_mw)

    domain = network.controls.domain
    low, high = box.lower.copy(), box.upper.copy()
    for entry, unit in zip(network.controls.at["p_mw"], network.units.dispatched, strict=True):
        start_mw[unit] = x[entry]
        if entry not in domain.outputs:
            low_mw[unit] = high_mw[unit] = x[entry]
        low[entry] = low_mw[unit] if np.isfinite(low_mw[unit]) else min(domain.lower[entry], high_mw[unit])
        high[entry] = high_mw[unit] if np.isfinite(high_mw[unit]) else max(domain.upper[entry], low_mw[unit])
    return Request(
        criterion=criterion,
        goal_size=_goal_size(criterion, fleet, max(abs(demand_mw), _MOVED_SHARE * network.movable_mva), start_mw),
        circuit=network.circuit,
        voltage=voltage,
        controls=Range(low, high, start=x),
        outputs_mw=Range(low_mw, high_mw, start_mw),
        fuel_numbers=units.fuel_numbers,
        with_arches=units.with_arches,
    )


def controls_under(outage: Outage, left: Network, controls: Range) -> tuple[Range, list[int]]:
    """The ranges of the controls in the network that an outage has `left`, and the entries that keep their setting."""
    ranges = np.array(controls)
    # The sources that hold a node's voltage divide its reactive power anew.
    changed = left.regulating_q_entries.copy()
    for entry in changed:
        ranges[:2, entry] = left.controls.all[entry].low, left.controls.all[entry].high
    lost = outage.lost_entries(left)
    ranges[:, lost] = 0.0
    changed += lost
    for entry, held in left.controls.with_effect(HeldVoltage).items():
        if not left.circuit.holds_voltage[held.node]:
            ranges[:2, entry] = left.buses.voltage_range(held.node)
            changed.append(entry)
    return Range(*ranges), [entry for entry in range(len(left.controls.all)) if entry not in changed]
