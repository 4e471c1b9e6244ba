"""What every command does around its one library call: progress, output, errors and the exit status."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from typer import Exit

import moed
from moed.cli import options
from moed.core.errors import InfeasibleError, InputError, located

# Exit statuses.
INFEASIBLE = 1
BAD_INPUT = 2
INTERRUPTED = 130


def say(message: str) -> None:
    """A message on standard error."""
    from moed.report.table import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn moed's errors into one message and an exit status."""
    # pandapower logs advice meant for its own callers; what matters here is in the result's notes.
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    try:
        yield
    except (InputError, InfeasibleError) as error:
        say(f"moed: {error}")
        raise Exit(BAD_INPUT if isinstance(error, InputError) else INFEASIBLE) from None
    except KeyboardInterrupt:
        say("moed: interrupted. A study keeps its finished runs, and continues when it is run again.")
        raise Exit(INTERRUPTED) from None
    except Exception as error:
        from moed.core.tracebacks import users_traceback

        if (shown := users_traceback(error)) is None:
            raise
        say(f"moed: your code raised an error.\n{shown}")
        raise Exit(BAD_INPUT) from None


@contextmanager
def running_library() -> Iterator[None]:
    """Show progress, and send whatever a user's code prints to standard error, where it cannot spoil the JSON."""
    with moed.show_progress(), redirect_stdout(sys.stderr):
        yield


def formats_of(entries: list[str] | None) -> list[str]:
    """The formats of --format, checked."""
    from moed.report.formats import require_formats

    formats = options.names(",".join(entries or ())) or []
    require_formats(formats)
    return formats


def show(result: Any, as_json: bool) -> None:
    """Print a result, and exit with the status that it calls for."""
    from moed.io.results import document_text
    from moed.report.content import sections_of
    from moed.report.terminal import print_result

    if as_json:
        print(document_text(result), end="")
    else:
        print_result(result)
    if not sections_of(result)[0].good:
        raise Exit(INFEASIBLE)


def _columns_of_point(point: Path | None, columns: dict[str, str]) -> dict[str, str]:
    """Those of the --column options that are about the point's table, and not about the case's."""
    if point is None or not columns:
        return {}
    from moed.io.points import columns_in_point

    with located(point):
        return columns_in_point(point, columns)


def _require_room(verb: str, case: "moed.Case", point: Path | None, out: Path, formats: list[str]) -> None:
    from moed.api.saving import require_room
    from moed.io.output.folder import ResultFolder
    from moed.io.points import point_file

    inputs = [*case._source.reading.files, *([point_file(point)] if point else [])]
    require_room(ResultFolder(out, inputs), verb, case._problem.summary, formats)


def _destination(given: dict[str, Any]) -> tuple[Path | None, list[str]]:
    """The folder of --out and the formats of --format, checked before anything is loaded."""
    from moed.io.output.files import require_writable
    from moed.report.figure_size import figure_size

    formats = formats_of(given["formats"])
    figure_size(**options.figure_options(given["figure_width"], given["font_size"]))
    if given["out"] is not None:
        require_writable(given["out"])
    elif formats:
        raise InputError("--format says how to save; add --out DIR.")
    elif given["figure_width"] is not None or given["font_size"] is not None:
        raise InputError("--figure-width and --font-size say how to save figures; add --out DIR.")
    return given["out"], formats


def _load(given: dict[str, Any]) -> tuple["moed.Case", dict[str, Any]]:
    """The case, and the options that belong to the point's table instead."""
    case_options = options.of_case(given)
    columns = case_options.pop("columns")
    point_columns = _columns_of_point(given.get("point"), columns)
    case_columns = {heading: key for heading, key in columns.items() if heading not in point_columns}
    case = moed.load(given["case"], columns=case_columns, **case_options)
    return case, {"columns": point_columns} if point_columns else {}


def run_on_case(verb: str, given: dict[str, Any], call: Callable[..., Any]) -> None:
    """Load the case that the arguments of the command `verb` describe, pass it to `call`, and deliver the result.

    If nothing is feasible, the closest point is still saved, and printed as JSON if that was asked for.
    """
    with reporting_errors():
        out, formats = _destination(given)
        failure = None
        with running_library():
            case, point_options = _load(given)
            if out is not None:
                _require_room(verb, case, given.get("point"), out, formats)
            try:
                result = call(case, **point_options)
            except InfeasibleError as error:
                if error.closest is None:
                    raise
                result = error.closest
                failure = error
        try:
            if failure is None or given["as_json"]:
                show(result, given["as_json"])
        finally:
            if out is not None:
                with moed.show_progress():
                    figure_options = options.figure_options(given["figure_width"], given["font_size"])
                    result.save(out, formats=formats, **figure_options)
                say(f"Saved in {out}; open {out / 'report.html'}.")
            if failure is not None:
                raise failure
