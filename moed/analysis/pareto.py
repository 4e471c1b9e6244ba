"""Fronts from several solvers, compared on one scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import moocore
import numpy as np

from moed.analysis import indicators
from moed.analysis.fuzzy import satisfaction_of
from moed.analysis.records import Front, Fronts, Normalisation
from moed.model.arrays import Floats
from moed.model.goal import Ranges, span_of
from moed.model.problem import Problem
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.conclusion import checked
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.strategies import find_front
from moed.solvers.run import generator
from moed.swarm.archive import REFERENCE


def _values(solutions: Sequence[Solution], names: Sequence[str]) -> Floats:
    """(solutions, objectives)."""
    return np.array([[solution.objectives[name] for name in names] for solution in solutions]).reshape(-1, len(names))


def _non_dominated(solutions: Sequence[Solution], names: Sequence[str]) -> list[Solution]:
    if len(solutions) < 2:
        return list(solutions)
    is_kept = moocore.is_nondominated(_values(solutions, names))
    return [solution for solution, kept in zip(solutions, is_kept, strict=True) if kept]


def _unmeasured_front(search: FrontSearch, solver: Solver, seed: int, evaluations: int) -> Front:
    """One solver's points, each checked by the reference method and still non-dominated on its figures."""
    started = time.perf_counter()
    x = find_front(search, solver, generator(seed), evaluations)
    feasible = [solution for solution in checked(search.problem, search.goal, x) if solution.feasible]
    kept = [
        replace(solution, solver=label_of(solver), seed=seed) for solution in _non_dominated(feasible, search.names)
    ]
    return Front(
        solutions=tuple(sorted(kept, key=lambda solution: solution.objectives[search.names[0]])),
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


def measured(fronts: Mapping[str, Front], ranges: Ranges) -> dict[str, Front]:
    """The fronts with their indicators on the scale of `ranges`. IGD+ is measured against the best of them all."""
    names = list(ranges)
    ideal = np.array([best for best, _ in ranges.values()])
    spans = np.array([span_of(best, worst) for best, worst in ranges.values()])

    def scaled(solutions: Sequence[Solution]) -> Floats:
        points: Floats = (_values(solutions, names) - ideal) / spans
        return points

    best_known = scaled(_best_of_all(fronts, names))
    points = {label: scaled(front.solutions) for label, front in fronts.items()}

    def with_indicators(label: str, front: Front) -> Front:
        compromise = indicators.fuzzy_best(points[label])
        return replace(
            front,
            hypervolume=indicators.hypervolume(points[label]),
            igd_plus=indicators.igd_plus(points[label], best_known),
            spacing=indicators.spacing(points[label]),
            coverage={other: indicators.coverage(points[label], points[other]) for other in fronts if other != label},
            compromise=compromise,
            satisfaction=satisfaction_of(front.solutions[compromise], ranges),
        )

    return {label: with_indicators(label, front) if front.solutions else front for label, front in fronts.items()}


def _best_of_all(fronts: Mapping[str, Front], names: Sequence[str]) -> list[Solution]:
    return _non_dominated([solution for front in fronts.values() for solution in front.solutions], names)


def find_fronts(
    problem: Problem,
    names: Sequence[str],
    goals: Ranges,
    caps: Mapping[str, float],
    solvers: Sequence[Solver],
    *,
    seed: int,
    points: int,
    evaluations: int,
) -> Fronts:
    """Each solver's front of up to `points` points, from `evaluations` each.

    An objective's scale comes from `goals`, or else from the non-dominated points of all fronts together.
    """
    started = time.perf_counter()
    problem.require_servable()
    fronts = {
        label_of(solver): _unmeasured_front(FrontSearch(problem, names, caps, points), solver, seed, evaluations)
        for solver in solvers
    }
    normalisation = None
    if best_known := _best_of_all(fronts, names):
        columns = zip(names, _values(best_known, names).T, strict=True)
        ranges = {name: goals.get(name, (column.min(), column.max())) for name, column in columns}
        fronts = measured(fronts, ranges)
        normalisation = Normalisation(
            ideal={name: float(best) for name, (best, _) in ranges.items()},
            nadir={name: float(worst) for name, (_, worst) in ranges.items()},
            reference=REFERENCE,
        )
    return Fronts(
        case=problem.summary,
        seed=seed,
        objectives=tuple(names),
        fronts=fronts,
        normalisation=normalisation,
        seconds=time.perf_counter() - started,
    )
