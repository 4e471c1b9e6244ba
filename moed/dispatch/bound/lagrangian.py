"""The Lagrangian bound: with a price on the balance and on each cap, every unit can be minimised alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from moed.dispatch.bound.cells import Group
from moed.dispatch.bound.envelopes import DeliveryBound, LossEnvelope
from moed.dispatch.pricing import clearing_price
from moed.model.arrays import Floats
from moed.model.evaluation import TOLERANCE
from moed.model.goal import cap_scale
from moed.model.separable import Weights

_VALUE_ROUNDING = 1e-9
# A cap's price is sought as scale * share / (1 - share), which maps these shares onto all prices that matter.
_SHARES = (0, 0.999)
_SHARE_PRECISION = 1e-3


class _Priced(NamedTuple):
    """A bound, the price of power behind it, and by group the least reduced value on each cell."""

    bound: float
    price: float
    least: list[Floats]


def _least_on_cells(group: Group, weights: Weights, linear: float, square: float) -> Floats:
    """A lower bound, on each cell, of the weighted curves plus `linear * P + square * P**2`."""
    middle = (group.low + group.high) / 2
    line = group.line_below(weights, group.piece, group.low, group.high, middle)
    # A convex square lies above its tangent at the middle, and a concave one above its chord. Both have this slope.
    slope = line.slope + linear + 2 * square * middle
    intercept = line.intercept - square * (middle**2 if square > 0 else group.low * group.high)
    least: Floats = np.minimum(slope * group.low, slope * group.high) + intercept
    return least


def _price_of_power(groups: list[Group], weights: Weights, delivery: DeliveryBound, demand_mw: float) -> float:
    """The price that clears the market if every group picks an end of one of its cells."""
    shape = (len(groups), 2 * max(len(group.low) for group in groups))
    values = np.full(shape, np.inf)
    deliveries = np.zeros(shape)
    for row, group in enumerate(groups):
        ends = np.r_[group.low, group.high]
        line = group.line_below(weights, np.tile(group.piece, 2), ends, ends, ends)
        share_delivered = delivery.linear[group.first] - delivery.square[group.first] * ends
        values[row, : len(ends)] = group.size * line.at(ends)
        deliveries[row, : len(ends)] = group.size * share_delivered * ends
    return clearing_price(values, deliveries, demand_mw - delivery.constant)


@dataclass(frozen=True)
class Lagrangian:
    """The bound on the sum of one objective's curves over `groups`, with the other sums under `caps`.

    `known` is a feasible dispatch, and `ceiling` is that sum there.
    """

    groups: list[Group]
    objective: str
    caps: Mapping[str, float]
    demand_mw: float
    known: Floats
    ceiling: float

    def _priced(self, envelope: LossEnvelope, cap_prices: Weights) -> _Priced:
        weights = {**cap_prices, self.objective: 1.0 + cap_prices.get(self.objective, 0.0)}
        price = _price_of_power(self.groups, weights, envelope.delivery_bound(self.known, upper=True), self.demand_mw)
        # Any price gives a valid bound, provided that delivery is bounded from the side that its sign calls for.
        delivery = envelope.delivery_bound(self.known, upper=price >= 0)
        least = [
            _least_on_cells(group, weights, -price * delivery.linear[group.first], price * delivery.square[group.first])
            for group in self.groups
        ]
        bound = price * (self.demand_mw - delivery.constant)
        bound += sum(group.size * values.min() for group, values in zip(self.groups, least, strict=True))
        bound -= sum(cap_price * self.caps[name] for name, cap_price in cap_prices.items())
        return _Priced(float(bound), price, least)

    def _best_cap_price(self, envelope: LossEnvelope, name: str, other_prices: Weights) -> float:
        """The bound is concave in a cap's price, so a search along a line finds the best."""
        scale = abs(self.ceiling) / cap_scale(self.caps[name])

        def price_at(share: float) -> float:
            return scale * share / (1 - share)

        def negated_bound(share: float) -> float:
            return -self._priced(envelope, {**other_prices, name: price_at(share)}).bound

        return price_at(float(minimize_scalar(negated_bound, bounds=_SHARES, options={"xatol": _SHARE_PRECISION}).x))

    def tighten(self, envelope: LossEnvelope) -> float:
        """Return the bound, and drop every cell that no dispatch as good as the known one can use."""
        for group in self.groups:
            group.slice()
        cap_prices: dict[str, float] = {}
        for name in self.caps:
            cap_prices[name] = self._best_cap_price(envelope, name, cap_prices)
        attempts = [self._priced(envelope, prices) for prices in ([{}, cap_prices] if self.caps else [{}])]
        best = max(attempts, key=lambda priced: priced.bound)
        rounding = _VALUE_ROUNDING * abs(self.ceiling) + TOLERANCE * abs(best.price)
        allowance = max(self.ceiling - best.bound, 0.0) + rounding
        for group, values in zip(self.groups, best.least, strict=True):
            group.keep(values - values.min() <= allowance)
        return best.bound
