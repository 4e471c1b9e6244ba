"""One period of a dispatch as equations: exactly for Ipopt, and relaxed for a bound."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from moed.core.arrays import Box, Floats, Symbols
from moed.criteria.objectives import expression_of
from moed.curves.piecewise import CurvesOf
from moed.limits.kinds import OUTPUT
from moed.limits.limit import LimitName
from moed.programme.conic.cones import ConicProgramme
from moed.programme.conic.curves import add_curve_bound
from moed.programme.conic.model import ConicModel
from moed.programme.curves import add_total_of_curves
from moed.programme.model import Meaning, Model
from moed.programme.request import Range, UnitsRequest, units_request
from moed.programme.stacking import Block
from moed.systems.description import Description
from moed.systems.dispatch.limits import storage_limits
from moed.systems.forms import Region, Situation, SnapshotOptimum


@dataclass(frozen=True, kw_only=True)
class DispatchRequest(UnitsRequest):
    """The numbers of one solve: those of the units, the range of each storage's power, and the period's own."""

    storage_mw: Range
    parameters: Floats
    demand_mw: float


def request_of(description: Description, situation: Situation, demand_mw: float, *, with_cost: bool) -> DispatchRequest:
    """Return the numbers of one period's solve. `with_cost` says whether valve points and fuels matter."""
    fleet = description.fleet
    units = units_request(fleet, demand_mw, situation.near_mw, with_cost=with_cost, reach=situation.reach)
    return DispatchRequest(
        outputs_mw=units.outputs_mw.within(*situation.window_mw),
        fuel_numbers=units.fuel_numbers,
        with_arches=units.with_arches,
        storage_mw=Range(*situation.box, start=situation.x).take(list(description.stores)),
        parameters=situation.x[len(fleet.units) + len(description.stores) :],
        demand_mw=demand_mw,
    )


class _DispatchModel(Model[DispatchRequest], ABC):
    """The variables and the balance of a dispatch, with powers in multiples of `base_mw`.

    Attributes:
        point: The period's point, in its own units.
        shared: The values that it shares, as `Forms` lists them.
    """

    other_costs = 0.0

    def __init__(self, description: Description, base_mw: float, objectives: Sequence[str]) -> None:
        super().__init__()
        self._fleet = description.fleet
        self._losses = description.losses
        self._base_mw = base_mw
        unit_count = len(self._fleet.units)
        store_count = len(description.stores)
        outputs = Meaning([[LimitName(OUTPUT, name)] for name in self._fleet.names], base_mw)
        powers = Meaning.of(storage_limits(description.stores.values()), range(store_count), base_mw)
        output = self.variable("output", unit_count, lambda request: request.outputs_mw.over(base_mw), outputs)
        charging = self.variable("storage", store_count, lambda request: request.storage_mw.over(base_mw), powers)
        parameter_count = len(description.domain.lower) - unit_count - store_count
        parameters = self.parameter("parameters", parameter_count, lambda request: request.parameters)
        demand_mw = self.parameter("demand", 1, lambda request: np.array([request.demand_mw]))
        self._p_mw = base_mw * output

        self.loss_mw = ca.dot(self._losses.b0, self._p_mw) + self._losses.b00
        if self._losses.quadratic:
            self.loss_mw += self._quadratic_loss_mw()
        missing = (demand_mw + self.loss_mw) / base_mw + ca.sum1(charging) - ca.sum1(output)
        self.require("balance", missing, low=0, high=0, meaning=Meaning.of_balances([0], base_mw))

        values = [expression_of(name, self) for name in objectives]
        self.point = ca.vertcat(self._p_mw, base_mw * charging, parameters)
        self.shared = ca.vertcat(*values, self._p_mw, output, charging, parameters)

    @abstractmethod
    def _quadratic_loss_mw(self) -> Symbols:
        """Return the part P'BP of the loss."""

    @abstractmethod
    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """Return the sum of a curve over the units."""


class ExactDispatch(_DispatchModel):
    """The exact model, which serves every period."""

    def _quadratic_loss_mw(self) -> Symbols:
        return ca.bilin(ca.sparsify(ca.DM(self._losses.b)), self._p_mw, self._p_mw)

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        return add_total_of_curves(self, curves_of.__name__, self._fleet.curves(curves_of), self._p_mw, self._base_mw)

    @cached_property
    def block(self) -> Block:
        """Return the model with its derivatives, ready for Ipopt."""
        return Block(self, self.shared, self.point, state=ca.SX(0, 1))


class _RelaxedDispatch(_DispatchModel, ConicModel[DispatchRequest]):
    """The convex model, for one range of each output."""

    def __init__(self, description: Description, base_mw: float, objectives: Sequence[str], outputs_mw: Range) -> None:
        self._outputs_mw = outputs_mw
        super().__init__(description, base_mw, objectives)

    def _quadratic_loss_mw(self) -> Symbols:
        """Return a loss >= P'(B + shift) P - shift * the chords of P**2, where the shift makes B convex."""
        b = self._losses.b
        low, high, _ = map(np.asarray, self._outputs_mw)
        values, vectors = np.linalg.eigh(b)
        shift = max(-values[0], 0.0)
        sizes = np.maximum(np.abs(low), np.abs(high))
        greatest = max(float(sizes @ np.abs(b) @ sizes), 1e-9)
        share = self.variable("quadratic loss", 1, lambda _: Range(-1.0, 1.0, start=0.0))
        chords = ca.sum1(self._p_mw * (low + high) - low * high)
        roots = ca.DM((vectors * np.sqrt((values + shift) / greatest)).T) @ self._p_mw
        self.require_squares(share + shift * chords / greatest, ca.SX.ones(1), *ca.vertsplit(roots))
        return greatest * share

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        name = curves_of.__name__
        return sum(
            add_curve_bound(
                self, f"{name} {k}", curves_of(unit), self._p_mw[k], self._outputs_mw.take([k]), unit.zones
            ).value
            for k, unit in enumerate(self._fleet.units)
        )


@dataclass
class RelaxedDispatchForm:
    """The `ConicForm` of one period of a dispatch. Its region is the range of each output, and is never divided."""

    description: Description
    base_mw: float
    objectives: Sequence[str]
    request: DispatchRequest

    semidefinite_seconds = 0.0

    @property
    def whole(self) -> Box:
        low_mw, high_mw, _ = self.request.outputs_mw
        return Box(np.maximum(low_mw, self.description.fleet.low), np.minimum(high_mw, self.description.fleet.high))

    def _model_in(self, region: Region) -> tuple[_RelaxedDispatch, DispatchRequest]:
        near_mw = self.request.outputs_mw.start if region.near is None else region.near[: len(region.box.lower)]
        request = replace(self.request, outputs_mw=Range(*region.box, start=near_mw))
        return _RelaxedDispatch(self.description, self.base_mw, self.objectives, request.outputs_mw), request

    def programme(self, region: Region, outage: int | None) -> ConicProgramme:
        model, request = self._model_in(region)
        return model.programmes(model.shared)(request)

    def read_out(self, region: Region, optima: Sequence[SnapshotOptimum]) -> tuple[Floats, tuple[Box, ...]]:
        model, request = self._model_in(region)
        return model.reader(optima[0].x, request)(model.point), ()
