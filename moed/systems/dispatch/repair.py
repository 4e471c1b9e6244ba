"""Repair candidate dispatches so that they meet the power balance. The loops are compiled.

A candidate's units first move to their nearest allowed segments. They then move within those segments until
generation meets demand and losses, and cross a prohibited zone only when the segments cannot get there.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Box, Floats, Ints
from moed.systems.separable import SeparableModel

_BALANCED_MW = 1e-9
_NO_UNIT = -1
# A share above 1 of a unit's room, which sends every unit to the end of its segment.
_ALL_THE_WAY = 2.0
# This many crossings pick the shortest move across a zone. Later ones pick pseudo-randomly, to escape cycles.
_GREEDY_CROSSINGS = 2
_LEAST_ATTEMPTS = 64
_ATTEMPTS_PER_SEGMENT = 8


class _Case(NamedTuple):
    """This holds the units' segments and the loss formula as plain arrays, for the compiled functions.

    `low` and `high` hold the ends of all segments in MW. Unit i has those from index `first[i]` up to, but not
    including, `first[i + 1]`. `fixed_mw` is the demand plus the constant loss B00.
    """

    low: Floats
    high: Floats
    first: Ints
    b: Floats
    b0: Floats
    fixed_mw: float


@part
def _enter_segments(case: _Case, p_mw: Floats, segment: Ints) -> None:
    for unit in range(len(p_mw)):
        nearest = case.first[unit]
        while nearest + 1 < case.first[unit + 1] and p_mw[unit] > (case.high[nearest] + case.low[nearest + 1]) / 2:
            nearest += 1
        segment[unit] = nearest
        p_mw[unit] = min(max(p_mw[unit], case.low[nearest]), case.high[nearest])


@part
def _shortfall(case: _Case, p_mw: Floats) -> float:
    shortfall = case.fixed_mw
    for unit in range(len(p_mw)):
        coupling = 0.0
        for other in range(len(case.b)):
            coupling += case.b[unit, other] * p_mw[other]
        shortfall -= p_mw[unit] * (1.0 - case.b0[unit] - coupling)
    return shortfall


@part
def _move(case: _Case, p_mw: Floats, segment: Ints, shortfall: float, start: int, stop: int, room: Floats) -> bool:
    """Move the units in `range(start, stop)` towards balance, and return whether the balance is now met.

    A unit's room is the distance to the end of its segment. All move in place, by the same share of their room.
    """
    for unit in range(start, stop):
        end = case.high[segment[unit]] if shortfall > 0 else case.low[segment[unit]]
        room[unit] = end - p_mw[unit]
    # A share t of the room delivers slope*t - bend*t*t.
    slope = bend = 0.0
    for unit in range(start, stop):
        slope += room[unit] * (1.0 - case.b0[unit])
        for other in range(len(case.b)):
            slope -= 2.0 * room[unit] * case.b[unit, other] * p_mw[other]
            if start <= other < stop:
                bend += room[unit] * case.b[unit, other] * room[other]
    discriminant = slope * slope - 4.0 * bend * shortfall
    share = _ALL_THE_WAY
    if discriminant >= 0 and slope * shortfall > 0:
        # This is the smaller root of the quadratic, in a form that also holds when bend = 0.
        share = 2.0 * abs(shortfall) / (abs(slope) + np.sqrt(discriminant))
    for unit in range(start, stop):
        p_mw[unit] = min(max(p_mw[unit] + share * room[unit], case.low[segment[unit]]), case.high[segment[unit]])
    return share <= 1.0


@part
def _scrambled(unit: int, attempt: int) -> float:
    """Return a number in [0, 1) that looks random, without drawing on the run's generator.

    The constants are arbitrary.
    """
    return float(np.sin(12.9898 * unit + 78.233 * attempt) * 43758.5453 % 1.0)


@part
def _cross_zone(case: _Case, p_mw: Floats, segment: Ints, shortfall: float, attempt: int) -> bool:
    """Move one unit across a prohibited zone towards balance, and return whether any unit had a zone to cross."""
    step = 1 if shortfall > 0 else -1
    chosen = _NO_UNIT
    least_rank = np.inf
    for unit in range(len(p_mw)):
        beyond = segment[unit] + step
        if case.first[unit] <= beyond < case.first[unit + 1]:
            far_edge = case.low[beyond] if shortfall > 0 else case.high[beyond]
            rank = abs(far_edge - p_mw[unit]) if attempt < _GREEDY_CROSSINGS else _scrambled(unit, attempt)
            if rank < least_rank:
                chosen = unit
                least_rank = rank
    if chosen == _NO_UNIT:
        return False
    segment[chosen] += step
    p_mw[chosen] = case.low[segment[chosen]] if shortfall > 0 else case.high[segment[chosen]]
    return True


@part
def _balance(case: _Case, p_mw: Floats, slack: int, segment: Ints, room: Floats) -> None:
    count = len(p_mw)
    _enter_segments(case, p_mw, segment)
    if slack != _NO_UNIT:
        # If the slack unit reaches a limit, the next takes over.
        for turn in range(count):
            unit = (slack + turn) % count
            shortfall = _shortfall(case, p_mw)
            if abs(shortfall) <= _BALANCED_MW or _move(case, p_mw, segment, shortfall, unit, unit + 1, room):
                return
    for attempt in range(_LEAST_ATTEMPTS + _ATTEMPTS_PER_SEGMENT * len(case.low)):
        shortfall = _shortfall(case, p_mw)
        if abs(shortfall) <= _BALANCED_MW or _move(case, p_mw, segment, shortfall, 0, count, room):
            return
        shortfall = _shortfall(case, p_mw)
        if abs(shortfall) <= _BALANCED_MW or not _cross_zone(case, p_mw, segment, shortfall, attempt):
            return


@kernel("the balance repair")
def _balance_rows(case: _Case, p_mw: Floats, slack: Ints, segment: Ints, room: Floats) -> None:
    """Balance each row of `p_mw` in place, starting with its `slack` unit, or with all units if it has none.

    `segment` and `room` are working arrays, shaped (units,).
    """
    for row in range(len(p_mw)):
        _balance(case, p_mw[row], slack[row], segment, room)


@part
def _narrow(case: _Case, low: Floats, high: Floats, narrowed: _Case) -> None:
    """Fill `narrowed` with the parts of each unit's segments that lie in its window, from `low` to `high` MW.

    A unit with no segment in its window is fixed at the window's lower end.
    """
    count = 0
    for unit in range(len(low)):
        narrowed.first[unit] = count
        for segment in range(case.first[unit], case.first[unit + 1]):
            if case.low[segment] <= high[unit] and low[unit] <= case.high[segment]:
                narrowed.low[count] = max(case.low[segment], low[unit])
                narrowed.high[count] = min(case.high[segment], high[unit])
                count += 1
        if count == narrowed.first[unit]:
            narrowed.low[count] = narrowed.high[count] = low[unit]
            count += 1
    narrowed.first[len(low)] = count


@kernel("the balance repair of a schedule")
def _balance_rows_within(case: _Case, p_mw: Floats, low: Floats, high: Floats, load_mw: Floats, slack: Ints) -> None:
    """Balance each row of `p_mw` in place, within that row's windows, to meet its `load_mw` plus `case.fixed_mw`."""
    segment = np.empty(p_mw.shape[1], dtype=np.int64)
    room = np.empty(p_mw.shape[1])
    lows, highs, first = case.low.copy(), case.high.copy(), case.first.copy()
    for row in range(len(p_mw)):
        narrowed = _Case(lows, highs, first, case.b, case.b0, case.fixed_mw + load_mw[row])
        _narrow(case, low[row], high[row], narrowed)
        _balance(narrowed, p_mw[row], slack[row], segment, room)


def _slacks(p_mw: Floats, draws: Floats | None) -> Ints:
    return np.full(len(p_mw), _NO_UNIT) if draws is None else (draws * p_mw.shape[1]).astype(np.int64)


class BalanceRepair:
    """This moves candidate outputs to nearby allowed ones that meet the demand and losses of a dispatch case."""

    def __init__(self, model: SeparableModel) -> None:
        units = model.fleet.units
        self._fixed_loss_mw = float(model.losses.b00)
        self._case = _Case(
            low=np.array([low for unit in units for low, _ in unit.segments]),
            high=np.array([high for unit in units for _, high in unit.segments]),
            first=np.cumsum([0, *(len(unit.segments) for unit in units)], dtype=np.int64),
            b=model.losses.b,
            b0=model.losses.b0,
            fixed_mw=float(model.demand_mw + model.losses.b00),
        )

    def __call__(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Return balanced dispatches near the rows of `x`, in MW and shaped (candidates, units).

        `slack_draws` holds a number in [0, 1) for each row, which picks the unit that takes up the imbalance. Without
        it, all units share the imbalance.
        """
        p_mw = np.array(x, dtype=float, order="C")
        count = p_mw.shape[1]
        _balance_rows(self._case, p_mw, _slacks(p_mw, slack_draws), np.empty(count, dtype=np.int64), np.empty(count))
        return p_mw

    def within(self, x: Floats, window_mw: Box, load_mw: Floats, slack_draws: Floats | None) -> Floats:
        """Return balanced dispatches near the rows of `x`, where each row has its own output limits and its own load.

        The bounds in `window_mw` are shaped like `x`. `load_mw` has one value for each row, and replaces the demand.
        """
        p_mw, low, high = (np.array(values, dtype=float, order="C") for values in (x, *window_mw))
        case = self._case._replace(fixed_mw=self._fixed_loss_mw)
        _balance_rows_within(case, p_mw, low, high, load_mw, _slacks(p_mw, slack_draws))
        return p_mw
