"""The words for a search that found no secure point: which outages block one, and what would help."""

import math
import shlex

from moed.model.errors import listing
from moed.model.solution import FLOW_NAMES, OutageCheck, Solution
from moed.model.spec import CaseSpec

_MOST_NAMED = 12


def _admitted_by_rating(point: Solution, check: OutageCheck) -> bool:
    broken = {limit.what for limit in point.violations if limit.outage == check.outage}
    return broken <= set(FLOW_NAMES.values())


def _option(flag: str, names: list[str]) -> str:
    return f"{flag} {shlex.quote(','.join(names))}"


def _rating_advice(point: Solution, blocking: list[OutageCheck]) -> str:
    """The rating at which the closest point itself survives each outage that breaks only ratings."""
    admitted = [check for check in blocking if _admitted_by_rating(point, check)]
    factors = {check.name: math.ceil(check.loading_percent or 0.0) / 100 for check in admitted}
    if not factors:
        return ""
    if len(factors) == len(blocking):
        return f" Or allow --emergency-rating {max(factors.values()):g}."
    return f" --emergency-rating {max(factors.values()):g} would admit {listing(factors, _MOST_NAMED)}."


def blocking_outages(point: Solution, spec: CaseSpec) -> tuple[str, str] | None:
    """Their labels and the advice, for a closest point that breaks limits only under outages."""
    if not point.violations or any(limit.outage is None for limit in point.violations):
        return None
    blocking = [check for check in point.outages or () if not check.secure]
    names = [*spec.except_outages, *(check.name for check in blocking)]
    if len(blocking) < len(point.outages or ()):
        advice = f"It survives all the others, so {_option('--except', names)} leaves a secure point."
    else:
        advice = "It is feasible in the intact network; name other outages."
    advice += _rating_advice(point, blocking)
    if any(limit.what == "voltage" for limit in point.violations):
        advice += " --emergency-vm-pu widens the band of voltages."
    return listing((check.outage for check in blocking), _MOST_NAMED), advice
