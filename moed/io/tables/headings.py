"""A heading or label taken apart into its name, its scale and its unit of measure."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from moed.core.errors import InputError
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.measures import Measure, parse_measure, resembles_measure
from moed.io.tables.scales import find_scales
from moed.io.tables.symbols import letters_of, plain_symbols, split_footnote_mark

# From a name's letters and digits to the key that it stands for.
KeyOf = Callable[[str], str | None]

_LONGEST = 200
_BRACKETS = "(["
_BOUNDARY = re.compile(r"[(\[,/_\s]|(?<=\w)(?=[$*]|x\s*10)")
# Punctuation in a name means nothing, but a sign such as $ or % is part of a unit.
_NAME = re.compile(r"(?:[\w\s.,:'#^{}-]|\([\w\s.]+\))+")
_UNKNOWN_NAME_END = re.compile(r"[(\[]|[x*]\s*10|$")
_DESCRIPTIONS = re.compile(
    r"\b(in|constant|fixed|no[ -]load|linear|quadratic|cubic|valve|point|fuel|cost|term|coefficient|limit|net|gross"
    r"|installed|rated|const|nameplate|nominal|summer|winter)s?\b",
    re.IGNORECASE,
)
_MEGAWATTS = re.compile(r"\b(mega ?watts?|MW_?el|\u041c\u0412\u0442)\b", re.IGNORECASE)
# A currency's code, such as UAH, or a common short form. Currencies are only shown, never converted.
_CURRENCY = re.compile(r"[A-Z]{2,3}|kr|z\u0142|K\u010d|Ft|[KTU][Ss]h|lei|units?|\u0440\u0443\u0431|\u5143|\u5186")


class Heading(NamedTuple):
    """`key` is None if the name is not known. `qualifier` is whatever follows the name: a unit, a scale or both."""

    name: str
    key: str | None
    qualifier: str
    footnote_mark: str


class Qualifier(NamedTuple):
    """The power of ten and the unit of measure that a heading states."""

    exponent: int | None = None
    measure: Measure | None = None


def _without_markup(text: str) -> str:
    """A heading without Markdown's bold type and TeX's formula signs."""
    text = re.sub(r"^\*\*(.+)\*\*$", r"\1", text)
    text = re.sub(r"^\$([^$/]+)\$", r"\1", text)
    return re.sub(r"\\(?:mathrm|text|rm)\b|\\(?=min|max)", "", text).replace("\\times", "*")


def states_qualifier(text: str) -> bool:
    """Whether text starts with a unit of measure or a scale."""
    words = re.sub(r"^\s*in\s", "", plain_symbols(text)).replace("_", " ").strip(" ,/").split()
    if not words:
        return False
    is_scale = bool(re.match(r"[(\[]?([x*] ?(10|0[.,]|1e)|10 ?[-^*]|100+\)?$|1e-|0[.,]0)", "".join(words[:2])))
    return is_scale or (resembles_measure(words[0]) and not words[0][0].isdigit()) or words[0].startswith("1/")


def split_heading(text: str, key_of: KeyOf) -> Heading:
    """Find the longest known name at the start of `Pi,min (MW)`, `c x 10^-3`, `Pmin/MW` or `p_min_mw`."""
    if len(text) > _LONGEST:
        return Heading(text, None, "", "")
    text, mark = split_footnote_mark(_without_markup(" ".join(text.split())))
    text = plain_symbols(text)
    if leading_scale := re.match(r"(10\s*\^\s*[+-]?\d+|100++)[\s*x]*(\D.*)", text):
        text = f"{leading_scale[2]} (x{leading_scale[1]})"
    ends = [len(text), *reversed([boundary.start() for boundary in _BOUNDARY.finditer(text)])]
    for end in ends:
        name, rest = text[:end], text[end:].strip()
        key = key_of(letters_of(name)) if _NAME.fullmatch(name) and (letters_of(name) or text == "#") else None
        repeats_name = key == "name" and rest.startswith("/") and key_of(letters_of(rest)) == key  # As in Unit/Plant.
        if key and (not rest or rest[0] in _BRACKETS or states_qualifier(rest) or repeats_name):
            return Heading(name.strip(), key, rest, mark)
    end = next(_UNKNOWN_NAME_END.finditer(text)).start()
    return Heading(text[:end].strip(), None, text[end:], mark)


def _measure_in_heading(text: str) -> Measure | None:
    """Return the unit of measure in a heading, where a currency that moed has no list of can be told by its place."""
    text = _MEGAWATTS.sub("MW", text).strip("()[] ")
    # A slash after the name only sets the unit apart, as in Pmin/MW.
    if measure := parse_measure(text.removeprefix("/")):
        return measure
    counted, slash, divisor = text.partition("/")
    is_currency_sign = len(counted) == 1 and unicodedata.category(counted) == "Sc"
    if not slash or resembles_measure(counted) or not (is_currency_sign or _CURRENCY.fullmatch(counted)):
        return None
    in_dollars = parse_measure(f"$/{divisor}")
    return in_dollars and in_dollars._replace(name=counted)


def read_qualifier(text: str, cell: Cell, *, words_allowed: bool = False) -> Qualifier:
    """The scale and the measure in what follows a heading's name.

    Args:
        text: The heading's qualifier.
        cell: The heading, for messages.
        words_allowed: Pass over words that do not resemble a measure, since the user has said what the column is.
    """
    text = plain_symbols(text)
    try:
        scales = find_scales(text)
    except InputError as error:
        raise cell.fault(f"in {quoted(cell.text)}, {error}") from None
    if len(scales) > 1:
        raise cell.fault(f"{quoted(cell.text)} has more than one scale; keep one.")
    exponent = None
    if scales:
        exponent = scales[0].exponent
        text = f"{text[: scales[0].start]} {text[scales[0].end :].lstrip(' *')}"
    text = _DESCRIPTIONS.sub("", text).strip(" ,_")
    if not text.strip("()[]{} ,*-"):
        return Qualifier(exponent)
    measure = _measure_in_heading(text)
    if measure is None and (resembles_measure(text) or not words_allowed):
        raise cell.fault(
            f"{quoted(cell.text)} is in {quoted(text.strip('()[] '))}, which moed does not convert; use MW, Mvar, a "
            "currency such as $/h, and a mass such as t/h or kg/h."
        )
    return Qualifier(exponent, measure)
