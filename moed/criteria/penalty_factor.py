"""Compute the price penalty factor, by which many dispatch papers turn emission into cost."""

import numpy as np

from moed.case.fleet import Fleet
from moed.case.unit import UNLIMITED, cost_of, emission_of
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing


def price_penalty_factor(fleet: Fleet, demand_mw: float, prices: Floats | float = 0.0) -> float:
    """Return the price penalty factor at the demand `demand_mw`, as cost per unit of emitted mass.

    Each unit's ratio is its cost divided by its emission, both at p_max. Units are added in rising order of that ratio
    until the sum of their p_max meets the demand. The factor is the ratio of the last unit added. A unit that emits
    nothing has no ratio, and is left out.

    `prices` are what a profile adds to each unit's cost, for each MWh.

    Raises:
        InputError: If no unit emits, an emitting unit has no p_max, or the factor is not above 0.
    """
    p_max = np.array([unit.p_max for unit in fleet.units])
    costs = fleet.curves(cost_of).values(p_max[None])[0] + prices * p_max
    emissions = fleet.curves(emission_of).values(p_max[None])[0]
    emitting = np.flatnonzero(emissions > 0)
    if unlimited := [fleet.names[k] for k in emitting if p_max[k] >= UNLIMITED]:
        raise InputError(f"ppf is taken at p_max, which {listing(unlimited)} lacks; give one, or a number as weight.")
    if not len(emitting):
        raise InputError("ppf needs a unit that emits at its p_max; add emission data, or give a number as weight.")
    ratios = costs[emitting] / emissions[emitting]
    order = np.argsort(ratios, kind="stable")
    last = min(int(np.searchsorted(p_max[emitting][order].cumsum(), demand_mw)), len(order) - 1)
    factor = float(ratios[order[last]])
    if factor <= 0:
        raise InputError(f"ppf comes to {factor:g}, from the costs at p_max; check them, or give a number as weight.")
    return factor
