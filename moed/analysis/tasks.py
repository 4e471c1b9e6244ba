"""The unit of work that is repeated, sent to workers and saved: one whole run."""

import pickle
import threading
import time
from dataclasses import replace
from typing import NamedTuple

from moed.model.errors import InputError
from moed.model.goal import Goal
from moed.model.problem import Problem
from moed.model.solution import OUTER_CASE, Solution
from moed.solvers.catalogue import Solver, label_of
from moed.solvers.run import conclude, generator, run

_unpacked = threading.local()


class Task(NamedTuple):
    """`case` is a position in the list of problems that goes with the tasks."""

    case: int
    goal: Goal
    solver: Solver
    seed: int
    budget: int | None


def failed(task: Task, reason: str, *, bad_input: bool = False) -> Solution:
    """The record of a run that raised an error or lost its worker."""
    absent = Solution.absent(OUTER_CASE, "the run", f"failed: {reason}")
    label, settings = label_of(task.solver), {"bad_input": bad_input}
    return replace(absent, status="failed", notes=(reason,), seed=task.seed, solver=label, settings=settings)


def perform(problem: Problem, task: Task) -> Solution:
    """Run a task. An error becomes a failed run, so that it costs no other run."""
    started = time.perf_counter()
    try:
        search = run(problem, task.goal, task.solver, generator(task.seed), task.budget)
        return replace(conclude(search, task.solver, task.seed, started), case=OUTER_CASE)
    except InputError as error:
        return failed(task, str(error), bad_input=True)
    except Exception as error:  # A user's solver or objective may raise anything.
        return failed(task, f"{type(error).__name__}: {error}")


def perform_packed(key: str, problem: bytes, task: bytes) -> Solution:
    """Run a pickled task on a pickled problem, which each worker thread unpacks once."""
    problems: dict[str, Problem] = vars(_unpacked).setdefault("problems", {})
    if key not in problems:
        if len(problems) >= 8:
            del problems[next(iter(problems))]
        problems[key] = pickle.loads(problem)
    return perform(problems[key], pickle.loads(task))
