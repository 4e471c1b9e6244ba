"""Find the price at which units, each choosing its own output, meet the demand: the balance's Lagrange multiplier."""

import numpy as np

from moed.core.arrays import Floats

# The bracket around the price grows by this factor, at most this many times.
_GROWTH = 8
_WIDENINGS = 8
_BISECTIONS = 36
_BALANCED_MW = 1e-9
_LEAST_PRICE = 1e-12


def clearing_price(value: Floats, delivery: Floats, target_mw: float) -> float:
    """Return the price at which the units deliver `target_mw`, which is the price that maximises the Lagrangian dual.

    Each unit picks its option with the least `value - price * delivery`. Both arrays are shaped (units, options), and
    `delivery` is in MW. An infinite value marks an option that the unit does not have.
    """
    units = np.arange(len(value))

    def surplus_mw(price: float) -> float:
        chosen = np.argmin(value - price * delivery, axis=1)
        return float(delivery[units, chosen].sum() - target_mw)

    value_range = float(np.ptp(value[np.isfinite(value)]))
    delivery_range = max(float(np.ptp(delivery)), _BALANCED_MW)
    high = max(value_range / delivery_range, _LEAST_PRICE)
    low = -high
    for _ in range(_WIDENINGS):
        if surplus_mw(low) > _BALANCED_MW:
            low *= _GROWTH
        if surplus_mw(high) < -_BALANCED_MW:
            high *= _GROWTH
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if surplus_mw(middle) < 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2
