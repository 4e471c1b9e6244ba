"""The optimal power flow in polar voltages. Powers are per unit on the model's own `base_mva`."""

from functools import cached_property, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.criteria.objectives import ROOT_FLOOR, Symbols
from moed.curves.piecewise import CurvesOf
from moed.limits.kinds import FLOW_NAMES
from moed.programme.curves import add_total_of_curves, add_total_of_whole_curves
from moed.programme.model import Meaning, pick, scatter
from moed.programme.request import Range
from moed.systems.grid.forms.form import NetworkForm, Power, branch_flow, magnitude_range
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.circuit import ADMITTANCE_ENDS
from moed.systems.grid.network.controls import Ratio, Susceptance

_LARGEST_START = 0.1
# The root of a sum joins every pair of its terms in the Hessian, which Ipopt must then factorise as a dense block.
_MOST_BUSES_UNDER_A_ROOT = 100


class Admittance(NamedTuple):
    """Conductance and susceptance."""

    g: Symbols
    b: Symbols


class PolarModel(NetworkForm):
    """The exact model of one network, to which a criterion is then added. It meets the protocol `NetworkModel`."""

    # Variables.

    def _add_voltages(self) -> None:
        self.angle = self.variable("voltage angle", self.network.circuit.node_count, self._angle_range)
        self.magnitude = self._add_magnitudes()

    def _held_voltage(self, node: int) -> Symbols:
        return self.magnitude[node]

    def _angle_range(self, request: Request) -> Range:
        """Free, but fixed at each slack."""
        is_slack = request.circuit.is_slack
        fixed = np.angle(request.circuit.voltage)
        return Range(np.where(is_slack, fixed, -np.inf), np.where(is_slack, fixed, np.inf), np.angle(request.voltage))

    def _add_magnitudes(self) -> Symbols:
        count = self.network.circuit.node_count
        buses_by_node: list[list[str]] = [[] for _ in range(count)]
        for node, label in zip(self.network.buses.nodes, self.network.buses.labels, strict=True):
            buses_by_node[node].append(f"bus {label}")
        return self.variable(
            "voltage magnitude", count, partial(magnitude_range, self.network), Meaning.of("voltage", buses_by_node, 1)
        )

    # What follows from the variables.

    @cached_property
    def _ratios(self) -> list[Symbols]:
        """The ratio at each branch's first end, and at its second: 1 where there is no tap."""
        taps = self.network.controls.with_effect(Ratio)
        ends = [2 * tap.branch + tap.end for tap in taps.values()]
        ratios = 1 + scatter(ends, self.network.circuit.ends.size) @ (pick(self._controls, list(taps)) - 1)
        return [ratios[0::2, 0], ratios[1::2, 0]]

    @cached_property
    def _shunt(self) -> Admittance:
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

    def _shunt_power(self) -> Power:
        return Power(p=self._shunt.g * self.magnitude**2, q=-self._shunt.b * self.magnitude**2)

    def _branch_flows(self) -> list[Power]:
        """The power into each branch at its first end, and at its second, with the voltages behind any taps."""
        ends = self.network.circuit.ends
        first, second = (pick(self.magnitude, ends[:, end]) / self._ratios[end] for end in range(2))
        angle = pick(self.angle, ends[:, 0]) - pick(self.angle, ends[:, 1])
        in_phase = first * second * ca.cos(angle)
        in_quadrature = first * second * ca.sin(angle)
        y_ff, y_ft, y_tf, y_tt = self._admittance.T
        return [
            branch_flow(first**2, in_phase, in_quadrature, y_self=y_ff, y_mutual=y_ft),
            branch_flow(second**2, in_phase, -in_quadrature, y_self=y_tt, y_mutual=y_tf),
        ]

    # Constraints.

    def _require_ratings(self) -> None:
        """flow**2 <= rating**2 at each rated end. Divided by twice the rating, a small excess reads as a power."""
        branches = self.network.branches
        for end, flow in enumerate(self._flows):
            squared = flow.p**2 if branches.measure == "mw" else flow.p**2 + flow.q**2
            if branches.measure == "current":
                squared /= pick(self.magnitude, self.network.circuit.ends[:, end]) ** 2
            rated, rating = self._ratings_at(end)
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

    @cached_property
    def _totals(self) -> dict[CurvesOf, Symbols]:
        return {}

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
    def load_vm_pu(self) -> Symbols:
        """The voltage magnitude of each load bus."""
        buses = self.network.buses
        return pick(self.magnitude, buses.nodes[buses.is_load])

    def load_deviation_length(self, objective: str) -> Symbols:
        """sqrt(sum((V - 1) ** 2)) over the load buses, or with many of those: length >= sum((V - 1) ** 2) / length"""
        deviations = self.load_vm_pu - 1
        squared = self.total(deviations**2) + ROOT_FLOOR
        if deviations.numel() <= _MOST_BUSES_UNDER_A_ROOT:
            return squared**0.5
        length = self.variable(objective, 1, lambda _: Range(0.0, np.inf, _LARGEST_START))
        self.require_above(objective, length, squared / length)
        return length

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

    def load_deviation_sizes(self) -> Symbols:
        """-size <= V - 1 <= size, at each load bus"""
        deviations = self.load_vm_pu - 1
        sizes = self.variable("voltage deviation", deviations.numel())
        self.require("voltage deviation", ca.vertcat(sizes - deviations, sizes + deviations), low=0)
        return sizes

    def largest(self, name: str, values: Symbols) -> Symbols:
        """largest >= values"""
        largest = self.variable(name, 1, lambda _: Range(0.0, np.inf, _LARGEST_START))
        self.require_above(name, largest, values)
        return largest
