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
from moed.model.solution import Solution

_PACKAGES = ("moed", "numpy", "scipy", "numba", "pandapower", "pymoo", "casadi")


@cache
def package_versions() -> dict[str, str]:
    """The versions of the packages that can change a result."""
    return {name: version(name) for name in _PACKAGES}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


class RunStore:
    """With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._cases: dict[int, str] = {}

    def _path(self, folder: Path, problem: Problem, task: Task) -> Path:
        if id(problem) not in self._cases:
            case, network = problem.summary, None
            if case.net is not None:
                from moed.io.networks.files import network_json

                network = network_json(case.net)
            self._cases[id(problem)] = _digest([plain(case.definition), case.engine, network, package_versions()])
        goal = task.goal
        aim = [goal.objectives, goal.weights.tolist(), goal.offsets.tolist(), goal.caps]
        return folder / f"{_digest([self._cases[id(problem)], aim, plain(task.solver), task.seed, task.budget])}.json"

    def load(self, problem: Problem, task: Task) -> Solution | None:
        """The saved run. One that is missing or damaged is simply run again."""
        try:
            found = self._folder and from_document(read_json(self._path(self._folder, problem, task)))
        except InputError:
            return None
        return found if isinstance(found, Solution) else None

    def save(self, problem: Problem, task: Task, solution: Solution) -> None:
        """Keep a run."""
        if self._folder:
            write_file(self._path(self._folder, problem, task), document_text(solution))
