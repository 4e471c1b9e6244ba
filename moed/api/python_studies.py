"""A study built in Python: the keys of a study file in a dict, with functions and cases among their values."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from moed.api.case import Case, load
from moed.case.options import CaseOptions
from moed.core.errors import InputError
from moed.io.studies import StudyObjects, StudyPlan, solver_entry, study_plan
from moed.problem.problem import Problem
from moed.solvers.catalogue import Solver
from moed.systems.changes import NewName


def _as_in_file(value: Any) -> Any:
    """Return a value as a study file would hold it. A key that is None counts as left out."""
    if isinstance(value, Mapping):
        return {key: _as_in_file(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_as_in_file(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _problem_of(case: Case, name: str, options: CaseOptions) -> Problem:
    return load(case, **options.given)._problem.under(NewName(name))


def _solver_of(given: Any) -> Solver:
    """Return the solver that a name, a function, an algorithm or a table of a study stands for."""
    if isinstance(given, Solver):
        return given
    if not isinstance(given, Mapping):
        return Solver(given)
    entry = solver_entry(dict(given))
    if "name" not in entry or not isinstance(entry["settings"], dict):
        raise InputError(
            'a solver\'s dict needs a name, and a dict for any settings, as in {"name": "pso", "c1": 1.5}.'
        )
    return Solver(entry.pop("name"), **entry)


class _Names:
    """Gives a name to each object in a study, by which the study's keys can refer to it."""

    def __init__(self, taken: set[str]) -> None:
        self.cases: dict[str, Callable[[CaseOptions], Problem]] = {}
        self.solvers: dict[str, Solver] = {}
        self.files: list[Path] = []
        self._taken = taken
        self._names_by_id: dict[int, str] = {}

    def _of_case(self, source: Any) -> str:
        if isinstance(source, str | os.PathLike):
            return os.fspath(source)
        if id(source) not in self._names_by_id:
            case = load(source)
            name = case.name if case.name not in self._taken else f"{case.name} #{len(self.cases) + 1}"
            self._taken.add(name)
            self._names_by_id[id(source)] = name
            self.cases[name] = partial(_problem_of, case, name)
            self.files += case._source.reading.files
        return self._names_by_id[id(source)]

    def _of_solver(self, given: Any) -> str:
        name = f"solver {len(self.solvers) + 1}"
        self.solvers[name] = _solver_of(given)
        return name

    def in_table(self, table: Mapping[str, Any]) -> Any:
        """Return the keys of a study or an experiment, with a name in place of each object."""
        named = dict(table)
        for key, name_of in (("cases", self._of_case), ("solvers", self._of_solver)):
            if isinstance(table.get(key), list | tuple):
                named[key] = [name_of(item) for item in table[key]]
        if "experiments" in table:
            named["experiments"] = [self.in_table(each) for each in _experiments_in(table)] or table["experiments"]
        return _as_in_file(named)


def _experiments_in(study: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return a study's experiments, or nothing if they are not a list of dicts, which parsing then reports."""
    listed = study.get("experiments")
    is_sound = isinstance(listed, list | tuple) and all(isinstance(each, Mapping) for each in listed)
    return list(listed or ()) if is_sound else []


def plan_of(study: Mapping[str, Any]) -> StudyPlan:
    """Return the plan of a study that is given as a dict. Its paths start from the working folder."""
    lists_of_cases = [table.get("cases") for table in (study, *_experiments_in(study))]
    cases = [case for cases in lists_of_cases if isinstance(cases, list | tuple) for case in cases]
    names = _Names(taken={case for case in cases if isinstance(case, str)})
    data = names.in_table(study)
    plan = study_plan(data, Path(), StudyObjects(names.cases, names.solvers), default_title="Study", allow_code=True)
    return replace(plan, files=(*plan.files, *names.files))
