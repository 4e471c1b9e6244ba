"""Derive a finite range for each injection without a limit, from the power balance of its node.

A search may guess such a range, but a proven bound on the optimum may not. Two arguments give a range that is valid:

1. A node exchanges only so much power with its branches. That bounds a power if the others on its node have limits.
2. Two powers on one node may have no limit in opposite directions, as when a plant sells to the grid beside it. The
   network sees only their sum. If beyond some size more of that trade improves nothing that is minimised or capped,
   then for each feasible point there is one as good within that size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from moed.case.unit import UNLIMITED
from moed.core.arrays import Floats
from moed.core.errors import listing
from moed.criteria.criterion import Weights
from moed.curves.piecewise import FuelCurve
from moed.systems.forms import NoBoundError
from moed.systems.grid.network.controls import Feed


@dataclass(eq=False, kw_only=True)
class FedPower:
    """An active or reactive power that feeds one node or more, and is so far known to lie from `low` to `high`.

    Attributes:
        curves: The curve by which this power adds to each objective, keyed by the objective's name.
        price: What a profile adds to its cost, for each MWh.
        landmarks: Values of the power beyond which no prohibited zone or capability curve affects it.
        is_tied: Whether anything but its node's balance and those curves depends on it.
    """

    label: str
    feeds: Sequence[Feed]
    low: float
    high: float
    curves: Mapping[str, Sequence[FuelCurve]]
    price: float = 0.0
    landmarks: list[float] = field(default_factory=list)
    is_tied: bool = False

    @property
    def open_ends(self) -> int:
        """Return how many ends of its range are infinite."""
        return int(self.low == -np.inf) + int(self.high == np.inf)

    @property
    def last_landmark(self) -> float:
        """Return a magnitude beyond which this power meets no limit, and each of its curves stays on one piece."""
        changes = [fuel.low for fuels in self.curves.values() for fuel in fuels[1:]]
        limits = [limit for limit in (self.low, self.high) if np.isfinite(limit)]
        return max(map(abs, [0.0, *limits, *changes, *self.landmarks]))

    def least_growth(self, weights: Weights, direction: float, size: float) -> float:
        """Return the least slope of the weighted sum of objectives, as this power's magnitude grows beyond `size`.

        `direction` is 1 for a rising power and -1 for a falling one. Minus infinity means that no bound is known.
        """
        total = Polynomial([0.0, self.price * weights.get("cost", 0.0)])
        for name, fuels in self.curves.items():
            if fuels and name in weights:
                curve = fuels[-1 if direction > 0 else 0].curve
                if len(curve.terms) > 1:
                    return -np.inf
                total += weights[name] * Polynomial(curve.polynomial.coefficients)
        outwards = Polynomial(np.multiply(total.coef, direction ** np.arange(len(total.coef))))
        slope = outwards.deriv().trim()
        if slope.degree() > 0 and slope.coef[-1] < 0:
            return -np.inf
        turning_points = np.maximum(slope.deriv().roots().real, size)
        return float(slope(np.r_[size, turning_points]).min())


class Balance(NamedTuple):
    """The P or the Q balance of one node.

    The weighted sum of the powers that feed it lies within plus or minus `most`.
    """

    weights: Mapping[FedPower, float]
    most: float

    def _fed_range(self, power: FedPower) -> Floats:
        return np.sort(self.weights[power] * np.array([power.low, power.high]))

    def range_of(self, power: FedPower, size: float = np.inf) -> tuple[float, float]:
        """Return the range that the balance allows one power, if the others' missing limits have magnitude `size`."""
        others = np.reshape([self._fed_range(other) for other in self.weights if other is not power], (-1, 2))
        least_fed, most_fed = np.where(np.isinf(others), [-size, size], others).sum(axis=0)
        ends = np.sort(np.array([-self.most - most_fed, self.most - least_fed]) / self.weights[power])
        low, high = np.clip(ends, power.low, power.high).tolist()
        return low, high

    def _may_trade_pay(self, weightings: Sequence[Weights], size: float) -> bool:
        """Return whether a weighted sum of objectives may fall as two powers exchange more than `size` on this node."""
        for giving, taking in permutations(self.weights, 2):
            if self._fed_range(giving)[1] == np.inf and self._fed_range(taking)[0] == -np.inf:
                for weights in weightings:
                    by_giving = giving.least_growth(weights, self.weights[giving], size)
                    by_taking = taking.least_growth(weights, -self.weights[taking], size)
                    if by_giving + by_taking < 0:
                        return True
        return False

    def limit_trade(self, weightings: Sequence[Weights]) -> None:
        """Give a finite range to powers without limits that can trade with each other on this node.

        The range ends where more trade improves no objective. Raises `NoBoundError` if no such end can be shown.
        """
        traders = [power for power in self.weights if power.open_ends]
        # From this size on, the slack and the regulators stay clear of every limit, even once an outage moves them.
        size = 2 * (self.most + sum(abs(weight) * power.last_landmark for power, weight in self.weights.items()))
        while size < UNLIMITED and self._may_trade_pay(weightings, size):
            size = max(2 * size, 1.0)
        if size >= UNLIMITED or any(power.is_tied or len(power.feeds) > 1 for power in traders):
            names = listing(dict.fromkeys(power.label for power in traders))
            raise NoBoundError(f"{names} can exchange any amount of power; give one of them a limit")
        ranges = [self.range_of(power, size) for power in traders]
        for power, (low, high) in zip(traders, ranges, strict=True):
            power.low = max(power.low, min(low, -size))
            power.high = min(power.high, max(high, size))


def close_ranges(balances: Sequence[Balance]) -> None:
    """Bound each power without a limit by what its node's branches and other powers can take or give.

    This is repeated, since a DC line that is bounded at one node then bounds the powers at its other node.
    """
    is_closing = True
    while is_closing:
        is_closing = False
        for balance in balances:
            for power in balance.weights:
                if open_ends := power.open_ends:
                    power.low, power.high = balance.range_of(power)
                    is_closing |= power.open_ends < open_ends
