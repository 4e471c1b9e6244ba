"""Solve a convex dispatch by lambda iteration.

At the optimum, every unit that is not at a limit has the same incremental cost per MW delivered. That cost is lambda,
which this module calls the price.

The compiled functions see each incremental cost curve as a table, and so need no formula. A table is exact for a
quadratic cost. For any other cost it is made finer around the answer, until only rounding error remains.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Floats
from moed.core.errors import listing
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import OBJECTIVES, separable_curves
from moed.systems.forms import Obstacle
from moed.systems.separable import SeparableModel

_TABLE_POINTS = 257
# Each refinement spreads this many points over four intervals of the last table, cutting the error a thousandfold.
_REFINING_POINTS = 129
_REFINEMENTS = 3
# A bend or a fall smaller than this in an incremental cost curve is taken to be rounding error.
_MARGINAL_ROUNDING = 1e-12
_MOST_SWEEPS = 2000
_SETTLED_MW = 1e-10
_FIRST_PRICE = 1e-6
_PRICE_GROWTH = 4
_MAX_PRICE = 1e12
_BISECTIONS = 52
_MOST_NAMED = 4


class _Marginals(NamedTuple):
    """This table holds each unit's incremental cost `value` at the outputs `p_mw`. Both are shaped (units, points).

    Each row of `p_mw` rises from the unit's least output to its greatest.
    """

    p_mw: Floats
    value: Floats


class _Response(NamedTuple):
    """This holds the outputs that the units choose at one price, and generation less demand and losses there."""

    price: float
    p_mw: Floats
    imbalance_mw: float
    all_at_min: bool
    all_at_max: bool

    @property
    def needs_higher_price(self) -> bool:
        return self.imbalance_mw < 0 and not self.all_at_max

    @property
    def needs_lower_price(self) -> bool:
        return self.imbalance_mw > 0 and not self.all_at_min


class LambdaDispatch(NamedTuple):
    """This is the result of lambda iteration: the outputs in MW, the price lambda, and how many prices were tried."""

    p_mw: Floats
    price: float
    prices_tried: int


def _marginals(model: SeparableModel, criterion: Criterion, p_mw: Floats) -> _Marginals:
    """Return the table of each unit's derivative of the criterion, at outputs `p_mw` shaped (points, units)."""
    first_fuels = np.zeros(len(model.fleet.units), dtype=np.int64)
    value = np.zeros(p_mw.shape)
    for name, weight in criterion.term_forms[0].weights.items():
        value += weight * model.fleet.curves(separable_curves(name)).on_fuels(first_fuels).slope(p_mw)
    return _Marginals(np.ascontiguousarray(p_mw.T), np.ascontiguousarray(value.T))


def _even_marginals(model: SeparableModel, criterion: Criterion) -> _Marginals:
    return _marginals(model, criterion, np.linspace(model.fleet.low, model.fleet.high, _TABLE_POINTS))


def obstacle(model: SeparableModel, criterion: Criterion) -> Obstacle | None:
    """Return the reason why lambda iteration cannot minimise this criterion on this model, or None if it can."""
    if not criterion.is_weighted_sum:
        return Obstacle("a compromise or a cap")
    units = model.fleet.units
    features = {
        "valve points": [unit.name for unit in units if criterion.with_cost and unit.has_valve_points],
        "prohibited zones": [unit.name for unit in units if len(unit.segments) > 1],
        "several fuels": [unit.name for unit in units if criterion.with_cost and len(unit.cost_curves) > 1],
    }
    if not any(features.values()):
        falls = (np.diff(_even_marginals(model, criterion).value) < -_MARGINAL_ROUNDING).any(axis=1)
        features["curves that are not convex"] = [units[k].name for k in np.flatnonzero(falls)]
    present = [f"{feature} ({listing(names, _MOST_NAMED)})" for feature, names in features.items() if names]
    return Obstacle(" or ".join(present)) if present else None


@part
def _overpricing(table: _Marginals, unit: int, point: int, worth: float, worth_slope: float) -> float:
    """Return a unit's incremental cost at one table point, less the worth of its next MW, `worth - worth_slope * P`."""
    return float(table.value[unit, point] - worth + worth_slope * table.p_mw[unit, point])


@part
def _best_output(table: _Marginals, unit: int, worth: float, worth_slope: float) -> float:
    """Return the output in MW at which a unit's next MW costs what it is worth, or the limit that stops it first."""
    below = 0
    above = table.p_mw.shape[1] - 1
    if _overpricing(table, unit, below, worth, worth_slope) > 0:
        return float(table.p_mw[unit, below])
    if _overpricing(table, unit, above, worth, worth_slope) <= 0:
        return float(table.p_mw[unit, above])
    while above - below > 1:
        middle = (below + above) // 2
        if _overpricing(table, unit, middle, worth, worth_slope) > 0:
            above = middle
        else:
            below = middle
    at_below = _overpricing(table, unit, below, worth, worth_slope)
    at_above = _overpricing(table, unit, above, worth, worth_slope)
    share = at_below / (at_below - at_above)
    return float(table.p_mw[unit, below] + share * (table.p_mw[unit, above] - table.p_mw[unit, below]))


@kernel("lambda iteration")
def _coordinate(table: _Marginals, b: Floats, b0: Floats, price: float, p_mw: Floats) -> None:
    """Solve the coordination equations `marginal = price * (1 - B0 - 2 B P)`, one unit at a time.

    `p_mw` is updated in place. B may be empty.
    """
    for _ in range(_MOST_SWEEPS):
        largest_change = 0.0
        for unit in range(len(p_mw)):
            from_others = 0.0
            for other in range(len(b)):
                from_others += b[unit, other] * p_mw[other] if other != unit else 0.0
            diagonal = b[unit, unit] if len(b) else 0.0
            worth = price * (1.0 - b0[unit] - 2.0 * from_others)
            output = _best_output(table, unit, worth, 2.0 * price * diagonal)
            largest_change = max(largest_change, abs(output - p_mw[unit]))
            p_mw[unit] = output
        if largest_change < _SETTLED_MW or not len(b):
            return


def _clear_market(model: SeparableModel, table: _Marginals) -> LambdaDispatch:
    """Return the dispatch and price at which generation meets demand and losses, found by bracketing and bisection."""
    p_mw = model.domain.middle
    prices = []

    def respond(price: float) -> _Response:
        prices.append(price)
        _coordinate(table, model.losses.b, model.losses.b0, price, p_mw)
        return _Response(
            price=price,
            p_mw=p_mw.copy(),
            imbalance_mw=float(model.imbalance(p_mw[None])[0]),
            all_at_min=bool((p_mw == model.fleet.low).all()),
            all_at_max=bool((p_mw == model.fleet.high).all()),
        )

    lower = upper = respond(0.0)
    while upper.needs_higher_price and upper.price < _MAX_PRICE:
        lower = upper
        upper = respond(_PRICE_GROWTH * upper.price + _FIRST_PRICE)
    while lower.needs_lower_price and lower.price > -_MAX_PRICE:
        upper = lower
        lower = respond(_PRICE_GROWTH * lower.price - _FIRST_PRICE)
    for _ in range(_BISECTIONS):
        middle = respond((lower.price + upper.price) / 2)
        if middle.needs_higher_price:
            lower = middle
        else:
            upper = middle
    # A unit with a linear cost jumps from limit to limit at one price, so interpolate between the bracket's ends.
    gap_mw = upper.imbalance_mw - lower.imbalance_mw
    share = np.clip(-lower.imbalance_mw / gap_mw, 0, 1) if gap_mw > 0 else 1.0
    return LambdaDispatch(lower.p_mw + share * (upper.p_mw - lower.p_mw), upper.price, len(prices))


def lambda_dispatch(model: SeparableModel, criterion: Criterion) -> LambdaDispatch:
    """Return the optimum of a criterion that has no `obstacle`, and what one more MW of demand would add to it."""
    table = _even_marginals(model, criterion)
    found = _clear_market(model, table)
    bends = np.abs(np.diff(table.value, n=2)).max() > _MARGINAL_ROUNDING * np.abs(table.value).max()
    spacing_mw = (model.fleet.high - model.fleet.low) / (_TABLE_POINTS - 1)
    for _ in range(_REFINEMENTS if bends else 0):
        nearby = np.linspace(found.p_mw - 2 * spacing_mw, found.p_mw + 2 * spacing_mw, _REFINING_POINTS)
        points = np.vstack([table.p_mw.T, np.clip(nearby, model.fleet.low, model.fleet.high)])
        table = _marginals(model, criterion, np.sort(points, axis=0))
        spacing_mw = 4 * spacing_mw / (_REFINING_POINTS - 1)
        finer = _clear_market(model, table)
        found = finer._replace(prices_tried=found.prices_tried + finer.prices_tried)
    # The loss objective is generation less demand, but the curves hold only generation, so correct the price.
    weights = criterion.term_forms[0].weights
    weight_of_demand = sum(weight for name, weight in weights.items() if OBJECTIVES[name].less_demand)
    return found._replace(price=found.price - weight_of_demand)
