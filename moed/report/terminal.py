"""Results in a terminal. Users' text is passed as Text, so Rich never reads it as markup."""

import json
from collections.abc import Mapping

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from moed.report.content import sections_of
from moed.report.fitting import Medium, fitted
from moed.report.table import Column, Table, printable
from moed.results.solution import Result

WIDTH = 80
_WRAPPED_TEXT = 16


def print_table(console: Console, table: Table) -> None:
    """One table under its title, split if it is wider than the terminal."""
    console.print(Text(f"\n{printable(table.title)}", style="bold"))
    shown, groups = fitted(table, table.shown, Medium(console.width, _WRAPPED_TEXT, cell_len))
    for widths in groups:
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="")
        for index, width in widths.items():
            column = table.columns[index]
            label = Text(printable(column.label))
            drawn.add_column(label, width=width, overflow="fold", justify="right" if column.style else "left")
        for number, row in enumerate(shown):
            drawn.add_row(*(Text(row[index], "bold" if (number, index) in table.bold else "") for index in widths))
        console.print(drawn)
    if table.caption:
        console.print(Text(printable(table.caption)))


def terminal() -> Console:
    """Standard output, at most 80 columns wide."""
    return Console(width=min(Console().width, WIDTH), highlight=False)


def print_result(result: Result) -> None:
    """The verdict, the tables that are not detail, and the notes."""
    console = terminal()
    for number, section in enumerate(sections_of(result)):
        if number:
            console.print()
        console.print(Text(printable(section.title), style="bold"))
        console.print(Text(printable(section.verdict), style="bold green" if section.good else "bold red"))
        for warning in section.warnings:
            console.print(Text(printable(warning), style="bold yellow"))
        for line in section.lines:
            console.print(Text(printable(line)))
        for traceback in section.tracebacks:
            console.print(Text("\n" + "\n".join(map(printable, traceback.splitlines()))), soft_wrap=True)
        for table in section.tables:
            if not table.detail:
                print_table(console, table)
            elif table.name in (
                "dispatch",
                "binding",
                "schedule",
                "periods",
                "violations",
                "rejected",
                "flagged",
                "rows",
            ):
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
