"""A task is one whole run of a solver. It is the unit of work that is repeated, sent to workers and saved."""

import pickle
import threading
import time
import uuid
from collections.abc import Generator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cloudpickle

from moed.analysis.front_run import FrontRequest, run_for_front
from moed.analysis.workers.forks import run_safely_after_fork
from moed.core.errors import InputError
from moed.core.tracebacks import error_line, users_traceback
from moed.criteria.criterion import Criterion
from moed.problem.periods import window_of
from moed.problem.problem import Problem
from moed.results.solution import OUTER_CASE, Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.certify.certificate import Certificate, with_bound
from moed.solvers.conclusion import as_disproved, conclude, with_security_cost
from moed.solvers.methods import DEFAULT_EVALUATIONS
from moed.solvers.rehearsal import rehearse
from moed.solvers.run import generator, run

# This yields each task's position and solution, in the order in which the tasks finish.
Finished = Generator[tuple[int, Solution], None, None]

# Each worker thread keeps this many problems unpacked.
_MOST_UNPACKED = 8
_unpacked = threading.local()


class PackedProblem(NamedTuple):
    """A packed problem is a pickled problem, with the key under which workers cache it once it is unpacked."""

    key: str
    payload: bytes

    @classmethod
    def of(cls, problem: Problem) -> "PackedProblem":
        """Pack a problem, with any functions of the user's."""
        return cls(uuid.uuid4().hex, cloudpickle.dumps(problem))


class Task(NamedTuple):
    """A task is one run of a solver. `case` is a position in the list of problems that goes with the tasks.

    With `periods`, the run is on that window of a schedule that decouples. With `front`, it finds a whole front. With
    `wants_security_cost`, the optimum without outages is found too, even if the solver itself has no use for it.
    """

    case: int
    criterion: Criterion
    solver: Solver
    seed: int
    budget: int | None
    periods: range | None = None
    certificate: Certificate | None = None
    front: FrontRequest | None = None
    wants_security_cost: bool = False


def failed(task: Task, reason: str, *, bad_input: bool = False, traceback: str | None = None) -> Solution:
    """Return the solution, of status "failed", that records a run which raised an error or lost its worker."""
    absent = Solution.absent(OUTER_CASE, "the run", f"failed: {reason}")
    return replace(
        absent,
        status="failed",
        notes=(reason,),
        traceback=traceback,
        seed=task.seed,
        solver=label_of(task.solver),
        settings={"bad_input": bad_input},
    )


def refusal_in(run: Solution) -> str | None:
    """Return the message of the `InputError` that ended a run, or None if the run raised no such error."""
    return run.notes[0] if run.settings.get("bad_input") else None


def outcome_of(future: "Future[Solution]", task: Task) -> Solution:
    """Return the solution that a future holds, or a failed solution if the future raises an error."""
    try:
        solution = future.result()
    except Exception as error:  # An executor reports a lost worker in its own way.
        return failed(task, error_line(error))
    return solution


def without_case(solution: Solution) -> Solution:
    """Return the solution with `OUTER_CASE` in place of its case, so that it is small to store and send."""
    periods = solution.periods and tuple(map(without_case, solution.periods))
    return replace(solution, case=OUTER_CASE, periods=periods)


def solution_of(problem: Problem, task: Task) -> Solution:
    """Run a task, and return its best point as a checked solution.

    With a certificate, a feasible solution gets its lower bound, and an infeasible one gets a note if the problem is
    proven infeasible.
    """
    started = time.perf_counter()
    if task.periods is not None:
        problem = window_of(problem, task.periods)
    search = run(problem, task.criterion, task.solver, generator(task.seed), task.budget)
    certificate = task.certificate
    bound = certificate.prove(search) if certificate and search.feasible else None
    solution = conclude(search, task.solver, task.seed, started)
    if task.wants_security_cost and solution.feasible and solution.security_cost is None:
        solution = with_security_cost(solution, search, task.seed)
    if certificate and not search.feasible and certificate.disproves(search):
        return as_disproved(solution)
    return with_bound(solution, task.criterion.label, bound) if bound is not None and solution.feasible else solution


def perform(problem: Problem, task: Task) -> Solution:
    """Run a task and return its solution. An error is returned as a failed run, so that the other runs go on."""
    try:
        if task.periods is None:
            rehearse(problem, task.criterion, task.solver)
        if task.front is None:
            return without_case(solution_of(problem, task))
        budget = task.budget or DEFAULT_EVALUATIONS
        return without_case(run_for_front(problem, task.front, task.criterion.caps, task.solver, task.seed, budget))
    except InputError as error:
        return failed(task, str(error), bad_input=True)
    except (Exception, SystemExit) as error:  # A user's solver or objective may raise anything.
        return failed(task, error_line(error), traceback=users_traceback(error))


def perform_packed(key: str, problem: bytes, task: bytes) -> Solution:
    """Run a pickled task on a pickled problem, which each worker thread unpacks once."""
    problems: dict[str, Problem] = vars(_unpacked).setdefault("problems", {})
    if key not in problems:
        if len(problems) >= _MOST_UNPACKED:
            del problems[next(iter(problems))]
        problems[key] = pickle.loads(problem)
    return run_safely_after_fork(partial(perform, problems[key], pickle.loads(task)))
