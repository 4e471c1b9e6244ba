"""The public function `check`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any, cast

import numpy as np

from moed.analysis.added import PointTable, check_points
from moed.analysis.single import check_point, minimising, solve_criterion
from moed.api.arguments import Demand, documented, objective_name
from moed.api.case import load
from moed.api.provenance import recorded
from moed.api.results import Points, Solution
from moed.case.devices import POINT_LISTS
from moed.core.errors import InputError, located
from moed.core.signatures import with_keywords
from moed.io.points import read_point
from moed.io.reading import Reading, recording
from moed.io.tables.assignments import Assignments
from moed.io.tables.many_points import OtherLayoutError, read_many_points
from moed.io.tables.points import POINT_KEYS
from moed.problem.points import slack_names
from moed.problem.problem import Problem
from moed.results.solution import Result
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import NO_BOUND, certificate_of, with_bound

Numbers = Sequence[float] | None


def _flat(key: str, values: Any) -> list[float]:
    try:
        flat: list[float] = np.ravel(values).tolist()
    except ValueError:
        raise InputError(f"the rows of {key} differ in length; give every period the same number of values.") from None
    return flat


def _whole_point(
    problem: Problem, file: Path | None, columns: Mapping[str, str] | None, arguments: Mapping[str, Numbers]
) -> dict[str, list[float]]:
    """The lists of the arguments and of the file together."""
    given = {key: _flat(key, values) for key, values in arguments.items() if values is not None}
    if file is None:
        Assignments(columns, POINT_KEYS).require_all_met()
        return given
    in_file = read_point(file, problem.summary, slack_names(problem), columns)
    if twice := given.keys() & in_file.keys():
        raise InputError(f"{min(twice)} is given both in the file and as an option; keep one.")
    return given | in_file


def _given(
    problem: Problem,
    file: Path | None,
    columns: Mapping[str, str] | None,
    arguments: Mapping[str, Numbers],
    objectives: Sequence[str],
) -> tuple[dict[str, list[float]] | PointTable, Reading]:
    """Return the one point that is given, or else a table of many, with the record of reading it."""
    try:
        with recording() as reading:
            return _whole_point(problem, file, columns, arguments), reading
    except InputError as error:
        has_own_lists = columns or any(values is not None for values in arguments.values())
        if file is None or has_own_lists or problem.summary.schedule:
            raise
        fault_as_one_point = error
    try:
        with recording() as reading:
            table = read_many_points(file, problem, objectives)
    except OtherLayoutError:
        raise fault_as_one_point from None
    if not table.has_set_points:
        raise InputError("it gives objectives alone, which cannot be checked; add a column for each set-point.")
    return table, reading


@documented
@with_keywords(Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=Numbers) for key in POINT_LISTS)
def check(
    case: Any,
    point: str | os.PathLike[str] | None = None,
    *,
    x: Numbers = None,
    columns: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    enforce_q_limits: bool = False,
    certify: bool = False,
    objective: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    demand: Demand = None,
    **lists: Numbers,
) -> Solution | Points:
    """Work out what an operating point comes to, and each limit that it breaks.

    Give the point as a file, as lists, or as `x`. On a network, a list that is left out keeps the network's values,
    so that with no point at all its own set-points are checked. In a schedule, each list has a row for each period.

    Args:
        point: A table, a TOML or JSON file, or a saved result. A table may hold many points, as front.csv does.
        x: A point of `Case.to_pymoo()`, in place of all the lists.
        columns: The key of each column of the point's table that moed does not know, by heading, or "ignore".
        tolerance: How far past a limit is still within it. By default 0.01 MW, or on a network 1e-4 per unit.
        enforce_q_limits: Whether a generator at a reactive limit gives up its voltage set-point.
        certify: Whether to give the point's distance from a proven lower bound.
        objective: The objective or weighted sum to show first, and to bound; cost by default.
        {shared}

    Returns:
        The point with its objectives and verdict. An infeasible one is returned too, with its `violations`. A table
        of many points gives `Points`.

    Raises:
        InputError: If the case, the point or an argument is wrong.
        InfeasibleError: If a certificate is asked for and the case has no feasible point.
    """
    if others := lists.keys() - POINT_LISTS.keys():
        raise TypeError(f"check() got an unexpected keyword argument '{min(others)}'")
    certificate = certificate_of(certify, gap, time_limit)
    if point is not None and not isinstance(point, str | os.PathLike):
        raise InputError("point is a file's path; pass numbers as p_mw=[...].")
    loaded = load(case, demand=demand)
    problem = loaded._problem
    arguments = {key: lists.get(key) for key in POINT_LISTS} | {"x": x}
    criterion = minimising(problem, objective_name(objective or "cost"), {}) if objective or certificate else None
    options: dict[str, Any] = {
        "tolerance": tolerance,
        "enforce_q_limits": enforce_q_limits,
        "certify": certify,
        "objective": objective,
        "gap": gap,
        "time_limit": time_limit,
    }
    also = criterion.objectives if criterion else ()
    place = loaded.name if point is None else point
    with located(place):
        given, reading = _given(problem, None if point is None else Path(point), columns, arguments, also)
        if certificate and isinstance(given, PointTable):
            raise InputError("certify bounds one point; to prove a front, pass it to pareto with --add and --certify.")
    if isinstance(given, PointTable):
        check_rows = partial(check_points, problem, given, also, tolerance, enforce_q_limits=enforce_q_limits)
        return cast(Points, recorded("check", loaded, [], {"point": os.fspath(place), **options}, check_rows, reading))
    with located(place):
        solution = check_point(problem, given, tolerance, enforce_q_limits=enforce_q_limits, also=also)

    def work() -> Result:
        if criterion is None or criterion.label not in solution.objectives:
            return solution
        if certificate is None:
            return replace(solution, objective=criterion.label)
        best = solve_criterion(problem, criterion, Solver("auto"), seed=0, certificate=certificate)
        if best.lower_bound is not None:
            return with_bound(solution, criterion.label, best.lower_bound)
        return replace(solution, notes=(*solution.notes, *(note for note in best.notes if note.startswith(NO_BOUND))))

    return cast(Solution, recorded("check", loaded, [], {**given, **options}, work, reading))
