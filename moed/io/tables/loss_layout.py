"""Where B, B0, B00 and their labels stand in a table of loss coefficients."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from moed.core.errors import InputError
from moed.io.reading import note
from moed.io.tables.captions import Caption, starts_as_footnote
from moed.io.tables.cells import SPACES, Cell, Row, Sheet, quoted
from moed.io.tables.headings import split_heading, states_qualifier
from moed.io.tables.labels import are_numbered
from moed.io.tables.numbers import count_numbers, looks_numeric
from moed.io.tables.symbols import letters_of

B, B0, B00, BASE = "B", "B0", "B00", "base_mva"
_TERMS = {
    B: r"b(ij|mn|loss)?(matrix)?",
    B0: r"b(0|o|0i|oi|i0|io)(vector)?",
    B00: r"b(00|oo)",
    BASE: r"(s|mva)?base(mva)?",
}
# This many cells show whether a row holds numbers.
_GLANCE = 12


def term_of(letters: str) -> str | None:
    """The term of the loss formula that a label's letters and digits name."""
    return next((term for term, pattern in _TERMS.items() if re.fullmatch(pattern, letters)), None)


class Numbers(NamedTuple):
    """The numbers of one row, from position `start` up to `end`, and the label before them."""

    row: Row
    start: int
    end: int
    label: Cell | None = None

    @property
    def width(self) -> int:
        """How many numbers there are."""
        return self.end - self.start

    def cells(self) -> Iterator[Cell]:
        """The cells of the numbers."""
        return islice(self.row.cells(self.start), self.width)

    def with_first_as_label(self) -> "Numbers":
        """The same row, where the first number only names a unit."""
        return Numbers(self.row, self.start + 1, self.end, next(self.cells()))


@dataclass
class LossLayout:
    """The rows of each term, the label that introduces it, the labels over B's columns, and the prose around them."""

    rows: dict[str, list[Numbers]] = field(default_factory=lambda: {B: []})
    term_labels: dict[str, Cell] = field(default_factory=dict)
    column_labels: list[Cell] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    skipped: list[Caption] = field(default_factory=list)


def _split_at_equals(row: Row) -> Row:
    """`B00 = 0.5` as two cells, where the table's separator left it as one."""
    first = row.first
    label, _, value = first.text.rpartition("=")
    if not split_heading(label.strip(), term_of).key or not looks_numeric(first._replace(value=value.strip())):
        return row
    return Row(row.number, [label.strip(), value.strip(), *row.values[first.column :]])


class _Sorter:
    """Sorts a sheet's rows from the top. Rows of numbers belong to the term that was named last."""

    def __init__(self, sheet: Sheet, names: Sequence[str]) -> None:
        self.sheet = sheet
        self.count = len(names)
        self.names = {letters_of(name) for name in names}
        self.layout = LossLayout()
        self.term = B

    def _is_unit_label(self, cell: Cell) -> bool:
        labels = {letters_of(label.text) for label in self.layout.column_labels}
        return letters_of(cell.text) in self.names or letters_of(cell.text) in labels

    def _take_term(self, row: Row) -> bool:
        """Take a row such as `B0 (x10^-3), 1, 2, 3` or `B00 = 0.5 MW`, or a lone `B0` above its numbers."""
        label = row.first._replace(value=row.first.text.strip("%#=: "))
        term = split_heading(label.text, term_of).key
        if term is None or (term == B and (self.layout.rows[B] or self._is_unit_label(label))):
            return False
        cells = list(row.cells(label.column))
        numeric = [place for place, cell in enumerate(cells) if looks_numeric(cell)]
        numbers = cells[numeric[0] : numeric[-1] + 1] if numeric else []
        around = [*cells[: numeric[0]], *cells[numeric[-1] + 1 :]] if numeric else cells
        qualifiers = [cell for cell in around if cell.text not in ("=", ":", "")]
        if not all(states_qualifier(cell.text) for cell in qualifiers) or (numbers and row.is_comment):
            return False
        if not numbers and (term == BASE or (term == B and split_heading(label.text, term_of).qualifier)):
            return False  # It is a title, and is read as one.
        if term in self.layout.term_labels and self.layout.rows[term]:
            raise label.fault(f"{term} is given twice; keep one.")
        if earlier := self.layout.term_labels.get(term):
            self.layout.captions.append(Caption(f"row {earlier.row}", earlier.text))
        stated = [label.text, *(f"({cell.text})" for cell in qualifiers)]
        self.layout.term_labels[term] = label._replace(value=" ".join(stated))
        rows = self.layout.rows.setdefault(term, [])
        if numbers:
            rows.append(Numbers(row, numbers[0].column - 1, numbers[-1].column))
        # With its numbers beside it a term is complete, except B, to which further rows belong anyway.
        self.term = B if numbers else term
        return True

    def _holds_numbers(self, row: Row) -> bool:
        cells = list(islice(row.cells(row.first.column - 1), _GLANCE))
        numbers = count_numbers(cells)
        if looks_numeric(cells[0]):
            return 2 * numbers > len(cells) or (numbers > 1 and 2 * numbers == len(cells))
        is_labelled_unit = self._is_unit_label(cells[0]) and numbers > 0
        is_prose = starts_as_footnote(cells[0].text) or numbers < min(self.count, 2)
        return is_labelled_unit or (2 * numbers >= len(cells) and not is_prose)

    def _take_numbers(self, row: Row) -> None:
        first = row.first
        numbers = Numbers(row, first.column - 1, len(row.values))
        # A first cell that is no number in a row of the right width is a fault in that cell, not a label.
        if not looks_numeric(first) and (numbers.width != self.count or self._is_unit_label(first)):
            numbers = numbers.with_first_as_label()
        self.layout.rows[self.term].append(numbers)

    def _take_column_labels(self, row: Row) -> bool:
        cells = list(row.cells(row.first.column - 1))
        if self.layout.rows[B] or len(cells) not in (self.count, self.count + 1):
            return False
        corner, labels = cells[: -self.count], cells[-self.count :]
        words = {letters_of(word) for label in labels for word in (label.text, *label.text.split())}
        names_units = bool(words & self.names) and not (
            self.sheet.separator == SPACES and len(words & self.names) < min(self.count, 2)
        )
        has_empty_corner = not corner and row.first.column > 1 and self.count > 1
        bare_labels = [split_heading(label.text, lambda _: None).name for label in labels]
        if not (names_units or has_empty_corner or (are_numbered(bare_labels) and self.count > 1)):
            return False
        if self.layout.column_labels:
            raise row.first.fault("this is a second row of labels over B; keep one.")
        self.layout.column_labels = labels
        self.layout.captions += [Caption(f"row {cell.row}", cell.text) for cell in corner]
        return True

    def _require_no_coefficient(self, row: Row) -> None:
        """A line under B that ends in a decimal number is a coefficient with an unknown label, and no footnote."""
        caption = Caption.of(row, self.sheet)
        ends_in_decimal = re.search(r"(?<![\w.])\d*[.,]\d+$", caption.text[-40:])
        may_be_prose = not self.layout.rows[B] or not ends_in_decimal or starts_as_footnote(caption.text)
        if not may_be_prose and not caption.scales(lambda _: False):
            raise caption.fault("is no term of the loss formula; label it B0 or B00, or start it with # to skip it.")

    def take(self, row: Row) -> None:
        """Sort one row."""
        row = _split_at_equals(row)
        is_hashed_name = row.first.text.startswith("#") and self._is_unit_label(row.first) and len(row.values) > 1
        if self._take_term(row):
            return
        if row.is_comment and not is_hashed_name:
            is_data = count_numbers(islice(row.cells(), _GLANCE)) >= max(min(len(row.values), _GLANCE) - 2, 2)
            (self.layout.skipped if is_data else self.layout.captions).append(Caption.of(row, self.sheet))
        elif self._holds_numbers(row):
            self._take_numbers(row)
        elif not self._take_column_labels(row):
            self._require_no_coefficient(row)
            is_inside_b = 0 < len(self.layout.rows[B]) < self.count
            self.layout.captions.append(Caption.of(row, self.sheet, is_partial=is_inside_b))


def _is_whole(cell: Cell) -> bool:
    return cell.text.isdecimal()


def _peel_numbered_labels(layout: LossLayout, count: int) -> None:
    """Turn a row or a column of whole numbers that only number the units into labels."""
    rows = layout.rows[B]
    labelled_by_number = [row.label is None and row.width == count + 1 and _is_whole(next(row.cells())) for row in rows]
    if sum(labelled_by_number) >= count:
        rows[:] = [
            row.with_first_as_label() if peel else row for row, peel in zip(rows, labelled_by_number, strict=True)
        ]
    if layout.column_labels or len(rows) <= count or count == 1:
        return
    first = list(rows[0].cells())
    if len(first) == count and all(map(_is_whole, first)) and are_numbered([cell.text for cell in first]):
        stands_apart = rows[1].label is not None and (rows[0].label is None or rows[-1].label is not None)
        texts = [caption.text for caption in layout.captions] + [cell.text for cell in layout.term_labels.values()]
        # Unscaled, no coefficient is as large as 1.
        is_scaled = any("10" in text or "e-" in text for text in texts)
        if is_scaled and not stands_apart and B0 not in layout.rows:
            raise first[0].fault("this row may be headings or coefficients; name the columns G1, G2 and so on.")
        if corner := rows[0].label:
            layout.captions.append(Caption(f"row {corner.row}", corner.text))
        layout.column_labels = first
        del rows[0]


def _assign_trailing_rows(layout: LossLayout, count: int) -> None:
    """Unlabelled rows under B are B0 and then B00."""
    rows = layout.rows[B]
    for numbers in rows[count:]:
        term = B0 if numbers.width == count and B0 not in layout.rows else B00
        if numbers.label is not None:
            raise numbers.label.fault(
                f"{quoted(numbers.label.text)} follows the {count} rows of B; label it B0 or B00, or remove it."
            )
        if term in layout.rows:
            raise InputError(f"there are {len(rows)} rows; {count} units need {count} for B, then B0 and B00.")
        layout.rows[term] = [numbers]
        note(f"row {numbers.row.number} has no label, and is read as {term}.")
    del rows[count:]


def require_shapes(layout: LossLayout, count: int) -> None:
    """Refuse a term that has too few or too many numbers for `count` units."""
    for numbers in layout.rows[B]:
        if numbers.width != count:
            raise InputError(f"row {numbers.row.number}: {numbers.width} numbers; for {count} units it needs {count}.")
    if len(layout.rows[B]) < count:
        raise InputError(f"B has {len(layout.rows[B])} rows; {count} units need {count} rows of {count} numbers.")
    for term, rows in layout.rows.items():
        given = sum(numbers.width for numbers in rows)
        needed = {B: count * count, B0: count}.get(term, 1)
        if given != needed:
            row = rows[0].row.number if rows else layout.term_labels[term].row
            raise InputError(f"row {row}: {term} has {given} numbers; for {count} units it needs {needed}.")


def lay_out_losses(sheet: Sheet, names: Sequence[str]) -> LossLayout:
    """Sort a sheet's rows into the terms for the units `names`, and check their shapes."""
    sorter = _Sorter(sheet, names)
    for row in sheet.rows:
        sorter.take(row)
    _peel_numbered_labels(sorter.layout, len(names))
    _assign_trailing_rows(sorter.layout, len(names))
    require_shapes(sorter.layout, len(names))
    return sorter.layout
