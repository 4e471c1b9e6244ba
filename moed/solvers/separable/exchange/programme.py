"""The compiled dynamic programme that picks one output for each unit.

A state is a choice for the units so far. States are filed by the power they deliver, one to a bucket, and each
carries its exact delivery, losses included, so the buckets cause no drift.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Floats, Ints


class Options(NamedTuple):
    """What each unit in turn may do, measured from a reference dispatch.

    Attributes:
        move: (units, options): the change of output, in MW.
        delivery: (units, options): the change of delivered power if no other unit moves.
        regret: (units, options), rising: the cost, less the worth of the delivery at `price`, above the unit's best.
        counts: How many of each unit's options are worth trying.
        low: The least total delivery after each unit from which the balance can still be met.
        high: The greatest such total.
        b: The loss matrix in this order of the units, or an empty one.
        price: The price of delivered power.
        most_regret: No choice with more total regret can beat the reference.
    """

    move: Floats
    delivery: Floats
    regret: Floats
    counts: Ints
    low: Floats
    high: Floats
    b: Floats
    price: float
    most_regret: float


class _States(NamedTuple):
    """`parent` and `option` are (units, buckets). `delivery` and `regret` are (2, buckets): units alternate rows."""

    parent: Ints
    option: Ints
    delivery: Floats
    regret: Floats


@part
def _coupling(options: Options, states: _States, unit: int, bucket: int) -> float:
    """The extra loss for each MW that a unit moves, caused by the moves already chosen."""
    coupling = 0.0
    if len(options.b):
        for earlier in range(unit - 1, -1, -1):
            coupling += 2.0 * options.b[unit, earlier] * options.move[earlier, states.option[earlier, bucket]]
            bucket = states.parent[earlier, bucket]
    return coupling


@part
def _extend(options: Options, states: _States, unit: int, bucket: int) -> None:
    """Try each of a unit's options after the state in `bucket`."""
    before = unit % 2
    after = 1 - before
    bucket_count = states.delivery.shape[1]
    buckets_per_mw = bucket_count / (options.high[unit] - options.low[unit])
    least_delivery = options.low[unit]
    delivery_so_far = states.delivery[before, bucket]
    regret_so_far = states.regret[before, bucket]
    coupling = _coupling(options, states, unit, bucket)
    for option in range(options.counts[unit]):
        regret = regret_so_far + options.regret[unit, option]
        if regret > options.most_regret:
            return
        coupled_loss = coupling * options.move[unit, option]
        delivery = delivery_so_far + options.delivery[unit, option] - coupled_loss
        regret += options.price * coupled_loss
        place = (delivery - least_delivery) * buckets_per_mw
        if 0 <= place < bucket_count and regret < states.regret[after, int(place)]:
            target = int(place)
            states.regret[after, target] = regret
            states.delivery[after, target] = delivery
            states.parent[unit, target] = bucket
            states.option[unit, target] = option


@kernel("the valve-point search")
def _run(options: Options, states: _States) -> None:
    bucket_count = states.delivery.shape[1]
    for unit in range(len(options.counts)):
        for bucket in range(bucket_count):
            states.regret[(unit + 1) % 2, bucket] = np.inf
        for bucket in range(bucket_count):
            if states.regret[unit % 2, bucket] < np.inf:
                _extend(options, states, unit, bucket)


def best_choices(options: Options, bucket_count: int, most: int) -> Ints:
    """(choices, units): the options behind the best final state in each of up to `most` bands of delivery."""
    unit_count = len(options.counts)
    states = _States(
        parent=np.zeros((unit_count, bucket_count), dtype=np.int64),
        option=np.zeros((unit_count, bucket_count), dtype=np.int64),
        delivery=np.zeros((2, bucket_count)),
        regret=np.full((2, bucket_count), np.inf),
    )
    states.regret[0, 0] = 0.0
    _run(options, states)
    final_regret = states.regret[unit_count % 2]
    bands = np.array_split(np.arange(bucket_count), min(most, bucket_count))
    buckets = np.array([band[np.argmin(final_regret[band])] for band in bands])
    buckets = buckets[np.isfinite(final_regret[buckets])]
    choices = np.empty((len(buckets), unit_count), dtype=np.int64)
    for unit in reversed(range(unit_count)):
        choices[:, unit] = states.option[unit, buckets]
        buckets = states.parent[unit, buckets]
    return choices
