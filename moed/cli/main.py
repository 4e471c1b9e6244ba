"""The commands. Heavy imports wait until one runs, so that --help is instant."""

import atexit
import gc
import inspect
import sys
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import moed
from moed.case.options import flag_of
from moed.cli import options as o
from moed.cli.running import BAD_INPUT, formats_of, reporting_errors, run_on_case, running_library, say, show
from moed.cli.streams import guard_streams
from moed.core.signatures import with_keywords

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

# Each option's annotation and default. Only a search has a choice of engine; `check` always uses pandapower.
_CASE_OPTIONS = {name: (annotation, None) for name, annotation in o.OF_CASE.items() if name != "engine"}
_OUTPUT_OPTIONS = {"out": (o.Out, None), "formats": (o.Formats, None), "as_json": (o.Json, False)}
_OUTPUT_OPTIONS |= {"figure_width": (o.FigureWidth, None), "font_size": (o.FontSize, None)}
_SEARCH_OPTIONS = {
    "limits": (o.Limits, None),
    "seed": (o.Seed, 0),
    "particles": (o.Particles, None),
    "iterations": (o.Iterations, None),
    "settings": (o.Settings, None),
    "refine": (o.Refine, False),
    "engine": (o.OF_CASE["engine"], None),
}
# Importing pandapower makes millions of long-lived objects. At Python's own threshold of 700, the collector would scan
# them over and over.
_COLLECTOR_THRESHOLD = 200_000


def _case_command(function: Callable[..., Any]) -> Callable[..., Any]:
    """Register a command that takes a loaded case and returns a result, adding the options that all such share.

    A function with `**search` also gets the options of a search, parsed for the library. One with `columns` gets those
    entries of --column that the case's own tables did not use.
    """
    parameters = inspect.signature(function).parameters.values()
    case, *specific = [each for each in parameters if each.kind is not Parameter.VAR_KEYWORD and each.name != "columns"]
    is_search = any(each.kind is Parameter.VAR_KEYWORD for each in parameters)

    def command(**given: Any) -> None:
        def call(loaded: "moed.Case", **point_options: Any) -> Any:
            arguments = {each.name: given[each.name] for each in specific}
            return function(loaded, **arguments, **(o.search(given) if is_search else {}), **point_options)

        run_on_case(function.__name__, given, call)

    shared_options = {**(_SEARCH_OPTIONS if is_search else {}), **_CASE_OPTIONS, **_OUTPUT_OPTIONS}
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in shared_options.items()
    ]
    signature = inspect.Signature([case.replace(annotation=o.Case), *specific, *shared])
    command.__signature__ = signature  # type: ignore[attr-defined]
    command.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    app.command(function.__name__, help=function.__doc__)(command)
    return function


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"moed {moed.__version__}")
        raise Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", help="Show the version.", metavar="", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Multi-objective economic dispatch and optimal power flow.

    Exit status: 0 success, 1 nothing feasible, 2 bad input.
    """


@_case_command
def solve(
    case: "moed.Case",
    objective: o.Objective = "cost",
    solver: o.Solver = "auto",
    certify: o.Certify = False,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    **search: Any,
) -> Any:
    """Minimise one objective."""
    search |= {"jobs": jobs, "scheduler": scheduler}
    return moed.solve(case, objective, solver=solver, certify=certify, gap=gap, time_limit=time_limit, **search)


@_case_command
def compromise(
    case: "moed.Case",
    objectives: o.Objectives = None,
    goals: o.Goals = None,
    rule: o.Rule = "max-min",
    solver: o.Solver = "auto",
    cross_check: o.CrossCheck = False,
    certify: o.Certify = False,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    **search: Any,
) -> Any:
    """Find the fuzzy compromise between objectives."""
    search |= {"rule": rule, "certify": certify, "gap": gap, "time_limit": time_limit}
    return moed.compromise(
        case, o.names(objectives), goals=o.goals(goals), solver=solver, cross_check=cross_check, **search
    )


@_case_command
def pareto(
    case: "moed.Case",
    objectives: o.Objectives = None,
    goals: o.Goals = None,
    rule: o.Rule = "max-min",
    solvers: o.Solvers = "auto,nsga2",
    points: o.Points = 100,
    evaluations: o.Evaluations = None,
    add: o.Added = None,
    certify: o.Certify = False,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    **search: Any,
) -> Any:
    """Find Pareto fronts and compare them."""
    search |= {"add": o.added(add), "certify": certify, "gap": gap, "time_limit": time_limit}
    search |= {"solvers": o.names(solvers), "goals": o.goals(goals), "evaluations": evaluations}
    return moed.pareto(case, o.names(objectives), rule=rule, points=points, **search)


@_case_command
def compare(
    case: "moed.Case",
    objective: o.Compared = "cost",
    objectives: o.Objectives = None,
    goals: o.Goals = None,
    rule: o.Rule = "max-min",
    solvers: o.Solvers = "pso,tvac",
    runs: o.Runs = 30,
    evaluations: o.Evaluations = None,
    points: o.RunPoints = None,
    add: o.Added = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    **search: Any,
) -> Any:
    """Compare solvers over repeated runs at one budget."""
    search |= {"points": points, "add": o.added(add)}
    search |= {"solvers": o.names(solvers), "objectives": o.names(objectives), "goals": o.goals(goals), "rule": rule}
    return moed.compare(case, objective, runs=runs, evaluations=evaluations, jobs=jobs, scheduler=scheduler, **search)


@_case_command
@with_keywords(
    Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for key, kind in o.OF_POINT.items()
)
def check(
    case: "moed.Case",
    point: o.PointFile = None,
    *,
    tolerance: o.Tolerance = None,
    enforce_q_limits: o.EnforceQLimits = False,
    certify: o.Certify = False,
    objective: o.Certified = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    columns: dict[str, str] | None = None,
    **lists: str | None,
) -> Any:
    """Show what an operating point comes to, and each limit it breaks."""
    given: dict[str, Any] = {key: o.numbers(flag_of(key), text) for key, text in lists.items()}
    given |= {"certify": certify, "objective": objective, "gap": gap, "time_limit": time_limit}
    return moed.check(case, point, columns=columns, tolerance=tolerance, enforce_q_limits=enforce_q_limits, **given)


@app.command()
def run(
    study: Annotated[
        str,
        Argument(help="A study file, or salhi, thanushkodi, verma, coelho, jalili, biswas or fronts.", metavar="STUDY"),
    ],
    allow_code: o.AllowCode = False,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    formats: o.Formats = None,
    figure_width: o.FigureWidth = None,
    font_size: o.FontSize = None,
    as_json: o.Json = False,
) -> None:
    """Run a study, continuing where it stopped. It is saved in results/NAME unless --out says otherwise."""
    with reporting_errors():
        folder = out or Path("results", Path(study).stem)
        saving = {"formats": formats_of(formats), **o.figure_options(figure_width, font_size)}
        with running_library():
            result = moed.run_study(study, allow_code=allow_code, out=folder, **saving, jobs=jobs, scheduler=scheduler)
        say(f"Saved in {folder}; open {folder / 'report.html'}.")
        show(result, as_json)


@app.command()
def report(
    folder: Annotated[Path, Argument(help="A folder that --out wrote, or its result.json.", metavar="DIR")],
    formats: o.Formats = None,
    figure_width: o.FigureWidth = None,
    font_size: o.FontSize = None,
) -> None:
    """Rebuild report.html from a saved result; with any option, its tables and figures too."""
    with reporting_errors():
        from moed.api.saving import rebuild_report
        from moed.report.figure_size import figure_size

        size = figure_size(**o.figure_options(figure_width, font_size))
        chosen = formats_of(formats)
        is_page_only = not chosen and figure_width is None and font_size is None
        say(f"Wrote {rebuild_report(folder, None if is_page_only else chosen, size)}.")


@app.command()
def cases(as_json: o.Json = False) -> None:
    """List the bundled cases."""
    from moed.report.terminal import print_cases

    print_cases(moed.cases(), as_json=as_json)


@app.command()
def init(
    case: Annotated[str, Argument(help="A bundled case.", metavar="CASE")],
    folder: Annotated[Path, Argument(help="Where to write.", metavar="DIR")],
) -> None:
    """Write an editable copy of a bundled case, and a study file for it."""
    with reporting_errors():
        from moed.io.output.starter import write_starter

        say("Wrote " + " and ".join(map(str, write_starter(case, folder))) + ".")


def main() -> None:
    """The entry point."""
    outlet = guard_streams()
    gc.set_threshold(_COLLECTOR_THRESHOLD)
    atexit.register(gc.freeze)
    try:
        app(prog_name="moed")
    finally:
        sys.stdout.flush()
        if outlet is not None and outlet.failure is not None:
            say(f"moed: standard output cannot be written ({outlet.failure.strerror}); send it somewhere else.")
            sys.exit(BAD_INPUT)
