"""This module defines the evaluation of a batch of candidates, and the tolerances within which a limit is kept."""

from typing import NamedTuple

import numpy as np

from moed.core.arrays import Flags, Floats

# Results are checked to 1e-6 MW or per unit. Searches use a tolerance ten times tighter.
TOLERANCE = 1e-6
SEARCH_TOLERANCE = 1e-7

# The value of every objective and constraint of a candidate that cannot be evaluated.
HOPELESS = 1e30


class Evaluation(NamedTuple):
    """An evaluation holds the objectives and constraints of a batch of candidates, one candidate to a row.

    `objectives` is shaped (candidates, objectives) and `constraints` (candidates, constraints). An inequality is met
    when it is at most 0. `violation` is each candidate's total excess over its constraints.
    """

    objectives: Floats
    constraints: Floats
    violation: Floats

    def given_up_where(self, is_hopeless: Flags) -> "Evaluation":
        """Set every figure of the flagged candidates to `HOPELESS`, in place, and return this evaluation."""
        if is_hopeless.any():
            for figures in self:
                figures[is_hopeless] = HOPELESS
        return self


def total_excess(constraints: Floats, equalities: int = 0) -> Floats:
    """Return each row's total distance past its constraints, of which the first `equalities` must be exactly 0."""
    excess = constraints - SEARCH_TOLERANCE
    excess[:, :equalities] = np.abs(constraints[:, :equalities]) - SEARCH_TOLERANCE
    total: Floats = np.maximum(excess, 0.0, out=excess).sum(axis=1)
    return total
