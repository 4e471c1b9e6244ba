"""Finding the table of units in a file: which sheet holds it, and where its headings are if it has any."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.assignments import Assignments
from moed.io.tables.cells import SPACES, Row, Sheet, Value, filled
from moed.io.tables.columns import heading_key
from moed.io.tables.layout import NO_HEADINGS, Anchor, TableLayout, find_anchor, lay_out
from moed.io.tables.numbers import count_numbers, looks_numeric
from moed.io.tables.sheets import read_sheets, sole_sheet
from moed.io.tables.vocabulary import COST, EMISSION, LIMITS

_BUS_SHEETS = {"bus", "buses", "busdata"}
_BRANCH_SHEETS = {"line", "lines", "linedata", "branch", "branches", "trafo", "ext_grid"}
# A title may hold a word or two that are also headings, such as "unit" and "cost", but hardly three.
_LEAST_KEYS_OF_SURE_HEADINGS = 3


def holds_units(sheet: Sheet) -> bool:
    """Return whether a sheet has the headings of a table of units."""
    anchor = find_anchor(sheet, partial(heading_key, assignments=Assignments()))
    return anchor is not None and bool(anchor.keys & {*LIMITS, *COST, *EMISSION})


def _advice_for(sheet: Sheet) -> str:
    has_numbers = any(count_numbers(row.cells()) > 1 for row in sheet.rows[:5])
    return "If it holds B, pass this workbook as --losses too." if has_numbers and not holds_units(sheet) else ""


def _require_no_network(sheets: Sequence[Sheet]) -> None:
    names = {sheet.name.lower() for sheet in sheets}
    if names & _BUS_SHEETS and names & _BRANCH_SHEETS:
        raise InputError(
            f"the sheets {listing(sheet.name for sheet in sheets)} look like a network, but pandapower did not write "
            "them. Build the network in pandapower and save it with to_excel or to_json, or give a MATPOWER case."
        )


def _data_positions(sheet: Sheet) -> list[int]:
    """Return the positions of the rows that are mostly numbers."""
    positions = []
    for position, row in enumerate(sheet.rows):
        numbers = count_numbers(row.cells())
        if not row.is_comment and numbers and 2 * numbers >= len(filled(row.cells())):
            positions.append(position)
    return positions


def _is_only_a_title(sheet: Sheet, anchor: Anchor) -> bool:
    """Return whether the best line of headings is a title such as "Unit data", which does not span the columns."""
    if len(anchor.keys) >= _LEAST_KEYS_OF_SURE_HEADINGS or anchor.is_transposed:
        return False
    row = sheet.rows[anchor.position]
    widths = {len(sheet.rows[position].values) for position in _data_positions(sheet)}
    words = [value for value in row.values if value not in ("%", "#")]
    return (row.is_comment or sheet.separator == SPACES) and len(words) not in widths


def _with_numbered_columns(sheet: Sheet) -> tuple[Sheet, Anchor]:
    """Return a sheet in which no heading is known, with a line of headings that `--column` can refer to by number."""
    positions = _data_positions(sheet)
    width = Counter(len(sheet.rows[position].values) for position in positions).most_common(1)[0][0]
    # A title or a line such as "demand 850" may be mostly numbers too, but is narrower.
    start = next(position for position in positions if 2 * len(sheet.rows[position].values) > width)
    first = sheet.rows[start]
    above = sheet.rows[start - 1] if start else None
    if above and not above.is_comment and len(above.values) == width and not count_numbers(above.cells()):
        return sheet, Anchor(frozenset(), start - 1, is_transposed=False)

    rows = sheet.rows[start:]
    counted = [cell.text for cell in filled(first.cells())]
    if len(rows) > 1 and any(counted == [str(k) for k in range(low, low + len(counted))] for low in (0, 1)):
        note(f"row {first.number} only numbers the columns, and is not read.")
        rows = rows[1:]
    headings: list[Value] = [str(number) for number in range(1, width + 1)]
    # Without a heading, a margin is passed over, and a first column of text gives the names.
    corner = first.first
    headings[: corner.column - 1] = [""] * (corner.column - 1)
    if not looks_numeric(rows[0].first):
        headings[rows[0].first.column - 1] = "name"
    rows = [*sheet.rows[:start], Row(first.number, headings), *rows]
    return replace(sheet, rows=rows), Anchor(frozenset(), start, is_transposed=False)


def _rank(anchor: Anchor) -> tuple[bool, bool]:
    return bool(anchor.keys & {"p_min", "p_max"}), len(anchor.keys) > 1


def find_unit_layout(path: Path, assignments: Assignments, *, needs_limits: bool) -> TableLayout:
    """Return the table of units in a text file or workbook. If it is to be the whole case, it `needs_limits`."""
    recognise = partial(heading_key, assignments=assignments)
    sheets = read_sheets(path)
    anchors = {sheet.name: anchor for sheet in sheets if (anchor := find_anchor(sheet, recognise))}
    if assignments.numbers:
        anchors = {
            sheet.name: anchors[sheet.name]
            for sheet in sheets
            if sheet.name in anchors and not _is_only_a_title(sheet, anchors[sheet.name])
        }
    best = max(map(_rank, anchors.values()), default=(False, False))
    candidates = [sheet for sheet in sheets if sheet.name in anchors and _rank(anchors[sheet.name]) == best]
    has_limits = best[0] or bool(assignments.numbers)
    if len(candidates) != 1 or (needs_limits and not has_limits):
        _require_no_network(sheets)
    if candidates:
        sheet = sole_sheet(sheets, candidates, "a unit table", _advice_for)
        return lay_out(sheet, anchors[sheet.name], recognise)

    with_numbers = [sheet for sheet in sheets if _data_positions(sheet)]
    if not assignments.numbers or not with_numbers:
        raise InputError(NO_HEADINGS)
    last_column = max(assignments.numbers)
    wide_enough = [sheet for sheet in with_numbers if any(len(row.values) >= last_column for row in sheet.rows)]
    sheet = sole_sheet(sheets, wide_enough or with_numbers, "a unit table", _advice_for)
    return lay_out(*_with_numbered_columns(sheet), recognise)
