"""The command line's options, and turning their text into values."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from moed.case.devices import POINT_LISTS
from moed.case.options import DECLARATIONS, Written, flag_of
from moed.core.errors import InputError

_TRUTH_VALUES = {"true": True, "false": False}


def _option(panel: str, text: str, *names: str, metavar: str = "") -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Case = Annotated[str, Argument(help="A bundled case (see 'moed cases'), a file, or pandapower:NAME.", metavar="CASE")]

Objective = Annotated[
    str, _option("Objectives", "cost, emission, loss, ... or a sum: 'cost + 100*vd'.", metavar="NAME")
]
Objectives = Annotated[str | None, _option("Objectives", "Two or more; by default those with data.", metavar="LIST")]
Limits = Annotated[list[str] | None, _option("Objectives", "A cap on an objective.", "--limit", metavar="NAME=MAX")]
Goals = Annotated[
    list[str] | None, _option("Objectives", "An objective's range, as NAME=BEST:WORST.", "--goal", metavar="GOAL")
]
Rule = Annotated[
    str, _option("Objectives", "Maximise the least membership (max-min), or their sum.", "--rule", metavar="RULE")
]

Solver = Annotated[str, _option("Search", "auto, pso, tvac, lambda, ipopt, ..., or FILE.py:NAME.", metavar="NAME")]
Solvers = Annotated[
    str, _option("Search", "Names or FILE.py:NAME, with commas.", "--solvers", "--solver", metavar="LIST")
]
Seed = Annotated[int, _option("Search", "The same seed gives the same result.", metavar="N")]
Particles = Annotated[int | None, _option("Search", "The size of the swarm or population.", metavar="N")]
Iterations = Annotated[int | None, _option("Search", "How many times it moves.", metavar="N")]
Evaluations = Annotated[int | None, _option("Search", "Each solver's budget; 60000 by default.", metavar="N")]
Settings = Annotated[list[str] | None, _option("Search", "Another solver setting.", "--set", metavar="NAME=VALUE")]
Refine = Annotated[bool, _option("Search", "Finish with gradient refinement.", "--refine")]
Jobs = Annotated[int, _option("Search", "Run in this many local processes.", metavar="N")]
Scheduler = Annotated[str | None, _option("Search", "Run on this Dask scheduler.", metavar="ADDRESS")]
CrossCheck = Annotated[bool, _option("Search", "Seek the same compromise with pymoo too.", "--cross-check")]
Points = Annotated[int, _option("Search", "The most points on a front.", metavar="N")]
RunPoints = Annotated[int | None, _option("Search", "The most points on a front; 100 by default.", metavar="N")]
Added = Annotated[
    list[str] | None, _option("Search", "A table of points made elsewhere.", "--add", metavar="LABEL=TABLE")
]
AllowCode = Annotated[bool, _option("Search", "Run the Python files that the study names.", "--allow-code")]
Runs = Annotated[int, _option("Search", "Runs of each solver.", metavar="N")]
Compared = Annotated[str, _option("Objectives", "An objective, satisfaction, hypervolume or igd+.", metavar="NAME")]

PointFile = Annotated[
    Path | None, Argument(help="A table of one point or many, TOML, JSON or a result.", metavar="[POINT_FILE]")
]
OF_POINT = {
    key: Annotated[str | None, _option("Point", each.meaning, metavar="LIST")] for key, each in POINT_LISTS.items()
}
Tolerance = Annotated[float | None, _option("Point", "0.01 MW by default; on a network 1e-4 pu.", metavar="SIZE")]
EnforceQLimits = Annotated[bool, _option("Point", "Switch to fixed Q at a reactive limit.", "--enforce-q-limits")]

Certified = Annotated[
    str | None, _option("Point", "The objective or sum to show and bound; cost by default.", metavar="NAME")
]
Certify = Annotated[bool, _option("Certificate", "Prove a bound on the global optimum.", "--certify")]
Gap = Annotated[float | None, _option("Certificate", "Stop at this relative gap; 1e-6 by default.", metavar="SHARE")]
TimeLimit = Annotated[float | None, _option("Certificate", "Stop after this long; 30 by default.", metavar="SECONDS")]

Out = Annotated[Path | None, _option("Output", "Save result.json, report.html, tables and figures.", metavar="DIR")]
Formats = Annotated[
    list[str] | None, _option("Output", "Any of csv, markdown, latex, xlsx, png, svg, pdf.", "--format", metavar="LIST")
]
FigureWidth = Annotated[str | None, _option("Output", "one-column, two-column, or inches.", metavar="WIDTH")]
FontSize = Annotated[float | None, _option("Output", "The size of the figures' text.", metavar="POINTS")]
Json = Annotated[bool, _option("Output", "Print only the result, as JSON.", "--json")]


def names(text: str | None) -> list[str] | None:
    """A comma-separated list."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _number(flag: str, text: str) -> float:
    try:
        return float(text.replace("\u2212", "-"))
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number; write it with a decimal point, such as 0.25.") from None


def _number_or_word(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def numbers(flag: str, text: str | None) -> list[float] | None:
    """Numbers separated by commas or spaces."""
    return None if text is None else [_number(flag, part) for part in re.split(r"\s*,\s*|\s+", text.strip(" []"))]


def _pairs(flag: str, form: str, entries: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.rpartition("="))
        if not name or not value or (":" in form and value.count(":") != 1):
            raise InputError(f"{flag} {entry}: write it as {form}.")
        if name in found:
            raise InputError(f"{flag} names {name} twice; keep one.")
        found[name] = value
    return found


_TYPES: dict[Written, Any] = {
    Written.NUMBER: float | None,
    Written.NUMBER_OR_WORD: str | None,
    Written.TEXT: str | None,
    Written.PATH: Path | None,
    Written.LIST: str | None,
    Written.NUMBERS: str | None,
    Written.PAIRS: list[str] | None,
}
# The annotation of each of a case's options, by its keyword.
OF_CASE = {
    name: Annotated[_TYPES[option.written], _option("Case", option.text, flag_of(name), metavar=option.placeholder)]
    for name, option in DECLARATIONS.items()
}


def of_case(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `moed.load` among a command's arguments."""
    values = {}
    for name, option in DECLARATIONS.items():
        values[name] = given.get(name)
        if option.written is Written.LIST:
            values[name] = names(values[name])
        elif option.written is Written.NUMBERS:
            values[name] = numbers(flag_of(name), values[name])
        elif option.written is Written.NUMBER_OR_WORD and values[name] is not None:
            values[name] = _number_or_word(str(values[name]).removesuffix("%"))
        elif option.written is Written.PAIRS:
            values[name] = _pairs(flag_of(name), option.placeholder, values[name])
    return values


def limits(entries: list[str] | None) -> dict[str, float]:
    """The caps of --limit."""
    return {name: _number("--limit", text) for name, text in _pairs("--limit", "NAME=MAX", entries).items()}


def goals(entries: list[str] | None) -> dict[str, tuple[float, float]]:
    """The ranges of --goal."""
    ends = {name: text.split(":") for name, text in _pairs("--goal", "NAME=BEST:WORST", entries).items()}
    return {name: (_number("--goal", best), _number("--goal", worst)) for name, (best, worst) in ends.items()}


def settings(entries: list[str] | None) -> dict[str, Any]:
    """The values of --set."""
    texts = _pairs("--set", "NAME=VALUE", entries)
    return {name: _TRUTH_VALUES.get(text.lower(), _number_or_word(text)) for name, text in texts.items()}


def added(entries: list[str] | None) -> dict[str, str]:
    """Return the path of each table of --add, by its label. A table without a label goes by its file's name."""
    tables: dict[str, str] = {}
    for entry in entries or ():
        label, _, path = entry.partition("=") if "=" in entry else (Path(entry).stem, "", entry)
        if not label.strip() or not path or label.strip() in tables:
            raise InputError(f"--add {entry}: write it as LABEL=TABLE, with a label of its own for each table.")
        tables[label.strip()] = str(Path(path).expanduser())
    return tables


def figure_options(width: str | None, font_size: float | None) -> dict[str, Any]:
    """Return the keywords of `save` for --figure-width and --font-size."""
    return {"figure_width": None if width is None else _number_or_word(width), "font_size": font_size}


def search(given: dict[str, Any]) -> dict[str, Any]:
    """The keyword arguments that every searching function shares."""
    shared = {key: given[key] for key in ("seed", "particles", "iterations", "refine")}
    return shared | {"limits": limits(given["limits"]), "settings": settings(given["settings"])}
