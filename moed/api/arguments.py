"""The arguments that several public functions share: what `help()` says of them, and what they become."""

import inspect
import logging
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from moed.case.devices import POINT_LISTS
from moed.core import sizes
from moed.core.errors import InputError, whole
from moed.solvers.catalogue import Solver, configure
from moed.solvers.methods import DEFAULT_EVALUATIONS, LEAST_POPULATION
from moed.solvers.swarm.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])
Demand = float | Sequence[float] | None

_MEANINGS = {
    **{key: setting.meaning for key, setting in POINT_LISTS.items()},
    "case": "A `Case`, or anything that `load` takes.",
    "objectives": "Two or more names. By default those of cost, emission and vpi that the case has, with loss if that "
    "leaves only one.",
    "goals": "(best, worst) by objective, for any whose range is not to come from the search itself.",
    "rule": 'What the compromise maximises: "max-min", the least membership, or "sum", their sum.',
    "limits": 'The greatest value allowed, by objective, such as `{"emission": 0.25}`.',
    "solver": 'A name such as "auto", "tvac" or "ipopt", a `Solver`, a pymoo algorithm, a function '
    '`(problem, goal, rng)`, or "FILE.py:NAME" for one of those in a file.',
    "solvers": 'A list of names, `Solver`s, pymoo algorithms, functions `(problem, goal, rng)` or "FILE.py:NAME".',
    "seed": "The same seed gives the same result on one machine.",
    "particles": "The size of the swarm or population.",
    "iterations": "How many times it moves.",
    "evaluations": "Each solver's budget; 60,000 by default. Give this or `iterations`.",
    "settings": 'Any other settings of the solvers, such as `{"c1": 1.5}`.',
    "add": 'Tables of points that were made elsewhere, by label, such as `{"paper": "front.csv"}`. Rows of set-points '
    "are each checked and never repaired; rows of objectives alone are shown as unchecked.",
    "refine": "Whether to finish with gradient refinement.",
    "gap": "The certificate stops at this relative gap; 1e-6 by default.",
    "time_limit": "The certificate stops after this many seconds; 30 by default.",
    "jobs": "Run in this many local processes.",
    "scheduler": "Run on the Dask scheduler at this address instead.",
    "executor": "Run on this `concurrent.futures` executor or Dask client instead.",
    "demand": "The demand in MW, in place of the case's. A list, with one for each period, makes a schedule.",
    "engine": 'The load flow of the search: "batch" or "pandapower".',
}
_HELP_WIDTH = 112


def documented(function: Function) -> Function:
    """Replace `{shared}` in a docstring by a line for each argument that the docstring does not describe itself."""
    text = inspect.getdoc(function) or ""
    lines = [
        textwrap.fill(f"{name}: {_MEANINGS[name]}", _HELP_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name in inspect.signature(function).parameters
        if name in _MEANINGS and f"\n    {name}: " not in text
    ]
    function.__doc__ = text.replace("    {shared}", "\n".join(lines))
    return function


def objective_name(objective: object) -> str:
    """Return the argument `objective`, after checking that it is text: one name, or a weighted sum."""
    if isinstance(objective, str):
        return objective
    if callable(objective):
        advice = "Add a function to the case with Case.with_objective, and then give its name."
    else:
        advice = 'Give a name such as "cost", or write weights as a sum such as "cost + 100*emission".'
    raise InputError(f"an objective must be text, not {type(objective).__name__}. {advice}")


def objective_names(objectives: object) -> list[str] | None:
    """Return the argument `objectives` as a list of names, or None if it was left out."""
    if objectives is None:
        return None
    if isinstance(objectives, str):
        return [objectives]
    if not isinstance(objectives, Iterable):
        raise InputError(
            f'objectives must be a list of names, not {type(objectives).__name__}; write it like ["cost", "emission"].'
        )
    if isinstance(objectives, Mapping):
        logging.getLogger("moed").warning("objectives is a dict, of which only the keys are used.")
    return [objective_name(objective) for objective in objectives]


def by_objective(keyword: str, values: Any) -> Mapping[str, Any]:
    """Return the argument `limits` or `goals`, after checking that it maps names of objectives to values."""
    if not hasattr(values, "items"):
        if values is None or (isinstance(values, Sequence) and not values):
            return {}
        raise InputError(f"{keyword} must be a dict with an objective's name as each key, not {type(values).__name__}.")
    return {objective_name(name): value for name, value in values.items()}


def added_paths(add: object) -> dict[str, Path]:
    """Return the argument `add`, after checking that it maps labels to the paths of tables."""
    if add is None:
        return {}
    if not isinstance(add, Mapping) or not all(isinstance(path, str | os.PathLike) for path in add.values()):
        raise InputError('add must give the path of a table for each label, as in {"paper": "front.csv"}.')
    return {str(label): Path(path) for label, path in add.items()}


def solvers_of(
    methods: Any, particles: int | None, iterations: int | None, settings: Mapping[str, Any] | None, refine: bool
) -> list[Solver]:
    """One method or a list of them, each with those of the settings that it has."""
    size = {name: value for name, value in (("particles", particles), ("iterations", iterations)) if value is not None}
    listed = methods if isinstance(methods, list | tuple) else [methods]
    return configure(listed, {**size, **(settings or {})}, refine=refine)


def budget_of(evaluations: int | None, particles: int | None, iterations: int | None) -> int:
    """The evaluations that every solver gets: as given, or what a swarm of the stated size would use."""
    if evaluations is not None and iterations is not None:
        raise InputError("evaluations and iterations both set the length of a run; give one.")
    if iterations is not None:
        evaluations = (particles or Settings().particles) * (iterations + 1)
    budget = DEFAULT_EVALUATIONS if evaluations is None else evaluations
    return whole("evaluations", budget, LEAST_POPULATION, sizes.EVALUATIONS)
