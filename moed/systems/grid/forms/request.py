"""Everything that may differ between two solves of one optimal power flow: the demand, the bounds and the start."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from moed.core.arrays import Box, Complexes
from moed.programme.request import Range, UnitsRequest, units_request
from moed.systems.description import Description
from moed.systems.forms import Situation
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.controls import HeldVoltage
from moed.systems.grid.network.limits import output_limits
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outage


@dataclass(frozen=True, kw_only=True)
class Request(UnitsRequest):
    """The numbers of one solve of one snapshot.

    Attributes:
        circuit: The circuit that gives the fixed injections, and the fixed angles and magnitudes.
        voltage: The node voltages to start from.
        controls: The range of each control.
        value_ranges: For a bound, by objective: a range in which its value may be taken to lie.
    """

    circuit: Circuit
    voltage: Complexes
    controls: Range
    value_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def _flat_voltage(circuit: Circuit) -> Complexes:
    """Return 1 per unit at every node, at the first slack's angle."""
    return np.full(circuit.node_count, np.exp(1j * np.angle(circuit.voltage[circuit.is_slack][0])))


def request_of(network: Network, description: Description, situation: Situation, *, with_cost: bool) -> Request:
    """Return the numbers of one period's solve. `with_cost` says whether valve points and fuels matter."""
    x, box, window_mw, near_mw, reach, is_flat = situation
    units = units_request(description.fleet, description.demand_mw, near_mw, with_cost=with_cost, reach=reach)
    low_mw, high_mw, _ = map(np.asarray, units.outputs_mw)
    low, high = box.lower.copy(), box.upper.copy()
    for unit, entry in description.output_entries.items():
        if entry in description.domain.outputs:
            low[entry] = low_mw[unit]
            high[entry] = high_mw[unit]
    return Request(
        circuit=network.circuit,
        voltage=_flat_voltage(network.circuit) if is_flat else network.circuit.voltage,
        controls=Range(low, high, start=x).within(*box),
        outputs_mw=units.outputs_mw.within(*window_mw),
        fuel_numbers=units.fuel_numbers,
        with_arches=units.with_arches,
    )


def responding_ranges(outage: Outage, left: Network) -> dict[int, tuple[float, float]]:
    """Return, by entry, the range of each control that does not keep its setting in the network an outage has left."""
    controls = left.controls
    # The sources that hold a node's voltage divide its reactive power anew.
    ranges = {entry: (controls.all[entry].low, controls.all[entry].high) for entry in left.regulating_q_entries}
    ranges |= dict.fromkeys(outage.lost_entries(left), (0.0, 0.0))
    for entry, held in controls.with_effect(HeldVoltage).items():
        if not left.circuit.holds_voltage[held.node]:
            ranges[entry] = left.buses.voltage_range(held.node)
    return ranges


def request_under(outage: Outage, left: Network, request: Request, kept: Box) -> Request:
    """Return the intact network's request for the network that an outage has `left`.

    The controls that keep their setting get the ranges `kept`. A slack may leave the piece of its cost that it is on,
    and enter a zone.
    """
    low, high, start = np.array([*kept, request.controls.start])
    for entry, (least, most) in responding_ranges(outage, left).items():
        low[entry] = least
        high[entry] = most
    windows = output_limits(left)
    outputs_mw = Range(windows.low, windows.high, start=request.outputs_mw.start)
    return replace(request, circuit=left.circuit, controls=Range(low, high, start), outputs_mw=outputs_mw)
