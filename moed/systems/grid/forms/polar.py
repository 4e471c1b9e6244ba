"""The optimal power flow in polar voltages. Powers are per unit on the model's own `base_mva`."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Symbols
from moed.criteria.objectives import expression_of
from moed.curves.piecewise import CurvesOf
from moed.limits.limit import LimitName
from moed.programme.curves import add_total_of_curves, add_total_of_whole_curves
from moed.programme.model import Meaning, pick, scatter
from moed.programme.request import Range
from moed.programme.stacking import Block
from moed.systems.grid.forms.base import NetworkForm, Power, branch_flow
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.circuit import ADMITTANCE_ENDS
from moed.systems.grid.network.controls import Ratio, Susceptance
from moed.systems.grid.network.network import Network

# MX symbols are differentiated several times as fast as SX symbols, but are slower to evaluate in a small network.
_LEAST_NODES_IN_MX = 100
_LARGEST_START = 0.1
# Under a square root, this keeps the slope finite at zero.
_ROOT_FLOOR = 1e-12
# The root of a sum joins every pair of its terms in the Hessian, which Ipopt must then factorise as a dense block.
_MOST_BUSES_UNDER_A_ROOT = 100


class Admittance(NamedTuple):
    """A column of conductances, and one of susceptances."""

    g: Symbols
    b: Symbols


class PolarModel(NetworkForm):
    """The exact model of one network, with some objectives. Its `block` is ready for Ipopt."""

    def __init__(self, network: Network, fleet: Fleet, base_mva: float, objectives: Sequence[str]) -> None:
        super().__init__(network, fleet, base_mva, ca.MX if network.circuit.node_count >= _LEAST_NODES_IN_MX else ca.SX)
        self.shared = self._shared([expression_of(name, self) for name in objectives], self._controls)
        self.block = Block(self, self.shared, self.control_values, state=ca.vertcat(self.magnitude, self.angle))

    # Variables.

    def _add_voltages(self) -> None:
        self.angle = self.variable("voltage angle", self.network.circuit.node_count, self._angle_range)
        self.magnitude = self._add_magnitudes()

    def _held_voltage(self, node: int) -> Symbols:
        return self.magnitude[node]

    def _angle_range(self, request: Request) -> Range:
        """Return the range of each node's angle, which is fixed at a slack and free elsewhere."""
        is_slack = request.circuit.is_slack
        fixed = np.angle(request.circuit.voltage)
        return Range(np.where(is_slack, fixed, -np.inf), np.where(is_slack, fixed, np.inf), np.angle(request.voltage))

    def _add_magnitudes(self) -> Symbols:
        count = self.network.circuit.node_count
        by_node: list[list[LimitName]] = [[] for _ in range(count)]
        for bus, node in enumerate(self.network.buses.nodes):
            by_node[node].append(self.limits.voltage.name_at(bus))
        return self.variable("voltage magnitude", count, self._magnitude_range, Meaning(by_node, scale=1.0))

    # What follows from the variables.

    @cached_property
    def _ratios(self) -> list[Symbols]:
        """Return the ratio at each branch's first end, and at its second: 1 where there is no tap."""
        taps = self.network.controls.with_effect(Ratio)
        ends = [2 * tap.branch + tap.end for tap in taps.values()]
        ratios = 1 + scatter(ends, self.network.circuit.ends.size) @ (pick(self._controls, list(taps)) - 1)
        return [ratios[0::2, 0], ratios[1::2, 0]]

    @cached_property
    def _shunt(self) -> Admittance:
        """Return each node's conductance and susceptance to ground, fixed and switched."""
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
        """Return the power into each branch at both its ends, from the voltages behind any taps."""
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
        """Require flow**2 <= rating**2 at each rated end. Over twice the rating, a small excess reads as a power."""
        branches = self.network.branches
        for end, flow in enumerate(self._flows):
            squared = flow.p**2 if branches.measure == "mw" else flow.p**2 + flow.q**2
            if branches.measure == "current":
                squared /= pick(self.magnitude, self.network.circuit.ends[:, end]) ** 2
            rated, rating = self._ratings_at(end)
            meaning = Meaning.of(self.limits.rating, 2 * rated + end, self.base_mva)
            self.require(
                f"rating at end {end + 1}", pick(squared, rated) / (2 * rating), high=rating / 2, meaning=meaning
            )

    def _require_angle_differences(self) -> None:
        """Require least <= the angle at a branch's first bus - the angle at its second <= greatest."""
        limits = self.limits.angle
        limited = np.flatnonzero(np.isfinite(limits.low) | np.isfinite(limits.high))
        first, second = self.network.buses.nodes[self.network.branches.buses[limited]].T
        differences = pick(self.angle, first) - pick(self.angle, second)
        self.require_within("angle difference", differences, limits, limited, scale=float(np.degrees(1)))

    # What objectives read.

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """Return the sum of a curve over the units."""
        p_mw = self._outputs[: len(self._fleet.units)] * self.base_mva
        return add_total_of_curves(self, curves_of.__name__, self._fleet.curves(curves_of), p_mw, self.base_mva)

    @cached_property
    def other_costs(self) -> Symbols:
        """Return the costs of reactive power, loads, storage and DC lines."""
        costs = self.network.other_costs
        powers = ca.vertcat(pick(self._controls, costs.entries), self.reactive_outputs_of(costs.sources))
        return add_total_of_whole_curves(self, "other cost", costs.curves, powers * self.base_mva, self.base_mva)

    @property
    def _load_deviations(self) -> Symbols:
        """Return V - 1 at each load bus."""
        buses = self.network.buses
        return pick(self.magnitude, buses.nodes[buses.is_load]) - 1

    def load_deviation_length(self, objective: str) -> Symbols:
        """Return sqrt(sum((V - 1) ** 2)), or with many load buses a variable length >= sum((V - 1) ** 2) / length."""
        deviations = self._load_deviations
        squared = ca.sum1(deviations**2) + _ROOT_FLOOR
        if deviations.numel() <= _MOST_BUSES_UNDER_A_ROOT:
            return squared**0.5
        length = self.variable(objective, 1, lambda _: Range(0.0, np.inf, _LARGEST_START))
        self.require_above(objective, length, squared / length)
        return length

    def _unloaded_currents(self, real: Symbols, imaginary: Symbols) -> tuple[Symbols, Symbols]:
        """Return the real and imaginary parts of the nodes' currents Y V, for voltages given by their parts."""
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

    def greatest_load_drop(self) -> Symbols:
        """Return the L-index. The voltages with no load are those of a second circuit with the same held voltages."""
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
        largest = self.variable("squared L-index", 1, lambda _: Range(0.0, np.inf, _LARGEST_START))
        self.require_above("squared L-index", largest, pick(squared_drops, np.unique(buses.nodes[buses.is_load])))
        return (largest + _ROOT_FLOOR) ** 0.5

    def load_deviation_sum(self) -> Symbols:
        """Return the sum of new variables with -size <= V - 1 <= size at each load bus."""
        deviations = self._load_deviations
        sizes = self.variable("voltage deviation", deviations.numel())
        self.require("voltage deviation", ca.vertcat(sizes - deviations, sizes + deviations), low=0)
        return ca.sum1(sizes)
