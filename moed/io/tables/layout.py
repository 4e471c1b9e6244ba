"""Where a unit table's headings, units and captions stand on a sheet, whichever way the table runs."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.reading import note, warn
from moed.io.tables.captions import Caption, starts_as_footnote
from moed.io.tables.cells import SPACES, Cell, Row, Sheet, filled, transposed
from moed.io.tables.headings import states_qualifier
from moed.io.tables.labels import are_numbered
from moed.io.tables.numbers import count_numbers, looks_numeric
from moed.io.tables.symbols import letters_of
from moed.io.tables.vocabulary import CORNER_WORDS, topic_of

# A row, or a column if the table is transposed.
Line = list[Cell]
# The key of a cell that is a known heading.
Recognise = Callable[[Cell], str | None]

NO_HEADINGS = (
    "no row of headings was found; add one, such as: name, p_min, p_max, c0, c1, c2. Or say what each column is by "
    "its number, as in: --column 1=p_min --column 2=p_max."
)
# Headings are looked for in this many rows, and this many cells of each.
_REACH = 300
# A transposed table may have a margin and a column of groups before its headings.
_MOST_COLUMNS_BEFORE_HEADINGS = 3
_MOST_HEADING_LINES = 4
_MOST_CELLS = 100 * sizes.TABLE_ROWS


class Anchor(NamedTuple):
    """The line with the most known headings: a position among the sheet's rows, or among its columns."""

    keys: frozenset[str]
    position: int
    is_transposed: bool


@dataclass(frozen=True)
class TableLayout:
    """A table turned so that headings run across and each unit is a line. `skipped` lines are data put in a comment."""

    sheet: Sheet
    headings: list[Line]
    units: list[Line]
    captions: list[Caption]
    skipped: list[Caption]


def _without_comment_mark(row: Row) -> Row:
    first = row.first
    values = list(row.values)
    values[first.column - 1] = first.text.lstrip("#%/ ") or ("#" if first.text == "#" else "")
    return Row(row.number, values)


def _keys(cells: Line, recognise: Recognise) -> frozenset[str]:
    return frozenset(key for cell in cells[:_REACH] if (key := recognise(cell)))


def _row_anchors(sheet: Sheet, recognise: Recognise, *, in_comments: bool) -> list[Anchor]:
    positions = [position for position, row in enumerate(sheet.rows) if row.is_comment == in_comments]
    anchors = []
    for position in positions[:_REACH]:
        row = _without_comment_mark(sheet.rows[position]) if in_comments else sheet.rows[position]
        cells = filled(Row(row.number, row.values[:_REACH]).cells())
        if len(cells) > 1 and 2 * count_numbers(cells) < len(cells):
            anchors.append(Anchor(_keys(cells, recognise), position, is_transposed=False))
    return anchors


def _column_anchors(sheet: Sheet, recognise: Recognise) -> list[Anchor]:
    rows = [row for row in sheet.rows if not row.is_comment][:_REACH]
    anchors = []
    for place in range(_MOST_COLUMNS_BEFORE_HEADINGS + 1):
        cells = [Cell(row.values[place], row.number, place + 1) for row in rows if len(row.values) > place + 1]
        anchors.append(Anchor(_keys(cells, recognise), place, is_transposed=True))
    return anchors


def find_anchor(sheet: Sheet, recognise: Recognise) -> Anchor | None:
    """The headings of a sheet's table, if it has any. NumPy and MATLAB users put them in a comment."""
    plain = [*_row_anchors(sheet, recognise, in_comments=False), *_column_anchors(sheet, recognise)]
    best = max(plain, key=lambda anchor: len(anchor.keys))
    if len(best.keys) < 2:
        best = max([best, *_row_anchors(sheet, recognise, in_comments=True)], key=lambda anchor: len(anchor.keys))
    return best if len(best.keys) >= (2 if best.is_transposed else 1) else None


def _is_data(cells: Line, width: int) -> bool:
    """Whether a line holds enough numbers to be a unit of a table this wide."""
    numbers = count_numbers(cells)
    return numbers > 0 and 2 * numbers >= min(width, 6) and 2 * numbers >= len(filled(cells))


def _is_prose(line: Line, width: int, sheet: Sheet) -> bool:
    """Whether a line under the headings is a footnote or a subtitle, and not a unit, however incomplete."""
    cells = filled(line)
    text = sheet.prose(cells)
    if re.match(r"\w+ ?:\s", text) and starts_as_footnote(text):
        return True
    if _is_data(cells, width):
        return False
    if starts_as_footnote(text):
        return True
    if sheet.separator == SPACES:
        return len(cells) > 1 and 2 * count_numbers(cells) <= len(cells) and len(cells) != width
    is_sentence = bool(re.search(r"\S\s+\S", cells[0].text)) or states_qualifier(cells[0].text)
    return is_sentence and not count_numbers(cells) and 2 * len(cells) <= max(width, 2)


def _is_cut_sentence(line: Line) -> bool:
    """Whether the separator has cut through a title, as in "Units (p.u., 100 MVA base)"."""
    text = filled(line)[0].text
    return text.count("(") > text.count(")")


def _is_group_line(line: Line, below: Line, first_unit: Line, recognise: Recognise) -> bool:
    """Whether the line over the headings holds wider headings, such as "Cost coefficients", and is no title."""
    left = min(place for row in (below, first_unit) for place, cell in enumerate(row) if cell.text)
    places = [place for place, cell in enumerate(line) if not cell.is_blank]
    if not places or places[0] < left or count_numbers(line) or _is_cut_sentence(line):
        return False
    if places[0] > left:
        return True
    if len(places) == 1:
        return False
    if recognise(line[left]) is not None:
        return True
    heads_first_column = not below[left].text or all(topic_of(line[place].text) for place in places)
    return heads_first_column and not starts_as_footnote(line[left].text)


def _continues_headings(line: Line, above: Line, recognise: Recognise) -> bool:
    """Whether a line without numbers holds further headings, or their units."""
    cells = filled(line)
    if not cells or count_numbers(cells):
        return False
    left = next(place for place, cell in enumerate(above) if cell.text)
    starts_further_in = all(cell.is_blank for cell in line[: left + 1])
    return starts_further_in or any(recognise(cell) or states_qualifier(cell.text) for cell in cells)


def _heading_span(lines: list[Line], anchor: int, sheet: Sheet, recognise: Recognise) -> range:
    """The lines of headings around the anchor."""
    end = anchor + 1
    while end < min(len(lines) - 1, anchor + _MOST_HEADING_LINES):
        if not _continues_headings(lines[end], lines[anchor], recognise):
            break
        end += 1
    start = anchor
    # With spaces between cells, nothing shows which columns a wider heading spans.
    while sheet.separator != SPACES and start > 0 and end - start < _MOST_HEADING_LINES and end < len(lines):
        if not _is_group_line(lines[start - 1], lines[anchor], lines[end], recognise):
            break
        start -= 1
    return range(start, end)


def _shifted(line: Line, count: int = 1) -> Line:
    return [*(Cell("", line[0].row, line[0].column) for _ in range(count)), *line]


def _with_index_heading(headings: list[Line], units: list[Line], recognise: Recognise) -> list[Line]:
    """pandas prints no heading over its index, or prints it on a line of its own."""
    header, *lower = headings
    if any(len(line) != len(header) + 1 for line in units):
        return headings
    if [len(line) for line in lower] == [1] and recognise(lower[0][0]) == "name":
        return [[*lower[0], *header]]
    counts_from_zero = all(line[0].text == str(number) for number, line in enumerate(units))
    return [_shifted(header), *lower] if counts_from_zero else headings


def _under_headings(line: Line, header: Line, recognise: Recognise) -> Line:
    """A line of units of measure, which has none for the names and buses at its left."""
    unitless = sum(not cell.text or recognise(cell) in ("name", "bus") for cell in header[:2])
    if line[0].is_blank or len(line) == len(header):
        return line
    if len(line) != len(header) - unitless:
        raise line[0].fault(f"{len(line)} units under {len(header)} headings; write - under a heading with none.")
    return _shifted(line, unitless)


def _unit_line(line: Line, header: Line, recognise: Recognise) -> Line:
    """A unit's line, in which a last column of zones or remarks may itself hold spaces."""
    if len(line) < len(header):
        raise line[-1].fault(f"{len(line)} cells under {len(header)} headings; write - in each empty cell.")
    last = len(header) - 1
    if recognise(header[last]) not in ("zones", "notes") or looks_numeric(line[last]):
        return line
    joined = " ".join(cell.text for cell in line[last:])
    return [*line[:last], line[last]._replace(value=joined)]


def _aligned(headings: list[Line], units: list[Line], recognise: Recognise) -> tuple[list[Line], list[Line]]:
    """Line up a table whose cells are set apart by spaces, where an empty cell leaves no trace."""
    if headings[0][0].text == "#" and len(headings[0]) > len(units[0]):
        headings = [headings[0][1:], *headings[1:]]
    header, *lower = _with_index_heading(headings, units, recognise)
    lower = [_under_headings(line, header, recognise) for line in lower]
    return [header, *lower], [_unit_line(line, header, recognise) for line in units]


def _may_be_named_with_a_hash(row: Row) -> bool:
    return bool(re.match(r"#(?!#)\S|# \d", row.first.text))


def _is_hashed_name(row: Row, *, has_plain_units: bool) -> bool:
    """Return whether a row of numbers that starts with # may be a unit, and not one that was switched off."""
    if not has_plain_units:
        return _may_be_named_with_a_hash(row)
    if re.match(r"#\d", row.first.text):
        return True
    if _may_be_named_with_a_hash(row):
        warn(f"row {row.number} starts with #, so it is a comment and no unit; remove the # to read it.")
    return False


def _upright(sheet: Sheet, anchor: Anchor, recognise: Recognise) -> TableLayout:
    header = sheet.rows[anchor.position]
    header = _without_comment_mark(header) if header.is_comment else header
    header_cells = list(header.cells())
    if sheet.separator == SPACES and sheet.rows[anchor.position].is_comment:
        header_cells = [cell for cell in header_cells if cell.text]
    width = len(filled(header_cells))
    has_plain_units = any(
        not row.is_comment and _is_data(list(row.cells()), width) for row in sheet.rows[anchor.position + 1 :]
    )
    lines: list[Line] = []
    comments: list[Row] = []
    skipped: list[Caption] = []
    for position, row in enumerate(sheet.rows):
        cells = list(row.cells())
        if position == anchor.position:
            anchor_line = len(lines)
            lines.append(header_cells)
        elif not row.is_comment:
            lines += [cells] if filled(cells) else []
        elif not _is_data(cells, width):
            comments.append(row)
        elif position > anchor.position and _is_hashed_name(row, has_plain_units=has_plain_units):
            lines.append(cells)
        else:
            skipped.append(Caption.of(row, sheet))

    span = _heading_span(lines, anchor_line, sheet, recognise)
    headings = lines[span.start : span.stop]
    prose = [(line[0].row, sheet.prose(line)) for line in lines[: span.start]]
    prose += [(row.number, sheet.prose(row.cells())) for row in comments]
    heading_texts = [[cell.text for cell in line] for line in headings]
    units = []
    for line in lines[span.stop :]:
        if [cell.text for cell in line] in heading_texts:
            note(f"row {line[0].row} repeats the headings, and is passed over.")
        elif _is_prose(line, width, sheet):
            prose.append((line[0].row, sheet.prose(line)))
        else:
            units.append(line)
    if not units:
        raise InputError(f"the table has no rows under its headings; give from 1 to {sizes.UNITS:,} units.")
    if sheet.separator == SPACES:
        headings, units = _aligned(headings, units, recognise)
    between_units = range(units[0][0].row + 1, units[-1][0].row)
    captions = [Caption(f"row {number}", text, number in between_units) for number, text in sorted(prose)]
    return TableLayout(sheet, headings, units, captions, skipped)


def _lined_up(rows: list[Line], recognise: Recognise) -> list[Line]:
    """The rows of a transposed table with spaces between its cells. Only the corner may be left out."""
    width = max(map(len, rows[1:] or rows))
    if len(rows[0]) == width - 1 and not recognise(rows[0][0]):
        rows = [_shifted(rows[0]), *rows[1:]]
    for row in rows:
        if len(row) != width:
            raise row[-1].fault(f"{len(row)} cells where another row has {width}; write - in each empty cell.")
    return rows


def _is_transposed_row(cells: Line, place: int, width: int, sheet: Sheet, recognise: Recognise) -> bool:
    """Whether a row has a heading at `place` and then a value for each unit, and is no title or footnote."""
    values = filled(cells[place + 1 :])
    if not values or _is_cut_sentence(cells):
        return False
    heading = cells[place]
    is_known = recognise(heading) is not None
    is_prose = starts_as_footnote(filled(cells)[0].text)
    if is_prose and (not is_known or heading.text.endswith(":")):
        return False
    # Zones start with a digit or a bracket, though they are no numbers.
    if 2 * sum(bool(re.match(r"[-+.\d\[(\u2212]", cell.text)) for cell in values) > len(values):
        return True
    if sheet.separator == SPACES and len(cells) != width:
        is_header = is_known or are_numbered([cell.text for cell in cells])
        return is_header and abs(len(cells) - width) == 1
    return is_known or (len(cells) == width and letters_of(heading.text) in CORNER_WORDS)


def _turned(sheet: Sheet, anchor: Anchor, recognise: Recognise) -> TableLayout:
    place = anchor.position
    numeric_rows = [row for row in sheet.rows if 2 * count_numbers(row.cells()) >= len(row.values) - place - 1]
    width = max((len(row.values) for row in numeric_rows), default=0)
    rows: list[Line] = []
    captions: list[Caption] = []
    skipped: list[Caption] = []
    for row in sheet.rows:
        cells = list(row.cells())
        if row.is_comment and not (_may_be_named_with_a_hash(row) and not count_numbers(cells)):
            (skipped if _is_data(cells, width) else captions).append(Caption.of(row, sheet))
        elif _is_transposed_row(cells, place, width, sheet, recognise):
            rows.append(cells)
        elif filled(cells):
            captions.append(Caption.of(row, sheet))
    if not rows:
        raise InputError(NO_HEADINGS)
    lines = transposed(_lined_up(rows, recognise) if sheet.separator == SPACES else rows)
    if len(lines) <= place + 1:
        raise InputError(NO_HEADINGS)
    span = _heading_span(lines, place, sheet, recognise)
    margin = [cell for line in lines[: span.start] for cell in filled(line)]
    captions += [Caption(f"row {cell.row}, column {cell.column}", cell.text) for cell in margin]
    units = [line for line in lines[span.stop :] if filled(line)]
    note("the table is read transposed, with a column for each unit.")
    return TableLayout(sheet, lines[span.start : span.stop], units, captions, skipped)


def lay_out(sheet: Sheet, anchor: Anchor, recognise: Recognise) -> TableLayout:
    """Sort a sheet's cells into headings, units and captions."""
    if len(sheet.rows) * max(len(row.values) for row in sheet.rows) > _MOST_CELLS:
        raise InputError(f"the table spans over {_MOST_CELLS:,} cells; remove what stands beside the units' columns.")
    return (_turned if anchor.is_transposed else _upright)(sheet, anchor, recognise)
