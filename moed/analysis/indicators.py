"""Measures of a front's quality. Points are rows of objectives, scaled so that the best is 0 and the worst 1."""

import math
from collections.abc import Sequence

import moocore
import numpy as np
from scipy.spatial import KDTree

from moed.core.arrays import Floats
from moed.criteria.rules import MAX_MIN, RULES, Rule
from moed.solvers.swarm.archive import REFERENCE


def hypervolume(points: Floats) -> float:
    """The volume that the points dominate, up to the corner `REFERENCE`. More is better."""
    return float(moocore.hypervolume(points, ref=np.full(points.shape[1], REFERENCE)))


def igd_plus(points: Floats, best_known: Floats) -> float:
    """The mean distance from each of `best_known` to the nearest point, counting only where that is worse."""
    return float(moocore.igd_plus(points, ref=best_known))


def additive_epsilon(points: Floats, best_known: Floats) -> float:
    """Return how far the points must move in every objective, to be as good as each of `best_known`."""
    return float(moocore.epsilon_additive(points, ref=best_known))


def attainment_surfaces(fronts: Sequence[Floats]) -> dict[str, Floats]:
    """Return the corners of what the "best" run, at least half of the runs ("median") and the "worst" run dominate.

    The fronts have two objectives. A surface is missing if too few runs have any point.
    """
    found = [front for front in fronts if len(front)]
    runs_needed = {"best": 1, "median": math.ceil(len(fronts) / 2), "worst": len(fronts)}
    if not found:
        return {}
    run_of_point = np.repeat(np.arange(len(found)), [len(front) for front in found])
    return {
        name: moocore.eaf(np.vstack(found), run_of_point, percentiles=[100 * count / len(found)])[:, :-1]
        for name, count in runs_needed.items()
        if count <= len(found)
    }


def spacing(points: Floats) -> float | None:
    """Schott's spacing: the standard deviation of each point's city-block distance to its nearest neighbour."""
    if len(points) < 2:
        return None
    to_self_and_nearest, _ = KDTree(points).query(points, k=2, p=1)
    return float(np.std(to_self_and_nearest[:, 1], ddof=1))


def coverage(points: Floats, others: Floats) -> float | None:
    """The share of `others` that some point dominates or equals."""
    if not len(others):
        return None
    return float(np.mean([(points <= other).all(axis=1).any() for other in others]))


def fuzzy_best(points: Floats, rule: Rule = RULES[MAX_MIN]) -> int:
    """Return the row of a scaled front that the rule ranks highest, and among equals the one with the least sum."""
    return int(np.lexsort((points.sum(axis=1), -rule.standing(1 - points)))[0])
