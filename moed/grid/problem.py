"""Optimal power flow on a pandapower network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from moed.grid.checks import Constraints
from moed.grid.layout import layout_of
from moed.grid.network import GridState, Network
from moed.grid.powerflow.batch import BatchEngine
from moed.grid.powerflow.reference import PandapowerEngine
from moed.grid.tables import Net, in_use
from moed.model.arrays import Complexes, Floats
from moed.model.domain import Domain
from moed.model.errors import InfeasibleError, listing
from moed.model.fleet import Fleet
from moed.model.problem import HOPELESS, TOLERANCE, Evaluation, UserFunction, total_excess
from moed.model.solution import CaseSummary, Solution
from moed.model.spec import CaseSpec

# Results show these whenever the case has them, and other objectives only when asked.
_ALWAYS_SHOWN = ("cost", "emission", "vpi", "loss")


@dataclass
class GridProblem:
    """The constraints are the network's limits in per unit, then one for each zone, then the user's."""

    name: str
    spec: CaseSpec
    fleet: Fleet
    network: Network
    demand_mw: float
    domain: Domain
    engine: str
    notes: tuple[str, ...]
    source_net: Net
    # What the batch engine and Ipopt cannot model in this network, if anything.
    unmodelled: str | None
    user_objectives: Mapping[str, UserFunction] = field(default_factory=dict)
    user_constraints: Mapping[str, UserFunction] = field(default_factory=dict)
    # Ipopt models, by shape of goal. Copies of the problem share them.
    programmes: dict[Any, Any] = field(default_factory=dict, repr=False)
    equalities = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"programmes": {}}

    @cached_property
    def batch(self) -> BatchEngine:
        """The compiled engine."""
        return BatchEngine(self.network)

    @cached_property
    def reference(self) -> PandapowerEngine:
        """The engine that checks every result."""
        return PandapowerEngine(self.network)

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(self.network, self.domain)

    @cached_property
    def summary(self) -> CaseSummary:
        """The case, as results record it."""
        units = {"cost": self.spec.cost_unit, "emission": self.spec.emission_unit}
        offered = {name: units[name] for name in self.fleet.objectives} | {
            "vpi": "pu",
            "loss": "MW",
            "vd": "pu",
            "lindex": "",
        }
        if not self.network.buses.is_load.any():
            offered = {name: unit for name, unit in offered.items() if name not in ("vpi", "vd", "lindex")}
        offered |= {name: objective.unit for name, objective in self.user_objectives.items()}
        described = (self.spec, (*self.notes, *self.fleet.notes), self.engine, layout_of(self.network), self.source_net)
        return CaseSummary(self.name, self.demand_mw, self.fleet.units, offered, *described)

    def starting_from(self, voltage: Complexes) -> "GridProblem":
        """The same problem, with load flows that start from these node voltages."""
        circuit = self.network.circuit
        # Set-points that are no control, such as an xward's, live in the start's magnitudes.
        voltage = np.where(circuit.holds_voltage, voltage * np.abs(circuit.voltage / voltage), voltage)
        voltage = np.where(circuit.is_slack, circuit.voltage, voltage)
        return replace(self, network=replace(self.network, circuit=replace(circuit, voltage=voltage)))

    def require_servable(self) -> None:
        """Refuse a demand above all that the units can give, before any losses."""
        circuit, net = self.network.circuit, self.network.net
        needed = -circuit.injection.real.sum() * circuit.base_mva
        if needed > self.fleet.high.sum() and not self.unmodelled and not in_use(net, "xward"):
            raise InfeasibleError(
                f"{self.name}: a demand of {self.demand_mw:g} MW cannot be served. The units must give {needed:.7g} MW "
                f"before losses and can give {self.fleet.high.sum():.7g}; lower the demand or raise their limits."
            )

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """The nearest allowed controls. The load flow's own slack closes the balance."""
        return self.domain.snap(x)

    def solve(self, x: Floats) -> GridState:
        """The load flow of each row, by the case's engine."""
        return (self.batch if self.engine == "batch" else self.reference).solve(x)

    def _objective(self, name: str, x: Floats, state: GridState) -> Floats:
        load = self.network.buses.is_load
        if name in self.user_objectives:
            values = self.user_objectives[name].values(name, state, len(x))
        elif name in ("cost", "emission"):
            values = (self.fleet.costs if name == "cost" else self.fleet.emissions)(state.p_mw).sum(axis=1)
        elif name == "loss":
            values = state.loss_mw
        elif name == "lindex":
            voltage = state.v_real + 1j * state.v_imag
            values = np.abs(1 - self.batch.unloaded_voltages(x, voltage) / voltage)[:, load].max(axis=1)
        else:
            deviation = state.vm_pu.T[load] - 1
            values = np.sqrt((deviation * deviation).sum(axis=0)) if name == "vpi" else np.abs(deviation).sum(axis=0)
        return values

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """The named objectives and all constraints."""
        state = self.solve(x)
        values = np.array([self._objective(name, x, state) for name in objectives]).T
        constraints, violation = self._constraints.excess(state)
        if self.fleet.has_zones or self.user_constraints:
            others = [self.fleet.zone_depths(state.p_mw) / self.network.circuit.base_mva]
            others += [rule.values(name, state, len(x), several=True) for name, rule in self.user_constraints.items()]
            constraints, violation = np.hstack([constraints, *others]), violation + total_excess(np.hstack(others))
        if not state.converged.all():
            values[~state.converged] = constraints[~state.converged] = violation[~state.converged] = HOPELESS
        return Evaluation(values, constraints, violation)

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Solve each row with `runpp`, and report pandapower's figures."""
        state = self.reference.solve(x)
        solutions = self._solutions(x, state, objectives, tolerance)
        doubtful = [row for row, solution in enumerate(solutions) if not solution.feasible and self.engine == "batch"]
        for row in doubtful:
            point = x[row : row + 1]
            own = self.batch.solve(point)
            if own.converged[0] and not (state.converged[row] and np.allclose(own.v_real[0], state.v_real[row])):
                # A load flow can have several solutions, and runpp's default start may miss the normal one.
                net = self.reference.solved_net(point, (own.vm_pu[0], own.va_degree[0]))
                second = self._solutions(point, self.reference.state_of(net, point), objectives, tolerance)[0]
                note = "runpp reaches this point from the solved voltages (init='results'), not from its default start."
                solutions[row] = replace(second, notes=(note,)) if second.feasible else solutions[row]
        return solutions

    def verify_with_q_limits(self, x: Floats, tolerance: float) -> Solution:
        """What one point comes to when a generator at a reactive limit gives up its voltage set-point."""
        net = self.reference.solved_net(x[None], enforce_q_lims=True)
        solution = self._solutions(x[None], self.reference.state_of(net, x[None]), (), tolerance)[0]
        controls, reached = self.network.controls, solution.vm_pu
        switched = [
            controls.generators[k].unit.name
            for entry, holders in zip(controls.at["vm"], controls.held.values(), strict=True)
            for k in holders
            if reached and abs(reached[k] - x[entry]) > 1e-8
        ]
        note = f"Switched to fixed Q, and so off their voltage set-points: {listing(switched, 50) or 'none'}."
        return replace(solution, notes=(note,))

    def _solutions(self, x: Floats, state: GridState, objectives: Sequence[str], tolerance: float) -> list[Solution]:
        shown = [*_ALWAYS_SHOWN, *objectives, *self.user_objectives]
        values = {name: self._objective(name, x, state) for name in self.summary.objective_units if name in shown}
        rules = {name: rule.values(name, state, len(x), several=True) for name, rule in self.user_constraints.items()}
        place = {label: k for k, label in enumerate(self.network.buses.labels)}
        unit_buses = [place[unit.bus or 0] for unit in self.fleet.units]
        rating = self.network.branches.rating_mva
        loading = (100 * state.flow_mva.reshape(len(x), -1, 2) / rating).max(axis=2).astype(object)
        loading[:, ~np.isfinite(rating).any(axis=1)] = None
        diverged = Solution.absent(self.summary, "the load flow", "does not converge")

        def solution(row: int) -> Solution:
            audit = self._constraints.audit(state, row, x[row], tolerance)
            for name, excess in rules.items():
                audit.within("constraint", name, excess[row].max(), (-np.inf, 0), self.user_constraints[name].unit)
            return Solution(
                case=self.summary,
                objectives={name: float(own[row]) for name, own in values.items()},
                p_mw=tuple(state.p_mw[row].tolist()),
                loss_mw=float(state.loss_mw[row]),
                q_mvar=tuple(state.q_mvar[row].tolist()),
                # Rounding removes the last-digit noise that would put a set-point past its bound.
                vm_pu=tuple(state.vm_pu[row, unit_buses].round(14).tolist()),
                taps=tuple(state.taps[row].tolist()),
                shunt_mvar=tuple(state.shunt_mvar[row].tolist()),
                bus_vm_pu=tuple(state.vm_pu[row].tolist()),
                bus_va_degree=tuple(state.va_degree[row].tolist()),
                branch_loading_percent=tuple(loading[row].tolist()),
            ).judged(audit.violations, audit.binding)

        return [solution(row) if state.converged[row] else diverged for row in range(len(x))]

    def solved_net(self, solution: Solution) -> Net:
        """A copy of the network set to a solution, after `runpp`."""
        given = (solution.p_mw, solution.vm_pu, solution.taps, solution.shunt_mvar, solution.q_mvar)
        x = self.network.controls.point(*given)[None]
        net = self.reference.solved_net(x)
        voltages = np.array(solution.bus_vm_pu), np.array(solution.bus_va_degree)
        if net.converged and np.allclose(net.res_bus.vm_pu.iloc[self.network.buses.rows], voltages[0]):
            return net
        return self.reference.solved_net(x, voltages)
