"""Fronts from several solvers, compared on one scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from moed.analysis import indicators
from moed.analysis.added import CheckedTable, PointTable, RuledOut, check_table, is_counted
from moed.analysis.front_points import checked_points, front_among, non_dominated, scaled_points, values_of
from moed.analysis.records import Front, Fronts, Normalisation
from moed.analysis.satisfaction import Preferences, Scale
from moed.analysis.single import solve_criterion
from moed.core.errors import WARNING, InfeasibleError, MoedError
from moed.core.tracebacks import users_traceback
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges
from moed.problem.problem import Problem
from moed.results.front_bound import FrontBound
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver, how_run, label_of, method_of
from moed.solvers.certify.certificate import Certificate
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.proof import prove_front, require_provable
from moed.solvers.fronts.strategies import find_front, solve_criteria
from moed.solvers.methods import FrontBy
from moed.solvers.rehearsal import rehearse
from moed.solvers.run import generator, with_room_for
from moed.solvers.swarm.archive import REFERENCE

DEFAULT_POINTS = 100
# Two scales that put every extreme within this of one place have one compromise.
_SAME_SCALE = 1e-6
# Further than any two scaled points lie apart.
_LAST_RESORT = 1e6


@dataclass(frozen=True, kw_only=True)
class FrontsPlan:
    """The fronts to find: one of up to `points` points for each solver, from `evaluations` each.

    Attributes:
        names: The objectives that are traded off.
        added: Tables of fronts that were made elsewhere, by label.
        certificate: If given, what no feasible point can reach is proven too.
    """

    problem: Problem
    names: Sequence[str]
    preferences: Preferences
    caps: Mapping[str, float]
    solvers: Sequence[Solver]
    seed: int
    points: int
    evaluations: int
    added: Mapping[str, PointTable] = field(default_factory=dict)
    certificate: Certificate | None = None


_EMPTY_FRONT = Front(
    solutions=(),
    hypervolume=0.0,
    igd_plus=None,
    spacing=None,
    coverage={},
    compromise=None,
    satisfaction=None,
    evaluations=0,
    seconds=0.0,
    stages=(),
)


def _unmeasured_front(plan: FrontsPlan, search: FrontSearch, solver: Solver) -> Front:
    """Return one solver's points, each checked by the reference method and still non-dominated on its figures.

    An error in a user's code is recorded in an empty front, so that it costs no other solver's.
    """
    if len(plan.solvers) > 1:
        rehearse(search.problem, search.criterion, solver)
    started = time.perf_counter()
    try:
        x = find_front(search, solver, generator(plan.seed), plan.evaluations)
        front = replace(_EMPTY_FRONT, solutions=front_among(checked_points(search, x, solver, plan.seed), plan.names))
    except (Exception, SystemExit) as error:
        failure = users_traceback(error)
        if isinstance(error, MoedError) or failure is None or len(plan.solvers) == 1:
            raise
        front = replace(_EMPTY_FRONT, failure=failure)
    return replace(
        front,
        evaluations=search.evaluations,
        seconds=time.perf_counter() - started,
        stages=tuple(search.stages),
        run_as=how_run(solver, for_front=True),
        repair_share=search.repair_share or None,
    )


def _added_tables(plan: FrontsPlan) -> dict[str, CheckedTable]:
    """Return the checked rows of each added front. Each run of a table is a front of its own."""
    criterion = Criterion.each_of(plan.names, plan.caps)
    tables: dict[str, CheckedTable] = {}
    for label, table in plan.added.items():
        runs = check_table(plan.problem, table, criterion).by_run()
        tables |= {label if len(runs) == 1 else f"{label} run {run}": rows for run, rows in runs.items()}
    return tables


def _added_front(label: str, table: CheckedTable, names: Sequence[str]) -> Front:
    counted = [replace(solution, solver=label) for solution in table.solutions if is_counted(solution)]
    return replace(_EMPTY_FRONT, solutions=front_among(counted, names), **vars(table.origin(None)))


def _notes_on_added(label: str, table: CheckedTable, front: Front, points: int) -> list[str]:
    notes = list(table.notes)
    if dominated := sum(map(is_counted, table.solutions)) - len(front.solutions):
        notes.append(f"{label}: {dominated:,} of its rows are left out, as others of them are at least as good.")
    if len(front.solutions) > points:
        notes.append(f"{WARNING}{label} has {len(front.solutions):,} points, and the solvers at most {points:,}.")
    return notes


def _with_room_for(solutions: Sequence[Solution], added: Sequence[Solution], search: FrontSearch) -> list[Solution]:
    """Both together. Where that is too many, an added point replaces its nearest neighbour that is no extreme."""
    merged = non_dominated([*solutions, *added], search.names)
    for newcomer in added:
        if len(merged) <= search.points:
            break
        places = scaled_points([newcomer, *merged], search.ranges)
        distances = np.linalg.norm(places[1:] - places[0], axis=1)
        distances[[any(point is each for each in added) for point in merged]] = _LAST_RESORT
        distances[np.r_[places[1:].argmin(axis=0), places[1:].argmax(axis=0)]] += 2 * _LAST_RESORT
        del merged[int(distances.argmin())]
    return merged


def _with_compromises(front: Front, search: FrontSearch, shared: Scale, solver: Solver, seed: int) -> Front:
    """A front that holds the compromise on the fronts' shared scale, and the one on its own payoff table."""
    started = time.perf_counter()
    extremes = [front.solutions[row] for row in values_of(front.solutions, search.names).argmin(axis=0)]
    own = shared.preferences.scale_among(search.problem, search.names, extremes)
    is_same = np.allclose(
        scaled_points(extremes, own.ranges), scaled_points(extremes, shared.ranges), rtol=0, atol=_SAME_SCALE
    )
    criteria = [scale.criterion(search.criterion.caps) for scale in ([shared] if is_same else [shared, own])]
    added = checked_points(search, solve_criteria(search, criteria, solver, generator(seed)), solver, seed)
    return replace(
        front,
        solutions=front_among(_with_room_for(front.solutions, added, search), search.names),
        evaluations=search.evaluations,
        seconds=front.seconds + time.perf_counter() - started,
        stages=tuple(search.stages),
    )


def measured(fronts: Mapping[str, Front], scale: Scale) -> dict[str, Front]:
    """The fronts with their indicators on one scale. IGD+ is measured against the best of them all."""
    names = list(scale.ranges)
    scaled = partial(scaled_points, ranges=scale.ranges)
    best_known = scaled(_best_of_all(fronts, names))
    points = {label: scaled(front.solutions) for label, front in fronts.items()}

    def with_indicators(label: str, front: Front) -> Front:
        compromise = indicators.fuzzy_best(points[label], scale.rule)
        return replace(
            front,
            hypervolume=indicators.hypervolume(points[label]),
            igd_plus=indicators.igd_plus(points[label], best_known),
            spacing=indicators.spacing(points[label]),
            coverage={other: indicators.coverage(points[label], points[other]) for other in fronts if other != label},
            compromise=compromise,
            satisfaction=scale.satisfaction(front.solutions[compromise]),
        )

    return {label: with_indicators(label, front) if front.solutions else front for label, front in fronts.items()}


def _best_of_all(fronts: Mapping[str, Front], names: Sequence[str]) -> list[Solution]:
    """Return the non-dominated points of all fronts together. Only checked points count."""
    return non_dominated([point for front in fronts.values() for point in front.solutions if point.feasible], names)


def _notes_on_outages(problem: Problem, criterion: Criterion, seed: int) -> tuple[str, ...]:
    """Why there is no front, if the problem has outages, as some of them are the usual cause."""
    try:
        if problem.summary.outage_count:
            solve_criterion(problem, criterion, Solver("auto"), seed)
    except InfeasibleError as error:
        return (WARNING + " ".join(map(str.strip, str(error).splitlines())),)
    return ()


def ruled_out_by(bound: FrontBound, ranges: Ranges) -> RuledOut:
    """Return the test of whether a bound proves a point's objectives to be out of reach."""
    return lambda objectives: bool(bound.gaps(np.array([[objectives[name] for name in ranges]]), ranges)[0] < 0)


def _with_gaps(front: Front, bound: FrontBound, ranges: Ranges) -> Front:
    """Return a front whose checked points say how far any feasible point can beat them in every objective at once."""
    gaps = bound.gaps(values_of(front.solutions, list(ranges)), ranges).tolist()
    solutions = [
        replace(point, gap=max(gap, 0.0)) if point.feasible else point
        for point, gap in zip(front.solutions, gaps, strict=True)
    ]
    return replace(front, solutions=tuple(solutions))


def _proven(
    result: Fronts, plan: FrontsPlan, searches: Sequence[FrontSearch], tables: Mapping[str, CheckedTable]
) -> Fronts:
    """Return the fronts with the bound on the hypervolume, each point's gap, and flags on impossible rows."""
    assert plan.certificate is not None
    assert result.normalisation is not None
    ranges = result.normalisation.ranges
    x = np.vstack([search.selection(plan.points).x for search in searches])
    proof = prove_front(plan.problem, plan.names, plan.caps, ranges, x, plan.certificate)
    result = replace(result, notes=(*result.notes, *proof.notes), certificate=proof.stage)
    if proof.bound is None:
        return result
    fronts = {label: _with_gaps(front, proof.bound, ranges) for label, front in result.fronts.items()}
    for label, table in tables.items():
        fronts[label] = replace(fronts[label], flagged=table.flagged(ruled_out_by(proof.bound, ranges)))
    return replace(result, fronts=fronts, hypervolume_bound=proof.hypervolume_bound, front_bound=proof.bound)


def find_fronts(plan: FrontsPlan) -> Fronts:
    """Find each solver's front, and measure those and any added ones on one scale.

    An objective's scale comes from the user's criterion, or else from the non-dominated points of all fronts together.
    """
    started = time.perf_counter()
    names, caps, seed = plan.names, plan.caps, plan.seed
    if plan.certificate:
        require_provable(plan.problem, names, caps)
    plan.problem.require_servable()
    tables = _added_tables(plan)
    problem = with_room_for(plan.problem, [Criterion.minimise(name, caps) for name in names])
    searches = {label_of(solver): (FrontSearch(problem, names, caps, plan.points), solver) for solver in plan.solvers}
    fronts = {label: _unmeasured_front(plan, *found_by) for label, found_by in searches.items()}
    notes = []
    for label, table in tables.items():
        fronts[label] = _added_front(label, table, names)
        notes += _notes_on_added(label, table, fronts[label], plan.points)
    normalisation = None
    if best_known := _best_of_all(fronts, names):
        scale = plan.preferences.scale_among(problem, names, best_known)
        for label, (search, solver) in searches.items():
            if method_of(solver).front_by is FrontBy.EVERY_MEANS and fronts[label].solutions:
                fronts[label] = _with_compromises(fronts[label], search, scale, solver, seed)
        fronts = measured(fronts, scale)
        normalisation = Normalisation(
            ideal={name: best for name, (best, _) in scale.ranges.items()},
            nadir={name: worst for name, (_, worst) in scale.ranges.items()},
            reference=REFERENCE,
        )
    else:
        notes += _notes_on_outages(problem, Criterion.minimise(names[0], caps), seed)
    result = Fronts(
        case=problem.summary,
        seed=seed,
        objectives=tuple(names),
        fronts=fronts,
        normalisation=normalisation,
        rule=plan.preferences.recorded_rule,
        notes=tuple(notes),
    )
    if plan.certificate and normalisation:
        result = _proven(result, replace(plan, problem=problem), [search for search, _ in searches.values()], tables)
    return replace(result, seconds=time.perf_counter() - started)
