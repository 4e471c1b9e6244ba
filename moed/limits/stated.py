"""The one statement of a kind of limit, from which the checker, the swarm, the forms and the prices all work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.limits.audit import Audit
from moed.limits.limit import LimitName


class Place(NamedTuple):
    """What a limit applies to, such as a unit or a branch, and the bus there if it has one."""

    where: str
    bus: int | None = None


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits of one kind, at each of their `places`.

    Attributes:
        what: The kind of limit, as results call it.
        unit: The unit of measure of the bounds.
        scale: One per unit, in that unit of measure.
        low: The lower bound at each place, which is minus infinity where there is none. Limits that change over
            time have a row for each period.
        high: The upper bound, likewise.
    """

    what: str
    unit: str
    scale: float
    places: Sequence[Place]
    low: Floats
    high: Floats

    def name_at(self, place: int) -> LimitName:
        """Return the name under which the limit at one place gets its price."""
        return LimitName(self.what, self.places[place].where)

    def excess(self, values: Floats) -> Floats:
        """Return how far each candidate's values lie past each finite bound in per unit, as (candidates, bounds)."""
        has_low = np.isfinite(self.low)
        has_high = np.isfinite(self.high)
        below = self.low[has_low] - values[:, has_low]
        above = values[:, has_high] - self.high[has_high]
        return np.hstack([below, above]) / self.scale

    def audit(self, audit: Audit, values: Floats, period: int | None = None) -> None:
        """List the limits that one value for each place breaks or touches. `period` is the row of their bounds."""
        low, high = (self.low, self.high) if period is None else (self.low[period], self.high[period])
        past = np.maximum(values - high, low - values) / self.scale
        near = np.flatnonzero(past >= -audit.reach)
        # A branch has two places of one name, and is listed once, by its worse end.
        worst_by_place = {self.places[k]: k for k in near[np.argsort(past[near], kind="stable")]}
        for k in sorted(worst_by_place.values()):
            where, bus = self.places[k]
            audit.within(self.what, where, values[k], (low[k], high[k]), self.unit, scale=self.scale, bus=bus)
