"""A network's limits as the constraints of a search, compiled so that a whole swarm is checked at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from moed.case.unit import UNLIMITED
from moed.compiled import kernel
from moed.core.arrays import Floats, Ints
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.limits.kinds import FLOW_NAMES
from moed.systems.grid.network.limits import NetworkLimits, StateLimits
from moed.systems.grid.network.network import GridState


class _OneSided(NamedTuple):
    """These are one-sided constraints on one quantity: `(values[columns] - bound) * factor` is at most 0, in pu."""

    values: Callable[[GridState], Floats]
    columns: Ints
    factor: Floats
    bound: Floats

    @classmethod
    def of(cls, limits: StateLimits) -> "_OneSided":
        upper = np.flatnonzero(limits.is_searched & (np.abs(limits.high) < UNLIMITED))
        lower = np.flatnonzero(limits.is_searched & (np.abs(limits.low) < UNLIMITED))
        return cls(
            values=limits.values,
            columns=np.r_[upper, lower],
            factor=np.r_[np.ones(len(upper)), -np.ones(len(lower))] / limits.scale,
            bound=np.r_[limits.high[upper], limits.low[lower]],
        )


@kernel("the limit check")
def _compare(values: Floats, columns: Ints, factor: Floats, bound: Floats, excess: Floats, violation: Floats) -> None:
    """Fill the first rows of `excess`, and add to `violation`. Both matrices have a column for each candidate."""
    for constraint in range(len(columns)):
        its_values = values[columns[constraint]]
        its_excess = excess[constraint]
        its_bound = bound[constraint]
        its_factor = factor[constraint]
        for candidate in range(len(violation)):
            its_excess[candidate] = (its_values[candidate] - its_bound) * its_factor
            violation[candidate] += max(its_excess[candidate] - SEARCH_TOLERANCE, 0.0)


class Constraints:
    """This class evaluates a network's limits as constraints. `are_ratings` flags those that are branch ratings."""

    def __init__(self, limits: NetworkLimits) -> None:
        self.limits = limits
        self._by_limits = list(map(_OneSided.of, limits))
        self._in_use = [each for each in self._by_limits if len(each.columns)]
        self._count = sum(len(each.columns) for each in self._in_use)
        is_rating = [each.what in FLOW_NAMES.values() for each in limits]
        self.are_ratings = np.repeat(is_rating, [len(each.columns) for each in self._by_limits])

    def excess(self, state: GridState, spare_rows: int = 0) -> tuple[Floats, Floats]:
        """Return the distance past each limit in pu, as (constraints, candidates), and each candidate's violation."""
        excess = np.empty((self._count + spare_rows, len(state.p_mw)))
        violation = np.zeros(len(state.p_mw))
        start = 0
        for values, columns, factor, bound in self._in_use:
            _compare(np.ascontiguousarray(values(state).T), columns, factor, bound, excess[start:], violation)
            start += len(columns)
        return excess, violation

    def shift_to(self, others: Sequence[StateLimits]) -> Floats:
        """Return how much each constraint's excess would grow, in pu, under the bounds of `others`.

        `others` must hold the same limits in the same order.
        """
        shifts = [
            (bound - np.where(factor > 0, other.high[columns], other.low[columns])) * factor
            for (_, columns, factor, bound), other in zip(self._by_limits, others, strict=True)
        ]
        return np.concatenate(shifts)
