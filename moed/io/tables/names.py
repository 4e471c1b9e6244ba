"""Rows whose names say that they are not simply one unit: comments, totals and ranges of units."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from moed.core import sizes
from moed.core.errors import listing
from moed.io.reading import note, warn
from moed.io.tables.captions import Caption
from moed.io.tables.cells import STORED_DATE, Cell, quoted
from moed.io.tables.symbols import plain_symbols

_TOTAL_WORDS = (
    r"(sub-?|grand ?)?totals?|tot|sums?|overall|all|average|avg|mean|totale|totaal|gesamt|summe|suma|toplam|razem"
    r"|\u03a3|\u2211|\u0438\u0442\u043e\u0433\u043e|\u0432\u0441\u0435\u0433\u043e|\u5408\u8ba1|\u603b\u8ba1"
)
_TOTAL_WORD = re.compile(rf"(?<!\w)({_TOTAL_WORDS})(?!\w)", re.IGNORECASE)
_WORDS_BESIDE_TOTAL = re.compile(
    r"\b(of|the|capacity|installed|generation|power|output|system|units?|plants?|area|thermal|mw|\d+)\b", re.IGNORECASE
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf"\d\d?-({_MONTHS})|({_MONTHS})-\d\d", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?:^|[\s(])(?:[x*] ?(?:[2-9]|\d\d)\)?$|(?:[2-9]|\d\d) ?[x*](?![a-z])|\d+ units\b)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(?P<prefix>\D{0,30}?)(?P<first>\d{1,6})(?P<rest>.{0,200})")
_THROUGH = r"\s*(?:--?|~|\.{2,3}|to|through)\s*"
_AND = r"\s*(?:,|&|\+|and|, and)\s*"
# Words that only lead up to a unit's number. Any other word is the name of a plant.
_GENERIC_PREFIX = re.compile(r"(p?g|u|units?|gen|generators?|no)?[\s.#_-]*", re.IGNORECASE)
# A row equals the sum of the others by chance in one or two columns, but hardly in three.
_LEAST_SUMMED_COLUMNS = 3


class Numbering(NamedTuple):
    """A name's prefix and the numbers that it covers. `numbers` is empty for a pair such as 3-1, which falls.

    `is_block` if it names machines that run as one unit, as "CCGT 2+1" and "North 1 & 2" do.
    """

    prefix: str
    first: int
    numbers: tuple[int, ...]
    is_block: bool = False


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


def _is_sum_throughout(row: Mapping[str, float], others: Sequence[Mapping[str, float]]) -> bool:
    """Return whether a row's p_max and every other number in it is the sum of those in the other rows."""
    summed = _summed_columns(row, others)
    return "p_max" in summed and len(summed) == sum(map(bool, row.values()))


def _total_fault(label: Cell) -> Exception:
    shown = quoted(label.text) if label.text else "this row"
    return label.fault(f"{shown} looks like a total, not a unit; remove the row or rename the unit.")


def require_no_totals(labels: Sequence[Cell], rows: Sequence[Mapping[str, float]]) -> None:
    """Refuse a row that its label or its numbers show to be a total. `rows` holds each row's numbers by key."""
    for position, label in enumerate(labels):
        if _TOTAL_WORD.search(label.text):
            rest = _WORDS_BESIDE_TOTAL.sub("", _TOTAL_WORD.sub("", label.text))
            others = [*rows[:position], *rows[position + 1 :]]
            # A total may stand anywhere, but only the last row is likely to be one on the evidence of p_max alone.
            sums_capacity = position == len(rows) - 1 and "p_max" in _summed_columns(rows[position], others)
            if not re.search(r"\w", rest) or sums_capacity or _is_sum_throughout(rows[position], others):
                raise _total_fault(label)
            warn(f"{quoted(label.text)} in row {label.row} is read as a unit; remove the row if it is a total.")
    if len(rows) > 2:
        summed = _summed_columns(rows[-1], rows[:-1])
        is_only_unlabelled = not labels[-1].text and all(label.text for label in labels[:-1])
        if "p_max" in summed and (len(summed) >= _LEAST_SUMMED_COLUMNS or is_only_unlabelled):
            if not labels[-1].text or _is_sum_throughout(rows[-1], rows[:-1]):
                raise _total_fault(labels[-1])
            # A unit twice the size of two others doubles their limits and fixed cost, but not their price.
            warn(f"{quoted(labels[-1].text)} is read as a unit, though its {listing(summed)} sum the rows above it.")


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
        others = map(int, re.findall(_AND + number, found["rest"]))
        return Numbering(prefix, first, (first, *others), is_block=not _GENERIC_PREFIX.fullmatch(prefix))
    return None


def _require_a_name(cell: Cell, others_are_numbers: bool) -> None:
    """Refuse a name that is really a statement about the table, or a range that a spreadsheet made into a date."""
    as_prose = Caption(f"row {cell.row}, column {cell.column}", cell.text)
    states_base = as_prose.base_mva and "mva" in cell.text.lower()  # "Base 1" is a base-load unit.
    if states_base or re.search(r"(?i)10\^|\bp\.u\b|\(pu\)", as_prose.plain):
        raise as_prose.fault("is read as a name, but states a scale or a base; put that in a heading or a title.")
    if cell.text.startswith(STORED_DATE) or (others_are_numbers and _DATE.fullmatch(cell.text)):
        raise cell.fault(
            f"{quoted(cell.text)} is no name. A spreadsheet turns a range such as 2-3 into a date; write G2-G3.", "name"
        )


def _count_up(numberings: Iterable[Numbering]) -> bool:
    """Return whether some names together cover the numbers from 0 or 1 on, without a gap or an overlap."""
    covered = sorted(number for numbering in numberings for number in numbering.numbers)
    return covered[0] in (0, 1) and covered == list(range(covered[0], covered[0] + len(covered)))


def _note_single_units(names: Sequence[Cell], *, is_doubtful: bool) -> None:
    """Say that names which look like several units are each read as one, with a warning if that may well be wrong."""
    if names:
        tell = warn if is_doubtful else note
        tell(
            f"each of these names is read as one unit, not as a range: {listing(quoted(cell.text) for cell in names)}. "
            "If one stands for several equal units, give each its own row."
        )


def expand_ranges(names: Sequence[Cell]) -> dict[str, list[str]]:
    """Return the units that each range among `names` stands for. `names` holds each name once.

    Rows are ranges only if all the names together count up without a gap or an overlap, as 1, 2-3, 4-9 do. Any other
    name is one unit: 1-1 and 1-2 give a plant and its unit, and "CCGT 2+1" or "North 1 & 2" is one block.
    """
    not_dates = [cell.text for cell in names if not _DATE.fullmatch(cell.text)]
    others_are_numbers = bool(not_dates) and all(text[0].isdigit() for text in not_dates)
    for cell in names:
        _require_a_name(cell, others_are_numbers)
    _note_single_units([cell for cell in names if _MULTIPLE.search(plain_symbols(cell.text[:200]))], is_doubtful=True)
    numberings = {cell: numbering for cell in names if (numbering := _numbering(cell.text))}
    ranges = {cell: numbering for cell, numbering in numberings.items() if len(numbering.numbers) > 1}
    if not ranges:
        return {}
    pairs = [numbering for numbering in numberings.values() if len(numbering.numbers) != 1]
    plants = {(numbering.prefix, numbering.first) for numbering in pairs}
    are_plants_and_units = len(plants) < len(pairs) or any(not numbering.numbers for numbering in pairs)
    if are_plants_and_units or any(numbering.is_block for numbering in ranges.values()):
        _note_single_units(list(ranges), is_doubtful=False)
        return {}
    if len(numberings) < len(names) or not _count_up(numberings.values()):
        _note_single_units(list(ranges), is_doubtful=True)
        return {}
    if sum(len(numbering.numbers) for numbering in numberings.values()) > sizes.UNITS:
        raise next(iter(ranges)).fault(f"the ranges stand for over {sizes.UNITS:,} units, which is the limit.", "name")
    shown = listing(f"{quoted(cell.text)} as {len(numbering.numbers)}" for cell, numbering in ranges.items())
    note(f"a row for a range is read as that many equal units: {shown}.")
    return {
        cell.text: [f"{numbering.prefix}{number}" for number in numbering.numbers] for cell, numbering in ranges.items()
    }
