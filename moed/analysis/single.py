"""One goal or one point: `solve` and `check`."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.errors import InputError, finite, listing
from moed.model.goal import Goal
from moed.model.problem import Problem, require_objectives
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver
from moed.solvers.certify import Certificate, require_certifiable, with_bound
from moed.solvers.interior import as_grid
from moed.solvers.run import conclude, generator, require_feasible, run


def minimising(problem: Problem, objective: str, caps: Mapping[str, float]) -> Goal:
    """The goal of one objective under caps, after checking their names."""
    goal = Goal.minimise(objective, caps)
    require_objectives(problem.summary, goal.objectives)
    return goal


def solve_goal(
    problem: Problem, goal: Goal, solver: Solver, seed: int, certificate: Certificate | None = None
) -> Solution:
    """A feasible solution, with a lower bound if a certificate is asked for."""
    if certificate:
        require_certifiable(problem, goal)
    rng = generator(seed)
    problem.require_servable()
    started = time.perf_counter()
    search = run(problem, goal, solver, rng)
    bound = certificate.prove(search) if certificate and search.feasible else None
    solution = require_feasible(conclude(search, solver, seed, started))
    return solution if bound is None else with_bound(solution, goal.objectives[0], bound)


def point_controls(problem: Problem, point: Mapping[str, Sequence[float]]) -> Floats:
    """The control vector of a point given as lists by unit and device."""
    point = {name: [finite(name, value) for value in np.ravel(values).tolist()] for name, values in point.items()}
    if "x" in point:
        if len(point) > 1 or len(point["x"]) != len(problem.domain.lower):
            raise InputError(f"x must come alone and hold the {len(problem.domain.lower)} controls; or give p_mw.")
        return np.array(point["x"])
    if "p_mw" not in point:
        raise InputError("no point is given; pass p_mw (--p-mw 1,2,3), or a point file.")
    if not isinstance(problem, DispatchProblem):
        return as_grid(problem).network.controls.point(**point)
    names = [unit.name for unit in problem.fleet.units]
    if extra := [name for name in point if name != "p_mw"]:
        raise InputError(f"{extra[0]} applies only to a network; give p_mw alone.")
    if len(point["p_mw"]) != len(names):
        raise InputError(
            f"p_mw has {len(point['p_mw'])} values, not {len(names)}; give one for each of {listing(names)}."
        )
    return np.array(point["p_mw"])


def slack_names(problem: Problem) -> list[str]:
    """The units whose output a point may leave out, since the load flow gives it."""
    if isinstance(problem, DispatchProblem):
        return []
    return [problem.fleet.units[k].name for k in as_grid(problem).network.controls.slacks]


def _point_notes(problem: Problem, point: Mapping[str, Sequence[float]], solution: Solution) -> list[str]:
    """What a network's load flow assumed about a point, or changed in it."""
    if isinstance(problem, DispatchProblem) or "x" in point:
        return []
    controls = as_grid(problem).network.controls
    kinds = {"vm_pu": "vm", "taps": "tap", "shunt_mvar": "shunt", "q_mvar": "q"}
    omitted = [name for name, kind in kinds.items() if name not in point and len(controls.at[kind])]
    notes = [f"Not given, so as in the network: {listing(omitted)}."] if omitted else []
    for k in controls.slacks if len(point["p_mw"]) == len(solution.p_mw) else ():
        if abs(point["p_mw"][k] - solution.p_mw[k]) > 0.005:
            name = controls.generators[k].unit.name
            notes.append(f"The slack {name} gives {solution.p_mw[k]:.4f} MW, not the {point['p_mw'][k]:.4f} stated.")
    return notes


def check_point(
    problem: Problem,
    point: Mapping[str, Sequence[float]],
    tolerance: float | None = None,
    *,
    enforce_q_limits: bool = False,
) -> Solution:
    """What a point comes to, and every limit that it breaks. Printed points are rounded, hence the loose defaults."""
    started, dispatch = time.perf_counter(), isinstance(problem, DispatchProblem)
    tolerance = (0.01 if dispatch else 1e-4) if tolerance is None else finite("tolerance", tolerance)
    if tolerance < 0:
        raise InputError(f"tolerance is {tolerance:g}; give 0 or more.")
    if enforce_q_limits and dispatch:
        raise InputError("enforce_q_limits applies only to a network; leave it out.")
    x = point_controls(problem, point)
    if enforce_q_limits:
        solution = as_grid(problem).verify_with_q_limits(x, tolerance)
    else:
        solution = problem.verify(x[None], list(problem.summary.objective_units), tolerance)[0]
    notes = (*solution.notes, *_point_notes(problem, point, solution))
    return replace(solution, notes=notes, seconds=time.perf_counter() - started, settings={"tolerance": tolerance})
