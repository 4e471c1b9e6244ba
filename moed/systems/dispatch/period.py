"""A dispatch as the period of a schedule. Its point is the outputs, the storage, any prices, and the demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from moed.case.devices import Point
from moed.case.domain import Domain
from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.parts import Polynomial, Ramp
from moed.case.profile import Profile
from moed.case.spec import CaseSpec, UnitEntry
from moed.case.storage import Store
from moed.case.timetable import Timetable
from moed.case.unit import Unit
from moed.case.units_over_time import UnitsOverTime
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError
from moed.criteria.criterion import Criterion
from moed.limits.kinds import BALANCE
from moed.limits.limit import LimitName
from moed.results.audit import Audit
from moed.results.prices import SystemPrice
from moed.systems.capabilities import Obstacle
from moed.systems.dispatch.repair import BalanceRepair
from moed.systems.dispatch.system import DispatchProblem, DispatchState, build_dispatch
from moed.systems.instant import Solved
from moed.systems.period import Margins, Period, PeriodEquations, Situation
from moed.systems.separable import SeparableModel

_STORAGE = "storage_p_mw"
# The period's own problem needs a demand above 0, though only for its scale.
_LEAST_PEAK_MW = 1e-3


@dataclass(frozen=True)
class _StateWithStorage(DispatchState):
    storage_p_mw: Floats


@dataclass(kw_only=True)
class _PeriodProblem(DispatchProblem):
    stores: tuple[Store, ...]

    @property
    def storage_entries(self) -> slice:
        return slice(len(self.fleet.units), len(self.fleet.units) + len(self.stores))

    def _solved(self, x: Floats) -> Solved:
        solved = super()._solved(x[:, : len(self.fleet.units)])
        state = _StateWithStorage(solved.state.p_mw, solved.loss_mw, x[:, self.storage_entries])
        return replace(solved, x=x, state=state)

    def _load_mw(self, x: Floats) -> Floats:
        load_mw: Floats = x[..., -1] + x[..., self.storage_entries].sum(axis=-1)
        return load_mw

    def _audit(self, solved: Solved, row: int, tolerance: float) -> Audit:
        audit = super()._audit(solved, row, tolerance)
        for store, p_mw in zip(self.stores, solved.state.storage_p_mw[row], strict=True):
            limits = (-store.most_discharge_mw, store.most_charge_mw)
            audit.within("P setting", f"storage {store.name}", p_mw, limits, "MW")
        return audit

    def _solution_fields(self, solved: Solved, row: int) -> dict[str, Any]:
        return super()._solution_fields(solved, row) | {
            _STORAGE: tuple(solved.state.storage_p_mw[row].tolist()) or None
        }

    def controls_of(self, point: Point) -> Floats:
        """Storage that is left out rests."""
        x = np.zeros(len(self.domain.lower))
        x[: len(self.fleet.units)] = super().controls_of({key: point[key] for key in point if key != _STORAGE})
        if _STORAGE in point:
            if len(point[_STORAGE]) != len(self.stores):
                raise InputError(f"{_STORAGE} has {len(point[_STORAGE])} values; give {len(self.stores)}.")
            x[self.storage_entries] = point[_STORAGE]
        return x


def _in_one_period(unit: Unit, low_mw: float, high_mw: float, price: float) -> Unit:
    """A ramp narrows the unit to its window, since moving p_min would move its valve points."""
    if (low_mw, high_mw) != (unit.p_min, unit.p_max):
        unit = replace(unit, ramp=Ramp(previous=high_mw, up=0.0, down=high_mw - low_mw))
    return replace(unit, cost=replace(unit.cost or Polynomial(), c1=price)) if price else unit


@dataclass(frozen=True, kw_only=True)
class DispatchPeriod(Period):
    """`Period` describes each member. `at_peak` is the dispatch at the greatest demand."""

    at_peak: SeparableModel

    @property
    def losses(self) -> LossModel:
        return self.at_peak.losses

    @property
    def most_delivery(self) -> float:
        fleet = self.at_peak.fleet
        losses = self.losses
        if losses.may_deliver_less(fleet.low, fleet.high):
            return np.inf
        least_coupling = np.minimum(losses.b * fleet.low, losses.b * fleet.high).sum(axis=1) if losses.quadratic else 0
        return float((1 - losses.b0 - 2 * least_coupling).max())

    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        if self.most_delivery == np.inf:
            return Margins(*np.zeros((2, len(timetable.periods))))
        least_mw, most_mw = (ends.sum(axis=1) - self.losses.total(ends) for ends in window_mw)
        return Margins(
            lacking_mw=timetable.demand_mw - most_mw - sum(store.most_discharge_mw for store in self.stores),
            excess_mw=least_mw - timetable.demand_mw - sum(store.most_charge_mw for store in self.stores),
        )

    @cached_property
    def _balance_repair(self) -> BalanceRepair:
        return BalanceRepair(self.at_peak)

    def repair(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        count = len(self.output_entries)
        load_mw = x[:, -1] + x[:, self.storage_entries].sum(axis=1)
        p_mw = self._balance_repair.within(x[:, :count], window_mw, load_mw, slack_draws)
        return np.hstack([p_mw, x[:, count:]]), p_mw

    def separable_model(self, criterion: Criterion, timetable: Timetable) -> SeparableModel | Obstacle:
        model = self.problem.separable_model(criterion)
        if isinstance(model, Obstacle):
            return model
        rows = (timetable.low_mw[0].tolist(), timetable.high_mw[0].tolist(), timetable.prices[0].tolist())
        units = tuple(map(_in_one_period, model.fleet.units, *rows))
        fleet = model.fleet if units == model.fleet.units else Fleet(units)
        return SeparableModel(fleet, model.losses, float(timetable.demand_mw[0]))

    def obstacle_to_equations(self, criterion: Criterion, *, conic: bool) -> Obstacle | None:
        model = self.problem.separable_model(criterion)
        return model if isinstance(model, Obstacle) else None

    @property
    def _store_names(self) -> list[str]:
        return [store.name for store in self.stores]

    @property
    def _input_count(self) -> int:
        return len(self.problem.price_entries) + 1

    def equations(self, objectives: Sequence[str]) -> PeriodEquations:
        from moed.systems.dispatch.equations import ExactDispatch

        return ExactDispatch(self.at_peak, self._store_names, self._input_count).equations(objectives)

    def _request(self, situation: Situation, *, with_cost: bool) -> Any:
        from moed.programme.request import Range, units_request
        from moed.systems.dispatch.equations import DispatchRequest

        x = situation.x
        units = units_request(self.at_peak.fleet, x[-1], situation.near_mw, with_cost=with_cost, reach=situation.reach)
        return DispatchRequest(
            outputs_mw=units.outputs_mw.within(*situation.window_mw),
            fuel_numbers=units.fuel_numbers,
            with_arches=units.with_arches,
            storage_mw=Range(*situation.box, start=x).take(self.storage_entries),
            inputs=x[-self._input_count :],
        )

    def request(self, criterion: Criterion, situation: Situation) -> Any:
        return self._request(situation, with_cost=criterion.with_cost)

    def prices(self, by_limit: Mapping[LimitName, float]) -> SystemPrice:
        return SystemPrice(by_limit[LimitName(BALANCE, "0")], by_limit)

    def relaxed(self, objectives: Sequence[str], situation: Situation, seconds: float) -> tuple[PeriodEquations, Any]:
        from moed.systems.dispatch.equations import RelaxedDispatch

        request = self._request(situation, with_cost=False)
        outputs_mw = request.outputs_mw._replace(low=situation.window_mw.lower, high=situation.window_mw.upper)
        request = replace(request, outputs_mw=outputs_mw._replace(start=situation.x[: len(self.output_entries)]))
        return RelaxedDispatch(self.at_peak, self._store_names, request).equations(objectives), request


def _with_storage_and_inputs(domain: Domain, stores: Sequence[Store], input_count: int) -> Domain:
    inputs = np.zeros(input_count)
    return replace(
        domain,
        lower=np.r_[domain.lower, [-store.most_discharge_mw for store in stores], inputs],
        upper=np.r_[domain.upper, [store.most_charge_mw for store in stores], inputs],
        step=np.zeros(len(domain.step) + len(stores) + input_count),
    )


def build_dispatch_period(name: str, spec: CaseSpec, notes: tuple[str, ...]) -> tuple[DispatchPeriod, Timetable]:
    """The period and the timetable of a schedule without a network. Raises `InputError` for any fault in the case."""
    profile = Profile(spec)
    if profile.demand_mw is None:
        raise InputError("the demand is missing; add a column demand_mw to the profile, or demand_mw to the case.")
    for entry in spec.storage:
        if entry.bus is not None or entry.q_min or entry.q_max:
            raise InputError(f"storage {entry.name}: a bus and Q limits apply only to a network; remove them.")
    own_units = [entry.unit(number) for number, entry in enumerate(spec.units, 1)]
    units = UnitsOverTime(own_units, profile.series({k: [unit.name] for k, unit in enumerate(own_units)}))
    count = len(own_units)
    entries = tuple(UnitEntry.of(units.in_any_period(k)) for k in range(count))
    peak_mw = max(float(profile.demand_mw.max()), _LEAST_PEAK_MW)
    plain = build_dispatch(name, replace(spec, units=entries, demand_mw=peak_mw), notes)
    stores = tuple(entry.store() for entry in spec.storage)
    problem = _PeriodProblem(
        name=name,
        spec=spec,
        fleet=plain.fleet,
        domain=_with_storage_and_inputs(plain.domain, stores, input_count=len(units.prices) + 1),
        demand_mw=peak_mw,
        notes=(*notes, *units.notes),
        separable=plain.separable,
        stores=stores,
        price_entries={k: count + len(stores) + place for place, k in enumerate(units.prices)},
    )
    period = DispatchPeriod(
        problem=problem,
        output_entries={k: k for k in range(count)},
        stores=stores,
        storage_entries=list(range(count, count + len(stores))),
        scale_mw=1.0,
        at_peak=plain.separable,
    )
    return period, Timetable.of(profile, units, profile.demand_mw, inputs=[profile.demand_mw])
