"""The limits on the power of a dispatch's storage. Those on the units' outputs are stated by each `Unit`."""

from collections.abc import Collection

import numpy as np

from moed.case.storage import Store
from moed.limits.stated import Limits, Place


def storage_limits(stores: Collection[Store]) -> Limits:
    """Return the range of each storage's power, which is positive while it charges."""
    return Limits(
        what="P setting",
        unit="MW",
        scale=1.0,
        places=[Place(f"storage {store.name}") for store in stores],
        low=np.array([-store.most_discharge_mw for store in stores]),
        high=np.array([store.most_charge_mw for store in stores]),
    )
