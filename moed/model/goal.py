"""Goals: how several objective values become one number and some extra constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from moed.model.arrays import Floats, Ints
from moed.model.errors import finite
from moed.model.problem import Evaluation

Ranges = Mapping[str, tuple[float, float]]


def cap_scale(cap: float) -> float:
    """What a cap's excess is divided by, so that its tolerance is relative."""
    return max(abs(cap), 1e-3)


def conflicts(best: float, worst: float) -> bool:
    """Whether an objective's range is more than solver noise."""
    return worst - best > 1e-7 * max(abs(best), abs(worst), 1e-2)


def span_of(best: float, worst: float) -> float:
    """The width by which an objective is scaled: its range, or its size if it has no range."""
    return worst - best if conflicts(best, worst) else cap_scale(worst)


def membership(value: float, best: float, worst: float) -> float:
    """1 at `best` or below, falling linearly to 0 at `worst`."""
    if not conflicts(best, worst):
        return float(value <= worst + 2e-6 * cap_scale(worst))
    return min(max((worst - value) / (worst - best), 0.0), 1.0)


@dataclass(frozen=True)
class Goal:
    """Minimise the largest of the terms `weights @ objectives + offsets`, with some objectives under caps.

    `weights` is (terms, objectives). One term is a plain or weighted objective; several make a max-min.
    """

    objectives: tuple[str, ...]
    weights: Floats
    offsets: Floats
    caps: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, names: Sequence[str], weights: Floats, offsets: Floats, caps: Mapping[str, float] | None) -> "Goal":
        """A goal over `names`, widened to take in any other objective that has a cap."""
        caps = {name: finite(f"the limit on {name}", cap) for name, cap in (caps or {}).items()}
        extra = [name for name in caps if name not in names]
        return cls((*names, *extra), np.pad(weights, ((0, 0), (0, len(extra)))), offsets, caps)

    @classmethod
    def minimise(cls, name: str, caps: Mapping[str, float] | None = None) -> "Goal":
        """The least value of one objective."""
        return cls.of([name], np.ones((1, 1)), np.zeros(1), caps)

    @classmethod
    def max_min(cls, ranges: Ranges, caps: Mapping[str, float] | None = None) -> "Goal":
        """The greatest least membership. Its value is minus the satisfaction, unclipped so it always has a slope."""
        best, worst = np.array(list(ranges.values()), dtype=float).T
        live = np.array([conflicts(*pair) for pair in ranges.values()])
        held = dict(caps or {})
        for name, (low, high) in ranges.items():
            if not conflicts(low, high):
                held[name] = min(held.get(name, np.inf), high + 1e-6 * cap_scale(high))
        if not live.any():
            return cls.of(list(ranges), np.eye(1, len(ranges)) / cap_scale(best[0]), np.zeros(1), held)
        span = np.where(live, worst - best, 1.0)
        return cls.of(list(ranges), np.diag(1 / span)[live], (-worst / span)[live], held)

    def tilted(self, ranges: Ranges, share: float) -> "Goal":
        """This goal plus `share` times the sum of the objectives scaled to `ranges`, which breaks ties."""
        names = tuple(dict.fromkeys([*self.objectives, *ranges]))
        weights, offsets = np.pad(self.weights, ((0, 0), (0, len(names) - len(self.objectives)))), self.offsets.copy()
        for name, (best, worst) in ranges.items():
            weights[:, names.index(name)] += share / span_of(best, worst)
            offsets -= share * best / span_of(best, worst)
        return Goal(names, weights, offsets, self.caps)

    @cached_property
    def _capped(self) -> tuple[Ints, Floats, Floats]:
        columns = np.array([self.objectives.index(name) for name in self.caps], dtype=np.int64)
        return columns, np.array(list(self.caps.values())), np.array([cap_scale(cap) for cap in self.caps.values()])

    @property
    def with_cost(self) -> bool:
        """Whether valve points and fuels matter."""
        return "cost" in self.objectives

    def terms(self, objectives: Floats) -> Floats:
        """(candidates, terms)."""
        return objectives @ self.weights.T + self.offsets

    def cap_excess(self, objectives: Floats) -> Floats:
        """(candidates, caps): the relative distance above each cap."""
        columns, caps, scales = self._capped
        return (objectives[:, columns] - caps) / scales

    def score(self, evaluation: Evaluation) -> tuple[Floats, Floats]:
        """Each candidate's value and violation. Less violation is better; the value decides between equals."""
        violation = evaluation.violation
        if self.caps:
            violation = violation + np.maximum(self.cap_excess(evaluation.objectives) - 1e-10, 0.0).sum(axis=1)
        return self.terms(evaluation.objectives).max(axis=1), violation
