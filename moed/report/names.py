"""The names of the files that a result may have, known before the result is."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from moed.model.devices import DEVICE_KINDS
from moed.report.formats import TABLE_SUFFIXES, chosen_formats

PAGE_FILE = "report.html"
WORKBOOK_FILE = "tables.xlsx"


class _Stems(NamedTuple):
    """The tables and figures of a kind of section, and those that it adds on a network."""

    tables: tuple[str, ...]
    figures: tuple[str, ...]
    network_tables: tuple[str, ...] = ()
    network_figures: tuple[str, ...] = ("voltage-profile",)


_NETWORK_TABLES = (*(kind.plural for kind in DEVICE_KINDS), "buses", "branches")
_NETWORK_FIGURES = ("voltage-profile", "branch-loading", "network")
_POINT_TABLES = ("violations", "dispatch", "binding")
_COMPARISON_TABLES = ("statistics", "rank-tests", "runs", "points")
_STEMS = {
    "check": _Stems(("objectives", *_POINT_TABLES), ("dispatch",), _NETWORK_TABLES, _NETWORK_FIGURES),
    "solve": _Stems(
        ("objectives", *_POINT_TABLES, "stages"), ("dispatch", "convergence"), _NETWORK_TABLES, _NETWORK_FIGURES
    ),
    # A search that finds nothing feasible saves its closest point, as solve would.
    "compromise": _Stems(
        ("payoff", "memberships", "bounds", "points", "objectives", *_POINT_TABLES, "stages"),
        ("memberships", "dispatch", "convergence"),
        _NETWORK_TABLES,
        _NETWORK_FIGURES,
    ),
    "pareto": _Stems(("indicators", "fuzzy-best", "coverage", "scale", "front"), ("front", "front-3d")),
    "compare": _Stems(_COMPARISON_TABLES, ("convergence", "box-plot")),
    "experiment": _Stems(("paper", *_COMPARISON_TABLES), ("convergence", "box-plot")),
    "study": _Stems(("summary",), (), (), ()),
}


def experiment_prefix(number: int) -> str:
    """What goes before the names of an experiment's files."""
    return f"{number:02}-"


def _file_names(kind: str, has_network: bool, formats: Sequence[str], prefix: str = "") -> list[str]:
    stems = _STEMS[kind]
    tables = stems.tables + (stems.network_tables if has_network else ())
    figures = stems.figures + (stems.network_figures if has_network else ())
    table_formats, figure_formats = chosen_formats(formats)
    suffixes = [TABLE_SUFFIXES[name] for name in table_formats if name in TABLE_SUFFIXES]
    names = [f"{prefix}{stem}.{suffix}" for stem in tables for suffix in suffixes]
    names += [f"{prefix}{stem}.{suffix}" for stem in figures for suffix in figure_formats]
    return [*names, PAGE_FILE, *([WORKBOOK_FILE] if "xlsx" in table_formats else [])]


def report_names(verb: str, has_network: bool, formats: Sequence[str]) -> list[str]:
    """The page, tables and figures that the command `verb` may write for one case."""
    return _file_names(verb, has_network, formats)


def study_report_names(have_networks: Iterable[bool], formats: Sequence[str]) -> list[str]:
    """The page, tables and figures that a study may write, given which of its experiments have a network."""
    names = _file_names("study", False, formats)
    for number, has_network in enumerate(have_networks, 1):
        names += _file_names("experiment", has_network, formats, experiment_prefix(number))
    return list(dict.fromkeys(names))
