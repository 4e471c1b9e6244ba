"""The plain facts about a system that every layer above it may read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from moed.case.domain import Domain
from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.storage import Store
from moed.core.arrays import Floats
from moed.criteria.objectives import Need


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a system is made of, and where its powers lie among the entries of a point.

    A point holds the controls. In a schedule it ends in **parameters**: entries that the profile sets and no solver
    moves, such as a load's power or a price.

    Attributes:
        domain: The values that each entry of a point may take.
        demand_mw: The demand, or the peak of a schedule.
        usual_mw: About how much power the system carries, even if it has little fixed demand.
        scale_mw: One per unit of power, by which tolerances are measured.
        printed_tolerance: What `check` allows by default. Printed points are rounded, so this is loose.
        equalities: How many of the leading constraints must equal zero.
        values_per_point: About how many numbers evaluating one point keeps in memory.
        is_slow: Whether an evaluation takes milliseconds rather than microseconds, so that searches must be frugal.
        needs_met: Those needs of objectives that the system meets besides its units' curves.
        losses: The losses as a formula. A network has none, since its load flow gives them.
        output_entries: By unit whose output is a control: its entry.
        price_entries: By unit whose price a profile sets: the entry of that parameter.
        stores: By entry of its power: each storage whose energy is followed over time.
    """

    fleet: Fleet
    domain: Domain
    demand_mw: float
    usual_mw: float
    scale_mw: float
    printed_tolerance: float
    equalities: int
    values_per_point: int
    is_slow: bool = False
    needs_met: Collection[Need] = ()
    losses: LossModel
    output_entries: Mapping[int, int]
    price_entries: Mapping[int, int]
    stores: Mapping[int, Store]

    def prices_in(self, x: Floats) -> Floats:
        """Return what the profile adds to each unit's cost for each MWh, at one point or at each row of `x`."""
        prices = np.zeros((*x.shape[:-1], len(self.fleet.units)))
        prices[..., list(self.price_entries)] = x[..., list(self.price_entries.values())]
        return prices
