"""What a dispatch and a network have in common: one state for each candidate, from which all else follows."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Flags, Floats
from moed.core.errors import listing
from moed.core.evaluation import HOPELESS, Evaluation, total_excess
from moed.criteria.objectives import OBJECTIVES, Need
from moed.criteria.user_functions import UserState
from moed.curves.piecewise import CurvesOf
from moed.limits.limit import DIVERGED
from moed.results.audit import Audit
from moed.results.solution import CaseSummary, Solution
from moed.systems.problem import Problem


@dataclass(frozen=True)
class Solved:
    """Candidates `x` and the `state` that they lead to, as built-in objectives read them."""

    fleet: Fleet
    x: Floats
    state: Any
    converged: Flags
    price_entries: Mapping[int, int]

    def total_of(self, curves_of: CurvesOf) -> Floats:
        """The sum of a curve over the units."""
        return self.fleet.totals(curves_of, self.state.p_mw)

    @property
    def other_costs(self) -> Floats | float:
        """The costs besides the units' curves. Here, those of the units whose price a schedule sets."""
        if not self.price_entries:
            return 0.0
        costs: Floats = self.priced_costs.sum(axis=1)
        return costs

    @property
    def priced_costs(self) -> Floats:
        """(candidates, units): each output times the price that a schedule gives it, if any."""
        prices = np.zeros(self.state.p_mw.shape)
        prices[:, list(self.price_entries)] = self.x[:, list(self.price_entries.values())]
        costs: Floats = prices * self.state.p_mw
        return costs

    @property
    def loss_mw(self) -> Floats:
        """The active loss."""
        loss_mw: Floats = self.state.loss_mw
        return loss_mw


@dataclass(kw_only=True)
class InstantProblem(Problem):
    """A problem at one instant.

    As the period of a schedule, its points end in **inputs**: entries that no solver moves, such as a load's power.

    Attributes:
        price_entries: By unit whose price a schedule sets: the input that holds it.
    """

    price_entries: Mapping[int, int] = field(default_factory=dict)

    # What the case is.

    @cached_property
    def _units_lacking(self) -> dict[str, list[str]]:
        units = self.fleet.units
        return {
            "cost": [unit.name for unit in units if not (unit.cost or unit.fuels or unit.plant)],
            "emission": [unit.name for unit in units if not unit.emission],
        }

    def _meets(self) -> set[Need]:
        """The needs of objectives that this problem meets."""
        needs = {"cost": Need.COSTS, "emission": Need.EMISSIONS}
        return {needs[name] for name, lacking in self._units_lacking.items() if len(lacking) < len(self.fleet.units)}

    def _described(self) -> CaseSummary:
        met = {None, *self._meets()}
        units = {name: objective.unit_in(self.spec) for name, objective in OBJECTIVES.items() if objective.need in met}
        units |= {name: function.unit for name, function in self.user_objectives.items()}
        gaps = [
            f"No {name} data for {listing(lacking)}: taken as zero."
            for name, lacking in self._units_lacking.items()
            if lacking and name in units
        ]
        if idle := [unit.name for unit in self.fleet.units if unit.ramp and unit.ramp.previous is None]:
            gaps.append(f"A ramp without previous limits only a schedule, and is not used: {listing(idle)}.")
        return CaseSummary(
            name=self.name,
            demand_mw=self.demand_mw,
            units=self.fleet.units,
            objective_units=units,
            definition=self.spec,
            notes=(*self.notes, *gaps),
        )

    # Searching.

    @abstractmethod
    def _solved(self, x: Floats) -> Solved:
        """The state of each candidate, by the fastest method."""

    @abstractmethod
    def _excess(self, solved: Solved) -> tuple[Floats, Floats]:
        """The problem's own constraints (candidates, constraints), and each candidate's violation of them."""

    def _value(self, solved: Any, known: dict[str, Floats], name: str) -> Floats:
        """An objective for each candidate. `known` keeps each, so that none is worked out twice."""
        if name in known:
            return known[name]
        if name in self.user_objectives:
            known[name] = self.user_objectives[name].values(name, self._user_state(solved, known))
        elif name in OBJECTIVES:
            known[name] = OBJECTIVES[name].value(solved)
        else:
            known[name] = self._sum_of(name, partial(self._value, solved, known))
        return known[name]

    def _user_state(self, solved: Solved, known: dict[str, Floats]) -> UserState:
        built_in = [name for name in self.summary.objective_units if name not in self.user_objectives]
        return UserState(solved.state, built_in, partial(self._value, solved, known))

    def _user_excess(self, solved: Solved, known: dict[str, Floats]) -> dict[str, Floats]:
        return {
            name: rule.values(name, self._user_state(solved, known), several=True)
            for name, rule in self.user_constraints.items()
        }

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """The named objectives and all constraints, with the user's last."""
        return self.evaluate_with_outputs(x, objectives)[0]

    def evaluate_with_outputs(self, x: Floats, objectives: Sequence[str]) -> tuple[Evaluation, Floats]:
        """The same, and every unit's output (candidates, units)."""
        solved = self._solved(x)
        known: dict[str, Floats] = {}
        values = np.array([self._value(solved, known, name) for name in objectives]).T
        constraints, violation = self._excess(solved)
        if self.user_constraints:
            user_excess = np.hstack(list(self._user_excess(solved, known).values()))
            constraints = np.hstack([constraints, user_excess])
            violation = violation + total_excess(user_excess)
        if self.user_objectives:
            violation[(values >= HOPELESS).any(axis=1)] = HOPELESS
        if not solved.converged.all():
            values[~solved.converged] = constraints[~solved.converged] = violation[~solved.converged] = HOPELESS
        return Evaluation(values, constraints, violation), solved.state.p_mw

    # Checking.

    @abstractmethod
    def _audit(self, solved: Any, row: int, tolerance: float) -> Audit:
        """The problem's own limits that one candidate breaks or touches."""

    @abstractmethod
    def _solution_fields(self, solved: Any, row: int) -> dict[str, Any]:
        """The fields of one candidate's solution that only this kind of problem has."""

    def _solutions(self, solved: Solved, objectives: Sequence[str], tolerance: float) -> list[Solution]:
        """Each candidate with its verdict. One of `objectives` that has no finite value makes it infeasible."""
        known: dict[str, Floats] = {}
        values = {name: self._value(solved, known, name) for name in self._shown(objectives)}
        user_excess = self._user_excess(solved, known)
        priced_costs = solved.priced_costs

        def solution(row: int) -> Solution:
            audit = self._audit(solved, row, tolerance)
            for name, excess in user_excess.items():
                audit.within("constraint", name, excess[row].max(), (-np.inf, 0), self.user_constraints[name].unit)
            undefined = [name for name, column in values.items() if not column[row] < HOPELESS]
            for name in undefined:
                if name in objectives:
                    audit.fail(f"objective {name}", "is not a finite number")
            unjudged = Solution(
                case=self.summary,
                objectives={name: float(column[row]) for name, column in values.items() if name not in undefined},
                p_mw=tuple(solved.state.p_mw[row].tolist()),
                loss_mw=float(solved.loss_mw[row]),
                renewables=self.fleet.plant_schedules(solved.state.p_mw[row], priced_costs[row]) or None,
                price_penalty_factor=self._penalty_factor_in(objectives),
                notes=tuple(f"The objective {name} is not a finite number at this point." for name in undefined),
                **self._solution_fields(solved, row),
            )
            return unjudged.judged(audit.violations, audit.binding)

        diverged = Solution.absent(self.summary, DIVERGED.what, DIVERGED.where)
        return [solution(row) if converged else diverged for row, converged in enumerate(solved.converged)]
