"""The prices at an optimum: what more load would cost (the LMPs), and what a looser limit would gain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from moed.limits.kinds import AVAILABLE, BALANCE, OUTPUT, RAMP, ZONE
from moed.limits.limit import Limit, LimitName
from moed.results.solution import Solution

# A unit's ramp, zones and available power bound the same variable as its own limits do.
_BOUNDS_ON_OUTPUT = (RAMP, ZONE, AVAILABLE)


def _with_limit_prices(solution: Solution, by_limit: Mapping[LimitName, float]) -> Solution:
    def priced(limit: Limit) -> Limit:
        what = OUTPUT if limit.what in _BOUNDS_ON_OUTPUT else limit.what
        signed = by_limit.get(LimitName(what, limit.where, limit.outage))
        if signed is None:
            return limit
        gain = {"upper": signed, "lower": -signed, "inside": abs(signed)}[limit.side]
        return replace(limit, price=max(gain, 0.0))

    return replace(solution, binding=tuple(map(priced, solution.binding)))


class PeriodPrices(NamedTuple):
    """The prices in one period. Each is a change in the criterion for one hour, to first order.

    Attributes:
        by_limit: The fall if an upper limit rises by one of its own unit. It is negative where the lower limit binds.
        by_bus: On a network, the rise for one more MW of load at each bus.
        marginal: In a dispatch, the rise for one more MW of demand.
    """

    by_limit: Mapping[LimitName, float]
    by_bus: tuple[float, ...] | None = None
    marginal: float | None = None

    @classmethod
    def of(cls, by_limit: Mapping[LimitName, float], bus_nodes: Sequence[int] | None) -> "PeriodPrices":
        """Return the prices that some multipliers give. `bus_nodes` holds each bus's node, and a dispatch has none."""
        if bus_nodes is None:
            return cls(by_limit, marginal=by_limit[LimitName(BALANCE, "0")])
        return cls(by_limit, by_bus=tuple(by_limit[LimitName(BALANCE, str(node))] for node in bus_nodes))

    def attached_to(self, solution: Solution) -> Solution:
        """Return one period's solution with these prices, and one on each binding limit that the optimiser saw."""
        return replace(_with_limit_prices(solution, self.by_limit), bus_price=self.by_bus, marginal_price=self.marginal)


class Prices(NamedTuple):
    """The prices of each period that has any, and those of the caps, which apply to all periods together."""

    by_period: Sequence[PeriodPrices | None]
    of_caps: Mapping[LimitName, float] = {}

    def attached_to(self, solution: Solution) -> Solution:
        """Return a solution that shows these prices."""
        pairs = zip(self.by_period, solution.periods or [solution], strict=True)
        periods = tuple(prices.attached_to(period) if prices else period for prices, period in pairs)
        priced = replace(solution, periods=periods) if solution.periods else periods[0]
        return _with_limit_prices(priced, self.of_caps)
