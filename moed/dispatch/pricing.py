"""The price at which units, each choosing for itself, meet the demand: the Lagrange multiplier of the balance."""

import numpy as np

from moed.model.arrays import Floats


def clearing_price(value: Floats, delivery: Floats, target: float) -> float:
    """The price that maximises the dual. `value` and `delivery` are (units, options); inf marks no option."""
    rows = np.arange(len(value))

    def surplus(price: float) -> float:
        return float(delivery[rows, np.argmin(value - price * delivery, axis=1)].sum() - target)

    finite = value[np.isfinite(value)]
    scale = max(float(np.ptp(finite)) / max(float(np.ptp(delivery)), 1e-9), 1e-12)
    low, high = -scale, scale
    for _ in range(8):
        low, high = (8 * low if surplus(low) > 1e-9 else low), (8 * high if surplus(high) < -1e-9 else high)
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) < 0 else (low, middle)
    return (low + high) / 2
