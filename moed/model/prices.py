"""The prices at an optimum: what more load would cost, and what a looser limit would gain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from moed.model.solution import Limit, Solution

# What a limit is called if it is a cap on an objective.
CAP = "total"
# A unit's ramp and zones bound the same variable as its limits do.
_BOUNDS_ON_OUTPUT = ("ramp", "prohibited zone")


class LimitName(NamedTuple):
    """A limit as results name it."""

    what: str
    where: str


class Prices(NamedTuple):
    """Both are changes in the goal's value, to first order.

    Attributes:
        by_bus: The rise for one more MW of load at each bus.
        by_limit: The fall if an upper limit rises by one of its own unit. It is negative where the lower limit binds.
    """

    by_bus: tuple[float, ...]
    by_limit: Mapping[LimitName, float]

    def _priced(self, limit: Limit) -> Limit:
        what = "output" if limit.what in _BOUNDS_ON_OUTPUT else limit.what
        signed = self.by_limit.get(LimitName(what, limit.where))
        if signed is None:
            return limit
        gain = {"upper": signed, "lower": -signed, "inside": abs(signed)}[limit.side]
        return replace(limit, price=max(gain, 0.0))

    def attached_to(self, solution: Solution) -> Solution:
        """The solution with its bus prices, and a price on each binding limit that the optimiser saw."""
        return replace(solution, bus_price=self.by_bus, binding=tuple(map(self._priced, solution.binding)))
