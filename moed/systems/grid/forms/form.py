"""The part of the optimal power flow that does not depend on how voltages are written.

Powers are per unit on the model's own `base_mva`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.case.unit import UNLIMITED
from moed.core.arrays import Complexes, Floats, Ints
from moed.criteria.objectives import Symbols
from moed.limits.kinds import BALANCE
from moed.programme.model import Meaning, Model, pick, scatter
from moed.programme.request import Range
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.circuit import LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU
from moed.systems.grid.network.controls import HeldVoltage, Injection, Susceptance
from moed.systems.grid.network.network import Network

# A rating of more per unit than this can never bind, and would spoil the scaling.
_LARGEST_RATING_PU = 1e4
_LEAST_BASE_MVA = 1e-3
# The share of what the controls can move that usually flows.
_MOVED_SHARE = 0.3

Rows = Ints | Sequence[int]


class Power(NamedTuple):
    """Active and reactive power."""

    p: Symbols
    q: Symbols


def branch_flow(
    squared: Symbols, in_phase: Symbols, in_quadrature: Symbols, y_self: Complexes, y_mutual: Complexes
) -> Power:
    """S = V conj(Y_self V + Y_mutual V_far), given |V|**2 and the real and imaginary parts of V conj(V_far)."""
    return Power(
        p=squared * y_self.real + in_phase * y_mutual.real + in_quadrature * y_mutual.imag,
        q=in_quadrature * y_mutual.real - in_phase * y_mutual.imag - squared * y_self.imag,
    )


def model_base_mva(network: Network) -> float:
    """A base near the power at one bus keeps the variables near 1, whatever base the network uses."""
    circuit = network.circuit
    fixed_mva = (np.abs(circuit.injection).sum() + np.abs(circuit.shunt.real).sum()) * circuit.base_mva
    typical_mva = max(fixed_mva, _MOVED_SHARE * network.movable_mva) / circuit.node_count
    return float(10 ** np.ceil(np.log10(max(typical_mva, _LEAST_BASE_MVA))))


def magnitude_range(network: Network, request: Request) -> Range:
    """The limits of a node's buses. A held node has its control's range instead, or else its fixed set-point."""
    circuit = request.circuit
    buses = network.buses
    low = np.full(circuit.node_count, LEAST_VOLTAGE_PU)
    high = np.full(circuit.node_count, MOST_VOLTAGE_PU)
    low[buses.nodes] = 0.0
    np.maximum.at(low, buses.nodes, buses.vm_min)
    np.minimum.at(high, buses.nodes, buses.vm_max)
    rows = np.array([np.minimum(low, high), high, np.abs(request.voltage)])
    rows[:, circuit.holds_voltage] = np.abs(circuit.voltage[circuit.holds_voltage])
    set_points = network.controls.with_effect(HeldVoltage)
    rows[:, [effect.node for effect in set_points.values()]] = request.controls.take(list(set_points))
    return Range(*rows)


class NetworkForm(Model, ABC):
    """The variables and constraints of one network. A form supplies the voltages, and what is written in them."""

    def __init__(self, network: Network, fleet: Fleet, base_mva: float, matrix: Any = ca.SX) -> None:
        super().__init__(matrix)
        self.network = network
        self.base_mva = base_mva
        self._fleet = fleet
        self._rebase = network.circuit.base_mva / base_mva
        self._admittance = network.circuit.admittance * self._rebase

        self._add_voltages()
        self._controls = self._add_controls()
        self._outputs = self._add_slack_outputs()

        self._in_shunts = self._shunt_power()
        self._flows = self._branch_flows()
        self._needed = self._power_needed()

        self._require_power_balance()
        for element in network.controls.elements:
            element.add_to_model(self)
        self._require_ratings()
        self._require_angle_differences()

    # What a form supplies.

    @abstractmethod
    def _add_voltages(self) -> None:
        """Add the variables that stand for the nodes' voltages."""

    @abstractmethod
    def _held_voltage(self, node: int) -> Symbols:
        """What stands for the control of a node's voltage."""

    @abstractmethod
    def _shunt_power(self) -> Power:
        """What each node sends into its shunts."""

    @abstractmethod
    def _branch_flows(self) -> list[Power]:
        """The power into each branch at its first end, and at its second."""

    @abstractmethod
    def _require_ratings(self) -> None:
        """Keep each flow within its rating."""

    @abstractmethod
    def _require_angle_differences(self) -> None:
        """Keep each angle difference within its limits."""

    # Variables.

    def _control_scale(self, entry: int) -> float:
        """One unit of a control's variable, in the control's own unit."""
        is_power = isinstance(self.network.controls.all[entry].effect, Injection | Susceptance)
        return self.base_mva if is_power else 1.0

    def _add_controls(self) -> Symbols:
        """A variable for each control, but for a held voltage, which is its node's magnitude."""
        controls = self.network.controls
        set_points = controls.with_effect(HeldVoltage)
        symbols = self.matrix(len(controls.all), 1)
        for entry, effect in set_points.items():
            symbols[entry] = self._held_voltage(effect.node)
        for element in controls.elements:
            for key in element.controls:
                if free := [entry for entry in controls.at[key] if entry not in set_points]:
                    limits = [[element.limit_on(key, controls.all[entry])] for entry in free]
                    meaning = Meaning(limits, scale_in=partial(self._scale_in, free[0]))
                    symbols[free] = self.variable(key, len(free), partial(self._control_range, free), meaning)
        return symbols

    def _scale_in(self, entry: int, request: Request) -> float:
        return self._control_scale(entry)

    def _control_range(self, entries: list[int], request: Request) -> Range:
        return request.controls.take(entries).over(self._control_scale(entries[0]))

    def _add_slack_outputs(self) -> Symbols:
        """A variable for each slack's output. Returns the outputs of all sources, with 0 for those that are no unit."""
        units = self.network.units
        count = len(units.sources)

        def output_range(request: Request) -> Range:
            return request.outputs_mw.take(units.slacks).over(self.base_mva)

        meaning = self.in_power("output", ([self._fleet.names[k]] for k in units.slacks))
        slacks = self.variable("slack output", len(units.slacks), output_range, meaning)
        dispatched = pick(self._controls, self.network.controls.at["p_mw"])
        return scatter(units.slacks, count) @ slacks + scatter(units.dispatched, count) @ dispatched

    # What follows from the variables.

    def _injected(self, *, is_reactive: bool) -> Symbols:
        """The power fed into each node by the controls and by the fixed loads and generation, which are parameters."""
        count = self.network.circuit.node_count
        feeds = [(entry, feed) for entry, feed in self.network.controls.feeds if feed.is_reactive == is_reactive]
        feeding = scatter([feed.node for _, feed in feeds], count, np.array([feed.weight for _, feed in feeds]))
        part = np.imag if is_reactive else np.real
        name = "fixed reactive injection" if is_reactive else "fixed active injection"
        fixed = self.parameter(name, count, lambda request: part(request.circuit.injection) * self._rebase)
        return fixed + feeding @ pick(self._controls, [entry for entry, _ in feeds])

    def _power_needed(self) -> Power:
        """What each node sends into branches and shunts, less what is fed into it."""
        circuit = self.network.circuit
        into_first, into_second = (scatter(circuit.ends[:, end], circuit.node_count) for end in range(2))
        first, second = self._flows
        sent_p = into_first @ first.p + into_second @ second.p + self._in_shunts.p
        sent_q = into_first @ first.q + into_second @ second.q + self._in_shunts.q
        return Power(p=sent_p - self._injected(is_reactive=False), q=sent_q - self._injected(is_reactive=True))

    def needed_p_at(self, nodes: Rows) -> Symbols:
        """The active power that slacks must supply at some nodes."""
        return pick(self._needed.p, nodes)

    def needed_q_at(self, nodes: Rows) -> Symbols:
        """The reactive power that voltage regulators must supply at some nodes."""
        return pick(self._needed.q, nodes)

    def in_power(self, what: str, places: Iterable[Iterable[object]]) -> Meaning:
        """The meaning of a per-unit column whose limits are in MW, Mvar or MVA."""
        return Meaning.of(what, places, self.base_mva)

    def balance_at(self, nodes: Rows) -> Meaning:
        """The meaning of the active balance at some nodes. Its multipliers are their prices."""
        return self.in_power(BALANCE, ([node] for node in nodes))

    def outputs_of(self, sources: Rows) -> Symbols:
        """The active output of some sources."""
        return pick(self._outputs, sources)

    def _reactive_output_of(self, source: int) -> Symbols:
        units = self.network.units
        if source in units.q_per_p:
            return units.q_per_p[source] * self._outputs[source]
        if source in units.q_set:
            return self._controls[self.network.controls.at["q_mvar"][units.q_set.index(source)]]
        node = units.sources[source].node
        assert units.sharing_by_node[node] == [source], "a source whose Q matters shares it with no other"
        return self._needed.q[node]

    def reactive_outputs_of(self, sources: Rows) -> Symbols:
        """The reactive output of some sources, each with a power factor, a capability curve or a reactive cost."""
        return ca.vertcat(self.matrix(0, 1), *map(self._reactive_output_of, sources))

    @property
    def control_values(self) -> Symbols:
        """The control vector, in its own units."""
        return self._controls * np.array([self._control_scale(entry) for entry in range(self._controls.numel())])

    # Constraints.

    def _require_power_balance(self) -> None:
        """No node needs active power unless it has a slack, nor reactive power unless its voltage is held."""
        circuit = self.network.circuit
        nodes = np.flatnonzero(~circuit.is_slack)
        self.require("active balance", self.needed_p_at(nodes), low=0, high=0, meaning=self.balance_at(nodes))
        self.require("reactive balance", self.needed_q_at(np.flatnonzero(~circuit.holds_voltage)), low=0, high=0)

    def _ratings_at(self, end: int) -> tuple[Ints, Floats]:
        """The branches with a rating at one end that can bind, and those ratings."""
        rating_mva = self.network.branches.rating_mva[:, end]
        rated = np.flatnonzero(rating_mva < min(UNLIMITED, _LARGEST_RATING_PU * self.base_mva))
        return rated, rating_mva[rated] / self.base_mva

    # What objectives read.

    @property
    def loss_mw(self) -> Symbols:
        """What flows into the branches at both ends, into the star points of transformers, and is lost in DC lines."""
        first, second = self._flows
        stars = self.network.circuit.star_nodes
        entries, per_mw, fixed_mw = self.network.dcline_loss
        in_branches = ca.dot(first.p + second.p, self.network.counts_as_loss)
        in_iron = ca.sum1(pick(self._in_shunts.p, stars))
        in_dclines = ca.sum1(pick(self._controls, entries) * per_mw)
        return self.base_mva * (in_branches + in_iron + in_dclines) + fixed_mw

    @property
    def branch_q_mvar(self) -> Symbols:
        """The reactive power into the branches' first ends, then their second. It is 0 inside an element."""
        is_terminal = self.network.branches.is_terminal.astype(float)
        return self.base_mva * ca.vertcat(*(flow.q * is_terminal[:, end] for end, flow in enumerate(self._flows)))

    def total(self, values: Symbols) -> Symbols:
        """The sum of a column."""
        return ca.sum1(values)
