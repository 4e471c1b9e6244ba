"""These kernels find the best outputs of two units over all periods of a day, with all other units fixed.

In each period the balance gives one output from the other, so a state is one number. A dynamic programme over the
periods finds the best path through some candidate states. Ramps make each state's predecessors an interval that only
moves up, so a sliding minimum keeps the work linear.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Floats, Ints

# Rounding may exceed a ramp limit, or the end of a range, by this much.
_RAMP_SLACK_MW = 1e-9
_EDGE_SLACK_MW = 1e-9
# These are the pair's present outputs, and each unit one ramp up or down from the period before and the period after.
_MOVING_CANDIDATES = 9
# The columns of a state.
_FIRST, _SECOND, _VALUE = range(3)


class Day(NamedTuple):
    """A day holds the units of a schedule as arrays for the kernels, with their curves as tables.

    Attributes:
        piece_starts: Unit k has the pieces from `piece_starts[k]` up to `piece_starts[k + 1]`.
        piece_ends: (pieces, 2): the outputs between which a curve is smooth.
        piece_values: (pieces, samples): the curve at even steps across each piece.
        candidate_starts: Unit k has the candidates from `candidate_starts[k]` up to `candidate_starts[k + 1]`.
        candidates: Outputs that are always worth trying, rising for each unit.
        low: (periods, units): the least outputs in MW.
        high: (periods, units): the greatest outputs in MW.
        prices: (periods, units): what is added to a curve for each MW.
        rise: The most that each unit's output may rise from one period to the next, in MW.
        fall: The most that each unit's output may fall from one period to the next, in MW.
        b: The loss matrix, which may be empty.
        b0: The linear loss coefficient of each unit.
    """

    piece_starts: Ints
    piece_ends: Floats
    piece_values: Floats
    candidate_starts: Ints
    candidates: Floats
    low: Floats
    high: Floats
    prices: Floats
    rise: Floats
    fall: Floats
    b: Floats
    b0: Floats


@part
def _value(day: Day, period: int, unit: int, p_mw: float) -> float:
    """Return a unit's curve at `p_mw` plus the period's price term, or infinity if the unit may not run there."""
    if not day.low[period, unit] - _EDGE_SLACK_MW <= p_mw <= day.high[period, unit] + _EDGE_SLACK_MW:
        return np.inf
    least = np.inf
    for piece in range(day.piece_starts[unit], day.piece_starts[unit + 1]):
        start, end = day.piece_ends[piece, 0], day.piece_ends[piece, 1]
        if p_mw < start - _EDGE_SLACK_MW:
            break
        if p_mw <= end + _EDGE_SLACK_MW:
            steps = day.piece_values.shape[1] - 1
            place = (p_mw - start) / max(end - start, _EDGE_SLACK_MW) * steps
            below = min(max(int(place), 0), steps - 1)
            at_below = day.piece_values[piece, below]
            least = min(least, at_below + (place - below) * (day.piece_values[piece, below + 1] - at_below))
    return float(least + day.prices[period, unit] * p_mw)


class _Balance(NamedTuple):
    """A pair delivers `own * P + other * Q - own_b * P**2 - other_b * Q**2 - 2 * mutual_b * P * Q = delivered`."""

    own: float
    other: float
    own_b: float
    other_b: float
    mutual_b: float
    delivered: float


@part
def _balance_of(day: Day, p_mw: Floats, first: int, second: int) -> _Balance:
    """Return the power balance that two units must keep, given all units' outputs `p_mw` in one period."""
    own, other = 1.0 - day.b0[first], 1.0 - day.b0[second]
    own_b = other_b = mutual_b = 0.0
    if len(day.b):
        own_b, other_b, mutual_b = day.b[first, first], day.b[second, second], day.b[first, second]
    for unit in range(len(day.b)):
        if unit != first and unit != second:
            own -= 2.0 * day.b[first, unit] * p_mw[unit]
            other -= 2.0 * day.b[second, unit] * p_mw[unit]
    p, q = p_mw[first], p_mw[second]
    return _Balance(
        own, other, own_b, other_b, mutual_b, (own - own_b * p - 2 * mutual_b * q) * p + (other - other_b * q) * q
    )


@part
def _swapped(balance: _Balance) -> _Balance:
    return _Balance(balance.other, balance.own, balance.other_b, balance.own_b, balance.mutual_b, balance.delivered)


@part
def _partner(balance: _Balance, p_mw: float) -> float:
    """Return the other unit's output that keeps the balance when the first gives `p_mw`, or NaN if there is none.

    It is the smaller root of a quadratic, written in the form that also holds when B is 0.
    """
    slope = balance.other - 2.0 * balance.mutual_b * p_mw
    left = balance.delivered - (balance.own - balance.own_b * p_mw) * p_mw
    return float(2.0 * left / (slope + np.sqrt(slope * slope - 4.0 * balance.other_b * left)))


@part
def _insert(day: Day, period: int, pair: Ints, p: float, q: float, states: Floats, count: int) -> int:
    """Add a state in the order of its first output, if both units may run there. Returns the new count."""
    value = _value(day, period, pair[0], p)
    if value < np.inf:
        value += _value(day, period, pair[1], q)
    if not value < np.inf:
        return count
    place = count
    while place > 0 and states[place - 1, _FIRST] > p:
        for column in range(3):
            states[place, column] = states[place - 1, column]
        place -= 1
    states[place, _FIRST], states[place, _SECOND], states[place, _VALUE] = p, q, value
    return count + 1


@part
def _fill_states(day: Day, p_mw: Floats, period: int, pair: Ints, states: Floats) -> int:
    """Fill `states` with the pair's candidate outputs in one period, and return how many there are.

    Both units' fixed candidates are merged in rising order of the first output, so that inserting is quick.
    """
    first, second = pair[0], pair[1]
    forwards = _balance_of(day, p_mw[period], first, second)
    backwards = _swapped(forwards)
    count = 0
    own = day.candidate_starts[first]
    own_end = day.candidate_starts[first + 1]
    for other in range(day.candidate_starts[second + 1] - 1, day.candidate_starts[second] - 2, -1):
        is_past_the_last = other < day.candidate_starts[second]
        p = np.inf if is_past_the_last else _partner(backwards, day.candidates[other])
        while own < own_end and day.candidates[own] <= p:
            count = _insert(
                day, period, pair, day.candidates[own], _partner(forwards, day.candidates[own]), states, count
            )
            own += 1
        if not is_past_the_last:
            count = _insert(day, period, pair, p, day.candidates[other], states, count)

    count = _insert(day, period, pair, p_mw[period, first], p_mw[period, second], states, count)
    for step in (-1, 1):
        if 0 <= period + step < len(p_mw):
            beside = p_mw[period + step]
            for change in (day.rise[first], -day.fall[first]):
                p = beside[first] - step * change
                count = _insert(day, period, pair, p, _partner(forwards, p), states, count)
            for change in (day.rise[second], -day.fall[second]):
                q = beside[second] - step * change
                count = _insert(day, period, pair, _partner(backwards, q), q, states, count)
    return count


@part
def _add_best_predecessors(day: Day, pair: Ints, before: Floats, states: Floats, chosen: Ints, queue: Ints) -> None:
    """Add to each state's value the least among the states `before` from which both ramps allow it."""
    first, second = pair[0], pair[1]
    head = tail = entering = 0
    for state in range(len(states)):
        p, q = states[state, _FIRST], states[state, _SECOND]
        while (
            entering < len(before)
            and before[entering, _FIRST] <= p + day.fall[first] + _RAMP_SLACK_MW
            and before[entering, _SECOND] >= q - day.rise[second] - _RAMP_SLACK_MW
        ):
            while tail > head and before[queue[tail - 1], _VALUE] >= before[entering, _VALUE]:
                tail -= 1
            queue[tail] = entering
            tail += 1
            entering += 1
        while tail > head and (
            before[queue[head], _FIRST] < p - day.rise[first] - _RAMP_SLACK_MW
            or before[queue[head], _SECOND] > q + day.fall[second] + _RAMP_SLACK_MW
        ):
            head += 1
        if tail > head:
            chosen[state] = queue[head]
            states[state, _VALUE] += before[queue[head], _VALUE]
        else:
            states[state, _VALUE] = np.inf


@kernel("the search over a day")
def improve_pairs(day: Day, p_mw: Floats, pairs: Ints, noise: Floats) -> None:
    """Give each pair of units in turn its best outputs over the day, changing `p_mw` (periods, units) in place.

    `noise`, shaped (pairs, periods), is a further price on the output of each pair's first unit.
    """
    period_count = len(p_mw)
    most_states = 2 * np.max(day.candidate_starts[1:] - day.candidate_starts[:-1]) + _MOVING_CANDIDATES
    states = np.empty((period_count, most_states, 3))
    counts = np.zeros(period_count, dtype=np.int64)
    chosen = np.zeros((period_count, most_states), dtype=np.int64)
    queue = np.zeros(most_states, dtype=np.int64)
    for turn in range(len(pairs)):
        pair = pairs[turn]
        for period in range(period_count):
            counts[period] = _fill_states(day, p_mw, period, pair, states[period])
            now = states[period, : counts[period]]
            for state in range(len(now)):
                now[state, _VALUE] += noise[turn, period] * now[state, _FIRST]
            if period > 0:
                _add_best_predecessors(day, pair, states[period - 1, : counts[period - 1]], now, chosen[period], queue)
        last_values = states[period_count - 1, : counts[period_count - 1], _VALUE]
        if len(last_values) and last_values.min() < np.inf:
            state = int(last_values.argmin())
            for period in range(period_count - 1, -1, -1):
                p_mw[period, pair[0]] = states[period, state, _FIRST]
                p_mw[period, pair[1]] = states[period, state, _SECOND]
                state = chosen[period, state]
