"""This is the exchange search for a network, which is not a sum over units but has a smooth model.

A dispatch fitted to the problem proposes combinations of pieces, and the smooth model solves each exactly.
"""

from collections.abc import Iterator

import numpy as np

from moed.case.domain import interval_at
from moed.core.arrays import Floats
from moed.criteria.criterion import Weights
from moed.criteria.objectives import OBJECTIVES
from moed.solvers.gradient import smooth
from moed.solvers.gradient.local import is_large
from moed.solvers.pieces.exchange import LEAST_GAIN, NewCombinations, home_in_on_weights, near_misses
from moed.solvers.search import Scored, Search
from moed.solvers.separable.exchange.search import Exchange
from moed.systems.dispatch.repair import BalanceRepair
from moed.systems.forms import Obstacle
from moed.systems.separable import SeparableModel

# At most this many confinements are tried for proposals, and as many moves to a neighbouring piece.
_ALLOWANCE = 100
_ALLOWANCE_IF_LARGE = 16
# With many weightings, each gets an eighth of the allowance. A sixth as many proposals are solved exactly.
_FRACTION_PER_WEIGHTING = 8
_PROPOSALS_PER_SOLVE = 6
# Voltage control may remove a violation of a proposal's load flow. How much is not known, so rankings that excuse
# each of these, in per unit, take turns.
_EXCUSED_VIOLATIONS_PU = (0.002, 0.02, 0.2)
_WHOLE_ARCH = 1.0


def _with_outputs(search: Search, p_mw: Floats) -> Floats:
    """Return a copy of the best point for each row of `p_mw`, with those unit outputs, after repair."""
    return search.problem.repair(smooth.model_of(search).with_outputs(search.best_point, p_mw))


def _solve_at(search: Search, p_mw: Floats, reach: float = smooth.NEARBY_ARCHES) -> Scored:
    x = _with_outputs(search, p_mw[None])[0]
    box = search.problem.domain.smooth_box(x, with_cost=False)
    return smooth.scored(search, smooth.solve_near(search, x, box, p_mw, reach))


def _proposals(search: Search, fitted: SeparableModel, weights: Weights, most: int, rng: np.random.Generator) -> Floats:
    """Return the dispatches that are worth solving exactly, as rows in MW, most promising first.

    The fitted dispatch knows no branch limits, so its own optimum may be useless. It is therefore also asked for its
    best with each unit on each of its pieces, and a load flow then sorts out which of those the network can carry.
    """
    criterion = search.criterion
    separable_weights = {
        name: weight for name, weight in criterion.in_parts(weights).items() if OBJECTIVES[name].curves_of
    }
    reference = BalanceRepair(fitted)(smooth.unit_outputs(search, search.best_point)[None])[0]
    p_mw = near_misses(fitted, criterion, Exchange(fitted, separable_weights), reference, most, rng)
    scored = search.score(_with_outputs(search, p_mw))
    # The fitted dispatch's curves are the truer ones: in the load flow, the slack is a little off its valve point.
    objectives = dict(zip(criterion.objectives, scored.objectives.T, strict=True))
    for name in criterion.parts:
        objective = OBJECTIVES[name]
        if objective.curves_of and not objective.less_demand:
            objectives[name] = fitted.fleet.totals(objective.curves_of, p_mw)
    values = np.max([form.at(objectives) for form in criterion.term_forms], axis=0)
    rankings = [np.lexsort((values, scored.violation > excused)) for excused in _EXCUSED_VIOLATIONS_PU]
    return p_mw[np.column_stack(rankings).ravel()]


def _solve_proposals(search: Search, allowance: int, rng: np.random.Generator) -> None:
    fit = smooth.model_of(search).fitted_dispatch(search.best_point, rng)
    if isinstance(fit, Obstacle):
        return
    search.spend(fit.evaluations)
    combinations = NewCombinations(fit.model)
    most = allowance if search.criterion.is_weighted_sum else allowance // _FRACTION_PER_WEIGHTING

    def attempt(weights: Weights) -> Floats:
        proposals = _proposals(search, fit.model, weights, most, rng)
        solved = [
            _solve_at(search, p_mw) for p_mw in combinations.among(proposals, max(most // _PROPOSALS_PER_SOLVE, 1))
        ]
        reached: Floats = (solved[0] if solved else search.leader).objectives[0]
        return reached

    home_in_on_weights(search, attempt)


def _adjacent_pieces(search: Search, p_mw: Floats) -> Iterator[Floats]:
    """Yield copies of `p_mw` in which one unit has moved to the middle of its next piece down or up."""
    for k, unit in enumerate(search.problem.description.fleet.units):
        pieces = unit.spans(with_cost=search.criterion.with_cost)
        present = interval_at(pieces, p_mw[k])
        for adjacent in (present - 1, present + 1):
            if 0 <= adjacent < len(pieces):
                moved = p_mw.copy()
                moved[k] = pieces[adjacent].mean()
                yield moved


def exchange_smooth(search: Search, rng: np.random.Generator) -> str:
    """Solve the combinations of pieces that a fitted dispatch proposes, then the neighbours of the best."""
    allowance = _ALLOWANCE_IF_LARGE if is_large(search.problem) else _ALLOWANCE
    if search.feasible and any(OBJECTIVES[name].curves_of for name in search.criterion.parts):
        _solve_proposals(search, allowance, rng)
    moves = _adjacent_pieces(search, smooth.unit_outputs(search, search.best_point))
    for _ in range(allowance):
        p_mw = next(moves, None)
        if p_mw is None:
            return "converged"
        before = search.leader
        if _solve_at(search, p_mw, reach=_WHOLE_ARCH).beats(before, LEAST_GAIN)[0]:
            moves = _adjacent_pieces(search, smooth.unit_outputs(search, search.best_point))
    return "iterations"
