"""A pandapower network as a system: its load flows, repair and checking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from moed.case.devices import DCLINE_Q, Point
from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.spec import CaseSpec
from moed.case.storage import Store
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Complexes, Floats
from moed.core.errors import listing
from moed.core.memo import PicklesFieldsOnly
from moed.criteria.objectives import Need
from moed.results.solution import CaseSummary, SecuritySummary, Solution
from moed.systems.changes import Change, NewDemand, NewName, OnlyOutages, Restart, Widening
from moed.systems.description import Description
from moed.systems.grid.constraints import Constraints
from moed.systems.grid.forms.offered import GridForms
from moed.systems.grid.network.assumptions import assumption_warnings, runaway_warnings
from moed.systems.grid.network.capacity import least_needed_mw
from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.layout import layout_of
from moed.systems.grid.network.limits import NetworkLimits
from moed.systems.grid.network.network import GridState, Network, fed_by_parameters_mva
from moed.systems.grid.network.outage import Outage, Outages
from moed.systems.grid.network.tables import Net, has_facts
from moed.systems.grid.powerflow.balancing import Balancing
from moed.systems.grid.powerflow.batch import BatchEngine
from moed.systems.grid.powerflow.demand import with_scaled_loads
from moed.systems.grid.powerflow.reference import BusVoltages, PandapowerEngine
from moed.systems.grid.screening import Screen
from moed.systems.grid.solved import SolvedFlows
from moed.systems.system import Judge, Margins

ENGINES = ("batch", "pandapower")

_PRINTED_TOLERANCE_PU = 1e-4
_SAME_VOLTAGE_PU = 1e-4
# Where there is little fixed load, objectives are sized as if this share of what the controls can move were the demand.
_MOVED_SHARE = 0.1
_OFF_SET_POINT_PU = 1e-8
_MOST_NAMED = 50


@dataclass(frozen=True, kw_only=True)
class GridSystem(PicklesFieldsOnly):
    """A network as a `System`, which describes the methods that have no docstring here.

    Attributes:
        engine: Which of `ENGINES` the search uses. Results are always checked by pandapower.
        source_net: The user's network, as it was when the case was loaded.
        unmodelled: What the batch engine and the forms cannot model in this network, if anything.
        outages: The outages that a feasible point must survive, if the user named any.
        price_entries: By unit whose price a profile sets: the entry of that parameter.
        stores: By entry of its power: each storage whose energy is followed over time.
        limited_entries: The controls, other than outputs, whose limits follow a profile.
        fixed_storage_mwh: By row of a storage that moed does not dispatch: its energy at the start of each period.
    """

    name: str
    spec: CaseSpec
    notes: tuple[str, ...]
    fleet: Fleet
    demand_mw: float
    network: Network
    engine: str
    source_net: Net
    unmodelled: str | None
    outages: Outages | None = None
    price_entries: Mapping[int, int] = field(default_factory=dict)
    stores: Mapping[int, Store] = field(default_factory=dict)
    limited_entries: Sequence[int] = ()
    fixed_storage_mwh: Mapping[int, Floats] = field(default_factory=dict)

    # What the system is.

    @cached_property
    def description(self) -> Description:
        network = self.network
        has_load_buses = bool(network.buses.is_load.any())
        are_met = {
            Need.NETWORK: True,
            Need.LOAD_BUSES: has_load_buses,
            Need.FIXED_ADMITTANCES: has_load_buses and not has_facts(network.net),
            Need.COSTS: bool(network.other_costs.curves),
        }
        return Description(
            fleet=self.fleet,
            domain=network.controls.domain,
            demand_mw=self.demand_mw,
            usual_mw=max(abs(self.demand_mw), _MOVED_SHARE * network.movable_mva),
            scale_mw=network.circuit.base_mva,
            printed_tolerance=_PRINTED_TOLERANCE_PU,
            equalities=0,
            values_per_point=len(network.controls.all) + len(network.buses.labels),
            is_slow=self.engine == "pandapower",
            needs_met={need for need, is_met in are_met.items() if is_met},
            losses=LossModel.of(None, self.fleet.low, self.fleet.high),
            output_entries=dict(zip(network.units.dispatched, network.controls.at["p_mw"], strict=True)),
            price_entries=self.price_entries,
            stores=self.stores,
        )

    @property
    def each_outage(self) -> tuple[Outage, ...]:
        """Return the outages that a feasible point must survive."""
        return self.outages.each if self.outages else ()

    @cached_property
    def summary(self) -> CaseSummary:
        labels = tuple(outage.label for outage in self.each_outage)
        return CaseSummary(
            name=self.name,
            demand_mw=self.demand_mw,
            units=self.fleet.units,
            objective_units={},
            definition=self.spec,
            notes=self.notes,
            engine=self.engine,
            network=layout_of(self.network),
            net=self.source_net,
            unserved_mw=self.network.unserved_mw or None,
            security=SecuritySummary(labels, self.outages.skipped, self.outages.rating) if self.outages else None,
        )

    @cached_property
    def forms(self) -> GridForms:
        return GridForms(
            network=self.network,
            description=self.description,
            outages=self.outages,
            unmodelled=self.unmodelled,
            solve_flows=self.flows,
        )

    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        at_peak_mw = -np.inf if self.unmodelled else least_needed_mw(self.network)
        needed_mw = at_peak_mw - timetable.parameters @ fed_by_parameters_mva(self.network).real.sum(axis=1)
        available_mw = window_mw.upper.sum(axis=1)
        return Margins(
            lacking_mw=needed_mw - available_mw,
            # Losses have no bound above, so no surplus is sure.
            excess_mw=np.zeros(len(needed_mw)),
            explanation=f"The units must give {needed_mw[0]:.7g} MW before losses and can give {available_mw[0]:.7g}; "
            "lower the demand or raise their limits.",
        )

    # Changes.

    def under(self, change: Change) -> "GridSystem":
        network = self.network
        match change:
            case NewName(name):
                return replace(self, name=name)
            case OnlyOutages(positions) if self.outages:
                each = tuple(self.outages.each[position] for position in positions)
                return replace(self, outages=replace(self.outages, each=each))
            case Widening(x) if controls := network.controls.widened(x):
                return replace(self, network=replace(network, controls=controls))
            case Restart(voltage):
                return replace(self, network=replace(network, circuit=_started_at(network.circuit, voltage)))
            case NewDemand(demand_mw) if not self.description.is_slow and self.demand_mw > 0:
                if scaled := with_scaled_loads(network, demand_mw / self.demand_mw, self.batch):
                    spec = replace(self.spec, demand_mw=demand_mw)
                    return replace(self, network=scaled, demand_mw=demand_mw, spec=spec)
        return self

    def restart_for(self, x: Floats, states: Floats) -> Restart | None:
        """Return a restart if the load flow of some row of `x` misses Ipopt's magnitudes and angles in `states`."""
        if self.description.is_slow:
            return None
        magnitude, angle = np.hsplit(states, 2)
        voltage = magnitude * np.exp(1j * angle)
        is_close = np.isclose(self.flows(x).voltage, voltage[:, self.network.buses.nodes], atol=_SAME_VOLTAGE_PU)
        missed = np.flatnonzero(~is_close.all(axis=1))
        return Restart(voltage[missed[0]]) if len(missed) else None

    # Load flows.

    @cached_property
    def batch(self) -> BatchEngine:
        """Return the compiled engine."""
        return BatchEngine(self.network)

    @cached_property
    def reference(self) -> PandapowerEngine:
        """Return the engine that checks every result."""
        return PandapowerEngine(self.network)

    @cached_property
    def screen(self) -> Screen:
        """Return the contingency analysis of a network that has outages."""
        assert self.outages is not None, "the network has no outages"
        return Screen(self.network, self.outages, batch=lambda: None if self.description.is_slow else self.batch)

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(NetworkLimits.of(self.network))

    def flows(self, x: Floats) -> GridState:
        """Return the load flow of each row, by the case's engine."""
        return (self.reference if self.description.is_slow else self.batch).solve(x)

    def _solved(self, x: Floats, state: GridState) -> SolvedFlows:
        return SolvedFlows(
            self.description, x, state, state.converged, self.network, self._constraints, batch=lambda: self.batch
        )

    def solve(self, x: Floats) -> SolvedFlows:
        return self._solved(x, self.flows(x))

    # Repair.

    @cached_property
    def _balancing_of_pinned(self) -> Balancing | None:
        """Return the balancing of the slacks that may not move: anchors, and units whose limits coincide."""
        units = self.network.units
        balancing = Balancing(self.network, [k for k in units.balancing if units.sources[k].is_pinned])
        return balancing if balancing.is_needed else None

    def repair(self, x: Floats, slack_draws: Floats | None) -> Floats:
        """Return the nearest allowed controls. The load flow's own slack closes the balance, unless it may not move."""
        x = self.description.domain.snap(x)
        return x if self._balancing_of_pinned is None else self._balancing_of_pinned(x, self.flows)

    @cached_property
    def _balancing_of_all(self) -> Balancing:
        return Balancing(self.network, self.network.units.balancing)

    def repair_within(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        domain = self.description.domain
        units = self.network.units
        lower, upper = (np.tile(bounds, (len(x), 1)) for bounds in (domain.lower, domain.upper))
        entries = list(self.description.output_entries.values())
        for bounds, outputs_mw in zip((lower, upper), window_mw, strict=True):
            bounds[:, entries] = np.clip(outputs_mw[:, units.dispatched], domain.lower[entries], domain.upper[entries])
        kept = [*self.stores, *self.limited_entries, *self.network.controls.parameter_entries]
        lower[:, kept] = upper[:, kept] = x[:, kept]
        # An anchor comes after the slacks, and gives nothing.
        targets = Box(*(np.pad(ends[:, units.slacks], ((0, 0), (0, len(units.anchors)))) for ends in window_mw))
        return self._balancing_of_all.within(x, self.flows, Box(lower, upper), targets)

    # Checking.

    def with_warnings(self, solution: Solution, *others: str) -> Solution:
        """Return a solution with a warning for each assumed default that binds or blocks there, and any `others`."""
        warnings = assumption_warnings(self.network.assumptions, solution)
        return replace(solution, notes=tuple(dict.fromkeys([*solution.notes, *warnings, *others])))

    def _judged(self, x: Floats, state: GridState, judge: Judge) -> list[Solution]:
        return [
            self.with_warnings(solution, *(runaway_warnings(self.network.controls, row) if solution.feasible else ()))
            for row, solution in zip(x, judge(self._solved(x, state)), strict=True)
        ]

    def _solution_in(self, net: Net, x: Floats, judge: Judge) -> Solution:
        return self._judged(x[None], self.reference.state_of(net, x[None]), judge)[0]

    def verify(self, x: Floats, judge: Judge) -> list[Solution]:
        """Solve each row with `runpp`, and report pandapower's figures."""
        state = self.reference.solve(x)
        solutions = self._judged(x, state, judge)
        for row, solution in enumerate(solutions):
            if not solution.feasible and not self.description.is_slow:
                found_voltage = state.v_real[row] if state.converged[row] else None
                solutions[row] = self._from_own_voltages(x[row], found_voltage, judge) or solution
        return solutions

    def _from_own_voltages(self, x: Floats, runpp_v_real: Floats | None, judge: Judge) -> Solution | None:
        """Return a feasible solution that `runpp` confirms when started from the batch engine's voltages, if any.

        A load flow can have several solutions, and the default start of `runpp` may miss the normal one.
        """
        ours = self.batch.solve(x[None])
        if not ours.converged[0] or (runpp_v_real is not None and np.allclose(ours.v_real[0], runpp_v_real)):
            return None
        net = self.reference.solved_net(x, BusVoltages(ours.vm_pu[0], ours.va_degree[0]))
        solution = self._solution_in(net, x, judge)
        note = "runpp reaches this point from the solved voltages (init='results'), not from its default start."
        return replace(solution, notes=(*solution.notes, note)) if solution.feasible else None

    def verify_with_q_limits(self, x: Floats, judge: Judge) -> Solution:
        """Return what one point comes to when a generator at a reactive limit gives up its voltage set-point."""
        solution = self._solution_in(self.reference.solved_net(x, enforce_q_lims=True), x, judge)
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

    def controls_of(self, point: Point, parameters: Floats) -> Floats:
        """Return the entries of a point, with the network's own value for whatever it leaves out.

        Unless the point gives their Q, the units on one bus share it in proportion to their ranges.
        """
        network = self.network
        x = network.controls.of_point(point)
        x[network.controls.parameter_entries] = parameters
        entries = network.regulating_q_entries
        if entries and not point.keys() & {"q_mvar", DCLINE_Q.key}:
            state = self.flows(x[None])
            if state.converged[0]:
                shared = x.copy()
                q_mvar = network.units.with_q_shared_freely(state.source_p_mw, state.source_q_mvar)
                shared[network.controls.at["q_mvar"]] = q_mvar[0, network.units.q_set]
                x[entries] = shared[entries]
        return x


def _started_at(circuit: Circuit, start: Complexes) -> Circuit:
    """Return a circuit whose load flows start from the node voltages `start`."""
    # Set-points that are no control, such as an xward's, live in the start's magnitudes and angles.
    voltage = np.where(circuit.holds_voltage, start * np.abs(circuit.voltage / start), start)
    return replace(circuit, voltage=np.where(circuit.is_slack, circuit.voltage, voltage))
