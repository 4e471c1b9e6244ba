"""The optimal power flow in the products `W[i, j] = V[i] * conj(V[j])`, in which flows and balances are linear.

That W has rank one is dropped. What is kept, that W is positive semidefinite on each clique, is convex.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Floats, Ints, Symbols
from moed.criteria.objectives import expression_of, square_of
from moed.curves.piecewise import CurvesOf
from moed.programme.conic.cones import Cone, Kind, triangle
from moed.programme.conic.curves import CurveBound, add_curve_bound
from moed.programme.conic.model import ConicModel
from moed.programme.model import pick, scatter
from moed.programme.request import Range
from moed.systems.grid.forms.base import NetworkForm, Power, branch_flow
from moed.systems.grid.forms.lifted.lifting import Lifting
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.controls import HeldVoltage, Susceptance
from moed.systems.grid.network.network import Network

TAP_WEDGES = "taps in range"


class Setup(NamedTuple):
    """The numbers that a model is built around. It serves any request that differs only in the ranges of moving taps
    and of objectives.

    `q_ranges_mvar` has finite bounds on the reactive output of each source that has a cost on it.
    """

    request: Request
    lifting: Lifting
    q_ranges_mvar: Mapping[int, tuple[float, float]]


class LiftedModel(NetworkForm, ConicModel[Request]):
    """The relaxed model of one network: a semidefinite programme, or a second-order cone programme (SOCP)."""

    def __init__(self, network: Network, fleet: Fleet, base_mva: float, setup: Setup) -> None:
        self._setup = setup
        self.lifting = setup.lifting
        self._low = np.asarray(setup.request.controls.low)
        self._high = np.asarray(setup.request.controls.high)
        self.unit_curves: dict[CurvesOf, list[CurveBound]] = {}
        super().__init__(network, fleet, base_mva)
        self._require_semidefinite()
        self._require_taps()

    # Variables.

    def _ratio_range(self, request: Request) -> Range:
        """Return the range of V behind each moving tap, over V before it."""
        low, high, start = request.controls.take(list(self.lifting.taps))
        return Range(1 / high, 1 / low, 1 / start)

    def _lifted_magnitudes(self, request: Request) -> tuple[Floats, Floats]:
        """Return the least and greatest voltage of each node, with those behind taps."""
        tapped = [node for node, _ in self.lifting.taps.values()]
        ratios = self._ratio_range(request)
        least = np.r_[self._least, self._least[tapped] * ratios.low]
        most = np.r_[self._most, self._most[tapped] * ratios.high]
        return least, most

    def _square_range(self, request: Request) -> Range:
        least, most = self._lifted_magnitudes(request)
        return Range(least**2, most**2, start=1.0)

    def _product_range(self, request: Request) -> Range:
        _, most = self._lifted_magnitudes(request)
        largest = most[np.reshape(list(self.lifting.pairs), (-1, 2)).astype(int)].prod(axis=1)
        return Range(-largest, largest, start=0.0)

    def _add_voltages(self) -> None:
        lifting = self.lifting
        self._least, self._most, _ = map(np.asarray, self._magnitude_range(self._setup.request))
        self.squared = self.variable("squared voltage", lifting.node_count, self._square_range)
        real = self.implied_variable("real product", len(lifting.pairs), self._product_range)
        imaginary = self.implied_variable("imaginary product", len(lifting.pairs), self._product_range)
        self._real = ca.vertcat(self.squared, real)
        self._imaginary = ca.vertcat(ca.SX(lifting.node_count, 1), imaginary)

    def _held_voltage(self, node: int) -> Symbols:
        """Return the magnitude, which is only read out. The control's range is in the bounds of the square."""
        return ca.sqrt(ca.fmax(self.squared[node], 0))

    def products(self, first: Ints, second: Ints) -> tuple[Symbols, Symbols]:
        """Return the real and imaginary parts of W[first, second]."""
        places, signs = self.lifting.places_of(first, second)
        return pick(self._real, places), pick(self._imaginary, places) * signs

    # What follows from the variables.

    @cached_property
    def switched_q(self) -> Symbols:
        """Return what each switched shunt feeds in, between its least and greatest susceptance times W[i, i]."""
        switched = self.network.controls.with_effect(Susceptance)
        nodes = [shunt.node for shunt in switched.values()]
        low, high = (bounds[list(switched)] / self.base_mva for bounds in (self._low, self._high))
        largest = np.maximum(np.abs(low), np.abs(high)) * self._most[nodes] ** 2
        fed = self.variable_within("shunt output", -largest, largest)
        above_least = fed - pick(self.squared, nodes) * low
        self.require("least shunt output", above_least, low=0, high=np.where(low == high, 0, np.inf))
        self.require(
            "most shunt output", pick(pick(self.squared, nodes) * high - fed, np.flatnonzero(low < high)), low=0
        )
        return fed

    def _shunt_power(self) -> Power:
        circuit = self.network.circuit
        switched = self.network.controls.with_effect(Susceptance).values()
        nodes = [shunt.node for shunt in switched]
        losses = np.array([shunt.mw_per_mvar for shunt in switched])
        squared = self.squared[: circuit.node_count]
        fixed = circuit.shunt * self._rebase
        return Power(
            p=squared * fixed.real + scatter(nodes, circuit.node_count, losses) @ self.switched_q,
            q=-squared * fixed.imag - scatter(nodes, circuit.node_count) @ self.switched_q,
        )

    def _branch_flows(self) -> list[Power]:
        first, second = self.lifting.ends.T
        first_ratio, second_ratio = self.lifting.fixed_ratios.T
        in_phase, in_quadrature = (part / (first_ratio * second_ratio) for part in self.products(first, second))
        y_ff, y_ft, y_tf, y_tt = self._admittance.T
        return [
            branch_flow(pick(self.squared, first) / first_ratio**2, in_phase, in_quadrature, y_ff, y_ft),
            branch_flow(pick(self.squared, second) / second_ratio**2, in_phase, -in_quadrature, y_tt, y_tf),
        ]

    # Constraints.

    def _require_semidefinite(self) -> None:
        """Require |W[i, j]|**2 <= W[i, i] W[j, j] on two nodes, and [[Re W, -Im W], [Im W, Re W]] >= 0 on more."""
        cliques = self.lifting.cliques
        first, second = np.reshape([clique for clique in cliques if len(clique) == 2], (-1, 2)).astype(int).T
        self.require_squares(pick(self.squared, first), pick(self.squared, second), *self.products(first, second))
        for clique in (np.array(clique) for clique in cliques if len(clique) > 2):
            size = len(clique)
            rows, columns, weights = triangle(2 * size)
            real, imaginary = self.products(clique[rows % size], clique[columns % size])
            is_real = (rows < size) == (columns < size)
            self.require_cone(
                Cone(Kind.SEMIDEFINITE, 2 * size), real * (weights * is_real) - imaginary * (weights * ~is_real)
            )

    def _require_taps(self) -> None:
        """With V[a] = r V[i] behind a tap, require Im W[i, a] = 0 and (r - low) (r - high) W[i, i] <= 0."""
        nodes, behind = np.reshape(list(self.lifting.taps.values()), (-1, 2)).astype(int).T
        low = self.parameter("least ratio", len(nodes), lambda request: np.asarray(self._ratio_range(request).low))
        high = self.parameter("most ratio", len(nodes), lambda request: np.asarray(self._ratio_range(request).high))
        real, imaginary = self.products(nodes, behind)
        self.require("taps shift no phase", imaginary, low=0, high=0)
        outside = pick(self.squared, behind) - real * (low + high) + pick(self.squared, nodes) * (low * high)
        self.require(TAP_WEDGES, outside, high=0)

    def _require_ratings(self) -> None:
        """Require |P| <= rating, or |S| <= rating, or for a current |S|**2 <= rating**2 W[i, i]."""
        measure = self.network.branches.measure
        for end, flow in enumerate(self._flows):
            rated, rating = self._ratings_at(end)
            p, q = (pick(part, rated) / rating for part in flow)
            if measure == "mw":
                self.require(f"rating at end {end + 1}", p, low=-1, high=1)
            elif measure == "mva":
                self.require_lengths(ca.SX.ones(len(rated)), p, q)
            else:
                self.require_squares(
                    ca.SX.ones(len(rated)), pick(self.squared, self.network.circuit.ends[rated, end]), p, q
                )

    def _require_angle_differences(self) -> None:
        """Keep W[i, j] in a wedge, and beyond the two lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck."""
        ranges = self.lifting.angle_ranges
        first, second = np.reshape(list(ranges), (-1, 2)).astype(int).T
        least, greatest = np.reshape(list(ranges.values()), (-1, 2)).T
        real, imaginary = self.products(first, second)
        is_fixed = least == greatest
        above_least = imaginary * np.cos(least) - real * np.sin(least)
        below_greatest = real * np.sin(greatest) - imaginary * np.cos(greatest)
        self.require("least angle", above_least, low=0, high=np.where(is_fixed, 0, np.inf))
        self.require("greatest angle", pick(below_greatest, np.flatnonzero(~is_fixed)), low=0)

        middle = (least + greatest) / 2
        cosine = np.cos((greatest - least) / 2)
        first_sum, second_sum = (self._least[nodes] + self._most[nodes] for nodes in (first, second))
        along_middle = (real * np.cos(middle) + imaginary * np.sin(middle)) * (first_sum * second_sum)
        spread = self._most[first] * self._most[second] - self._least[first] * self._least[second]
        for name, corner, sign in (("upper cut", self._most, -1), ("lower cut", self._least, 1)):
            squares = pick(self.squared, first) * (corner[second] * second_sum)
            squares += pick(self.squared, second) * (corner[first] * first_sum)
            self.require(
                name, along_middle - squares * cosine, low=sign * corner[first] * corner[second] * cosine * spread
            )

    def shared(self, objectives: Sequence[str]) -> Symbols:
        """Return the values that the snapshot shares. A held voltage stands as its square, which is linear here."""
        values = [
            self.squared_load_deviation if name == square_of("vpi") else expression_of(name, self)
            for name in objectives
        ]
        entries = ca.SX(self._controls)
        for entry, held in self.network.controls.with_effect(HeldVoltage).items():
            entries[entry] = self.squared[held.node]
        return self._shared(values, entries)

    # What objectives read.

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """Return a bound on the sum of a curve over the units."""
        if curves_of not in self.unit_curves:
            self.unit_curves[curves_of] = [
                add_curve_bound(
                    self,
                    f"{curves_of.__name__} unit {k + 1}",
                    curves_of(unit),
                    self._outputs[k] * self.base_mva,
                    self._setup.request.outputs_mw.take([k]),
                    unit.zones,
                )
                for k, unit in enumerate(self._fleet.units)
            ]
        return sum(curve.value for curve in self.unit_curves[curves_of])

    @cached_property
    def other_costs(self) -> Symbols:
        """Return a bound on the costs of reactive power, loads, storage and DC lines."""
        costs = self.network.other_costs
        powers = ca.vertcat(pick(self._controls, costs.entries), self.reactive_outputs_of(costs.sources))
        ranges = [self._setup.request.controls.take([entry]) for entry in costs.entries]
        ranges += [Range(*self._setup.q_ranges_mvar[source], start=0.0) for source in costs.sources]
        bounds = [
            add_curve_bound(self, f"other cost {k + 1}", curve, powers[k] * self.base_mva, its_range, zones=())
            for k, (curve, its_range) in enumerate(zip(costs.curves, ranges, strict=True))
        ]
        return sum(bound.value for bound in bounds)

    @cached_property
    def _load_nodes(self) -> Ints:
        buses = self.network.buses
        nodes: Ints = buses.nodes[buses.is_load]
        return nodes

    @cached_property
    def load_vm_pu(self) -> Symbols:
        """Return a variable V at each load bus, between sqrt(W[i, i]) and the chord of that root."""
        least, most = self._least[self._load_nodes], self._most[self._load_nodes]
        squared = pick(self.squared, self._load_nodes)
        magnitude = self.variable_within("load voltage", least, most)
        self.require_squares(squared, ca.SX.ones(len(least)), magnitude)
        self.require("above the chord", magnitude * (least + most) - squared, low=least * most)
        return magnitude

    @property
    def _largest_deviations(self) -> Floats:
        largest: Floats = np.maximum(self._most - 1, 1 - self._least)[self._load_nodes]
        return largest

    @property
    def squared_load_deviation(self) -> Symbols:
        """Return sum((V - 1)**2) = sum(W[i, i] - 2 V + 1) over the load buses."""
        return ca.sum1(pick(self.squared, self._load_nodes) - 2 * self.load_vm_pu + 1)

    def load_deviation_length(self, objective: str) -> Symbols:
        """Return a variable length, the chord of whose square over its range is at least sum((V - 1)**2)."""
        longest = float(np.linalg.norm(self._largest_deviations))

        def ends_in(request: Request) -> Floats:
            ends: Floats = np.clip(request.value_ranges.get(objective, (0.0, longest)), 0.0, longest)
            return ends

        low, high = ca.vertsplit(self.parameter(f"range of {objective}", 2, ends_in))
        length = self.implied_variable(objective, 1, lambda request: Range.between(ends_in(request)))
        self.require(objective, (low + high) * length - low * high - self.squared_load_deviation, low=0)
        return length

    def load_deviation_sum(self) -> Symbols:
        """Return the sum of variables that are at least 1 - V, and at least the chord of V - 1 above 1 per unit."""
        least, most = self._least[self._load_nodes], self._most[self._load_nodes]
        start = np.clip(1.0, least, most)
        chord = (pick(self.squared, self._load_nodes) + start * most) / (start + most)
        sizes = self.variable_within("voltage deviation", 0.0, self._largest_deviations)
        self.require("voltage deviation", ca.vertcat(sizes - (1 - self.load_vm_pu), sizes - (chord - 1)), low=0)
        return ca.sum1(sizes)
