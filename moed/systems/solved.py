"""A batch of points of one system, each with the state that it leads to."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from moed.case.unit import Unit
from moed.core.arrays import Flags, Floats
from moed.curves.piecewise import CurvesOf
from moed.limits.audit import Audit
from moed.limits.kinds import OUTPUT, RAMP, ZONE
from moed.limits.limit import Limit
from moed.results.solution import Solution
from moed.systems.description import Description


class State(Protocol):
    """What every system's solved state has, with one candidate to a row."""

    @property
    def p_mw(self) -> Floats:
        """Return each unit's output."""

    @property
    def loss_mw(self) -> Floats:
        """Return the active loss."""


@dataclass(frozen=True)
class Solved(ABC):
    """The points `x` and their `state`, as objectives and limits read them. Only rows that `converged` have meaning."""

    description: Description
    x: Floats
    state: State
    converged: Flags

    def total_of(self, curves_of: CurvesOf) -> Floats:
        """Return the sum of a curve over the units, for each candidate."""
        return self.description.fleet.totals(curves_of, self.state.p_mw)

    @property
    def priced_costs(self) -> Floats:
        """Return each unit's output times the price that a profile gives it, if any, as (candidates, units)."""
        costs: Floats = self.description.prices_in(self.x) * self.state.p_mw
        return costs

    @property
    def other_costs(self) -> Floats | float:
        """Return each candidate's costs besides the units' curves."""
        return self.priced_costs.sum(axis=1) if self.description.price_entries else 0.0

    @property
    def loss_mw(self) -> Floats:
        """Return each candidate's active loss."""
        return self.state.loss_mw

    @abstractmethod
    def excess(self) -> tuple[Floats, Floats]:
        """Return the distance past each limit, as (candidates, constraints), and each candidate's violation."""

    @abstractmethod
    def solution(self, row: int, tolerance: float) -> Solution:
        """Return one candidate with the limits that it breaks or touches. It has no case and no objectives yet."""


def audit_units(audit: Audit, units: Sequence[Unit], p_mw: Sequence[float], scale: float) -> None:
    """Check each unit's output against its limits, its ramp and its prohibited zones. `scale` is one per unit."""
    for unit, output in zip(units, p_mw, strict=True):
        audit.within(OUTPUT, unit.name, output, (unit.p_min, unit.p_max), "MW", scale=scale, bus=unit.bus)
        if unit.ramp is not None:
            audit.within(RAMP, unit.name, output, unit.ramp.reach, "MW", scale=scale, bus=unit.bus)
        for low, high in unit.zones:
            depth, edge = min((output - low, low), (high - output, high))
            zone = Limit(ZONE, unit.name, depth, "MW", value=output, limit=edge, side="inside", bus=unit.bus)
            audit.record(zone, scale)
