"""A study's finished runs, one file each, named by a digest of everything that decides the run."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from numbers import Real
from pathlib import Path

from moed.analysis.workers.tasks import Task
from moed.core.errors import InputError
from moed.io.output.files import write_file
from moed.io.results import document_text, from_document
from moed.io.schema import plain, read_json
from moed.problem.problem import Problem
from moed.results.solution import CaseSummary, Solution
from moed.solvers.catalogue import Solver, name_of
from moed.solvers.users.code_files import CodeInFile

_PACKAGES = ("moed", "numpy", "scipy", "numba", "pandapower", "pymoo", "casadi")


@cache
def package_versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _case_digest(case: CaseSummary) -> str:
    network = None
    if case.net is not None:
        from moed.io.networks.files import network_json

        network = network_json(case.net)
    return _digest([plain(case.definition), case.engine, network, package_versions()])


def is_repeatable(problem: Problem, solver: Solver) -> bool:
    """Return whether a saved run can be trusted later. Code that is in no file may have changed unseen."""
    has_plain_settings = all(isinstance(value, str | Real | list | dict) for value in plain(solver.settings).values())
    has_functions = bool(problem.user_objectives or problem.user_constraints)
    return name_of(solver) is not None and has_plain_settings and not has_functions


def _solver_key(solver: Solver) -> object:
    """Return what decides a solver's runs. For a user's file that is its content, wherever the file lies."""
    if isinstance(solver.method, CodeInFile):
        return [solver.method.name, solver.method.digest, plain(solver.settings), solver.refine, solver.label]
    return plain(solver)


class RunStore:
    """The finished runs in a folder. With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._digests_by_problem: dict[int, str] = {}

    def _path(self, problem: Problem, task: Task) -> Path | None:
        """Return the file of a run, or None if the run is not kept."""
        if self._folder is None or not is_repeatable(problem, task.solver):
            return None
        if id(problem) not in self._digests_by_problem:
            self._digests_by_problem[id(problem)] = _case_digest(problem.summary)
        case = self._digests_by_problem[id(problem)]
        criterion = task.criterion
        terms = [criterion.objectives, criterion.weights.tolist(), criterion.offsets.tolist(), criterion.caps]
        key = [case, terms, _solver_key(task.solver), task.seed, task.budget]
        if task.front is not None:
            key.append(plain(task.front))
        return self._folder / f"{_digest(key)}.json"

    def load(self, problem: Problem, task: Task) -> Solution | None:
        """Return the saved run. One that is missing or damaged is simply run again."""
        path = self._path(problem, task)
        if path is None:
            return None
        try:
            found = from_document(read_json(path))
        except InputError:
            return None
        return found if isinstance(found, Solution) else None

    def save(self, problem: Problem, task: Task, solution: Solution) -> None:
        """Keep a run."""
        if (path := self._path(problem, task)) is not None:
            write_file(path, document_text(solution))
