"""Fronts from several solvers, compared on one scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import moocore
import numpy as np
from scipy.spatial import KDTree

from moed.analysis.fuzzy import memberships_of
from moed.analysis.records import Front, Fronts, Normalisation
from moed.model.arrays import Floats
from moed.model.goal import Ranges, span_of
from moed.model.problem import Problem
from moed.model.solution import Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.fronts import FrontSearch, find_front
from moed.solvers.run import checked, generator
from moed.swarm.archive import REFERENCE


def _values(solutions: Sequence[Solution], names: Sequence[str]) -> Floats:
    return np.array([[solution.objectives[name] for name in names] for solution in solutions]).reshape(-1, len(names))


def _non_dominated(points: Floats) -> np.ndarray:
    return np.flatnonzero(moocore.is_nondominated(points)) if len(points) > 1 else np.arange(len(points))


def spacing(points: Floats) -> float | None:
    """Schott's spacing: the standard deviation of each point's city-block distance to its nearest neighbour."""
    return float(np.std(KDTree(points).query(points, k=2, p=1)[0][:, 1], ddof=1)) if len(points) > 1 else None


def coverage(points: Floats, others: Floats) -> float | None:
    """The share of `others` that some point dominates or equals."""
    return float(np.mean([(points <= other).all(axis=1).any() for other in others])) if len(others) else None


def _unmeasured_front(search: FrontSearch, solver: Solver, seed: int, evaluations: int) -> Front:
    """One solver's points, each checked by the reference method and still non-dominated on its figures."""
    started = time.perf_counter()
    x = find_front(search, solver, generator(seed), evaluations)
    found = [
        replace(own, solver=label_of(solver), seed=seed)
        for own in checked(search.problem, search.goal, x)
        if own.feasible
    ]
    kept = [found[k] for k in _non_dominated(_values(found, search.names))]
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


def _measured(fronts: Mapping[str, Front], ranges: Ranges, combined: Floats) -> dict[str, Front]:
    ideal, spans = np.array([(best, span_of(best, worst)) for best, worst in ranges.values()]).T
    points = {label: (_values(front.solutions, list(ranges)) - ideal) / spans for label, front in fronts.items()}
    measured = dict(fronts)
    for label, own in points.items():
        if len(own):
            satisfactions = [min(memberships_of(solution, ranges).values()) for solution in fronts[label].solutions]
            best = int(np.lexsort((own.sum(axis=1), own.max(axis=1)))[0])
            measured[label] = replace(
                fronts[label],
                hypervolume=float(moocore.hypervolume(own, ref=np.full(len(ranges), REFERENCE))),
                igd_plus=float(moocore.igd_plus(own, ref=(combined - ideal) / spans)),
                spacing=spacing(own),
                coverage={other: coverage(own, theirs) for other, theirs in points.items() if other != label},
                compromise=best,
                satisfaction=satisfactions[best],
            )
    return measured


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
    """Each solver's front. The scale comes from `goals`, or else from the non-dominated points of all fronts."""
    started = time.perf_counter()
    problem.require_servable()
    fronts = {
        label_of(solver): _unmeasured_front(FrontSearch(problem, names, caps, points), solver, seed, evaluations)
        for solver in solvers
    }
    combined = _values([solution for front in fronts.values() for solution in front.solutions], names)
    combined, normalisation = combined[_non_dominated(combined)], None
    if len(combined):
        ranges = {name: goals.get(name, (own.min(), own.max())) for name, own in zip(names, combined.T, strict=True)}
        fronts = _measured(fronts, ranges, combined)
        ideal, nadir = ({name: float(pair[end]) for name, pair in ranges.items()} for end in range(2))
        normalisation = Normalisation(ideal, nadir, REFERENCE)
    return Fronts(
        case=problem.summary,
        seed=seed,
        objectives=tuple(names),
        fronts=fronts,
        normalisation=normalisation,
        seconds=time.perf_counter() - started,
    )
