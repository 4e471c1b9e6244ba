"""Studies: many comparisons, resumable, and set beside what a paper printed."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import NamedTuple, Protocol

from moed.analysis.added import RuledOut
from moed.analysis.comparison import ComparisonPlan
from moed.analysis.front_comparison import FrontComparisonPlan
from moed.analysis.fuzzy import satisfaction_bound
from moed.analysis.pareto import ruled_out_by
from moed.analysis.ranking import ranking_of
from moed.analysis.records import HYPERVOLUME, Claim, Comparison, Experiment, Replay, Study
from moed.analysis.single import check_point
from moed.analysis.workers.choice import Workers
from moed.analysis.workers.tasks import Task, solution_of, without_case
from moed.case.devices import Point
from moed.core.errors import InfeasibleError
from moed.core.progress import working
from moed.problem.models import separable_model
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import Certificate, with_upper_bound
from moed.solvers.conclusion import conclude
from moed.solvers.run import generator, run
from moed.systems.forms import Obstacle

# A run takes the place of auto's optimum only if it is better by this share, so that rounding costs no certificate.
_LEAST_LEAD = 1e-7
# The search for the optimum is stored under a seed that no run can have.
_OPTIMUM_KEY_SEED = -1


class Store(Protocol):
    """Finished runs, found again only for the very same case, criterion, solver, seed and budget."""

    def load(self, problem: Problem, task: Task) -> Solution | None:
        """The saved run, if there is one."""

    def save(self, problem: Problem, task: Task, solution: Solution) -> None:
        """Keep a run."""


class Printed(NamedTuple):
    """A figure from a paper, with its point if the paper gives one."""

    source: str
    solver: str | None
    value: float | None
    point: Point


@dataclass(frozen=True, kw_only=True)
class ExperimentPlan:
    """One experiment, ready to run. Each of `claims` is a pair of labels, the better solver's first."""

    title: str
    comparison: ComparisonPlan
    wants_optimum: bool
    certificate: Certificate | None
    printed: Sequence[Printed]
    claims: Sequence[tuple[str, str]]
    notes: tuple[str, ...]


def _default_certificate(plan: ComparisonPlan) -> Certificate | None:
    """One objective on a dispatch is certified unasked, as that takes moments."""
    is_separable = not isinstance(separable_model(plan.problem, plan.criterion), Obstacle)
    return Certificate() if is_separable and not plan.criterion.maximised else None


def _find_optimum(plan: ComparisonPlan, solver: Solver, certificate: Certificate | None) -> Solution:
    if certificate is None or plan.scale is None:
        return solution_of(plan.problem, Task(0, plan.criterion, solver, seed=0, budget=None, certificate=certificate))
    started = time.perf_counter()
    search = run(plan.problem, plan.criterion, solver, generator(0))
    bound = satisfaction_bound(search, plan.scale, plan.criterion.caps, certificate)
    solution = conclude(search, solver, seed=0, started=started)
    return with_upper_bound(solution, plan.scale.satisfaction(solution), bound) if solution.feasible else solution


def _autos_optimum(experiment: ExperimentPlan, store: Store) -> Solution:
    """`auto`'s answer, with its bound if it has one."""
    plan = experiment.comparison
    certificate = experiment.certificate or _default_certificate(plan)
    solver = Solver("auto", label="optimum")
    # Another gap or time limit gives another bound, so it must not find this run in the store.
    stored_as = replace(solver, label=f"optimum, {certificate}")
    task = Task(case=0, criterion=plan.criterion, solver=stored_as, seed=_OPTIMUM_KEY_SEED, budget=None)
    if (saved := store.load(plan.problem, task)) is not None:
        return saved
    solution = without_case(_find_optimum(plan, solver, certificate))
    store.save(plan.problem, task, solution)
    return solution


def _best_known(plan: ComparisonPlan, autos: Solution, runs: Sequence[Solution]) -> Solution | None:
    """Return auto's answer, unless a checked run is better by more than rounding."""
    leader = plan.best_among([run for run in runs if run.feasible])
    if leader is None or not autos.feasible:
        return autos if autos.feasible else leader
    value = plan.value(leader) or 0.0
    lead = plan.criterion.shown((plan.value(autos) or 0.0) - value)
    return leader if lead > _LEAST_LEAD * abs(value) else autos


class _Yardstick(NamedTuple):
    """What an experiment's runs are compared with.

    Attributes:
        autos: The answer of the solver auto.
        bound: The value that no feasible point can beat, if one was proven.
        is_ruled_out: Says whether the objectives in a row of an added table beat what was proven.
    """

    autos: Solution | None = None
    bound: float | None = None
    is_ruled_out: RuledOut | None = None


def _yardstick_of_fronts(plan: FrontComparisonPlan) -> _Yardstick:
    proven = plan.reference
    if proven is None or proven.front_bound is None:
        return _Yardstick(without_case(plan.reference_run))
    bound = proven.hypervolume_bound if plan.criterion.label == HYPERVOLUME else None
    return _Yardstick(without_case(plan.reference_run), bound, ruled_out_by(proven.front_bound, plan.ranges))


def _yardstick(experiment: ExperimentPlan, store: Store) -> _Yardstick:
    plan = experiment.comparison
    if not experiment.wants_optimum:
        return _Yardstick()
    if isinstance(plan, FrontComparisonPlan):
        return _yardstick_of_fronts(plan)
    autos = _autos_optimum(experiment, store)
    bound = autos.upper_bound if plan.criterion.maximised else autos.lower_bound
    if bound is None:
        return _Yardstick(autos)

    def is_ruled_out(objectives: Mapping[str, float]) -> bool:
        value = plan.value(replace(autos, objectives=objectives))
        return value is not None and plan.criterion.shown(value - bound) < 0

    return _Yardstick(autos, bound, is_ruled_out)


def _replay(plan: ComparisonPlan, printed: Printed) -> Replay:
    point = check_point(plan.problem, printed.point, also=plan.criterion.objectives) if printed.point else None
    value = plan.value(point) if point else None
    return Replay(source=printed.source, solver=printed.solver, printed=printed.value, value=value, point=point)


def judged_claim(comparison: Comparison, better: str, worse: str) -> Claim:
    """What a comparison's rank test says of the claim that one solver beats another."""
    test = next((test for test in comparison.tests if {test.first, test.second} == {better, worse}), None)
    if test is None:
        return Claim(better, worse, "cannot be tested with one run")
    findings = {
        better: "holds",
        worse: f"does not hold: {worse} is better",
        None: "does not hold: no significant difference",
    }
    return Claim(better, worse, f"{findings[test.better]} (p = {test.p_holm:.2g})")


def _experiment(experiment: ExperimentPlan, runs: Sequence[Solution], store: Store) -> Experiment:
    plan = experiment.comparison
    notes = list(experiment.notes)
    try:
        plan.problem.require_servable()
    except InfeasibleError as error:
        notes.append(str(error))
    autos, bound, is_ruled_out = _yardstick(experiment, store)
    comparison = plan.result(runs, is_ruled_out)
    comparison = replace(comparison, notes=(*notes, *comparison.notes))
    optimum = None if autos is None else _best_known(plan, autos, runs)
    return Experiment(
        **{each.name: getattr(comparison, each.name) for each in fields(comparison)},
        title=experiment.title,
        optimum=optimum,
        optimum_value=None if optimum is None else plan.value(optimum),
        bound=bound,
        replays=tuple(_replay(plan, printed) for printed in experiment.printed),
        claims=tuple(judged_claim(comparison, better, worse) for better, worse in experiment.claims),
    )


def _complete_runs(
    problems: Sequence[Problem], tasks: Sequence[Task], workers: Workers, store: Store
) -> tuple[list[Solution], int]:
    """The solution of every task, and how many came from the store. A failed run is not saved: a rerun retries it."""
    stored = {number: store.load(problems[task.case], task) for number, task in enumerate(tasks)}
    runs = {number: solution for number, solution in stored.items() if solution is not None}
    missing = [number for number in stored if number not in runs]
    with working("runs", len(missing)) as advance:
        for position, solution in workers.run(problems, [tasks[number] for number in missing]):
            task = tasks[missing[position]]
            runs[missing[position]] = solution
            if solution.status != "failed":
                store.save(problems[task.case], task, solution)
            advance()
    return [runs[number] for number in stored], len(tasks) - len(missing)


def conduct(title: str, plans: Sequence[ExperimentPlan], workers: Workers, store: Store) -> Study:
    """Run what the store lacks, saving each run as it finishes, and put the experiments together."""
    started = time.perf_counter()
    plans = [replace(plan, comparison=plan.comparison.prepared()) for plan in plans]
    problems = list({id(plan.comparison.problem): plan.comparison.problem for plan in plans}.values())
    case_numbers = {id(problem): number for number, problem in enumerate(problems)}
    batches = [plan.comparison.tasks(case_numbers[id(plan.comparison.problem)]) for plan in plans]
    runs, reused = _complete_runs(problems, [task for batch in batches for task in batch], workers, store)
    remaining = iter(runs)
    experiments = tuple(
        _experiment(plan, list(islice(remaining, len(batch))), store)
        for plan, batch in zip(plans, batches, strict=True)
    )
    return Study(
        title=title,
        experiments=experiments,
        ranking=ranking_of(experiments),
        reused=reused,
        seconds=time.perf_counter() - started,
    )
