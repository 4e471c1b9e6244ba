"""A rigorous lower bound on one objective, tightened until it meets the best dispatch or time runs out."""

import time
from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import minimize_scalar

from moed.dispatch.bound.cells import Group, Priced, drop_dear_cells, group_units, price_cells
from moed.dispatch.bound.envelopes import LossEnvelope
from moed.dispatch.bound.relaxation import solve_relaxation
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.goal import cap_scale
from moed.model.progress import working
from moed.model.search import Search


def relative_gap(value: float, bound: float) -> float:
    """How far `value` lies above `bound`, as a share of `value`."""
    return (value - bound) / max(abs(value), 1e-3)


def _curvature(problem: DispatchProblem, objective: str) -> Floats:
    """Each unit's c2. An envelope of this shape lets the objective's own convexity absorb an indefinite B."""
    units = problem.fleet.units
    if objective == "cost":
        return np.array([unit.cost_curves[0][1].cost.c2 for unit in units])
    return np.array([unit.emission.c2 if unit.emission and objective == "emission" else 0.0 for unit in units])


def _tighten(
    groups: list[Group],
    search: Search,
    caps: Mapping[str, float],
    envelope: LossEnvelope,
    ceiling: float,
    demand_mw: float,
) -> float:
    """Drop the cells that pricing rules out, and return the Lagrangian bound. Caps are priced too, one at a time."""
    objective, prices = search.goal.objectives[0], dict[str, float]()

    def priced(cap_prices: Mapping[str, float]) -> Priced:
        weights = {**cap_prices, objective: 1.0 + cap_prices.get(objective, 0.0)}
        found = price_cells(groups, weights, envelope, search.leader.x[0], demand_mw)
        return found._replace(bound=found.bound - sum(price * caps[name] for name, price in cap_prices.items()))

    def best_price(name: str) -> float:
        # The bound is concave in the price, and share / (1 - share) maps [0, 1) onto all prices.
        scale = abs(ceiling) / cap_scale(caps[name])

        def shortfall(share: float) -> float:
            return -priced(prices | {name: scale * share / (1 - share)}).bound

        share = float(minimize_scalar(shortfall, bounds=(0, 0.999), options={"xatol": 1e-3}).x)
        return scale * share / (1 - share)

    for group in groups:
        group.slice()
    for name in caps:
        prices[name] = best_price(name)
    found = max(priced({}), priced(prices), key=lambda own: own.bound) if caps else priced({})
    drop_dear_cells(groups, found, ceiling)
    return found.bound


def _sharpen(groups: list[Group], p_mw: Floats, *, split: bool) -> bool:
    changed = False
    for group in groups:
        for output in p_mw[group.members].tolist():
            changed |= group.split(output) if split else group.touch(output)
    return changed


def lower_bound(search: Search, gap: float, seconds: float, polish: Callable[[Floats], Floats]) -> float:
    """Bound the first objective of a search that holds a feasible point.

    Each relaxed dispatch goes to `polish`, which offers the search a feasible point near it and returns that point.
    """
    problem, goal = search.problem, search.goal
    assert isinstance(problem, DispatchProblem)
    deadline = time.perf_counter() + seconds
    objective = goal.objectives[0]
    groups, fixed_cost = group_units(problem, goal.objectives)
    offsets = {"cost": fixed_cost, "emission": 0.0, "loss": -problem.demand_mw}
    caps = {name: cap - offsets[name] for name, cap in goal.caps.items()}

    def best() -> float:
        return float(search.leader.value[0])

    anchors = [search.leader.x[0]]
    ceiling = best() - offsets[objective]
    envelopes = [
        LossEnvelope.of(problem.losses, shape) for shape in (problem.losses.diagonal, _curvature(problem, objective))
    ]
    bounds = [(_tighten(groups, search, caps, own, ceiling, problem.demand_mw), own) for own in envelopes * 2]
    bound, envelope = max(bounds, key=lambda pair: pair[0])
    bound += offsets[objective]
    _sharpen(groups, anchors[0], split=True)
    with working("certificate") as advance:
        while relative_gap(best(), bound) > gap and (left := deadline - time.perf_counter()) > 0:
            precision = gap / 4 * max(abs(best()), 1e-3) / max(abs(ceiling), 1e-3)
            outcome = solve_relaxation(groups, envelope, anchors, problem.demand_mw, objective, caps, precision, left)
            bound = max(bound, outcome.bound + offsets[objective])
            if outcome.p_mw is None:
                break
            polished = polish(outcome.p_mw)
            changed = _sharpen(groups, outcome.p_mw, split=True) | _sharpen(groups, polished, split=False)
            for point in (outcome.p_mw, polished) if problem.losses.quadratic else ():
                if min(np.abs(point - anchor).max() for anchor in anchors) > 1e-5:
                    anchors.append(point)
                    changed = True
            advance()
            if not changed:
                break
    # The cells exclude only what costs more than a known dispatch. The margin covers the MILP's own tolerances.
    return min(bound, best()) - 1e-9 * abs(best())
