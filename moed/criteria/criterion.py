"""The criterion: the one number that a search minimises, made from the objectives, and the caps on them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.core.errors import finite
from moed.core.evaluation import Evaluation
from moed.criteria.memberships import Ranges, cap_scale, conflicts, holding_cap, span_of

# A factor for each of some objectives.
Weights = Mapping[str, float]

SATISFACTION = "satisfaction"
# Local solvers aim this share under a cap, so that their result is under it and not merely close.
CAP_MARGIN = 2e-9

# Rounding alone may put a value this share above its cap.
_CAP_ROUNDING = 1e-10


def relative_gap(value: float, bound: float) -> float:
    """How far `value` lies above `bound`, as a share of `value`."""
    return (value - bound) / cap_scale(value)


class LinearForm(NamedTuple):
    """`constant` plus a weighted sum of objectives."""

    weights: Weights
    constant: float = 0.0

    def times(self, factor: float) -> "LinearForm":
        """A multiple of this form."""
        return LinearForm({name: factor * weight for name, weight in self.weights.items()}, factor * self.constant)

    def plus(self, other: "LinearForm") -> "LinearForm":
        """The sum of two forms."""
        weights = dict(self.weights)
        for name, weight in other.weights.items():
            weights[name] = weights.get(name, 0.0) + weight
        return LinearForm(weights, self.constant + other.constant)

    def at(self, values: Mapping[str, Any]) -> Any:
        """The form's value, given the objectives' as numbers, arrays or symbols."""
        return sum(weight * values[name] for name, weight in self.weights.items()) + self.constant


class _CapArrays(NamedTuple):
    columns: Ints
    caps: Floats
    scales: Floats


@dataclass(frozen=True)
class Criterion:
    """Minimise the largest of the terms `weights @ objectives + offsets`, with some objectives under caps.

    Attributes:
        objectives: The names of the objectives that the terms or the caps involve.
        weights: Shaped (terms, objectives). One term is a plain or weighted objective; several make a max-min.
        offsets: Shaped (terms,).
        caps: The greatest value allowed, by objective.
        label: What results call the criterion.
        maximised: Whether users know the criterion as a figure to maximise. That figure is minus the criterion's value.
        sums: The parts of each objective that is a weighted sum. A `Search` fills this in, from its problem.
    """

    objectives: tuple[str, ...]
    weights: Floats
    offsets: Floats
    caps: Mapping[str, float] = field(default_factory=dict)
    label: str = ""
    maximised: bool = False
    sums: Mapping[str, Weights] = field(default_factory=dict)

    @classmethod
    def of(
        cls, names: Sequence[str], weights: Floats, offsets: Floats, caps: Mapping[str, float] | None
    ) -> "Criterion":
        """A criterion over `names`, widened to take in any other objective that has a cap."""
        caps = {name: finite(f"the limit on {name}", cap) for name, cap in (caps or {}).items()}
        only_capped = [name for name in caps if name not in names]
        return cls((*names, *only_capped), _widened(weights, len(only_capped)), offsets, caps)

    @classmethod
    def minimise(cls, name: str, caps: Mapping[str, float] | None = None) -> "Criterion":
        """The least value of one objective."""
        return replace(cls.of([name], np.ones((1, 1)), np.zeros(1), caps), label=name)

    @classmethod
    def each_of(cls, names: Sequence[str], caps: Mapping[str, float] | None = None) -> "Criterion":
        """The criterion of a front, whose terms are the objectives themselves."""
        return cls.of(names, np.eye(len(names)), np.zeros(len(names)), caps)

    @classmethod
    def max_min(cls, ranges: Ranges, caps: Mapping[str, float] | None = None) -> "Criterion":
        """The greatest least membership. Each term is minus a membership, unclipped so that it always has a slope.

        An objective with no range gets no term, and is capped at its best instead.
        """
        caps = dict(caps or {})
        for name, (low, high) in ranges.items():
            if not conflicts(low, high):
                caps[name] = min(caps.get(name, np.inf), holding_cap(high))
        best, worst = np.array(list(ranges.values()), dtype=float).T
        conflicting = np.array([conflicts(*pair) for pair in ranges.values()])
        if conflicting.any():
            spans = np.where(conflicting, worst - best, 1.0)
            weights = np.diag(1 / spans)[conflicting]
            offsets = (-worst / spans)[conflicting]
        else:
            # Any point under the caps will do, and minimising the first objective leads to one.
            weights = np.eye(1, len(ranges)) / cap_scale(best[0])
            offsets = np.zeros(1)
        return replace(cls.of(list(ranges), weights, offsets, caps), label=SATISFACTION, maximised=True)

    @classmethod
    def mean_membership(cls, ranges: Ranges, caps: Mapping[str, float], beatable: Sequence[str]) -> "Criterion":
        """The greatest mean membership, in which an objective of `beatable` counts at most 1.

        That mean is the least of the means in which some of those count as 1, so each such choice is a term.
        """
        singly = cls.max_min(ranges, caps)
        conflicting = [name for name, ends in ranges.items() if conflicts(*ends)]
        if not conflicting:
            return singly
        choices = product(*((True, False) if name in beatable else (True,) for name in conflicting))
        # Where every criterion is beaten, the other terms still lead further.
        is_counted = np.array([choice for choice in choices if any(choice)], dtype=float)
        at_one = len(ranges) - is_counted.sum(axis=1)
        weights = is_counted @ singly.weights / len(ranges)
        return replace(singly, weights=weights, offsets=(is_counted @ singly.offsets - at_one) / len(ranges))

    def _including(self, names: Iterable[str]) -> "Criterion":
        """This criterion with further objectives, which weigh nothing."""
        objectives = tuple(dict.fromkeys([*self.objectives, *names]))
        return replace(
            self, objectives=objectives, weights=_widened(self.weights, len(objectives) - len(self.objectives))
        )

    def with_sums(self, sums: Mapping[str, Weights]) -> "Criterion":
        """This criterion, told which of its objectives are sums. Their parts join its objectives."""
        return replace(self._including(part for parts in sums.values() for part in parts), sums=sums)

    def with_tie_break(self, ranges: Ranges, share: float) -> "Criterion":
        """Return this criterion plus `share` times the sum of the objectives, scaled to `ranges`, to break ties."""
        wider = self._including(ranges)
        names = wider.objectives
        weights = wider.weights
        offsets = self.offsets.copy()
        for name, (best, worst) in ranges.items():
            weights[:, names.index(name)] += share / span_of(best, worst)
            offsets -= share * best / span_of(best, worst)
        return replace(wider, weights=weights, offsets=offsets)

    @property
    def term_count(self) -> int:
        """How many terms the largest is taken of."""
        return len(self.weights)

    @property
    def front_objective_count(self) -> int:
        """How many objectives a multi-objective algorithm sees: one for each term, and two copies of a lone term."""
        return max(self.term_count, 2)

    def front_objectives(self, objectives: Floats) -> Floats:
        """Return what a multi-objective algorithm minimises, shaped (candidates, `front_objective_count`)."""
        return self.terms(objectives) * np.ones(self.front_objective_count)

    @property
    def is_weighted_sum(self) -> bool:
        """Whether it is one term without caps, so that a single weighting of the objectives states all of it."""
        return self.term_count == 1 and not self.caps

    @property
    def with_cost(self) -> bool:
        """Whether valve points and fuels matter."""
        return "cost" in self.objectives

    @property
    def parts(self) -> tuple[str, ...]:
        """The objectives that are no sums. Exact methods know only these."""
        return tuple(name for name in self.objectives if name not in self.sums)

    def in_parts(self, weights: Weights) -> dict[str, float]:
        """The same weighting with each sum spelt out, and without what weighs nothing."""
        by_part: dict[str, float] = {}
        for name, weight in weights.items():
            for part, factor in self.sums.get(name, {name: 1.0}).items():
                by_part[part] = by_part.get(part, 0.0) + weight * factor
        return {part: weight for part, weight in by_part.items() if weight}

    @property
    def term_forms(self) -> list[LinearForm]:
        """Each term, in `parts`."""
        return [
            LinearForm(self.in_parts(dict(zip(self.objectives, row, strict=True))), offset)
            for row, offset in zip(self.weights.tolist(), self.offsets.tolist(), strict=True)
        ]

    @property
    def cap_forms(self) -> dict[str, LinearForm]:
        """By capped objective: its relative distance above the cap, in `parts`."""
        return {
            name: LinearForm(self.in_parts({name: 1.0}), -cap).times(1 / cap_scale(cap))
            for name, cap in self.caps.items()
        }

    def shown(self, value: float) -> float:
        """A value of the criterion as users know it."""
        return -value if self.maximised else value

    def terms(self, objectives: Floats) -> Floats:
        """(candidates, terms), from the objectives' values (candidates, objectives)."""
        return objectives @ self.weights.T + self.offsets

    @cached_property
    def _cap_arrays(self) -> _CapArrays:
        return _CapArrays(
            columns=np.array([self.objectives.index(name) for name in self.caps], dtype=np.int64),
            caps=np.array(list(self.caps.values())),
            scales=np.array([cap_scale(cap) for cap in self.caps.values()]),
        )

    def cap_excess(self, objectives: Floats) -> Floats:
        """(candidates, caps): the relative distance above each cap."""
        columns, caps, scales = self._cap_arrays
        return (objectives[:, columns] - caps) / scales

    def score(self, evaluation: Evaluation) -> tuple[Floats, Floats]:
        """Each candidate's value and violation. Less violation is better; the value decides between equals."""
        violation = evaluation.violation
        if self.caps:
            above_caps = np.maximum(self.cap_excess(evaluation.objectives) - _CAP_ROUNDING, 0.0)
            violation = violation + above_caps.sum(axis=1)
        return self.terms(evaluation.objectives).max(axis=1), violation


def _widened(weights: Floats, columns: int) -> Floats:
    """A copy of `weights` with further objectives that weigh nothing."""
    return np.pad(weights, ((0, 0), (0, columns)))
