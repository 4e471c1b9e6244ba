"""How each column of a unit table comes to MW and to true size, from its heading, its group and the captions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from moed.core.errors import InputError, listing
from moed.io.reading import note, warn
from moed.io.tables.captions import Caption, stated_base
from moed.io.tables.cells import quoted
from moed.io.tables.columns import Column, ColumnGroup
from moed.io.tables.headings import read_qualifier
from moed.io.tables.measures import Measure, Quantity, same_rate
from moed.io.tables.numbers import scaled
from moed.io.tables.symbols import letters_of, split_footnote_mark
from moed.io.tables.vocabulary import COST, DIMENSIONS, EMISSION, VALVE, key_of

_POWER_KEYS = tuple(key for key, dimension in DIMENSIONS.items() if dimension.mw_power == 1)
# The columns that a caption may single out with a word.
_PARTS = {
    r"\b(limits?|capacit\w+|bounds?)\b": _POWER_KEYS,
    r"\b(costs?|fuel)\b": (*COST, *VALVE),
    r"\bemissions?\b": EMISSION,
    r"(?<!cost )(?<!emission )\bcoefficients?\b": (*COST, *VALVE, *EMISSION),
}
_OTHER_SUBJECT = re.compile(r"(?i:\b(volt\w*|loss\w*|impedances?|reactances?)\b)|\bB[ -](coef|matri)")
_EMISSION_TITLE = re.compile(r"\b(emission|nox|so2|co2)s? (coef|data|char|param)", re.IGNORECASE)


@dataclass
class _Statements:
    """What is said about one column. `per_unit` is None while nothing says either way."""

    column: Column
    exponent: int | None
    measure: Measure | None
    per_unit: bool | None


class Conversions(NamedTuple):
    """The power of ten of each key, the keys that are per unit, and the units that the table states."""

    exponents: dict[str, int]
    per_unit: frozenset[str]
    base_mva: float
    cost_unit: str | None
    emission_unit: str | None

    def apply(self, key: str, value: float) -> float:
        """A printed number in MW, and at its true size."""
        base_power = DIMENSIONS[key].mw_power if key in self.per_unit else 0
        return scaled(value, self.exponents.get(key, 0), self.base_mva, base_power)


def _require_fitting(key: str, measure: Measure, column: Column) -> None:
    """Refuse a heading whose unit is not one that this column can have."""
    wanted = DIMENSIONS[key]
    shown = quoted(column.cell.text)
    if wanted.mw_power == 1:
        may_be_hourly = key in ("ramp_up", "ramp_down")
        fits = measure.quantity in (wanted.quantity, Quantity.PER_UNIT) and measure.power == 0
        if not fits or (measure.hourly and not may_be_hourly):
            raise column.cell.fault(f"{shown} is read as {key}, which is in {wanted.quantity.value}; correct it.")
    elif measure.quantity is not Quantity.PER_UNIT:
        if measure.quantity not in (wanted.quantity, Quantity.NUMBER):
            raise column.cell.fault(
                f"{shown} is read as {key}, whose unit is {wanted.quantity.value}; correct the unit, or say what the "
                f"column is with --column {column.number}=KEY."
            )
        is_plain_angle = key == "f" and measure.power == 0
        if measure.power != -wanted.mw_power and not is_plain_angle:
            raise column.cell.fault(f"{shown}: {key} multiplies P^{-wanted.mw_power}; correct its name or unit.")


def _own_statements(key: str, column: Column) -> _Statements:
    exponent, measure = read_qualifier(column.heading.qualifier, column.cell, words_allowed=column.is_assigned)
    per_unit = None
    if measure is not None:
        _require_fitting(key, measure, column)
        is_plain_angle = key == "f" and measure.power == 0 and not measure.per_unit
        per_unit = None if is_plain_angle else measure.per_unit
    return _Statements(column, exponent, measure, per_unit)


class _Reader:
    """Gathers the statements about every column that has a dimension."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.statements = {key: _own_statements(key, column) for key, column in columns.items() if key in DIMENSIONS}
        self.rates: dict[Quantity, list[tuple[str, str]]] = {Quantity.MONEY: [], Quantity.MASS: []}
        for statement in self.statements.values():
            if statement.measure is not None and statement.measure.quantity in self.rates:
                place = f"row {statement.column.cell.row}, column {statement.column.cell.column}"
                self.rates[statement.measure.quantity].append((statement.measure.rate, place))

    def keys_named(self, word: str) -> list[str]:
        """The columns that a word of a caption names."""
        letters = letters_of(word)
        return [
            key
            for key, statement in self.statements.items()
            if letters
            and (
                letters == letters_of(statement.column.heading.name)
                or key_of(letters) == (statement.column.heading.key or key)
            )
        ]

    def _marked(self, caption: Caption) -> list[str]:
        """The columns whose headings carry a footnote's mark, unless some single numbers carry it too."""
        mark = caption.footnote_mark
        cells = (cell for statement in self.statements.values() for cell in statement.column.values)
        if not mark or any(split_footnote_mark(cell.text)[1] == mark for cell in cells):
            return []
        return [key for key, statement in self.statements.items() if statement.column.heading.footnote_mark == mark]

    def _take_scales(self, caption: Caption, span: Sequence[str]) -> None:
        for scale in caption.scales(lambda word: bool(self.keys_named(word))):
            named = [self.keys_named(word) for word in scale.subjects]
            keys = [key for keys in named for key in keys] or self._marked(caption) or span
            if not keys or caption.is_partial or any(len(keys) > 1 for keys in named):
                raise caption.fault(
                    f"has a scale of 10^{scale.exponent}, but does not plainly say for which columns; put it in "
                    f"their headings, as in: c (x10^{scale.exponent})."
                )
            for key in keys:
                statement = self.statements[key]
                if statement.exponent not in (None, scale.exponent):
                    raise caption.fault(f"gives {key} another scale than it has elsewhere; keep one.")
                statement.exponent = scale.exponent

    def _reach(self, caption: Caption) -> list[str]:
        """The columns that a caption's "per unit" is about: those that it names, or else all."""
        words = [word for word in caption.words if word != "a"]
        keys = [key for word in words for key in self.keys_named(word)] + self._marked(caption)
        for pattern, part in _PARTS.items():
            if re.search(pattern, caption.plain, re.IGNORECASE):
                keys += [key for key in part if key in self.statements]
        return keys or list(self.statements)

    def _take_per_unit(self, caption: Caption, span: Sequence[str]) -> None:
        open_keys = [key for key in span or self._reach(caption) if self.statements[key].per_unit is None]
        open_keys = [key for key in open_keys if DIMENSIONS[key].mw_power != 0]
        if not open_keys:
            return
        if caption.is_partial:
            raise caption.fault("stands between the units; move it above the headings if it holds for them all.")
        headings = {statement.column.heading.name for statement in self.statements.values()}
        loss_terms = set(caption.words) & {"B", "B0", "B00"}
        if _OTHER_SUBJECT.search(caption.plain) or loss_terms - headings:
            warn(f"{caption.place} speaks of per unit, which is taken to concern something other than this table.")
            return
        for key in open_keys:
            self.statements[key].per_unit = True

    def _take_measures(self, caption: Caption, reach: Sequence[str]) -> None:
        unstated = [key for key in reach if self.statements[key].measure is None]
        if unstated and caption.unread_measures:
            raise caption.fault(
                f"speaks of {caption.unread_measures[0]}, which moed does not convert. Use MW, a currency such as $/h "
                "and a mass such as t/h; if the numbers are in those, say so in the headings."
            )
        for measure in caption.measures:
            is_present = any(DIMENSIONS[key].quantity is measure.quantity for key in reach)
            if measure.quantity in self.rates and is_present:
                self.rates[measure.quantity].append((measure.rate, caption.place))
            elif measure.quantity is Quantity.MASS and set(unstated) & set(COST):
                warn(f"{caption.place} speaks of {measure.rate}, but the table's coefficients are read as costs.")

    def take_caption(self, caption: Caption) -> None:
        """Apply a title or a footnote."""
        self._take_scales(caption, span=())
        self._take_measures(caption, list(self.statements))
        if caption.is_per_unit:
            self._take_per_unit(caption, span=())
        is_emission_title = _EMISSION_TITLE.search(caption.plain) and not re.search("(?i)cost|fuel", caption.plain)
        has_only_costs = self.statements.keys() & COST and not self.statements.keys() & EMISSION
        if is_emission_title and has_only_costs:
            warn(f"{caption.place} speaks of emissions, but the coefficients are read as costs; --column changes that.")

    def take_group(self, group: ColumnGroup) -> None:
        """Apply a heading to the columns under it."""
        span = [key for key, statement in self.statements.items() if group in statement.column.groups]
        if not span:
            return
        caption = Caption(f"row {group.cell.row}, column {group.cell.column}", group.cell.text)
        self._take_scales(caption, span if group.is_merged or len(span) == 1 else ())
        self._take_measures(caption, span)
        if caption.is_per_unit:
            self._take_per_unit(caption, span)

    def rate(self, quantity: Quantity) -> str | None:
        """The one currency or mass that the table states."""
        if not self.rates[quantity]:
            return None
        first_rate, first_place = self.rates[quantity][0]
        for rate, place in self.rates[quantity]:
            if not same_rate(rate, first_rate):
                raise InputError(f"{place}: {rate} disagrees with {first_rate} in {first_place}; convert one of them.")
        return first_rate

    def per_unit_keys(self) -> list[str]:
        """The columns that are per unit, provided that this leaves no doubt about the others."""
        with_power = {key: statement for key, statement in self.statements.items() if DIMENSIONS[key].mw_power != 0}
        keys = [key for key, statement in with_power.items() if statement.per_unit]
        doubtful = [statement.column for statement in with_power.values() if statement.per_unit is None]
        if keys and doubtful:
            raise doubtful[0].cell.fault(
                f"{listing(keys)} {'are' if len(keys) > 1 else 'is'} per unit, but nothing says so or otherwise of "
                f"{listing(column.label for column in doubtful)}. Give each its unit, such as (MW), ($/MWh) or "
                "(p.u.), or put 'per unit on 100 MVA' above the table."
            )
        return keys


def read_conversions(columns: Mapping[str, Column], captions: Sequence[Caption], base_mva: float | None) -> Conversions:
    """Settle every column's scale and unit. `base_mva` serves a per-unit table that does not state its base."""
    reader = _Reader(columns)
    groups = list(dict.fromkeys(group for column in columns.values() for group in column.groups))
    for group in groups:
        reader.take_group(group)
    for caption in captions:
        reader.take_caption(caption)
    per_unit = reader.per_unit_keys()
    if per_unit:
        group_captions = [Caption(f"row {group.cell.row}", group.cell.text) for group in groups]
        base_mva = stated_base([*captions, *group_captions]) or base_mva
        if base_mva is None:
            raise columns[per_unit[0]].cell.fault(
                "the table is per unit, but gives no base; pass --base-mva, or put 'on 100 MVA base' above it."
            )
    return Conversions(
        exponents={key: statement.exponent for key, statement in reader.statements.items() if statement.exponent},
        per_unit=frozenset(per_unit),
        base_mva=base_mva or 1.0,
        cost_unit=reader.rate(Quantity.MONEY),
        emission_unit=reader.rate(Quantity.MASS),
    )


def note_conversions(conversions: Conversions, columns: Mapping[str, Column]) -> None:
    """Say how the printed numbers were changed."""
    for key, exponent in conversions.exponents.items():
        note(f"the numbers under '{columns[key].label}' are multiplied by 10^{exponent}.")
    if conversions.per_unit:
        labels = listing((column.label for key, column in columns.items() if key in conversions.per_unit), 50)
        note(f"these are converted from per unit on {conversions.base_mva:g} MVA: {labels}.")
