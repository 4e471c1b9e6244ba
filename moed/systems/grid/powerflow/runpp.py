"""Call `pandapower.runpp` with moed's options, and report whether it converged."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp

from moed.systems.grid.network.tables import Net, flags, numbers

# pandapower's Numba path is off because it compiles anew in every process, which takes seconds. lightsim2grid is off
# so that a result does not depend on whether it happens to be installed.
_OPTIONS = {"numba": False, "lightsim2grid": False, "max_iteration": 30}


def _default_start(net: Net, options: dict[str, Any]) -> dict[str, float]:
    """Return the option that starts runpp at the mean voltage set-point, or no option if a start is given already.

    runpp would choose the same magnitude itself, but takes a quarter of its run time to find it.
    """
    if options.keys() & {"init", "init_vm_pu"} or len(net.vsc):
        return {}
    set_points = [numbers(table, "vm_pu")[flags(table, "in_service")] for table in (net.ext_grid, net.gen)]
    count = sum(map(len, set_points))
    return {"init_vm_pu": sum(each.sum() for each in set_points) / count} if count else {}


def _runpp(net: Net, options: dict[str, Any]) -> None:
    generator_count = len(net.gen)
    try:
        pp.runpp(net, **options, **_default_start(net, options))
    finally:
        # A run that fails leaves behind the generators that it added for DC lines.
        if len(net.gen) > generator_count:
            net.gen = net.gen.iloc[:generator_count].copy()


def _runpp_from_any_start(net: Net, options: dict[str, Any]) -> None:
    try:
        _runpp(net, options)
    except FloatingPointError:
        # The default start is a DC load flow, which divides by each reactance. The option stays, for the user's runpp.
        pp.set_user_pf_options(net, init_va_degree="flat")
        _runpp(net, options)


def run_flow(net: Net, **options: Any) -> bool:
    """Run a load flow on `net` with any further options of `runpp`, and say whether it converged."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            _runpp_from_any_start(net, _OPTIONS | options)
        except pp.LoadflowNotConverged:
            return False
    return True
