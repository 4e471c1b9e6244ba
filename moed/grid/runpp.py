"""Calling `pandapower.runpp`."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp

from moed.grid.tables import Net

# pandapower's Numba path is off because it compiles anew in every process, which takes seconds. lightsim2grid is off
# so that a result does not depend on whether it happens to be installed.
_OPTIONS = {"numba": False, "lightsim2grid": False, "max_iteration": 30}


def run_flow(net: Net, **options: Any) -> bool:
    """Run a load flow on `net` with any further options of `runpp`, and say whether it converged."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            pp.runpp(net, **_OPTIONS | options)
        except pp.LoadflowNotConverged:
            return False
    return True
