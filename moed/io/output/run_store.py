"""A study's finished runs, one file each, named by a digest of everything that decides the run."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from moed.analysis.tasks import Task
from moed.io.output.files import write_file
from moed.io.results import document_text, from_document
from moed.io.schema import plain, read_json
from moed.model.errors import InputError
from moed.model.problem import Problem
from moed.model.solution import CaseSummary, Solution

_PACKAGES = ("moed", "numpy", "scipy", "numba", "pandapower", "pymoo", "casadi")


@cache
def package_versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _case_digest(case: CaseSummary) -> str:
    network = None
    if case.net is not None:
        from moed.io.networks.files import network_json

        network = network_json(case.net)
    return _digest([plain(case.definition), case.engine, network, package_versions()])


class RunStore:
    """With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._digests_by_problem: dict[int, str] = {}

    def _file_name(self, problem: Problem, task: Task) -> str:
        if id(problem) not in self._digests_by_problem:
            self._digests_by_problem[id(problem)] = _case_digest(problem.summary)
        case = self._digests_by_problem[id(problem)]
        goal = [task.goal.objectives, task.goal.weights.tolist(), task.goal.offsets.tolist(), task.goal.caps]
        return _digest([case, goal, plain(task.solver), task.seed, task.budget]) + ".json"

    def load(self, problem: Problem, task: Task) -> Solution | None:
        """The saved run. One that is missing or damaged is simply run again."""
        if self._folder is None:
            return None
        try:
            found = from_document(read_json(self._folder / self._file_name(problem, task)))
        except InputError:
            return None
        return found if isinstance(found, Solution) else None

    def save(self, problem: Problem, task: Task, solution: Solution) -> None:
        """Keep a run."""
        if self._folder is not None:
            write_file(self._folder / self._file_name(problem, task), document_text(solution))
