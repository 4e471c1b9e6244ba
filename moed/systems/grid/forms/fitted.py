"""A dispatch that behaves like a network near one point, on which the exchange search can propose outputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.unit import Unit
from moed.core.arrays import Floats
from moed.systems.forms import Obstacle
from moed.systems.grid.network.network import GridState, Network
from moed.systems.separable import SeparableModel

# With more units than this, the fitted B is diagonal: a full one would take too many load flows.
_MOST_COUPLED_UNITS = 20
_FLOWS_PER_COEFFICIENT = 4
# The fit samples about this share of the way from the point to random ones, in all units together.
_SAMPLE_REACH = 0.6


class FittedDispatch(NamedTuple):
    """A fitted dispatch, and the number of load flows that fitting it took."""

    model: SeparableModel
    evaluations: int


def _within(unit: Unit, most_mw: float) -> Unit:
    """Return a unit whose limits are near enough to search between. One with valve points must keep its p_min."""
    if unit.has_valve_points:
        return unit
    return replace(unit, p_min=max(unit.p_min, -most_mw), p_max=min(unit.p_max, most_mw))


def fitted_dispatch(
    network: Network, fleet: Fleet, solve_flows: Callable[[Floats], GridState], x: Floats, rng: np.random.Generator
) -> FittedDispatch | Obstacle:
    """Return the dispatch whose total generation, demand + B0.P + P'BP, best fits the load flows around `x`."""
    domain = network.controls.domain
    if len(network.units.balancing) > 1 or not domain.outputs:
        return Obstacle("several slacks, or outputs that may not move")
    entries = network.controls.at["p_mw"]
    dispatched = np.array(network.units.dispatched)
    count = len(dispatched)
    first, second = np.triu_indices(count) if count <= _MOST_COUPLED_UNITS else np.diag_indices(count)

    points = np.tile(x, (_FLOWS_PER_COEFFICIENT * (1 + count + len(first)), 1))
    moves = _SAMPLE_REACH / np.sqrt(count) * (domain.sample(len(points), rng) - x)
    points[:, entries] += moves[:, entries]
    state = solve_flows(points)
    p_mw = points[state.converged][:, entries]
    features = np.column_stack([np.ones(len(p_mw)), p_mw, p_mw[:, first] * p_mw[:, second]])
    coefficients = np.linalg.lstsq(features, state.p_mw[state.converged].sum(axis=1))[0]

    b0 = np.zeros(len(fleet.units))
    b0[dispatched] = coefficients[1 : count + 1]
    b = np.zeros((len(b0), len(b0)))
    b[dispatched[first], dispatched[second]] = coefficients[count + 1 :]
    most_mw = 2 * float(np.abs(state.p_mw).sum(axis=1).max())
    fleet = Fleet([_within(unit, most_mw) for unit in fleet.units])
    model = SeparableModel(fleet, LossModel(b=(b + b.T) / 2, b0=b0, b00=0.0), demand_mw=coefficients[0])
    return FittedDispatch(model, evaluations=len(points))
