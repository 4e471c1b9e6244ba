"""A mixed-integer linear programme, built a variable and a constraint at a time and solved by HiGHS."""

import os
import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from moed.core.arrays import Floats

# Pairs of a variable and its coefficient.
Terms = Iterable[tuple[int, float]]

_STANDARD_OUTPUT = 1
# HiGHS also stops at an absolute gap of 1e-6, which is coarse for an emission of 0.2. So an objective whose
# coefficients sum to less than this is scaled up to it.
_OBJECTIVE_SIZE = 1e4
_LEAST_OBJECTIVE_SIZE = 1e-3


class _MutedOutput:
    """HiGHS prints a debugging line straight to standard output, where it would corrupt --json.

    The descriptor belongs to the whole process. So the first thread to enter mutes it, and the last to leave restores
    it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._kept = -1

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._kept = os.dup(_STANDARD_OUTPUT)
                nowhere = os.open(os.devnull, os.O_WRONLY)
                os.dup2(nowhere, _STANDARD_OUTPUT)
                os.close(nowhere)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                os.dup2(self._kept, _STANDARD_OUTPUT)
                os.close(self._kept)


_MUTED_OUTPUT = _MutedOutput()


class _Variable(NamedTuple):
    low: float
    high: float
    is_integer: bool


class MilpOptimum(NamedTuple):
    """The proven lower bound, and the best values found for the variables."""

    bound: float
    values: Floats


class Milp:
    """Variables go by the numbers that `variable` returns."""

    def __init__(self) -> None:
        self._variables: list[_Variable] = []
        self._entries: list[tuple[int, int, float]] = []
        self._constraint_bounds: list[tuple[float, float]] = []

    def variable(self, low: float = -np.inf, high: float = np.inf, *, is_integer: bool = False) -> int:
        """A new variable."""
        self._variables.append(_Variable(low, high, is_integer))
        return len(self._variables) - 1

    def require(self, terms: Terms, low: float = -np.inf, high: float = np.inf) -> None:
        """Keep a sum between bounds."""
        row = len(self._constraint_bounds)
        self._entries += [(row, variable, coefficient) for variable, coefficient in terms]
        self._constraint_bounds.append((low, high))

    def minimise(
        self, terms: Terms, precision: float, seconds: float = np.inf, most_nodes: int | None = None
    ) -> MilpOptimum | None:
        """Minimise a sum to the relative `precision`, or up to either limit. None if no point was found by then."""
        objective = np.zeros(len(self._variables))
        for variable, coefficient in terms:
            objective[variable] = coefficient
        scale = _OBJECTIVE_SIZE / np.clip(np.abs(objective).sum(), _LEAST_OBJECTIVE_SIZE, _OBJECTIVE_SIZE)
        low, high, is_integer = np.array(self._variables).T
        rows, columns, coefficients = zip(*self._entries, strict=True)
        matrix = coo_array((coefficients, (rows, columns)), shape=(len(self._constraint_bounds), len(objective)))
        with _MUTED_OUTPUT:
            found = milp(
                objective * scale,
                constraints=LinearConstraint(matrix, *np.array(self._constraint_bounds).T),
                integrality=is_integer,
                bounds=Bounds(low, high),
                options={"time_limit": seconds, "node_limit": most_nodes, "mip_rel_gap": precision, "presolve": False},
            )
        if found.x is None or found.mip_dual_bound is None:
            return None
        return MilpOptimum(float(found.mip_dual_bound / scale), found.x)
