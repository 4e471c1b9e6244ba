"""Prove a lower bound on a criterion, and tighten it until it meets the best dispatch or time runs out.

The Lagrangian bound first rules out most of each unit's range. A mixed-integer relaxation then bounds what is left.
After each round, the relaxation is made exact at its own optimum and solved again.
"""

import time
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from moed.core.arrays import Floats
from moed.core.progress import working
from moed.criteria.criterion import LinearForm, Weights, relative_gap
from moed.criteria.memberships import cap_scale
from moed.criteria.objectives import OBJECTIVES, separable_curves
from moed.solvers.search import Search
from moed.solvers.separable.bound.cells import Group, group_units
from moed.solvers.separable.bound.envelopes import LossEnvelope
from moed.solvers.separable.bound.lagrangian import Lagrangian
from moed.solvers.separable.bound.relaxation import solve_relaxation
from moed.systems.separable import SeparableModel

# The bound is lowered by this share, which covers the tolerances of the mixed-integer solver.
SAFETY_MARGIN = 1e-9
# Each relaxation is solved to this share of the gap that is asked for.
_PRECISION_SHARE = 0.25
# Dropping cells lets the next pass slice the rest more finely.
_PRICING_PASSES = 2
_DISTINCT_ANCHORS_MW = 1e-5


def _envelopes(model: SeparableModel, weights: Weights) -> list[LossEnvelope]:
    """Return two loss envelopes, one shaped like B's diagonal and one like the units' quadratic coefficients.

    With the second, the curvature of the criterion can make up for a B that is not positive semidefinite.
    """
    curvature = np.zeros(len(model.fleet.units))
    for name, weight in weights.items():
        by_unit = model.fleet.curves(separable_curves(name)).by_unit
        curvature += weight * np.array([fuels[0].curve.polynomial.c2 for fuels in by_unit])
    return [LossEnvelope.of(model.losses, shape) for shape in (model.losses.diagonal, curvature)]


def _at_each_output(groups: Sequence[Group], p_mw: Floats, sharpen: Callable[[Group, float], bool]) -> bool:
    """Call `sharpen` on each group at each of its units' outputs in `p_mw`, and return whether anything changed."""
    changes = [sharpen(group, output) for group in groups for output in p_mw[group.members].tolist()]
    return any(changes)


def _add_anchor(anchors: list[Floats], p_mw: Floats) -> bool:
    is_new = all(np.abs(p_mw - anchor).max() > _DISTINCT_ANCHORS_MW for anchor in anchors)
    if is_new:
        anchors.append(p_mw)
    return is_new


def lower_bound(
    model: SeparableModel, search: Search, gap: float, seconds: float, polish: Callable[[Floats], Floats]
) -> float:
    """Return a proven lower bound on the criterion of `search`, which must already hold a feasible point.

    Args:
        model: The search's problem.
        search: The search, which gives the criterion and the best point so far.
        gap: Stop once the bound is within this share of the best point.
        seconds: Stop after this long in any case. The bound is valid whenever it stops.
        polish: A function that takes a relaxed dispatch, offers the search a feasible point nearby, and returns it.
    """
    deadline = time.perf_counter() + seconds
    criterion = search.criterion
    groups, fixed_cost = group_units(model, criterion.parts)
    # The constant part of each objective, which the groups' curves leave out.
    constants = {name: -model.demand_mw if OBJECTIVES[name].less_demand else 0.0 for name in criterion.parts}
    constants["cost"] = fixed_cost
    terms = [LinearForm(form.weights, form.at(constants)) for form in criterion.term_forms]
    caps = [LinearForm(form.weights, form.at(constants)) for form in criterion.cap_forms.values()]

    lagrangian = Lagrangian(groups, terms, caps, model.demand_mw, known=search.best_point, ceiling=search.best_value)
    envelopes = _envelopes(model, reduce(LinearForm.plus, terms).weights)
    passes = []
    for envelope in envelopes * _PRICING_PASSES:
        passes.append((lagrangian.tighten(envelope), envelope))
        if time.perf_counter() > deadline:
            break
    bound, envelope = max(passes, key=lambda each: each[0])

    anchors = [search.best_point]
    _at_each_output(groups, search.best_point, Group.split)
    with working("certificate") as advance:
        while relative_gap(search.best_value, bound) > gap and (seconds_left := deadline - time.perf_counter()) > 0:
            relaxed = solve_relaxation(
                groups,
                envelope,
                anchors=anchors,
                demand_mw=model.demand_mw,
                terms=terms,
                caps=caps,
                ceiling=search.best_value,
                precision=_PRECISION_SHARE * gap * cap_scale(search.best_value),
                seconds=seconds_left,
            )
            if relaxed is None:
                break
            bound = max(bound, relaxed.bound)
            polished = polish(relaxed.p_mw)
            is_sharper = _at_each_output(groups, relaxed.p_mw, Group.split)
            is_sharper |= _at_each_output(groups, polished, Group.add_tangent)
            if model.losses.quadratic:
                is_sharper |= _add_anchor(anchors, relaxed.p_mw)
                is_sharper |= _add_anchor(anchors, polished)
            advance()
            if not is_sharper:
                break
    # The dropped cells hold only what is worse than a known dispatch, so the bound cannot claim more than that.
    return min(bound, search.best_value) - SAFETY_MARGIN * abs(search.best_value)
