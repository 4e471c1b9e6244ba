"""The units of measure that a heading or a caption of a table of periods states: kW, MWh, ct/kWh, % and the like."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from moed.io.tables.measures import Quantity, parse_measure
from moed.io.tables.periods.stamps import HOURS_PER_DAY, MINUTES_PER_HOUR
from moed.io.tables.symbols import plain_symbols


class Kind(Enum):
    """What a unit measures. `UNCONVERTED` is a power such as MVA, and `UNRELATED` is no power at all, such as m/s."""

    POWER = auto()
    REACTIVE_POWER = auto()
    PRICE = auto()
    SHARE = auto()
    UNCONVERTED = auto()
    UNRELATED = auto()


class StatedUnit(NamedTuple):
    """A unit of measure, and how to bring a number in it to MW, Mvar or a currency for each MWh.

    Attributes:
        text: The unit as it is written.
        kind: What it measures.
        exponent: The power of ten to multiply by.
        factor: What else to multiply by, such as the MW that a share is of. It is None for a share of nothing.
        is_energy: Whether the number must also be divided by the length of a period.
        currency: The currency of a price. It is "" for cents, which many currencies have.
    """

    text: str
    kind: Kind
    exponent: int = 0
    factor: float | None = 1.0
    is_energy: bool = False
    currency: str = ""

    @property
    def is_percent(self) -> bool:
        """Whether it counts hundredths, as % does and p.u. does not."""
        share = _SHARE.match(self.text)
        return bool(share and share["percent"])

    @property
    def meaning(self) -> "StatedUnit":
        """The unit without its spelling, for comparing it with another."""
        return self._replace(text="")


class Mention(NamedTuple):
    """A unit of measure, and where it starts and ends in a text."""

    unit: StatedUnit
    start: int
    end: int


_EXPONENTS_TO_MEGA = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}
_PLAIN_WORD_START = r"(?<![^\W_])"
_WORD_END = r"(?![^\W_])"
_PER = r"(?:\s*/\s*|[\s_]+(?:per|pro)[\s_]+)"
_POWER = re.compile(
    rf"""
    (?: {_PLAIN_WORD_START} | (?<=[a-z]) (?=(?-i:[MG]W)|kw) )       # a word of its own, or the end of LoadMW
    (?P<prefix> kilo | mega | giga | tera | [kmgt] )?
    (?: (?: watts? | w ) (?: el? | ac )? | (?P<reactive> var ) )
    (?P<energy> [ *-]?hours? | [ *]?h (?:el?)? )? {_WORD_END}
    (?: {_PER} (?P<count>\d+)? \s* (?P<divisor> [^\W\d_]+ (?:\^?\d)? ) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_MONEY_BEFORE = re.compile(
    rf"(?P<money>(?:(?:eur(?:o)?|€|us)[ -]?)?[^\s\d_()\[\]/,;:=\"]+)(?:{_PER}|_)$", re.IGNORECASE
)
_CENTS = re.compile(r"(?P<currency>euro?|€|us)?[ -]?(?:cts?|cents?|c|\u00a2)\.?", re.IGNORECASE)
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "paise": "INR", "rp.": "CHF", "rappen": "CHF", "öre": "SEK"}
_HOURS_IN = dict.fromkeys(("h", "hr", "hour"), 1.0) | dict.fromkeys(("d", "day", "tag"), float(HOURS_PER_DAY))
_HOURS_IN |= dict.fromkeys(("min", "minute", "minutes"), 1 / MINUTES_PER_HOUR)
_PERIOD_WORDS = re.compile(r"period|interval|step|timestep|half|quarter|viertelstunde|slot|mtu")
_SHARE = re.compile(
    rf"""
    (?: (?P<percent> % | {_PLAIN_WORD_START} (?: per\ ?cent (?:age)? | pct | prozent ) {_WORD_END} )
      | {_PLAIN_WORD_START} (?: p\.?u\.? | per[ -]unit | capacity[ _]factors? (?!\D{{0,6}}\d[\d.]) ) {_WORD_END} )
    (?: \ (?:of|on) \ [a-z ]{{0,24}} [(,=]? \ ?
        (?P<base> [1-9]\d*(?:\.\d+)? | 0\.\d+ ) \ ? (?P<prefix>[kmg]) (?:w|va)\b )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    rf"""
    (?: (?<=[(\[_]) | (?<=\bin\ ) | ^ )
    (?: (?P<power> [kmg]vah? | [kmgt]j | m{{0,2}}btu | [kmg]cal | hp )
      | \u00b0\ ?[cf] | deg\ ?[cf] | m/s | kv | [km]wp | amps? | (?<=[(\[]) k?a (?=[)\]]) ) {_WORD_END}
    """,
    re.VERBOSE | re.IGNORECASE,
)
_BRACKETED_MONEY = re.compile(r"(?<=[(\[])(?:[$€£¥]|[A-Za-z]{3})(?:/h)?(?=[)\]])")
_SET_APART = re.compile(r"(?:[(\[]|\bin |^|\bunits?\W{1,4})\s*$", re.IGNORECASE)
# This many characters before a unit are enough to see its currency or its bracket.
_LOOK_BACK = 24


def _price(money: str, text: str, exponent: int) -> StatedUnit | None:
    """Return the unit of a price in this money, or None if `money` is neither a currency nor a hundredth of one."""
    if cents := _CENTS.fullmatch(money):
        currency = (cents["currency"] or "").upper().replace("US", "USD")
        return StatedUnit(text, Kind.PRICE, exponent - 2, currency=currency)
    if money.lower() in _HUNDREDTHS:
        return StatedUnit(text, Kind.PRICE, exponent - 2, currency=_HUNDREDTHS[money.lower()])
    measure = parse_measure(money)
    if measure is None or measure.quantity is not Quantity.MONEY:
        return None
    return StatedUnit(text, Kind.PRICE, exponent, currency=measure.name)


def _power(found: re.Match[str], exponent: int) -> StatedUnit:
    """Return the unit of a power, or of an energy in each period or in a stated time."""
    kind = Kind.REACTIVE_POWER if found["reactive"] else Kind.POWER
    divisor = (found["divisor"] or "").lower()
    if not divisor or _PERIOD_WORDS.fullmatch(divisor):
        return StatedUnit(found[0], kind, exponent, is_energy=bool(found["energy"]))
    if divisor not in _HOURS_IN:
        return StatedUnit(found[0], Kind.UNRELATED)
    # "MW per hour" over a column of hourly values means MW.
    hours = _HOURS_IN[divisor] * max(int(found["count"] or 1), 1) if found["energy"] else 1.0
    return StatedUnit(found[0], kind, exponent, factor=1 / hours)


def _powers_and_prices(text: str) -> Iterator[Mention]:
    """Yield each unit in a text that is built on the watt or the var."""
    for found in _POWER.finditer(text):
        before = text[max(found.start() - _LOOK_BACK, 0) : found.start()]
        exponent = _EXPONENTS_TO_MEGA[(found["prefix"] or "")[:1].lower()]
        money = _MONEY_BEFORE.search(before)
        start = found.start() - len(money[0]) if money else found.start()
        price = _price(money["money"], text[start : found.end()], -exponent) if money else None
        # Short words such as W and TW are also directions and countries, and "KW 12" is a calendar week in German.
        is_doubtful = not found["prefix"] or found[0].upper() == "TW" or re.match(r"KW ?\d", text[found.start() :])
        is_set_apart = _SET_APART.search(before) and not re.match(r"_| ?\w", text[found.end() :])
        # In "p_mw", the p is the power and no penny.
        if price and not (money and money[0].endswith("_") and len(money["money"]) < 3):
            yield Mention(price, start, found.end())
        elif is_set_apart or not is_doubtful:
            yield Mention(_power(found, exponent), found.start(), found.end())


def _shares(text: str) -> Iterator[Mention]:
    """Yield each percentage or per-unit measure in a text, with the power that it is a share of if that follows."""
    for found in _SHARE.finditer(text):
        exponent = -2 if found["percent"] else 0
        base = None
        if found["base"]:
            base = float(found["base"])
            exponent += _EXPONENTS_TO_MEGA[found["prefix"].lower()]
        yield Mention(StatedUnit(found[0], Kind.SHARE, exponent, base), found.start(), found.end())


def _other_units(text: str) -> Iterator[Mention]:
    """Yield each currency that stands alone in brackets, and each unit that cannot be converted to MW."""
    for found in _OTHER_UNIT.finditer(text):
        kind = Kind.UNCONVERTED if found["power"] else Kind.UNRELATED
        yield Mention(StatedUnit(found[0], kind), found.start(), found.end())
    for found in _BRACKETED_MONEY.finditer(text):
        if price := _price(found[0], found[0], 0):
            unit = price._replace(kind=Kind.UNRELATED) if "/" in found[0] else price
            yield Mention(unit, found.start(), found.end())


def mentions_in(text: str) -> list[Mention]:
    """Return the units of measure in a text whose symbols are plain, from left to right."""
    mentions: list[Mention] = []
    found = [*_shares(text), *_powers_and_prices(text), *_other_units(text)]
    for mention in sorted(found, key=lambda each: each.start):
        if not mentions or mention.start >= mentions[-1].end:
            mentions.append(mention)
    return mentions


def is_unit(text: str) -> bool:
    """Return whether a cell holds a unit of measure and nothing else, as in a row of units."""
    text = plain_symbols(text).strip("()[] ").removeprefix("in ")
    return any(mention.unit.text == text for mention in mentions_in(f"({text})"))
