"""Which unit of measure each column of a table of periods is in, and its numbers in MW, Mvar or money per MWh."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from moed.core.errors import InputError, located
from moed.io.reading import note, warn
from moed.io.tables.assignments import column_option
from moed.io.tables.captions import Caption, stated_base
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.measures import same_rate
from moed.io.tables.numbers import scaled
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.stated_units import Kind, Mention, StatedUnit, mentions_in
from moed.io.tables.scales import find_scales
from moed.io.tables.symbols import plain_symbols, split_footnote_mark

# Titles of downloads are full of dates, versions and settings, so only these spellings count as a scale.
_SCALE = re.compile(
    r"(?:(?<![a-z])x|\*) ?(?:10|1e|0[.,]0*1)|10 ?\^|\(1e-|\b(?:multipl|divid)\w+ by (?:10|1e|0[.,]0*1)", re.IGNORECASE
)
_THOUSANDS = re.compile(
    r"\b(?:in|of) (?:thousands|millions)|\b(?:thousand|million)s? (?:of )?[kmg]?w|[(\[](?:in )?'?1?,?000s?\b",
    re.IGNORECASE,
)
_AMOUNT_BEFORE = re.compile(r"(?<![\w^.-])[\d.,]*\d ?$")
_OPEN_BRACKET = re.compile(r"[(\[][^)\]]*$")
_LEFT_OF_UNIT = re.compile(r"(?:[\s_,/]|\bin\b)*$", re.IGNORECASE)
_EMPTY_BRACKETS = re.compile(r"[(\[][\s,*]*[)\]]")
_UNREAD_UNIT = re.compile(r"[(\[](?:[^)\]\d]*[kMG]W|[$€£¥]/)[^)\]]*[)\]]")
_SUBJECT_AFTER = re.compile(r"\)? for [^,;]+")
_AMOUNT_LENGTH = 24


class MeasuredHeading(NamedTuple):
    """A heading taken apart.

    Attributes:
        name: What is left of it without its unit and its scale.
        unit: The unit of measure that it states.
        exponent: The power of ten of a scale such as x10^-3.
        may_be_size: Whether the unit follows a number, as in "Turbine 500 kW", and so may be part of the name.
    """

    name: str
    unit: StatedUnit | None = None
    exponent: int = 0
    may_be_size: bool = False


def _follows_amount(text: str, mention: Mention) -> bool:
    """Return whether a unit stands right after a number, as in "500 kW"."""
    return bool(_AMOUNT_BEFORE.search(text[max(mention.start - _AMOUNT_LENGTH, 0) : mention.start]))


def _without_scale(text: str) -> tuple[str, int]:
    """Return a text without its scale, and the power of ten of that scale. Raises `InputError` if it is in doubt."""
    if thousands := _THOUSANDS.search(text):
        raise InputError(
            f"{quoted(thousands[0].lstrip('(['))} is a scale that moed cannot apply; state a unit such as MW or GW."
        )
    scales = find_scales(text) if _SCALE.search(text) else []
    if len(scales) > 1:
        raise InputError(f"{quoted(text)} has more than one scale; keep one.")
    if not scales:
        return text, 0
    return text[: scales[0].start] + text[scales[0].end :], scales[0].exponent


def split_unit(text: str, heading: Cell) -> MeasuredHeading:
    """Take the heading `text`, such as `Load [kW] - North`, `wind_mwh` or `G1 price (ct/kWh)`, apart."""
    plain = plain_symbols(" ".join(split_footnote_mark(text)[0].split()))
    try:
        plain, exponent = _without_scale(plain)
    except InputError as error:
        raise heading.fault(f"in {quoted(text)}, {error}") from None
    mentions = mentions_in(plain)
    bracketed = [mention for mention in mentions if _OPEN_BRACKET.search(plain[: mention.start])]
    bare = [mention for mention in mentions if mention not in bracketed]
    # In "Wind (150 MW)" and "Load +5%", the unit belongs to the number.
    bracketed = [mention for mention in bracketed if not _follows_amount(plain, mention)]
    bare = [mention for mention in bare if mention.unit.kind is not Kind.SHARE or not _follows_amount(plain, mention)]
    if len({mention.unit.meaning for mention in bracketed}) > 1:
        raise heading.fault(f"{quoted(text)} states two units of measure; keep one.")
    if not bracketed and not bare:
        if unread := _UNREAD_UNIT.search(plain):
            return MeasuredHeading(plain.replace(unread[0], "").strip(), StatedUnit(unread[0], Kind.UNCONVERTED))
        return MeasuredHeading(_EMPTY_BRACKETS.sub("", plain).strip(), None, exponent)
    chosen = (bracketed or bare)[-1]
    name = plain
    for mention in reversed(bracketed or [chosen]):
        name = _LEFT_OF_UNIT.sub("", name[: mention.start]) + name[mention.end :]
    name = " ".join(_EMPTY_BRACKETS.sub("", name).split()).strip("_")
    return MeasuredHeading(name, chosen.unit, exponent, may_be_size=not bracketed and _follows_amount(plain, chosen))


class _Statement(NamedTuple):
    """A unit or a scale that a caption states, and the words before it, which may name the columns that it is for."""

    caption: Caption
    subject: str
    unit: StatedUnit | None
    exponent: int

    def names(self, spellings: Collection[str]) -> bool:
        """Return whether its subject holds one of these names of a column as a whole word."""
        return any(re.search(rf"(?<!\w){re.escape(name)}s?(?!\w)", self.subject, re.IGNORECASE) for name in spellings)


def _statements_in(caption: Caption) -> Iterator[_Statement]:
    """Yield what a caption such as "demand in MW, wind and solar in kW" says, one unit at a time."""
    text = caption.plain.lstrip("#%/\\ ")
    position = 0
    for mention in mentions_in(text):
        is_idle_phrase = mention.unit.text.lower().startswith("per") and not mention.unit.exponent
        if _follows_amount(text, mention) or (is_idle_phrase and not caption.is_per_unit):
            continue
        subject_after = _SUBJECT_AFTER.match(text, mention.end)
        end = subject_after.end() if subject_after else mention.end
        with located(caption.place):
            subject, exponent = _without_scale(text[position:end])
        yield _Statement(caption, subject, mention.unit, exponent)
        position = end
    with located(caption.place):
        rest, exponent = _without_scale(text[position:])
    if exponent:
        yield _Statement(caption, rest if position == 0 else text, None, exponent)


class Measured(NamedTuple):
    """A column to be read.

    Attributes:
        column: The column.
        heading: Its heading, taken apart.
        wanted: What its numbers must measure. It is None for a voltage or a ratio, which is read as it stands.
        spellings: The names by which a caption may refer to it.
    """

    column: Column
    heading: MeasuredHeading
    wanted: Kind | None
    spellings: Collection[str]


class Converter:
    """Brings the numbers of a table's columns to MW, Mvar or the case's currency for each MWh."""

    def __init__(
        self, captions: Sequence[Caption], every_name: Collection[str], hours: float, cost_unit: str = ""
    ) -> None:
        """`every_name` holds the names of all the table's columns, and `hours` is the length of a period."""
        self._captions = captions
        self._statements = [statement for caption in captions for statement in _statements_in(caption)]
        self._every_name = [name for name in every_name if name]
        self._hours = hours
        self._cost_unit = cost_unit

    def _about(self, measured: Measured) -> list[_Statement]:
        """Return the statements that name a column, or else those of its kind that name no column at all."""
        spellings = [name for name in measured.spellings if name]
        is_price = measured.wanted is Kind.PRICE
        fitting = [each for each in self._statements if not each.unit or (each.unit.kind is Kind.PRICE) == is_price]
        for_power = (Kind.SHARE, Kind.UNCONVERTED, measured.wanted)
        named = [each for each in fitting if each.names(spellings) and (not each.unit or each.unit.kind in for_power)]
        general = [
            each
            for each in fitting
            if not each.names(self._every_name) and (not each.unit or each.unit.kind in for_power)
        ]
        # Of "Load (kW), temperature in °C", only the first part is about the load.
        return named or general or [each for each in fitting if each.names(spellings)]

    def _unit_and_scale(self, measured: Measured) -> tuple[StatedUnit | None, int]:
        """Return a column's unit and the power of ten of its scale. Its heading overrules the captions."""
        statements = self._about(measured)
        exponent = measured.heading.exponent or next((each.exponent for each in statements if each.exponent), 0)
        if measured.heading.unit:
            is_same_unit = all(
                not each.unit or each.unit.meaning == measured.heading.unit.meaning for each in statements
            )
            return measured.heading.unit, exponent if is_same_unit else measured.heading.exponent
        units = {each.unit.meaning: each.unit for each in statements if each.unit}
        if len(units) > 1:
            first, second, *_ = units.values()
            raise statements[-1].caption.fault(
                f"leaves open whether {measured.column.label} is in {first.text} or {second.text}; put the unit in "
                "its heading."
            )
        if not units:
            self._warn_of_other_units(measured)
        return next(iter(units.values()), None), exponent

    def _warn_of_other_units(self, measured: Measured) -> None:
        """Warn if a column has no unit, while a caption gives another column of its kind one that is converted."""
        for caption, _, unit, _ in self._statements:
            if unit and unit.kind is measured.wanted and (unit.exponent or unit.is_energy):
                warn(
                    f"{caption.place} speaks of {unit.text}, but not for the column {measured.column.label}, which is "
                    "not converted. If that is wrong, put the unit in its heading."
                )

    def _with_base(self, unit: StatedUnit, column: Column) -> StatedUnit:
        """Return a percentage or per-unit measure with the MW that it is a share of, or refuse it for lack of one."""
        base = unit.factor or (None if unit.exponent else stated_base(self._captions))
        if base is None:
            key = f"{split_unit(column.name, column.heading).name} ({'%' if unit.exponent else 'p.u.'} of 500 MW)"
            option = column_option(column.heading.text or str(column.heading.column), key)
            raise column.heading.fault(
                f"{column.label} is in {unit.text}, and nothing says of how many MW; give it in MW, or say so, as in "
                f"{option}."
            )
        return unit._replace(factor=base)

    def _require_fitting(self, unit: StatedUnit, measured: Measured) -> None:
        """Refuse a unit that does not measure what its column sets, or that is in another currency than the case."""
        column = measured.column
        # Under a heading such as "Q (kW)", only the prefix can be meant.
        is_power_for_q = unit.kind is Kind.POWER and measured.wanted is Kind.REACTIVE_POWER
        is_share_of_power = unit.kind is Kind.SHARE and measured.wanted is not Kind.PRICE
        if unit.kind is not measured.wanted and not is_power_for_q and not is_share_of_power:
            examples = {Kind.PRICE: "$/MWh or ct/kWh", Kind.REACTIVE_POWER: "Mvar or kvar"}
            raise column.heading.fault(
                f"{column.label} is in {unit.text}, a unit that moed does not convert here; use one such as "
                f"{examples.get(measured.wanted or Kind.POWER, 'MW, kW or MWh')}."
            )
        if unit.currency and not same_rate(f"{unit.currency}/h", self._cost_unit):
            raise column.heading.fault(
                f"{column.label} is in {unit.currency}, and the case's costs in {self._cost_unit}; convert it, or set "
                "cost_unit in the case file."
            )

    def converted(self, measured: Measured, numbers: Sequence[float]) -> list[float]:
        """Return a column's numbers in MW, Mvar or money for each MWh, and note any conversion."""
        if measured.wanted is None:
            return list(numbers)
        unit, exponent = self._unit_and_scale(measured)
        label = measured.column.label
        if exponent:
            note(f"the numbers under {label} are multiplied by 10^{exponent}.")
        if unit is None:
            return [scaled(number, exponent) for number in numbers]
        self._require_fitting(unit, measured)
        if unit.kind is Kind.SHARE:
            unit = self._with_base(unit, measured.column)
        factor = unit.factor or 1.0
        if unit.exponent or unit.is_energy or factor != 1:
            targets = {Kind.PRICE: self._cost_unit.replace("/h", "/MWh"), Kind.REACTIVE_POWER: "Mvar"}
            period = f" in each period of {self._hours:g} h" if unit.is_energy else ""
            note(f"{label} is converted from {unit.text}{period} to {targets.get(measured.wanted, 'MW')}.")
        hours = self._hours if unit.is_energy else 1.0
        return [scaled(number, exponent + unit.exponent, factor, int(factor != 1)) / hours for number in numbers]
