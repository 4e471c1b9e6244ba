"""The public functions. Each takes a `Case`, or anything that `load` takes. docs/python.md lists their options."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from moed.analysis.comparison import Contest, compare_solvers, shared_goal
from moed.analysis.fuzzy import find_compromise, trade_off_names
from moed.analysis.pareto import find_fronts
from moed.analysis.single import check_point, minimising, slack_names, solve_goal
from moed.analysis.study import conduct
from moed.analysis.workers import Workers
from moed.api.case import load
from moed.api.provenance import recorded, with_loss_warning
from moed.api.results import Comparison, Compromise, Fronts, Solution, Study, published
from moed.api.saving import require_room_for_study, write_result
from moed.io.output.files import require_writable
from moed.io.output.folder import RUNS_FOLDER, ResultFolder
from moed.io.output.run_store import RunStore, package_versions
from moed.io.points import read_point
from moed.io.reading import recording
from moed.io.studies import StudyPlan, read_study
from moed.io.tables.assignments import Assignments
from moed.io.tables.points import POINT_KEYS
from moed.model import sizes
from moed.model.errors import InputError, located, whole
from moed.model.goal import Ranges
from moed.model.solution import Result
from moed.report.formats import require_formats
from moed.solvers.catalogue import DEFAULT_EVALUATIONS, Solver, configure
from moed.solvers.certify import Certificate, with_bound

Numbers = Sequence[float] | None


def _solvers(
    methods: Any, particles: int | None, iterations: int | None, settings: Mapping[str, Any] | None, refine: bool
) -> list[Solver]:
    sized = {name: value for name, value in (("particles", particles), ("iterations", iterations)) if value is not None}
    listed = methods if isinstance(methods, list | tuple) else [methods]
    return configure(listed, sized | dict(settings or {}), refine=refine)


def _certificate(certify: bool, gap: float | None, time_limit: float | None) -> Certificate | None:
    given = {name: value for name, value in (("gap", gap), ("time_limit", time_limit)) if value is not None}
    if given and not certify:
        raise InputError(f"{next(iter(given))} applies only to a certificate; add --certify (certify=True).")
    return Certificate(**given) if certify else None


def _budget(evaluations: int | None, particles: int | None, iterations: int | None) -> int:
    """The evaluations that every solver gets: as given, or what a swarm of the stated size would use."""
    if evaluations is None:
        evaluations = DEFAULT_EVALUATIONS if iterations is None else (particles or 200) * (iterations + 1)
    elif iterations is not None:
        raise InputError("evaluations and iterations both set the length of a run; give one.")
    return whole("evaluations", evaluations, 8, sizes.EVALUATIONS)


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
    demand: float | None = None,
    engine: str | None = None,
) -> Solution:
    """Minimise one objective, with caps on others in `limits`. Raises `InfeasibleError` if nothing is feasible."""
    solvers, certificate = (
        _solvers([solver], particles, iterations, settings, refine),
        _certificate(certify, gap, time_limit),
    )
    loaded = load(case, demand=demand, engine=engine)
    goal = minimising(loaded._problem, objective, limits or {})
    options = {
        "objective": objective,
        "limits": goal.caps,
        "seed": seed,
        "certify": certify,
        "gap": gap,
        "time_limit": time_limit,
    }

    def work() -> Result:
        return solve_goal(loaded._problem, goal, solvers[0], seed, certificate)

    return cast(Solution, recorded("solve", loaded, solvers, options, work))


def compromise(
    case: Any,
    objectives: Sequence[str] | None = None,
    *,
    goals: Ranges | None = None,
    limits: Mapping[str, float] | None = None,
    solver: Any = "auto",
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    cross_check: bool = False,
    demand: float | None = None,
    engine: str | None = None,
) -> Compromise:
    """The fuzzy max-min compromise. `goals` gives (best, worst) for any objective; the payoff table gives the rest."""
    solvers, loaded = (
        _solvers([solver], particles, iterations, settings, refine),
        load(case, demand=demand, engine=engine),
    )
    given, caps = goals or {}, limits or {}
    names = trade_off_names(loaded._problem, objectives, given, caps)
    options = {"objectives": names, "goals": given, "limits": caps, "seed": seed, "cross_check": cross_check}

    def work() -> Result:
        return find_compromise(loaded._problem, names, given, caps, solvers[0], seed, cross_check=cross_check)

    return cast(Compromise, recorded("compromise", loaded, solvers, options, work))


def pareto(
    case: Any,
    objectives: Sequence[str] | None = None,
    *,
    solvers: Sequence[Any] = ("auto", "nsga2"),
    points: int = 100,
    evaluations: int | None = None,
    goals: Ranges | None = None,
    limits: Mapping[str, float] | None = None,
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    demand: float | None = None,
    engine: str | None = None,
) -> Fronts:
    """A front of up to `points` from each solver, compared on one scale, which `goals` can fix."""
    chosen, budget = _solvers(solvers, particles, None, settings, refine), _budget(evaluations, particles, iterations)
    loaded, given, caps = load(case, demand=demand, engine=engine), goals or {}, limits or {}
    names = trade_off_names(loaded._problem, objectives, given, caps)
    size = {"seed": seed, "points": whole("points", points, 2, sizes.FRONT_POINTS), "evaluations": budget}

    def work() -> Result:
        return find_fronts(loaded._problem, names, given, caps, chosen, **size)

    return cast(
        Fronts, recorded("pareto", loaded, chosen, {"objectives": names, "goals": given, "limits": caps} | size, work)
    )


def compare(
    case: Any,
    objective: str = "cost",
    *,
    solvers: Sequence[Any] = ("pso", "tvac"),
    runs: int = 30,
    evaluations: int | None = None,
    objectives: Sequence[str] | None = None,
    goals: Ranges | None = None,
    limits: Mapping[str, float] | None = None,
    seed: int = 0,
    particles: int | None = None,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Any = None,
    demand: float | None = None,
    engine: str | None = None,
) -> Comparison:
    """Run each solver on seeds from `seed` up, all with one budget. `objective` may also be "satisfaction"."""
    chosen, budget = _solvers(solvers, particles, None, settings, refine), _budget(evaluations, particles, iterations)
    count = whole("runs", runs, 1, sizes.RUNS // len(chosen))
    first, workers = whole("seed", seed, 0, sizes.SEED - count), Workers(jobs, scheduler, executor)
    loaded = load(case, demand=demand, engine=engine)
    options = {"objective": objective, "objectives": objectives, "goals": goals, "limits": limits}

    def work() -> Result:
        goal, ranges = shared_goal(loaded._problem, objective, objectives, goals or {}, limits or {})
        return compare_solvers(
            Contest(loaded._problem, objective, goal, ranges, chosen, range(first, first + count), budget), workers
        )

    return cast(
        Comparison,
        recorded("compare", loaded, chosen, options | {"runs": runs, "evaluations": budget, "seed": seed}, work),
    )


def check(
    case: Any,
    point: str | os.PathLike[str] | None = None,
    *,
    p_mw: Numbers = None,
    vm_pu: Numbers = None,
    taps: Numbers = None,
    shunt_mvar: Numbers = None,
    q_mvar: Numbers = None,
    x: Numbers = None,
    columns: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    enforce_q_limits: bool = False,
    certify: bool = False,
    objective: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    demand: float | None = None,
) -> Solution:
    """What a point comes to, and each limit that it breaks. Give a `point` file, lists by unit, or pymoo's `x`."""
    certificate, loaded = _certificate(certify, gap, time_limit), load(case, demand=demand)
    if objective and not certify:
        raise InputError("objective says what to certify; add --certify (certify=True).")
    lists = {"p_mw": p_mw, "vm_pu": vm_pu, "taps": taps, "shunt_mvar": shunt_mvar, "q_mvar": q_mvar, "x": x}
    given = {name: np.ravel(values).tolist() for name, values in lists.items() if values is not None}
    problem = loaded._problem
    if point is not None and not isinstance(point, str | os.PathLike):
        raise InputError("point is a file's path; pass numbers as p_mw=[...].")
    assignments = Assignments(columns, POINT_KEYS)
    names = [unit.name for unit in loaded.units]
    with recording() as reading, located(loaded.name if point is None else point):
        stated = {} if point is None else read_point(Path(point), names, slack_names(problem), assignments)
        assignments.require_all_met()
        if twice := set(stated) & set(given):
            raise InputError(f"{min(twice)} is given both in the file and as an option; keep one.")
        given |= stated
        solution = check_point(problem, given, tolerance, enforce_q_limits=enforce_q_limits)
    solution = replace(solution, notes=(*reading.notes, *solution.notes))

    def work() -> Result:
        if certificate is None:
            return solution
        goal = minimising(problem, objective or "cost", {})
        bound = solve_goal(problem, goal, Solver("auto"), 0, certificate).lower_bound
        return solution if bound is None else with_bound(solution, goal.objectives[0], bound)

    options = {"tolerance": tolerance, "enforce_q_limits": enforce_q_limits, "certify": certify, "objective": objective}
    options |= {"gap": gap, "time_limit": time_limit}
    return cast(Solution, recorded("check", loaded, [], given | options, work, reading.files))


def _conducted(name: str, plan: StudyPlan, workers: Workers, store: RunStore) -> Study:
    record = conduct(plan.title, plan.plans, workers, store)
    record = replace(
        record,
        experiments=tuple(map(with_loss_warning, record.experiments)),
        notes=plan.notes,
        versions=package_versions(),
        command=shlex.join(["moed", "run", name]),
    )
    return cast(Study, published(record, plan.files))


def run_study(
    study: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    formats: Sequence[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Any = None,
) -> Study:
    """Run a bundled study or a study file. With `out`, runs are saved there as they finish, and a rerun continues."""
    workers, name = Workers(jobs, scheduler, executor), os.fspath(study)
    if out is not None:
        require_writable(Path(out))
    plan = read_study(name)
    with located(name):
        require_formats([*formats, *plan.outputs])
    if out is None:
        return _conducted(name, plan, workers, RunStore(None))
    formats = formats or plan.outputs
    folder = ResultFolder(Path(out), plan.files)
    require_room_for_study(folder, [own.contest.problem.summary for own in plan.plans], formats)
    require_writable(folder.path / RUNS_FOLDER)
    with folder.locked(patience_seconds=0):
        result = _conducted(name, plan, workers, RunStore(folder.path / RUNS_FOLDER))
        write_result(result, folder, formats)
    return result
