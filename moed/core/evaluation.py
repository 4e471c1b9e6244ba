"""What evaluating a batch of candidates gives, and how close to a limit counts as within it."""

from typing import NamedTuple

import numpy as np

from moed.core.arrays import Flags, Floats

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

    def given_up_where(self, is_hopeless: Flags) -> "Evaluation":
        """Return this evaluation, after setting all figures of some candidates to `HOPELESS`."""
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
