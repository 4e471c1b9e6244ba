"""Cases and results in a notebook: as tables, and as figures to edit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from moed.case.unit import Unit
from moed.core.errors import WARNING
from moed.report.content import sections_of
from moed.report.figure_size import FigureSize
from moed.report.page import template
from moed.report.point_tables import if_limited
from moed.report.table import MOST_ROWS_SHOWN, Column, Table, Value
from moed.results.solution import CaseSummary, Result

# A notebook keeps all that it shows in its file.
_MOST_CELLS = 2_000
_TRAITS = {
    "valve points": "has_valve_points",
    "fuels": "fuels",
    "zones": "zones",
    "ramp": "ramp",
    "emission": "emission",
    "wind": "wind",
    "solar": "solar",
}


def _shortened(table: Table) -> Table:
    most_rows = max(_MOST_CELLS // len(table.columns), 1)
    if len(table.rows) <= most_rows:
        return table
    title = f"{table.title}: the first {most_rows:,} of {len(table.rows):,} rows"
    return replace(table, title=title, rows=table.rows[:most_rows])


def _html(
    title: str, lines: Sequence[str], tables: Sequence[Table], notes: Sequence[str], tracebacks: Sequence[str] = ()
) -> str:
    parts = {"lines": lines, "tracebacks": tracebacks, "tables": map(_shortened, tables), "notes": notes}
    return template("notebook.html").render(title=title, **parts)


def result_html(result: Result) -> str:
    """The verdict and the tables. Of a study, only its summary."""
    section = sections_of(result)[0]
    lines = [section.verdict, *section.warnings, *section.lines]
    return _html(section.title, lines, section.tables, section.notes, section.tracebacks)


def _unit_row(unit: Unit) -> list[Value]:
    traits = ", ".join(word for word, attribute in _TRAITS.items() if getattr(unit, attribute))
    return [unit.name, unit.bus, if_limited(unit.p_min), if_limited(unit.p_max), traits or None]


def case_html(case: CaseSummary) -> str:
    """What it has, and its units."""
    lines = [case.definition.title] if case.definition.title else []
    if case.network:
        lines.append(f"{len(case.network.buses):,} buses and {len(case.network.branches):,} branches.")
    if case.security:
        lines.append(f"Outages to survive: {len(case.security.outages):,}.")
    lines.append(f"Objectives: {', '.join(case.objective_units)}.")
    lines += [note for note in case.notes if note.startswith(WARNING)]
    columns = [
        Column("name", "unit"),
        Column("bus", "bus", "d"),
        Column("p_min", "min (MW)", ".1f"),
        Column("p_max", "max (MW)", ".1f"),
        Column("has", "has"),
    ]
    units = Table("units", "Units", columns, list(map(_unit_row, case.units)), detail=len(case.units) > MOST_ROWS_SHOWN)
    notes = [note for note in case.notes if not note.startswith(WARNING)]
    return _html(f"{case.name} {case.extent}", lines, [units], notes)


def figures_of(result: Result, size: FigureSize) -> dict[str, Any]:
    """Every figure, by the stem of its file."""
    from moed.report.figures import drawings_of
    from moed.report.style import styled

    with styled(size):
        return {
            section.prefix + name: figure
            for section in sections_of(result)
            for name, _, figure in drawings_of(section.result)
            if figure is not None
        }
