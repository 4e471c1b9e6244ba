"""This module defines the network that the load-flow engines and Ipopt work on, and its solved state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moed.case.devices import DCLINE_P, DCLINE_Q, DCLINE_VM, DEVICE_SETTINGS
from moed.core.arrays import Complexes, Flags, Floats
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.circuit import Branches, Buses, Circuit
from moed.systems.grid.network.controls import Controls
from moed.systems.grid.network.costs import OtherCosts
from moed.systems.grid.network.reach import carried_mva
from moed.systems.grid.network.tables import Net
from moed.systems.grid.network.units import Units

# A flow has converged at this per-unit mismatch, unless large admittances make rounding alone leave more.
_LEAST_MISMATCH = 1e-10
_MISMATCH_PER_ADMITTANCE = 2e-14


class DcLineLoss(NamedTuple):
    """The loss of all DC lines in MW, at the control vector `x`, is `fixed_mw + per_mw @ x[entries]`."""

    entries: list[int]
    per_mw: Floats
    fixed_mw: float


@dataclass(frozen=True)
class Network:
    """A network holds the circuit, units, controls and limits that moed has read from a pandapower network.

    `net` is moed's own copy of that network. `circuit` is taken from it with the controls at `Controls.neutral`.
    `unserved_mw` is the load that is in service, but cut off from every slack.
    """

    net: Net
    circuit: Circuit
    units: Units
    controls: Controls
    buses: Buses
    branches: Branches
    assumptions: tuple[Assumption, ...]
    unserved_mw: float

    @cached_property
    def tolerance(self) -> float:
        """Return the per-unit power mismatch at which a load flow has converged."""
        return max(_LEAST_MISMATCH, _MISMATCH_PER_ADMITTANCE * float(np.linalg.norm(self.circuit.admittance)))

    @cached_property
    def counts_as_loss(self) -> Floats:
        """Return 1 for each branch whose loss counts as network loss, and 0 for an xward's inner branch, a load."""
        return np.array([origin.table != "xward" for origin in self.circuit.origins], dtype=float)

    @cached_property
    def dcline_loss(self) -> DcLineLoss:
        """Return the total loss of the DC lines, as a linear function of their flows."""
        transfers = [line.transfer for line in self.units.dclines]
        return DcLineLoss(
            entries=list(self.controls.at[DCLINE_P.key]),
            per_mw=np.array([1 - transfer.slope for transfer in transfers]),
            fixed_mw=-sum(transfer.offset_mw for transfer in transfers),
        )

    @cached_property
    def other_costs(self) -> OtherCosts:
        """Return the costs of reactive power, loads, storage and DC lines."""
        return OtherCosts(self.controls, self.units)

    @cached_property
    def movable_mva(self) -> float:
        """Return about how much active power the controls can move in all, given what the branches can carry."""
        box = self.controls.domain.first_box
        sizes = np.maximum(np.abs(box.lower), np.abs(box.upper))
        carried = carried_mva(self.circuit, self.branches)
        return float(sum(min(sizes[entry], carried[feed.node]) for entry, feed in self.controls.active_feeds))

    @cached_property
    def regulating_q_entries(self) -> list[int]:
        """Return the controls that only divide a node's reactive power among the sources that hold its voltage."""
        set_points = zip(self.units.q_set, self.controls.at["q_mvar"], strict=True)
        return [entry for k, entry in set_points if self.units.sources[k].holds_voltage]

    @cached_property
    def bus_of_source(self) -> list[int]:
        """Return the position of each source's bus among the buses."""
        position = {label: k for k, label in enumerate(self.buses.labels)}
        return [position[source.unit.bus or 0] for source in self.units.sources]

    def device_settings(self, x: Floats, source_q_mvar: Floats, vm_pu: Floats) -> dict[str, Floats]:
        """Return the devices' settings by key, a row for each candidate.

        The reactive powers and voltages at the ends of DC lines come from the load flow, and the rest from `x`.
        """
        ends = self.units.at_dcline_ends
        settings = self.controls.by_key(x)
        settings[DCLINE_Q.key] = source_q_mvar[:, ends]
        settings[DCLINE_VM.key] = vm_pu[:, self.bus_of_source[ends]] if self.units.dclines else x[:, :0]
        return {setting.key: settings[setting.key] for setting in DEVICE_SETTINGS}


@dataclass(frozen=True, kw_only=True)
class GridState:
    """A grid state holds solved load flows, one candidate to a row. A user's objective or constraint receives it.

    Columns follow the case's units, live buses and devices. Each setting of devices is an attribute too, such as `taps`
    and `load_p_mw`. `flow_mva` has two columns for each branch, one for each end, in the measure that the case limits.
    `source_p_mw` and `source_q_mvar` list the units, then the ends of DC lines, whose P is left at 0, and then the
    anchors. Rows that have not `converged` hold no meaningful values.
    """

    converged: Flags
    p_mw: Floats
    q_mvar: Floats
    source_p_mw: Floats
    source_q_mvar: Floats
    vm_pu: Floats
    v_real: Floats
    v_imag: Floats
    flow_mva: Floats
    loss_mw: Floats
    settings: Mapping[str, Floats]
    # Few objectives need the branches' complex power, so it is worked out only when asked for.
    find_branch_power: Callable[[], Complexes] = field(repr=False)

    def __getattr__(self, key: str) -> Floats:
        settings: Mapping[str, Floats] = vars(self).get("settings", {})
        if key not in settings:
            raise AttributeError(f"a network's state has no '{key}'")
        return settings[key]

    @cached_property
    def voltage(self) -> Complexes:
        """Return the complex bus voltages in per unit, shaped (candidates, buses)."""
        return self.v_real + 1j * self.v_imag

    @cached_property
    def va_degree(self) -> Floats:
        """Return the bus voltage angles in degrees, shaped (candidates, buses)."""
        return np.degrees(np.arctan2(self.v_imag, self.v_real))

    @cached_property
    def branch_power_mva(self) -> Complexes:
        """Return P + jQ into each branch end in MVA, shaped like `flow_mva`. It is 0 at an end inside an element."""
        return self.find_branch_power()

    def followed_by(self, other: "GridState") -> "GridState":
        """Return a state that holds these candidates followed by those of `other`."""
        arrays = [each.name for each in fields(self) if each.name not in ("settings", "find_branch_power")]
        return GridState(
            **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays},
            settings={key: np.concatenate([values, other.settings[key]]) for key, values in self.settings.items()},
            find_branch_power=lambda: np.concatenate([self.branch_power_mva, other.branch_power_mva]),
        )


def fed_by_parameters_mva(network: Network) -> Complexes:
    """Return the complex power that one unit of each parameter feeds into each node, as (parameters, nodes)."""
    parameters = network.controls.parameter_entries
    fed = np.zeros((len(parameters), network.circuit.node_count), dtype=complex)
    for entry, feed in network.controls.feeds:
        if entry in parameters:
            fed[entry - parameters.start, feed.node] += feed.weight * (1j if feed.is_reactive else 1)
    return fed


def with_parameters_fixed(network: Network, x: Floats) -> Network:
    """Return the network in the period of the point `x`, whose parameters become part of the fixed injections."""
    circuit = network.circuit
    fed_mva = x[network.controls.parameter_entries] @ fed_by_parameters_mva(network)
    return replace(network, circuit=replace(circuit, injection=circuit.injection + fed_mva / circuit.base_mva))
