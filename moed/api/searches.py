"""The public functions that search: `solve`, `compromise`, `pareto` and `compare`."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

from moed.analysis.added import PointTable
from moed.analysis.comparison import compare_solvers
from moed.analysis.fuzzy import find_compromise, trade_off_names
from moed.analysis.pareto import DEFAULT_POINTS, FrontsPlan, find_fronts
from moed.analysis.planning import ComparisonRequest
from moed.analysis.satisfaction import Preferences
from moed.analysis.single import minimising, solve_criterion
from moed.analysis.workers.choice import Workers
from moed.api.arguments import (
    Demand,
    added_paths,
    budget_of,
    by_objective,
    documented,
    objective_name,
    objective_names,
    solvers_of,
)
from moed.api.case import Case, load
from moed.api.provenance import recorded
from moed.api.results import Comparison, Compromise, Fronts, Solution
from moed.core import sizes
from moed.core.errors import whole
from moed.criteria.memberships import Ranges
from moed.criteria.rules import MAX_MIN
from moed.io.reading import Reading, recording
from moed.io.tables.many_points import read_added
from moed.results.solution import Result
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.certify.certificate import certificate_of


def _options_of(preferences: Preferences) -> dict[str, Any]:
    return {"goals": preferences.goals, "rule": preferences.recorded_rule}


def _added_tables(
    paths: Mapping[str, Path], case: Case, names: Sequence[str], solvers: Sequence[Solver]
) -> tuple[dict[str, PointTable], Reading]:
    """Return the tables of the argument `add`, and the record of reading them."""
    with recording() as reading:
        return read_added(paths, case._problem, names, [label_of(solver) for solver in solvers]), reading


@documented
def solve(
    case: Any,
    objective: str = "cost",
    *,
    limits: Mapping[str, float] | None = None,
    solver: Any = "auto",
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    certify: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    demand: Demand = None,
    engine: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Any = None,
) -> Solution:
    """Minimise one objective.

    Args:
        objective: One of the case's `objectives`, or a weighted sum of them such as "cost + 100*vd". A weight may
            hold `ppf`, the price penalty factor. A sum can stand wherever an objective is named.
        certify: Whether to prove a lower bound too.
        jobs: Share the periods of a schedule among this many local processes, if nothing joins them.
        {shared}

    Returns:
        A feasible point, checked against every limit. Its `status` is "optimal" only if a certificate closed.

    Raises:
        InputError: If the case or an argument is wrong, or the solver cannot handle the case.
        InfeasibleError: If nothing feasible was found. Its `closest` is the least infeasible point.
    """
    solvers = solvers_of([solver], particles, iterations, settings, refine)
    certificate = certificate_of(certify, gap, time_limit)
    loaded = load(case, demand=demand, engine=engine)
    criterion = minimising(loaded._problem, objective_name(objective), by_objective("limits", limits))
    options = {
        "objective": objective,
        "limits": criterion.caps,
        "seed": seed,
        "certify": certify,
        "gap": gap,
        "time_limit": time_limit,
    }
    workers = Workers(jobs, scheduler, executor)
    work = partial(solve_criterion, loaded._problem, criterion, solvers[0], seed, certificate, workers)
    return cast(Solution, recorded("solve", loaded, solvers, options, work))


@documented
def compromise(
    case: Any,
    objectives: Sequence[str] | None = None,
    *,
    goals: Ranges | None = None,
    rule: str = MAX_MIN,
    limits: Mapping[str, float] | None = None,
    solver: Any = "auto",
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    cross_check: bool = False,
    certify: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    demand: Demand = None,
    engine: str | None = None,
) -> Compromise:
    """Find the fuzzy compromise: the point at which the least satisfied objective is as satisfied as it can be.

    Each objective is first minimised alone. Its membership then runs from 1 at that best value to 0 at its worst
    among those points. The satisfaction is the least membership, or under the rule "sum" their mean.

    Args:
        cross_check: Whether pymoo's differential evolution seeks the same compromise, for comparison.
        certify: Whether to prove an upper bound on the satisfaction too.
        {shared}

    Returns:
        The compromise, with its payoff table and memberships.

    Raises:
        InputError: If the case or an argument is wrong, or there are fewer than two objectives.
        InfeasibleError: If nothing feasible was found. Its `closest` is the least infeasible point.
    """
    solvers = solvers_of([solver], particles, iterations, settings, refine)
    loaded = load(case, demand=demand, engine=engine)
    preferences = Preferences(by_objective("goals", goals), rule)
    limits = by_objective("limits", limits)
    names = trade_off_names(loaded._problem, objective_names(objectives), preferences.goals, limits)
    options = {
        "objectives": names,
        **_options_of(preferences),
        "limits": limits,
        "seed": seed,
        "cross_check": cross_check,
    }
    if certificate := certificate_of(certify, gap, time_limit):
        options |= {"certify": certify, "gap": gap, "time_limit": time_limit}
    find = partial(find_compromise, cross_check=cross_check, certificate=certificate)
    work = partial(find, loaded._problem, names, preferences, limits, solvers[0], seed)
    return cast(Compromise, recorded("compromise", loaded, solvers, options, work))


@documented
def pareto(
    case: Any,
    objectives: Sequence[str] | None = None,
    *,
    solvers: Sequence[Any] = ("auto", "nsga2"),
    points: int = DEFAULT_POINTS,
    evaluations: int | None = None,
    goals: Ranges | None = None,
    rule: str = MAX_MIN,
    limits: Mapping[str, float] | None = None,
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    add: Mapping[str, str | os.PathLike[str]] | None = None,
    certify: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    demand: Demand = None,
    engine: str | None = None,
) -> Fronts:
    """Find a Pareto front with each solver, and compare the fronts on one scale.

    Args:
        points: The most points on a front.
        certify: Whether to prove each point's gap, and a bound on the hypervolume of every possible front.
        {shared}

    Returns:
        The fronts by solver, each point checked. A solver that found nothing feasible has an empty front.

    Raises:
        InputError: If the case or an argument is wrong, or there are fewer than two objectives.
        InfeasibleError: If the units plainly cannot meet the demand.
    """
    chosen = solvers_of(solvers, particles, None, settings, refine)
    budget = budget_of(evaluations, particles, iterations)
    loaded = load(case, demand=demand, engine=engine)
    preferences = Preferences(by_objective("goals", goals), rule)
    limits = by_objective("limits", limits)
    names = trade_off_names(loaded._problem, objective_names(objectives), preferences.goals, limits)
    size = {"seed": seed, "points": whole("points", points, 2, sizes.FRONT_POINTS), "evaluations": budget}
    options = {"objectives": names, **_options_of(preferences), "limits": limits, **size}
    if certificate := certificate_of(certify, gap, time_limit):
        options |= {"certify": certify, "gap": gap, "time_limit": time_limit}
    paths = added_paths(add)
    added, reading = _added_tables(paths, loaded, names, chosen)
    options["add"] = {label: str(path) for label, path in paths.items()} or None
    plan = FrontsPlan(
        problem=loaded._problem,
        names=names,
        preferences=preferences,
        caps=limits,
        solvers=chosen,
        added=added,
        certificate=certificate,
        **size,
    )
    return cast(Fronts, recorded("pareto", loaded, chosen, options, partial(find_fronts, plan), reading))


@documented
def compare(
    case: Any,
    objective: str = "cost",
    *,
    solvers: Sequence[Any] = ("pso", "tvac"),
    runs: int = 30,
    evaluations: int | None = None,
    objectives: Sequence[str] | None = None,
    goals: Ranges | None = None,
    rule: str = MAX_MIN,
    limits: Mapping[str, float] | None = None,
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    points: int | None = None,
    add: Mapping[str, str | os.PathLike[str]] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Any = None,
    demand: Demand = None,
    engine: str | None = None,
) -> Comparison:
    """Run several solvers many times on one criterion and one budget, and test their differences.

    Args:
        objective: One of the case's objectives, or "satisfaction" for the compromise of `objectives` under `goals`.
            With "hypervolume" or "igd+", each run finds a front of `objectives`. The scale then comes from `goals`,
            or else from the front that "auto" finds, which is also the reference front.
        points: The most points on a run's front; 100 by default.
        runs: How many runs each solver gets.
        seed: The first run's seed. The others count up from it.
        {shared}

    Returns:
        Every run, the statistics by solver, and a rank test for each pair. A run that raises an error is recorded as
        failed.

    Raises:
        InputError: If the case or an argument is wrong, or a solver cannot handle the case.
        InfeasibleError: If the units plainly cannot meet the demand.
    """
    chosen = solvers_of(solvers, particles, None, settings, refine)
    budget = budget_of(evaluations, particles, iterations)
    run_count = whole("runs", runs, 1, sizes.RUNS // len(chosen))
    first_seed = whole("seed", seed, 0, sizes.SEED - run_count)
    preferences = Preferences(by_objective("goals", goals), rule)
    objective = objective_name(objective)
    objectives = objective_names(objectives)
    caps = by_objective("limits", limits)
    workers = Workers(jobs, scheduler, executor)
    loaded = load(case, demand=demand, engine=engine)
    paths = added_paths(add)
    options = {
        "objective": objective,
        "objectives": objectives,
        "goals": goals,
        "rule": preferences.recorded_rule,
        "limits": limits,
        "runs": runs,
        "evaluations": budget,
        "seed": seed,
        "points": points,
        "add": {label: str(path) for label, path in paths.items()} or None,
    }
    request = ComparisonRequest(
        objective=objective,
        names=objectives,
        preferences=preferences,
        caps=caps,
        solvers=chosen,
        seeds=range(first_seed, first_seed + run_count),
        budget=budget,
        points=points,
    )
    added, reading = _added_tables(paths, loaded, request.objectives_on(loaded._problem), chosen)

    def work() -> Result:
        return compare_solvers(request.plan_on(loaded._problem, added), workers)

    return cast(Comparison, recorded("compare", loaded, chosen, options, work, reading))
