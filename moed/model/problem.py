"""What a solver may ask of a problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from moed.model.arrays import Floats
from moed.model.domain import Domain
from moed.model.errors import InputError, unknown
from moed.model.fleet import Fleet
from moed.model.solution import CaseSummary, Solution

# Results are checked to 1e-6 MW or per unit. Searches keep ten times inside that.
TOLERANCE = 1e-6
SEARCH_TOLERANCE = 1e-7

# The value of every objective and constraint of a candidate that cannot be evaluated.
HOPELESS = 1e30


class Evaluation(NamedTuple):
    """A batch's objectives (n, m), its constraints (n, k), met when at most 0, and their total excess (n,)."""

    objectives: Floats
    constraints: Floats
    violation: Floats


class UserFunction(NamedTuple):
    """An objective or constraint that a user wrote: a batch of states in, a value for each candidate out."""

    function: Callable[[Any], Any]
    unit: str = ""

    def values(self, name: str, state: Any, count: int, *, several: bool = False) -> Floats:
        """Call the function and check its shape. A value that is not finite makes its candidate hopeless."""
        values = np.asarray(self.function(state), dtype=float)
        if values.shape[:1] != (count,) or values.ndim > 1 + several:
            raise InputError(
                f"'{name}' returned shape {values.shape} for {count} candidates; return a value for each candidate."
            )
        values = np.where(np.isfinite(values), values, HOPELESS)
        return values.reshape(count, -1) if several else values


class Problem(Protocol):
    """Bounds, repair and evaluation, always on a matrix with one candidate to a row."""

    fleet: Fleet
    domain: Domain
    user_objectives: Mapping[str, UserFunction]
    user_constraints: Mapping[str, UserFunction]

    @property
    def equalities(self) -> int:
        """How many of the leading constraints must equal zero."""

    @property
    def summary(self) -> CaseSummary:
        """The case, as results record it."""

    def require_servable(self) -> None:
        """Raise `InfeasibleError` if the units plainly cannot meet the demand."""

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Allowed points near `x`. With `slack_draws` in [0, 1), one drawn unit closes a dispatch's balance."""

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """The named objectives and all constraints."""

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each row against every limit, by the reference method, and report at least `objectives`."""


def total_excess(constraints: Floats, equalities: int = 0) -> Floats:
    """Each row's total distance past its constraints; exactly zero when it is feasible."""
    excess = constraints - SEARCH_TOLERANCE
    excess[:, :equalities] = np.abs(constraints[:, :equalities]) - SEARCH_TOLERANCE
    total: Floats = np.maximum(excess, 0.0, out=excess).sum(axis=1)
    return total


def require_objectives(case: CaseSummary, names: Sequence[str]) -> None:
    """Refuse an objective that the case has no data for, or that is named twice."""
    remedies = {
        "cost": "has no costs; add cost to its units, in a case file or a unit table (--units)",
        "emission": "has no emission data; add emission to its units, in a case file or a unit table (--units)",
    } | dict.fromkeys(("vpi", "vd", "lindex"), "has no network with load buses; choose a case that has one")
    for name in names:
        if name not in case.objective_units:
            if name in remedies:
                offered = ", ".join(case.objective_units)
                raise InputError(f"objective '{name}': {case.name} {remedies[name]}. It offers: {offered}.")
            raise unknown("objective", name, case.objective_units)
        if names.count(name) > 1:
            raise InputError(f"objective '{name}' is named twice; name each once.")
