"""A multi-objective algorithm of one's own: differential evolution with non-dominated sorting."""

import moocore
import numpy as np

import moed


def crowding(objectives):
    """Return each point's distance to its neighbours along every objective. The extremes count as infinitely far."""
    distances = np.zeros(len(objectives))
    for column in objectives.T:
        order = np.argsort(column)
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1.0)
        distances[order[[0, -1]]] = np.inf
    return distances


def survivors(objectives, violation, count):
    """Return the rows to keep: feasible ones first, then by Pareto rank, and then the least crowded."""
    rank = moocore.pareto_rank(objectives)
    spread = np.zeros(len(rank))
    for level in np.unique(rank):
        spread[rank == level] = crowding(objectives[rank == level])
    return np.lexsort((-spread, rank, violation))[:count]


@moed.finds_front
def my_de(problem, goal, rng, size=50, scale=0.5, crossover=0.9):
    """Evolve a population until the budget is spent, and return it. Its last three keywords are its settings."""
    x = problem.repair(rng.uniform(problem.lower, problem.upper, (size, len(problem.lower))))
    objectives, _, violation = problem.evaluate(x)
    for _ in range((problem.budget or 10_000) // size - 1):
        base, first, second = x[rng.integers(size, size=(3, size))]
        mutants = base + scale * (first - second)
        trials = problem.repair(np.where(rng.random(x.shape) < crossover, mutants, x))
        found = problem.evaluate(trials)
        x = np.vstack([x, trials])
        objectives = np.vstack([objectives, found.objectives])
        violation = np.concatenate([violation, found.violation])
        kept = survivors(objectives, violation, size)
        x, objectives, violation = x[kept], objectives[kept], violation[kept]
    return x
