"""Branch and bound on any problem that offers a relaxation. The region with the least bound is divided first."""

import heapq
import itertools
import time
from typing import TYPE_CHECKING

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import relative_gap
from moed.solvers.gradient import local
from moed.solvers.search import Search
from moed.systems.forms import NoBoundError

if TYPE_CHECKING:  # Clarabel and CasADi are loaded only once a relaxation is needed.
    from moed.problem.relaxation import Relaxation

# An undivided region is solved again, with its bound as a floor, while that closes this share of its gap.
_WORTHWHILE_GAIN = 0.3
# A local solve starts from the relaxed point of the first region, and of every tenth region after it.
_REGIONS_PER_LOCAL_SOLVE = 10
# A point may undercut a true bound by about this share, by using up the tolerance of its limits.
_GAIN_FROM_TOLERANCE = 1e-4


def _look_for_better(search: Search, x: Floats) -> None:
    search.widen(x)
    local.settle(search, search.problem.repair(x[None])[0])


def branch_and_bound(relaxation: "Relaxation", search: Search, gap: float, seconds: float, *, branches: bool) -> float:
    """Return a lower bound on the criterion, for a search that holds a feasible point.

    The work stops at the relative `gap`, or after `seconds`. Regions are divided only if `branches` is set. Any better
    point that is found becomes the best point of `search`.

    Raises:
        NoBoundError: If the relaxation has no ranges, or rules out the search's own point and so cannot be trusted.
    """
    deadline = time.perf_counter() + seconds
    order = itertools.count()
    # The heap orders the regions by the bound that each inherits from its parent.
    waiting = [(-np.inf, next(order), relaxation.whole)]
    least_finished = np.inf

    def is_closed(bound: float) -> bool:
        return relative_gap(search.best_value, bound) <= gap

    for count in itertools.count():
        seconds_left = deadline - time.perf_counter()
        if not waiting or is_closed(waiting[0][0]) or (count and seconds_left <= 0):
            break
        floor, _, region = heapq.heappop(waiting)
        bound, x, parts = relaxation.solve(region, floor, search.best_value, search.best_point, max(seconds_left, 0.0))
        if count == 0 and relative_gap(search.best_value, bound) < -_GAIN_FROM_TOLERANCE:
            raise NoBoundError("the point keeps its limits only within their tolerance; loosen one a little")
        is_time_to_look = count % _REGIONS_PER_LOCAL_SOLVE == 0 and time.perf_counter() < deadline
        if x is not None and is_time_to_look and not is_closed(bound):
            _look_for_better(search, x)
        if is_closed(bound):
            parts = ()
        elif not (parts and branches):
            may_rise = relaxation.gains_from_floor and bound - floor >= _WORTHWHILE_GAIN * (search.best_value - floor)
            parts = (region,) if may_rise else ()
        for part in parts:
            heapq.heappush(waiting, (bound, next(order), part))
        if not parts:
            least_finished = min(least_finished, bound)
    return float(min(least_finished, search.best_value, *(floor for floor, _, _ in waiting)))
