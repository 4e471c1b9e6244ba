"""The compiled dynamic programme that picks one output for each unit.

A state is a choice for the units so far. States are filed by the power they deliver, one to a bucket, and each
carries its exact delivery, losses included, so the buckets cause no drift.
"""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.model.arrays import Floats, Ints


class Stages(NamedTuple):
    """The options (units, K) of each unit in turn, measured from a reference dispatch and sorted by `regret`.

    `regret` is an option's cost, less the worth of its delivery at `price`, above the unit's best option.
    After unit k the total delivery must lie between `low[k]` and `high[k]`.
    """

    move: Floats
    delivery: Floats
    regret: Floats
    options: Ints
    low: Floats
    high: Floats
    b: Floats
    price: float
    most_regret: float


class States(NamedTuple):
    """`parent` and `option` are (units, buckets); `total` and `regret` are (2, buckets): this stage and the last."""

    parent: Ints
    option: Ints
    total: Floats
    regret: Floats


@part
def _coupling(stages: Stages, states: States, k: int, bucket: int) -> float:
    """The extra loss for each MW that unit k moves, caused by the moves already chosen."""
    coupling = 0.0
    if len(stages.b):
        for j in range(k - 1, -1, -1):
            coupling += 2.0 * stages.b[k, j] * stages.move[j, states.option[j, bucket]]
            bucket = states.parent[j, bucket]
    return coupling


@part
def _extend(stages: Stages, states: States, k: int, bucket: int) -> None:
    old, new, buckets = k % 2, (k + 1) % 2, states.total.shape[1]
    total, regret = states.total[old, bucket], states.regret[old, bucket]
    coupling = _coupling(stages, states, k, bucket)
    low, per_mw = stages.low[k], buckets / (stages.high[k] - stages.low[k])
    for option in range(stages.options[k]):
        reached = regret + stages.regret[k, option]
        if reached > stages.most_regret:
            return
        lost = coupling * stages.move[k, option]
        delivered = total + stages.delivery[k, option] - lost
        place = (delivered - low) * per_mw
        reached += stages.price * lost
        if 0 <= place < buckets and reached < states.regret[new, int(place)]:
            target = int(place)
            states.regret[new, target], states.total[new, target] = reached, delivered
            states.parent[k, target], states.option[k, target] = bucket, option


@kernel("the valve-point search")
def _run(stages: Stages, states: States) -> None:
    for k in range(len(stages.options)):
        for bucket in range(states.total.shape[1]):
            states.regret[(k + 1) % 2, bucket] = np.inf
        for bucket in range(states.total.shape[1]):
            if states.regret[k % 2, bucket] < np.inf:
                _extend(stages, states, k, bucket)


def best_choices(stages: Stages, buckets: int, most: int) -> Ints:
    """(choices, units): the options behind the best final state in each of up to `most` bands of delivery."""
    units = len(stages.options)
    parent, option = np.zeros((2, units, buckets), dtype=np.int64)
    states = States(parent, option, np.zeros((2, buckets)), np.full((2, buckets), np.inf))
    states.regret[0, 0] = 0.0
    _run(stages, states)
    final = states.regret[units % 2]
    bands = np.array_split(np.arange(buckets), min(most, buckets))
    bucket = np.array([band[np.argmin(final[band])] for band in bands])
    bucket = bucket[np.isfinite(final[bucket])]
    choices = np.empty((len(bucket), units), dtype=np.int64)
    for k in range(units - 1, -1, -1):
        choices[:, k], bucket = option[k, bucket], parent[k, bucket]
    return choices
