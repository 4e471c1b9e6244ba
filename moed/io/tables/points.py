"""Reading an operating point from a table, whichever way it runs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from moed.case.devices import POINT_LISTS
from moed.core import sizes
from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.assignments import Assignments, column_option
from moed.io.tables.captions import Caption, note_unread, starts_as_footnote, stated_base
from moed.io.tables.cells import Cell, Row, Sheet, filled, quoted, transposed
from moed.io.tables.headings import read_qualifier, split_heading, states_qualifier
from moed.io.tables.labels import are_numbered, unit_positions
from moed.io.tables.layout import Line
from moed.io.tables.measures import Quantity
from moed.io.tables.numbers import NumberReader, count_numbers, looks_numeric, scaled
from moed.io.tables.sheets import read_sheets, sole_sheet
from moed.io.tables.symbols import letters_of
from moed.io.tables.units import holds_units
from moed.io.tables.vocabulary import IGNORE, key_of

Point = dict[str, list[float]]

POINT_KEYS = ("name", *POINT_LISTS, IGNORE)
_BY_UNIT = ("p_mw", "vm_pu", "q_mvar")
_QUANTITIES = {
    **{key: Quantity.ACTIVE_POWER for key in POINT_LISTS if key.endswith("_mw")},
    **{key: Quantity.REACTIVE_POWER for key in POINT_LISTS if key.endswith("_mvar")},
}
# What papers print under or beside a point. moed works these out itself.
_SUMMARY = re.compile(
    r"\b(totals?|sum|costs?|loss|losses|ploss|pl|tp|tc|pd|demand|emissions?|time|iterations?|mismatch|error|lambda)\b",
    re.IGNORECASE,
)
_MOST_CELLS = 50 * sizes.TABLE_ROWS


class _Series(NamedTuple):
    """A list of the point, and its heading if it has one."""

    heading: Cell | None
    cells: list[Cell]


def spelt_key(letters: str) -> str | None:
    """Return the list of a point that a heading with these letters names, if it names one."""
    for key, setting in POINT_LISTS.items():
        if re.fullmatch(setting.spelling, letters):
            return key
    # With the unit table's columns passed over, moed's own dispatch table can be checked as it is.
    return {"name": "name", "bus": IGNORE, "p_min": IGNORE, "p_max": IGNORE, "notes": IGNORE}.get(key_of(letters) or "")


class _PointReader:
    def __init__(self, sheet: Sheet, names: Sequence[str], assignments: Assignments) -> None:
        self.sheet = sheet
        self.names = names
        self.known = {letters_of(name) for name in names}
        self.assignments = assignments
        self.captions: list[Caption] = []
        self.unread: list[str] = []

    def _key(self, cell: Cell) -> str | None:
        """The list that a cell heads."""
        if looks_numeric(cell) or not cell.text:
            return None
        heading = split_heading(cell.text, spelt_key)
        assigned = self.assignments.take(cell.text, heading.name)
        return assigned or (None if letters_of(cell.text) in self.known else heading.key)

    def _is_content(self, row: Row) -> bool:
        cells = filled(row.cells())
        is_named_with_hash = letters_of(row.first.text) in self.known and not row.first.text.startswith(("# ", "%"))
        if not cells or (row.is_comment and not is_named_with_hash):
            return False
        if (
            starts_as_footnote(cells[0].text)
            and not self._key(cells[0])
            and letters_of(cells[0].text) not in self.known
        ):
            return False
        marked = sum(
            bool(looks_numeric(cell) or self._key(cell) or letters_of(cell.text) in self.known) for cell in cells
        )
        is_numbered = [bool(re.fullmatch(r"[^\W\d]{1,5} ?\d+( ?[(\[].*)?", cell.text)) for cell in cells]
        is_headed = len(cells) > 1 and self._key(cells[0]) == "name" and self.sheet.separator != " "
        return 2 * marked >= len(cells) or (2 * sum(is_numbered) > len(cells) > 1) or is_headed

    def _is_summary(self, line: Line) -> bool:
        """Whether a line is a total, a cost or the like: a label, which is no unit's name, and then numbers."""
        labels = [cell for cell in filled(line) if not looks_numeric(cell)]
        if not labels or not count_numbers(line) or labels[0] != filled(line)[0]:
            return False
        is_unit = letters_of(labels[0].text) in self.known or self.assignments.peek(labels[0].text) is not None
        return not is_unit and bool(_SUMMARY.search(labels[0].text.replace("_", " ")))

    def _without_summaries(self, lines: list[Line]) -> list[Line]:
        self.unread += [quoted(filled(line)[0].text) for line in lines if self._is_summary(line)]
        return [line for line in lines if filled(line) and not self._is_summary(line)]

    def _content(self) -> list[Line]:
        """The rows of the point itself."""
        rows: list[Line] = []
        for row in self.sheet.rows:
            cells = list(row.cells())
            goes_on = bool(rows) and not row.is_comment and count_numbers(cells) > 0
            are_units = len(rows) == 1 and not goes_on and all(states_qualifier(cell.text) for cell in filled(cells))
            if are_units:
                rows[0] = _with_units(rows[0], cells)
            elif self._is_content(row) or (goes_on and not starts_as_footnote(row.first.text)):
                rows.append(cells)
            else:
                self.captions.append(Caption.of(row, self.sheet))
        rows = self._without_summaries(rows)
        if not any(map(count_numbers, rows)):
            raise InputError("the file holds no numbers; give each unit's output in MW.")
        # pandas heads a Series that has no name with a 0.
        return rows[1:] if [cell.text for cell in rows[0]] == ["", "0"] else rows

    def _headed(self, lines: list[Line]) -> dict[str, _Series] | None:
        """The lists of a table in which each line starts with its heading."""
        keys = [self._key(line[0]) for line in lines]
        starts_with_numbers = any(looks_numeric(line[0]) for line in lines)
        runs_the_other_way = any(
            key and len(line) > 1 and self._key(line[1]) for key, line in zip(keys, lines, strict=True)
        )
        if starts_with_numbers or runs_the_other_way or "p_mw" not in keys:
            return None
        series: dict[str, _Series] = {}
        for key, (heading, *cells) in zip(keys, lines, strict=True):
            is_index = not heading.text and are_numbered([cell.text for cell in filled(cells)])
            if key is None and (is_index or not count_numbers(cells)):
                names_units = is_index or any(letters_of(cell.text) in self.known for cell in cells)
                key = "name" if names_units and "name" not in keys and "name" not in series else IGNORE
            if key == IGNORE:
                self.unread.append(quoted(heading.text) if heading.text else "the index")
            elif key is None or key in series:
                raise heading.fault(
                    f"unknown or repeated heading {quoted(heading.text)}. Say what it is, as in "
                    f"{column_option(heading.text, IGNORE)}; the keys are {', '.join(POINT_KEYS)}."
                )
            else:
                series[key] = _Series(heading, cells)
        return series

    def _are_labels(self, line: Line) -> bool:
        """Whether a line names or numbers the units."""
        if not count_numbers(line):
            return True
        texts = [cell.text for cell in line]
        if not all(text.isdecimal() for text in texts):
            return False
        counts = [[str(number) for number in range(start, start + len(texts))] for start in (0, 1)]
        return sorted(texts, key=int) in counts or sorted(texts) == sorted(self.names)

    def _unheaded(self, lines: list[Line]) -> dict[str, _Series] | None:
        """The outputs of a table that has nothing else, but perhaps a line of labels."""
        if len(lines) == 1:
            (line,) = lines
            line = line[line.index(filled(line)[0]) :]
            has_label = len(line) > 1 and not looks_numeric(line[0]) and not line[0].text.startswith("#")
            return {"p_mw": _Series(line[0], line[1:]) if has_label else _Series(None, line)}
        if len(lines) == 2 and count_numbers(lines[1]) and self._are_labels(filled(lines[0])):
            if self._key(lines[0][0]) == "name" or not lines[0][0].text:
                return None
            return {"name": _Series(None, lines[0]), "p_mw": _Series(None, lines[1])}
        return None

    def _has_decimal_commas(self, rows: list[Line]) -> bool:
        """Split at its commas, one column of such numbers looks like two of whole numbers under at most one heading."""
        body = rows if looks_numeric(rows[0][0]) or len(rows[0]) > 1 else rows[1:]
        all_whole = all(len(row) <= 2 and all(cell.text.lstrip("-").isdigit() for cell in row) for row in body)
        is_numbered = body is rows and all(len(row) == 2 for row in rows) and self._are_labels([row[0] for row in rows])
        return self.sheet.separator == "," and len(rows) > 1 and all_whole and not is_numbered

    def series(self) -> dict[str, _Series]:
        """The table's lists by key."""
        rows = self._content()
        if self._has_decimal_commas(rows):
            rows = [[row[0]._replace(value=",".join(cell.text for cell in row))] for row in rows]
        columns = self._without_summaries(transposed(rows))
        kept = {line[0].column for line in columns}
        rows = [cells for row in rows if (cells := [cell for cell in row if cell.column in kept])]
        if not columns:
            raise InputError("the file holds only totals; give each unit's output in MW.")
        across_first = (rows, columns) if len(columns) > 1 else (columns, rows)
        found = self._headed(columns) or self._headed(rows) or self._unheaded(across_first[0])
        found = found or self._unheaded(across_first[1])
        if found is None:
            headings = [line[0] for line in columns[1:] if line[0].text and not looks_numeric(line[0])]
            advice = f" Or name the outputs, as in {column_option(headings[0].text, 'p_mw')}." if headings else ""
            raise rows[0][0].fault(
                f"expected one row or one column of outputs, or headings such as name, p_mw, vm_pu, taps.{advice}"
            )
        return found


def _with_units(headings: Line, units: Line) -> Line:
    by_column = {cell.column: cell.text for cell in filled(units)}
    return [
        cell._replace(value=f"{cell.text} ({by_column[cell.column]})") if cell.column in by_column else cell
        for cell in headings
    ]


def _conversion(key: str, heading: Cell | None, captions: Sequence[Caption]) -> tuple[int, float | None]:
    """The power of ten of a list, and its base if it is per unit."""
    exponent = None
    measure = None
    if heading is not None:
        qualifier = split_heading(heading.text, spelt_key).qualifier
        exponent, measure = read_qualifier(qualifier, heading, words_allowed=True)
        wanted = _QUANTITIES.get(key, Quantity.PER_UNIT)
        if measure is not None and (measure.quantity not in (wanted, Quantity.PER_UNIT) or measure.hourly):
            raise heading.fault(f"{quoted(heading.text)} is read as {key}, which is in {wanted.value}; correct it.")
        if measure is None and re.search(r"(?i)\bkv\b", qualifier):
            raise heading.fault(f"{quoted(heading.text)} is in kV, which moed does not convert; use per unit.")
    if key not in _QUANTITIES:
        return exponent or 0, None
    is_per_unit = measure is not None and measure.per_unit
    for caption in captions if measure is None else ():
        if caption.unread_measures:
            raise caption.fault(
                f"speaks of {caption.unread_measures[0]}; give the point in MW, and say so in its heading."
            )
        is_per_unit |= caption.is_per_unit and not re.search(r"(?i)volt|\bMW\b(?! base)", caption.plain)
    base = stated_base(captions) if is_per_unit else None
    if is_per_unit and base is None:
        raise InputError(f"{key} is per unit, but no base is given; put 'on 100 MVA base' above the table, or use MW.")
    return exponent or 0, base


def _bare_labels(cells: Sequence[Cell], names: Sequence[str]) -> list[Cell]:
    """Labels such as `P1 (MW)` without their unit."""
    labels = []
    for cell in filled(cells):
        heading = split_heading(cell.text, lambda _: None)
        if heading.qualifier and cell.text not in names:
            exponent, measure = read_qualifier(heading.qualifier, cell)
            if exponent or (measure is not None and measure.quantity is not Quantity.ACTIVE_POWER):
                raise cell.fault(
                    f"{quoted(cell.text)} is not an output in MW; give each list a column, under a heading."
                )
            cell = cell._replace(value=heading.name)
        labels.append(cell)
    return labels


def _in_unit_order(point: Point, labels: list[Cell], names: Sequence[str], slacks: Sequence[str]) -> Point:
    positions = unit_positions(labels, names)
    if positions is None:
        return point
    absent = [name for position, name in enumerate(names) if position not in set(positions)]
    if absent and sorted(absent) != sorted(slacks):
        raise labels[-1].fault(f"the point has no output for {listing(absent)}; name each unit once.")
    order = sorted(range(len(positions)), key=positions.__getitem__)
    ordered = dict(point)
    for key in point.keys() & _BY_UNIT:
        if len(point[key]) == len(order):
            ordered[key] = [point[key][place] for place in order]
        elif order != sorted(order):
            raise labels[0].fault(
                f"{len(order)} units are named, but {key} has {len(point[key])} values; even them up."
            )
    return ordered


def _point_sheet(path: Path) -> Sheet:
    sheets = read_sheets(path)
    candidates = sheets
    if len(sheets) > 1:
        with_numbers = [sheet for sheet in sheets if any(count_numbers(row.cells()) for row in sheet.rows)]
        candidates = [sheet for sheet in with_numbers if not holds_units(sheet)]
    sheet = sole_sheet(sheets, candidates, "a point")
    if len(sheet.rows) * max(len(row.values) for row in sheet.rows) > _MOST_CELLS:
        raise InputError(f"the table spans over {_MOST_CELLS:,} cells; keep only the point.")
    return sheet


def read_point_table(path: Path, names: Sequence[str], slacks: Sequence[str], assignments: Assignments) -> Point:
    """The lists that a table gives, in the order of the units `names`. The outputs of `slacks` may be left out."""
    sheet = _point_sheet(path)
    reader = _PointReader(sheet, names, assignments)
    series = reader.series()
    for caption in reader.captions:
        if caption.scales(lambda _: False):
            raise caption.fault("has a scale; put it in the heading that it applies to, or write the true numbers.")
    lists = {key: series[key] for key in POINT_LISTS if key in series}
    for listed in lists.values():
        while listed.cells and listed.cells[-1].is_blank:
            listed.cells.pop()
    numbers = NumberReader((cell for listed in lists.values() for cell in listed.cells), sheet.separator)
    point = {}
    for key, listed in lists.items():
        exponent, base = _conversion(key, listed.heading, reader.captions)
        point[key] = [
            scaled(numbers.read(cell, key), exponent, base or 1.0, int(base is not None)) for cell in listed.cells
        ]
        if exponent:
            note(f"the numbers of {key} are multiplied by 10^{exponent}.")
        if base is not None:
            note(f"{key} is converted from per unit on {base:g} MVA.")
    if reader.unread:
        note(f"not read: {listing(reader.unread, 50)}.")
    note_unread(reader.captions)
    labels = _bare_labels(series["name"].cells, names) if "name" in series else []
    return _in_unit_order(point, labels, names, slacks) if labels else point
