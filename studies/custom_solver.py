"""Your own solver, compared with TVAC-PSO at one budget."""

import numpy as np

import moed


def cross_entropy(problem, goal, rng):
    """Sample, keep the best fifth, and sample around those. moed stops the loop when the budget is spent."""
    mean, spread = (problem.lower + problem.upper) / 2, (problem.upper - problem.lower) / 2
    for _ in range(200):
        x = problem.repair(rng.normal(mean, spread, (100, len(mean))))
        value, violation = goal.score(problem.evaluate(x))
        elite = x[np.lexsort((value, violation))[:20]]
        mean, spread = elite.mean(axis=0), 0.7 * spread + 0.3 * elite.std(axis=0)
    return mean


table = moed.compare("gaing15", solvers=[cross_entropy, "tvac"], runs=10, evaluations=10_000)
print(table.to_frame())
