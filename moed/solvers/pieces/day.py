"""This stage chooses among valve points, zones and fuels in a schedule whose periods are joined."""

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import Weights
from moed.criteria.objectives import OBJECTIVES
from moed.solvers.gradient import local, smooth
from moed.solvers.pieces.exchange import home_in_on_weights
from moed.solvers.search import Scored, Search
from moed.solvers.separable.day.search import DaySearch

# Each round perturbs the best schedule by this much, as a share of the curves' roughness.
_SHAKES = (0.5, 0.25, 0.35, 0.2, 0.3, 0.15, 0.25, 0.1)
# Under a cap or a compromise, each of many weightings gets one short round.
_SHAKE_PER_WEIGHTING = 0.25
_LENGTH_PER_WEIGHTING = 0.1


def _round(search: Search, day: DaySearch, shake: float, length: float, rng: np.random.Generator) -> Scored:
    """Rearrange the best schedule, and solve exactly on the pieces found. Returns the schedule before that solve."""
    p_mw = day.improved(smooth.unit_outputs(search, search.best_point), shake, length, rng)
    rearranged = search.score_repaired(smooth.model_of(search).with_outputs(search.best_point, p_mw[None]))
    x = rearranged.x[0]
    smooth.scored(search, smooth.solve_near(search, x, search.problem.domain.smooth_box(x, with_cost=False), p_mw))
    return rearranged


def search_day(search: Search, rng: np.random.Generator) -> str:
    """Improve a feasible schedule by moving units to other pieces of their curves. Return why this stage stopped."""
    criterion = search.criterion

    def attempt(weights: Weights) -> Floats:
        of_curves = {name: weight for name, weight in criterion.in_parts(weights).items() if OBJECTIVES[name].curves_of}
        day = DaySearch(search.problem.snapshots, of_curves)
        if criterion.is_weighted_sum:
            rounds = [_round(search, day, shake, 1.0, rng) for shake in _SHAKES]
        else:
            rounds = [_round(search, day, _SHAKE_PER_WEIGHTING, _LENGTH_PER_WEIGHTING, rng)]
        reached: Floats = rounds[-1].objectives[0]
        return reached

    if search.feasible and any(OBJECTIVES[name].curves_of for name in criterion.parts):
        home_in_on_weights(search, attempt)
    return local.verdict(search)
