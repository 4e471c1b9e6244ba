"""Fronts from several solvers, compared on one scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import moocore
import numpy as np

from moed.analysis import indicators
from moed.analysis.records import Front, Fronts, Normalisation
from moed.analysis.satisfaction import SUM, Preferences, Scale
from moed.analysis.single import solve_goal
from moed.model.arrays import Floats
from moed.model.errors import WARNING, InfeasibleError
from moed.model.goal import Goal, Ranges, conflicts, span_of
from moed.model.problem import Problem
from moed.model.search import Search
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver, label_of, method_of
from moed.solvers.conclusion import checked
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.strategies import find_front, solve_goals
from moed.solvers.methods import FrontBy
from moed.solvers.run import generator, with_room_for
from moed.swarm.archive import REFERENCE

# Two scales that put every extreme within this of one place have one compromise.
_SAME_SCALE = 1e-6
# Further than any two scaled points lie apart.
_LAST_RESORT = 1e6


def _values(solutions: Sequence[Solution], names: Sequence[str]) -> Floats:
    """(solutions, objectives)."""
    return np.array([[solution.objectives[name] for name in names] for solution in solutions]).reshape(-1, len(names))


def _non_dominated(solutions: Sequence[Solution], names: Sequence[str]) -> list[Solution]:
    if len(solutions) < 2:
        return list(solutions)
    is_kept = moocore.is_nondominated(_values(solutions, names))
    return [solution for solution, kept in zip(solutions, is_kept, strict=True) if kept]


def _checked_points(search: Search, x: Floats, solver: Solver, seed: int) -> list[Solution]:
    """Those of some points that the reference method finds feasible."""
    solutions = checked(search.problem, search.goal, x)
    return [replace(solution, solver=label_of(solver), seed=seed) for solution in solutions if solution.feasible]


def _in_order(solutions: Sequence[Solution], names: Sequence[str]) -> tuple[Solution, ...]:
    return tuple(sorted(_non_dominated(solutions, names), key=lambda solution: solution.objectives[names[0]]))


def _unmeasured_front(search: FrontSearch, solver: Solver, seed: int, evaluations: int) -> Front:
    """One solver's points, each checked by the reference method and still non-dominated on its figures."""
    started = time.perf_counter()
    x = find_front(search, solver, generator(seed), evaluations)
    return Front(
        solutions=_in_order(_checked_points(search, x, solver, seed), search.names),
        hypervolume=0.0,
        igd_plus=None,
        spacing=None,
        coverage={},
        compromise=None,
        satisfaction=None,
        evaluations=search.evaluations,
        seconds=time.perf_counter() - started,
        stages=tuple(search.stages),
    )


def _scaled(solutions: Sequence[Solution], ranges: Ranges) -> Floats:
    """The objectives, from 0 at their best to 1 at their worst."""
    ideal = np.array([best for best, _ in ranges.values()])
    spans = np.array([span_of(best, worst) for best, worst in ranges.values()])
    points: Floats = (_values(solutions, list(ranges)) - ideal) / spans
    # Within an objective's noise, no point is better than another.
    is_held = [not conflicts(*ends) for ends in ranges.values()]
    points[:, is_held] = points[:, is_held].clip(min=0.0)
    return points


def _with_room_for(solutions: Sequence[Solution], added: Sequence[Solution], search: FrontSearch) -> list[Solution]:
    """Both together. Where that is too many, an added point replaces its nearest neighbour that is no extreme."""
    merged = _non_dominated([*solutions, *added], search.names)
    for newcomer in added:
        if len(merged) <= search.points:
            break
        places = _scaled([newcomer, *merged], search.ranges)
        distances = np.linalg.norm(places[1:] - places[0], axis=1)
        distances[[any(point is each for each in added) for point in merged]] = _LAST_RESORT
        distances[np.r_[places[1:].argmin(axis=0), places[1:].argmax(axis=0)]] += 2 * _LAST_RESORT
        del merged[int(distances.argmin())]
    return merged


def _with_compromises(front: Front, search: FrontSearch, shared: Scale, solver: Solver, seed: int) -> Front:
    """A front that holds the compromise on the fronts' shared scale, and the one on its own payoff table."""
    started = time.perf_counter()
    extremes = [front.solutions[row] for row in _values(front.solutions, search.names).argmin(axis=0)]
    own = shared.preferences.scale_among(search.problem, search.names, extremes)
    is_same = np.allclose(_scaled(extremes, own.ranges), _scaled(extremes, shared.ranges), rtol=0, atol=_SAME_SCALE)
    goals = [scale.goal(search.goal.caps) for scale in ([shared] if is_same else [shared, own])]
    added = _checked_points(search, solve_goals(search, goals, solver, generator(seed)), solver, seed)
    return replace(
        front,
        solutions=_in_order(_with_room_for(front.solutions, added, search), search.names),
        evaluations=search.evaluations,
        seconds=front.seconds + time.perf_counter() - started,
        stages=tuple(search.stages),
    )


def measured(fronts: Mapping[str, Front], scale: Scale) -> dict[str, Front]:
    """The fronts with their indicators on one scale. IGD+ is measured against the best of them all."""
    names = list(scale.ranges)
    scaled = partial(_scaled, ranges=scale.ranges)
    best_known = scaled(_best_of_all(fronts, names))
    points = {label: scaled(front.solutions) for label, front in fronts.items()}

    def with_indicators(label: str, front: Front) -> Front:
        compromise = indicators.fuzzy_best(points[label], by_sum=scale.preferences.rule == SUM)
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
    return _non_dominated([solution for front in fronts.values() for solution in front.solutions], names)


def _notes_on_outages(problem: Problem, goal: Goal, seed: int) -> tuple[str, ...]:
    """Why there is no front, if the problem has outages, as some of them are the usual cause."""
    try:
        if problem.outage_count:
            solve_goal(problem, goal, Solver("auto"), seed)
    except InfeasibleError as error:
        return (WARNING + " ".join(map(str.strip, str(error).splitlines())),)
    return ()


def find_fronts(
    problem: Problem,
    names: Sequence[str],
    preferences: Preferences,
    caps: Mapping[str, float],
    solvers: Sequence[Solver],
    *,
    seed: int,
    points: int,
    evaluations: int,
) -> Fronts:
    """Each solver's front of up to `points` points, from `evaluations` each.

    An objective's scale comes from the user's goal, or else from the non-dominated points of all fronts together.
    """
    started = time.perf_counter()
    problem.require_servable()
    problem = with_room_for(problem, [Goal.minimise(name, caps) for name in names])
    searches = {label_of(solver): (FrontSearch(problem, names, caps, points), solver) for solver in solvers}
    fronts = {label: _unmeasured_front(*found_by, seed, evaluations) for label, found_by in searches.items()}
    normalisation = None
    if best_known := _best_of_all(fronts, names):
        scale = preferences.scale_among(problem, names, best_known)
        for label, (search, solver) in searches.items():
            if method_of(solver).front_by is FrontBy.EVERY_MEANS and fronts[label].solutions:
                fronts[label] = _with_compromises(fronts[label], search, scale, solver, seed)
        fronts = measured(fronts, scale)
        normalisation = Normalisation(
            ideal={name: best for name, (best, _) in scale.ranges.items()},
            nadir={name: worst for name, (_, worst) in scale.ranges.items()},
            reference=REFERENCE,
        )
    return Fronts(
        case=problem.summary,
        seed=seed,
        objectives=tuple(names),
        fronts=fronts,
        normalisation=normalisation,
        rule=preferences.recorded_rule,
        notes=() if normalisation else _notes_on_outages(problem, Goal.minimise(names[0], caps), seed),
        seconds=time.perf_counter() - started,
    )
