"""A short run that is thrown away, so that no timed run pays for loading libraries and compiled kernels."""

from contextlib import suppress
from dataclasses import replace

from moed.model.goal import SATISFACTION, Goal
from moed.model.problem import Problem
from moed.model.progress import silenced
from moed.model.search import Search
from moed.solvers.catalogue import Solver, method_of
from moed.solvers.conclusion import checked
from moed.solvers.methods import LEAST_POPULATION, FrontBy
from moed.solvers.run import generator, run

_EVALUATIONS = 200
_EVALUATIONS_OF_ALL_STAGES = 20_000
_EVALUATIONS_IF_SLOW = 2 * LEAST_POPULATION


def _short_run(problem: Problem, goal: Goal, solver: Solver) -> Search:
    """Run a solver just long enough to pass through each of its stages."""
    if method_of(solver).front_by is not FrontBy.EVERY_MEANS:
        return run(problem, goal, solver, generator(0), _EVALUATIONS_IF_SLOW if problem.is_slow else _EVALUATIONS)
    # Its exact methods come after its swarm, so a small budget would never reach them.
    brief = replace(solver, settings={"particles": LEAST_POPULATION, "iterations": 1})
    # A front's goal is never solved as it stands. Its first objective alone is.
    single = goal if goal.label == SATISFACTION else Goal.minimise(goal.objectives[0], goal.caps)
    return run(problem, single, brief, generator(0), _EVALUATIONS if problem.is_slow else _EVALUATIONS_OF_ALL_STAGES)


def rehearse(problem: Problem, goal: Goal, solver: Solver) -> None:
    """Load whatever a solver needs on a problem, unless this process has done so already.

    A user's own solver is never called for this. A plain swarm loads the repair and the load flow in its place.
    """
    method_of(solver)  # This imports pymoo, and tries a user's algorithm to learn its kind.
    performer = solver if isinstance(solver.method, str) else Solver("pso")
    rehearsed = problem.models.setdefault("rehearsed", set())
    key = (performer.method, performer.refine, goal.objectives)
    if key in rehearsed:
        return
    # Any error comes again in the real run, which reports it.
    with suppress(Exception), silenced():
        search = _short_run(problem, goal, performer)
        if not rehearsed:
            checked(problem, search.goal, search.leader.x)
    rehearsed.add(key)
