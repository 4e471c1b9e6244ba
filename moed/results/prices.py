"""The prices at an optimum: what more load would cost, and what a looser limit would gain."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from moed.limits.kinds import AVAILABLE, BALANCE
from moed.limits.limit import Limit, LimitName
from moed.results.solution import Solution

# A unit's ramp and zones bound the same variable as its limits do.
_BOUNDS_ON_OUTPUT = ("ramp", "prohibited zone", AVAILABLE)


def _with_limit_prices(solution: Solution, by_limit: Mapping[LimitName, float]) -> Solution:
    def priced(limit: Limit) -> Limit:
        what = "output" if limit.what in _BOUNDS_ON_OUTPUT else limit.what
        signed = by_limit.get(LimitName(what, limit.where, limit.outage))
        if signed is None:
            return limit
        gain = {"upper": signed, "lower": -signed, "inside": abs(signed)}[limit.side]
        return replace(limit, price=max(gain, 0.0))

    return replace(solution, binding=tuple(map(priced, solution.binding)))


class Priced(Protocol):
    """The prices of any kind of problem."""

    def attached_to(self, solution: Solution) -> Solution:
        """The solution, showing them."""


class SystemPrice(NamedTuple):
    """The one price of a dispatch, and those of its limits as in `Prices`."""

    price: float
    by_limit: Mapping[LimitName, float]

    def attached_to(self, solution: Solution) -> Solution:
        """The solution with its marginal price, and a price on each binding limit that the optimiser saw."""
        return replace(_with_limit_prices(solution, self.by_limit), marginal_price=self.price)


class SchedulePrices(NamedTuple):
    """Those of each period that has any, for one hour, and those of the caps on the whole schedule."""

    by_period: Sequence[Priced | None]
    by_limit: Mapping[LimitName, float]

    def attached_to(self, solution: Solution) -> Solution:
        """The schedule with its prices."""
        pairs = zip(self.by_period, solution.periods or (), strict=True)
        periods = tuple(prices.attached_to(period) if prices else period for prices, period in pairs)
        return replace(_with_limit_prices(solution, self.by_limit), periods=periods)


class Prices(NamedTuple):
    """Both are changes in the criterion's value, to first order.

    Attributes:
        by_bus: The rise for one more MW of load at each bus.
        by_limit: The fall if an upper limit rises by one of its own unit. It is negative where the lower limit binds.
    """

    by_bus: tuple[float, ...]
    by_limit: Mapping[LimitName, float]

    def attached_to(self, solution: Solution) -> Solution:
        """The solution with its bus prices, and a price on each binding limit that the optimiser saw."""
        return replace(_with_limit_prices(solution, self.by_limit), bus_price=self.by_bus)


def bus_prices(by_limit: Mapping[LimitName, float], nodes: Iterable[int]) -> Prices:
    """A network's prices, given the node of each bus."""
    return Prices(tuple(by_limit[LimitName(BALANCE, str(node))] for node in nodes), by_limit)
