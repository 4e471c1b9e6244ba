"""This module does the work of `solve`, which minimises one criterion, and of `check`, which checks one point."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from moed.analysis.windows import solve_windows
from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Task, solution_of
from moed.case.devices import Point
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import InputError, finite, whole
from moed.criteria.criterion import Criterion
from moed.problem.periods import decouples
from moed.problem.points import controls_of, notes_on, verify_with_q_limits
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import Certificate, require_certifiable
from moed.solvers.conclusion import require_feasible

_THIS_PROCESS = Workers()


def minimising(problem: Problem, objective: str, caps: Mapping[str, float]) -> Criterion:
    """Return the criterion that minimises one objective under `caps`.

    Raises `InputError` if the problem does not offer that objective, or one that has a cap.
    """
    criterion = Criterion.minimise(objective, caps)
    problem.objectives.require(criterion.objectives)
    return criterion


def solve_criterion(
    problem: Problem,
    criterion: Criterion,
    solver: Solver,
    seed: int,
    certificate: Certificate | None = None,
    workers: Workers = _THIS_PROCESS,
) -> Solution:
    """Minimise a criterion and return the checked solution, with a lower bound if a certificate proves one.

    Raises `InfeasibleError` if no feasible point is found.
    """
    if certificate:
        require_certifiable(problem, criterion)
    whole("seed", seed, 0, sizes.SEED)
    is_decoupled = decouples(problem, criterion)
    if not is_decoupled and workers != _THIS_PROCESS:
        raise InputError(
            "jobs, scheduler and executor share out periods that no ramp, storage or cap joins; leave them out."
        )
    problem.require_servable()
    task = Task(0, criterion, solver, seed, budget=None, certificate=certificate, wants_security_cost=True)
    return require_feasible(solve_windows(problem, task, workers) if is_decoupled else solution_of(problem, task))


def point_controls(problem: Problem, point: Point) -> Floats:
    """Return the control vector of a user's point, which is given as lists by unit and device, or as `x`.

    Raises `InputError` if the point does not fit the case.
    """
    lists = {key: [finite(key, value) for value in np.ravel(values).tolist()] for key, values in point.items()}
    domain = problem.domain
    if "x" in lists:
        x = np.array(lists["x"])
        if len(lists) > 1 or len(x) not in (len(domain.variables), len(domain.lower)):
            raise InputError(f"x must come alone and hold the {len(domain.variables)} controls; or give p_mw.")
        return x if len(x) == len(domain.lower) else np.ravel(domain.with_constants(x[None]))
    # A network has set-points of its own.
    if "p_mw" not in lists and problem.summary.network is None:
        raise InputError("no point is given; pass p_mw (--p-mw 1,2,3), or a point file.")
    return controls_of(problem, lists)


def check_point(
    problem: Problem,
    point: Point,
    tolerance: float | None = None,
    *,
    enforce_q_limits: bool = False,
    also: Sequence[str] = (),
) -> Solution:
    """Return the solution at a user's point, with every limit that it breaks by more than `tolerance`.

    The solution reports the case's objectives and those named in `also`.
    """
    started = time.perf_counter()
    tolerance = problem.description.printed_tolerance if tolerance is None else finite("tolerance", tolerance)
    if tolerance < 0:
        raise InputError(f"tolerance is {tolerance:g}; give 0 or more.")
    x = point_controls(problem, point)
    if enforce_q_limits:
        solution = verify_with_q_limits(problem, x, also, tolerance)
    else:
        (solution,) = problem.verify(x[None], [*problem.summary.objective_units, *also], tolerance)
    notes = (*solution.notes, *(() if "x" in point else notes_on(problem, point, solution)))
    return replace(solution, notes=notes, seconds=time.perf_counter() - started, settings={"tolerance": tolerance})
