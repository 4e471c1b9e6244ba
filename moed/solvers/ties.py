"""Breaking ties, so that an optimum which is not unique is at least not dominated."""

from collections.abc import Sequence

import numpy as np

from moed.criteria.memberships import Ranges, span_of
from moed.problem.models import separable_model
from moed.solvers.gradient import local
from moed.solvers.pieces.exchange import exchange_dispatch
from moed.solvers.search import Search
from moed.systems.forms import Obstacle

# A pull is a weight on the other objectives. A firm one carries the point along any flat valley, and a slight one
# lets it return to the valley's floor. All three constants are shares of the objectives' ranges.
_PULLS = (1e-3, 1e-6)
_SAME_VALUE = 1e-8
_LEAST_GAIN = 1e-3


def ranges_among(searches: Sequence[Search], names: Sequence[str]) -> Ranges:
    """Return each objective's least and greatest value over the best points of `searches`."""
    table = np.vstack([search.problem.evaluate(search.leader.x, names).objectives for search in searches])
    return {
        name: searches[0].problem.objectives.range_among(name, column)
        for name, column in zip(names, table.T, strict=True)
    }


def _follow_pull(pulled: Search, rng: np.random.Generator) -> None:
    model = separable_model(pulled.problem, pulled.criterion)
    # Swapping two units' pieces can tie one objective exactly, but hardly several at once.
    if pulled.criterion.term_count == 1 and not isinstance(model, Obstacle) and local.has_pieces(pulled):
        exchange_dispatch(pulled, model, rng)
    else:
        local.settle(pulled, pulled.best_point)


def break_tie(search: Search, ranges: Ranges, rng: np.random.Generator) -> str:
    """Move the best point to an equally good one that is better in the objectives of `ranges`, if there is one."""
    criterion = search.criterion
    # How much the criterion's value changes over a whole range. A satisfaction runs from 0 to 1.
    span = 1.0 if criterion.maximised else span_of(*ranges[criterion.label])
    x = search.leader.x
    for pull in _PULLS:
        pulled = Search(search.problem, criterion.with_tie_break(ranges, pull * span))
        pulled.score(x)
        _follow_pull(pulled, rng)
        x = pulled.leader.x
        search.take_over(pulled)
    moved = Search(search.problem, criterion).score(x)
    before, after = search.problem.evaluate(np.vstack([search.leader.x, x]), list(ranges)).objectives
    gain = ((before - after) / [span_of(*pair) for pair in ranges.values()]).sum()
    is_as_good = moved.violation[0] == 0 and moved.value[0] <= search.best_value + _SAME_VALUE * span
    if not is_as_good or gain < _LEAST_GAIN:
        return "no tie"
    search.best = moved
    return "tie broken"
