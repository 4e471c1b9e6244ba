"""Explain why a search found no secure point: which outages prevent one, and which options would help."""

import math
from collections.abc import Iterable, Sequence

from moed.case.spec import CaseSpec
from moed.core.errors import listing
from moed.core.shell import quoted_word
from moed.limits.kinds import FLOW_NAMES
from moed.results.solution import OutageCheck, Solution

_MOST_NAMED = 12


def _option(flag: str, names: Iterable[str]) -> str:
    return f"{flag} {quoted_word(','.join(names))}"


def _rating_advice(point: Solution, blocking: Sequence[OutageCheck]) -> str:
    """Return advice that names the emergency rating at which `point` survives the outages that only overload branches.

    The text is empty if every blocking outage also breaks another kind of limit.
    """
    beyond_ratings = {limit.outage for limit in point.violations if limit.what not in FLOW_NAMES.values()}
    admitted = [check for check in blocking if check.outage not in beyond_ratings]
    if not admitted:
        return ""
    factor = math.ceil(max(check.loading_percent or 0.0 for check in admitted)) / 100
    if not beyond_ratings:
        return f" Or allow --emergency-rating {factor:g}."
    names = dict.fromkeys(check.name for check in admitted)
    return f" --emergency-rating {factor:g} would admit {listing(names, _MOST_NAMED)}."


def blocking_outages(point: Solution, spec: CaseSpec) -> tuple[str, str] | None:
    """Return two texts: the outages that `point` does not survive, and advice on how to get a secure point.

    `point` is the least infeasible point of a search. Return None if it breaks no limit, or breaks one in the intact
    network. In a schedule, the advice covers every period.
    """
    if not point.violations or any(limit.outage is None for limit in point.violations):
        return None
    blocking = [check for check in point.outage_checks if not check.secure]
    names = dict.fromkeys(check.name for check in blocking)
    if any(check.name not in names for check in point.outage_checks):
        option = _option("--except", [*spec.except_outages, *names])
        advice = f"It survives all the others, so {option} leaves a secure point."
    else:
        advice = "It is feasible in the intact network; name other outages."
    advice += _rating_advice(point, blocking)
    if any(limit.what == "voltage" for limit in point.violations):
        advice += " --emergency-vm-pu allows a wider band of voltages after an outage."
    return listing(dict.fromkeys(check.outage for check in blocking), _MOST_NAMED), advice
