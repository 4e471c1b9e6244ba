"""The part of the optimal power flow that does not depend on how voltages are written.

Powers are per unit on the model's own `base_mva`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.case.unit import UNLIMITED
from moed.core.arrays import Complexes, Floats, Ints, Symbols
from moed.limits.stated import Limits
from moed.programme.model import Meaning, Model, Rows, pick, scatter
from moed.programme.request import Range
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.circuit import LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU
from moed.systems.grid.network.controls import HeldVoltage, Injection, Susceptance
from moed.systems.grid.network.limits import CapabilityLines, NetworkLimits
from moed.systems.grid.network.network import Network

# A rating of more per unit than this can never bind, and would spoil the scaling.
_LARGEST_RATING_PU = 1e4


class Power(NamedTuple):
    """A column of active powers, and one of reactive powers."""

    p: Symbols
    q: Symbols


def branch_flow(
    squared: Symbols, in_phase: Symbols, in_quadrature: Symbols, y_self: Complexes, y_mutual: Complexes
) -> Power:
    """Return S = V conj(Y_self V + Y_mutual V_far), given |V|**2 and the two parts of V conj(V_far)."""
    return Power(
        p=squared * y_self.real + in_phase * y_mutual.real + in_quadrature * y_mutual.imag,
        q=in_quadrature * y_mutual.real - in_phase * y_mutual.imag - squared * y_self.imag,
    )


class NetworkForm(Model[Request], ABC):
    """The variables and constraints of one network. A form supplies the voltages, and what is written in them."""

    def __init__(self, network: Network, fleet: Fleet, base_mva: float, matrix: type[Symbols] = ca.SX) -> None:
        super().__init__(matrix)
        self.network = network
        self.limits = NetworkLimits.of(network)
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
        self._require_reactive_limits()
        self._require_limits_at_power_factors()
        self._require_capability(self.limits.upper_capability, CapabilityLines.of(network, is_upper=True), "upper")
        self._require_capability(self.limits.lower_capability, CapabilityLines.of(network, is_upper=False), "lower")
        self._require_ratings()
        self._require_angle_differences()

    # What a form supplies.

    @abstractmethod
    def _add_voltages(self) -> None:
        """Add the variables that stand for the nodes' voltages."""

    @abstractmethod
    def _held_voltage(self, node: int) -> Symbols:
        """Return what stands for the control of a node's voltage."""

    @abstractmethod
    def _shunt_power(self) -> Power:
        """Return the power that each node sends into its shunts."""

    @abstractmethod
    def _branch_flows(self) -> list[Power]:
        """Return the power into each branch at its first end, and at its second."""

    @abstractmethod
    def _require_ratings(self) -> None:
        """Keep each flow within its rating."""

    @abstractmethod
    def _require_angle_differences(self) -> None:
        """Keep each angle difference within its limits."""

    # Variables.

    def _magnitude_range(self, request: Request) -> Range:
        """Return the limits of each node's buses. A held node has its control's range, or else its fixed set-point."""
        circuit = request.circuit
        nodes = self.network.buses.nodes
        low = np.full(circuit.node_count, LEAST_VOLTAGE_PU)
        high = np.full(circuit.node_count, MOST_VOLTAGE_PU)
        low[nodes] = 0.0
        np.maximum.at(low, nodes, self.limits.voltage.low)
        np.minimum.at(high, nodes, self.limits.voltage.high)
        rows = np.array([np.minimum(low, high), high, np.abs(request.voltage)])
        rows[:, circuit.holds_voltage] = np.abs(circuit.voltage[circuit.holds_voltage])
        set_points = self.network.controls.with_effect(HeldVoltage)
        rows[:, [effect.node for effect in set_points.values()]] = request.controls.take(list(set_points))
        return Range(*rows)

    def _control_scale(self, entry: int) -> float:
        """Return one unit of a control's variable, in the control's own unit."""
        is_power = isinstance(self.network.controls.all[entry].effect, Injection | Susceptance)
        return self.base_mva if is_power else 1.0

    def _add_controls(self) -> Symbols:
        """Add a variable for each control but a held voltage, which is its node's magnitude, and return them all."""
        controls = self.network.controls
        set_points = controls.with_effect(HeldVoltage)
        symbols = self.matrix(len(controls.all), 1)
        for entry, effect in set_points.items():
            symbols[entry] = self._held_voltage(effect.node)
        for element in controls.elements:
            for key in element.controls:
                if free := [entry for entry in controls.at[key] if entry not in set_points]:
                    limits = [[element.limit_on(key, controls.all[entry])] for entry in free]
                    meaning = Meaning(limits, self._control_scale(free[0]))
                    symbols[free] = self.variable(key, len(free), partial(self._control_range, free), meaning)
        return symbols

    def _control_range(self, entries: list[int], request: Request) -> Range:
        return request.controls.take(entries).over(self._control_scale(entries[0]))

    def _add_slack_outputs(self) -> Symbols:
        """Add a variable for each slack's output, and return every source's output, with 0 for what is no unit."""
        units = self.network.units
        count = len(units.sources)

        def output_range(request: Request) -> Range:
            return request.outputs_mw.take(units.slacks).over(self.base_mva)

        meaning = Meaning.of(self.limits.output, units.slacks, self.base_mva)
        slacks = self.variable("slack output", len(units.slacks), output_range, meaning)
        dispatched = pick(self._controls, self.network.controls.at["p_mw"])
        return scatter(units.slacks, count) @ slacks + scatter(units.dispatched, count) @ dispatched

    # What follows from the variables.

    def _injected(self, *, is_reactive: bool) -> Symbols:
        """Return the power fed into each node by the controls, and by the fixed loads and generation."""
        count = self.network.circuit.node_count
        feeds = [(entry, feed) for entry, feed in self.network.controls.feeds if feed.is_reactive == is_reactive]
        feeding = scatter([feed.node for _, feed in feeds], count, np.array([feed.weight for _, feed in feeds]))
        part = np.imag if is_reactive else np.real
        name = "fixed reactive injection" if is_reactive else "fixed active injection"
        fixed = self.parameter(name, count, lambda request: part(request.circuit.injection) * self._rebase)
        return fixed + feeding @ pick(self._controls, [entry for entry, _ in feeds])

    def _power_needed(self) -> Power:
        """Return what each node sends into branches and shunts, less what is fed into it."""
        circuit = self.network.circuit
        into_first, into_second = (scatter(circuit.ends[:, end], circuit.node_count) for end in range(2))
        first, second = self._flows
        sent_p = into_first @ first.p + into_second @ second.p + self._in_shunts.p
        sent_q = into_first @ first.q + into_second @ second.q + self._in_shunts.q
        return Power(p=sent_p - self._injected(is_reactive=False), q=sent_q - self._injected(is_reactive=True))

    def outputs_of(self, sources: Rows) -> Symbols:
        """Return the active output of some sources."""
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
        """Return the reactive output of some sources, each with a power factor, a capability curve or a Q cost."""
        return ca.vertcat(self.matrix(0, 1), *map(self._reactive_output_of, sources))

    @property
    def control_values(self) -> Symbols:
        """Return the point, in the controls' own units."""
        return self._controls * np.array([self._control_scale(entry) for entry in range(self._controls.numel())])

    # Constraints.

    def _require_power_balance(self) -> None:
        """Require that a node needs only the active power that its slack gives, and no Q unless it holds a voltage."""
        circuit = self.network.circuit
        units = self.network.units
        others = np.flatnonzero(~circuit.is_slack)
        at_slacks = [units.sources[k].node for k in units.balancing]
        missing = pick(self._needed.p, at_slacks) - self.outputs_of(units.balancing)
        self.require("active balance", pick(self._needed.p, others), 0, 0, Meaning.of_balances(others, self.base_mva))
        self.require("reactive balance", pick(self._needed.q, np.flatnonzero(~circuit.holds_voltage)), low=0, high=0)
        self.require("slack output", missing, 0, 0, Meaning.of_balances(at_slacks, self.base_mva))

    def _require_reactive_limits(self) -> None:
        """Require sum of q_min <= the reactive power that a node needs <= sum of q_max, over those that share it."""
        reactive = self.limits.reactive
        sharing = self.network.units.sharing_by_node
        ranges = {node: (reactive.low[sharing[node]].sum(), reactive.high[sharing[node]].sum()) for node in sharing}
        nodes = [node for node in sorted(ranges) if np.isfinite(ranges[node]).any()]
        low, high = np.reshape([ranges[node] for node in nodes], (-1, 2)).T / self.base_mva
        meaning = Meaning([list(map(reactive.name_at, sharing[node])) for node in nodes], self.base_mva)
        self.require("reactive output", pick(self._needed.q, nodes), low, high, meaning)

    def _require_limits_at_power_factors(self) -> None:
        """Require q_min <= q_per_p * P <= q_max. Where the limits on P imply that, it would only be degenerate."""
        reactive = self.limits.reactive
        limited = []
        for k, q_per_p in self.network.units.q_per_p.items():
            q_mvar = np.multiply(self.network.units.sources[k].unit.window, q_per_p)
            if not np.allclose(q_mvar, np.clip(q_mvar, reactive.low[k], reactive.high[k]), rtol=1e-12):
                limited.append(k)
        self.require_within("power factor", self.reactive_outputs_of(limited), reactive, limited, self.base_mva)

    def _require_capability(self, limits: Limits, lines: CapabilityLines, side: str) -> None:
        """Keep each unit's reactive output on the allowed side of some lines of its capability curve."""
        on_line = self.outputs_of(lines.units) * lines.slope + lines.at_zero_mvar / self.base_mva
        above_line = self.reactive_outputs_of(lines.units) - on_line
        self.require_within(f"{side} capability", above_line, limits, range(len(lines.units)), self.base_mva)

    def _ratings_at(self, end: int) -> tuple[Ints, Floats]:
        """Return the branches whose rating at one end can bind, and those ratings in per unit."""
        rating_mva = self.limits.rating.high[end::2]
        rated = np.flatnonzero(rating_mva < min(UNLIMITED, _LARGEST_RATING_PU * self.base_mva))
        return rated, rating_mva[rated] / self.base_mva

    # What objectives read.

    @property
    def loss_mw(self) -> Symbols:
        """Return the loss in the branches, at the star points of three-winding transformers, and in DC lines."""
        first, second = self._flows
        stars = self.network.circuit.star_nodes
        entries, per_mw, fixed_mw = self.network.dcline_loss
        in_branches = ca.dot(first.p + second.p, self.network.counts_as_loss)
        in_iron = ca.sum1(pick(self._in_shunts.p, stars))
        in_dclines = ca.sum1(pick(self._controls, entries) * per_mw)
        return self.base_mva * (in_branches + in_iron + in_dclines) + fixed_mw

    @property
    def reactive_loss_mvar(self) -> Symbols:
        """Return the reactive power that flows into all branch ends but those inside an element."""
        is_terminal = self.network.branches.is_terminal.astype(float)
        return self.base_mva * sum(ca.dot(flow.q, is_terminal[:, end]) for end, flow in enumerate(self._flows))

    def _shared(self, objectives: Sequence[Symbols], entries: Symbols) -> Symbols:
        """Return the values that the snapshot shares, as `Forms` lists them."""
        return ca.vertcat(*objectives, self._outputs[: len(self._fleet.units)] * self.base_mva, entries)
