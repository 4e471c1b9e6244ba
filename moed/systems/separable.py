"""A problem as sums over units under one balance: the form that the exact dispatch methods work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.domain import Domain
from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.core.arrays import Floats
from moed.criteria.criterion import Weights
from moed.criteria.objectives import separable_curves


@dataclass(frozen=True)
class SeparableModel:
    """Units that must cover `demand_mw` and their `losses`. Outputs are shaped (candidates, units)."""

    fleet: Fleet
    losses: LossModel
    demand_mw: float

    @cached_property
    def domain(self) -> Domain:
        """Return the outputs that the units may have."""
        fleet = self.fleet
        return Domain(fleet.low, fleet.high, step=np.zeros(len(fleet.units)), outputs=dict(enumerate(fleet.units)))

    def imbalance(self, p_mw: Floats) -> Floats:
        """Return generation minus demand minus losses in MW, for each row."""
        surplus: Floats = p_mw.sum(axis=1) - self.demand_mw - self.losses.total(p_mw)
        return surplus

    def weighted_values(self, weights: Weights, p_mw: Floats) -> Floats:
        """Return what each unit adds to a weighted sum of objectives, for each row."""
        total = np.zeros(p_mw.shape)
        for name, weight in weights.items():
            if weight:
                total += weight * self.fleet.curves(separable_curves(name)).values(p_mw)
        return total
