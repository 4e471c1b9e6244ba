"""One period of a dispatch as equations: exactly for Ipopt, and relaxed for a bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from moed.core.arrays import Floats
from moed.criteria.objectives import OBJECTIVES, Symbols
from moed.curves.piecewise import CurvesOf
from moed.limits.kinds import BALANCE
from moed.programme.conic.curves import add_curve_bound
from moed.programme.conic.model import ConicModel
from moed.programme.curves import add_total_of_curves
from moed.programme.model import Meaning, Model
from moed.programme.request import Range, UnitsRequest
from moed.systems.period import PeriodEquations
from moed.systems.separable import SeparableModel


@dataclass(frozen=True, kw_only=True)
class DispatchRequest(UnitsRequest):
    """The range of each storage's power, and the inputs, of which the last is the demand."""

    storage_mw: Range
    inputs: Floats


class _DispatchForm(Model):
    """The variables and the balance. Variables are in multiples of `scale_mw`."""

    other_costs = 0.0

    def __init__(self, separable: SeparableModel, store_names: Sequence[str], input_count: int) -> None:
        super().__init__()
        self._fleet = separable.fleet
        self._losses = separable.losses
        count = len(self._fleet.units)
        self.scale_mw = scale = max(separable.demand_mw / count, 1e-3)
        outputs = Meaning.of("output", ([name] for name in self._fleet.names), scale)
        self.p_mw = scale * self.variable("output", count, lambda request: request.outputs_mw.over(scale), outputs)
        powers = Meaning.of("P setting", ([f"storage {name}"] for name in store_names), scale)
        self._storage_mw = scale * self.variable(
            "storage", len(store_names), lambda request: request.storage_mw.over(scale), powers
        )
        self._inputs = self.parameter("inputs", input_count, lambda request: request.inputs)

    def _require_balance(self, loss_mw: Symbols) -> None:
        """demand + charging + loss = generation"""
        missing_mw = self._inputs[-1] + ca.sum1(self._storage_mw) + loss_mw - ca.sum1(self.p_mw)
        meaning = Meaning.of(BALANCE, [[0]], self.scale_mw)
        self.require("balance", missing_mw / self.scale_mw, low=0, high=0, meaning=meaning)

    @property
    def _linear_loss_mw(self) -> Symbols:
        return ca.dot(self._losses.b0, self.p_mw) + self._losses.b00

    def equations(self, objectives: Sequence[str]) -> PeriodEquations:
        """The model, with these objectives."""
        as_network: Any = self
        values = [OBJECTIVES[name].expression(as_network) for name in objectives]
        return PeriodEquations(
            model=self,
            shared=ca.vertcat(*values, self.p_mw, self._storage_mw),
            controls=ca.vertcat(self.p_mw, self._storage_mw, self._inputs),
            state=ca.SX(0, 1),
            scale_mw=self.scale_mw,
        )


class ExactDispatch(_DispatchForm):
    """It has those members of the protocol `NetworkModel` that a dispatch's objectives read."""

    def __init__(self, separable: SeparableModel, store_names: Sequence[str], input_count: int) -> None:
        super().__init__(separable, store_names, input_count)
        self.loss_mw = self._linear_loss_mw
        if self._losses.quadratic:
            self.loss_mw += ca.bilin(ca.sparsify(ca.DM(self._losses.b)), self.p_mw, self.p_mw)
        self._require_balance(self.loss_mw)

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """The sum of a curve over the units."""
        return add_total_of_curves(self, curves_of.__name__, self._fleet.curves(curves_of), self.p_mw, self.scale_mw)


class RelaxedDispatch(_DispatchForm, ConicModel):
    """The same, convex, for the one `request`."""

    def __init__(self, separable: SeparableModel, store_names: Sequence[str], request: DispatchRequest) -> None:
        super().__init__(separable, store_names, len(request.inputs))
        self._outputs_mw = request.outputs_mw
        self.loss_mw = self._linear_loss_mw
        if self._losses.quadratic:
            self.loss_mw += self._quadratic_loss_mw()
        self._require_balance(self.loss_mw)

    def _quadratic_loss_mw(self) -> Symbols:
        """loss >= P'(B + shift) P - shift * the chords of P**2, where the shift makes the first part convex"""
        b = self._losses.b
        low, high, _ = map(np.asarray, self._outputs_mw)
        values, vectors = np.linalg.eigh(b)
        shift = max(-values[0], 0.0)
        sizes = np.maximum(np.abs(low), np.abs(high))
        greatest = max(float(sizes @ np.abs(b) @ sizes), 1e-9)
        share = self.variable("quadratic loss", 1, lambda _: Range(-1.0, 1.0, start=0.0))
        chords = ca.sum1(self.p_mw * (low + high) - low * high)
        roots = ca.DM((vectors * np.sqrt((values + shift) / greatest)).T) @ self.p_mw
        self.require_squares(share + shift * chords / greatest, ca.SX.ones(1), *ca.vertsplit(roots))
        return greatest * share

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """A bound on the sum of a curve over the units."""
        name = curves_of.__name__
        return sum(
            add_curve_bound(
                self, f"{name} {k}", curves_of(unit), self.p_mw[k], self._outputs_mw.take([k]), unit.zones
            ).value
            for k, unit in enumerate(self._fleet.units)
        )
