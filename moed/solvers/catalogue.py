"""This module defines `Solver`, which names a method and its settings, and checks the solvers that a user lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from moed.core.errors import InputError, unknown
from moed.solvers.methods import METHODS, FrontBy, Method
from moed.solvers.users.code_files import CodeInFile, load_code, names_code
from moed.solvers.users.methods import title_of, users_method

NAMES = tuple(METHODS)


@dataclass(frozen=True)
class Solver:
    """A solver is a method with its own settings and label. It is accepted wherever a solver's name is.

    Args:
        method: A solver's name, a pymoo algorithm or its class, a function `(problem, goal, rng)`, or
            "FILE.py:NAME" for one of those in a file, which is then run.
        settings: Values for that method's settings, such as `{"particles": 50}`. They override shared ones. The
            settings of a function or a class are its keywords.
        refine: Whether to finish with gradient refinement.
        label: What results call it. By default the method's name, with "+refine" if that is on.

    Raises:
        InputError: If the method is unknown, or does not have one of the settings, or a value is out of range.
    """

    method: Any = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    refine: bool = field(default=False, kw_only=True)
    label: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if names_code(self.method):
            object.__setattr__(self, "method", load_code(self.method))
        method = method_of(self)
        for name in self.settings:
            if not method.takes(name):
                raise unknown(f"{title_of(self.method)} setting", name, method.setting_names)
        method.check(self.settings)

    def __getstate__(self) -> dict[str, Any]:
        """Return only the fields for pickling. The receiving process looks the method up again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _method(self) -> Method:
        if not isinstance(self.method, str):
            return users_method(self.method, self.settings)
        if self.method not in METHODS:
            raise unknown("solver", self.method, METHODS)
        return METHODS[self.method]


def method_of(solver: Solver) -> Method:
    """Return how a solver searches."""
    return solver._method


def name_of(solver: Solver) -> str | None:
    """Return the text that names a solver's method in a command, or None if it is an object made in Python."""
    return str(solver.method) if isinstance(solver.method, str | CodeInFile) else None


def label_of(solver: Solver) -> str:
    """Return the label by which results name a solver."""
    return solver.label or title_of(solver.method) + ("+refine" if solver.refine else "")


def settings_of(solver: Solver, budget: int | None = None) -> dict[str, Any]:
    """Return a solver's settings, as results record them."""
    settings = method_of(solver).recorded(solver.settings, budget)
    if isinstance(solver.method, CodeInFile):
        settings["code_digest"] = solver.method.digest
    return {"solver": name_of(solver) or title_of(solver.method), "refine": solver.refine, **settings}


def _with_shared(solver: Solver, settings: Mapping[str, Any], *, refine: bool) -> Solver:
    applicable = {name: value for name, value in settings.items() if method_of(solver).takes(name)}
    solver = replace(solver, settings={**applicable, **solver.settings}, refine=solver.refine or refine)
    for name in method_of(solver).required_settings:
        if name not in solver.settings:
            raise InputError(f"{title_of(solver.method)} has no default for its setting {name}; give it a value.")
    return solver


def _told_apart(solver: Solver, labels: Sequence[str]) -> Solver:
    """Return a solver that is labelled with its file too, if one from another file has the same name."""
    if isinstance(solver.method, CodeInFile) and not solver.label and labels.count(label_of(solver)) > 1:
        return replace(solver, label=str(solver.method))
    return solver


def configure(methods: Sequence[Any], settings: Mapping[str, Any], *, refine: bool = False) -> list[Solver]:
    """Return a `Solver` for each of `methods`, with the shared `settings` applied.

    Each solver takes the shared settings that its method has. A solver's own settings override them.

    Raises:
        InputError: If there is no solver, none has one of the settings, or two have one label.
    """
    solvers = [method if isinstance(method, Solver) else Solver(method) for method in methods]
    if not solvers:
        raise InputError(f"no solver is named. Choose from: {', '.join(NAMES)}.")
    known = list(dict.fromkeys(name for solver in solvers for name in method_of(solver).setting_names))
    for name in settings:
        if not any(method_of(solver).takes(name) for solver in solvers):
            raise unknown(f"{' or '.join(title_of(solver.method) for solver in solvers)} setting", name, known)
    solvers = [_with_shared(solver, settings, refine=refine) for solver in solvers]
    solvers = [_told_apart(solver, [label_of(each) for each in solvers]) for solver in solvers]
    labels = [label_of(solver) for solver in solvers]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"solver '{label}' is listed twice; remove one, or give each a label.")
    return solvers


RUN_ON_CRITERION = "as a single-objective method"
RUN_ON_EACH_POINT = f"{RUN_ON_CRITERION}, once for each point of the front"
_RUN_FOR_FRONT = {
    FrontBy.CRITERIA: RUN_ON_EACH_POINT,
    FrontBy.ARCHIVE: "once on all objectives, and its archive is the front",
    FrontBy.POPULATION: "once on all objectives, with each candidate repaired, and its last population is the front",
    FrontBy.FUNCTION: "once on all objectives, as a function that finds a front",
    FrontBy.EVERY_MEANS: "with exact methods around a swarm, and the budget limits only the swarm",
}


def how_run(solver: Solver, *, for_front: bool) -> str:
    """Return the words that end the sentence "The solver was run ...", for a front or for a single criterion."""
    front_by = method_of(solver).front_by
    if for_front:
        return _RUN_FOR_FRONT[front_by]
    if front_by in (FrontBy.POPULATION, FrontBy.FUNCTION):
        return "as a multi-objective method, with the terms of the criterion as its objectives"
    return RUN_ON_CRITERION
