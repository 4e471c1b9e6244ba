"""Pick one output for each unit by dynamic programming. The loops are compiled.

A state is a choice of outputs for the units handled so far. States are sorted into buckets by the power that they
deliver, and each bucket keeps only its best state. A state carries its exact delivery, losses included, so rounding to
buckets does not add up to an error.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Floats, Ints


class Options(NamedTuple):
    """These are the outputs that each unit may take, in the programme's order and relative to a reference dispatch.

    Attributes:
        move: The change of output in MW, shaped (units, options).
        delivery: The change of delivered power in MW if no other unit moves, shaped (units, options).
        regret: How far an option's `cost - price * delivery` is above that of the unit's best option. It is shaped
            (units, options), and rises along each row.
        counts: How many of each unit's options are worth trying.
        low: The least total delivery after each unit from which the balance can still be met.
        high: The greatest total delivery after each unit from which the balance can still be met.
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
    """This holds the best state in each bucket.

    `option` is the option that a unit took, and `parent` is the bucket of the state before. Both are shaped (units,
    buckets). `delivery` and `regret` are shaped (2, buckets): each unit reads one row and writes the other.
    """

    parent: Ints
    option: Ints
    delivery: Floats
    regret: Floats


@part
def _coupling(options: Options, states: _States, unit: int, bucket: int) -> float:
    """Return the extra loss per MW that `unit` moves, which the earlier units' moves cause through the matrix B."""
    coupling = 0.0
    if len(options.b):
        for earlier in range(unit - 1, -1, -1):
            coupling += 2.0 * options.b[unit, earlier] * options.move[earlier, states.option[earlier, bucket]]
            bucket = states.parent[earlier, bucket]
    return coupling


@part
def _extend(options: Options, states: _States, unit: int, bucket: int) -> None:
    """Extend the state in `bucket` by each option of `unit`, and keep each result that is the best in its bucket."""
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
    """Run the programme, and return up to `most` choices of an option for each unit, shaped (choices, units).

    The final buckets are divided into bands of delivered power, and each band gives its state of least regret.
    """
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
