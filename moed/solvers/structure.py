"""Global search over valve points, zones and fuels, for any goal, with or without a network."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from moed.dispatch.exchange.search import SEPARABLE, Exchange
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.domain import nearest_interval
from moed.model.fleet import Fleet
from moed.model.goal import Goal, cap_scale
from moed.model.losses import LossModel
from moed.model.search import Scored, Search
from moed.solvers import interior
from moed.solvers.local import has_pieces, is_large, refine, settle

_MOST_ROUNDS = 30
_IDLE_ROUNDS = 4
_WEIGHTING_ROUNDS = 14
_MOST_VARIANTS = 100


def _weighted_rounds(search: Search, attempt: Callable[[dict[str, float]], Floats]) -> dict[str, float]:
    """Try weighted sums that home in on the goal's Lagrange multipliers, and return the last.

    `attempt` returns the objectives of the best point for its weights.
    """
    goal = search.goal
    cap_rows = np.array([np.equal(goal.objectives, name) / cap_scale(cap) for name, cap in goal.caps.items()])
    size = float((np.abs(goal.weights) @ np.abs(search.leader.objectives[0])).max())
    shares, prices = np.ones(len(goal.weights)), np.full(len(cap_rows), 0.1 * size)
    for turn in range(_WEIGHTING_ROUNDS if len(shares) + len(prices) > 1 else 1):
        weights = shares / shares.sum() @ goal.weights + (prices @ cap_rows if len(prices) else 0.0)
        by_name = dict(zip(goal.objectives, weights.tolist(), strict=True))
        reached = attempt(by_name)[None]
        stride, terms = 2.0 * 0.7**turn, goal.terms(reached)[0]
        shares = shares * np.exp(stride / 2 * np.sign(terms - terms.mean()))
        prices = prices * np.exp(stride * np.sign(goal.cap_excess(reached)[0]))
    return by_name


def _distinct(problem: DispatchProblem, p_mw: Floats, seen: set[bytes], most: int) -> Iterator[Floats]:
    """The first rows whose combination of smooth pieces has not been seen. Each side of an arch counts apart."""
    rippled = np.array([unit.has_valve_points for unit in problem.fleet.units])
    for row in p_mw:
        lower, upper = problem.domain.smooth_box(row, with_cost=True)
        key = lower.tobytes() + (rippled & (row > (lower + upper) / 2)).tobytes()
        if key not in seen and most:
            seen.add(key)
            most -= 1
            yield row


def _variety(
    problem: DispatchProblem, goal: Goal, exchange: Exchange, reference: Floats, most: int, rng: np.random.Generator
) -> Floats:
    """The reference, the best dispatches, and the best with a unit held on one piece, for up to `most` such choices."""
    options = [
        (k, *span) for k, unit in enumerate(problem.fleet.units) for span in unit.spans(with_cost=goal.with_cost)
    ]
    chosen = [None, *(options[k] for k in rng.permutation(len(options))[:most])]
    return np.vstack([reference, *(exchange.candidates(reference, rng, confined)[:8] for confined in chosen)])


def exchange_dispatch(search: Search, rng: np.random.Generator) -> str:
    """Alternate the dynamic programme with local solves until neither gains."""
    problem, goal = search.problem, search.goal
    assert isinstance(problem, DispatchProblem)
    single = len(goal.weights) == 1 and not goal.caps
    seen: set[bytes] = set()

    def attempt(weights: dict[str, float]) -> Floats:
        exchange, vector = Exchange(problem, weights), np.array(list(weights.values()))
        search.spend(exchange.setup_evaluations)
        reference, idle = search.leader, 0
        for _ in range(_MOST_ROUNDS if single else 2):
            before = search.leader
            if len(candidates := exchange.candidates(reference.x[0], rng)):
                scored = search.score(candidates)
                for start in _distinct(problem, scored.x[scored.ranking()[:16]], seen, 2):
                    settle(search, start)
                pool = scored.join(reference).join(search.leader)
                unbalanced = np.abs(problem.imbalance(pool.x)) > 1e-6
                reference = pool.take(np.lexsort((pool.objectives @ vector, unbalanced))[:1])
            idle = 0 if search.leader.beats(before, 1e-8)[0] else idle + 1
            if idle >= _IDLE_ROUNDS:
                break
        reached: Floats = reference.objectives[0]
        return reached

    weights = _weighted_rounds(search, attempt)
    if not single and has_pieces(problem, goal):
        # The optimum may lie in a dent of the front that no weighted sum reaches, but it is then a near miss of one.
        most = min(_MOST_VARIANTS, 4000 // len(problem.fleet.units))
        scored = search.score(_variety(problem, goal, Exchange(problem, weights), search.leader.x[0], most, rng))
        for start in _distinct(
            problem, scored.x[np.argsort(scored.objectives @ list(weights.values()))], seen, most // 2
        ):
            settle(search, start)
    refine(search, search.leader.x[0])
    return "converged"


def _surrogate(search: Search, rng: np.random.Generator) -> DispatchProblem:
    """The network as a dispatch, with a quadratic fit of the generation it needs around the best point."""
    problem = interior.as_grid(search.problem)
    controls, domain, x = problem.network.controls, problem.domain, search.leader.x[0]
    entries, count = controls.at["p"], len(controls.dispatched)
    rows, columns = np.triu_indices(count) if count <= 20 else np.diag_indices(count)
    points = np.tile(x, (4 * (len(rows) + count + 1), 1))
    points[:, entries] += (0.6 / np.sqrt(count) * (domain.sample(len(points), rng) - x))[:, entries]
    search.spend(len(points))
    state = problem.solve(points)
    p_mw = points[state.converged][:, entries]
    features = np.column_stack([np.ones(len(p_mw)), p_mw, p_mw[:, rows] * p_mw[:, columns]])
    fit = np.linalg.lstsq(features, state.p_mw[state.converged].sum(axis=1))[0]
    dispatched, size = np.array(controls.dispatched), len(controls.generators)
    b, b0 = np.zeros((size, size)), np.zeros(size)
    b0[dispatched], b[dispatched[rows], dispatched[columns]] = fit[1 : count + 1], fit[count + 1 :]
    reach = 2 * float(np.abs(state.p_mw).sum(axis=1).max())
    units = [
        unit if unit.has_valve_points else replace(unit, p_min=max(unit.p_min, -reach), p_max=min(unit.p_max, reach))
        for unit in problem.fleet.units
    ]
    return DispatchProblem.of(problem.name, problem.spec, Fleet(units), LossModel((b + b.T) / 2, b0, 0.0), fit[0])


def _adjacent_pieces(search: Search, p_mw: Floats) -> Iterator[Floats]:
    """Outputs that move one unit to the middle of the next piece up or down."""
    for k, unit in enumerate(search.problem.fleet.units):
        spans = unit.spans(with_cost=search.goal.with_cost)
        place = int(nearest_interval(spans, p_mw[k : k + 1])[0])
        for other in {max(place - 1, 0), min(place + 1, len(spans) - 1)} - {place}:
            yield np.where(np.arange(len(p_mw)) == k, spans[other].mean(), p_mw)


def _proposals(
    search: Search, surrogate: DispatchProblem, exchange: Exchange, most: int, rng: np.random.Generator
) -> Floats:
    """Dispatches worth solving on the network, most promising first.

    The surrogate knows no branch limits, so its own optimum may be useless. It is therefore also asked for its best
    with each unit on each of its pieces, and a load flow then sorts out which of those the network can carry.
    """
    reference = surrogate.repair(interior.unit_outputs(search, search.leader.x[0])[None])[0]
    p_mw = _variety(surrogate, search.goal, exchange, reference, most, rng)
    scored = search.score(_with_outputs(search, p_mw))
    own = surrogate.evaluate(p_mw, [name if name in SEPARABLE else "loss" for name in search.goal.objectives])
    # The surrogate's costs are the truer ones: in the load flow, the slack is a little off its valve point.
    objectives = np.where(np.isin(search.goal.objectives, ("cost", "emission")), own.objectives, scored.objectives)
    value = search.goal.terms(objectives).max(axis=1)
    # Voltage control may remove a small violation, so orders that excuse more and less of it take turns.
    orders = [np.lexsort((value, scored.violation > excused)) for excused in (0.002, 0.02, 0.2)]
    return p_mw[np.column_stack(orders).ravel()]


def _with_outputs(search: Search, p_mw: Floats) -> Floats:
    """The best point's controls, once for each row of unit outputs."""
    controls = interior.as_grid(search.problem).network.controls
    x = np.tile(search.leader.x, (len(p_mw), 1))
    x[:, controls.at["p"]] = p_mw[:, controls.dispatched]
    return search.problem.repair(x)


def exchange_network(search: Search, rng: np.random.Generator) -> str:
    """Let Ipopt solve the combinations of pieces that a dispatch surrogate proposes, then their neighbours."""
    controls, domain, goal = interior.as_grid(search.problem).network.controls, search.problem.domain, search.goal
    seen: set[bytes] = set()
    allowance = 16 if is_large(search.problem) else 100
    share = allowance if len(goal.weights) + len(goal.caps) == 1 else allowance // 8

    def solve_at(p_mw: Floats, reach: float = 0.2) -> Scored:
        x = _with_outputs(search, p_mw[None])[0]
        found = interior.solve_near(search, x, domain.smooth_box(x, with_cost=False), p_mw, reach)
        return search.score(domain.snap(found[None]))

    def attempt(weights: dict[str, float]) -> Floats:
        exchange = Exchange(surrogate, {name: weight for name, weight in weights.items() if name in SEPARABLE})
        proposals = _proposals(search, surrogate, exchange, share, rng)
        tried = [solve_at(p_mw) for p_mw in _distinct(surrogate, proposals, seen, max(share // 6, 1))]
        reached: Floats = (tried[0] if tried else search.leader).objectives[0]
        return reached

    if len(controls.slacks) == 1 and domain.outputs and search.feasible and SEPARABLE & set(goal.objectives):
        surrogate = _surrogate(search, rng)
        _weighted_rounds(search, attempt)
    moves = _adjacent_pieces(search, interior.unit_outputs(search, search.leader.x[0]))
    for _ in range(allowance):
        if (p_mw := next(moves, None)) is None:
            return "converged"
        before = search.leader
        if solve_at(p_mw, reach=1.0).beats(before, 1e-8)[0]:
            moves = _adjacent_pieces(search, interior.unit_outputs(search, search.leader.x[0]))
    return "iterations"
