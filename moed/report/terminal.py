"""Results in a terminal. Users' text is passed as Text, so Rich never reads it as markup."""

import json
from collections.abc import Mapping

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from moed.model.solution import Result
from moed.report.content import sections_of
from moed.report.table import Column, Table, printable

WIDTH = 80
_WIDEST_TEXT = 26


def _column_groups(table: Table, width: int) -> list[list[int]]:
    """The columns in groups that fit, each led by the first column. Text may wrap; numbers never do."""
    shown = table.shown
    needs = []
    for k, column in enumerate(table.columns):
        cells, heading = max(len(row[k]) for row in shown), max(map(len, column.label.split() or [""]))
        needs.append(2 + max(cells if column.style else min(cells, _WIDEST_TEXT // 2), min(heading, _WIDEST_TEXT)))
    groups = [[0]]
    for k in range(1, len(needs)):
        if len(groups[-1]) > 1 and sum(needs[own] for own in (*groups[-1], k)) - 2 > width:
            groups.append([0])
        groups[-1].append(k)
    return groups


def print_table(console: Console, table: Table) -> None:
    """One table under its title, split if it is wider than the terminal."""
    console.print(Text(f"\n{printable(table.title)}", style="bold"))
    shown = table.shown
    for group in _column_groups(table, console.width):
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="")
        for k in group:
            column, widest = table.columns[k], max(len(row[k]) for row in shown)
            style = {"justify": "right", "min_width": widest} if column.style else {}
            drawn.add_column(Text(printable(column.label)), overflow="fold", **style)  # type: ignore[arg-type]
        for row in shown:
            drawn.add_row(*(Text(row[k]) for k in group))
        console.print(drawn)


def terminal() -> Console:
    """Standard output, at most 80 columns wide."""
    return Console(width=min(Console().width, WIDTH), highlight=False)


def print_result(result: Result) -> None:
    """The verdict, the tables that are not detail, and the notes."""
    console = terminal()
    for number, section in enumerate(sections_of(result)):
        console.print(Text("\n" * bool(number) + printable(section.title), style="bold"))
        console.print(Text(printable(section.verdict), style="bold green" if section.good else "bold red"))
        for line in section.lines:
            console.print(Text(printable(line)))
        for table in section.tables:
            if not table.detail:
                print_table(console, table)
            elif table.name in ("dispatch", "binding"):
                console.print(Text(f"\n{table.title}: {len(table.rows)} rows; --out saves them in {table.name}.csv."))
        for note in section.notes:
            console.print(Text(f"\nNote: {printable(note)}"))


def print_cases(titles: Mapping[str, str], *, as_json: bool) -> None:
    """The bundled cases."""
    if as_json:
        print(json.dumps(titles, indent=2))
    else:
        columns = [Column("name", "name"), Column("title", "description")]
        print_table(terminal(), Table("cases", "Bundled cases", columns, list(titles.items())))
