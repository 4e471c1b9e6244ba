"""Calling `pandapower.runpp`."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp

from moed.grid.read.internals import Circuit, circuit_of
from moed.grid.tables import Net
from moed.model.errors import InputError


def run_flow(net: Net, **options: Any) -> bool:
    """Run a load flow, and say whether it converged.

    pandapower's Numba path is off because it compiles anew in every process, which takes seconds. lightsim2grid
    is off so that a result does not depend on whether it happens to be installed.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            pp.runpp(net, **{"numba": False, "lightsim2grid": False, "max_iteration": 30} | options)
        except pp.LoadflowNotConverged:
            return False
    return True


def unsolved_circuit(net: Net) -> Circuit:
    """pandapower's model of a network, whether or not its load flow converges."""
    failure = "a value is missing or not finite"
    # So loose a tolerance accepts the first guess, and the model is then left in place.
    for start in ("auto", "flat"):
        try:
            if run_flow(net, tolerance_mva=1e30, init=start):
                return circuit_of(net)
        except Exception as error:  # pandapower raises many types on bad data.
            failure = f"{type(error).__name__}: {error}"
    raise InputError(
        f"pandapower cannot model the network ({failure}). Look for missing values and branches without impedance; "
        "pandapower.diagnostic(net) lists them."
    )
