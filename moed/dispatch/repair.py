"""The compiled balance repair.

A candidate's units first move to their nearest allowed segments. They then move within those segments until
generation meets demand and losses, and cross a prohibited zone only when the segments cannot get there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.model.arrays import Floats, Ints
from moed.model.losses import LossModel
from moed.model.unit import Unit

_BALANCED_MW = 1e-9


class Balance(NamedTuple):
    """The segments of all units end to end, `first[i]` to `first[i + 1]` being unit i's, and the loss formula."""

    low: Floats
    high: Floats
    first: Ints
    b: Floats
    b0: Floats
    fixed_mw: float

    @classmethod
    def of(cls, units: Sequence[Unit], losses: LossModel, demand_mw: float) -> "Balance":
        """Lay out a case for the kernel."""
        low, high = np.array([segment for unit in units for segment in unit.segments]).T.copy()
        first = np.cumsum([0, *(len(unit.segments) for unit in units)], dtype=np.int64)
        return cls(low, high, first, losses.b, losses.b0, float(demand_mw + losses.b00))


@part
def _enter_segments(case: Balance, p: Floats, segment: Ints) -> None:
    for i in range(len(p)):
        k = case.first[i]
        while k + 1 < case.first[i + 1] and p[i] > (case.high[k] + case.low[k + 1]) / 2:
            k += 1
        segment[i] = k
        p[i] = min(max(p[i], case.low[k]), case.high[k])


@part
def _shortfall(case: Balance, p: Floats) -> float:
    short = case.fixed_mw
    for i in range(len(p)):
        coupling = 0.0
        for j in range(len(case.b)):
            coupling += case.b[i, j] * p[j]
        short -= p[i] * (1.0 - case.b0[i] - coupling)
    return short


@part
def _move(case: Balance, p: Floats, segment: Ints, short: float, start: int, stop: int, room: Floats) -> bool:
    """Move units `start` to `stop` by one share of their room. Returns whether that closed the balance."""
    for i in range(start, stop):
        room[i] = (case.high[segment[i]] if short > 0 else case.low[segment[i]]) - p[i]
    slope = bend = 0.0
    for i in range(start, stop):
        slope += room[i] * (1.0 - case.b0[i])
        for j in range(len(case.b)):
            slope -= 2.0 * room[i] * case.b[i, j] * p[j]
            if start <= j < stop:
                bend += room[i] * case.b[i, j] * room[j]
    # The smaller root of slope*t - bend*t*t = short, in the form that survives bend = 0.
    discriminant = slope * slope - 4.0 * bend * short
    share = 2.0
    if discriminant >= 0 and slope * short > 0:
        share = 2.0 * abs(short) / (abs(slope) + np.sqrt(discriminant))
    for i in range(start, stop):
        p[i] = min(max(p[i] + share * room[i], case.low[segment[i]]), case.high[segment[i]])
    return share <= 1.0


@part
def _cross_zone(case: Balance, p: Floats, segment: Ints, short: float, attempt: int) -> bool:
    """Take one unit across a zone towards balance: the narrowest zone first, then a varied choice to escape cycles."""
    step = 1 if short > 0 else -1
    chosen, least = -1, np.inf
    for i in range(len(p)):
        k = segment[i] + step
        if case.first[i] <= k < case.first[i + 1]:
            rank = abs((case.low[k] if short > 0 else case.high[k]) - p[i])
            if attempt >= 2:
                rank = np.sin(12.9898 * i + 78.233 * attempt) * 43758.5453 % 1.0
            if rank < least:
                chosen, least = i, rank
    if chosen < 0:
        return False
    segment[chosen] += step
    p[chosen] = case.low[segment[chosen]] if short > 0 else case.high[segment[chosen]]
    return True


@part
def _balance(case: Balance, p: Floats, slack: int, segment: Ints, room: Floats) -> None:
    count = len(p)
    _enter_segments(case, p, segment)
    if slack >= 0:
        # If the slack unit reaches a limit, the next takes over.
        for turn in range(count):
            i, short = (slack + turn) % count, _shortfall(case, p)
            if abs(short) <= _BALANCED_MW or _move(case, p, segment, short, i, i + 1, room):
                return
    for attempt in range(64 + 8 * len(case.low)):
        short = _shortfall(case, p)
        if abs(short) <= _BALANCED_MW or _move(case, p, segment, short, 0, count, room):
            return
        short = _shortfall(case, p)
        if abs(short) <= _BALANCED_MW or not _cross_zone(case, p, segment, short, attempt):
            return


@kernel("the balance repair")
def balance_rows(case: Balance, p_mw: Floats, slack: Ints, segment: Ints, room: Floats) -> None:
    """Balance each row in place. `slack` holds a unit for each row, or -1 to share; the last two are scratch."""
    for row in range(len(p_mw)):
        _balance(case, p_mw[row], slack[row], segment, room)
