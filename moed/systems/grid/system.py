"""Optimal power flow on a pandapower network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from moed.case.devices import DCLINE_Q, DCLINE_VM, DEVICE_KINDS, POINT_FIELDS, Point
from moed.core.arrays import Complexes, Floats
from moed.core.errors import InfeasibleError, listing
from moed.core.evaluation import TOLERANCE, total_excess
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import OBJECTIVES, Need
from moed.results.audit import Audit
from moed.results.solution import CaseSummary, Solution
from moed.systems.capabilities import PYTHON_FUNCTIONS, ConvexFront, Obstacle, Relaxation, SmoothModel
from moed.systems.grid.checks import LimitChecks
from moed.systems.grid.export.handing_back import handed_back
from moed.systems.grid.network.assumptions import assumption_warnings, runaway_warnings
from moed.systems.grid.network.capacity import least_needed_mw
from moed.systems.grid.network.layout import layout_of
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import Outages
from moed.systems.grid.network.tables import Net, assign, has_facts
from moed.systems.grid.point_notes import notes_on_point
from moed.systems.grid.powerflow.balancing import Balancing
from moed.systems.grid.powerflow.batch import BatchEngine
from moed.systems.grid.powerflow.demand import with_scaled_loads
from moed.systems.grid.powerflow.reference import BusVoltages, PandapowerEngine
from moed.systems.grid.smooth import SmoothNetwork
from moed.systems.instant import InstantProblem, Solved

ENGINES = ("batch", "pandapower")

# Rounding to this many decimals removes the noise that would put a voltage set-point past its bound.
_VOLTAGE_DECIMALS = 14
_OFF_SET_POINT_PU = 1e-8
_MOST_NAMED = 50


@dataclass(frozen=True)
class SolvedFlows(Solved):
    """Load flows as objectives read them. It meets the protocol `SolvedNetwork`, which describes each member."""

    state: GridState
    network: Network
    batch: Callable[[], BatchEngine]

    @property
    def other_costs(self) -> Floats | float:
        return self.network.other_costs.total(self.x, self.state.source_q_mvar) + super().other_costs

    @property
    def load_vm_pu(self) -> Floats:
        # The batch engine holds a bus to a row, and picking rows is the faster way.
        return self.state.vm_pu.T[self.network.buses.is_load].T

    @property
    def load_voltages(self) -> Complexes:
        return self.state.voltage[:, self.network.buses.is_load]

    @property
    def unloaded_voltages(self) -> Complexes:
        return self.batch().unloaded_voltages(self.x, self.state.voltage)[:, self.network.buses.is_load]

    @property
    def branch_q_mvar(self) -> Floats:
        return self.state.branch_power_mva.imag


@dataclass(kw_only=True)
class GridProblem(InstantProblem):
    """The constraints are the network's limits and then one for each zone, all in per unit.

    Attributes:
        engine: Which of `ENGINES` the search uses. Results are always checked by pandapower.
        source_net: The user's network, as it was when the case was loaded.
        unmodelled: What the batch engine and Ipopt cannot model in this network, if anything.
    """

    network: Network
    engine: str
    source_net: Net
    unmodelled: str | None

    equalities = 0
    printed_tolerance = 1e-4

    @cached_property
    def batch(self) -> BatchEngine:
        """The compiled engine."""
        return BatchEngine(self.network)

    @cached_property
    def reference(self) -> PandapowerEngine:
        """The engine that checks every result."""
        return PandapowerEngine(self.network)

    @cached_property
    def _checks(self) -> LimitChecks:
        return LimitChecks(self.network)

    @cached_property
    def _balancing(self) -> Balancing | None:
        """For the slacks that may not move: anchors, and units whose limits coincide."""
        units = self.network.units
        balancing = Balancing(self.network, [k for k in units.balancing if units.sources[k].is_pinned])
        return balancing if balancing.is_needed else None

    # What the case is.

    def _meets(self) -> set[Need]:
        network = self.network
        has_load_buses = bool(network.buses.is_load.any())
        are_met = {
            Need.NETWORK: True,
            Need.LOAD_BUSES: has_load_buses,
            Need.FIXED_ADMITTANCES: has_load_buses and not has_facts(network.net),
            Need.COSTS: bool(network.other_costs.curves),
        }
        return super()._meets() | {need for need, is_met in are_met.items() if is_met}

    def _described(self) -> CaseSummary:
        return replace(
            super()._described(),
            engine=self.engine,
            network=layout_of(self.network),
            net=self.source_net,
            unserved_mw=self.network.unserved_mw or None,
        )

    @property
    def has_losses(self) -> bool:
        """Always."""
        return True

    @property
    def is_slow(self) -> bool:
        """Whether each candidate goes through `runpp`."""
        return self.engine == "pandapower"

    @property
    def values_per_candidate(self) -> int:
        """The controls, and a voltage for each bus."""
        return super().values_per_candidate + len(self.network.buses.labels)

    def require_servable(self) -> None:
        """Refuse a demand above all that the units can give, before any losses."""
        needed_mw = least_needed_mw(self.network)
        available_mw = self.fleet.high.sum()
        if needed_mw > available_mw + TOLERANCE * self.network.circuit.base_mva and not self.unmodelled:
            raise InfeasibleError(
                f"{self.name}: a demand of {self.demand_mw:g} MW cannot be served. The units must give {needed_mw:.7g} "
                f"MW before losses and can give {available_mw:.7g}; lower the demand or raise their limits."
            )

    # Searching.

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """The nearest allowed controls. The load flow's own slack closes the balance, unless it may not move."""
        x = self.domain.snap(x)
        return x if self._balancing is None else self._balancing(x, self.solve)

    def solve(self, x: Floats) -> GridState:
        """The load flow of each row, by the case's engine."""
        return (self.reference if self.is_slow else self.batch).solve(x)

    def _flows(self, x: Floats, state: GridState) -> SolvedFlows:
        return SolvedFlows(
            self.fleet, x, state, state.converged, self.price_entries, self.network, batch=lambda: self.batch
        )

    def _solved(self, x: Floats) -> SolvedFlows:
        return self._flows(x, self.solve(x))

    def _excess(self, solved: Solved) -> tuple[Floats, Floats]:
        constraints, violation = self._checks.excess(solved.state)
        if not self.fleet.has_zones:
            return constraints, violation
        zone_depths = self.fleet.zone_depths(solved.state.p_mw) / self.network.circuit.base_mva
        return np.hstack([constraints, zone_depths]), violation + total_excess(zone_depths)

    def separable_model(self, criterion: Criterion) -> Obstacle:
        """None: the load flow couples every unit to every other."""
        return Obstacle("a network")

    def smooth_model(self, criterion: Criterion) -> SmoothModel | Obstacle:
        """The optimal power flow, unless something in the criterion or the network has no equations here."""
        if self.uses_python(criterion):
            return PYTHON_FUNCTIONS
        if self.unmodelled:
            return Obstacle(self.unmodelled)
        if self.spelt_out(criterion).with_cost and not self.network.other_costs.are_smooth_or_convex:
            return Obstacle("a piecewise cost of reactive power, a load, storage or a DC line that is not convex")
        return SmoothNetwork(
            network=self.network,
            fleet=self.fleet,
            demand_mw=self.demand_mw,
            solve_flows=self.solve,
            flows_need_a_start=not self.is_slow,
            models=self.models,
        )

    def relaxation(self, criterion: Criterion) -> Relaxation | Obstacle:
        """The conic form, unless something in the criterion or the network has no equations there."""
        if self.uses_python(criterion):
            return PYTHON_FUNCTIONS
        if self.unmodelled:
            return Obstacle(self.unmodelled)
        criterion = self.spelt_out(criterion)
        if unbounded := [name for name in criterion.parts if not OBJECTIVES[name].is_conic]:
            return Obstacle(f"the objective {listing(unbounded)}")
        from moed.systems.grid.forms.lifted.ranges import Stakes, finite_ranges, stated_limits
        from moed.systems.grid.forms.lifted.relaxation import ConicRelaxation

        forms = (*criterion.term_forms, *criterion.cap_forms.values())
        stakes = Stakes(weightings=[form.weights for form in forms], tied_units=self.losable_units)
        return ConicRelaxation(
            self.network,
            self.fleet,
            self.demand_mw,
            criterion,
            find_ranges=lambda: finite_ranges(self.network, stated_limits(self.network, self.fleet), stakes),
            solve_flows=self.solve,
            outages_near=self.outages_near,
        )

    def convex_front(self, criterion: Criterion) -> ConvexFront | None:
        """Return the conic form with the criterion's terms as the objectives of a front, if there is a conic form."""
        from moed.systems.grid.forms.lifted.front import ConicFront
        from moed.systems.grid.forms.lifted.relaxation import ConicRelaxation

        relaxation = self.relaxation(criterion)
        if not isinstance(relaxation, ConicRelaxation):
            return None
        return ConicFront(relaxation, self.spelt_out(criterion), has_outages=self.outage_count > 0)

    @property
    def losable_units(self) -> list[int]:
        """Return the units whose outage a feasible point must survive."""
        return []

    def outages_near(self, x: Floats) -> Outages | None:
        """Those of any outages that bind or break a limit at one point."""
        return None

    def widened(self, x: Floats) -> Self | None:
        """Only a power without a limit has a range that is a guess."""
        controls = self.network.controls.widened(x)
        if controls is None:
            return None
        return replace(self, network=replace(self.network, controls=controls), domain=controls.domain)

    def restarted(self, start: Any) -> Self:
        """The same problem, with load flows that start from the node voltages `start`."""
        circuit = self.network.circuit
        # Set-points that are no control, such as an xward's, live in the start's magnitudes and angles.
        voltage = np.where(circuit.holds_voltage, start * np.abs(circuit.voltage / start), start)
        voltage = np.where(circuit.is_slack, circuit.voltage, voltage)
        return replace(self, network=replace(self.network, circuit=replace(circuit, voltage=voltage)))

    def at_demand(self, demand_mw: float) -> Self | None:
        """By scaling the circuit's loads, unless more than those depends on the demand."""
        if self.is_slow or self.demand_mw <= 0:
            return None
        network = with_scaled_loads(self.network, demand_mw / self.demand_mw, self.batch)
        spec = replace(self.spec, demand_mw=demand_mw)
        return None if network is None else replace(self, network=network, demand_mw=demand_mw, spec=spec)

    # Checking.

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Solve each row with `runpp`, and report pandapower's figures."""
        state = self.reference.solve(x)
        solutions = self._solutions(self._flows(x, state), objectives, tolerance)
        for row, solution in enumerate(solutions):
            if not solution.feasible and not self.is_slow:
                found_voltage = state.v_real[row] if state.converged[row] else None
                solutions[row] = self._from_own_voltages(x[row], found_voltage, objectives, tolerance) or solution
        return solutions

    def _from_own_voltages(
        self, x: Floats, runpp_v_real: Floats | None, objectives: Sequence[str], tolerance: float
    ) -> Solution | None:
        """A feasible solution that `runpp` confirms when started from the batch engine's voltages, if there is one.

        A load flow can have several solutions, and the default start of `runpp` may miss the normal one.
        """
        ours = self.batch.solve(x[None])
        if not ours.converged[0] or (runpp_v_real is not None and np.allclose(ours.v_real[0], runpp_v_real)):
            return None
        net = self.reference.solved_net(x, BusVoltages(ours.vm_pu[0], ours.va_degree[0]))
        solution = self._solution_in(net, x, objectives, tolerance)
        note = "runpp reaches this point from the solved voltages (init='results'), not from its default start."
        return replace(solution, notes=(*solution.notes, note)) if solution.feasible else None

    def _solution_in(self, net: Net, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
        state = self.reference.state_of(net, x[None])
        return self._solutions(self._flows(x[None], state), objectives, tolerance)[0]

    def verify_with_q_limits(self, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
        """What one point comes to when a generator at a reactive limit gives up its voltage set-point."""
        solution = self._solution_in(self.reference.solved_net(x, enforce_q_lims=True), x, objectives, tolerance)
        set_points = self.network.controls.by_key(x)["vm_pu"]
        vm_pu = solution.vm_pu or ()
        switched = [
            self.fleet.names[unit]
            for set_point, on_node in zip(set_points, self.network.units.by_regulated_node.values(), strict=True)
            for unit in on_node
            if unit < len(vm_pu) and abs(vm_pu[unit] - set_point) > _OFF_SET_POINT_PU
        ]
        note = f"Switched to fixed Q, and so off their voltage set-points: {listing(switched, _MOST_NAMED) or 'none'}."
        return replace(solution, notes=(*solution.notes, note))

    def _audit(self, solved: SolvedFlows, row: int, tolerance: float) -> Audit:
        return self._checks.audit(solved.state, row, solved.x[row], tolerance)

    def _solutions(self, solved: Solved, objectives: Sequence[str], tolerance: float) -> list[Solution]:
        """Each with a warning for every default that binds or blocks there."""
        solutions = []
        for x, solution in zip(solved.x, super()._solutions(solved, objectives, tolerance), strict=True):
            warnings = assumption_warnings(self.network.assumptions, solution)
            warnings += runaway_warnings(self.network.controls, x) if solution.feasible else []
            solutions.append(replace(solution, notes=(*solution.notes, *warnings)))
        return solutions

    def _loading_percent(self, flow_mva: Floats) -> tuple[float | None, ...]:
        """Each branch's loading at its worse end, or None if it has no rating."""
        rating = self.network.branches.rating_mva
        loading = (100 * flow_mva.reshape(-1, 2) / rating).max(axis=1).astype(object)
        loading[~np.isfinite(rating).any(axis=1)] = None
        return tuple(loading.tolist())

    def _solution_fields(self, solved: SolvedFlows, row: int) -> dict[str, Any]:
        state = solved.state
        arrays = {
            "q_mvar": state.q_mvar[row],
            "vm_pu": state.vm_pu[row, self.network.bus_of_source[: len(self.fleet.units)]].round(_VOLTAGE_DECIMALS),
            "bus_vm_pu": state.vm_pu[row],
            "bus_va_degree": state.va_degree[row],
        }
        for kind in DEVICE_KINDS:
            for setting in kind.settings:
                if kind.always_listed or state.settings[setting.key].size:
                    arrays[setting.key] = state.settings[setting.key][row]
        if DCLINE_VM.key in arrays:
            arrays[DCLINE_VM.key] = arrays[DCLINE_VM.key].round(_VOLTAGE_DECIMALS)
        lists = {key: tuple(values.tolist()) for key, values in arrays.items()}
        return {**lists, "branch_loading_percent": self._loading_percent(state.flow_mva[row])}

    @property
    def slack_names(self) -> list[str]:
        """The units that the network calls slacks."""
        return [generator.unit.name for generator in self.network.units.generators if generator.is_marked_slack]

    def controls_of(self, point: Point) -> Floats:
        """What the point leaves out keeps the network's own value. Units on one bus share its Q by their ranges."""
        network = self.network
        x = network.controls.of_point(point)
        entries = network.regulating_q_entries
        if entries and not point.keys() & {"q_mvar", DCLINE_Q.key}:
            state = self.solve(x[None])
            if state.converged[0]:
                shared = x.copy()
                q_mvar = network.units.with_q_shared_freely(state.source_p_mw, state.source_q_mvar)
                shared[network.controls.at["q_mvar"]] = q_mvar[0, network.units.q_set]
                x[entries] = shared[entries]
        return x

    def notes_on(self, point: Point, solution: Solution) -> list[str]:
        """The lists that the point left out, and any stated output that the load flow changed."""
        return notes_on_point(self.network, point, solution)

    def solved_net(self, solution: Solution, inputs: Sequence[float] = ()) -> Net:
        """A copy of the network set to a solution, after `runpp`. `inputs` are those of a schedule's period."""
        x = self.controls_of(
            {key: getattr(solution, key) for key in POINT_FIELDS if getattr(solution, key) is not None}
        )
        x[len(x) - len(inputs) :] = inputs
        voltages = BusVoltages(np.array(solution.bus_vm_pu), np.array(solution.bus_va_degree))
        net = self.reference.solved_net(x)
        found_vm_pu = net.res_bus.vm_pu.iloc[self.network.buses.rows]
        # Release 0.1.0 left out the islands that only a DC line feeds, so its results may have fewer buses.
        has_every_bus = len(voltages.vm_pu) == len(found_vm_pu)
        if has_every_bus and not (net.converged and np.allclose(found_vm_pu, voltages.vm_pu)):
            net = self.reference.solved_net(x, voltages)
        net = handed_back(self.network, net, x, self.reference.state_of(net, x[None]))
        if solution.bus_price:
            assign(net.res_bus, "lam_p", self.network.buses.rows, solution.bus_price)
        return net
