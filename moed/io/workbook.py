"""The cells of an xlsx workbook, in time and memory that follow the cells which hold something.

openpyxl's rows are padded out to the last styled cell, which may be 16,384 columns away. So this module, and no other,
drives its sheet parser directly.
"""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import load_workbook
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.percentage import Percentage
from moed.io.text import read_bytes

# Real workbooks pack about ten to one. A small file that packs far better would take minutes to parse.
_MOST_PACKING = 100
_ALWAYS_UNPACKED_BYTES = 4 * 2**20


class Block(NamedTuple):
    """A rectangle of merged cells, counted from 1 with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Worksheet:
    """A sheet's values by row and column. Empty cells and rows are absent."""

    name: str
    visible: bool
    rows: dict[int, dict[int, Any]] = field(default_factory=dict)
    merged: list[Block] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)


class _SheetParser(WorkSheetParser):  # type: ignore[misc]
    """Gives stored values, but a formula's text if no spreadsheet has calculated it: that is no empty cell."""

    zeros_are_placeholders = False
    percent_styles: Collection[int] = ()

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if cell["style_id"] in self.percent_styles and type(cell["value"]) in (int, float):
            cell["value"] = Percentage(cell["value"])
        formula = element.find(FORMULA_TAG)
        if formula is not None:
            no_value = cell["value"] is None and element.get("t") != "str"
            if no_value or (cell["value"] == 0 and self.zeros_are_placeholders):
                cell["value"] = f"={formula.text or ''}"
        return cell


def _require_modest_size(archive: zipfile.ZipFile, packed_bytes: int) -> None:
    unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
    allowed = min(max(_MOST_PACKING * packed_bytes, _ALWAYS_UNPACKED_BYTES), sizes.WORKBOOK_BYTES)
    if unpacked_bytes > allowed:
        raise InputError(
            f"the workbook unpacks to over {allowed // 2**20} MiB; copy only the table into a new one, or save it as "
            ".csv."
        )


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether a library wrote the workbook and left its formulas to Excel. XlsxWriter stores 0 for each of them."""
    return "xl/workbook.xml" in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    data = read_bytes(path)
    try:
        archive = zipfile.ZipFile(BytesIO(data))
    except (zipfile.BadZipFile, OSError, NotImplementedError, ValueError):
        raise InputError("this is not an xlsx workbook; save it again as .xlsx or .csv.") from None
    _require_modest_size(archive, len(data))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            yield load_workbook(BytesIO(data), read_only=True, keep_links=False), archive
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many types on a damaged file.
        raise InputError(f"the workbook is damaged ({error}); save it again.") from None


def _percent_styles(book: Any) -> set[int]:
    """Return the numbers of the cell styles that show a fraction as a percentage."""
    formats = BUILTIN_FORMATS | dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    # A percent sign in quotes, or after a backslash, is only a label.
    codes = [re.sub(r'"[^"]*"|\\.', "", formats.get(style.numFmtId, "")) for style in book._cell_styles]
    return {number for number, code in enumerate(codes) if "%" in code}


def _read_sheet(book: Any, source: Any, *, awaits_calculation: bool) -> Worksheet:
    sheet = Worksheet(source.title, visible=source.sheet_state == "visible")
    with source._get_source() as stream:
        parser = _SheetParser(
            stream, source._shared_strings, data_only=True, epoch=book.epoch, date_formats=book._date_formats
        )
        parser.zeros_are_placeholders = awaits_calculation
        parser.percent_styles = _percent_styles(book)
        for number, cells in parser.parse():
            values = {cell["column"]: cell["value"] for cell in cells if cell["value"] not in (None, "")}
            if values:
                sheet.rows[number] = values
    for area in parser.merged_cells.mergeCell if parser.merged_cells else ():
        sheet.merged.append(Block(area.min_row, area.min_col, area.max_row, area.max_col))
    for number in sheet.rows:
        if parser.row_dimensions.get(str(number), {}).get("hidden") in ("1", "true"):
            sheet.hidden_rows.append(number)
    return sheet


def sheet_names(path: Path) -> list[str]:
    """The names of a workbook's sheets, without reading their cells."""
    with _open(path) as (book, _):
        return list(book.sheetnames)


def read_workbook(path: Path) -> list[Worksheet]:
    """Every sheet that holds anything, hidden ones included."""
    with _open(path) as (book, archive):
        awaits_calculation = _awaits_calculation(archive)
        sheets = [_read_sheet(book, source, awaits_calculation=awaits_calculation) for source in book.worksheets]
    return [sheet for sheet in sheets if sheet.rows]
