"""Titles, footnotes and comments. They are prose, but may state a scale, a per-unit base or a unit of measure."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.cells import Row, Sheet, quoted
from moed.io.tables.measures import UNCONVERTED, Measure, parse_measure
from moed.io.tables.scales import find_scales
from moed.io.tables.symbols import FOOTNOTE_MARK, plain_symbols
from moed.io.tables.vocabulary import COMBUSTION_TURBINE

_LONGEST = 5_000
_MOST_LISTED = 20
_FOOTNOTE = re.compile(
    rf"(sources?|notes?|refs?|references?|remarks?|table|where)\b|(dtype|name):|{FOOTNOTE_MARK}|\(?[a-e1-9]\)\s|\[\d+\]",
    re.IGNORECASE,
)
_SIZE = r"\d+(?:\.\d+)?"
_BASES = (
    re.compile(rf"(?<![\d.,])({_SIZE})[\s-]*(?:MVA|MW)[\s-]*(?:system )?base\b(?![ -]load)", re.IGNORECASE),
    re.compile(
        rf"base[\s_(]*(?:MVA|power|capacity|value)?[\s)=:,]*(?:of |is )?({_SIZE})(?![\d.,]*\s*k)", re.IGNORECASE
    ),
)
_BASE_BESIDE_PER_UNIT = re.compile(rf"(?<![\d.,])({_SIZE})[\s-]*MVA\b|\bon (?:a )?({_SIZE})[\s-]*MW\b", re.IGNORECASE)
# "One row per unit" and "cost per unit" say nothing about the per-unit system.
_PER_UNIT = re.compile(
    r"""
      (?<![a-z]) p\.?\ ?u (?![a-z])
    | per-unit (?!\ (?:rows?|lines?|data|limits?|costs?)\b(?!.*(?:MVA|base)))
    | (?: \b(?:in|are|is|all)\ | [(\[,:]\ ? | ^\W* ) per\ unit (?!\ of\b)
    | per\ unit ,?\ \(? (?: on | at | with | to | system | values | quantities | base | \d+\ ?MVA ) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
_DENIED = re.compile(r"\b(not|from|instead|rather|originally|converted)\b[^.;]{0,20}(p\.? ?u|per.unit)", re.IGNORECASE)
_OTHER_SCALING = re.compile(
    r"\bin (thousands|millions|lakhs|per ?cent|%)|\(%\)|\b(multipl|divid|scal)\w*\b.*\bby (a factor of )?\d",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"(?<![^\s(\[,:;=])[^\s(\[,:;=/]{1,12} ?/ ?\(?(?:[kmg]w|h(?:r|our)?\b|min\b)[\w^./)]*", re.IGNORECASE
)
_LONGEST_NUMBER = 24
_ENDS_IN_AMOUNT = re.compile(r"(?<![-^\w.])[\d.,]*\d ?$")
_BARE_UNIT = re.compile(r"(?:\bin |[(\[])([^\s()\[\],;/]{1,12})(?=$|[\s)\],;])", re.IGNORECASE)
_FILLERS = re.compile(
    r"is|are|all|in|be|to|must|should|been|have|has|given|multipl\w+|scaled?|times|by|values?|entries|elements"
    r"|coefficients?|matrix|vector|columns?|units?|of|the|[(\[:=]"
)
_WORD = re.compile(r"[(\[:=,;&]|[^\s()\[\]:=,;&]+")


class StatedScale(NamedTuple):
    """A power of ten, and the words that say what it applies to. With none, the caption does not say."""

    exponent: int
    subjects: tuple[str, ...]


def starts_as_footnote(text: str) -> bool:
    """Whether text starts as a footnote or a title does: with "Source", "Note", a star or the like."""
    return bool(_FOOTNOTE.match(text))


def _subjects(words: list[str], is_subject: Callable[[str], bool]) -> tuple[str, ...]:
    """The run of subjects at the end of `words`, as in "the values of b and c are multiplied by"."""
    words = list(words)
    while words and _FILLERS.fullmatch(words[-1].lower()):
        words.pop()
    subjects = []
    while words and is_subject(words[-1]):
        subjects.append(words.pop())
        if not words or words[-1].lower() not in (",", "&", "and"):
            break
        while words and words[-1].lower() in (",", "&", "and"):
            words.pop()
    is_article = subjects == ["a"] and words[-1:] in (["by"], ["with"], ["on"])
    return () if is_article else tuple(reversed(subjects))


@dataclass(frozen=True)
class Caption:
    """A line of prose, and its place for messages. `is_partial` if it stands between the rows that it may concern."""

    place: str
    text: str
    is_partial: bool = False

    @classmethod
    def of(cls, row: Row, sheet: Sheet, *, is_partial: bool = False) -> "Caption":
        """A whole row as prose."""
        return cls(f"row {row.number}", sheet.prose(row.cells()), is_partial)

    def fault(self, cause: str) -> InputError:
        """An error that names this line."""
        return InputError(f"{self.place}: {quoted(self.text)} {cause}")

    @cached_property
    def plain(self) -> str:
        """The text with plain symbols."""
        if len(self.text) > _LONGEST:
            raise self.fault(f"is over {_LONGEST:,} characters long; remove it, or check the file's separators.")
        return plain_symbols(self.text)

    @property
    def words(self) -> list[str]:
        """Its words and punctuation."""
        return _WORD.findall(self.plain)

    @property
    def footnote_mark(self) -> str:
        """The mark that it starts with, or ""."""
        mark = re.match(FOOTNOTE_MARK, self.text)
        return mark[0] if mark else ""

    @property
    def is_per_unit(self) -> bool:
        """Whether it says that something is per unit."""
        return bool(_PER_UNIT.search(self.plain)) and not _DENIED.search(self.plain)

    @property
    def base_mva(self) -> float | None:
        """The per-unit base that it states."""
        for pattern in (*_BASES, _BASE_BESIDE_PER_UNIT) if self.is_per_unit else _BASES:
            if found := pattern.search(self.plain):
                return float(found[found.lastindex or 1]) or None
        return None

    def _measure_texts(self) -> list[str]:
        """What it gives as units of measure. One that follows a number belongs to that number, not to the table."""
        texts = []
        for rate in _RATE.finditer(self.plain):
            before = self.plain[max(rate.start() - _LONGEST_NUMBER, 0) : rate.start()]
            if not _ENDS_IN_AMOUNT.search(before) and not re.match(r"\d[\d.]", rate[0]):
                texts.append(rate[0])
        for word in _BARE_UNIT.findall(self.plain):
            word = word.rstrip(".")
            is_letter = len(word) == 1 and word.isalnum()  # As in "(t)" or "(1)".
            is_unconverted = re.fullmatch(UNCONVERTED, word.lower()) and not COMBUSTION_TURBINE.fullmatch(word)
            if (parse_measure(word) and not is_letter) or is_unconverted:
                texts.append(word)
        return texts

    @property
    def measures(self) -> list[Measure]:
        """The units of measure that it states and that moed reads."""
        return [measure for text in self._measure_texts() if (measure := parse_measure(text))]

    @property
    def unread_measures(self) -> list[str]:
        """The units of measure that it states and that moed does not read."""
        return [text.rstrip(").") for text in self._measure_texts() if parse_measure(text) is None]

    def scales(self, is_subject: Callable[[str], bool]) -> list[StatedScale]:
        """Each scale, with the subjects named right before it.

        Raises:
            InputError: If it speaks of scaling in any way that is not plain.
        """
        try:
            found = find_scales(self.plain)
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        if not found and _OTHER_SCALING.search(self.plain):
            raise self.fault("speaks of a scale that moed cannot apply; write the true numbers, and remove it.")
        stated = []
        position = 0
        for scale in found:
            words = _WORD.findall(self.plain[position : scale.start])
            stated.append(StatedScale(scale.exponent, _subjects(words, is_subject)))
            position = scale.end
        # In "x10^-3 for c" and "c x10^-3, as is b", what follows the scale changes its reach.
        words_after = _WORD.findall(self.plain[position:]) if found else []
        if any(map(is_subject, words_after)):
            raise self.fault("does not plainly say what its scale applies to; put the scale in that heading or label.")
        return stated


def stated_base(captions: Iterable[Caption]) -> float | None:
    """The per-unit base that the captions state, provided they agree."""
    stating = [caption for caption in captions if caption.base_mva]
    for caption in stating:
        if caption.base_mva != stating[0].base_mva:
            raise caption.fault(f"gives another base than {stating[0].place}; keep one.")
    return stating[0].base_mva if stating else None


def note_unread(captions: Sequence[Caption]) -> None:
    """List the lines that gave no data."""
    lines = [f"{caption.place} ({quoted(caption.text)})" for caption in captions]
    if lines:
        note(f"not read as data: {listing(lines, _MOST_LISTED)}.")
