"""Compute the Lagrangian lower bound of a dispatch.

With a multiplier on the power balance, on each cap and on each term of the criterion, the problem decouples: each unit
can be minimised alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from moed.core.arrays import Floats
from moed.core.evaluation import TOLERANCE
from moed.criteria.criterion import LinearForm, Weights
from moed.curves.terms import Line
from moed.solvers.separable.bound.cells import Group
from moed.solvers.separable.bound.envelopes import DeliveryBound, LossEnvelope
from moed.solvers.separable.pricing import clearing_price

_VALUE_ROUNDING = 1e-9
# A cap's price is sought as scale * share / (1 - share), which maps these shares onto all prices that matter.
_SHARES = (0, 0.999)
_SHARE_PRECISION = 1e-3
# The bound falls with the square of an error in the terms' shares, and nothing else can close a compromise's gap.
_TERM_SHARE_PRECISION = 1e-6


class _Priced(NamedTuple):
    """This holds a lower bound and the price of power that gave it.

    `least` has an array for each group, with a lower bound on `value - price * delivery` in each of its cells.
    """

    bound: float
    price: float
    least: list[Floats]


class _Lines(NamedTuple):
    """These are a group's lines by objective: one under the curve across each cell, and one touching at each cell end.

    Finding them is most of the work of pricing, so that is done once for all the weights that are tried.
    """

    across: dict[str, Line]
    at_ends: dict[str, Line]

    @classmethod
    def of(cls, group: Group) -> "_Lines":
        """Return the lines of the group's present cells."""
        middle = (group.low + group.high) / 2
        ends = np.r_[group.low, group.high]
        across = {}
        at_ends = {}
        for name in group.objectives:
            across[name] = group.line_below(name, group.piece, group.low, group.high, middle)
            at_ends[name] = group.line_below(name, np.tile(group.piece, 2), ends, ends, ends)
        return cls(across, at_ends)


def _weighted(lines: dict[str, Line], weights: Weights) -> Line:
    return Line(*np.sum([weight * np.array(lines[name]) for name, weight in weights.items()], axis=0))


def _least_on_cells(group: Group, line: Line, linear: float, square: float) -> Floats:
    """Return, for each cell, a lower bound on its `line` plus `linear * P + square * P**2`."""
    middle = (group.low + group.high) / 2
    # A convex square lies above its tangent at the middle, and a concave one above its chord. Both have this slope.
    slope = line.slope + linear + 2 * square * middle
    intercept = line.intercept - square * (middle**2 if square > 0 else group.low * group.high)
    least: Floats = np.minimum(slope * group.low, slope * group.high) + intercept
    return least


def _price_of_power(groups: list[Group], at_ends: list[Line], delivery: DeliveryBound, demand_mw: float) -> float:
    """Return the price at which delivery meets the demand, if every group runs at an end of one of its cells."""
    shape = (len(groups), 2 * max(len(group.low) for group in groups))
    values = np.full(shape, np.inf)
    deliveries = np.zeros(shape)
    for row, (group, line) in enumerate(zip(groups, at_ends, strict=True)):
        ends = np.r_[group.low, group.high]
        share_delivered = delivery.linear[group.first] - delivery.square[group.first] * ends
        values[row, : len(ends)] = group.size * line.at(ends)
        deliveries[row, : len(ends)] = group.size * share_delivered * ends
    return clearing_price(values, deliveries, demand_mw - delivery.constant)


@dataclass
class Lagrangian:
    """This computes a lower bound on the criterion, which is the largest of `terms`, with each of `caps` at most 0.

    Terms and caps are linear forms in the curves of `groups`. At a feasible point, any weighted mean of the terms, plus
    any positive multiples of the caps, is at most the criterion. `known` is a feasible dispatch, and `ceiling` is the
    criterion's value there.
    """

    groups: list[Group]
    terms: Sequence[LinearForm]
    caps: Sequence[LinearForm]
    demand_mw: float
    known: Floats
    ceiling: float
    _lines: list[_Lines] = field(default_factory=list, init=False)

    @property
    def _size(self) -> float:
        """Return the rough size of the curves' sum, which scales the caps' multipliers and the rounding margin."""
        return max(abs(self.ceiling - term.constant) for term in self.terms)

    def _priced(self, envelope: LossEnvelope, form: LinearForm) -> _Priced:
        across = [_weighted(lines.across, form.weights) for lines in self._lines]
        at_ends = [_weighted(lines.at_ends, form.weights) for lines in self._lines]
        price = _price_of_power(self.groups, at_ends, envelope.delivery_bound(self.known, upper=True), self.demand_mw)
        # Any price gives a valid bound, provided that delivery is bounded from the side that its sign calls for.
        delivery = envelope.delivery_bound(self.known, upper=price >= 0)
        least = [
            _least_on_cells(group, line, -price * delivery.linear[group.first], price * delivery.square[group.first])
            for group, line in zip(self.groups, across, strict=True)
        ]
        bound = form.constant + price * (self.demand_mw - delivery.constant)
        bound += sum(group.size * values.min() for group, values in zip(self.groups, least, strict=True))
        return _Priced(float(bound), price, least)

    def _best_along(
        self, envelope: LossEnvelope, form_at: Callable[[float], LinearForm], precision: float
    ) -> LinearForm:
        """Return the form `form_at(share)` that gives the highest bound.

        The bound is concave in the multipliers, so a line search over `share` finds it.
        """

        def negated_bound(share: float) -> float:
            return -self._priced(envelope, form_at(share)).bound

        return form_at(float(minimize_scalar(negated_bound, bounds=_SHARES, options={"xatol": precision}).x))

    def _blended(self, envelope: LossEnvelope, form: LinearForm, term: LinearForm) -> LinearForm:
        def form_at(share: float) -> LinearForm:
            return form.times(1 - share).plus(term.times(share))

        return self._best_along(envelope, form_at, _TERM_SHARE_PRECISION)

    def _with_cap(self, envelope: LossEnvelope, form: LinearForm, cap: LinearForm) -> LinearForm:
        def form_at(share: float) -> LinearForm:
            return form.plus(cap.times(self._size * share / (1 - share)))

        return self._best_along(envelope, form_at, _SHARE_PRECISION)

    def tighten(self, envelope: LossEnvelope) -> float:
        """Return the lower bound, and drop every cell that no dispatch as good as the known one can use."""
        for group in self.groups:
            group.slice()
        self._lines = [_Lines.of(group) for group in self.groups]
        forms = [self.terms[0]]
        for term in self.terms[1:]:
            forms.append(self._blended(envelope, forms[-1], term))
        for cap in self.caps:
            forms.append(self._with_cap(envelope, forms[-1], cap))
        best = max((self._priced(envelope, form) for form in forms), key=lambda priced: priced.bound)
        rounding = _VALUE_ROUNDING * self._size + TOLERANCE * abs(best.price)
        allowance = max(self.ceiling - best.bound, 0.0) + rounding
        for group, values in zip(self.groups, best.least, strict=True):
            group.keep(values - values.min() <= allowance)
        return best.bound
