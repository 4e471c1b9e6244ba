"""A rehearsal is a short run that is thrown away, so that no timed run pays for loading libraries and kernels."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

from moed.core.progress import silenced
from moed.criteria.criterion import SATISFACTION, Criterion
from moed.problem.problem import Problem
from moed.solvers.catalogue import Solver, method_of
from moed.solvers.conclusion import checked
from moed.solvers.methods import LEAST_POPULATION, FrontBy
from moed.solvers.run import generator, run
from moed.solvers.search import Search

_EVALUATIONS = 200
_EVALUATIONS_OF_ALL_STAGES = 20_000
_EVALUATIONS_IF_SLOW = 2 * LEAST_POPULATION


def _short_run(problem: Problem, criterion: Criterion, solver: Solver) -> Search:
    """Run a solver just long enough to pass through each of its stages."""
    if method_of(solver).front_by is not FrontBy.EVERY_MEANS:
        return run(
            problem,
            criterion,
            solver,
            generator(0),
            _EVALUATIONS_IF_SLOW if problem.description.is_slow else _EVALUATIONS,
        )
    # The exact methods of `auto` come after its swarm, so a small budget would never reach them.
    brief = replace(solver, settings={"particles": LEAST_POPULATION, "iterations": 1})
    # A front's criterion is never solved as it stands. Its first objective alone is.
    single = (
        criterion if criterion.label == SATISFACTION else Criterion.minimise(criterion.objectives[0], criterion.caps)
    )
    return run(
        problem,
        single,
        brief,
        generator(0),
        _EVALUATIONS if problem.description.is_slow else _EVALUATIONS_OF_ALL_STAGES,
    )


def rehearse(problem: Problem, criterion: Criterion, solver: Solver) -> None:
    """Load whatever a solver needs on a problem, unless this process has done so already.

    A user's own solver is never called for this. A plain swarm loads the repair and the load flow in its place.
    """
    method_of(solver)  # This imports pymoo, and tries a user's algorithm to learn its kind.
    performer = solver if isinstance(solver.method, str) else Solver("pso")
    rehearsed: set[Hashable] = problem.memo.get("rehearsed", set)
    key = (performer.method, performer.refine, criterion.objectives)
    if key in rehearsed:
        return
    # Any error comes again in the real run, which reports it.
    with suppress(Exception), silenced():
        search = _short_run(problem, criterion, performer)
        if not rehearsed:
            checked(problem, search.criterion, search.leader.x)
    rehearsed.add(key)
