"""The checked points of a front, and their objectives as arrays."""

from collections.abc import Sequence
from dataclasses import replace

import moocore
import numpy as np

from moed.core.arrays import Floats
from moed.criteria.memberships import Ranges, conflicts, span_of
from moed.results.front_bound import Rows
from moed.results.solution import Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.conclusion import checked
from moed.solvers.search import Search


def values_of(solutions: Sequence[Solution], names: Sequence[str]) -> Floats:
    """Return the objectives `names` of some points, shaped (points, objectives)."""
    return np.array([[solution.objectives[name] for name in names] for solution in solutions]).reshape(-1, len(names))


def as_rows(values: Floats) -> Rows:
    """Return a matrix as results hold it."""
    return tuple(map(tuple, values.tolist()))


def scaled(values: Floats | Rows, ranges: Ranges) -> Floats:
    """Return rows of objectives on the scale that runs from 0 at their best to 1 at their worst."""
    ideal = np.array([best for best, _ in ranges.values()])
    spans = np.array([span_of(best, worst) for best, worst in ranges.values()])
    points: Floats = (np.reshape(values, (-1, len(ranges))) - ideal) / spans
    # Within an objective's noise, no point is better than another.
    is_held = [not conflicts(*ends) for ends in ranges.values()]
    points[:, is_held] = points[:, is_held].clip(min=0.0)
    return points


def scaled_points(solutions: Sequence[Solution], ranges: Ranges) -> Floats:
    """Return the `scaled` objectives of some points."""
    return scaled(values_of(solutions, list(ranges)), ranges)


def non_dominated(solutions: Sequence[Solution], names: Sequence[str]) -> list[Solution]:
    """Return the points that no other beats in every objective, without repeats."""
    if len(solutions) < 2:
        return list(solutions)
    is_kept = moocore.is_nondominated(values_of(solutions, names))
    return [solution for solution, kept in zip(solutions, is_kept, strict=True) if kept]


def front_among(solutions: Sequence[Solution], names: Sequence[str]) -> tuple[Solution, ...]:
    """Return the non-dominated points, in the order of the first objective."""
    return tuple(sorted(non_dominated(solutions, names), key=lambda solution: solution.objectives[names[0]]))


def checked_points(search: Search, x: Floats, solver: Solver, seed: int) -> list[Solution]:
    """Return those rows of `x` that the reference method finds feasible."""
    solutions = checked(search.problem, search.criterion, x)
    return [replace(solution, solver=label_of(solver), seed=seed) for solution in solutions if solution.feasible]
