"""What a network offers branch and bound."""

import time
from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from moed.grid.network import GridState, Network
from moed.grid.opf.conic.form import LiftedModel, Setup
from moed.grid.opf.conic.lifting import Lifting
from moed.grid.opf.conic.programme import bound_of
from moed.grid.opf.conic.regions import RelaxedPoint, most_exchanged_mva, output_entries, whole_region
from moed.grid.opf.form import model_base_mva
from moed.grid.opf.request import Range, Request, request_of
from moed.model.arrays import Floats
from moed.model.capabilities import Relaxed
from moed.model.domain import Box
from moed.model.fleet import Fleet
from moed.model.goal import Goal, cap_scale
from moed.model.objectives import OBJECTIVES, Symbols

# Clarabel is most accurate with the goal's value near this.
_GOAL_SIZE = 100
# No membership this far above 1 matters.
_LOWEST_LEVEL = -1e3
# A semidefinite solve gets through about this much of a lifting's `work` in a second, if its blocks are large.
_WORK_PER_SECOND = 3e7
# One that may take more than this share of the time is preceded by the second-order cones, which are quick.
_SURE_SHARE = 0.02


def _value_range(goal: Goal, name: str, floor: float, ceiling: float) -> tuple[float, float]:
    """An objective may be taken to be as great as its cap and its own term allow, if it is in no term with others."""
    weights = goal.weights[:, goal.objectives.index(name)]
    own = np.flatnonzero(weights)
    cap = goal.caps.get(name, np.inf)
    if (np.count_nonzero(goal.weights[own], axis=1) > 1).any() or (weights < 0).any():
        return -np.inf, cap
    low, high = (min([cap, *((level - goal.offsets[own]) / weights[own])]) for level in (floor, ceiling))
    return low, high


class ConicRelaxation:
    """It meets the protocol `Relaxation`, which describes each member."""

    def __init__(
        self, network: Network, fleet: Fleet, demand_mw: float, goal: Goal, solve_flows: Callable[[Floats], GridState]
    ) -> None:
        self._network = network
        self._fleet = fleet
        self._demand_mw = demand_mw
        self._goal = goal
        self._solve_flows = solve_flows
        self.whole = whole_region(network, fleet)
        self.gains_from_floor = False

    def _request(self, region: Box, near: Floats | None) -> Request:
        network = self._network
        domain = network.controls.domain
        x = domain.middle if near is None else near
        box = Box(*(bounds[: len(x)] for bounds in region))
        request = request_of(
            network, self._fleet, self._demand_mw, self._goal, x, box, network.circuit.voltage, None, 1
        )
        near_mw = request.outputs_mw.start if near is None else self._solve_flows(near[None]).p_mw[0]
        entries = output_entries(network)
        outputs = Range(region.lower[entries], region.upper[entries], start=near_mw)
        return replace(request, controls=Range(*box, start=x), outputs_mw=outputs)

    def _q_ranges_mvar(self) -> dict[int, tuple[float, float]]:
        most_mvar = most_exchanged_mva(self._network)
        ranges = {}
        for k in self._network.other_costs.sources:
            source = self._network.units.sources[k]
            low, high = np.clip([-most_mvar[source.node], most_mvar[source.node]], *source.q_range)
            ranges[k] = (low, high)
        return ranges

    def _add_goal(self, model: LiftedModel, floor: float, ceiling: float) -> Symbols:
        """The caps, and the goal's value: its one term, or a level that is at least each term."""
        goal = self._goal
        values = {name: OBJECTIVES[name].expression(model) for name in goal.objectives}
        for name, cap in goal.caps.items():
            model.require(f"cap on {name}", (values[name] - cap) / cap_scale(cap), high=0)
        terms = ca.DM(goal.weights) @ ca.vertcat(*values.values()) + goal.offsets
        if goal.term_count == 1:
            return terms
        least, most = np.clip([floor, ceiling], _LOWEST_LEVEL, -_LOWEST_LEVEL)
        level = model.bounded_variable("level", np.array([least]), np.array([most]), implied=True)
        model.require("goal terms", level - terms, low=0)
        return level

    def _solve_lifted(
        self, lifting: Lifting, region: Box, request: Request, floor: float, ceiling: float, seconds: float
    ) -> Relaxed:
        value_ranges = {name: _value_range(self._goal, name, floor, ceiling) for name in self._goal.objectives}
        setup = Setup(request, lifting, self._q_ranges_mvar(), value_ranges)
        model = LiftedModel(self._network, self._fleet, model_base_mva(self._network), setup)
        scale = _GOAL_SIZE / request.goal_size
        # With no point known, the only question is whether there is one.
        objective = self._add_goal(model, floor, ceiling) * (scale if np.isfinite(ceiling) else 0.0)
        self.gains_from_floor = model.uses_value_ranges
        bound, x = bound_of(model.programme(objective, request), seconds)
        if bound == np.inf or not np.isfinite(ceiling):
            return Relaxed(bound if bound == np.inf else floor, x=None, parts=())
        bound = max(bound / scale, floor)
        if x is None:
            return Relaxed(bound, x=None, parts=())
        point = RelaxedPoint(model, lifting, self._fleet, region, model.reader(x, request))
        return Relaxed(bound, point.x, point.parts)

    def solve(self, region: Box, floor: float, ceiling: float, near: Floats | None, seconds: float) -> Relaxed:
        deadline = time.perf_counter() + seconds
        request = self._request(region, near)
        semidefinite = Lifting(self._network, region, semidefinite=True)
        needed_seconds = semidefinite.work / _WORK_PER_SECOND
        if needed_seconds < _SURE_SHARE * seconds:
            return self._solve_lifted(semidefinite, region, request, floor, ceiling, seconds)
        pairwise = Lifting(self._network, region, semidefinite=False)
        relaxed = self._solve_lifted(pairwise, region, request, floor, ceiling, seconds)
        seconds_left = deadline - time.perf_counter()
        if relaxed.bound >= ceiling or needed_seconds > seconds_left:
            return relaxed
        return self._solve_lifted(semidefinite, region, request, relaxed.bound, ceiling, seconds_left)
