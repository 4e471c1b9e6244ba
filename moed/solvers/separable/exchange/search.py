"""Search for the global optimum of a dispatch with valve points, prohibited zones or several fuels.

At an optimum nearly every unit sits on a corner: a valve point, a zone edge or a limit. Putting a price on delivered
power gives each output a regret: how far its `cost - price * delivery` is above the unit's least. Outputs with too much
regret cannot improve on the best known dispatch, and are ruled out. A dynamic programme combines the rest, and one unit
then takes up what imbalance remains.
"""

from typing import NamedTuple

import numpy as np

from moed.core.arrays import Flags, Floats, Ints
from moed.criteria.criterion import Weights
from moed.solvers.separable.exchange.programme import Options, best_choices
from moed.solvers.separable.pricing import clearing_price
from moed.systems.dispatch.repair import BalanceRepair
from moed.systems.separable import SeparableModel

# Besides its corners, each unit is tried on an even grid. The programme takes a limited number of each.
_GRID_POINTS = 512
_MOST_CORNERS = 64
_MOST_GRID_POINTS = 64
# A better dispatch has less total regret than the reference. These margins, on the reference's regret and value, allow
# for losses that couple the units, and let close rivals through for a local solve to try.
_REGRET_MARGIN = 1.5
_VALUE_MARGIN = 1e-5
_ANY_REGRET = 1e300
# The number of units times buckets to aim for, which sets the programme's time and memory.
_STATE_BUDGET = 2**19
_LEAST_BUCKETS = 256
# Most units keep their best option, so drop totals that stray from that path by over this many times the widest move.
_STRAY_MOVES = 2.5
# Coupled losses shift the totals by up to this share of the widest move.
_COUPLING_SHARE = 0.05
_BALANCED_MW = 1e-6
_SAME_MW = 1e-9


class Confinement(NamedTuple):
    """A confinement restricts the unit with index `unit` to outputs from `low` to `high` MW."""

    unit: int
    low: float
    high: float


class _Effort(NamedTuple):
    most_buckets: int
    final_states: int


_THOROUGH = _Effort(most_buckets=2**13, final_states=256)
# Hundreds of confined searches may run, so each must be quick.
_QUICK = _Effort(most_buckets=2**11, final_states=16)


class Exchange:
    """The exchange search tabulates each unit's outputs under one weighting of the objectives, and combines them."""

    def __init__(self, model: SeparableModel, weights: Weights) -> None:
        self._model = model
        self._weights = weights
        self._repair = BalanceRepair(model)
        fleet = model.fleet
        corners = [np.unique(unit.spans(with_cost=bool(weights.get("cost")))) for unit in fleet.units]
        self._corner_count = max(map(len, corners))
        padded = np.array([np.pad(row, (0, self._corner_count - len(row)), mode="edge") for row in corners])
        grid = model.domain.snap(np.linspace(fleet.low, fleet.high, _GRID_POINTS))
        self._grid_spacing_mw = (fleet.high - fleet.low) / (_GRID_POINTS - 1)
        # Both are (units, corners and then grid points).
        self._outputs = np.hstack([padded, grid.T])
        self._values = self._value(self._outputs.T).T.copy()
        # Padding and snapping repeat points; each need be tried only once.
        self._values[:, 1:][np.diff(self._outputs, axis=1) == 0] = np.inf

    @property
    def setup_evaluations(self) -> int:
        """Return how many evaluations of the whole fleet it took to build the table of outputs."""
        return int(self._outputs.shape[1])

    def _value(self, p_mw: Floats) -> Floats:
        return self._model.weighted_values(self._weights, p_mw)

    def candidates(self, reference: Floats, rng: np.random.Generator, confined: Confinement | None = None) -> Floats:
        """Return balanced dispatches that may beat `reference`, best first, in MW and shaped (candidates, units).

        Each call takes the units in a new random order. With `confined`, return instead the best dispatches that keep
        that unit in its range, even if they are worse than `reference`.
        """
        losses = self._model.losses
        count = len(reference)
        # Each unit's first option is to stay where it is.
        move = np.hstack([np.zeros((count, 1)), self._outputs - reference[:, None]])
        value = np.hstack([self._value(reference[None]).T, self._values])
        delivery = move * (losses.delivery(reference)[:, None] - losses.diagonal[:, None] * move)
        shortfall_mw = -float(self._model.imbalance(reference[None])[0])
        if confined:
            outputs = reference[confined.unit] + move[confined.unit]
            is_outside = (outputs < confined.low - _SAME_MW) | (outputs > confined.high + _SAME_MW)
            value[confined.unit, is_outside] = np.inf

        price = clearing_price(value, delivery, shortfall_mw)
        regret = value - price * delivery
        regret -= regret.min(axis=1, keepdims=True)
        most_regret = _ANY_REGRET
        if abs(shortfall_mw) < _BALANCED_MW and not confined:
            most_regret = _REGRET_MARGIN * regret[:, 0].sum() + _VALUE_MARGIN * np.abs(value[:, 0]).sum()
        shortlist, spacing_mw = self._shortlist(regret, most_regret, rng)

        order = rng.permutation(count)
        move, delivery, regret = (
            np.take_along_axis(part, shortlist, axis=1)[order] for part in (move, delivery, regret)
        )
        is_promising = regret <= most_regret
        low, high = _delivery_ranges(delivery, is_promising, shortfall_mw, spacing_mw, coupled=losses.quadratic)
        options = Options(
            move=move,
            delivery=delivery,
            regret=regret,
            counts=is_promising.sum(axis=1),
            low=low,
            high=high,
            b=np.ascontiguousarray(losses.b[np.ix_(order, order)]) if losses.quadratic else losses.b,
            price=price,
            most_regret=most_regret,
        )
        effort = _QUICK if confined else _THOROUGH
        bucket_count = int(np.clip(_STATE_BUDGET // count, _LEAST_BUCKETS, effort.most_buckets))
        choices = best_choices(options, bucket_count, effort.final_states)
        p_mw = np.tile(reference, (len(choices), 1))
        p_mw[:, order] += move[np.arange(count), choices]
        return self._close_balance(self._model.domain.snap(p_mw))

    def _shortlist(self, regret: Floats, most_regret: float, rng: np.random.Generator) -> tuple[Ints, float]:
        """Return the indices of each unit's options to try, sorted by regret, and the widest grid spacing in MW.

        The options are the unit's best corners, and an even spread of its grid points with at most `most_regret`.
        """
        first_grid_point = 1 + self._corner_count
        corners = np.argsort(regret[:, :first_grid_point], axis=1, kind="stable")[:, :_MOST_CORNERS]
        is_promising = regret[:, first_grid_point:] <= most_regret
        stride = np.ceil(is_promising.sum(axis=1) / _MOST_GRID_POINTS).clip(min=1).astype(np.int64)
        position = is_promising.cumsum(axis=1) + rng.integers(_GRID_POINTS)
        is_spread = is_promising & (position % stride[:, None] == 0)
        grid = first_grid_point + np.argsort(~is_spread, axis=1, kind="stable")[:, :_MOST_GRID_POINTS]
        shortlist = np.hstack([corners, grid])
        ranks = np.argsort(np.take_along_axis(regret, shortlist, axis=1), axis=1, kind="stable")
        return np.take_along_axis(shortlist, ranks, axis=1), float((stride * self._grid_spacing_mw).max())

    def _close_balance(self, p_mw: Floats) -> Floats:
        """Return the rows balanced and sorted best first. The unit that can do so most cheaply takes the imbalance."""
        losses = self._model.losses
        shortfall_mw = -self._model.imbalance(p_mw)[:, None]
        slope = losses.delivery(p_mw)
        # The output at which each unit alone would close the balance: NaN if its losses rule that out.
        with np.errstate(invalid="ignore", divide="ignore"):
            closing = p_mw + 2 * shortfall_mw / (slope + np.sqrt(slope**2 - 4 * losses.diagonal * shortfall_mw))
        allowed = self._model.domain.snap(np.nan_to_num(closing))
        value = self._value(p_mw)
        extra_value = np.where(np.abs(allowed - closing) < _SAME_MW, self._value(allowed) - value, np.inf)
        rows = np.arange(len(p_mw))
        taker = np.argmin(extra_value, axis=1)
        p_mw[rows, taker] = allowed[rows, taker]
        best_first = np.argsort(value.sum(axis=1) + extra_value[rows, taker], kind="stable")
        return self._repair(p_mw[best_first])


def _delivery_ranges(
    delivery: Floats, is_promising: Flags, target_mw: float, spacing_mw: float, *, coupled: bool
) -> tuple[Floats, Floats]:
    """Return the least and greatest total delivery in MW, after each unit, from which `target_mw` can be reached."""
    least = np.where(is_promising, delivery, np.inf).min(axis=1).cumsum()
    most = np.where(is_promising, delivery, -np.inf).max(axis=1).cumsum()
    least_to_come = least[-1] - least
    most_to_come = most[-1] - most
    widest_move = float(np.diff(most - least, prepend=0).max())
    best_path = delivery[:, 0].cumsum()
    missing = target_mw - best_path[-1]
    stray = _STRAY_MOVES * widest_move
    low = np.max([least, target_mw - most_to_come, best_path + min(missing, 0) - stray], axis=0)
    high = np.min([most, target_mw - least_to_come, best_path + max(missing, 0) + stray], axis=0)
    margin = np.full(len(low), spacing_mw + _BALANCED_MW)
    if coupled:
        margin[:-1] += _COUPLING_SHARE * widest_move
    return np.minimum(low, high) - margin, np.maximum(low, high) + margin
