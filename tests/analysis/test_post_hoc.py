"""Nemenyi's test, against Demsar (2006) and SciPy."""

import math

import numpy as np
import pytest
from scipy.stats import norm, studentized_range

from moed.analysis.ranking import friedman, with_nemenyi
from moed.analysis.records import Ranking
from moed.report.ranking_figure import undivided_groups


def nemenyi(mean_ranks, experiments, friedman_p=0.001):
    return with_nemenyi(Ranking(mean_ranks, 0.0, friedman_p), experiments)


@pytest.mark.parametrize(("solvers", "q"), [(2, 1.960), (3, 2.343), (4, 2.569), (5, 2.728), (6, 2.850)])
def test_the_critical_difference_has_demsars_critical_values(solvers, q):
    ranking = nemenyi({str(rank): rank + 1 for rank in range(solvers)}, 10)
    assert ranking.critical_difference / math.sqrt(solvers * (solvers + 1) / 60) == pytest.approx(q, abs=1e-3)


def test_demsars_example_has_no_pair_that_differs():
    ranking = nemenyi({"C4.5": 3.143, "m": 2.000, "cf": 2.893, "m+cf": 1.964}, 14, friedman_p=0.026)
    assert ranking.critical_difference == pytest.approx(1.25, abs=0.005)
    assert [test.better for test in ranking.post_hoc] == [None] * 6
    widest = ranking.post_hoc[2]
    z = (3.143 - 1.964) / math.sqrt(4 * 5 / (6 * 14))
    assert (widest.first, widest.second) == ("C4.5", "m+cf")
    assert widest.p_value == pytest.approx(studentized_range.sf(z * math.sqrt(2), 4, np.inf))


def test_with_two_solvers_it_is_the_sign_test():
    (test,) = nemenyi({"a": 17 / 9, "b": 10 / 9}, 9).post_hoc
    assert (test.p_value, test.better) == (pytest.approx(2 * norm.sf((8 - 1) / math.sqrt(9))), "b")


def test_no_pair_differs_where_friedman_finds_no_difference():
    # One solver is always first and one always last, and the others take turns.
    ranks = np.array([[1, 2, 3, 4, 5, 6, 7, 8], [1, 7, 6, 5, 4, 3, 2, 8], [2, 1, 8, 3, 6, 4, 5, 7]], dtype=float)
    _, p_value = friedman(ranks)
    ranking = nemenyi(dict(zip("abcdefgh", ranks.mean(axis=0), strict=True)), 3, p_value)
    assert min(test.p_value for test in ranking.post_hoc) < 0.05 < p_value
    assert not any(test.better for test in ranking.post_hoc)
    best_first = sorted(ranking.mean_ranks, key=ranking.mean_ranks.get)
    assert undivided_groups(ranking, best_first) == [best_first]


def test_bars_join_each_longest_run_within_the_critical_difference():
    ranking = nemenyi({"a": 1.2, "b": 2.0, "c": 2.8, "d": 4.0}, 20)
    assert 0.8 < ranking.critical_difference < 1.2
    assert undivided_groups(ranking, "abcd") == [["a", "b"], ["b", "c"]]
    ranking = nemenyi({"a": 1.7, "b": 2.0, "c": 2.3, "d": 4.0}, 20)
    assert undivided_groups(ranking, "abcd") == [["a", "b", "c"]]
