"""What a result records so that it can be repeated."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from moed.api.case import Case
from moed.api.results import published
from moed.io.output.run_store import package_versions
from moed.io.results import Outer, map_results
from moed.io.schema import plain
from moed.model.errors import WARNING, InfeasibleError
from moed.model.solution import Result, Solution
from moed.solvers.catalogue import Solver, configure, label_of
from moed.solvers.run import settings_of

# A lossless network balances only to the tolerance of its load flow.
_LOSS_NOISE_MW = 1e-4
_FLAGS = {"limits": "limit", "goals": "goal", "settings": "set", "columns": "column"}


def _word(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _arguments(name: str, value: Any) -> list[str]:
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    if isinstance(value, Mapping):
        texts = {key: ":".join(map(_word, own)) if name == "goals" else _word(own) for key, own in value.items()}
        return [word for key, text in texts.items() for word in (flag, f"{key}={text}")]
    if isinstance(value, list | tuple):
        return [flag, ",".join(map(_word, value))] if value else []
    return [flag, _word(value)]


def _command(verb: str, case: Case, solvers: Sequence[Solver], options: Mapping[str, Any]) -> str | None:
    """The command line, unless the run holds something that only Python can state."""
    by_name = all(isinstance(solver.method, str) and not solver.label for solver in solvers)
    if case._options is None or not by_name or "x" in options or len({solver.refine for solver in solvers}) > 1:
        return None
    settings = {name: value for solver in solvers for name, value in solver.settings.items()}
    if solvers:
        if configure([solver.method for solver in solvers], settings, refine=solvers[0].refine) != list(solvers):
            return None
        key = "solvers" if verb in ("pareto", "compare") else "solver"
        options = {
            key: [solver.method for solver in solvers],
            "settings": settings,
            "refine": solvers[0].refine,
            **options,
        }
    stated = {**case._options, **options}
    words = ["moed", verb, _word(stated.pop("case"))]
    return shlex.join(words + [word for name, value in stated.items() for word in _arguments(name, value)])


def with_loss_warning(result: Outer) -> Outer:
    """A result that warns if any of its points loses less than nothing."""
    losses = []

    def gather(own: Result) -> Result:
        if isinstance(own, Solution) and own.loss_mw is not None:
            losses.append(own.loss_mw)
        return own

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
    point_files: Sequence[Path] = (),
) -> Any:
    """Do the work, and add the settings, versions and command to its result, or to the closest point found."""

    def finish(result: Result) -> Any:
        by_solver = {label_of(solver): settings_of(solver, options.get("evaluations")) for solver in solvers}
        own = {"solvers": by_solver} if verb in ("pareto", "compare") else next(iter(by_solver.values()), {})
        settings = {**own, **{name: value for name, value in options.items() if value is not None}, **result.settings}
        command = _command(verb, case, solvers, options)
        result = replace(result, settings=plain(settings), versions=package_versions(), command=command)
        return published(with_loss_warning(result), [*case._source.reading.files, *point_files])

    try:
        return finish(work())
    except InfeasibleError as error:
        raise InfeasibleError(str(error), error.closest and finish(error.closest)) from None
