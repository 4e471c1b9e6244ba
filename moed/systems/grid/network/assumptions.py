"""Record the default limits that moed assumed, and warn when a point reaches or violates one of them."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import WARNING, listing
from moed.limits.limit import Limit
from moed.results.solution import Solution
from moed.systems.grid.network.controls import Controls

# A control within this share of its range from an end has run into it.
_AT_END = 1e-6


class Assumption(NamedTuple):
    """A default that moed assumed, and the limits that it affects.

    Attributes:
        subject: What was assumed, as the subject of a sentence.
        remedy: What the user can do to change it.
        whats: The kinds of limit that it affects, such as "voltage".
        places: The buses, branches or other elements where it applies, or None for anywhere.
        side: The side of the limit that was assumed, "lower" or "upper", or None for both.
    """

    subject: str
    remedy: str
    whats: Collection[str]
    places: Collection[str] | None = None
    side: str | None = None

    def shows_in(self, limits: Iterable[Limit]) -> bool:
        """Return whether this assumption affects any of these limits."""
        return any(
            limit.what in self.whats
            and (self.places is None or limit.where in self.places)
            and self.side in (None, limit.side)
            for limit in limits
        )


def assumption_warnings(assumptions: Sequence[Assumption], solution: Solution) -> list[str]:
    """Return a warning for each assumption that affects a violated or binding limit of the solution."""
    warnings = []
    for assumption in assumptions:
        if assumption.shows_in(solution.violations):
            warnings.append(f"{WARNING}{assumption.subject} may be what makes this infeasible; {assumption.remedy}.")
        elif assumption.shows_in(solution.binding):
            warnings.append(f"{WARNING}{assumption.subject} binds; {assumption.remedy}.")
    return list(dict.fromkeys(warnings))


def runaway_warnings(controls: Controls, x: Floats) -> list[str]:
    """Return one warning if a control without a limit is at the end of its search range, or else an empty list."""
    ends = np.array([controls.domain.lower, controls.domain.upper])
    has_run_away = (controls.lacks_limit & (np.abs(ends - x) <= _AT_END * np.ptp(ends, axis=0))).any(axis=0)
    if not has_run_away.any():
        return []
    labels = listing(dict.fromkeys(controls.all[entry].label for entry in np.flatnonzero(has_run_away)))
    return [f"{WARNING}with no limit, {labels} ran to the end of the search, so there may be no optimum; add a limit."]
