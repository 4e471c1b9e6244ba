"""How memberships become one figure, the satisfaction."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from moed.core.errors import unknown
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges, conflicts, membership
from moed.criteria.rules import MAX_MIN, RULES, Rule
from moed.problem.problem import Problem
from moed.results.solution import Solution

# So slight a pull only chooses between equally satisfying points.
_TIE_BREAK = 1e-7


@dataclass(frozen=True)
class Preferences:
    """What the user said of a trade-off: the `rule`, and the best and worst of any objective, in `goals`."""

    goals: Ranges = field(default_factory=dict)
    rule: str = MAX_MIN

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise unknown("rule", self.rule, RULES)

    @property
    def recorded_rule(self) -> str | None:
        """The rule as results keep it, where the default is absent."""
        return None if self.rule == MAX_MIN else self.rule

    def scale_among(self, problem: Problem, names: Sequence[str], points: Collection[Solution]) -> "Scale":
        """Each objective's best and worst: the user's goal, or else its extremes among `points`."""
        ranges = {}
        for name in names:
            values = [point.objectives[name] for point in points]
            best, worst = self.goals[name] if name in self.goals else problem.objectives.range_among(name, values)
            ranges[name] = (float(best), float(worst))
        return Scale(ranges, self)


@dataclass(frozen=True)
class Scale:
    """The range of every objective of a trade-off, which gives any point its satisfaction."""

    ranges: Ranges
    preferences: Preferences = Preferences()

    @property
    def rule(self) -> Rule:
        """Return the user's decision rule."""
        return RULES[self.preferences.rule]

    def memberships(self, point: Solution) -> dict[str, float]:
        """Each objective's membership, clipped to [0, 1]."""
        return {name: membership(point.objectives[name], *ends) for name, ends in self.ranges.items()}

    def _unfloored(self, point: Solution) -> list[float]:
        """The memberships, going on below 0 beyond the worst, so that giving up an objective is never free."""
        return [
            min((worst - point.objectives[name]) / (worst - best), 1.0)
            if conflicts(best, worst)
            else membership(point.objectives[name], best, worst)
            for name, (best, worst) in self.ranges.items()
        ]

    def standing(self, point: Solution) -> float:
        """Return the figure that the rule makes of a point's memberships. Below 0, it still tells points apart."""
        return float(self.rule.standing(np.array(self._unfloored(point))))

    def satisfaction(self, point: Solution) -> float:
        """The `standing`, from 0 to 1."""
        return max(self.standing(point), 0.0)

    def plain_criterion(self, caps: Mapping[str, float]) -> Criterion:
        """Return the criterion whose optimum has the greatest satisfaction."""
        return self.rule.criterion(self.ranges, caps, list(self.preferences.goals))

    def criterion(self, caps: Mapping[str, float]) -> Criterion:
        """Return the same criterion, which among equally satisfying points prefers the least sum of objectives."""
        return self.plain_criterion(caps).with_tie_break(self.ranges, _TIE_BREAK)
