"""Ipopt as a step of a search on a network. pandapower and CasADi are imported only once a network needs them."""

import threading
from typing import TYPE_CHECKING, cast

import numpy as np

from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Complexes, Floats
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.search import Scored, Search

if TYPE_CHECKING:
    from moed.grid.opf.ipopt import Outcome
    from moed.grid.problem import GridProblem

# CasADi and its linear solver keep global state, and an executor may run searches in threads.
_ONE_AT_A_TIME = threading.Lock()


def as_grid(problem: Problem) -> "GridProblem":
    """A problem that is known not to be a dispatch."""
    return cast("GridProblem", problem)


def obstacle(problem: Problem, goal: Goal) -> str | None:
    """What keeps Ipopt from this problem, or None."""
    if isinstance(problem, DispatchProblem):
        return "a case without a network"
    if problem.user_constraints or set(goal.objectives) & set(problem.user_objectives):
        return "objectives or constraints written in Python"
    return as_grid(problem).unmodelled


def has_hard_pieces(problem: Problem, goal: Goal) -> bool:
    """Whether some unit has zones, or kinks in its cost that Ipopt cannot model as a convex function."""
    return any(
        len(unit.pieces if goal.with_cost and unit.convex_lines is None else unit.segments) > 1
        for unit in problem.fleet.units
    )


def _solve(
    search: Search, box: tuple[Floats, Floats], x: Floats, voltage: Complexes, at_mw: Floats | None, reach: float = 1.0
) -> "Outcome":
    from moed.grid.opf.ipopt import Programme

    problem = as_grid(search.problem)
    with _ONE_AT_A_TIME:
        outcome = Programme.of(problem, search.goal).solve(search.goal, box, x, voltage, at_mw, reach)
    # An iteration evaluates the model and its first and second derivatives.
    search.spend(3 * outcome.iterations)
    if outcome.converged and problem.engine == "batch":
        state, nodes = problem.solve(outcome.x[None]), problem.network.buses.nodes
        if not np.allclose((state.v_real + 1j * state.v_imag)[0], outcome.voltage[nodes], atol=1e-4):
            # The base case was too far from this point for the load flow to find it.
            search.problem = problem.starting_from(outcome.voltage)
    return outcome


def unit_outputs(search: Search, x: Floats) -> Floats:
    """Every unit's output at one point, the slack's included."""
    search.spend(1)
    outputs: Floats = as_grid(search.problem).solve(x[None]).p_mw[0].copy()
    return outputs


def solve_near(
    search: Search, x: Floats, box: tuple[Floats, Floats], at_mw: Floats | None = None, reach: float = 0.2
) -> Floats:
    """The optimum with each unit on the smooth piece at its entry of `at_mw`, or at its output under `x`."""
    at_mw = unit_outputs(search, x) if at_mw is None else at_mw
    outcome = _solve(search, box, x, as_grid(search.problem).network.circuit.voltage, at_mw, reach)
    return outcome.x if np.isfinite(outcome.x).all() else x


def solve_cold(search: Search, *, flat: bool) -> Scored:
    """Solve from the middle of the ranges, with steps, zones and ripples left out, and score the nearest point."""
    problem = as_grid(search.problem)
    domain, circuit = problem.domain, problem.network.circuit
    middle = (domain.lower + domain.upper) / 2
    voltage = circuit.voltage
    if flat:
        voltage = np.full(len(voltage), np.exp(1j * np.angle(voltage[circuit.is_slack][0])))
    outcome = _solve(search, (domain.lower, domain.upper), middle, voltage, None)
    return search.score(problem.repair(np.where(np.isfinite(outcome.x), outcome.x, middle)[None]))
