"""A global search that uses the structure of dispatch.

At an optimum nearly every unit sits on a valve point, a zone edge or a limit. Pricing the balance rules out the
outputs that cannot improve on the best known dispatch, a dynamic programme combines the rest, and one unit then
takes up what imbalance remains.
"""

from collections.abc import Mapping

import numpy as np

from moed.dispatch.exchange.programme import Stages, best_choices
from moed.dispatch.pricing import clearing_price
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Flags, Floats, Ints

SEPARABLE = frozenset({"cost", "emission", "loss"})

_GRID_POINTS = 512
_CORNER_OPTIONS = 64
_GRID_OPTIONS = 64
_FINAL_STATES = 256


class Exchange:
    """The outputs worth trying for each unit, and their values under one weighting of the objectives."""

    def __init__(self, problem: DispatchProblem, weights: Mapping[str, float]) -> None:
        self._problem, self._weights = problem, weights
        fleet = problem.fleet
        corners = [np.unique(unit.spans(with_cost=bool(weights.get("cost")))) for unit in fleet.units]
        width = max(map(len, corners))
        padded = np.array([np.pad(own, (0, width - len(own)), mode="edge") for own in corners])
        grid = problem.domain.snap(np.linspace(fleet.low, fleet.high, _GRID_POINTS))
        self._corner_count = width
        self._outputs = np.hstack([padded, grid.T])
        self._values = self._value(self._outputs.T).T.copy()
        # Padding and snapping repeat points; each need be tried only once.
        self._values[:, 1:][np.diff(self._outputs, axis=1) == 0] = np.inf
        self._spacing = (fleet.high - fleet.low) / (_GRID_POINTS - 1)
        self.setup_evaluations = self._outputs.shape[1]

    def _value(self, p_mw: Floats) -> Floats:
        # At a fixed demand, least loss is least generation.
        total = self._weights.get("loss", 0.0) * p_mw
        for name, curve in (("cost", self._problem.fleet.costs), ("emission", self._problem.fleet.emissions)):
            if self._weights.get(name):
                total = total + self._weights[name] * curve(p_mw)
        return total

    def candidates(
        self, reference: Floats, rng: np.random.Generator, confined: tuple[int, float, float] | None = None
    ) -> Floats:
        """Balanced dispatches that may beat `reference`, best first. Each call tries another order of the units.

        With `confined` as (unit, low, high), they are instead the best with that unit in that range.
        """
        losses, count = self._problem.losses, len(reference)
        move = np.hstack([np.zeros((count, 1)), self._outputs - reference[:, None]])
        value = np.hstack([self._value(reference[None]).T, self._values])
        delivery = move * (losses.delivery(reference)[:, None] - losses.diagonal[:, None] * move)
        target = -float(self._problem.imbalance(reference[None])[0])
        if confined:
            outputs = reference[confined[0]] + move[confined[0]]
            value[confined[0], (outputs < confined[1] - 1e-9) | (outputs > confined[2] + 1e-9)] = np.inf
        price = clearing_price(value, delivery, target)
        regret = value - price * delivery
        regret -= regret.min(axis=1, keepdims=True)
        # The reference's own regret bounds any better dispatch's. The margin covers the coupling between units,
        # and lets close rivals through for the local solve to try.
        bound = (
            1.5 * regret[:, 0].sum() + 1e-5 * np.abs(value[:, 0]).sum()
            if abs(target) < 1e-6 and not confined
            else 1e300
        )
        picked, spacing = self._shortlist(regret, bound, rng)

        order = rng.permutation(count)
        move, delivery, regret = (np.take_along_axis(part, picked, axis=1)[order] for part in (move, delivery, regret))
        live = regret <= bound
        b = np.ascontiguousarray(losses.b[np.ix_(order, order)]) if losses.quadratic else losses.b
        low, high = _windows(delivery, live, target, spacing, coupled=losses.quadratic)
        stages = Stages(move, delivery, regret, live.sum(axis=1), low, high, b, price, bound)
        buckets = int(np.clip(2**19 // count, 256, 2**11 if confined else 2**13))
        choices = best_choices(stages, buckets, _FINAL_STATES // 16 if confined else _FINAL_STATES)
        p_mw = np.tile(reference, (len(choices), 1))
        p_mw[:, order] += move[np.arange(count), choices]
        return self._close_balance(self._problem.domain.snap(p_mw))

    def _shortlist(self, regret: Floats, bound: float, rng: np.random.Generator) -> tuple[Ints, float]:
        """Each unit's best corners and an even spread of its grid, sorted by regret, and the widest grid spacing."""
        first_grid = 1 + self._corner_count
        corners = np.argsort(regret[:, :first_grid], axis=1, kind="stable")[:, :_CORNER_OPTIONS]
        promising = regret[:, first_grid:] <= bound
        stride = np.ceil(promising.sum(axis=1) / _GRID_OPTIONS).clip(min=1).astype(np.int64)
        spread = promising & ((promising.cumsum(axis=1) + rng.integers(512)) % stride[:, None] == 0)
        grid = first_grid + np.argsort(~spread, axis=1, kind="stable")[:, :_GRID_OPTIONS]
        picked = np.hstack([corners, grid])
        ranks = np.argsort(np.take_along_axis(regret, picked, axis=1), axis=1, kind="stable")
        return np.take_along_axis(picked, ranks, axis=1), float((stride * self._spacing).max())

    def _close_balance(self, p_mw: Floats) -> Floats:
        """Let the unit that does it most cheaply take up each row's imbalance."""
        losses = self._problem.losses
        short, slope = -self._problem.imbalance(p_mw)[:, None], losses.delivery(p_mw)
        with np.errstate(invalid="ignore", divide="ignore"):
            moved = p_mw + 2 * short / (slope + np.sqrt(slope**2 - 4 * losses.diagonal * short))
        allowed = self._problem.domain.snap(np.nan_to_num(moved))
        value = self._value(p_mw)
        extra = np.where(np.abs(allowed - moved) < 1e-9, self._value(allowed) - value, np.inf)
        rows, taker = np.arange(len(p_mw)), np.argmin(extra, axis=1)
        p_mw[rows, taker] = allowed[rows, taker]
        return self._problem.repair(p_mw[np.argsort(value.sum(axis=1) + extra[rows, taker], kind="stable")])


def _windows(delivery: Floats, live: Flags, target: float, spacing: float, *, coupled: bool) -> tuple[Floats, Floats]:
    """The range of total delivery, after each unit, from which the target can still be reached."""
    least = np.where(live, delivery, np.inf).min(axis=1).cumsum()
    most = np.where(live, delivery, -np.inf).max(axis=1).cumsum()
    jump = float(np.diff(most - least, prepend=0).max())
    # Most units keep their best option, so a total far from that path cannot be a good one.
    favourite = delivery[:, 0].cumsum()
    missing = target - favourite[-1]
    low = np.max([least, target - (most[-1] - most), favourite + min(missing, 0) - 2.5 * jump], axis=0)
    high = np.min([most, target - (least[-1] - least), favourite + max(missing, 0) + 2.5 * jump], axis=0)
    margin = np.full(len(low), spacing + 1e-6)
    margin[:-1] += 0.05 * jump if coupled else 0.0
    return np.minimum(low, high) - margin, np.maximum(low, high) + margin
