"""The driver of Ipopt, which finds a local optimum of some snapshots and the linear rows that join them."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.core.arrays import Floats
from moed.core.memo import Memo
from moed.core.progress import iterating
from moed.programme.linear import Joins
from moed.programme.request import Range
from moed.programme.stacking import Block, Pattern, Run, stacked

# CasADi and its linear solver keep global state, and an executor may run searches in threads.
ONE_AT_A_TIME = threading.Lock()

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


class ExactSnapshot(NamedTuple):
    """One snapshot for Ipopt: its model, the bounds and start of its variables, and the values of its parameters."""

    block: Block
    variables: Range
    parameters: Floats


class IpoptPoint(NamedTuple):
    """Where Ipopt stopped.

    Attributes:
        variables: The variables of each snapshot, and last those of the joins.
        of_variables: The multipliers of their bounds, divided likewise.
        of_constraints: The multipliers of each snapshot's constraints, and last those of the joins from row 1 on.
    """

    variables: list[Floats]
    of_variables: list[Floats]
    of_constraints: list[Floats]
    converged: bool
    iterations: int


class _Watcher(ca.Callback):  # type: ignore[misc]
    """A callback that Ipopt calls after each iteration, with none of its numbers, to show progress and see Ctrl-C."""

    def __init__(self) -> None:
        super().__init__()
        self.should_stop: Callable[[], bool] = lambda: False
        self.construct("watcher")

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, position: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: object) -> list[bool]:
        return [self.should_stop()]


def _new_solver(runs: Sequence[Run], joins: Pattern, settings: Mapping[str, object]) -> tuple[ca.Function, _Watcher]:
    programme, derivatives = stacked(runs, joins)
    options = {**_CASADI_OPTIONS, **derivatives, "ipopt": {**_IPOPT_OPTIONS, **settings}}
    watcher = _Watcher()
    if programme["x"].numel() >= _LEAST_VARIABLES_WATCHED:
        options["iteration_callback"] = watcher
    return ca.nlpsol("programme", "ipopt", programme, options), watcher


def _solver_for(blocks: Sequence[Block], joins: Pattern, memo: Memo, *, is_warm: bool) -> tuple[ca.Function, _Watcher]:
    """Return Ipopt, set up for snapshots with these models. It is built only if `memo` lacks it."""
    runs = tuple(Run(block, len(list(alike))) for block, alike in groupby(blocks))
    has_outages = len(runs) > 1
    settings = _WARM_OPTIONS if is_warm else _OPTIONS_WITH_OUTAGES if has_outages else {}
    # Of the solvers with outages only the last is kept, since a search may try any number of sets of them.
    key = (runs[0], is_warm, None if has_outages else joins)
    return memo.get(key, partial(_new_solver, runs, joins, settings), version=(runs, joins))


def solve_exact(
    snapshots: Sequence[ExactSnapshot], joins: Joins, magnification: float, memo: Memo, earlier: IpoptPoint | None
) -> IpoptPoint:
    """Return a local optimum of the objective times `magnification`. The caller holds the lock `ONE_AT_A_TIME`.

    `earlier` is the optimum of a programme with the same shape, from which this solve makes a warm start.
    """
    blocks = [snapshot.block for snapshot in snapshots]
    solver, watcher = _solver_for(blocks, Pattern.of(joins.matrix), memo, is_warm=earlier is not None)
    own_range = [*joins.own_bounds, np.clip(0.0, *joins.own_bounds)]
    low, high, start = np.hstack([*(np.array(snapshot.variables) for snapshot in snapshots), own_range])
    row_low, row_high = np.hstack([*(block.row_bounds for block in blocks), np.array(joins.row_bounds)[:, 1:]])
    factors = joins.matrix.data * np.where(joins.matrix.indices == 0, magnification, 1.0)
    parameters = np.concatenate([*(snapshot.parameters for snapshot in snapshots), factors])
    starts = {"x0": start}
    if earlier is not None:
        parts = {"x0": earlier.variables, "lam_x0": earlier.of_variables, "lam_g0": earlier.of_constraints}
        starts = {name: np.concatenate(its_parts) for name, its_parts in parts.items()}

    with iterating("Ipopt") as watcher.should_stop:
        found = solver(**starts, lbx=low, ubx=high, lbg=row_low, ubg=row_high, p=parameters)
    statistics = solver.stats()
    variable_ends = np.cumsum([block.variable_count for block in blocks])
    constraint_ends = np.cumsum([block.constraint_count for block in blocks])
    return IpoptPoint(
        variables=np.split(found["x"].full().ravel(), variable_ends),
        of_variables=np.split(found["lam_x"].full().ravel(), variable_ends),
        of_constraints=np.split(found["lam_g"].full().ravel(), constraint_ends),
        converged=bool(statistics["success"]),
        iterations=int(statistics["iter_count"]),
    )
