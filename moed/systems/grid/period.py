"""A network as the period of a schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from moed.case.devices import STORAGE, Point
from moed.case.losses import LossModel
from moed.case.timetable import Timetable
from moed.case.unit import with_infinities
from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import OBJECTIVES
from moed.limits.limit import LimitName
from moed.results.prices import Prices, bus_prices
from moed.results.solution import Solution
from moed.systems.capabilities import FittedDispatch, Obstacle
from moed.systems.grid.elements.inputs import INPUTS
from moed.systems.grid.export.period_net import write_limits, write_prices, write_stored_energy
from moed.systems.grid.network.capacity import least_needed_mw
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.tables import Net
from moed.systems.grid.powerflow.balancing import Balancing
from moed.systems.grid.smooth import flat_voltage, flows_reach
from moed.systems.grid.system import GridProblem
from moed.systems.period import Margins, Period, PeriodEquations, Situation


@dataclass(frozen=True, kw_only=True)
class GridPeriod(Period):
    """A network as the period of a schedule.

    Attributes:
        fixed_storage_mwh: By row of a storage that moed does not dispatch: its energy at the start of each period.
    """

    problem: GridProblem
    fixed_storage_mwh: Mapping[int, Floats]

    @property
    def _network(self) -> Network:
        return self.problem.network

    @cached_property
    def _inputs(self) -> list[int]:
        return list(self._network.controls.at[INPUTS])

    @cached_property
    def _fed_mva(self) -> Any:
        """(inputs, nodes): the complex power that one of each input feeds in."""
        network = self._network
        fed = np.zeros((len(network.controls.all), network.circuit.node_count), dtype=complex)
        for entry, feed in network.controls.feeds:
            fed[entry, feed.node] += feed.weight * (1j if feed.is_reactive else 1)
        return fed[self._inputs]

    @property
    def losses(self) -> LossModel:
        return LossModel.of(None, self.problem.fleet.low, self.problem.fleet.high)

    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        at_peak_mw = -np.inf if self.problem.unmodelled else least_needed_mw(self._network)
        needed_mw = at_peak_mw - timetable.inputs @ self._fed_mva.real.sum(axis=1)
        # Losses have no bound above, so no surplus is sure.
        return Margins(lacking_mw=needed_mw - window_mw.upper.sum(axis=1), excess_mw=np.zeros(len(needed_mw)))

    @cached_property
    def _balancing(self) -> Balancing:
        return Balancing(self._network, self._network.units.balancing)

    def repair(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        domain = self.problem.domain
        units = self._network.units
        lower, upper = (np.tile(bounds, (len(x), 1)) for bounds in (domain.lower, domain.upper))
        entries = list(self.output_entries.values())
        for bounds, outputs_mw in zip((lower, upper), window_mw, strict=True):
            bounds[:, entries] = np.clip(outputs_mw[:, units.dispatched], domain.lower[entries], domain.upper[entries])
        kept = [*self.storage_entries, *self.limited_entries, *self._inputs]
        lower[:, kept] = upper[:, kept] = x[:, kept]
        # An anchor comes after the slacks, and gives nothing.
        targets = Box(*(np.pad(ends[:, units.slacks], ((0, 0), (0, len(units.anchors)))) for ends in window_mw))
        return self._balancing.within(x, self.problem.solve, Box(lower, upper), targets)

    def obstacle_to_equations(self, criterion: Criterion, *, conic: bool) -> Obstacle | None:
        model = self.problem.relaxation(criterion) if conic else self.problem.smooth_model(criterion)
        return model if isinstance(model, Obstacle) else None

    def _equations_of(self, model: Any, objectives: Sequence[str], state: Sequence[Any]) -> PeriodEquations:
        import casadi as ca

        from moed.programme.model import pick

        values = [OBJECTIVES[name].expression(model) for name in objectives]
        p_mw = model.outputs_of(range(len(self.problem.fleet.units))) * model.base_mva
        controls = model.control_values
        shared = ca.vertcat(*values, p_mw, pick(controls, self.storage_entries))
        return PeriodEquations(model, shared, controls, ca.vertcat(ca.SX(0, 1), *state), model.base_mva)

    def equations(self, objectives: Sequence[str]) -> PeriodEquations:
        from moed.systems.grid.forms.form import model_base_mva
        from moed.systems.grid.forms.polar import PolarModel

        model = PolarModel(self._network, self.problem.fleet, model_base_mva(self._network))
        return self._equations_of(model, objectives, state=(model.magnitude, model.angle))

    def request(self, criterion: Criterion, situation: Situation) -> Any:
        from moed.systems.grid.forms.request import request_of

        network = self._network
        x, box, window_mw, _, near_mw, reach, is_flat = situation
        voltage = flat_voltage(network.circuit) if is_flat else network.circuit.voltage
        request = request_of(
            network, self.problem.fleet, self.problem.demand_mw, criterion, x, box, voltage, near_mw, reach
        )
        return replace(
            request, controls=request.controls.within(*box), outputs_mw=request.outputs_mw.within(*window_mw)
        )

    def prices(self, by_limit: Mapping[LimitName, float]) -> Prices:
        return bus_prices(by_limit, self._network.buses.nodes)

    def start_for(self, x: Floats, states: Floats) -> object | None:
        if self.problem.is_slow:
            return None
        magnitude, angle = np.hsplit(states, 2)
        voltage = magnitude * np.exp(1j * angle)
        missed = np.flatnonzero(~flows_reach(self._network, self.problem.solve(x), voltage))
        return voltage[missed[0]] if len(missed) else None

    def controls_of(self, point: Point, inputs: Floats) -> Floats:
        return self.problem.controls_of({**point, INPUTS: inputs.tolist()})

    def _energy_at_start(self, solution: Solution, period: int, hours: float) -> dict[int, float]:
        """Return the MWh in each storage before a period, by its row."""
        controls = self._network.controls
        power = STORAGE.settings[0]
        powers_mw = dict(zip(controls.at[power.key], power.values_in(solution), strict=True))
        energy_mwh = {row: float(by_period[period]) for row, by_period in self.fixed_storage_mwh.items()}
        for store, entry, at_end_mwh in zip(self.stores, self.storage_entries, solution.stored_mwh or (), strict=True):
            at_start_mwh = at_end_mwh - hours * store.gain_mw(powers_mw[entry])
            energy_mwh[controls.all[entry].cells[0].row] = float(np.clip(at_start_mwh, 0.0, store.most_mwh))
        return energy_mwh

    def solved_net(self, solution: Solution, timetable: Timetable) -> Net:
        period = solution.period or 0
        net = self.problem.solved_net(solution, timetable.inputs[period].tolist())
        write_limits(net, self._network, timetable, period)
        write_prices(net, self._network, timetable, period, self.problem.price_entries)
        write_stored_energy(net, self._energy_at_start(solution, period, timetable.hours))
        return net

    def fitted_dispatch(self, x: Floats, criterion: Criterion, rng: np.random.Generator) -> FittedDispatch | Obstacle:
        model = self.problem.smooth_model(criterion)
        return model if isinstance(model, Obstacle) else model.fitted_dispatch(x, rng)

    def _limits_in(self, network: Network, situation: Situation) -> Box:
        """Return the user's limits on the controls and the slacks' outputs in one period."""
        from moed.systems.grid.forms.lifted.ranges import output_entries, stated_limits

        limits = stated_limits(network, self.problem.fleet)
        outputs = output_entries(network)
        windows_mw = with_infinities(situation.window_mw)
        limits.lower[outputs], limits.upper[outputs] = np.clip(windows_mw, limits.lower[outputs], limits.upper[outputs])
        for store, entry in zip(self.stores, self.storage_entries, strict=True):
            limits.lower[entry], limits.upper[entry] = -store.most_discharge_mw, store.most_charge_mw
        for entry in self.limited_entries:
            # On a side without a limit, the situation holds only the end of the search.
            for ends, in_period in zip(limits, situation.box, strict=True):
                ends[entry] = in_period[entry] if np.isfinite(ends[entry]) else ends[entry]
        return limits

    def relaxed(self, objectives: Sequence[str], situation: Situation, seconds: float) -> tuple[PeriodEquations, Any]:
        from moed.systems.grid.forms.lifted.ranges import Stakes, finite_ranges
        from moed.systems.grid.forms.lifted.relaxation import ConicRelaxation

        # The relaxation bounds its variables by the circuit's own injections, so the inputs move into those.
        circuit = self._network.circuit
        inputs = situation.x[self._inputs]
        injection = circuit.injection + inputs @ self._fed_mva / circuit.base_mva
        network = replace(self._network, circuit=replace(circuit, injection=injection))
        near = situation.x.copy()
        near[self._inputs] = 0.0

        def flows_there(_: Floats) -> GridState:
            return self.problem.solve(situation.x[None])

        stakes = Stakes(
            weightings=[{name: 1.0} for name in objectives],
            prices={k: float(situation.x[entry]) for k, entry in self.problem.price_entries.items()},
            tied_units={*np.flatnonzero(situation.is_ramped).tolist(), *self.problem.losable_units},
        )
        ranges = finite_ranges(network, self._limits_in(network, situation), stakes)
        outages = self.problem.outages_near(situation.x)
        relaxation = ConicRelaxation(
            network,
            self.problem.fleet,
            self.problem.demand_mw,
            Criterion.each_of(objectives),
            find_ranges=lambda: ranges,
            solve_flows=flows_there,
            outages_near=lambda _: outages,
        )
        model, request = relaxation.lifted(relaxation.whole, near, seconds)
        return self._equations_of(model, objectives, state=()), request
