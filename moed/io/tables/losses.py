"""Reading a table of loss coefficients."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from moed.case.spec import Losses
from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.io.networks.matlab.scripts import Script
from moed.io.reading import note, warn
from moed.io.tables.captions import Caption, note_unread, stated_base
from moed.io.tables.cells import Cell, Sheet, quoted
from moed.io.tables.headings import Qualifier, read_qualifier, split_heading
from moed.io.tables.labels import unit_positions
from moed.io.tables.loss_layout import B0, B00, BASE, B, LossLayout, lay_out_losses, term_of
from moed.io.tables.measures import Measure, Quantity, parse_measure
from moed.io.tables.numbers import NumberReader, count_numbers, scaled
from moed.io.tables.script_losses import lay_out_script_losses
from moed.io.tables.scripts import script_in
from moed.io.tables.sheets import read_sheets, sole_sheet
from moed.io.tables.symbols import letters_of
from moed.io.tables.unit_sheets import holds_units

_PER_MW = Measure(Quantity.NUMBER, "", power=1)
# Published matrices have entries of about 1e-3 to 1e-1 per unit, and a hundredth of that in 1/MW.
_LEAST_PER_UNIT = 2e-4
# A printed matrix may be lopsided by rounding. More than this share of its largest entry is a misprint.
_MOST_ASYMMETRY = 0.01


def _loss_sheet(path: Path, count: int) -> Sheet:
    sheets = read_sheets(path)
    candidates = sheets
    if all(map(holds_units, sheets)):
        raise InputError("this is a table of units; give the file or the sheet that holds B.")
    if len(sheets) > 1:
        for sheet in sheets:
            if term_of(letters_of(sheet.name)) in (B0, B00):
                raise InputError(f"the sheet '{sheet.name}' stands apart from B; move its numbers to a row under B.")
        wide_enough = [sheet for sheet in sheets if any(count_numbers(row.cells()) >= count for row in sheet.rows)]
        candidates = [sheet for sheet in wide_enough if not holds_units(sheet)]
        named_so = [sheet for sheet in candidates if re.search(r"\bb\b|loss|kron", sheet.name, re.IGNORECASE)]
        candidates = named_so or candidates
    return sole_sheet(sheets, candidates, f"a B matrix for {count} units")


def _qualifier(label: Cell | None) -> Qualifier:
    if label is None:
        return Qualifier()
    qualifier = split_heading(label.text, term_of).qualifier
    # A label may go on as a title does, as in "B (p.u. on 100 MVA)". The base is read with the captions.
    without_base = re.sub(r"(?i),? ?(on|base)\b.*MVA( base)?|,? ?[\d.]+ ?MVA( base)?", "", qualifier)
    return read_qualifier(without_base, label)


def _exponents(layout: LossLayout, values: dict[str, Floats]) -> dict[str, int]:
    """The power of ten of each term, from its label or from a caption."""
    terms = [term for term in (B, B0, B00) if term in values]
    exponents = {term: own for term in terms if (own := _qualifier(layout.term_labels.get(term)).exponent) is not None}
    unspecific = []
    for caption in layout.captions:
        for scale in caption.scales(lambda word: term_of(letters_of(word)) in (B, B0, B00)):
            named = [term_of(letters_of(word)) or B for word in scale.subjects]
            if caption.is_partial:
                raise caption.fault("stands between the rows of B; move it above them if it holds for them all.")
            # "B coefficients" is a name for all three terms, as well as for the matrix.
            if not named or (named == [B] and re.search(r"(?i)\bB[ -]coef", caption.plain)):
                unspecific.append((caption, scale.exponent))
            for term in named or [B]:
                if exponents.setdefault(term, scale.exponent) != scale.exponent:
                    raise caption.fault(f"gives {term} another scale than it has elsewhere; keep one.")
    for caption, exponent in unspecific:
        if doubtful := [term for term in terms if term not in exponents and values[term].any()]:
            raise caption.fault(
                f"does not say whether its scale holds for {' and '.join(doubtful)} too; put it in the labels, as in: "
                f"B (x10^{exponent})."
            )
    return exponents


def _is_per_mw(measure: Measure | None) -> bool:
    return measure is not None and measure._replace(name="") == _PER_MW


def _require_fitting_measures(layout: LossLayout) -> dict[str, Measure]:
    """The unit that each term's label states."""
    measures = {}
    for term in (B, B0, B00):
        label = layout.term_labels.get(term)
        measure = _qualifier(label).measure
        if label is None or measure is None:
            continue
        in_mw = measure.quantity is Quantity.ACTIVE_POWER and measure.power == 0
        fits = measure.per_unit or (term == B and _is_per_mw(measure)) or (term == B00 and in_mw)
        if not fits:
            raise label.fault(f"{quoted(label.text)} has the wrong unit; B is in 1/MW and B00 in MW, or all per unit.")
        measures[term] = measure
    for caption in layout.captions:
        if caption.unread_measures:
            raise caption.fault(f"speaks of {caption.unread_measures[0]}; give B in 1/MW, or per unit with its base.")
        if any(map(_is_per_mw, caption.measures)) or re.search(r"MW\s*\^?[({]?-1", caption.plain):
            measures.setdefault(B, _PER_MW)
    return measures


def _base(layout: LossLayout, measures: dict[str, Measure], in_row: float | None, given: float | None) -> float | None:
    """The base in MVA if the table is per unit, and else None."""
    labels = [Caption(f"row {cell.row}", cell.text) for term, cell in layout.term_labels.items() if term != BASE]
    captions = [*layout.captions, *labels]
    stated = stated_base(captions)
    if in_row is not None and stated not in (None, in_row):
        raise InputError(f"the table gives both {in_row:g} and {stated:g} MVA as its base; keep one.")
    stated = stated if in_row is None else in_row
    saying_per_unit = [caption for caption in captions if caption.is_per_unit]
    if _is_per_mw(measures.get(B)):
        if saying_per_unit or given is not None:
            other = saying_per_unit[0].place if saying_per_unit else "--base-mva"
            raise InputError(f"B is said to be in 1/MW, but per unit by {other}; keep the one that is right.")
        if stated is not None:
            note("B is in 1/MW, so the base that the table states is not used.")
        return None
    if saying_per_unit and stated is None and given is None:
        raise saying_per_unit[0].fault("says per unit, but gives no base; pass --base-mva, which is usually 100.")
    if stated is not None and given not in (None, stated):
        warn(f"the table states a base of {stated:g} MVA, but --base-mva {given:g} is used.")
    elif stated is not None:
        note(f"the coefficients are read as per unit on {stated:g} MVA.")
    return stated if given is None else given


def _positions(labels: Sequence[Cell], names: Sequence[str]) -> list[int]:
    known = {letters_of(name) for name in names}
    for label in labels:
        qualifier = split_heading(label.text, lambda _: None).qualifier
        if letters_of(label.text) not in known and (re.search(r"10", qualifier) or parse_measure(qualifier)):
            raise label.fault(f"{quoted(label.text)} has a scale or unit of its own; state one for all of B, above it.")
    return unit_positions(labels, names) or list(range(len(names)))


def _in_unit_order(layout: LossLayout, values: dict[str, Floats], names: Sequence[str]) -> dict[str, Floats]:
    """B and B0 in the order of the case's units. Labels on one side of B hold for the other side too."""
    row_labels = [numbers.label for numbers in layout.rows[B] if numbers.label is not None]
    if 0 < len(row_labels) < len(names):
        raise row_labels[0].fault("only some rows of B have a label; label all of them, or none.")
    if not row_labels and not layout.column_labels:
        return values
    rows = np.argsort(_positions(row_labels or layout.column_labels, names))
    columns = np.argsort(_positions(layout.column_labels or row_labels, names))
    ordered = values | {B: values[B][np.ix_(rows, columns)]}
    if B0 in values:
        ordered[B0] = values[B0][columns]
    if (np.diff(rows) < 0).any() or (np.diff(columns) < 0).any():
        note("B is put in the order of the units, by its labels.")
    return ordered


def _warn_if_lopsided(b: Floats, names: Sequence[str]) -> None:
    difference = np.abs(b - b.T)
    if difference.max() > _MOST_ASYMMETRY * np.abs(b).max():
        row, column = divmod(int(difference.argmax()), len(b))
        warn(
            f"B is not symmetric: it has {b[row, column]:g} and {b[column, row]:g} between {names[row]} and "
            f"{names[column]}. Their mean counts for both; look for a misprint or a missing triangle."
        )


def _read_values(layout: LossLayout, separator: str | None) -> dict[str, Floats]:
    """Each term's numbers as they are printed: B as a matrix, and the others as vectors."""
    all_cells = (cell for rows in layout.rows.values() for numbers in rows for cell in numbers.cells())
    reader = NumberReader(all_cells, separator)
    values = {}
    for term, rows in layout.rows.items():
        values[term] = np.fromiter((reader.read(cell) for numbers in rows for cell in numbers.cells()), dtype=float)
    values[B] = values[B].reshape(len(layout.rows[B]), -1)
    return values


def read_loss_table(path: Path, names: Sequence[str], base_mva: float | None) -> Losses:
    """B for the units `names`, with B0 and B00 if they follow it. `base_mva` marks the table as per unit."""
    if script := script_in(path):
        return read_script_losses(script, names, base_mva)
    sheet = _loss_sheet(path, len(names))
    layout = lay_out_losses(sheet, names)
    note_unread([*layout.captions, *layout.skipped])
    if sheet.name:
        layout.captions.append(Caption("the sheet's name", sheet.name))
    return _losses_of(layout, _read_values(layout, sheet.separator), names, base_mva)


def read_script_losses(script: Script, names: Sequence[str], base_mva: float | None) -> Losses:
    """Return the loss coefficients that a MATLAB script sets for the units `names`."""
    layout = lay_out_script_losses(script, len(names))
    note_unread(layout.captions)
    return _losses_of(layout, _read_values(layout, separator=None), names, base_mva)


def _losses_of(layout: LossLayout, values: dict[str, Floats], names: Sequence[str], base_mva: float | None) -> Losses:
    """Return the printed `values` at their true scale, with their base, and in the order of the units."""
    for term, exponent in _exponents(layout, values).items():
        if term in values and exponent:
            values[term] = np.vectorize(scaled, otypes=[float])(values[term], exponent)
            note(f"the numbers of {term} are multiplied by 10^{exponent}.")
    measures = _require_fitting_measures(layout)
    base = _base(layout, measures, float(values[BASE][0]) if BASE in values else None, base_mva)
    if base and base_mva is None and np.abs(values[B]).max() < _LEAST_PER_UNIT:
        warn("B is very small for a per-unit matrix. If it is in 1/MW, say so in its title, as in: B (1/MW).")
    values = _in_unit_order(layout, values, names)
    _warn_if_lopsided(values[B], names)
    b00 = float(values[B00][0]) if B00 in values else 0.0
    if base and B00 in measures and not measures[B00].per_unit:
        b00 /= base
    return Losses(values[B].tolist(), values[B0].tolist() if B0 in values else None, b00, base)
