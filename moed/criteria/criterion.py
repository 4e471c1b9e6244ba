"""The criterion: the one number that a search minimises, made from the objectives, and the caps on them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.core.errors import finite
from moed.core.evaluation import Evaluation
from moed.criteria.memberships import Ranges, cap_scale, conflicts, holding_cap, span_of
from moed.curves.terms import Values

# Weights map the names of objectives to their factors in a weighted sum.
Weights = Mapping[str, float]

SATISFACTION = "satisfaction"
# Local solvers aim this share under a cap, so that their result is under it and not merely close.
CAP_MARGIN = 2e-9

# Rounding alone may put a value this share above its cap.
_CAP_ROUNDING = 1e-10


def relative_gap(value: float, bound: float) -> float:
    """Return how far `value` lies above `bound`, as a share of the magnitude of `value`."""
    return (value - bound) / cap_scale(value)


class LinearForm(NamedTuple):
    """A linear form is a weighted sum of objectives plus a `constant`."""

    weights: Weights
    constant: float = 0.0

    def times(self, factor: float) -> "LinearForm":
        """Return this form multiplied by `factor`."""
        return LinearForm({name: factor * weight for name, weight in self.weights.items()}, factor * self.constant)

    def plus(self, other: "LinearForm") -> "LinearForm":
        """Return the sum of this form and `other`."""
        weights = dict(self.weights)
        for name, weight in other.weights.items():
            weights[name] = weights.get(name, 0.0) + weight
        return LinearForm(weights, self.constant + other.constant)

    def at(self, values: Mapping[str, Values]) -> Values:
        """Return the form's value for the objectives' `values`, which may be numbers or arrays."""
        return sum(weight * values[name] for name, weight in self.weights.items()) + self.constant


class _CapArrays(NamedTuple):
    columns: Ints
    caps: Floats
    scales: Floats


@dataclass(frozen=True)
class Criterion:
    """A criterion is the number that a search minimises: the largest of the terms `weights @ objectives + offsets`.

    It also holds the caps on objectives, which a feasible point must keep.

    Attributes:
        objectives: The names of the objectives that the terms or the caps involve.
        weights: The weights, shaped (terms, objectives). A plain or weighted objective has one term, and a max-min has
            several.
        offsets: The constant of each term, shaped (terms,).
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
        """Return the criterion with these terms over `names`. Any other capped objective is added with weight 0."""
        caps = {name: finite(f"the limit on {name}", cap) for name, cap in (caps or {}).items()}
        only_capped = [name for name in caps if name not in names]
        return cls((*names, *only_capped), _widened(weights, len(only_capped)), offsets, caps)

    @classmethod
    def minimise(cls, name: str, caps: Mapping[str, float] | None = None) -> "Criterion":
        """Return the criterion that minimises the one objective `name`, under `caps`."""
        return replace(cls.of([name], np.ones((1, 1)), np.zeros(1), caps), label=name)

    @classmethod
    def each_of(cls, names: Sequence[str], caps: Mapping[str, float] | None = None) -> "Criterion":
        """Return the criterion of a Pareto front, in which each objective is a term of its own."""
        return cls.of(names, np.eye(len(names)), np.zeros(len(names)), caps)

    @classmethod
    def max_min(cls, ranges: Ranges, caps: Mapping[str, float] | None = None) -> "Criterion":
        """Return the criterion that maximises the least membership, which is the fuzzy max-min rule.

        Each term is minus a membership, unclipped so that it always has a slope. An objective that does not conflict
        with the others gets no term, and is capped at its best instead.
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
        """Return the criterion that maximises the mean membership.

        An objective in `beatable` may do better than its best value, but its membership counts as at most 1. The
        clipped mean equals the least of the means in which some of those memberships are replaced by 1, so each such
        choice is a term.
        """
        singly = cls.max_min(ranges, caps)
        conflicting = [name for name, ends in ranges.items() if conflicts(*ends)]
        if not conflicting:
            return singly
        choices = product(*((True, False) if name in beatable else (True,) for name in conflicting))
        # The constant term is left out, so that a point which beats every goal still has a slope to follow.
        is_counted = np.array([choice for choice in choices if any(choice)], dtype=float)
        at_one = len(ranges) - is_counted.sum(axis=1)
        weights = is_counted @ singly.weights / len(ranges)
        return replace(singly, weights=weights, offsets=(is_counted @ singly.offsets - at_one) / len(ranges))

    def _including(self, names: Iterable[str]) -> "Criterion":
        """Return this criterion with the objectives `names` added at weight 0, unless it has them already."""
        objectives = tuple(dict.fromkeys([*self.objectives, *names]))
        return replace(
            self, objectives=objectives, weights=_widened(self.weights, len(objectives) - len(self.objectives))
        )

    def with_sums(self, sums: Mapping[str, Weights]) -> "Criterion":
        """Return this criterion with `sums` recorded, and with the parts of those sums added to its objectives."""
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
        """Return the number of terms. The criterion's value is the largest of them."""
        return len(self.weights)

    @property
    def front_objective_count(self) -> int:
        """Return how many objectives a multi-objective algorithm sees: one for each term, but at least two."""
        return max(self.term_count, 2)

    def front_objectives(self, objectives: Floats) -> Floats:
        """Return what a multi-objective algorithm minimises, shaped (candidates, `front_objective_count`)."""
        return self.terms(objectives) * np.ones(self.front_objective_count)

    @property
    def is_weighted_sum(self) -> bool:
        """Return whether the criterion is a single weighted sum of objectives, with no caps."""
        return self.term_count == 1 and not self.caps

    @property
    def with_cost(self) -> bool:
        """Return whether the criterion involves `cost`, so that valve points and changes of fuel matter."""
        return "cost" in self.objectives

    @property
    def parts(self) -> tuple[str, ...]:
        """Return the names of the objectives that are not weighted sums. Exact methods model only these."""
        return tuple(name for name in self.objectives if name not in self.sums)

    def in_parts(self, weights: Weights) -> dict[str, float]:
        """Return `weights` with each weighted sum expanded into its parts, and with zero weights left out."""
        by_part: dict[str, float] = {}
        for name, weight in weights.items():
            for part, factor in self.sums.get(name, {name: 1.0}).items():
                by_part[part] = by_part.get(part, 0.0) + weight * factor
        return {part: weight for part, weight in by_part.items() if weight}

    @property
    def term_forms(self) -> list[LinearForm]:
        """Return each term as a linear form in the objectives of `parts`."""
        return [
            LinearForm(self.in_parts(dict(zip(self.objectives, row, strict=True))), offset)
            for row, offset in zip(self.weights.tolist(), self.offsets.tolist(), strict=True)
        ]

    @property
    def cap_forms(self) -> dict[str, LinearForm]:
        """Return, for each capped objective, its relative excess over the cap as a linear form in `parts`."""
        return {
            name: LinearForm(self.in_parts({name: 1.0}), -cap).times(1 / cap_scale(cap))
            for name, cap in self.caps.items()
        }

    def shown(self, value: float) -> float:
        """Return a value of the criterion as results show it, which is negated if the criterion is `maximised`."""
        return -value if self.maximised else value

    def terms(self, objectives: Floats) -> Floats:
        """Return the terms, shaped (candidates, terms), for objective values shaped (candidates, objectives)."""
        return objectives @ self.weights.T + self.offsets

    @cached_property
    def _cap_arrays(self) -> _CapArrays:
        return _CapArrays(
            columns=np.array([self.objectives.index(name) for name in self.caps], dtype=np.int64),
            caps=np.array(list(self.caps.values())),
            scales=np.array([cap_scale(cap) for cap in self.caps.values()]),
        )

    def cap_excess(self, objectives: Floats) -> Floats:
        """Return each objective's excess over its cap, as a share of the cap, shaped (candidates, caps)."""
        columns, caps, scales = self._cap_arrays
        return (objectives[:, columns] - caps) / scales

    def score(self, evaluation: Evaluation) -> tuple[Floats, Floats]:
        """Return each candidate's criterion value, and its violation including any excess over the caps.

        A candidate with less violation is better. The value decides between candidates of equal violation.
        """
        violation = evaluation.violation
        if self.caps:
            above_caps = np.maximum(self.cap_excess(evaluation.objectives) - _CAP_ROUNDING, 0.0)
            violation = violation + above_caps.sum(axis=1)
        return self.terms(evaluation.objectives).max(axis=1), violation


def _widened(weights: Floats, columns: int) -> Floats:
    """Return a copy of `weights` with `columns` further columns of zeros."""
    return np.pad(weights, ((0, 0), (0, columns)))
