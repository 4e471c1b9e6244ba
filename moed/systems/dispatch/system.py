"""Economic dispatch: units, a demand and a loss formula.

A point holds the units' outputs. In a schedule, the power of each storage follows, then any prices, and last the
demand.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moed.case.devices import STORAGE_P, Point
from moed.case.domain import Domain
from moed.case.spec import CaseSpec
from moed.case.storage import Store
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError, listing
from moed.core.evaluation import total_excess
from moed.core.memo import PicklesFieldsOnly
from moed.limits.audit import Audit
from moed.limits.kinds import BALANCE
from moed.results.solution import CaseSummary, Solution
from moed.systems.changes import Change, NewDemand, NewName
from moed.systems.description import Description
from moed.systems.dispatch.forms import DispatchForms
from moed.systems.dispatch.limits import storage_limits
from moed.systems.dispatch.repair import BalanceRepair
from moed.systems.separable import SeparableModel
from moed.systems.solved import Solved, audit_units
from moed.systems.system import Judge, Margins

_PRINTED_TOLERANCE_MW = 0.01


@dataclass(frozen=True)
class DispatchState:
    """What a user's function sees: each unit's `p_mw`, the `loss_mw`, and the MW with which each storage charges."""

    p_mw: Floats
    loss_mw: Floats
    storage_p_mw: Floats


@dataclass(frozen=True)
class SolvedDispatch(Solved):
    """Dispatches with their losses. The constraints are the balance, an equality, and then one for each zone, in MW."""

    state: DispatchState
    system: "DispatchSystem"

    def excess(self) -> tuple[Floats, Floats]:
        p_mw = self.state.p_mw
        imbalance_mw = p_mw.sum(axis=1) - self.system.load_mw(self.x) - self.loss_mw
        constraints = np.concatenate([imbalance_mw[:, None], self.description.fleet.zone_depths(p_mw)], axis=1)
        return constraints, total_excess(constraints, equalities=1)

    def solution(self, row: int, tolerance: float) -> Solution:
        p_mw = self.state.p_mw[row]
        storage_p_mw = self.state.storage_p_mw[row]
        load_mw = float(self.system.load_mw(self.x[row]))
        imbalance_mw = float(p_mw.sum() - load_mw - self.loss_mw[row])
        audit = Audit(tolerance)
        audit.within(BALANCE, "the system", load_mw + imbalance_mw, (load_mw, load_mw), "MW")
        audit_units(audit, self.description.fleet.units, p_mw.tolist(), scale=1.0)
        if self.system.stores:
            storage_limits(self.system.stores).audit(audit, storage_p_mw)
        return Solution(
            objectives={},
            p_mw=tuple(p_mw.tolist()),
            loss_mw=float(self.loss_mw[row]),
            imbalance_mw=imbalance_mw,
            storage_p_mw=tuple(storage_p_mw.tolist()) or None,
        ).judged(audit.violations, audit.binding)


@dataclass(frozen=True, kw_only=True)
class DispatchSystem(PicklesFieldsOnly):
    """A dispatch as a `System`, which describes each method.

    Attributes:
        at_peak: The units and their losses at the demand, or at the peak of a schedule.
        priced_units: The units whose price a profile sets.
        parameter_count: How many parameters a point ends in. A plain dispatch has none.
    """

    name: str
    spec: CaseSpec
    notes: tuple[str, ...]
    at_peak: SeparableModel
    stores: tuple[Store, ...] = ()
    priced_units: tuple[int, ...] = ()
    parameter_count: int = 0

    @cached_property
    def _storage_entries(self) -> slice:
        unit_count = len(self.at_peak.fleet.units)
        return slice(unit_count, unit_count + len(self.stores))

    def _domain(self) -> Domain:
        outputs = self.at_peak.domain
        storage = storage_limits(self.stores)
        parameters = np.zeros(self.parameter_count)
        lower = np.concatenate([outputs.lower, storage.low, parameters])
        upper = np.concatenate([outputs.upper, storage.high, parameters])
        return replace(outputs, lower=lower, upper=upper, step=np.zeros(len(lower)))

    @cached_property
    def description(self) -> Description:
        fleet = self.at_peak.fleet
        domain = self._domain()
        return Description(
            fleet=fleet,
            domain=domain,
            demand_mw=self.at_peak.demand_mw,
            usual_mw=abs(self.at_peak.demand_mw),
            scale_mw=1.0,
            printed_tolerance=_PRINTED_TOLERANCE_MW,
            equalities=1,
            values_per_point=len(domain.lower),
            losses=self.at_peak.losses,
            output_entries={k: k for k in range(len(fleet.units))},
            price_entries={k: entry for entry, k in enumerate(self.priced_units, self._storage_entries.stop)},
            stores=dict(enumerate(self.stores, self._storage_entries.start)),
        )

    @property
    def summary(self) -> CaseSummary:
        units = self.at_peak.fleet.units
        return CaseSummary(self.name, self.at_peak.demand_mw, units, {}, definition=self.spec, notes=self.notes)

    @cached_property
    def forms(self) -> DispatchForms:
        return DispatchForms(self.description, self.at_peak, self.parameter_count)

    def under(self, change: Change) -> "DispatchSystem":
        if isinstance(change, NewName):
            return replace(self, name=change.name)
        if not isinstance(change, NewDemand):
            return self
        spec = replace(self.spec, demand_mw=change.demand_mw)
        return replace(self, spec=spec, at_peak=replace(self.at_peak, demand_mw=change.demand_mw))

    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        fleet = self.at_peak.fleet
        losses = self.at_peak.losses
        if losses.may_deliver_less(fleet.low, fleet.high):
            # More output may then deliver less, so the ends of the windows bound nothing.
            return Margins(*np.zeros((2, len(timetable.periods))))
        least_mw, most_mw = (ends.sum(axis=1) - losses.total(ends) for ends in window_mw)
        least_coupling = np.minimum(losses.b * fleet.low, losses.b * fleet.high).sum(axis=1) if losses.quadratic else 0
        return Margins(
            lacking_mw=timetable.demand_mw - most_mw - sum(store.most_discharge_mw for store in self.stores),
            excess_mw=least_mw - timetable.demand_mw - sum(store.most_charge_mw for store in self.stores),
            most_delivery=float((1 - losses.b0 - 2 * least_coupling).max()),
            explanation=f"Within their limits and ramps, and after losses, the units deliver {least_mw[0]:.8g} to "
            f"{most_mw[0]:.8g} MW; change demand_mw or --demand.",
        )

    def load_mw(self, x: Floats) -> Floats | float:
        """Return the demand plus what storage draws, for one point or for each row of `x`."""
        if not self.parameter_count:
            return self.at_peak.demand_mw
        load_mw: Floats = x[..., -1] + x[..., self._storage_entries].sum(axis=-1)
        return load_mw

    @cached_property
    def _balance_repair(self) -> BalanceRepair:
        return BalanceRepair(self.at_peak)

    def repair(self, x: Floats, slack_draws: Floats | None) -> Floats:
        return self._balance_repair(x, slack_draws)

    def repair_within(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        unit_count = self._storage_entries.start
        p_mw = self._balance_repair.within(x[:, :unit_count], window_mw, np.asarray(self.load_mw(x)), slack_draws)
        return np.hstack([p_mw, x[:, unit_count:]]), p_mw

    def solve(self, x: Floats) -> SolvedDispatch:
        p_mw = x[:, : self._storage_entries.start]
        state = DispatchState(p_mw, self.at_peak.losses.total(p_mw), x[:, self._storage_entries])
        return SolvedDispatch(self.description, x, state, np.ones(len(x), dtype=bool), self)

    def verify(self, x: Floats, judge: Judge) -> list[Solution]:
        return judge(self.solve(x))

    def controls_of(self, point: Point, parameters: Floats) -> Floats:
        """Return the entries of a point that gives the outputs. Any storage that it leaves out is idle."""
        known_keys = ("p_mw", STORAGE_P.key) if self.parameter_count else ("p_mw",)
        if others := [key for key in point if key not in known_keys]:
            raise InputError(f"{others[0]} applies only to a network; give p_mw alone.")
        given = len(point["p_mw"])
        names = self.at_peak.fleet.names
        if given != len(names):
            raise InputError(f"p_mw has {given} values, not {len(names)}; give one for each of {listing(names)}.")
        storage_p_mw = point.get(STORAGE_P.key, [0.0] * len(self.stores))
        if len(storage_p_mw) != len(self.stores):
            raise InputError(f"{STORAGE_P.key} has {len(storage_p_mw)} values; give {len(self.stores)}.")
        return np.concatenate([point["p_mw"], storage_p_mw, parameters])
