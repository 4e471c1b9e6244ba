"""One criterion or one point: `solve` and `check`."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from moed.analysis.windows import solve_windows
from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Task, solution_of
from moed.case.devices import Point
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import InfeasibleError, InputError, finite, whole
from moed.criteria.criterion import Criterion
from moed.results.solution import Solution
from moed.solvers.apart import horizon_apart
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import Certificate, require_certifiable
from moed.solvers.conclusion import require_feasible, with_security_cost
from moed.systems.problem import Problem

_THIS_PROCESS = Workers()


def minimising(problem: Problem, objective: str, caps: Mapping[str, float]) -> Criterion:
    """The criterion of one objective under caps. Raises `InputError` if the problem does not offer one of them."""
    criterion = Criterion.minimise(objective, caps)
    problem.require_objectives(criterion.objectives)
    return criterion


def solve_criterion(
    problem: Problem,
    criterion: Criterion,
    solver: Solver,
    seed: int,
    certificate: Certificate | None = None,
    workers: Workers = _THIS_PROCESS,
) -> Solution:
    """A feasible solution, with a lower bound if a certificate is asked for. Raises `InfeasibleError` without one."""
    if certificate:
        require_certifiable(problem, criterion)
    whole("seed", seed, 0, sizes.SEED)
    horizon = horizon_apart(problem, criterion)
    if horizon is None and workers != _THIS_PROCESS:
        raise InputError(
            "jobs, scheduler and executor share out periods that no ramp, storage or cap joins; leave them out."
        )
    problem.require_servable()
    if horizon:
        solution = solve_windows(problem, horizon, criterion, solver, seed, certificate, workers)
    else:
        solution = solution_of(problem, Task(0, criterion, solver, seed, budget=None, certificate=certificate))
    require_feasible(solution)
    if problem.outage_count and solution.plain_optimum is None:
        with suppress(InfeasibleError):
            plain = solve_criterion(problem.under([]), criterion, Solver("auto"), seed, workers=workers)
            return with_security_cost(solution, solution.objectives[criterion.label], plain.objectives[criterion.label])
    return solution


def point_controls(problem: Problem, point: Point) -> Floats:
    """The controls of a point given as lists by unit and device, or as `x`. Raises `InputError` if it does not fit."""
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
    return problem.controls_of(lists)


def check_point(
    problem: Problem,
    point: Point,
    tolerance: float | None = None,
    *,
    enforce_q_limits: bool = False,
    also: Sequence[str] = (),
) -> Solution:
    """What a point comes to, in the objectives `also` too, and every limit that it breaks by more than `tolerance`."""
    started = time.perf_counter()
    tolerance = problem.printed_tolerance if tolerance is None else finite("tolerance", tolerance)
    if tolerance < 0:
        raise InputError(f"tolerance is {tolerance:g}; give 0 or more.")
    x = point_controls(problem, point)
    if enforce_q_limits:
        solution = problem.verify_with_q_limits(x, also, tolerance)
    else:
        (solution,) = problem.verify(x[None], [*problem.summary.objective_units, *also], tolerance)
    notes = (*solution.notes, *(() if "x" in point else problem.notes_on(point, solution)))
    return replace(solution, notes=notes, seconds=time.perf_counter() - started, settings={"tolerance": tolerance})
