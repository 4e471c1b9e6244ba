"""A short run that is thrown away, so that no timed run pays for loading libraries and compiled kernels."""

from contextlib import suppress

from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.solvers.catalogue import Solver, label_of, method_of
from moed.solvers.conclusion import checked
from moed.solvers.methods import LEAST_POPULATION
from moed.solvers.run import generator, run

_EVALUATIONS = 200
_EVALUATIONS_IF_SLOW = 2 * LEAST_POPULATION


def rehearse(problem: Problem, goal: Goal, solver: Solver) -> None:
    """Load whatever a solver needs on a problem, unless this process has done so already.

    A user's own code is never called for this. A plain swarm loads the repair and the load flow in its place.
    """
    method_of(solver)  # This imports pymoo, and tries a user's algorithm to learn its kind.
    performer = solver if isinstance(solver.method, str) else Solver("pso")
    rehearsed = problem.models.setdefault("rehearsed", set())
    if (label_of(performer), goal.objectives) in rehearsed:
        return
    # Any error comes again in the real run, which reports it.
    with suppress(Exception):
        search = run(problem, goal, performer, generator(0), _EVALUATIONS_IF_SLOW if problem.is_slow else _EVALUATIONS)
        if not rehearsed:
            checked(problem, search.goal, search.leader.x)
    rehearsed.add((label_of(performer), goal.objectives))
