"""Tables as CSV, Markdown, LaTeX and xlsx. In each, a user's text stays text."""

import csv
import re
from collections.abc import Sequence
from io import BytesIO, StringIO

from moed.model.errors import unknown
from moed.report.table import Table, Value, printable

TABLE_FORMATS = ("csv", "markdown", "latex", "xlsx")
FIGURE_FORMATS = ("png", "svg", "pdf")
TABLE_SUFFIXES = {"csv": "csv", "markdown": "md", "latex": "tex"}
_LONGEST_SHEET_NAME = 31
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


def require_formats(formats: Sequence[str]) -> None:
    """Refuse a format that moed does not write."""
    for name in formats:
        if name not in TABLE_FORMATS + FIGURE_FORMATS:
            raise unknown("format", name, TABLE_FORMATS + FIGURE_FORMATS)


def chosen_formats(formats: Sequence[str]) -> tuple[list[str], list[str]]:
    """The formats of tables and of figures. Each has a default for when none is named."""
    tables = [name for name in TABLE_FORMATS if name in formats]
    figures = [name for name in FIGURE_FORMATS if name in formats]
    return tables or ["csv"], figures or ["png"]


def as_csv(table: Table) -> str:
    """Numbers in full. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def inert(value: Value) -> Value:
        return re.sub(r"^(?=\s*[=+\-@])", "'", printable(value)) if isinstance(value, str) else value

    text = StringIO()
    rows = [[column.key for column in table.columns], *table.rows]
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue()


def as_markdown(table: Table) -> str:
    """A pipe table under a heading."""

    def escaped(text: str) -> str:
        text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"([\\`*_\[\]|$~#!])", r"\\\1", text)

    rows = [
        [escaped(column.label) for column in table.columns],
        ["---:" if column.style else "---" for column in table.columns],
    ]
    rows += [[escaped(cell) for cell in row] for row in table.shown]
    return f"### {escaped(table.title)}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_latex(table: Table) -> str:
    """A table that needs no package."""

    def escaped(text: str) -> str:
        return printable(text).translate(str.maketrans(_LATEX))

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    alignment = "".join("r" if column.style else "l" for column in table.columns)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escaped(table.title)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        line([column.label for column in table.columns]),
        r"\hline",
        *map(line, table.shown),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_workbook(tables: Sequence[Table]) -> bytes:
    """One sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    workbook = Workbook()
    workbook.remove(workbook.active)
    for table in tables:
        sheet = workbook.create_sheet(table.name[:_LONGEST_SHEET_NAME])
        sheet.freeze_panes = "A2"
        for number, row in enumerate([[column.key for column in table.columns], *table.rows], 1):
            for place, value in enumerate(row, 1):
                cell = sheet.cell(number, place, printable(value) if isinstance(value, str) else value)
                if isinstance(value, str):
                    cell.data_type = "s"
                if number == 1:
                    cell.font = Font(bold=True)
                    sheet.column_dimensions[cell.column_letter].width = max(len(str(value)) + 3, 14)
    content = BytesIO()
    workbook.save(content)
    return content.getvalue()
