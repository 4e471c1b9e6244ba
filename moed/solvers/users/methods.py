"""Wrap a user's function or pymoo algorithm as a `Method`, whose settings are that code's own keyword arguments."""

import copy
import inspect
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.core.tracebacks import error_line, users_traceback
from moed.solvers.global_seeds import seeded_globally
from moed.solvers.methods import DEFAULT_EVALUATIONS, FrontBy, Method, run_pymoo
from moed.solvers.search import Search
from moed.solvers.swarm.stage import Changes
from moed.solvers.users.code_files import CodeInFile
from moed.solvers.users.functions import is_marked_for_fronts, run_front_function, run_user_solver

_KINDS_OF_SOLVER = "a solver is a name, FILE.py:NAME, a pymoo algorithm, or a function (problem, goal, rng)."
_GLOBAL_SEEDS = 2**32
_ARGUMENTS = ("problem", "goal", "rng")


def title_of(method: Any) -> str:
    """Return a solver's name, or the name of a user's function or class."""
    if isinstance(method, CodeInFile):
        return method.name
    if isinstance(method, partial):
        return title_of(method.func)
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _as_recorded(value: Any) -> Any:
    """Return a setting as JSON can hold it: itself if it is a plain value or a list of those, and else as text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [_as_recorded(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"<{title_of(value)}>"


def _with_keywords_of(function: Any, given: tuple[str, ...], **members: Any) -> Method:
    """Return a method whose settings are the keywords of a function or class, after the arguments that are `given`."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some compiled functions have no signature to inspect.
        return Method(**members)
    try:
        bound = signature.bind_partial(*given).arguments
    except TypeError:
        raise InputError(f"{title_of(function)} must take ({', '.join(given)}) first; add them to its def.") from None
    free = [each for each in signature.parameters.values() if each.name not in bound]
    keywords = [each for each in free if each.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)]
    defaults = {each.name: each.default for each in keywords if each.default is not Parameter.empty}
    return Method(
        setting_names=tuple(each.name for each in keywords),
        takes_any_setting=any(each.kind is Parameter.VAR_KEYWORD for each in free) and not isinstance(function, type),
        required_settings=tuple(each.name for each in keywords if each.name not in defaults),
        recorded=lambda changes, _: {name: _as_recorded(value) for name, value in {**defaults, **changes}.items()},
        **members,
    )


def _repeatable(rng: np.random.Generator) -> AbstractContextManager[None]:
    """Return a context manager that seeds `numpy.random` and `random` from the run's generator.

    Code that uses them then follows the run's seed. Otherwise forked workers would all draw the same numbers.
    """
    return seeded_globally(int(copy.deepcopy(rng).integers(_GLOBAL_SEEDS)))


def _function_method(name: str, function: Callable[..., Any]) -> Method:
    def run_on_criterion(search: Search, changes: Changes, rng: np.random.Generator) -> None:
        with _repeatable(rng):
            search.stage(name, partial(run_user_solver, search, partial(function, **changes), rng))

    def run_on_front(search: Search, changes: Changes, rng: np.random.Generator) -> Floats:
        with _repeatable(rng):
            return run_front_function(search, name, partial(function, **changes), rng)

    if is_marked_for_fronts(function):
        return _with_keywords_of(function, _ARGUMENTS, run=run_on_front, front_by=FrontBy.FUNCTION)
    return _with_keywords_of(function, _ARGUMENTS, run=run_on_criterion)


def _built(kind: type, settings: Changes) -> Any:
    """Return an instance of the pymoo algorithm class `kind`, made with these settings."""
    try:
        return kind(**settings)
    except Exception as error:
        shown = users_traceback(error) or error_line(error)
        raise InputError(f"{kind.__name__} cannot be made with these settings; correct them.\n{shown}") from None


def _pymoo_method(name: str, algorithm: Any, settings: Changes) -> Method:
    """Return the `Method` that runs a pymoo algorithm. Given a class, first make an instance with the settings."""
    from moed.solvers.pymoo.kinds import seeks_front

    if isinstance(algorithm, type):
        declared = _with_keywords_of(algorithm, (), run=lambda search, changes, rng: None)
        if not set(declared.required_settings) <= settings.keys() <= set(declared.setting_names):
            return declared  # The caller says which setting is unknown or missing.
        made = _pymoo_method(name, _built(algorithm, settings), {})
        return replace(declared, run=made.run, front_by=made.front_by)
    front_by = FrontBy.POPULATION if seeks_front(algorithm) else FrontBy.CRITERIA

    def run(search: Search, changes: Changes, rng: np.random.Generator) -> Floats:
        with _repeatable(rng):
            return run_pymoo(search, name, algorithm, search.budget or DEFAULT_EVALUATIONS, rng, front_by)

    return Method(run=run, front_by=front_by)


def users_method(method: Any, settings: Changes) -> Method:
    """Return the `Method` that runs a user's function or pymoo algorithm. Raise `InputError` if it is neither."""
    name = title_of(method)
    content = method.content if isinstance(method, CodeInFile) else method
    if hasattr(content, "advance"):
        return _pymoo_method(name, content, settings)
    if isinstance(content, type) or not callable(content):
        raise InputError(f"{method} is no solver: {_KINDS_OF_SOLVER}" if content is not method else _KINDS_OF_SOLVER)
    return _function_method(name, content)
