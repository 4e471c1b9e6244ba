"""Any table file as sheets, and the choice among a workbook's sheets."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from moed.core import sizes
from moed.core.errors import InputError, listing
from moed.io.percentage import Percentage
from moed.io.reading import note, sheet_not_read, sheet_read
from moed.io.tables.cells import STORED_DATE, Cell, Row, Sheet, Value, tidy
from moed.io.tables.delimited import delimited_sheet, require_table_size
from moed.io.tables.matrices import holds_matrices, matrix_sheet
from moed.io.text import read_text

if TYPE_CHECKING:
    from moed.io.workbook import Worksheet

# A spreadsheet may export all of its million rows, empty or not.
_MOST_LINES = 1_100_000
_MOST_MERGED_CELLS = 200_000


def _value(stored: object) -> Value:
    if isinstance(stored, Percentage):
        return stored
    if isinstance(stored, int | float) and not isinstance(stored, bool):
        return float(stored)
    if isinstance(stored, datetime.date | datetime.time):
        return f"{STORED_DATE}{stored}"
    return tidy(str(stored))


def _merged_cells(worksheet: "Worksheet", rows: list[Row]) -> dict[tuple[int, int], Cell]:
    width = max((len(row.values) for row in rows), default=0)
    merged: dict[tuple[int, int], Cell] = {}
    for block in worksheet.merged:
        stored = worksheet.rows.get(block.top, {}).get(block.left)
        if stored is None or not rows:
            continue
        covered_rows = range(block.top, min(block.bottom, rows[-1].number) + 1)
        covered_columns = range(block.left, min(block.right, width) + 1)
        if len(merged) + len(covered_rows) * len(covered_columns) > _MOST_MERGED_CELLS:
            raise InputError(
                f"the sheet '{worksheet.name}' has over {_MOST_MERGED_CELLS:,} merged cells; unmerge them."
            )
        cell = Cell(_value(stored), block.top, block.left)
        merged |= {(row, column): cell for row in covered_rows for column in covered_columns}
    return merged


def _from_worksheet(worksheet: "Worksheet") -> Sheet:
    require_table_size(len(worksheet.rows), sum(max(row) for row in worksheet.rows.values()))
    rows = []
    for number, stored in worksheet.rows.items():
        values = [_value(stored[column]) if column in stored else "" for column in range(1, max(stored) + 1)]
        while values and values[-1] == "":
            values.pop()
        if values:
            rows.append(Row(number, values))
    merged = _merged_cells(worksheet, rows)
    return Sheet(rows, name=worksheet.name, merged=merged, hidden_rows=tuple(worksheet.hidden_rows))


def _workbook_sheets(path: Path) -> list[Sheet]:
    from moed.io.workbook import read_workbook

    sheets: list[Sheet] = []
    for worksheet in read_workbook(path):
        if not worksheet.visible:
            sheet_not_read(worksheet.name, "It is hidden.")
        elif len(worksheet.rows) > sizes.TABLE_ROWS and sheets:
            sheet_not_read(worksheet.name)
        else:
            sheets.append(_from_worksheet(worksheet))
    return sheets


def _text_sheet(path: Path) -> Sheet:
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"the file has over {_MOST_LINES:,} lines; the limit is {sizes.UNITS:,} units.")
    lines = text.split("\n")
    return matrix_sheet(lines) if holds_matrices(lines) else delimited_sheet(lines)


def read_sheets(path: Path) -> list[Sheet]:
    """The visible sheets that hold anything. A text file is one sheet."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError("this kind of workbook cannot be read; save it as .xlsx or .csv.")
    sheets = _workbook_sheets(path) if suffix in (".xlsx", ".xlsm") else [_text_sheet(path)]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError("the file holds no table; check that it was saved.")
    return sheets


def sole_sheet(
    sheets: Sequence[Sheet], candidates: Sequence[Sheet], what: str, advice: Callable[[Sheet], str] = lambda _: ""
) -> Sheet:
    """The one sheet among `candidates`, which hold `what`. Each of the other sheets is noted, with any `advice`."""
    if len(candidates) != 1:
        names = listing(f"'{sheet.name}'" for sheet in candidates or sheets)
        found = f"several sheets hold {what}: {names}" if candidates else f"none of the sheets {names} holds {what}"
        raise InputError(f"{found}; keep one that does.")
    chosen = candidates[0]
    sheet_read(chosen.name)
    for sheet in sheets:
        if sheet is not chosen:
            sheet_not_read(sheet.name, advice(sheet))
    if chosen.hidden_rows:
        note(f"hidden rows are read like any other: {listing(chosen.hidden_rows)}.")
    return chosen
