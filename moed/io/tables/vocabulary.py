"""The columns of a unit table: their keys, the names that papers give them, and what each measures."""

import re
from typing import NamedTuple

from moed.io.tables.measures import Quantity

COST = tuple(f"c{power}" for power in range(6))
EMISSION = (*(f"emission_{name}" for name in COST), "exp_scale", "exp_rate")
VALVE = ("e", "f")
RAMP = ("ramp_previous", "ramp_up", "ramp_down")
LIMITS = ("p_min", "p_max", "q_min", "q_max")
LETTERS = ("a", "b", "c")
IGNORE = "ignore"
KEYS = ("name", "bus", *LIMITS, *COST, *VALVE, *EMISSION, *RAMP, "zones", "up_to", "notes")
ASSIGNABLE_KEYS = (*KEYS, *LETTERS, IGNORE)
# What may stand over the names, or beside them if the table is transposed, without being a heading for them.
CORNER_WORDS = ("", "index", "parameter", "parameters", "coefficient", "coefficients", "item", "quantity", "variable")
# In capitals this is a kind of unit. Cents are written ct.
COMBUSTION_TURBINE = re.compile(r"(?<![A-Za-z])CT(?![A-Za-z])")


class Dimension(NamedTuple):
    """What a column measures, and the power of MW in its unit: 1 for a limit, -2 for the coefficient of P squared."""

    quantity: Quantity
    mw_power: int


DIMENSIONS = {
    **dict.fromkeys(("p_min", "p_max", "zones", "up_to", *RAMP), Dimension(Quantity.ACTIVE_POWER, 1)),
    **dict.fromkeys(("q_min", "q_max"), Dimension(Quantity.REACTIVE_POWER, 1)),
    **{key: Dimension(Quantity.MONEY, -power) for power, key in enumerate(COST)},
    **{f"emission_{key}": Dimension(Quantity.MASS, -power) for power, key in enumerate(COST)},
    "e": Dimension(Quantity.MONEY, 0),
    "f": Dimension(Quantity.NUMBER, -1),
    "exp_scale": Dimension(Quantity.MASS, 0),
    "exp_rate": Dimension(Quantity.NUMBER, -1),
}

_ACTIVE = "(pg?i?|(active|real)?power|output|gen|generation|capacity)"
_REACTIVE = "(qg?i?|reactive(power)?)"
_LEAST = "(min|minimum|lower)"
_MOST = "(max|maximum|upper)"
# Patterns over a name's letters and digits. Papers often add the subscript i.
_SPELLINGS = {
    # The heading "#" has no letters at all.
    "name": "(units?|gen|generators?|plant|station|generatingunit)(no|number|name|id)?|name|id|no|s[rl]?no|i|",
    "bus": "bus(no|number|id)?",
    "p_min": f"{_ACTIVE}?{_LEAST}(i|limit)?|{_LEAST}{_ACTIVE}(limit)?",
    "p_max": f"{_ACTIVE}?{_MOST}(i|limit)?|{_MOST}{_ACTIVE}(limit)?|capacity",
    "q_min": f"{_REACTIVE}{_LEAST}i?|{_LEAST}{_REACTIVE}",
    "q_max": f"{_REACTIVE}{_MOST}i?|{_MOST}{_REACTIVE}",
    "ramp_previous": "(ramp)?previous|pi?0|p0i",
    "ramp_up": "(ramp)?up|upramp|uri?",
    "ramp_down": "(ramp)?down|downramp|dri?",
    "zones": "(prohibited)?(operating)?zones?|pozs?",
    "up_to": "upto",
    "notes": "notes?|remarks?|comments?",
    "exp_scale": "(emission)?expscale",
    "exp_rate": "(emission)?exprate",
    **{key: f"(valve)?{key}i?" for key in VALVE},
    **{key: f"(cost)?{key}i?" for key in LETTERS},
    **{key: f"(cost)?c[pi]?{power}i?" for power, key in enumerate(COST)},
    **{f"emission_{key}": f"emissions?{key}" for key in COST},
}
_SPELLING = re.compile("|".join(f"(?P<{key}>{pattern})" for key, pattern in _SPELLINGS.items()))

# The words of a heading that spans several columns, by what they say of those columns.
_TOPICS = {
    "emission": r"emissions?|nox|so[2x]|co2|pollut\w+",
    "reactive": r"q|qg|reactive|mvar",
    "ramp": r"ramp\w*",
    "active": r"p|pg|pgi|pi|power|active|real|output|generation|generat(or|ing)|capacity|operating|mw|limits?",
    "cost": r"costs?|fuel|valve",
}


def key_of(letters: str) -> str | None:
    """The column that a name's letters and digits stand for, if any."""
    found = _SPELLING.fullmatch(letters)
    return found.lastgroup if found else None


def topic_of(group: str) -> str | None:
    """What a heading over several columns is about. One that names both cost and emission settles nothing."""
    words = re.findall(r"[^\W_]+", group.lower())
    topics = [topic for topic, pattern in _TOPICS.items() if any(re.fullmatch(pattern, word) for word in words)]
    if {"emission", "cost"} <= set(topics):
        return None
    return topics[0] if topics else None


def key_within_group(key: str, letters: str, group: str) -> str | None:
    """What a column means under a wider heading: `min` under `Q`, or `c2` under `Emission`. None if that is unclear."""
    topic = topic_of(group)
    if topic == "emission" and key in COST:
        return f"emission_{key}"
    if topic == "emission" and key in (*LETTERS, *VALVE):
        return None
    if re.fullmatch(f"({_LEAST}|{_MOST})(limit)?", letters):
        is_other_limit = re.search(r"volt|\bv\b|time|angle|reserve|cost", group, re.IGNORECASE)
        return None if is_other_limit else {"active": key, "reactive": key.replace("p_", "q_")}.get(topic or "")
    if key in RAMP and letters in ("up", "down") and topic != "ramp":
        return None
    return key
