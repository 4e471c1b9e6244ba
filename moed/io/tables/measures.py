"""Units of measure, such as `Rs/MW^2h`, `kg/h` and `p.u.`"""

import re
from enum import Enum
from typing import NamedTuple


class Quantity(Enum):
    """What a measure counts. The values are examples for messages."""

    MONEY = "a currency, as in $/h or Rs/MWh"
    MASS = "a mass, as in t/h, kg/MWh or lb/h"
    ACTIVE_POWER = "MW"
    REACTIVE_POWER = "Mvar"
    NUMBER = "1/MW"
    PER_UNIT = "p.u."


# Each row holds the spellings of one currency or mass.
_CURRENCIES = (
    ("$", "usd", "us$", "$us", "dollar", "dollars"),
    ("rs", "inr", "\u20b9", "rupee", "rupees"),
    ("\u20ac", "eur", "euro", "euros"),
    ("\u00a3", "gbp"),
    ("\u00a5", "cny", "rmb", "yuan"),
    ("\u20a6", "ngn", "naira"),
    ("rp", "idr"),
    ("rm", "myr"),
    ("tk", "bdt", "taka"),
    ("r$", "brl"),
    ("a$", "aud"),
    ("c$", "cad"),
    ("thb", "baht"),
    ("irr", "rial"),
    ("\u20a9", "krw", "won"),
    ("\u20bd", "rub"),
    ("\u20ba", "try", "tl"),
    ("r", "zar"),
    *((code,) for code in ("jpy", "chf", "sek", "nok", "dkk", "pln", "czk", "egp", "dzd", "pkr", "vnd", "mxn", "mu")),
)
_MASSES = (("t", "ton", "tons", "tonne", "tonnes"), ("kg", "kgs"), ("lb", "lbs"), ("g",))
_FAMILY = {spelling: row[0] for row in (*_CURRENCIES, *_MASSES) for spelling in row}
_QUANTITY = {spelling: Quantity.MONEY for row in _CURRENCIES for spelling in row}
_QUANTITY |= {spelling: Quantity.MASS for row in _MASSES for spelling in row}
_QUANTITY |= dict.fromkeys(("mw", "mwe"), Quantity.ACTIVE_POWER)
_QUANTITY |= {"mvar": Quantity.REACTIVE_POWER, "pu": Quantity.PER_UNIT}
_QUANTITY |= dict.fromkeys(("", "1", "rad", "radian", "radians"), Quantity.NUMBER)

_POLLUTANT = re.compile(r"(?<=[a-z])-?(of)?(co2e?q?|nox|sox|so2)$", re.IGNORECASE)
_NEGATIVE_POWER = re.compile(r"(mwh|mw|hr|h|pu)-(\d)", re.IGNORECASE)
_DIVISOR = re.compile(r"(?P<hour_first>h\d?)?(?:(?P<base>mw|pu)h?(?P<power>[1-5])?)?(?P<hour>h\d?)?")

# Units that moed knows of and does not convert, so that a column in one of them is refused.
UNCONVERTED = (
    r"[kg]wh?\d?h?|[kg]var|k\$|m\$|\$k|cents?|ct|\u00a2|paise|pence|lakhs?|m{0,2}btu|[kmg]j|[kmg]cal|deg(?:rees?)?"
)


class Measure(NamedTuple):
    """A unit of measure that moed reads.

    `name` is the currency or mass as printed. `power` is the power of MW that it divides by, or of per-unit output if
    `per_unit`.
    """

    quantity: Quantity
    name: str = ""
    power: int = 0
    per_unit: bool = False
    hourly: bool = False

    @property
    def rate(self) -> str:
        """The unit of a result, such as Rs/h."""
        return f"{self.name}/h"


def parse_measure(text: str) -> Measure | None:
    """The measure that `text` spells, or None if moed does not read it."""
    text = re.sub(r"per[ _-]unit", "pu", text, flags=re.IGNORECASE)
    text = re.sub(r"[ _]per[ _]", "/", f" {text} ", flags=re.IGNORECASE)
    text = re.sub(r"[\s()\[\]{}^*._,]", "", text)
    text = _NEGATIVE_POWER.sub(r"/\1\2", text)
    counted, _, divisor_text = text.partition("/")
    counted = _POLLUTANT.sub("", counted)
    divisor = _DIVISOR.fullmatch(re.sub(r"hours?|hrs?", "h", re.sub(r"[/-]", "", divisor_text.lower())))
    quantity = _QUANTITY.get(counted.lower())
    if not text or quantity is None or divisor is None:
        return None
    return Measure(
        quantity,
        name=(counted.lower() if quantity is Quantity.MASS else counted),
        power=int(divisor["power"] or 1) if divisor["base"] else 0,
        per_unit=quantity is Quantity.PER_UNIT or divisor["base"] == "pu",
        hourly="h" in divisor[0],
    )


def resembles_measure(text: str) -> bool:
    """Whether text is meant as a unit of measure or a scale, be it one that moed reads or not."""
    signs = re.search(rf"[/%$]|\d\d|(?<![a-z])(?:{UNCONVERTED}|thousands?|millions?)(?![a-z])", text, re.IGNORECASE)
    return bool(signs) or text.strip(" ()[]").lower() in ("w", "kva", "mva", "mwh") or parse_measure(text) is not None


def same_rate(first: str, second: str) -> bool:
    """Whether two units of a result, such as USD/h and $/h, are one unit."""

    def family(rate: str) -> str:
        measure = parse_measure(rate)
        return _FAMILY.get(measure.name.lower(), rate) if measure else rate

    return family(first) == family(second)
