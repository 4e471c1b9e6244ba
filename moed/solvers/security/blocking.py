"""The words for a search that found no secure point: which outages block one, and what would help."""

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
    """Name the rating at which the closest point itself survives each outage that breaks only ratings."""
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
    """Return their labels and the advice, for a closest point that breaks limits only under outages.

    In a schedule, the advice covers every period.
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
        advice += " --emergency-vm-pu widens the band of voltages."
    return listing(dict.fromkeys(check.outage for check in blocking), _MOST_NAMED), advice
