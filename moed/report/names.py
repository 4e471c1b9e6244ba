"""The names of the files that a result may have, known before the result is."""

from collections.abc import Sequence
from typing import NamedTuple

from moed.case.devices import DEVICE_KINDS
from moed.report.formats import TABLE_SUFFIXES, chosen_formats
from moed.results.solution import CaseSummary

PAGE_FILE = "report.html"
WORKBOOK_FILE = "tables.xlsx"
# The stem of a study's table of means for each indicator of fronts.
INDICATOR_MEANS = {
    "hypervolume": "means-hypervolume",
    "igd+": "means-igd-plus",
    "epsilon": "means-epsilon",
    "spacing": "means-spacing",
}


class _Stems(NamedTuple):
    """The tables and figures of a kind of section, and those that it adds on a network."""

    tables: tuple[str, ...]
    figures: tuple[str, ...]
    network_tables: tuple[str, ...] = ()
    network_figures: tuple[str, ...] = ("voltage-profile",)


_NETWORK_TABLES = (*(kind.plural for kind in DEVICE_KINDS), "buses", "branches")
_NETWORK_FIGURES = ("voltage-profile", "branch-loading", "network")
_POINT_TABLES = ("violations", "dispatch", "binding")
_FINDINGS = ("rejected", "flagged")
_INDICATOR_TABLES = ("indicator-statistics", "indicator-tests", "indicator-runs", "fronts")
_COMPARISON_TABLES = ("statistics", "rank-tests", "runs", "points", *_INDICATOR_TABLES, *_FINDINGS)
_COMPARISON_FIGURES = ("convergence", "box-plot", "attainment")
_STEMS = {
    "check": _Stems(
        ("objectives", *_POINT_TABLES, "rows", *_FINDINGS), ("dispatch",), _NETWORK_TABLES, _NETWORK_FIGURES
    ),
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
    "pareto": _Stems(("indicators", "fuzzy-best", "coverage", "scale", "front", *_FINDINGS), ("front", "front-3d")),
    "compare": _Stems(_COMPARISON_TABLES, _COMPARISON_FIGURES),
    "experiment": _Stems(("paper", *_COMPARISON_TABLES), _COMPARISON_FIGURES),
}


def experiment_prefix(number: int) -> str:
    """What goes before the names of an experiment's files."""
    return f"{number:02}-"


def systems_of(cases: Sequence[CaseSummary]) -> dict[str, list[int]]:
    """The positions of the cases that have the same units and buses, by the stem of their table of set-points."""
    systems: dict[object, list[int]] = {}
    for position, case in enumerate(cases):
        units = tuple(unit.name for unit in case.units)
        systems.setdefault((units, case.network and case.network.buses), []).append(position)
    return {f"set-points-{number}": positions for number, positions in enumerate(systems.values(), 1)}


def _file_names(tables: Sequence[str], figures: Sequence[str], formats: Sequence[str], prefix: str = "") -> list[str]:
    table_formats, figure_formats = chosen_formats(formats)
    suffixes = [TABLE_SUFFIXES[name] for name in table_formats if name in TABLE_SUFFIXES]
    names = [f"{prefix}{stem}.{suffix}" for stem in tables for suffix in suffixes]
    names += [f"{prefix}{stem}.{suffix}" for stem in figures for suffix in figure_formats]
    return [*names, PAGE_FILE, *([WORKBOOK_FILE] if "xlsx" in table_formats else [])]


def report_names(verb: str, case: CaseSummary, formats: Sequence[str], prefix: str = "") -> list[str]:
    """The page, tables and figures that the command `verb` may write for one case."""
    stems = _STEMS[verb]
    tables = stems.tables + (stems.network_tables if case.network else ())
    figures = stems.figures + (stems.network_figures if case.network else ())
    if "dispatch" in tables and any(unit.plant for unit in case.units):
        tables += ("renewables",)
    if "dispatch" in tables and case.security:
        tables += ("outages",)
        figures += ("outages",)
    if "dispatch" in tables and case.schedule:
        tables += ("schedule", "periods", "controls")
        figures += ("schedule", "stored-energy", "prices", "voltage-range")
    return _file_names(tables, figures, formats, prefix)


def study_report_names(cases: Sequence[CaseSummary], formats: Sequence[str]) -> list[str]:
    """The page, tables and figures that a study may write, given the case of each experiment."""
    names = _file_names(
        ["summary", "means", "ranks", "post-hoc", *INDICATOR_MEANS.values(), *systems_of(cases)],
        ["critical-difference"],
        formats,
    )
    for number, case in enumerate(cases, 1):
        names += report_names("experiment", case, formats, experiment_prefix(number))
    return list(dict.fromkeys(names))
