"""Any table file as rows of cells, and cells as numbers."""

import csv
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from moed.io.text import read_bytes, read_text
from moed.model import sizes
from moed.model.errors import InputError

_MOST_ROWS = 2 * sizes.UNITS + 100
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# One separator with exactly three digits after it: a decimal mark in some countries, a thousands mark in others.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Cell(NamedTuple):
    """A cell's text, or its number if a spreadsheet stored one, and its place counted from 1."""

    value: str | float
    row: int
    column: int

    @property
    def text(self) -> str:
        """The cell as it would be shown."""
        return self.value if isinstance(self.value, str) else f"{self.value:.15g}"

    def fault(self, cause: str, heading: str = "") -> InputError:
        """An error that names this cell."""
        return InputError(f"row {self.row}, column {self.column}{f' ({heading})' if heading else ''}: {cause}")


class Sheet(NamedTuple):
    """The rows that hold anything, and the separator between their cells; None for a workbook."""

    rows: list[list[Cell]]
    separator: str | None


def workbook_bytes(path: Path) -> BytesIO:
    """An xlsx file's content, provided it does not unpack past the size limit."""
    data = BytesIO(read_bytes(path))
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(data).infolist())
    except (zipfile.BadZipFile, OSError, NotImplementedError, ValueError):
        raise InputError("this is not an xlsx workbook; save it again as .xlsx or .csv.") from None
    if unpacked > 4 * sizes.FILE_BYTES:
        raise InputError(f"the workbook unpacks to over {4 * sizes.FILE_BYTES // 2**20} MiB; keep only the table.")
    return data


def sheet_names(path: Path) -> list[str]:
    """The sheets of a workbook."""
    from openpyxl import load_workbook

    data = workbook_bytes(path)
    try:
        return list(load_workbook(data, read_only=True).sheetnames)
    except Exception as error:  # openpyxl raises many types on a damaged file.
        raise InputError(f"the workbook is damaged ({error}); save it again.") from None


def _cells(rows: Iterable[tuple[int, Iterable[object]]]) -> list[list[Cell]]:
    def tidy(value: object) -> str | float:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        return "" if value is None else str(value).replace("\u200b", "").replace("\xa0", " ").strip()

    found = []
    for number, row in rows:
        cells = [Cell(tidy(value), number, column) for column, value in enumerate(row, 1)]
        while cells and cells[-1].value == "":
            cells.pop()
        if cells:
            found.append(cells)
        if len(found) > _MOST_ROWS:
            raise InputError(f"the table has over {_MOST_ROWS:,} rows; the limit is {sizes.UNITS:,} units.")
    return found


def _read_workbook(path: Path) -> list[Sheet]:
    from openpyxl import load_workbook

    data, sheets = workbook_bytes(path), []
    try:
        stored, written = (load_workbook(data, read_only=True, data_only=only) for only in (True, False))
        for values, formulas in zip(stored.worksheets, written.worksheets, strict=True):
            values.reset_dimensions()
            formulas.reset_dimensions()
            # A formula that no spreadsheet has calculated has no value, and must not pass for an empty cell.
            pairs = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
            rows = (
                [formula if value is None else value for value, formula in zip(*pair, strict=True)] for pair in pairs
            )
            if values.sheet_state == "visible":
                sheets.append(Sheet(_cells(enumerate(rows, 1)), None))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many types on a damaged file.
        raise InputError(f"the workbook is damaged ({error}); save it again.") from None
    return [sheet for sheet in sheets if sheet.rows]


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for number, line in enumerate(StringIO(text), 1):
            # A unit in brackets belongs to the heading before it.
            cells = re.findall(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)', line)
            yield number, [quoted or bare for quoted, bare in cells]
        return
    reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}; check its quotation marks.") from None


def _separator(text: str) -> str:
    """The first separator that splits most of the lines with digits. Commas come late: they may be decimal marks."""
    lines = [line for line in islice(StringIO(text), 400) if re.search(r"\d", line)]
    bare = [re.sub(r'"[^"]*"', "", line).strip(" \n") for line in lines]
    counts = Counter(mark for line in bare for mark in "\t;|," if mark in line.rstrip(";"))
    common = [mark for mark in "\t;|," if 2 * counts[mark] >= len(lines) > 0]
    if common[:1] == [","]:
        # Numbers such as "0,01 0,02" with no comma anywhere else are spaced columns with decimal commas.
        spaced = [line for line in bare if re.search(r"\d +[-+]?\d+,\d|\d,\d+ +[-+]?\d", line)]
        if 2 * len(spaced) >= len(lines) and not any(re.search(r"\D,|,\D|,\d+,", line) for line in spaced):
            return " "
    return common[0] if common else " "


def read_sheets(path: Path) -> list[Sheet]:
    """The tables in a file, without empty rows and comment lines. A text file holds one."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("this kind of workbook cannot be read; save it as .xlsx or .csv.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        sheets = _read_workbook(path)
    else:
        text = read_text(path)
        stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
        text = text[stated.end() - 1 :] if stated else text
        separator = stated[1] if stated else _separator(re.sub(r"(?m)^[ \t]*(#|%|//).*", "", text[:1_000_000]))
        # A stray quotation mark in a comment would swallow the rows after it.
        text = re.sub(r"(?m)^[ \t]*(#|%|//).*", lambda line: line[0].replace('"', ""), text)
        sheets = [Sheet(_cells(_split(text, separator)), separator)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError("the file holds no table; check that it was saved.")
    return sheets


def is_comment(row: list[Cell]) -> bool:
    """Whether a row starts with a comment mark, and not with a spreadsheet's error such as #DIV/0!."""
    return bool(_COMMENT.match(row[0].text))


def _normal(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    text = re.sub("[\u2212\u2013\u2010\u2011]", "-", text)
    text = re.sub(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))", "", text)
    return re.sub(r"\s*[\u00d7x*]\s*10\^?\s*([+-]\d+|(?<=\^)\d+)$", r"e\1", text)


def _read_as(text: str, decimal: str) -> float | None:
    """The number under one convention, where the other mark may only group thousands."""
    group = "." if decimal == "," else ","
    if group in text:
        if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?", text):
            return None
        text = text.replace(group, "")
    text = text.replace(decimal, ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is a number under either convention."""
    return isinstance(cell.value, float) or any(_read_as(_normal(cell.value), mark) is not None for mark in ".,")


class NumberReader:
    """Reads a table's numbers with the decimal mark that the table itself settles."""

    def __init__(self, cells: Iterable[Cell], separator: str | None) -> None:
        self._evidence: dict[str, Cell] = {}
        commas = False
        for cell in cells:
            if isinstance(cell.value, str) and ("," in cell.value or "." in cell.value):
                commas |= "," in cell.value
                fits = [mark for mark in ".," if _read_as(_normal(cell.value), mark) is not None]
                if len(fits) == 1:
                    self._evidence.setdefault(fits[0], cell)
        if len(self._evidence) == 2:
            first, second = sorted(self._evidence.values(), key=lambda cell: cell[1:])
            raise second.fault(
                f"'{second.text}' and '{first.text}' (row {first.row}, column {first.column}) use different decimal "
                "marks; use one throughout."
            )
        # Semicolons come from countries that write 1.234 for a thousand and more. Elsewhere a lone point is decimal.
        self._decimal = next(iter(self._evidence), None if commas or separator == ";" else ".")

    def read(self, cell: Cell, heading: str = "") -> float:
        """A cell's number, or an error that names the cell."""
        value: float | None
        if isinstance(cell.value, float):
            value = cell.value
        else:
            text = _normal(cell.value)
            if self._decimal is None and _TWO_WAYS.fullmatch(text):
                whole, fraction = re.sub("[.,]", "", text), text.replace(",", ".")
                raise cell.fault(
                    f"'{cell.text}' may be {whole} or {fraction}, and no other number in the file settles it; "
                    f"write {whole} or {fraction}0.",
                    heading,
                )
            value = _read_as(text, self._decimal or ".")
        if value is None or not abs(value) <= 1e15:
            shown = f"'{cell.text[:40]}' is not a finite number" if cell.text else "the cell is empty"
            raise cell.fault(f"{shown}; write a plain number, such as 12.5.", heading)
        return value
