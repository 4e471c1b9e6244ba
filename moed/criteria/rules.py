"""The decision rules, each of which makes one figure, the satisfaction, of a point's memberships."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges

MAX_MIN = "max-min"


class Rule(NamedTuple):
    """A decision rule. Its memberships are not clipped: they go on above 1 and below 0.

    Attributes:
        standing: The function that makes one figure of the memberships along an array's last axis. A front's
            compromise is its point of greatest standing, and the satisfaction is the standing clipped to [0, 1].
        criterion: The function that gives the criterion whose optimum has the greatest standing. It takes the ranges,
            the caps, and the objectives whose best can be beaten because the user gave it.
        notes: The function that says what a user should know of a compromise with these clipped memberships.
    """

    standing: Callable[[Floats], Floats]
    criterion: Callable[[Ranges, Mapping[str, float], Sequence[str]], Criterion]
    notes: Callable[[Mapping[str, float]], list[str]]


def _notes_on_least(memberships: Mapping[str, float]) -> list[str]:
    note = "No point found is better than the worst of every goal at once. This one comes closest."
    return [note] if min(memberships.values()) == 0 else []


def _notes_on_mean(memberships: Mapping[str, float]) -> list[str]:
    given_up = [name for name, share in memberships.items() if share == 0]
    return [f"{name} is at or beyond its worst, and any excess counts against the mean." for name in given_up]


RULES = {
    # Bellman and Zadeh's rule: the least membership.
    MAX_MIN: Rule(
        standing=lambda memberships: memberships.min(axis=-1),
        criterion=lambda ranges, caps, beatable: Criterion.max_min(ranges, caps),
        notes=_notes_on_least,
    ),
    # The mean membership, in which nothing counts as better than its best.
    "sum": Rule(
        standing=lambda memberships: np.minimum(memberships, 1.0).mean(axis=-1),
        criterion=Criterion.mean_membership,
        notes=_notes_on_mean,
    ),
}
