"""The exchange search seeks the global optimum of a dispatch with valve points, zones and fuels, for any criterion."""

from collections.abc import Callable, Iterator

import numpy as np

from moed.core.arrays import Floats
from moed.core.evaluation import TOLERANCE
from moed.criteria.criterion import Criterion, Weights
from moed.criteria.memberships import cap_scale
from moed.solvers.gradient.local import has_pieces, refine, settle
from moed.solvers.search import Scored, Search
from moed.solvers.separable.exchange.search import Confinement, Exchange
from moed.systems.separable import SeparableModel

# A round counts as a gain if it improves the best point by this share.
LEAST_GAIN = 1e-8

# For a weighted sum, rounds go on until several in a row gain nothing. Otherwise each weighting gets a few.
_MOST_ROUNDS = 30
_IDLE_ROUNDS = 4
_ROUNDS_PER_WEIGHTING = 2
# In each round, local solves start from up to 2 untried combinations of pieces among the 16 best candidates.
_STARTS_PER_ROUND = 2
_CANDIDATES_CONSIDERED = 16
# Multipliers change by the factor exp(stride), and the stride shrinks with each weighting.
_WEIGHTINGS = 14
_FIRST_STRIDE = 2.0
_STRIDE_DECAY = 0.7
# A cap's first price makes a relative excess of 1 cost this share of the criterion's size.
_FIRST_CAP_PRICE = 0.1
# A confinement holds one unit on one piece. At most 100 are tried, or 4000 / units, and each gives up to 8 dispatches.
_MOST_CONFINEMENTS = 100
_CONFINEMENTS_TIMES_UNITS = 4000
_DISPATCHES_PER_CONFINEMENT = 8


def home_in_on_weights(search: Search, attempt: Callable[[Weights], Floats]) -> Weights:
    """Try weighted sums whose weights approach the criterion's Lagrange multipliers, and return the last weights.

    `attempt` minimises one weighted sum, and returns the objectives at its best point. After each attempt, a term above
    the mean of the terms gains weight, and so does a cap that is exceeded.
    """
    criterion = search.criterion
    cap_rows = np.array([np.equal(criterion.objectives, name) / cap_scale(cap) for name, cap in criterion.caps.items()])
    size = float((np.abs(criterion.weights) @ np.abs(search.leader.objectives[0])).max())
    term_shares = np.ones(criterion.term_count)
    cap_prices = np.full(len(criterion.caps), _FIRST_CAP_PRICE * size)
    for turn in range(1 if criterion.is_weighted_sum else _WEIGHTINGS):
        vector = term_shares / term_shares.sum() @ criterion.weights + (
            cap_prices @ cap_rows if criterion.caps else 0.0
        )
        weights = dict(zip(criterion.objectives, vector.tolist(), strict=True))
        reached = attempt(weights)[None]
        terms = criterion.terms(reached)[0]
        stride = _FIRST_STRIDE * _STRIDE_DECAY**turn
        term_shares = term_shares * np.exp(stride / 2 * np.sign(terms - terms.mean()))
        cap_prices = cap_prices * np.exp(stride * np.sign(criterion.cap_excess(reached)[0]))
    return weights


class NewCombinations:
    """This class remembers which combinations of the units' smooth pieces have been tried.

    The lower and upper half of an arch, the span between two valve points, count as different pieces.
    """

    def __init__(self, model: SeparableModel) -> None:
        self._domain = model.domain
        self._has_arches = np.array([unit.has_valve_points for unit in model.fleet.units])
        self._seen: set[bytes] = set()

    def among(self, dispatches: Floats, most: int) -> Iterator[Floats]:
        """Yield up to `most` rows of `dispatches` whose combination is untried, and record them as tried."""
        for p_mw in dispatches:
            if most == 0:
                return
            box = self._domain.smooth_box(p_mw, with_cost=True)
            on_upper_side = self._has_arches & (p_mw > (box.lower + box.upper) / 2)
            combination = box.lower.tobytes() + on_upper_side.tobytes()
            if combination not in self._seen:
                self._seen.add(combination)
                most -= 1
                yield p_mw


def near_misses(
    model: SeparableModel,
    criterion: Criterion,
    exchange: Exchange,
    reference: Floats,
    most: int,
    rng: np.random.Generator,
) -> Floats:
    """Return `reference`, the best dispatches near it, and the best with one unit held on one piece, as rows in MW.

    Up to `most` pairs of a unit and a piece are drawn at random.
    """
    confinements = [
        Confinement(k, low, high)
        for k, unit in enumerate(model.fleet.units)
        for low, high in unit.spans(with_cost=criterion.with_cost)
    ]
    chosen = [None, *(confinements[k] for k in rng.permutation(len(confinements))[:most])]
    found = [exchange.candidates(reference, rng, confined)[:_DISPATCHES_PER_CONFINEMENT] for confined in chosen]
    return np.vstack([reference, *found])


def _best_balanced(model: SeparableModel, pool: Scored, weights: Weights) -> Scored:
    is_unbalanced = np.abs(model.imbalance(pool.x)) > TOLERANCE
    return pool.take(np.lexsort((pool.objectives @ np.array(list(weights.values())), is_unbalanced))[:1])


def exchange_dispatch(search: Search, model: SeparableModel, rng: np.random.Generator) -> str:
    """Alternate the dynamic programme with local solves until neither gains. `model` is the search's problem."""
    criterion = search.criterion
    combinations = NewCombinations(model)

    def attempt(weights: Weights) -> Floats:
        exchange = Exchange(model, criterion.in_parts(weights))
        search.spend(exchange.setup_evaluations)
        reference = search.leader
        idle_rounds = 0
        for _ in range(_MOST_ROUNDS if criterion.is_weighted_sum else _ROUNDS_PER_WEIGHTING):
            before = search.leader
            candidates = exchange.candidates(reference.x[0], rng)
            if len(candidates):
                scored = search.score(candidates)
                for start in combinations.among(scored.x[scored.ranking()[:_CANDIDATES_CONSIDERED]], _STARTS_PER_ROUND):
                    settle(search, start)
                reference = _best_balanced(model, scored.join(reference).join(search.leader), weights)
            idle_rounds = 0 if search.leader.beats(before, LEAST_GAIN)[0] else idle_rounds + 1
            if idle_rounds >= _IDLE_ROUNDS:
                break
        reached: Floats = reference.objectives[0]
        return reached

    weights = home_in_on_weights(search, attempt)
    if not criterion.is_weighted_sum and has_pieces(search):
        # The optimum may lie in a dent of the front that no weighted sum reaches, but it is then a near miss of one.
        most = min(_MOST_CONFINEMENTS, _CONFINEMENTS_TIMES_UNITS // len(model.fleet.units))
        scored = search.score(
            near_misses(model, criterion, Exchange(model, criterion.in_parts(weights)), search.best_point, most, rng)
        )
        best_first = np.argsort(scored.objectives @ list(weights.values()))
        for start in combinations.among(scored.x[best_first], most // 2):
            settle(search, start)
    refine(search, search.best_point)
    return "converged"
