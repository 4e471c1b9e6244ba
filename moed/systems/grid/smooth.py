"""What a network offers the solvers that use derivatives or the structure of dispatch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.unit import Unit
from moed.core.arrays import Box, Complexes, Flags, Floats
from moed.criteria.criterion import Criterion
from moed.systems.capabilities import FittedDispatch, Obstacle, SmoothOptimum
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.network import GridState, Network
from moed.systems.separable import SeparableModel

_SAME_VOLTAGE_PU = 1e-4
# With more units than this, the fitted B is diagonal: a full one would take too many load flows.
_MOST_COUPLED_UNITS = 20
_FLOWS_PER_COEFFICIENT = 4
# The fit samples about this share of the way from the point to random ones, in all units together.
_SAMPLE_REACH = 0.6


def flat_voltage(circuit: Circuit) -> Complexes:
    """1 per unit at every node, at the first slack's angle."""
    return np.full(circuit.node_count, np.exp(1j * np.angle(circuit.voltage[circuit.is_slack][0])))


def flows_reach(network: Network, state: GridState, node_voltage: Complexes) -> Flags:
    """By candidate: whether its load flow has found these voltages (candidates, nodes)."""
    is_close = np.isclose(state.voltage, node_voltage[:, network.buses.nodes], atol=_SAME_VOLTAGE_PU)
    return np.asarray(is_close.all(axis=1))


def _within(unit: Unit, most_mw: float) -> Unit:
    """A unit without a limit that is too far to search on a grid. Valve points count from p_min, which must stay."""
    if unit.has_valve_points:
        return unit
    return replace(unit, p_min=max(unit.p_min, -most_mw), p_max=min(unit.p_max, most_mw))


@dataclass(frozen=True, kw_only=True)
class SmoothNetwork:
    """It meets the protocol `SmoothModel`, which describes each method.

    Attributes:
        solve_flows: The problem's load-flow engine.
        flows_need_a_start: Whether that engine starts from the circuit's voltages, which may be far from an optimum.
        models: Where the problem keeps the optimal power flows that were already built.
        outages: Those that every optimum must survive, if any, as `Contingencies`.
    """

    network: Network
    fleet: Fleet
    demand_mw: float
    solve_flows: Callable[[Floats], GridState]
    flows_need_a_start: bool
    models: dict[Any, Any]
    outages: Any = None

    @property
    def own_set_points(self) -> Floats:
        return self.network.controls.base

    def _solve(
        self, criterion: Criterion, x: Floats, box: Box, voltage: Complexes, near_mw: Floats | None, reach: float
    ) -> SmoothOptimum:
        from moed.systems.grid.forms.ipopt import solve_opf, solve_secure_opf
        from moed.systems.grid.forms.request import request_of

        request = request_of(self.network, self.fleet, self.demand_mw, criterion, x, box, voltage, near_mw, reach)
        if self.outages is None:
            optimum = solve_opf(self.network, self.fleet, request, self.models)
        else:
            is_near = near_mw is not None
            optimum = solve_secure_opf(self.network, self.fleet, request, self.outages, self.models, is_near=is_near)
        needs_start = optimum.converged and self.flows_need_a_start
        if needs_start:
            needs_start = not flows_reach(self.network, self.solve_flows(optimum.x[None]), optimum.voltage[None])[0]
        return SmoothOptimum(
            x=optimum.x if np.isfinite(optimum.x).all() else x,
            converged=optimum.converged,
            iterations=optimum.iterations,
            start=optimum.voltage if needs_start else None,
            prices=optimum.prices,
        )

    def solve_from_middle(self, criterion: Criterion, *, flat: bool) -> SmoothOptimum:
        circuit = self.network.circuit
        domain = self.network.controls.domain
        voltage = flat_voltage(circuit) if flat else circuit.voltage
        return self._solve(criterion, domain.middle, Box(domain.lower, domain.upper), voltage, near_mw=None, reach=1.0)

    def solve_near(self, criterion: Criterion, x: Floats, box: Box, p_mw: Floats, reach: float) -> SmoothOptimum:
        return self._solve(criterion, x, box, self.network.circuit.voltage, p_mw, reach)

    def outputs_at(self, x: Floats) -> Floats:
        outputs: Floats = self.solve_flows(x[None]).p_mw[0].copy()
        return outputs

    def with_outputs(self, x: Floats, p_mw: Floats) -> Floats:
        points = np.tile(x, (len(p_mw), 1))
        points[:, self.network.controls.at["p_mw"]] = p_mw[:, self.network.units.dispatched]
        return points

    def fitted_dispatch(self, x: Floats, rng: np.random.Generator) -> FittedDispatch | Obstacle:
        """Total generation is fitted as a quadratic in the outputs: demand + B0.P + P'BP."""
        domain = self.network.controls.domain
        if len(self.network.units.balancing) > 1 or not domain.outputs:
            return Obstacle("several slacks, or outputs that may not move")
        entries = self.network.controls.at["p_mw"]
        dispatched = np.array(self.network.units.dispatched)
        count = len(dispatched)
        first, second = np.triu_indices(count) if count <= _MOST_COUPLED_UNITS else np.diag_indices(count)

        points = np.tile(x, (_FLOWS_PER_COEFFICIENT * (1 + count + len(first)), 1))
        moves = _SAMPLE_REACH / np.sqrt(count) * (domain.sample(len(points), rng) - x)
        points[:, entries] += moves[:, entries]
        state = self.solve_flows(points)
        p_mw = points[state.converged][:, entries]
        features = np.column_stack([np.ones(len(p_mw)), p_mw, p_mw[:, first] * p_mw[:, second]])
        coefficients = np.linalg.lstsq(features, state.p_mw[state.converged].sum(axis=1))[0]

        b0 = np.zeros(len(self.fleet.units))
        b0[dispatched] = coefficients[1 : count + 1]
        b = np.zeros((len(b0), len(b0)))
        b[dispatched[first], dispatched[second]] = coefficients[count + 1 :]
        most_mw = 2 * float(np.abs(state.p_mw).sum(axis=1).max())
        fleet = Fleet([_within(unit, most_mw) for unit in self.fleet.units])
        model = SeparableModel(fleet, LossModel(b=(b + b.T) / 2, b0=b0, b00=0.0), demand_mw=coefficients[0])
        return FittedDispatch(model, evaluations=len(points))
