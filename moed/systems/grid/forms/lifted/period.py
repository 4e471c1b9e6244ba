"""One period of a network in the lifted form, intact and under outages, for any region of a branch and bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from moed.case.devices import LOAD_P
from moed.core.arrays import Box, Floats
from moed.core.memo import Memo
from moed.programme.conic.cones import ConicProgramme
from moed.programme.request import Range
from moed.systems.description import Description
from moed.systems.forms import Region, Situation, SnapshotOptimum, Stakes
from moed.systems.grid.forms.lifted.lifting import Lifting, moving_taps
from moed.systems.grid.forms.lifted.model import LiftedModel, Setup
from moed.systems.grid.forms.lifted.ranges import FiniteRanges, finite_ranges, output_entries, stated_limits
from moed.systems.grid.forms.lifted.regions import ModelOptimum, RelaxedPoint
from moed.systems.grid.forms.request import Request, request_under
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import Outage

# A semidefinite solve gets through about this much of a lifting's `work` in a second, if its blocks are large.
_WORK_PER_SECOND = 3e7


class _Built(NamedTuple):
    """One snapshot's model, with the functions that give its own request and its numbers."""

    model: LiftedModel
    request_from_intact: Callable[[Request], Request]
    programme_for: Callable[[Request], ConicProgramme]


@dataclass(kw_only=True)
class LiftedPeriod:
    """The `ConicForm` of one period of a network. A region is a box over the controls and then the slacks' outputs.

    Attributes:
        network: The network with this period's parameters among its fixed injections. Their own entries stay at 0.
        solve_flows: The load flow of points that have their parameters.
        outage_at: The function that gives an outage by its position, and what it leaves of a network.
    """

    network: Network
    description: Description
    base_mva: float
    objectives: Sequence[str]
    situation: Situation
    stakes: Stakes
    solve_flows: Callable[[Floats], GridState]
    outage_at: Callable[[int, Network], tuple[Outage, Network]]
    _models: Memo = field(default_factory=Memo)

    @cached_property
    def _ranges(self) -> FiniteRanges:
        """Return proven finite ranges, which lie within the user's limits in this period."""
        limits = stated_limits(self.network, self.description.fleet)
        outputs = output_entries(self.network)
        lower, upper = limits
        lower[outputs], upper[outputs] = np.clip(self.situation.window_mw, lower[outputs], upper[outputs])
        for entry, store in self.description.stores.items():
            lower[entry], upper[entry] = -store.most_discharge_mw, store.most_charge_mw
        for entry in self.network.controls.at[LOAD_P.key]:
            # On a side without a limit, the situation holds only the end of the search.
            for ends, in_period in zip(limits, self.situation.box, strict=True):
                ends[entry] = in_period[entry] if np.isfinite(ends[entry]) else ends[entry]
        prices = {k: float(self.situation.x[entry]) for k, entry in self.description.price_entries.items()}
        return finite_ranges(self.network, limits, self.stakes._replace(prices=prices))

    @property
    def whole(self) -> Box:
        return self._ranges.region

    @cached_property
    def semidefinite_seconds(self) -> float:
        return Lifting(self.network, self.whole, semidefinite=True).work / _WORK_PER_SECOND

    def _request(self, region: Region) -> Request:
        """Return the intact network's request. Its ranges start at the best point known, or else at their middle."""
        box = region.box
        outputs = output_entries(self.network)
        start = (box.lower + box.upper) / 2
        if region.near is not None:
            controls = slice(self.network.controls.parameter_entries.start)
            start[controls] = region.near[controls]
            start[outputs] = self.solve_flows(region.near[None]).p_mw[0]
        ranges = Range(*box, start)
        return Request(
            circuit=self.network.circuit,
            voltage=self.network.circuit.voltage,
            controls=ranges.take(list(range(len(self.network.controls.all)))),
            outputs_mw=ranges.take(outputs),
            fuel_numbers=np.zeros(len(outputs), dtype=np.int64),
            with_arches=False,
            value_ranges=region.value_ranges,
        )

    def _model_of(self, network: Network, region: Region, request: Request) -> LiftedModel:
        lifting = Lifting(network, region.box, semidefinite=region.is_semidefinite)
        setup = Setup(request, lifting, self._ranges.q_mvar)
        return LiftedModel(network, self.description.fleet, self.base_mva, setup)

    def _build(self, region: Region, request: Request, position: int | None) -> _Built:
        if position is None:
            model = self._model_of(self.network, region, request)
            return _Built(model, lambda intact: intact, model.programmes(model.shared(self.objectives)))
        outage, left = self.outage_at(position, self.network)
        request_from_intact = partial(_finite_request_under, outage, left, _region_under(outage, left, request))
        model = self._model_of(left, region, request_from_intact(request))
        return _Built(model, request_from_intact, model.programmes(model.shared(objectives=())))

    def _built_for(self, region: Region, outage: int | None) -> tuple[_Built, Request]:
        """Return a snapshot's model and its request. Building takes longer than solving, so the last model is kept."""
        request = self._request(region)
        bounds = np.array(region.box)
        # The ranges of moving taps are parameters of the model. A change in anything else needs a new one.
        bounds[:, moving_taps(self.network, region.box)] = np.inf
        version = np.r_[region.is_semidefinite, bounds.ravel(), [] if region.near is None else region.near].tobytes()
        built = self._models.get(outage, partial(self._build, region, request, outage), version)
        return built, built.request_from_intact(request)

    def programme(self, region: Region, outage: int | None) -> ConicProgramme:
        built, request = self._built_for(region, outage)
        return built.programme_for(request)

    def read_out(self, region: Region, optima: Sequence[SnapshotOptimum]) -> tuple[Floats, tuple[Box, ...]]:
        snapshots = []
        for outage, x, dual in optima:
            built, request = self._built_for(region, outage)
            snapshots.append(ModelOptimum(built.model, built.model.reader(x, request), dual))
        point = RelaxedPoint(snapshots, self.description.fleet, region.box)
        return point.x, point.parts


def _within_own_ranges(outage: Outage, left: Network, intact: Request) -> Request:
    low, high, _ = map(np.asarray, intact.controls)
    return request_under(outage, left, intact, kept=Box(low, high))


def _region_under(outage: Outage, left: Network, intact: Request) -> Box:
    """Return finite ranges under an outage, where a slack has its whole window whatever its intact region is."""
    request = _within_own_ranges(outage, left, intact)
    ranges = np.hstack([np.array(request.controls), np.array(request.outputs_mw.take(left.units.slacks))])
    return finite_ranges(left, Box(*ranges[:2]), Stakes()).region


def _finite_request_under(outage: Outage, left: Network, region: Box, intact: Request) -> Request:
    """Return the request under an outage, in which the powers that respond have their finite ranges in `region`."""
    ranges = np.array(_within_own_ranges(outage, left, intact).controls)
    shared_freely = left.regulating_q_entries
    ranges[:2, shared_freely] = np.array(region)[:, shared_freely]
    outputs = output_entries(left)
    outputs_mw = Range(region.lower[outputs], region.upper[outputs], start=intact.outputs_mw.start)
    return replace(intact, circuit=left.circuit, controls=Range(*ranges), outputs_mw=outputs_mw)
