"""What the heading of a column says about time: which part of a date or a clock it holds, and in which zone."""

import re
from enum import Enum, auto

from moed.io.tables.symbols import letters_of

# The key of `--column` for a column of times.
TIME = "time"


class Role(Enum):
    """What a column of times holds. `TIME` leaves that open, and `INDEX` only numbers the rows."""

    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    SECOND = auto()
    PERIOD = auto()
    INDEX = auto()


_ZONES = r"local|lokale?|utc\d*|gmt\d*|ces?t|mes?z|[ecmp][sdp]t"
_EDGES = r"beginning|beginn?|start(?:ing)?|from|von|anfang|end(?:ing|e)?|to|bis"
_QUALIFIERS = (
    rf"(?:{_ZONES}|{_EDGES}|delivery|operating|oper|trading|trade|settlement|number|no|of(?:the)?(?:day|year)"
    r"|hhmm(?:ss)?)*"
)
_TIME_IN = r"(?:(?:time|zeit|t)(?:in)?)"
_WORDS = {
    Role.YEAR: r"year|yr|jahr",
    Role.MONTH: r"month|monat",
    Role.DAY: rf"{_TIME_IN}?days?|dayofmonth|tag",
    Role.HOUR: rf"{_TIME_IN}?(?:hours?|hrs?|stunden?|horas?|heures?)h?|{_TIME_IN}h",
    Role.MINUTE: rf"{_TIME_IN}?min(?:ute)?[sn]?",
    Role.SECOND: rf"{_TIME_IN}?(?:secs?|seconds?)|{_TIME_IN}s",
    Role.PERIOD: r"(?:time)?(?:periode?|step|interval|slot)",
    Role.TIME: rf"(?:date|time|stamp|datum|uhrzeit|zeit|snapshot|mtu|fecha)+|{_ZONES}|{_EDGES}",
}
_PATTERNS = {role: re.compile(rf"{_QUALIFIERS}(?:{words}){_QUALIFIERS}") for role, words in _WORDS.items()}
_ABBREVIATIONS = {"t": Role.TIME, "h": Role.HOUR, "he": Role.HOUR} | dict.fromkeys(("index", "no", "nr"), Role.INDEX)
_ABBREVIATIONS["unnamed0"] = Role.INDEX
_LONGEST_HEADING = 60
_END = re.compile(r"(?<![a-z])(?:end(?:ing|e)?|to|until|bis|he)(?![a-z])")


def role_of(heading: str) -> Role | None:
    """Return what a heading such as `Hour Ending` or `Time (min)` stands for, or None if it is not about time."""
    without_brackets = re.sub(r"[(\[].*", "", heading)
    for letters in (letters_of(heading), letters_of(without_brackets)):
        if letters in _ABBREVIATIONS:
            return _ABBREVIATIONS[letters]
        for role, pattern in _PATTERNS.items():
            if len(letters) <= _LONGEST_HEADING and pattern.fullmatch(letters):
                return role
    return None


def marks_end(heading: str) -> bool:
    """Return whether a heading such as `HourEnding` or `Datum bis` says that its times end their periods."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    return bool(_END.search(words))


def is_in_utc(heading: str) -> bool:
    """Return whether a heading says that its times are in UTC, where the clocks never change."""
    return "utc" in heading.lower()
