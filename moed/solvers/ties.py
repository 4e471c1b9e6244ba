"""Breaking ties, so that an optimum which is not unique is at least not dominated."""

import numpy as np

from moed.model.goal import Ranges, span_of
from moed.model.search import Search
from moed.solvers import local, structure
from moed.solvers.auto import is_structured


def break_tie(search: Search, ranges: Ranges, rng: np.random.Generator) -> str:
    """Move the best point to an equally good one that is better in the objectives of `ranges`, if there is one.

    A firm tilt towards those objectives carries the point along any flat valley. A slight one then lets it
    return to the valley's floor.
    """
    goal, x = search.goal, search.leader.x
    unit = span_of(*ranges[goal.objectives[0]]) * goal.weights[0, 0] if len(goal.weights) == 1 else 1.0
    for share in (1e-3, 1e-6):
        tilted = Search(search.problem, goal.tilted(ranges, share * unit))
        tilted.score(x)
        # Swapping two units' pieces can tie one objective exactly, but hardly several at once.
        if len(goal.weights) == 1 and is_structured(tilted) and local.has_pieces(tilted.problem, tilted.goal):
            structure.exchange_dispatch(tilted, rng)
        else:
            local.settle(tilted, x[0])
        x, search.problem = tilted.leader.x, tilted.problem
        search.evaluations += tilted.evaluations
    moved = Search(search.problem, goal).score(x)
    before, after = search.problem.evaluate(np.vstack([search.leader.x, x]), list(ranges)).objectives
    gain = (before - after) / [span_of(*pair) for pair in ranges.values()]
    level = moved.violation[0] == 0 and moved.value[0] <= search.leader.value[0] + 1e-8 * unit
    if not level or gain.sum() < 1e-3:
        return "no tie"
    search.best = moved
    return "tie broken"
