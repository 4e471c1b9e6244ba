"""Solvers ranked across the experiments of a study, with Friedman's test and Nemenyi's post-hoc test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from moed.analysis.records import Comparison, PostHocTest, Ranking, RankTest, Statistics
from moed.analysis.statistics import SIGNIFICANCE, penalties
from moed.core.arrays import Floats


class Scores(NamedTuple):
    """How the solvers did on one measure in one experiment. `label` names the experiment in a table."""

    label: str
    solvers: Mapping[str, Statistics]
    tests: Sequence[RankTest]
    maximise: bool


def ranks_in(scores: Scores, labels: Sequence[str]) -> list[float]:
    """Rank solvers from 1: by their share of feasible runs, then by their mean. Equals share their mean rank."""
    solvers = [scores.solvers[label] for label in labels]
    means = penalties([solver.mean for solver in solvers], maximise=scores.maximise)
    keys = [(-solver.feasible_rate, mean) for solver, mean in zip(solvers, means, strict=True)]
    return [sum(other < key for other in keys) + (keys.count(key) + 1) / 2 for key in keys]


def friedman(ranks: Floats) -> tuple[float, float]:
    """The statistic, corrected for ties, and its p-value, from ranks shaped (experiments, solvers).

    SciPy's own function refuses two solvers.
    """
    from scipy.stats import chi2

    solver_count = ranks.shape[1]
    deviations = ranks - (solver_count + 1) / 2
    spread = np.square(deviations).sum()
    if spread == 0:
        return 0.0, 1.0
    statistic = (solver_count - 1) * np.square(deviations.sum(axis=0)).sum() / spread
    return float(statistic), float(chi2.sf(statistic, solver_count - 1))


def friedman_ranking(experiments: Sequence[Scores]) -> Ranking | None:
    """Rank the solvers that ran in every experiment, if there are two or more of both."""
    if len(experiments) < 2:
        return None
    labels = [label for label in experiments[0].solvers if all(label in each.solvers for each in experiments)]
    if len(labels) < 2:
        return None
    ranks = np.array([ranks_in(experiment, labels) for experiment in experiments])
    statistic, p_value = friedman(ranks)
    return Ranking(dict(zip(labels, ranks.mean(axis=0).tolist(), strict=True)), statistic, p_value)


def with_nemenyi(ranking: Ranking, experiment_count: int) -> Ranking:
    """Add Nemenyi's test of every pair of mean ranks (Demsar 2006).

    For k solvers and N experiments the critical difference is q sqrt(k (k + 1) / 12 N), where q is a quantile of the
    studentized range. Demsar tabulates q / sqrt(2), and so writes 6 N.
    """
    from scipy.stats import studentized_range

    ranks = ranking.mean_ranks
    solver_count = len(ranks)
    standard_error = math.sqrt(solver_count * (solver_count + 1) / (12 * experiment_count))
    tests = []
    for first, second in combinations(ranks, 2):
        distance = abs(ranks[first] - ranks[second]) / standard_error
        p_value = float(studentized_range.sf(distance, solver_count, math.inf))
        leader = first if ranks[first] < ranks[second] else second
        # A post-hoc test only locates a difference that Friedman's test has found.
        differs = p_value < SIGNIFICANCE and ranking.p_value < SIGNIFICANCE
        tests.append(PostHocTest(first, second, p_value, better=leader if differs else None))
    quantile = float(studentized_range.isf(SIGNIFICANCE, solver_count, math.inf))
    return replace(ranking, critical_difference=quantile * standard_error, post_hoc=tuple(tests))


def ranking_of(experiments: Sequence[Comparison]) -> Ranking | None:
    """Return the mean ranks of a study's solvers with both tests, or None if there is too little to rank."""
    ranking = friedman_ranking([Scores(each.objective, each.solvers, (), each.is_maximised) for each in experiments])
    return None if ranking is None else with_nemenyi(ranking, len(experiments))
