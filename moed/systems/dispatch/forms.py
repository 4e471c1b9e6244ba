"""The forms of a dispatch. Its equations are imported only when asked for, since most dispatches need no CasADi."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from moed.case.fleet import Fleet
from moed.case.parts import Polynomial, Ramp
from moed.case.unit import Unit
from moed.core.errors import listing
from moed.core.memo import Memo
from moed.criteria.objectives import OBJECTIVES
from moed.systems.description import Description
from moed.systems.forms import ConicForm, Obstacle, Situation, Stakes
from moed.systems.separable import SeparableModel

if TYPE_CHECKING:
    from moed.programme.ipopt import ExactSnapshot

_LEAST_BASE_MW = 1e-3


def _in_one_period(unit: Unit, low_mw: float, high_mw: float, price: float) -> Unit:
    """Return a unit with one period's window and price. A ramp narrows it, as a new p_min would move valve points."""
    if low_mw > unit.segments[0][0] or high_mw < unit.segments[-1][1]:
        unit = replace(unit, ramp=Ramp(previous=high_mw, up=0.0, down=high_mw - low_mw))
    return replace(unit, cost=replace(unit.cost or Polynomial(), c1=price)) if price else unit


@dataclass(frozen=True)
class DispatchForms:
    """The `Forms` of a dispatch. `at_peak` and `parameter_count` are as in `DispatchSystem`."""

    description: Description
    at_peak: SeparableModel
    parameter_count: int

    @property
    def base_mw(self) -> float:
        return max(self.at_peak.demand_mw / len(self.at_peak.fleet.units), _LEAST_BASE_MW)

    def _demand_mw(self, situation: Situation) -> float:
        return float(situation.x[-1]) if self.parameter_count else self.at_peak.demand_mw

    def obstacle(self, objectives: Sequence[str], *, is_conic: bool) -> Obstacle | None:
        others = [name for name in objectives if OBJECTIVES[name].curves_of is None]
        return Obstacle(f"the objective {listing(others)}, which is no sum over units") if others else None

    def separable(self, situation: Situation) -> SeparableModel:
        fleet = self.at_peak.fleet
        low_mw, high_mw = np.clip(situation.window_mw, fleet.low, fleet.high).tolist()
        prices = self.description.prices_in(situation.x).tolist()
        units = tuple(map(_in_one_period, fleet.units, low_mw, high_mw, prices))
        fleet = fleet if units == fleet.units else Fleet(units)
        return SeparableModel(fleet, self.at_peak.losses, self._demand_mw(situation))

    def exact(self, objectives: Sequence[str], situation: Situation, outage: int | None, memo: Memo) -> "ExactSnapshot":
        from moed.programme.ipopt import ExactSnapshot
        from moed.systems.dispatch.equations import ExactDispatch, request_of

        build = partial(ExactDispatch, self.description, self.base_mw, objectives)
        model = memo.get((ExactDispatch, self.base_mw, tuple(objectives)), build)
        request = request_of(self.description, situation, self._demand_mw(situation), with_cost="cost" in objectives)
        return ExactSnapshot(model.block, model.ranges(request), model.parameter_values(request))

    def conic(self, objectives: Sequence[str], situation: Situation, stakes: Stakes) -> ConicForm:
        from moed.systems.dispatch.equations import RelaxedDispatchForm, request_of

        request = request_of(self.description, situation, self._demand_mw(situation), with_cost=False)
        return RelaxedDispatchForm(self.description, self.base_mw, objectives, request)
