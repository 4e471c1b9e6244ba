"""The objectives that one case offers: the built-in ones, the user's own, and weighted sums of those."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.fleet import Fleet
from moed.case.spec import CaseSpec
from moed.case.timetable import Timetable
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing, located, unknown
from moed.core.evaluation import HOPELESS
from moed.criteria.criterion import Criterion, Weights
from moed.criteria.memberships import range_among
from moed.criteria.objectives import OBJECTIVES, Need
from moed.criteria.penalty_factor import price_penalty_factor
from moed.criteria.sums import is_written_as_sum, summands_of
from moed.criteria.user_functions import UserFunction

# The size of an objective that does not grow with the demand, such as a voltage index.
_PER_UNIT_SIZE = 0.3
_LEAST_DEMAND_MW = 1e-3


@dataclass(frozen=True, kw_only=True)
class OfferedObjectives:
    """The objectives of one case. A **part** is an objective that is no weighted sum.

    Attributes:
        demand_mw: The demand, or the peak of a schedule.
        usual_mw: About how much power the system carries, even if it has little fixed demand.
        needs_met: Those needs of objectives that the system meets besides its units' curves.
        users_own: The objectives that the user wrote in Python.
    """

    case_name: str
    spec: CaseSpec
    fleet: Fleet
    timetable: Timetable
    demand_mw: float
    usual_mw: float
    needs_met: Collection[Need]
    users_own: Mapping[str, UserFunction]

    # What is offered.

    @cached_property
    def _units_lacking(self) -> dict[str, list[str]]:
        units = self.fleet.units
        return {
            "cost": [unit.name for unit in units if not (unit.cost or unit.fuels or unit.plant)],
            "emission": [unit.name for unit in units if not unit.emission],
        }

    @cached_property
    def rate_units(self) -> dict[str, str]:
        """Return the unit of measure, in one period, of each objective that the case has data for."""
        with_data = [name for name, lacking in self._units_lacking.items() if len(lacking) < len(self.fleet.units)]
        met = {None, *self.needs_met, *(OBJECTIVES[name].need for name in with_data)}
        units = {name: objective.unit_in(self.spec) for name, objective in OBJECTIVES.items() if objective.need in met}
        return units | {name: function.unit for name, function in self.users_own.items()}

    @property
    def notes(self) -> list[str]:
        """Return a note for the cost and for the emission, if only some units have data for it."""
        return [
            f"No {name} data for {listing(lacking)}: taken as zero."
            for name, lacking in self._units_lacking.items()
            if lacking and name in self.rate_units
        ]

    def _require_offered(self, name: str) -> None:
        offered = self.rate_units
        if name not in offered:
            if name in OBJECTIVES and (need := OBJECTIVES[name].need):
                raise InputError(f"objective '{name}': {self.case_name} {need.value}. It offers: {', '.join(offered)}.")
            raise unknown("objective", name, offered)

    def require(self, names: Sequence[str]) -> None:
        """Raise `InputError` for an objective that is unknown, lacks its data, is a faulty sum, or is named twice."""
        for name in names:
            if self.is_sum(name):
                with located(f"objective '{name}'"):
                    for summand in summands_of(name):
                        self._require_offered(summand.objective)
                    self.weights_of(name)
            else:
                self._require_offered(name)
            if names.count(name) > 1:
                raise InputError(f"objective '{name}' is named twice; name each once.")

    def shown(self, objectives: Sequence[str]) -> list[str]:
        """Return what a solution reports when asked for `objectives`: any sums, their parts and the usual ones."""
        sums = [name for name in objectives if self.is_sum(name)]
        parts = [summand.objective for name in sums for summand in summands_of(name)]
        unasked = [name for name, objective in OBJECTIVES.items() if objective.always_shown]
        shown = {*unasked, *objectives, *self.users_own, *parts}
        return [*sums, *(name for name in self.rate_units if name in shown)]

    # Weighted sums.

    def is_sum(self, name: str) -> bool:
        """Return whether a name is a weighted sum. A user's own objective is none, whatever it is called."""
        return is_written_as_sum(name) and name not in self.users_own

    @cached_property
    def _price_penalty_factor(self) -> float:
        return price_penalty_factor(self.fleet, self.demand_mw, self.timetable.peak_prices)

    def weights_of(self, name: str) -> dict[str, float]:
        """Return the weight of each part of an objective. Parts that weigh nothing are left out."""
        if not self.is_sum(name):
            return {name: 1.0}
        weights: dict[str, float] = {}
        for part, factor, has_ppf in summands_of(name):
            if factor:
                weights[part] = weights.get(part, 0.0) + (factor * self._price_penalty_factor if has_ppf else factor)
        return weights

    def parts_of(self, objectives: Sequence[str]) -> list[str]:
        """Return the parts that some objectives are made of, each once."""
        return list(dict.fromkeys(part for name in objectives for part in self.weights_of(name)))

    def penalty_factor_in(self, objectives: Sequence[str]) -> float | None:
        """Return the price penalty factor, if any of these objectives uses it."""
        summands = [summand for name in objectives if self.is_sum(name) for summand in summands_of(name)]
        return self._price_penalty_factor if any(each.has_ppf and each.factor for each in summands) else None

    def sum_of(self, name: str, value_of_part: Callable[[str], Floats | float]) -> Floats:
        """Return an objective's value from those of its parts. It is `HOPELESS` wherever one of them is."""
        weights = self.weights_of(name)
        parts = np.array([value_of_part(part) for part in weights])
        return np.where((parts >= HOPELESS).any(axis=0), HOPELESS, list(weights.values()) @ parts)

    def spelt_out(self, criterion: Criterion) -> Criterion:
        """Return a criterion that knows the parts of its sums."""
        sums = {name: self.weights_of(name) for name in criterion.objectives if self.is_sum(name)}
        return criterion if sums == criterion.sums else criterion.with_sums(sums)

    # Totals over the periods, and their sizes.

    def is_rate(self, part: str) -> bool:
        """Return whether a part adds up over time, as a user's own does. A schedule takes the mean of any other."""
        return part in self.users_own or (part in OBJECTIVES and OBJECTIVES[part].is_rate)

    def period_weight(self, part: str) -> float:
        """Return what one period's value of a part is multiplied by in the total."""
        return self.timetable.rate_weight if self.is_rate(part) else self.timetable.mean_weight

    def _size_in_a_period(self, part: str) -> float:
        objective = OBJECTIVES[part]
        demand_mw = max(self.usual_mw, _LEAST_DEMAND_MW)
        if objective.size_per_mw is not None:
            return objective.size_per_mw * demand_mw
        if objective.curves_of is None:
            return _PER_UNIT_SIZE
        even_mw = np.clip(demand_mw / len(self.fleet.units), self.fleet.low, self.fleet.high)
        even_mw = np.clip(even_mw, -demand_mw, demand_mw)
        size = float(np.abs(self.fleet.curves(objective.curves_of).values(even_mw[None])).sum())
        if part == "cost":
            size += float(np.abs(self.timetable.prices * even_mw).sum(axis=1).mean())
        return size

    def usual_size(self, weights: Weights) -> float:
        """Return about how great a weighted sum of parts is over all periods, if no term cancels another."""
        built_in = {part: abs(weight) for part, weight in weights.items() if part not in self.users_own}
        sizes = (weight * self.period_weight(part) * self._size_in_a_period(part) for part, weight in built_in.items())
        return len(self.timetable.periods) * sum(sizes)

    def range_among(self, name: str, values: Collection[float]) -> tuple[float, float]:
        """Return the best and worst of some values of an objective. They coincide if only noise tells them apart."""
        return range_among(values, self.usual_size(self.weights_of(name)))
