"""A criterion on the optimal power flow, solved by Ipopt."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.case.fleet import Fleet
from moed.core.arrays import Box, Complexes, Floats
from moed.criteria.criterion import CAP_MARGIN, Criterion, LinearForm
from moed.criteria.memberships import cap_scale
from moed.criteria.objectives import OBJECTIVES, Symbols
from moed.limits.kinds import CAP
from moed.limits.limit import LimitName
from moed.programme.ipopt import GOAL_MAGNIFICATION, ONE_AT_A_TIME, Ipopt, Solved
from moed.programme.joined import Contingencies, Joined, Links
from moed.programme.model import Meaning
from moed.programme.stacking import Block
from moed.results.prices import Prices, bus_prices
from moed.systems.grid.forms.form import model_base_mva
from moed.systems.grid.forms.polar import PolarModel
from moed.systems.grid.forms.request import Request
from moed.systems.grid.network.network import Network
from moed.systems.period import PeriodEquations

# Whole columns are differentiated several times as fast as single numbers, but are slower to evaluate when short.
_LEAST_NODES_BY_COLUMNS = 100


class Optimum(NamedTuple):
    """Ipopt's last point: the controls and the node voltages, and the prices there if it converged."""

    x: Floats
    voltage: Complexes
    converged: bool
    iterations: int
    prices: Prices | None


class _Shape(NamedTuple):
    """All that a built model depends on, for one network. The numbers of goals, caps and demand are parameters."""

    base_mva: float
    objectives: tuple[str, ...]
    term_count: int
    # Each capped objective, with its parts and their weights.
    capped: tuple[tuple[str, tuple[tuple[str, float], ...]], ...]


def _add_terms(model: PolarModel, objectives: Symbols, term_count: int) -> Symbols:
    """The criterion's terms, weights @ objectives + offsets, over the criterion's size."""

    def weights_in(request: Request) -> Floats:
        criterion = request.criterion
        forms = criterion.term_forms
        by_objective: Floats = np.array([[form.weights.get(name, 0.0) for form in forms] for name in criterion.parts])
        return by_objective.ravel() / request.goal_size

    weights = model.parameter("goal weights", term_count * objectives.numel(), weights_in)
    offsets = model.parameter("goal offsets", term_count, lambda request: request.criterion.offsets / request.goal_size)
    return ca.reshape(weights, term_count, objectives.numel()) @ objectives + offsets


def _add_largest_term(model: PolarModel, terms: Symbols) -> Symbols:
    """level >= each term"""
    if terms.numel() == 1:
        return terms
    level = model.variable("level", 1)
    model.require_above("goal terms", level, terms)
    return level


def _require_cap(model: PolarModel, name: str, value: Symbols) -> None:
    """(value - cap) / size of the cap <= a hair under 0"""

    def cap_and_scale(request: Request) -> Floats:
        return np.array([request.criterion.caps[name], cap_scale(request.criterion.caps[name])])

    cap, scale = ca.vertsplit(model.parameter(f"cap on {name}", 2, cap_and_scale))
    meaning = Meaning([[LimitName(CAP, name)]], scale_in=lambda request: cap_scale(request.criterion.caps[name]))
    model.require(f"cap on {name}", (value - cap) / scale, high=-CAP_MARGIN, meaning=meaning)


def _model_of(network: Network, fleet: Fleet, shape: _Shape, matrix: Any = ca.SX) -> tuple[PolarModel, Symbols]:
    """The model with its caps, and the criterion's value over its size."""
    model = PolarModel(network, fleet, shape.base_mva, matrix)
    objectives = {name: OBJECTIVES[name].expression(model) for name in shape.objectives}
    value = _add_largest_term(model, _add_terms(model, ca.vertcat(*objectives.values()), shape.term_count))
    for name, parts in shape.capped:
        _require_cap(model, name, LinearForm(dict(parts)).at(objectives))
    return model, value


class _Programme:
    """The model of one shape, with Ipopt ready to solve it."""

    def __init__(self, network: Network, fleet: Fleet, shape: _Shape) -> None:
        matrix = ca.MX if network.circuit.node_count >= _LEAST_NODES_BY_COLUMNS else ca.SX
        model, value = _model_of(network, fleet, shape, matrix)
        constraints = model.constraints.values()
        variables = ca.vertcat(*(variable.symbols for variable in model.variables.values()))
        programme = {
            "x": variables,
            "p": ca.vertcat(*(parameter.symbols for parameter in model.parameters.values())),
            "f": GOAL_MAGNIFICATION * value,
            "g": ca.densify(ca.vertcat(*(constraint.expression for constraint in constraints))),
        }
        self._model = model
        self._solver = Ipopt(programme)
        self._read_out = ca.Function("read_out", [variables], [model.control_values, model.magnitude, model.angle])
        self._constraint_bounds = {
            "lbg": np.concatenate([constraint.low for constraint in constraints]),
            "ubg": np.concatenate([constraint.high for constraint in constraints]),
        }

    def _prices(self, request: Request, found: Solved) -> Prices:
        multipliers = np.r_[found.of_variables, found.of_constraints]
        by_limit = self._model.multipliers_by_limit(request, multipliers * request.goal_size / GOAL_MAGNIFICATION)
        return bus_prices(by_limit, self._model.network.buses.nodes)

    def solve(self, request: Request) -> Optimum:
        low, high, start = self._model.ranges(request)
        parameters = self._model.parameter_values(request)
        found = self._solver.solve(x0=start, lbx=low, ubx=high, p=parameters, **self._constraint_bounds)
        x, magnitude, angle = (part.full().ravel() for part in self._read_out(found.x))
        return Optimum(
            x=x,
            voltage=magnitude * np.exp(1j * angle),
            converged=found.converged,
            iterations=found.iterations,
            prices=self._prices(request, found) if found.converged else None,
        )


def _shape_of(network: Network, criterion: Criterion) -> _Shape:
    capped = tuple((name, tuple(criterion.in_parts({name: 1.0}).items())) for name in criterion.caps)
    return _Shape(model_base_mva(network), criterion.parts, criterion.term_count, capped)


def solve_opf(network: Network, fleet: Fleet, request: Request, built: dict[Any, Any]) -> Optimum:
    """Solve a request on the model of its shape, which is taken from `built` or else added there."""
    shape = _shape_of(network, request.criterion)
    with ONE_AT_A_TIME:
        if shape not in built:
            built[shape] = _Programme(network, fleet, shape)
        programme: _Programme = built[shape]
        return programme.solve(request)


def _intact_block(network: Network, fleet: Fleet, shape: _Shape) -> Block:
    model, value = _model_of(network, fleet, shape)
    state = ca.vertcat(model.magnitude, model.angle)
    return Block(PeriodEquations(model, value, model.control_values, state, shape.base_mva))


def solve_secure_opf(
    network: Network, fleet: Fleet, request: Request, outages: Contingencies, built: dict[Any, Any], *, is_near: bool
) -> Optimum:
    """The same, with every limit kept under the outages too. `is_near` says that it starts close to an optimum."""
    shape = _shape_of(network, request.criterion)
    goal_alone = Links(csc_matrix([[float(GOAL_MAGNIFICATION)]]), Box(*np.zeros((2, 1))), own=Box(*np.zeros((2, 0))))
    with ONE_AT_A_TIME:
        if (Block, shape) not in built:
            built[Block, shape] = _intact_block(network, fleet, shape)
        joined = Joined(built[Block, shape], [request], goal_alone, outages, built)
        if is_near:
            joined.expect_near(np.atleast_2d(request.controls.start))
        found = joined.run()
        (x,), (state,) = joined.read_out(found)
    magnitude, angle = np.split(state, 2)
    (by_limit,) = joined.multipliers_by_limit(found, request.goal_size / GOAL_MAGNIFICATION)
    prices = bus_prices(by_limit, network.buses.nodes) if found.converged else None
    return Optimum(x, magnitude * np.exp(1j * angle), found.converged, joined.iterations, prices)
