"""Powers of ten in headings, titles and labels, such as `x10^-3`."""

import re
from typing import NamedTuple

from moed.core.errors import InputError
from moed.io.tables.cells import quoted

_TIMES = r"(?:(?<!ma)(?<![ns]o)x|\*)"
_SCALE = re.compile(
    rf"""
    (?: (?P<times>{_TIMES}) \s* | (?P<over>/) \s* )?
    (?<![\d.])
    (?: 10 \s* (?:\^|\*\*) \s* (?: [({{] \s* (?P<bracketed>[+-]?\d{{1,2}}) \s* [)}}] | (?P<raised>[+-]?\ ?\d{{1,2}}) )
      | 10 \ ? (?P<flattened>-\d{{1,2}})                               # a superscript that was lost in copying
      | (?: 1(?:\.0*)? | (?<![a-wyz]) ) e (?P<scientific>[+-]\d{{1,3}}|(?<=1e)\d)
      | 0[.,] (?P<zeros>0*) 1
      | 1 (?P<tens>00+|,000)
      | (?P<misprinted>10e[+-]?\d+)
    )
    (?![\d]|[.,]\d)
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Without a caret, a number is a scale only where its surroundings say so.
_ANNOUNCED = re.compile(r"(\bby|\bin|\bof|\btimes|factor|scale|scaling|multiplier|[(\[=])[\s:,=]*$", re.IGNORECASE)
_ANNOUNCED_AS_TOLERANCE = re.compile(r"\b(tol|tolerance|accuracy|eps|epsilon|error|step)( of)?[\s:=(]*$", re.IGNORECASE)
_WHOLE_NUMBER_ANNOUNCED = re.compile(r"(\bby|\btimes|factor( of)?|scale|multiplier)[\s:,=]*$", re.IGNORECASE)


class Scale(NamedTuple):
    """The numbers are to be multiplied by `10**exponent`. `start` and `end` give its place in the text."""

    exponent: int
    start: int
    end: int


def _is_scale(found: re.Match[str]) -> bool:
    before = found.string[: found.start()]
    after = found.string[found.end() :]
    if _ANNOUNCED_AS_TOLERANCE.search(before):
        return False
    if found["bracketed"] or found["raised"] or re.match(r"\s*(\*|x\b)", after):
        return not (found["tens"] and re.match(r"\s*[x*]\s*\d", after))
    if found["tens"]:
        is_size = re.search(r"(?<![a-z])\d+\s*$", before, re.IGNORECASE)  # As in "6 x 100 MW".
        is_amount = re.match(r"\s*(\$|rs\b|s\b)", after, re.IGNORECASE)
        return not is_size and bool(
            found["times"] or found["over"] or is_amount or _WHOLE_NUMBER_ANNOUNCED.search(before)
        )
    return bool(found["times"] or found["over"] or not before.strip(" #%") or _ANNOUNCED.search(before))


def _exponent(found: re.Match[str]) -> int:
    if found["zeros"] is not None:
        return -len(found["zeros"]) - 1
    if found["tens"]:
        return found["tens"].count("0")
    stated = found["bracketed"] or found["raised"] or found["flattened"] or found["scientific"]
    return int(stated.replace(" ", ""))


def find_scales(text: str) -> list[Scale]:
    """The scales in text whose symbols are plain.

    Raises:
        InputError: If a scale can be read in two ways. Under the heading `c x 10^3`, some papers print c times a
            thousand and others a thousandth of it. Under `c x 10^-3` all mean that the number shown is too large.
    """
    scales = []
    for found in filter(_is_scale, _SCALE.finditer(text)):
        shown = quoted(found[0].strip())
        if found["misprinted"]:
            raise InputError(f"the scale {shown} may or may not be a power of 10 with that exponent; write x10^-3.")
        exponent = _exponent(found)
        if exponent > 0 or re.search(r"divid", text, re.IGNORECASE):
            raise InputError(
                f"the scale {shown} may mean that the numbers are to be multiplied, or that they already were. Write "
                "the true numbers, or the factor that gives them, such as x10^-3."
            )
        scales.append(Scale(exponent, found.start(), found.end()))
    return scales
