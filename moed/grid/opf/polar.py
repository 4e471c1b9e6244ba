"""The optimal power flow in polar voltages. Powers are per unit on the model's own `base_mva`."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.grid.circuit import ADMITTANCE_ENDS, FLOW_NAMES, LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU
from moed.grid.controls import HeldVoltage, Injection, Ratio, Susceptance
from moed.grid.network import Network
from moed.grid.opf.curves import add_total_of_curves, add_total_of_whole_curves
from moed.grid.opf.model import Meaning, Model, pick, scatter
from moed.grid.opf.request import Range, Request
from moed.model.arrays import Complexes, Ints
from moed.model.fleet import Fleet
from moed.model.objectives import Symbols
from moed.model.piecewise import CurvesOf
from moed.model.unit import UNLIMITED

# A rating of more per unit than this can never bind, and would spoil the scaling.
_LARGEST_RATING_PU = 1e4
_LARGEST_START = 0.1
# The active balance of a node is named like a limit, with the node's number as its place.
BALANCE = "balance"

Rows = Ints | Sequence[int]


class Power(NamedTuple):
    """Active and reactive power."""

    p: Symbols
    q: Symbols


class Admittance(NamedTuple):
    """Conductance and susceptance."""

    g: Symbols
    b: Symbols


def _flow(squared: Symbols, in_phase: Symbols, in_quadrature: Symbols, y_self: Complexes, y_mutual: Complexes) -> Power:
    """S = V conj(Y_self V + Y_mutual V_far), given |V|**2 and the real and imaginary parts of V conj(V_far)."""
    return Power(
        p=squared * y_self.real + in_phase * y_mutual.real + in_quadrature * y_mutual.imag,
        q=in_quadrature * y_mutual.real - in_phase * y_mutual.imag - squared * y_self.imag,
    )


class PolarModel(Model):
    """The model of one network, to which a goal is then added. It meets the protocol `NetworkModel`."""

    def __init__(self, network: Network, fleet: Fleet, base_mva: float) -> None:
        super().__init__()
        self.network = network
        self.base_mva = base_mva
        self._fleet = fleet
        self._rebase = network.circuit.base_mva / base_mva
        self._admittance = network.circuit.admittance * self._rebase
        self._totals: dict[CurvesOf, Symbols] = {}

        self.angle = self.variable("voltage angle", network.circuit.node_count, self._angle_range)
        self.magnitude = self._add_magnitudes()
        self._controls = self._add_controls()
        self._outputs = self._add_slack_outputs()

        self._ratios = self._ratios_at_ends()
        self._shunt = self._shunt_admittances()
        self._flows = self._branch_flows()
        self._needed = self._power_needed()

        self._require_power_balance()
        for element in network.controls.elements:
            element.add_to_model(self)
        self._require_ratings()
        self._require_angle_differences()

    # Variables.

    def _angle_range(self, request: Request) -> Range:
        """Free, but fixed at each slack."""
        is_slack = request.circuit.is_slack
        fixed = np.angle(request.circuit.voltage)
        return Range(np.where(is_slack, fixed, -np.inf), np.where(is_slack, fixed, np.inf), np.angle(request.voltage))

    def _magnitude_range(self, request: Request) -> Range:
        """The limits of a node's buses. A held node has its control's range instead, or else its fixed set-point."""
        circuit = request.circuit
        buses = self.network.buses
        low = np.full(circuit.node_count, LEAST_VOLTAGE_PU)
        high = np.full(circuit.node_count, MOST_VOLTAGE_PU)
        np.maximum.at(low, buses.nodes, buses.vm_min)
        np.minimum.at(high, buses.nodes, buses.vm_max)
        rows = np.array([np.minimum(low, high), high, np.abs(request.voltage)])
        rows[:, circuit.holds_voltage] = np.abs(circuit.voltage[circuit.holds_voltage])
        set_points = self.network.controls.with_effect(HeldVoltage)
        rows[:, [effect.node for effect in set_points.values()]] = request.controls.take(list(set_points))
        return Range(*rows)

    def _add_magnitudes(self) -> Symbols:
        count = self.network.circuit.node_count
        buses_by_node: list[list[str]] = [[] for _ in range(count)]
        for node, label in zip(self.network.buses.nodes, self.network.buses.labels, strict=True):
            buses_by_node[node].append(f"bus {label}")
        return self.variable("voltage magnitude", count, self._magnitude_range, Meaning.of("voltage", buses_by_node, 1))

    def _control_scale(self, entry: int) -> float:
        """One unit of a control's variable, in the control's own unit."""
        is_power = isinstance(self.network.controls.all[entry].effect, Injection | Susceptance)
        return self.base_mva if is_power else 1.0

    def _add_controls(self) -> Symbols:
        """A variable for each control, but for a held voltage, which is its node's magnitude."""
        controls = self.network.controls
        set_points = controls.with_effect(HeldVoltage)
        symbols = ca.SX(len(controls.all), 1)
        for entry, effect in set_points.items():
            symbols[entry] = self.magnitude[effect.node]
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

    def _ratios_at_ends(self) -> list[Symbols]:
        """The ratio at each branch's first end, and at its second: 1 where there is no tap."""
        taps = self.network.controls.with_effect(Ratio)
        ends = [2 * tap.branch + tap.end for tap in taps.values()]
        ratios = 1 + scatter(ends, self.network.circuit.ends.size) @ (pick(self._controls, list(taps)) - 1)
        return [ratios[0::2, 0], ratios[1::2, 0]]

    def _shunt_admittances(self) -> Admittance:
        """Each node's conductance and susceptance to ground, fixed and switched."""
        circuit = self.network.circuit
        switched = self.network.controls.with_effect(Susceptance)
        settings = pick(self._controls, list(switched))
        nodes = [shunt.node for shunt in switched.values()]
        losses = np.array([shunt.mw_per_mvar for shunt in switched.values()])
        return Admittance(
            g=circuit.shunt.real * self._rebase + scatter(nodes, circuit.node_count, losses) @ settings,
            b=circuit.shunt.imag * self._rebase + scatter(nodes, circuit.node_count) @ settings,
        )

    def _branch_flows(self) -> list[Power]:
        """The power into each branch at its first end, and at its second, with the voltages behind any taps."""
        ends = self.network.circuit.ends
        first, second = (pick(self.magnitude, ends[:, end]) / self._ratios[end] for end in range(2))
        angle = pick(self.angle, ends[:, 0]) - pick(self.angle, ends[:, 1])
        in_phase = first * second * ca.cos(angle)
        in_quadrature = first * second * ca.sin(angle)
        y_ff, y_ft, y_tf, y_tt = self._admittance.T
        return [
            _flow(first**2, in_phase, in_quadrature, y_self=y_ff, y_mutual=y_ft),
            _flow(second**2, in_phase, -in_quadrature, y_self=y_tt, y_mutual=y_tf),
        ]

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
        sent_p = into_first @ first.p + into_second @ second.p + self._shunt.g * self.magnitude**2
        sent_q = into_first @ first.q + into_second @ second.q - self._shunt.b * self.magnitude**2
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
        return ca.vertcat(ca.SX(0, 1), *map(self._reactive_output_of, sources))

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

    def _require_ratings(self) -> None:
        """flow**2 <= rating**2 at each rated end. Divided by twice the rating, a small excess reads as a power."""
        branches = self.network.branches
        for end, flow in enumerate(self._flows):
            squared = flow.p**2 if branches.measure == "mw" else flow.p**2 + flow.q**2
            if branches.measure == "current":
                squared /= pick(self.magnitude, self.network.circuit.ends[:, end]) ** 2
            rated = np.flatnonzero(branches.rating_mva[:, end] < min(UNLIMITED, _LARGEST_RATING_PU * self.base_mva))
            rating = branches.rating_mva[rated, end] / self.base_mva
            meaning = self.in_power(FLOW_NAMES[branches.measure], ([branches.labels[k]] for k in rated))
            self.require(
                f"rating at end {end + 1}", pick(squared, rated) / (2 * rating), high=rating / 2, meaning=meaning
            )

    def _require_angle_differences(self) -> None:
        """least <= angle at the first bus - angle at the second <= greatest"""
        branches = self.network.branches
        limited = np.flatnonzero(np.isfinite(branches.angle_degree).any(axis=1))
        first, second = self.network.buses.nodes[branches.buses[limited]].T
        least, greatest = np.radians(branches.angle_degree[limited]).T
        meaning = Meaning.of("angle difference", ([branches.labels[k]] for k in limited), float(np.degrees(1)))
        self.require("angle difference", pick(self.angle, first) - pick(self.angle, second), least, greatest, meaning)

    # What objectives read.

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """The sum of a curve over the units."""
        if curves_of not in self._totals:
            curves = self._fleet.curves(curves_of)
            p_mw = self._outputs[: len(self._fleet.units)] * self.base_mva
            self._totals[curves_of] = add_total_of_curves(self, curves_of.__name__, curves, p_mw, self.base_mva)
        return self._totals[curves_of]

    @cached_property
    def other_costs(self) -> Symbols:
        """The costs of reactive power, loads, storage and DC lines."""
        costs = self.network.other_costs
        powers = ca.vertcat(pick(self._controls, costs.entries), self.reactive_outputs_of(costs.sources))
        return add_total_of_whole_curves(self, "other cost", costs.curves, powers * self.base_mva, self.base_mva)

    @property
    def loss_mw(self) -> Symbols:
        """What flows into the branches at both ends, into the star points of transformers, and is lost in DC lines."""
        first, second = self._flows
        stars = self.network.circuit.star_nodes
        entries, per_mw, fixed_mw = self.network.dcline_loss
        in_branches = ca.dot(first.p + second.p, self.network.counts_as_loss)
        in_iron = ca.sum1(pick(self._shunt.g * self.magnitude**2, stars))
        in_dclines = ca.sum1(pick(self._controls, entries) * per_mw)
        return self.base_mva * (in_branches + in_iron + in_dclines) + fixed_mw

    @property
    def load_vm_pu(self) -> Symbols:
        """The voltage magnitude of each load bus."""
        buses = self.network.buses
        return pick(self.magnitude, buses.nodes[buses.is_load])

    @property
    def branch_q_mvar(self) -> Symbols:
        """The reactive power into the branches' first ends, then their second. It is 0 inside an element."""
        is_terminal = self.network.branches.is_terminal.astype(float)
        return self.base_mva * ca.vertcat(*(flow.q * is_terminal[:, end] for end, flow in enumerate(self._flows)))

    def _unloaded_currents(self, real: Symbols, imaginary: Symbols) -> tuple[Symbols, Symbols]:
        """Y V for voltages given by their parts: the real parts of the nodes' currents, then the imaginary."""
        circuit = self.network.circuit
        current_real = self._shunt.g * real - self._shunt.b * imaginary
        current_imaginary = self._shunt.g * imaginary + self._shunt.b * real
        for column, (near, far) in enumerate(ADMITTANCE_ENDS):
            ratios = self._ratios[near] * self._ratios[far]
            conductance = self._admittance[:, column].real / ratios
            susceptance = self._admittance[:, column].imag / ratios
            far_real = pick(real, circuit.ends[:, far])
            far_imaginary = pick(imaginary, circuit.ends[:, far])
            into_near = scatter(circuit.ends[:, near], circuit.node_count)
            current_real += into_near @ (conductance * far_real - susceptance * far_imaginary)
            current_imaginary += into_near @ (conductance * far_imaginary + susceptance * far_real)
        return current_real, current_imaginary

    def squared_load_drops(self) -> Symbols:
        """The voltages with no load become variables of a second, linear circuit, which shares the held voltages."""
        count = self.network.circuit.node_count
        real = self.variable("unloaded real", count, lambda request: Range(-np.inf, np.inf, request.voltage.real))
        imaginary = self.variable(
            "unloaded imaginary", count, lambda request: Range(-np.inf, np.inf, request.voltage.imag)
        )
        drops = (real - self.magnitude * ca.cos(self.angle), imaginary - self.magnitude * ca.sin(self.angle))
        regulated = self.network.units.generator_nodes
        others = np.setdiff1d(np.arange(count), regulated)
        currents = self._unloaded_currents(real, imaginary)
        self.require("no unloaded current", ca.vertcat(*(pick(part, others) for part in currents)), low=0, high=0)
        self.require("no drop where regulated", ca.vertcat(*(pick(part, regulated) for part in drops)), low=0, high=0)
        buses = self.network.buses
        squared_drops = (drops[0] ** 2 + drops[1] ** 2) / self.magnitude**2
        return pick(squared_drops, np.unique(buses.nodes[buses.is_load]))

    def total(self, values: Symbols) -> Symbols:
        """The sum of a column."""
        return ca.sum1(values)

    def magnitudes(self, name: str, values: Symbols) -> Symbols:
        """-size <= values <= size"""
        sizes = self.variable(name, values.numel())
        self.require(name, ca.vertcat(sizes - values, sizes + values), low=0)
        return sizes

    def largest(self, name: str, values: Symbols) -> Symbols:
        """largest >= values"""
        largest = self.variable(name, 1, lambda _: Range(0.0, np.inf, _LARGEST_START))
        self.require(name, largest - values, low=0)
        return largest
