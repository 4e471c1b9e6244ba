"""How every model here is given to Ipopt."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi as ca

from moed.core.arrays import Floats
from moed.core.progress import iterating

# CasADi and its linear solver keep global state, and an executor may run searches in threads.
ONE_AT_A_TIME = threading.Lock()
# A criterion's value is about 1. At this size, Ipopt's barrier term no longer shows in its last digits.
GOAL_MAGNIFICATION = 1000

_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # Ipopt would otherwise take options from any file named ipopt.opt in the working folder.
    "option_file_name": "",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    # Ipopt widens bounds by default, and its answer would then sit just outside them.
    "bound_relax_factor": 0.0,
    "max_iter": 400,
}
_CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    # The check prints a warning if limits that coincide leave more equations than unknowns. Ipopt reports that itself.
    "inputs_check": False,
}
# From a near optimum and its multipliers, the barrier can start low. One that takes long is better begun afresh.
_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "mu_init": 1e-4,
    "max_iter": 40,
}
# With outages the programme is large, and a search for feasibility that goes on can take minutes.
_OPTIONS_WITH_OUTAGES = {"mu_strategy": "adaptive", "max_iter": 150, "max_resto_iter": 20}
# A smaller programme is solved in a moment, and a call into Python at each iteration would show in its time.
_LEAST_VARIABLES_WATCHED = 500


class Solved(NamedTuple):
    """Ipopt's last point, with its multipliers."""

    x: Floats
    of_variables: Floats
    of_constraints: Floats
    converged: bool
    iterations: int


class _Watcher(ca.Callback):  # type: ignore[misc]
    """Ipopt calls it after each iteration, with none of its numbers."""

    def __init__(self) -> None:
        super().__init__()
        self.should_stop: Callable[[], bool] = lambda: False
        self.construct("watcher")

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, position: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[bool]:
        return [self.should_stop()]


class Ipopt:
    """Ipopt for a programme with the keys x, p, f and g. `derivatives` replace CasADi's own."""

    def __init__(
        self, programme: Mapping[str, Any], *, warm: bool = False, with_outages: bool = False, **derivatives: Any
    ) -> None:
        own = _WARM_OPTIONS if warm else _OPTIONS_WITH_OUTAGES if with_outages else {}
        options = {**_CASADI_OPTIONS, **derivatives, "ipopt": _IPOPT_OPTIONS | own}
        self._watcher = _Watcher()
        if programme["x"].numel() >= _LEAST_VARIABLES_WATCHED:
            options["iteration_callback"] = self._watcher
        self._solver = ca.nlpsol("programme", "ipopt", dict(programme), options)

    def solve(self, **numbers: Any) -> Solved:
        """`numbers` are the start, bounds and parameters, under CasADi's names."""
        with iterating("Ipopt") as self._watcher.should_stop:
            found = self._solver(**numbers)
        statistics = self._solver.stats()
        x, of_variables, of_constraints = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        return Solved(x, of_variables, of_constraints, bool(statistics["success"]), int(statistics["iter_count"]))
