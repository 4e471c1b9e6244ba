"""Tables as CSV, Markdown and xlsx. In each, a user's text stays text."""

import csv
import re
from collections.abc import Sequence
from io import BytesIO, StringIO

from moed.core.errors import unknown
from moed.report.table import Table, Value, printable

TABLE_FORMATS = ("csv", "markdown", "latex", "xlsx")
FIGURE_FORMATS = ("png", "svg", "pdf")
TABLE_SUFFIXES = {"csv": "csv", "markdown": "md", "latex": "tex"}
_LONGEST_SHEET_NAME = 31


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
    body = [[escaped(cell) for cell in row] for row in table.shown]
    for number, index in table.bold:
        body[number][index] = f"**{body[number][index]}**"
    rows += body
    caption = f"\n{escaped(table.caption)}\n" if table.caption else ""
    return f"### {escaped(table.title)}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows) + caption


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
                if number == 1 or (number - 2, place - 1) in table.bold:
                    cell.font = Font(bold=True)
                if number == 1 or table.bold:
                    dimension = sheet.column_dimensions[cell.column_letter]
                    dimension.width = max(len(str(value)) + 3, dimension.width, 14)
        if table.bold:
            sheet.cell(len(table.rows) + 3, 1, printable(table.caption)).data_type = "s"
    content = BytesIO()
    workbook.save(content)
    return content.getvalue()
