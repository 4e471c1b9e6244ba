"""Checking a solved state against its limits, as the constraints of a search and in the final audit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from moed.case.unit import UNLIMITED
from moed.compiled import kernel
from moed.core.arrays import Floats, Ints
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.limits.kinds import FLOW_NAMES
from moed.results.audit import Audit
from moed.systems.grid.network.limits import Limits, output_limits, state_limits
from moed.systems.grid.network.network import GridState, Network


class _OneSided(NamedTuple):
    """One-sided constraints on a quantity: `(values[columns] - bound) * factor` is at most 0, in per unit."""

    values: Callable[[GridState], Floats]
    columns: Ints
    factor: Floats
    bound: Floats

    @classmethod
    def of(cls, limits: Limits) -> "_OneSided":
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
    """Some limits as the constraints of a search. `are_ratings` says which belong to a branch's rating."""

    def __init__(self, limits: Sequence[Limits]) -> None:
        self._by_limits = list(map(_OneSided.of, limits))
        self._in_use = [each for each in self._by_limits if len(each.columns)]
        self._count = sum(len(each.columns) for each in self._in_use)
        is_rating = [each.what in FLOW_NAMES.values() for each in limits]
        self.are_ratings = np.repeat(is_rating, [len(each.columns) for each in self._by_limits])

    def excess(self, state: GridState, spare_rows: int = 0) -> tuple[Floats, Floats]:
        """The distance past each limit in per unit, (constraints, candidates), and each candidate's violation."""
        excess = np.empty((self._count + spare_rows, len(state.p_mw)))
        violation = np.zeros(len(state.p_mw))
        start = 0
        for values, columns, factor, bound in self._in_use:
            _compare(np.ascontiguousarray(values(state).T), columns, factor, bound, excess[start:], violation)
            start += len(columns)
        return excess, violation

    def shift_to(self, others: Sequence[Limits]) -> Floats:
        """What each excess would gain under the bounds of `others`, which are the same limits in the same order."""
        shifts = [
            (bound - np.where(factor > 0, other.high[columns], other.low[columns])) * factor
            for (_, columns, factor, bound), other in zip(self._by_limits, others, strict=True)
        ]
        return np.concatenate(shifts)


def audit_limits(audit: Audit, limits: Limits, state: GridState, row: int) -> None:
    """List those of the limits that one candidate breaks or touches."""
    values = limits.values(state)[row]
    past = np.maximum(values - limits.high, limits.low - values) / limits.scale
    near = np.flatnonzero(past >= -audit.reach)
    # A branch has two places of one name, and is listed once, by its worse end.
    worst_by_place = {limits.places[k]: k for k in near[np.argsort(past[near], kind="stable")]}
    for k in sorted(worst_by_place.values()):
        where, bus = limits.places[k]
        bounds = (limits.low[k], limits.high[k])
        audit.within(limits.what, where, values[k], bounds, limits.unit, scale=limits.scale, bus=bus)


class LimitChecks:
    """Every limit of one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        # Active outputs are audited apart from these, with their ramps and zones.
        self._state_limits = state_limits(network)
        self._constraints = Constraints([output_limits(network), *self._state_limits])

    def excess(self, state: GridState) -> tuple[Floats, Floats]:
        """The distance past each limit in per unit, (candidates, constraints), and each candidate's violation."""
        excess, violation = self._constraints.excess(state)
        return excess.T, violation

    def audit(self, state: GridState, row: int, x: Floats, tolerance: float) -> Audit:
        """Every limit that one solved candidate, with the controls `x`, breaks or touches."""
        network = self._network
        audit = Audit(tolerance)
        units = [generator.unit for generator in network.units.generators]
        audit.outputs(units, state.p_mw[row].tolist(), scale=network.circuit.base_mva)
        for limits in self._state_limits:
            audit_limits(audit, limits, state, row)
        controls = network.controls
        on_steps = controls.domain.snap(x[None])[0]
        for element in controls.elements:
            element.audit(audit, controls.by_key(x), controls.by_key(on_steps))
        return audit
