"""The memberships of a point are combined here into one figure, its satisfaction."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from moed.core.errors import unknown
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges, conflicts, membership
from moed.criteria.rules import MAX_MIN, RULES, Rule
from moed.problem.problem import Problem
from moed.results.solution import Solution

# The weight of the tie-break is so small that it only chooses between equally satisfying points.
_TIE_BREAK = 1e-7


@dataclass(frozen=True)
class Preferences:
    """Preferences are the user's choices for a trade-off: the decision `rule`, and any objectives' `goals`."""

    goals: Ranges = field(default_factory=dict)
    rule: str = MAX_MIN

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)

    @property
    def recorded_rule(self) -> str | None:
        """Return the rule's name as results record it, which is None for the default max-min rule."""
        return None if self.rule == MAX_MIN else self.rule

    def scale_among(self, problem: Problem, names: Sequence[str], points: Collection[Solution]) -> "Scale":
        """Return the scale on which each objective spans the user's goal, or else its extremes among `points`."""
        ranges = {}
        for name in names:
            values = [point.objectives[name] for point in points]
            best, worst = self.goals[name] if name in self.goals else problem.objectives.range_among(name, values)
            ranges[name] = (float(best), float(worst))
        return Scale(ranges, self)


@dataclass(frozen=True)
class Scale:
    """A scale holds each objective's best and worst value, from which any point's satisfaction follows."""

    ranges: Ranges
    preferences: Preferences = Preferences()

    @property
    def rule(self) -> Rule:
        """Return the user's decision rule."""
        return RULES[self.preferences.rule]

    def memberships(self, point: Solution) -> dict[str, float]:
        """Return each objective's membership at `point`, clipped to [0, 1]."""
        return {name: membership(point.objectives[name], *ends) for name, ends in self.ranges.items()}

    def _unfloored(self, point: Solution) -> list[float]:
        """Return the memberships, negative beyond the worst value, so that giving up an objective is never free."""
        return [
            min((worst - point.objectives[name]) / (worst - best), 1.0)
            if conflicts(best, worst)
            else membership(point.objectives[name], best, worst)
            for name, (best, worst) in self.ranges.items()
        ]

    def standing(self, point: Solution) -> float:
        """Return the satisfaction before it is clipped at 0, so that points beyond a worst value can be ranked."""
        return float(self.rule.standing(np.array(self._unfloored(point))))

    def satisfaction(self, point: Solution) -> float:
        """Return the satisfaction of `point`, from 0 to 1. It is the `standing`, clipped at 0."""
        return max(self.standing(point), 0.0)

    def plain_criterion(self, caps: Mapping[str, float]) -> Criterion:
        """Return the criterion whose optimum has the greatest satisfaction."""
        return self.rule.criterion(self.ranges, caps, list(self.preferences.goals))

    def criterion(self, caps: Mapping[str, float]) -> Criterion:
        """Return the criterion for the greatest satisfaction, with ties broken by the sum of the scaled objectives."""
        return self.plain_criterion(caps).with_tie_break(self.ranges, _TIE_BREAK)
