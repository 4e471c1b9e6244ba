"""The objectives and constraints of solved points, with those that the user wrote in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from moed.core.arrays import Floats
from moed.core.evaluation import HOPELESS, Evaluation, total_excess
from moed.criteria.objectives import OBJECTIVES, value_of
from moed.criteria.offered import OfferedObjectives
from moed.criteria.user_functions import UserFunction, UserState
from moed.limits.audit import Audit
from moed.limits.limit import DIVERGED, Limit
from moed.results.solution import CaseSummary, Solution
from moed.systems.solved import Solved


class Measured:
    """A batch of solved periods. Each objective is worked out once, when it is first asked for."""

    def __init__(
        self, solved: Solved, offered: OfferedObjectives, user_constraints: Mapping[str, UserFunction]
    ) -> None:
        self._solved = solved
        self._offered = offered
        self._user_constraints = user_constraints
        self._known: dict[str, Floats] = {}

    def _value(self, name: str) -> Floats:
        if name in self._known:
            return self._known[name]
        if name in self._offered.users_own:
            self._known[name] = self._offered.users_own[name].values(name, self._user_state())
        elif name in OBJECTIVES:
            self._known[name] = value_of(name, self._solved)
        else:
            self._known[name] = self._offered.sum_of(name, self._value)
        return self._known[name]

    def _user_state(self) -> UserState:
        built_in = [name for name in self._offered.rate_units if name not in self._offered.users_own]
        return UserState(self._solved.state, built_in, self._value)

    def _user_excess(self) -> dict[str, Floats]:
        functions = self._user_constraints.items()
        return {name: function.values(name, self._user_state(), several=True) for name, function in functions}

    def evaluation(self, objectives: Sequence[str]) -> Evaluation:
        """Return the named objectives and the constraints of each period alone, with the user's constraints last."""
        values = np.array([self._value(name) for name in objectives]).T
        constraints, violation = self._solved.excess()
        if self._user_constraints:
            user_excess = np.hstack(list(self._user_excess().values()))
            constraints = np.hstack([constraints, user_excess])
            violation = violation + total_excess(user_excess)
        if self._offered.users_own:
            violation[(values >= HOPELESS).any(axis=1)] = HOPELESS
        return Evaluation(values, constraints, violation).given_up_where(~self._solved.converged)

    def over_periods(self, objectives: Sequence[str]) -> Evaluation:
        """Return each candidate's objectives totalled over its periods, and the constraints of all those periods.

        The first constraint of every period comes first, so that a dispatch's balances, the equalities, lead.
        """
        offered = self._offered
        parts = offered.parts_of(objectives)
        alone = self.evaluation(parts)
        period_count = len(offered.timetable.periods)
        count = len(alone.violation) // period_count
        by_part = alone.objectives.reshape(count, period_count, len(parts)).sum(axis=1)
        totals = {part: offered.period_weight(part) * column for part, column in zip(parts, by_part.T, strict=True)}
        values = [totals[name] if name in totals else offered.sum_of(name, totals.__getitem__) for name in objectives]
        by_kind = alone.constraints.reshape(count, period_count, alone.constraints.shape[1]).transpose(0, 2, 1)
        constraints = by_kind.reshape(count, by_kind[0].size)
        violation = alone.violation.reshape(count, period_count).sum(axis=1)
        return Evaluation(np.array(values).T, constraints, violation).given_up_where(violation >= HOPELESS)

    def solutions(self, case: CaseSummary, objectives: Sequence[str], tolerance: float) -> list[Solution]:
        """Return each period with its verdict. One of `objectives` that has no finite value makes it infeasible."""
        solved = self._solved
        values = {name: self._value(name) for name in self._offered.shown(objectives)}
        user_excess = self._user_excess()
        priced_costs = solved.priced_costs

        def solution(row: int) -> Solution:
            of_system = solved.solution(row, tolerance)
            audit = Audit(tolerance, list(of_system.violations), list(of_system.binding))
            for name, excess in user_excess.items():
                audit.within("constraint", name, excess[row].max(), (-np.inf, 0), self._user_constraints[name].unit)
            undefined = [name for name, column in values.items() if not column[row] < HOPELESS]
            failed = [name for name in undefined if name in objectives]
            audit.violations += [Limit.unmeasured(f"objective {name}", "is not a finite number") for name in failed]
            return replace(
                of_system,
                case=case,
                objectives={name: float(column[row]) for name, column in values.items() if name not in undefined},
                renewables=solved.description.fleet.plant_schedules(solved.state.p_mw[row], priced_costs[row]) or None,
                price_penalty_factor=self._offered.penalty_factor_in(objectives),
                notes=tuple(f"The objective {name} is not a finite number at this point." for name in undefined),
            ).judged(audit.violations, audit.binding)

        diverged = Solution.absent(case, DIVERGED.what, DIVERGED.where)
        return [solution(row) if converged else diverged for row, converged in enumerate(solved.converged)]
