"""One time stamp, taken apart into its date, its time of day and its time zone."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from dateutil.parser import parserinfo

from moed.io.tables.cells import STORED_DATE, Cell
from moed.io.tables.numbers import looks_numeric

HOURS_PER_DAY = 24
MINUTES_PER_HOUR = 60
SECONDS_PER_HOUR = 3600

_LONGEST_STAMP = 120
# Two digits from this value on stand for a year of the 20th century.
_CENTURY_PIVOT = 70
_ENGLISH = parserinfo()
_GERMAN_MONTHS = {"januar": 1, "februar": 2, "mär": 3, "märz": 3, "mrz": 3, "mai": 5, "juni": 6, "juli": 7}
_GERMAN_MONTHS |= {"okt": 10, "oktober": 10, "dez": 12, "dezember": 12}
_IDLE_WORDS = re.compile(r"t|z|st|nd|rd|th|of|at|mo|di|mi|do|fr|sa|so|[年月日]")

# A spreadsheet stores 24:00 as one whole day, which it counts as the first of January 1900.
_WORKBOOK_DAYS = re.compile(r"1900-01-(?P<days>\d\d) (?P<hour>\d\d)(?P<rest>:.*)")
_ELAPSED_DAYS = re.compile(r"(?P<days>\d{1,4}) days?,? ?\+?(?P<rest>.*)")
_HALF_OF_DAY = r"\s*(?P<half>[ap])\.?\s?m\b\.?"
_WHOLE_DATE = (
    r"\d{8}|\d{1,4}[./-]\d{1,2}[./-]\d{1,4}|\d{1,2}[ .-]*[^\W\d]{3,9}[ .,-]*\d{2,4}|[^\W\d]{3,9} \d\d?,? \d{4}"
)
_CLOCKS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # 14:30, 14:30:00 and 2:30 PM.
        rf"(?P<date>|.*?[^\d:+])(?P<hour>\d{{1,4}}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?(?:{_HALF_OF_DAY})?",
        # 2 PM and 2.30 PM.
        rf"(?P<date>|.*?\s)(?P<hour>\d\d?)(?:\.(?P<minute>\d\d))?{_HALF_OF_DAY}",
        # 14h30 and 14 Uhr.
        r"(?P<date>|.*?\s)(?P<hour>\d\d?)(?:\.?(?P<minute>\d\d)? ?Uhr| ?h(?P<late_minute>\d\d)?)\b",
        # 14.30, 1430 and 14, alone or after a whole date.
        rf"(?:(?P<date>{_WHOLE_DATE})[\sT_,]+)?(?P<hour>\d\d?)(?:\.?(?P<minute>\d\d)(?:\.?(?P<second>\d\d))?)?"
        r"(?(date)(?![\d.])|$)",
    )
)
_ZONE = re.compile(
    r"""
    \s* (?:Uhr|hrs?\b|h\b)? \s* [(\[]?
    (?P<name> (?i:utc|gmt|z) (?![A-Za-z]) | [A-Za-z]+/[A-Za-z_]+ | [A-Z]{1,4}T\b | MES?Z )? \s*
    (?: (?P<sign>[+-]) (?P<hours>\d\d?) (?: :? (?P<minutes>\d\d) )? (?!\d) )?
    [)\]]? (?:\[\S+\])? \*?
    """,
    re.VERBOSE,
)
_RANGE_MARK = re.compile(r"\s+(?:-|to|bis)\s+|\s*[\u2013\u2014~]\s*|(?<=Z)/|(?<=:\d\d)/")
_CLOCK_RANGE = re.compile(r"(\d[\d:.h]*(?: ?[ap]m)?) ?- ?(\d[\d:.h]*(?: ?[ap]m)?)", re.IGNORECASE)


class DateOrder(Enum):
    """The order of the parts of a date such as 03/04/26."""

    DAY_FIRST = auto()
    MONTH_FIRST = auto()
    YEAR_FIRST = auto()


class Stamp(NamedTuple):
    """The parts of a time stamp.

    Attributes:
        date_text: The date as it is written, or "". The other dates of its column settle how to read it.
        hours: The time of day, in hours after midnight. It is None for a date alone.
        offset: How many hours it is ahead of UTC, if it says so with a number or is in UTC.
        zone: The name of its time zone, such as CEST, or "".
    """

    date_text: str
    hours: float | None
    offset: float | None = None
    zone: str = ""


def stamp_text(cell: Cell) -> str:
    """Return a cell's text, with a workbook's date or time written as a person would write it."""
    if not cell.text.startswith(STORED_DATE):
        return cell.text
    text = cell.text.removeprefix(STORED_DATE)
    if "." in text and "-" in text:
        # Times that a formula added up fall a few milliseconds short of the full second.
        text = str((datetime.fromisoformat(text) + timedelta(seconds=0.5)).replace(microsecond=0))
    if elapsed := _WORKBOOK_DAYS.fullmatch(text):
        return f"{int(elapsed['days']) * HOURS_PER_DAY + int(elapsed['hour'])}{elapsed['rest']}"
    return text


def month_of(word: str) -> int | None:
    """Return the number of the month that an English or German word names."""
    month: int | None = _ENGLISH.month(word)
    return month or _GERMAN_MONTHS.get(word.lower())


def _year_month_day(numbers: list[str], month: int | None, order: DateOrder) -> list[str] | None:
    """Put the numbers of a date in order. `month` is given if the date names it. A missing year is ""."""
    if len(numbers) == 1 and len(numbers[0]) == len("20260301") and month is None:
        return [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    count_with_year = 2 if month else 3
    if len(numbers) == count_with_year - 1:
        numbers = [*numbers, ""]
    elif len(numbers) != count_with_year:
        return None
    elif len(numbers[0]) == 4 or (order is DateOrder.YEAR_FIRST and len(numbers[-1]) != 4):
        return [numbers[0], str(month or numbers[1]), numbers[-1]]
    if month:
        return [numbers[1], str(month), numbers[0]]
    first, second, year = numbers
    return [year, first, second] if order is DateOrder.MONTH_FIRST else [year, second, first]


@lru_cache(maxsize=4096)
def date_of(text: str, order: DateOrder, default_year: int = 2000) -> date | None:
    """Return the date that `text` spells when its parts are in this order, or None if it spells none."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    words = [word for word in words if _ENGLISH.weekday(word) is None and not _IDLE_WORDS.fullmatch(word)]
    month = month_of(words[0]) if len(words) == 1 else None
    parts = _year_month_day(re.findall(r"\d+", text), month, order)
    if parts is None or (words and month is None) or len(parts[0]) not in (0, 2, 4):
        return None
    year = int(parts[0] or default_year)
    if len(parts[0]) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    with suppress(ValueError, OverflowError):
        return date(year, int(parts[1]), int(parts[2]))
    return None


def _is_date(text: str) -> bool:
    """Return whether text is a date in any order of its parts."""
    return any(date_of(text, order) for order in DateOrder)


def _hours_on(clock: re.Match[str]) -> float | None:
    """Return the hours after midnight that a clock shows, or None if no clock can show it."""
    parts = clock.groupdict()
    hour = int(parts["hour"])
    minute = int(parts["minute"] or parts.get("late_minute") or 0)
    second = float(parts.get("second") or 0)
    if minute >= MINUTES_PER_HOUR:
        return None
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    return hour + minute / MINUTES_PER_HOUR + second / SECONDS_PER_HOUR


def _offset_in(zone: re.Match[str]) -> float | None:
    """Return the hours ahead of UTC that a zone such as Z, +01:00 or UTC+1 states."""
    if zone["sign"]:
        hours = int(zone["hours"]) + int(zone["minutes"] or 0) / MINUTES_PER_HOUR
        return -hours if zone["sign"] == "-" else hours
    return 0.0 if (zone["name"] or "").upper() in ("Z", "UTC") else None


def _stamp_around(clock: re.Match[str]) -> Stamp | None:
    """Return the stamp that consists of a time of day, any zone after it, and the date in the rest of the text."""
    hours = _hours_on(clock)
    zone = _ZONE.match(clock.string, clock.end())
    if hours is None or zone is None:
        return None
    before = (clock["date"] or "").removesuffix("T")
    date_text = f"{before} {clock.string[zone.end() :]}".strip(" ,_-")
    if (weekday := _ENGLISH.weekday(date_text)) is not None:
        return Stamp("", weekday * HOURS_PER_DAY + hours)
    if date_text and (hours > HOURS_PER_DAY or not _is_date(date_text)):
        return None
    return Stamp(date_text, hours, _offset_in(zone), zone["name"] or "")


def parse_stamp(text: str) -> Stamp | None:
    """Return the parts of a date, a time of day, both, or a time elapsed. Return None for any other text."""
    if len(text) > _LONGEST_STAMP:
        return None
    if elapsed := _ELAPSED_DAYS.fullmatch(text):
        clock = parse_stamp(elapsed["rest"] or "0:00")
        if clock is None or clock.hours is None:
            return None
        return Stamp("", int(elapsed["days"]) * HOURS_PER_DAY + clock.hours)
    for pattern in _CLOCKS:
        if found := pattern.match(text):
            return _stamp_around(found)
    is_two_bare_numbers = re.fullmatch(r"\d+\D\d+", text)
    return Stamp(text, None) if _is_date(text) and not is_two_bare_numbers else None


def split_range(text: str) -> tuple[str, str]:
    """Return the start and the end of a range such as `08:00-09:00`. The end is "" if the text is no range."""
    clocks = _CLOCK_RANGE.fullmatch(text)
    # In "2026-01" and "08:00:00-05:00" the dash belongs to a month and to an offset from UTC.
    if clocks and clocks[1].count(":") == clocks[2].count(":") and not re.fullmatch(r"\d{4}-\d\d", text):
        return clocks[1], clocks[2]
    start, *end = _RANGE_MARK.split(text, maxsplit=1)
    if end and (first := parse_stamp(start)) and first.hours is None and re.fullmatch(r"\d\d?:[\d:]+", end[0]):
        # In "01.03.2026 - 08:00" the dash only sets the date apart from the time.
        return text, ""
    return start, "".join(end)


def stamp_in(cell: Cell) -> Stamp | None:
    """Return the stamp, or the start of the range, that a cell holds. A plain number is no stamp."""
    return None if looks_numeric(cell) else parse_stamp(split_range(stamp_text(cell))[0])
