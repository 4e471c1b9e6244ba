"""Naming a solver and its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from moed.model.errors import InputError, unknown
from moed.solvers.methods import METHODS, Method, title_of, users_method

NAMES = tuple(METHODS)


@dataclass(frozen=True)
class Solver:
    """A method with its own settings and label. It is accepted wherever a solver's name is.

    Args:
        method: A solver's name, a pymoo algorithm object, or a function `(problem, goal, rng)`.
        settings: Values for that method's settings, such as `{"particles": 50}`. They override shared ones.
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
        method = method_of(self)
        for name in self.settings:
            if name not in method.setting_names:
                raise unknown(f"{title_of(self.method)} setting", name, method.setting_names)
        method.check(self.settings)


def method_of(solver: Solver) -> Method:
    """How a solver searches."""
    if not isinstance(solver.method, str):
        return users_method(solver.method)
    if solver.method not in METHODS:
        raise unknown("solver", solver.method, METHODS)
    return METHODS[solver.method]


def label_of(solver: Solver) -> str:
    """What results call a solver."""
    return solver.label or title_of(solver.method) + ("+refine" if solver.refine else "")


def settings_of(solver: Solver, budget: int | None = None) -> dict[str, Any]:
    """A solver's settings, as results record them."""
    settings = method_of(solver).recorded(solver.settings, budget)
    return {"solver": title_of(solver.method), "refine": solver.refine, **settings}


def _with_shared(solver: Solver, settings: Mapping[str, Any], *, refine: bool) -> Solver:
    applicable = {name: value for name, value in settings.items() if name in method_of(solver).setting_names}
    return replace(solver, settings={**applicable, **solver.settings}, refine=solver.refine or refine)


def configure(methods: Sequence[Any], settings: Mapping[str, Any], *, refine: bool = False) -> list[Solver]:
    """Solvers with shared settings. Each takes those that it has, and a solver's own come first.

    Raises:
        InputError: If there is no solver, none has one of the settings, or two have one label.
    """
    solvers = [method if isinstance(method, Solver) else Solver(method) for method in methods]
    if not solvers:
        raise InputError(f"no solver is named. Choose from: {', '.join(NAMES)}.")
    known = list(dict.fromkeys(name for solver in solvers for name in method_of(solver).setting_names))
    for name in settings:
        if name not in known:
            raise unknown(f"{' or '.join(title_of(solver.method) for solver in solvers)} setting", name, known)
    solvers = [_with_shared(solver, settings, refine=refine) for solver in solvers]
    labels = [label_of(solver) for solver in solvers]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"solver '{label}' is listed twice; remove one, or give each a label.")
    return solvers
