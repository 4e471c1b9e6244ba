"""Rows whose names say that they are not simply one unit: comments, totals and ranges of units."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from moed.io.reading import note, warn
from moed.io.tables.captions import Caption
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.symbols import plain_symbols
from moed.model import sizes
from moed.model.errors import listing

_TOTAL_WORDS = (
    r"(sub-?|grand ?)?totals?|tot|sums?|overall|all|average|avg|mean|totale|totaal|gesamt|summe|suma|toplam|razem"
    r"|\u03a3|\u2211|\u0438\u0442\u043e\u0433\u043e|\u0432\u0441\u0435\u0433\u043e|\u5408\u8ba1|\u603b\u8ba1"
)
_TOTAL_WORD = re.compile(rf"(?<!\w)({_TOTAL_WORDS})(?!\w)", re.IGNORECASE)
_WORDS_BESIDE_TOTAL = re.compile(
    r"\b(of|the|capacity|installed|generation|power|output|system|units?|plants?|area|thermal|mw|\d+)\b", re.IGNORECASE
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf"the date .*|\d\d?-({_MONTHS})|({_MONTHS})-\d\d", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?:^|[\s(])(?:[x*] ?(?:[2-9]|\d\d)\)?$|(?:[2-9]|\d\d) ?[x*](?![a-z])|\d+ units\b)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(?P<prefix>\D{0,30}?)(?P<first>\d{1,6})(?P<rest>.{0,200})")
_THROUGH = r"\s*(?:--?|~|\.{2,3}|to|through)\s*"
_AND = r"\s*(?:,|&|\+|and|, and)\s*"
# A row equals the sum of the others by chance in one or two columns, but hardly in three.
_LEAST_SUMMED_COLUMNS = 3


class Numbering(NamedTuple):
    """A name's prefix and the numbers that it covers. `numbers` is empty for a pair such as 3-1, which falls."""

    prefix: str
    first: int
    numbers: tuple[int, ...]


def settle_hashes(names: Sequence[Cell]) -> None:
    """Refuse a row that starts with `#` unless that is plainly its name, as `#2 Oil` is beside `Coal`."""
    hashed = [cell for cell in names if cell.text.startswith("#")]
    others = [cell for cell in names if not cell.text.startswith("#")]
    if not hashed:
        return
    others_start_with_digits = any(cell.text[:1].isdigit() for cell in others)
    for cell in hashed if others else ():
        if others_start_with_digits or not re.match(r"#\d+\W+[^\W\d]", cell.text):
            raise cell.fault(
                f"{quoted(cell.text)} may be a name or start a comment; rename the unit, or start the row with // to "
                "leave it out."
            )
    note(f"these are read as names, not as comments: {listing(quoted(cell.text) for cell in hashed)}.")


def _summed_columns(row: Mapping[str, float], others: Sequence[Mapping[str, float]]) -> list[str]:
    """The keys in which `row` is the sum of `others`."""
    return [
        key
        for key, value in row.items()
        if value and math.isclose(value, sum(other.get(key, 0.0) for other in others), rel_tol=1e-3)
    ]


def _total_fault(label: Cell) -> Exception:
    shown = quoted(label.text) if label.text else "this row"
    return label.fault(f"{shown} looks like a total, not a unit; remove the row or rename the unit.")


def require_no_totals(labels: Sequence[Cell], rows: Sequence[Mapping[str, float]]) -> None:
    """Refuse a row that its label or its numbers show to be a total. `rows` holds each row's numbers by key."""
    for position, label in enumerate(labels):
        if _TOTAL_WORD.search(label.text):
            rest = _WORDS_BESIDE_TOTAL.sub("", _TOTAL_WORD.sub("", label.text))
            others = [*rows[:position], *rows[position + 1 :]]
            if not re.search(r"\w", rest) or "p_max" in _summed_columns(rows[position], others):
                raise _total_fault(label)
            warn(f"{quoted(label.text)} in row {label.row} is read as a unit; remove the row if it is a total.")
    if len(rows) > 2:
        summed = _summed_columns(rows[-1], rows[:-1])
        is_only_unlabelled = not labels[-1].text and all(label.text for label in labels[:-1])
        if "p_max" in summed and (len(summed) >= _LEAST_SUMMED_COLUMNS or is_only_unlabelled):
            raise _total_fault(labels[-1])


def _numbering(name: str) -> Numbering | None:
    """`G4`, `G4-G9`, `4 to 9` or `2, 3` as the numbers that it covers."""
    found = _NUMBERED.fullmatch(plain_symbols(name))
    if found is None:
        return None
    prefix = found["prefix"]
    first = int(found["first"])
    number = rf"(?:{re.escape(prefix)})?(\d{{1,6}})"
    prefix = re.sub(r"(?i)(?<=unit)s", "", prefix)
    if not found["rest"]:
        return Numbering(prefix, first, (first,))
    if through := re.fullmatch(_THROUGH + number, found["rest"], re.IGNORECASE):
        last = int(through[1])
        return Numbering(prefix, first, tuple(range(first, last + 1)) if first < last < first + sizes.UNITS else ())
    if re.fullmatch(f"({_AND}{number})+", found["rest"], re.IGNORECASE):
        return Numbering(prefix, first, (first, *map(int, re.findall(_AND + number, found["rest"]))))
    return None


def _require_one_unit(cell: Cell) -> None:
    as_prose = Caption(f"row {cell.row}, column {cell.column}", cell.text)
    if as_prose.base_mva or re.search(r"(?i)10\^|\bp\.u\b|\(pu\)", as_prose.plain):
        raise as_prose.fault("is read as a name, but states a scale or a base; put that in a heading or a title.")
    if _DATE.fullmatch(cell.text):
        raise cell.fault(
            f"{quoted(cell.text)} is no name. A spreadsheet turns a range such as 2-3 into a date; write G2-G3.", "name"
        )
    if _MULTIPLE.search(plain_symbols(cell.text[:200])):
        raise cell.fault(
            f"{quoted(cell.text)} may stand for several units; give each a row, or name them as a range such as G4-G6.",
            "name",
        )


def expand_ranges(names: Sequence[Cell]) -> dict[str, list[str]]:
    """The units that each range among `names` stands for. `names` holds each name once.

    Rows are ranges if all the names together count up without a gap or an overlap, as 1, 2-3, 4-9 do. Names such as
    1-1, 1-2, 2-1 give a plant and its unit. Anything between is refused.
    """
    for cell in names:
        _require_one_unit(cell)
    numberings = {cell: numbering for cell in names if (numbering := _numbering(cell.text))}
    ranges = {cell: numbering for cell, numbering in numberings.items() if len(numbering.numbers) > 1}
    if not ranges:
        return {}
    pairs = [numbering for numbering in numberings.values() if len(numbering.numbers) != 1]
    plants = {(numbering.prefix, numbering.first) for numbering in pairs}
    if len(plants) < len(pairs) or any(not numbering.numbers for numbering in pairs):
        note(f"names such as {quoted(next(iter(ranges)).text)} are each read as one unit, not as a range.")
        return {}
    covered = sorted(number for numbering in numberings.values() for number in numbering.numbers)
    counts_up = covered[0] in (0, 1) and covered == list(range(covered[0], covered[0] + len(covered)))
    if len(numberings) < len(names) or not counts_up or len(covered) > sizes.UNITS:
        cell = next(iter(ranges))
        raise cell.fault(
            f"{quoted(cell.text)} may be one unit or a range of them, as the names do not count up from 1 without a "
            "gap. Give each unit a row, or rename this one.",
            "name",
        )
    shown = listing(f"{quoted(cell.text)} as {len(numbering.numbers)}" for cell, numbering in ranges.items())
    note(f"a row for a range is read as that many equal units: {shown}.")
    return {
        cell.text: [f"{numbering.prefix}{number}" for number in numbering.numbers] for cell, numbering in ranges.items()
    }
