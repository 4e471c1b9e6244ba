"""What a network offers branch and bound."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import OBJECTIVES, Symbols
from moed.programme.conic.clarabel import GOAL_SIZE, LOWEST_LEVEL, Programme, bound_of
from moed.programme.request import Range
from moed.systems.capabilities import Relaxed
from moed.systems.grid.forms.form import model_base_mva
from moed.systems.grid.forms.lifted.form import LiftedModel, RegionRequest, Setup
from moed.systems.grid.forms.lifted.lifting import Lifting, moving_taps
from moed.systems.grid.forms.lifted.outages import add_outages
from moed.systems.grid.forms.lifted.ranges import FiniteRanges, output_entries
from moed.systems.grid.forms.lifted.regions import RelaxedPoint
from moed.systems.grid.forms.request import Request, request_of
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import Outages

# A semidefinite solve gets through about this much of a lifting's `work` in a second, if its blocks are large.
_WORK_PER_SECOND = 3e7
# One that may take more than this share of the time is preceded by the second-order cones, which are quick.
_SURE_SHARE = 0.02


def _value_range(criterion: Criterion, name: str, floor: float, ceiling: float) -> tuple[float, float]:
    """An objective may be taken to be as great as the caps and terms that it has alone allow, unless it shares one."""
    ends = [(form, floor, ceiling) for form in criterion.term_forms] + [
        (form, 0.0, 0.0) for form in criterion.cap_forms.values()
    ]
    low = high = np.inf
    for form, least, most in ends:
        if form.weights.keys() == {name}:
            low = min(low, (least - form.constant) / form.weights[name])
            high = min(high, (most - form.constant) / form.weights[name])
        elif name in form.weights:
            low = -np.inf
    return low, high


def _level_range(request: Any) -> Range:
    return Range.between(request.level_range)


def add_caps(model: LiftedModel, criterion: Criterion) -> list[Symbols]:
    """Keep the objectives under the criterion's caps, and return the criterion's terms."""
    values = {name: OBJECTIVES[name].expression(model) for name in criterion.parts}
    for name, form in criterion.cap_forms.items():
        model.require(f"cap on {name}", form.at(values), high=0)
    return [form.at(values) for form in criterion.term_forms]


def _add_goal(model: LiftedModel, criterion: Criterion) -> Symbols:
    """The caps, and the criterion's value: its one term, or a level that is at least each term."""
    terms = ca.vertcat(*add_caps(model, criterion))
    if criterion.term_count == 1:
        return terms
    level = model.implied_variable("level", 1, _level_range)
    model.require("goal terms", level - terms, low=0)
    return level


class _Built(NamedTuple):
    """A model, and the numbers that it was built around and that a request cannot change."""

    fixed: Floats
    model: LiftedModel
    programme_for: Callable[[Request], Programme]


class ConicRelaxation:
    """It meets the protocol `Relaxation`, which describes each member.

    `find_ranges` is called only once a bound is asked for, since it may find that there is none.
    `outages_near` gives the outages that matter at a point. To leave out any others only relaxes the problem further.
    """

    def __init__(
        self,
        network: Network,
        fleet: Fleet,
        demand_mw: float,
        criterion: Criterion,
        *,
        find_ranges: Callable[[], FiniteRanges],
        solve_flows: Callable[[Floats], GridState],
        outages_near: Callable[[Floats], Outages | None],
    ) -> None:
        self._outages_near = outages_near
        self._network = network
        self._fleet = fleet
        self._demand_mw = demand_mw
        self._criterion = criterion
        self._solve_flows = solve_flows
        self._built: _Built | None = None
        self._outages_by_point: dict[bytes, Outages | None] = {}
        self._find_ranges = find_ranges
        self.gains_from_floor = False

    @cached_property
    def _ranges(self) -> FiniteRanges:
        return self._find_ranges()

    @property
    def whole(self) -> Box:
        return self._ranges.region

    def _request(self, region: Box, floor: float, ceiling: float, near: Floats | None) -> RegionRequest:
        network = self._network
        criterion = self._criterion
        x = network.controls.domain.middle if near is None else near
        box = Box(*(bounds[: len(x)] for bounds in region))
        request = request_of(network, self._fleet, self._demand_mw, criterion, x, box, network.circuit.voltage, None, 1)
        near_mw = request.outputs_mw.start if near is None else self._solve_flows(near[None]).p_mw[0]
        entries = output_entries(network)
        outputs = Range(region.lower[entries], region.upper[entries], start=near_mw)
        request = replace(request, controls=Range(*box, start=x), outputs_mw=outputs)
        least_level, most_level = np.clip([floor, ceiling], LOWEST_LEVEL, -LOWEST_LEVEL)
        return RegionRequest(
            **vars(request),
            level_range=(least_level, most_level),
            value_ranges={name: _value_range(criterion, name, floor, ceiling) for name in criterion.parts},
        )

    @cached_property
    def _intact_seconds(self) -> float:
        return Lifting(self._network, self.whole, semidefinite=True).work / _WORK_PER_SECOND

    def _outages(self, near: Floats | None) -> Outages | None:
        """Those that matter at `near`. Most regions are solved near one point, which is screened only once."""
        if near is None:
            return None
        point = near.tobytes()
        if point not in self._outages_by_point:
            self._outages_by_point = {point: self._outages_near(near)}
        return self._outages_by_point[point]

    def _semidefinite_seconds(self, outages: Outages | None) -> float:
        """About how long a semidefinite solve takes."""
        return self._intact_seconds * (1 + (len(outages.each) if outages else 0))

    def _new_model(self, region: Box, request: Request, outages: Outages | None, *, semidefinite: bool) -> LiftedModel:
        setup = Setup(request, Lifting(self._network, region, semidefinite=semidefinite), self._ranges.q_mvar)
        model = LiftedModel(self._network, self._fleet, model_base_mva(self._network), setup)
        if outages:
            add_outages(model, self._fleet, setup, outages)
        return model

    def lifted(self, region: Box, near: Floats, seconds: float) -> tuple[LiftedModel, Request]:
        """A region's bare model, for a larger programme that can give it `seconds`, and its request."""
        request = self._request(region, -np.inf, np.inf, near)
        outages = self._outages(near)
        semidefinite = self._semidefinite_seconds(outages) < seconds
        return self._new_model(region, request, outages, semidefinite=semidefinite), request

    def _model_for(self, region: Box, request: Request, near: Floats | None, *, semidefinite: bool) -> _Built:
        """The last model, if only the ranges of moving taps have changed since. Building takes longer than solving."""
        bounds = np.array(region)
        bounds[:, moving_taps(self._network, region)] = np.inf
        fixed = np.r_[semidefinite, bounds.ravel(), request.controls.start]
        if self._built is None or not np.array_equal(fixed, self._built.fixed):
            model = self._new_model(region, request, self._outages(near), semidefinite=semidefinite)
            self._built = _Built(fixed, model, model.programmes(_add_goal(model, self._criterion)))
            self.gains_from_floor = model.uses_value_ranges
        return self._built

    def _solve_lifted(
        self, region: Box, floor: float, ceiling: float, near: Floats | None, seconds: float, *, semidefinite: bool
    ) -> Relaxed:
        request = self._request(region, floor, ceiling, near)
        _, model, programme_for = self._model_for(region, request, near, semidefinite=semidefinite)
        # With no point known, the only question is whether there is one.
        scale = GOAL_SIZE / request.goal_size if np.isfinite(ceiling) else 0.0
        bound, dual, x = bound_of(programme_for(request).scaled(scale), seconds)
        if bound == np.inf or not scale:
            return Relaxed(bound if bound == np.inf else floor, x=None, parts=())
        bound = max(bound / scale, floor)
        if x is None:
            return Relaxed(bound, x=None, parts=())
        point = RelaxedPoint(model, self._fleet, region, model.reader(x, request), dual)
        return Relaxed(bound, point.x, point.parts)

    def solve(self, region: Box, floor: float, ceiling: float, near: Floats | None, seconds: float) -> Relaxed:
        deadline = time.perf_counter() + seconds
        semidefinite_seconds = self._semidefinite_seconds(self._outages(near))
        if semidefinite_seconds < _SURE_SHARE * seconds:
            return self._solve_lifted(region, floor, ceiling, near, seconds, semidefinite=True)
        relaxed = self._solve_lifted(region, floor, ceiling, near, seconds, semidefinite=False)
        seconds_left = deadline - time.perf_counter()
        if relaxed.bound >= ceiling or semidefinite_seconds > seconds_left:
            return relaxed
        return self._solve_lifted(region, relaxed.bound, ceiling, near, seconds_left, semidefinite=True)
