"""Cells as numbers, under the decimal mark that the table itself settles."""

import re
from collections.abc import Iterable
from decimal import Decimal

from moed.core.errors import LARGEST_NUMBER
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.symbols import plain_symbols, split_footnote_mark

_LONGEST = 400
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)
# One separator with exactly three digits after it: a decimal mark in some countries, a thousands mark in others.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_TIMES_TEN_TO = re.compile(r"\s*[x*]\s*10\s*(?:\^\s*[({]?([+-]?\d+)[)}]?|([+-]\d+))$")


def _normal(text: str) -> str:
    """A number as Python would write it, apart from its decimal and thousands marks."""
    if _NUMBER.fullmatch(text) or len(text) > _LONGEST:
        return text
    text, _ = split_footnote_mark(text)
    text = _SPACE_BETWEEN_THOUSANDS.sub("", plain_symbols(text))
    return _TIMES_TEN_TO.sub(lambda power: f"e{power[1] or power[2]}", text)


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
    if isinstance(cell.value, float):
        return True
    text = _normal(cell.value)
    return _read_as(text, ".") is not None or _read_as(text, ",") is not None


def count_numbers(cells: Iterable[Cell]) -> int:
    """How many of the cells are numbers."""
    return sum(map(looks_numeric, cells))


def scaled(value: float, exponent: int, base: float = 1.0, base_power: int = 0) -> float:
    """`value * 10**exponent * base**base_power`, in decimal arithmetic so that 1.94 x 10^-3 is exactly 0.00194."""
    if not exponent and not base_power:
        return value
    return float(Decimal(repr(float(value))).scaleb(int(exponent)) * Decimal(repr(float(base))) ** base_power)


class NumberReader:
    """Reads the numbers of one table. Any number that fits only one decimal mark settles it for the rest."""

    def __init__(self, cells: Iterable[Cell], separator: str | None) -> None:
        evidence: dict[str, Cell] = {}
        has_commas = False
        for cell in cells:
            if isinstance(cell.value, float):
                continue
            has_commas |= "," in cell.value
            if "," in cell.value or ("." in cell.value and "." not in evidence):
                fitting = [mark for mark in ".," if _read_as(_normal(cell.value), mark) is not None]
                if len(fitting) == 1:
                    evidence.setdefault(fitting[0], cell)
        if len(evidence) == 2:
            first, second = sorted(evidence.values(), key=lambda cell: (cell.row, cell.column))
            raise second.fault(
                f"'{second.text}' and '{first.text}' (row {first.row}, column {first.column}) use different decimal "
                "marks; use one throughout."
            )
        # Semicolons come from countries that write 1.234 for a thousand and more. Elsewhere a lone point is decimal.
        in_doubt = has_commas or separator == ";"
        self._decimal = next(iter(evidence), None if in_doubt else ".")

    def _from_text(self, cell: Cell, heading: str) -> float | None:
        text = _normal(cell.text)
        if self._decimal is None and _TWO_WAYS.fullmatch(text):
            whole = re.sub("[.,]", "", text)
            fraction = text.replace(",", ".")
            raise cell.fault(
                f"'{cell.text}' may be {whole} or {fraction}, and no other number in the file settles it; "
                f"write {whole} or {fraction}0.",
                heading,
            )
        return _read_as(text, self._decimal or ".")

    def read(self, cell: Cell, heading: str = "") -> float:
        """A cell's number, or an error that names the cell."""
        value = cell.value if isinstance(cell.value, float) else self._from_text(cell, heading)
        if value is None or not abs(value) <= LARGEST_NUMBER:
            shown = f"{quoted(cell.text)} is not a finite number" if cell.text else "the cell is empty"
            raise cell.fault(f"{shown}; write a plain number, such as 12.5.", heading)
        return value
