"""What a result records so that it can be repeated."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from moed.analysis.workers.forks import run_safely_after_fork
from moed.api.case import Case
from moed.api.results import published
from moed.case.options import flag_of
from moed.core.errors import WARNING, InfeasibleError
from moed.core.shell import command_line
from moed.io.output.run_store import package_versions
from moed.io.reading import Reading
from moed.io.results import Outer, map_results
from moed.io.schema import plain
from moed.results.solution import Result, Solution
from moed.solvers.catalogue import Solver, configure, label_of, name_of, settings_of

# A lossless network balances only to the tolerance of its load flow.
_LOSS_NOISE_MW = 1e-4
# The keywords whose flag is repeated for each entry, and so is in the singular.
_REPEATED_FLAGS = {"limits": "--limit", "goals": "--goal", "settings": "--set"}
_VERBS_WITH_SEVERAL_SOLVERS = ("pareto", "compare")


def _word(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _arguments(name: str, value: Any) -> list[str]:
    """One keyword as the words of a command."""
    flag = _REPEATED_FLAGS.get(name) or flag_of(name)
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    if isinstance(value, Mapping):
        words = []
        for key, entry in value.items():
            text = ":".join(map(_word, entry)) if name == "goals" else _word(entry)
            words += [flag, f"{key}={text}"]
        return words
    if isinstance(value, list | tuple):
        return [flag, ",".join(map(_word, value))] if value else []
    return [flag, _word(value)]


def _solver_options(verb: str, solvers: Sequence[Solver]) -> dict[str, Any] | None:
    """The keywords that give these solvers, or None unless they are named ones that share their settings."""
    if not solvers:
        return {}
    names = [name_of(solver) for solver in solvers]
    if None in names or any(solver.label not in ("", name_of(solver)) for solver in solvers):
        return None
    if len({solver.refine for solver in solvers}) > 1:
        return None
    settings = {name: value for solver in solvers for name, value in solver.settings.items()}
    refine = solvers[0].refine
    if not all(isinstance(value, str | Real) for value in settings.values()):
        return None
    if configure([solver.method for solver in solvers], settings, refine=refine) != list(solvers):
        return None
    key = "solvers" if verb in _VERBS_WITH_SEVERAL_SOLVERS else "solver"
    return {key: names, "settings": settings, "refine": refine}


def _command(verb: str, case: Case, solvers: Sequence[Solver], options: Mapping[str, Any]) -> str | None:
    """The command line, unless the run holds something that only Python can state."""
    solver_options = _solver_options(verb, solvers)
    if case._options is None or solver_options is None or "x" in options:
        return None
    stated = {**case._options, **solver_options, **options}
    words = ["moed", verb, _word(stated.pop("case"))]
    if "point" in stated:
        words.append(stated.pop("point"))
    for name, value in stated.items():
        words += _arguments(name, value)
    return command_line(words)


def _settings(verb: str, solvers: Sequence[Solver], options: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting of the solvers in full, and the options that were given."""
    by_solver = {label_of(solver): settings_of(solver, options.get("evaluations")) for solver in solvers}
    of_solvers = {"solvers": by_solver} if verb in _VERBS_WITH_SEVERAL_SOLVERS else next(iter(by_solver.values()), {})
    return {**of_solvers, **{name: value for name, value in options.items() if value is not None}}


def with_loss_warning(result: Outer) -> Outer:
    """A result that warns if any of its points loses less than nothing."""
    losses = []

    def gather(inner: Result) -> Result:
        if isinstance(inner, Solution) and inner.loss_mw is not None:
            losses.append(inner.loss_mw)
        return inner

    map_results(result, gather)
    if min(losses, default=0.0) >= -_LOSS_NOISE_MW:
        return result
    warning = (
        f"{WARNING}the loss is negative, down to {min(losses):.4g} MW, which no network gives. Check the signs, the "
        "scales and the base of B, B0 and B00, or a network's resistances."
    )
    return replace(result, notes=(warning, *result.notes))


def recorded(
    verb: str,
    case: Case,
    solvers: Sequence[Solver],
    options: Mapping[str, Any],
    work: Callable[[], Result],
    reading: Reading | None = None,
) -> Any:
    """Do the work, and add the settings, versions and command to its result, or to the closest point found.

    `reading` records any tables of points that were read for the work.
    """
    read = reading or Reading()

    def finish(result: Result) -> Any:
        settings = {**_settings(verb, solvers, options), **result.settings}
        command = _command(verb, case, solvers, options)
        result = replace(result, notes=(*read.notes, *result.notes))
        result = replace(result, settings=plain(settings), versions=package_versions(), command=command)
        return published(with_loss_warning(result), [*case._source.reading.files, *read.files])

    try:
        # The user may be calling moed from a pool of forked processes.
        return finish(run_safely_after_fork(work))
    except InfeasibleError as error:
        raise InfeasibleError(str(error), error.closest and finish(error.closest)) from None
