"""Statistics and indicators, against values worked by hand."""

import math

import numpy as np
import pytest

from moed.analysis.indicators import coverage, fuzzy_best, hypervolume, igd_plus, spacing
from moed.analysis.statistics import holm, magnitude_of, rank_tests, summarise
from moed.criteria.rules import RULES
from moed.results.solution import Solution

LOW = [1, 2, 3, 4, 5]
HIGH = [6, 7, 8, 9, 10]
# Of the 252 ways to deal ten ranks to two samples of five, two keep them wholly apart.
WHOLLY_APART = 2 / 252


def run(seed, **fields):
    return Solution(objectives={}, p_mw=(), loss_mw=None, seed=seed, **fields)


def summary(values, *, maximise=False):
    return summarise([run(seed) for seed in range(len(values))], values, maximise=maximise)


def ranked(*, maximise=False, **values):
    return rank_tests({label: summary(each) for label, each in values.items()}, maximise=maximise)


def test_statistics_cover_the_feasible_runs():
    found = summary([4, None, 1, 10])
    assert (found.best, found.median, found.mean, found.worst, found.feasible_rate) == (1, 4, 5, 10, 0.75)
    assert found.std == pytest.approx(math.sqrt((1 + 16 + 25) / 2))
    assert found.best_run.seed == 2


def test_the_best_satisfaction_is_the_largest():
    found = summary([0.4, 0.7], maximise=True)
    assert (found.best, found.worst, found.best_run.seed) == (0.7, 0.4, 1)
    assert found.std == pytest.approx(0.3 / math.sqrt(2))


def test_one_feasible_run_or_none():
    assert summary([None, 3]).std == 0
    nothing = summary([None, None])
    assert [nothing.best, nothing.median, nothing.mean, nothing.std, nothing.worst, nothing.best_run] == [None] * 6
    assert nothing.feasible_rate == 0


def test_effort_covers_every_run_and_failures_are_named():
    runs = [
        run(7, evaluations=100, seconds=1.0),
        run(8, evaluations=500, seconds=2.0),
        run(9, evaluations=0, seconds=6.0, status="failed", notes=("it broke", "twice")),
    ]
    found = summarise(runs, [1, None, None], maximise=False)
    assert (found.evaluations, found.seconds, found.failures) == (200, 3, ("seed 9: it broke",))


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


@pytest.mark.parametrize(
    ("values", "maximise", "better"),
    [
        ({"a": LOW, "b": HIGH}, False, "a"),
        ({"a": HIGH, "b": LOW}, False, "b"),
        ({"a": LOW, "b": HIGH}, True, "b"),
        ({"a": HIGH, "b": LOW}, True, "a"),
    ],
)
def test_the_winner_follows_the_direction_of_the_goal(values, maximise, better):
    (test,) = ranked(**values, maximise=maximise)
    assert (test.first, test.second, test.better) == ("a", "b", better)
    assert test.p_value == test.p_holm == pytest.approx(WHOLLY_APART)


@pytest.mark.parametrize(("first", "better"), [(True, "a"), (False, "b")])
def test_a_narrow_lead_over_many_runs_has_the_right_winner(first, better):
    ahead = list(range(400))
    behind = [value + 20.5 for value in ahead]
    (test,) = ranked(a=ahead if first else behind, b=behind if first else ahead)
    assert test.better == better


@pytest.mark.parametrize("maximise", [False, True])
def test_runs_that_found_nothing_feasible_rank_last(maximise):
    (test,) = ranked(idle=[None] * 5, working=[-2, -1, 0, 1, 2], maximise=maximise)
    assert test.better == "working"


def test_the_winner_needs_the_adjusted_p_value():
    # Four runs against four, wholly apart, give 2/70. That is significant alone, but not as one of three tests.
    samples = {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11, 12]}
    assert ranked(a=samples["a"], b=samples["b"])[0].better == "a"
    tests = ranked(**samples)
    assert [(test.first, test.second) for test in tests] == [("a", "b"), ("a", "c"), ("b", "c")]
    assert [(test.p_value, test.p_holm, test.better) for test in tests] == [
        (pytest.approx(2 / 70), pytest.approx(6 / 70), None)
    ] * 3


def test_rounding_is_no_difference_but_the_ninth_digit_is():
    (rounding,) = ranked(a=[800.0000001] * 8, b=[800.0000002] * 8)
    assert (rounding.p_value, rounding.better) == (1, None)
    assert ranked(a=[800.000001] * 8, b=[800.000002] * 8)[0].better == "a"


def test_a_single_run_is_not_tested():
    assert [(test.first, test.second) for test in ranked(a=[1], b=[1, 2], c=[3, 4])] == [("b", "c")]


def test_igd_plus_counts_only_where_a_front_is_worse():
    best_known = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])
    points = np.array([[0.3, 0.9], [0.8, 0.1]])
    # (0.3, 0.9) is worse than the first by (0.3, 0). (0.8, 0.1) is worse than the others by (0.3, 0) and (0, 0.1).
    assert igd_plus(points, best_known) == pytest.approx((0.3 + 0.3 + 0.1) / 3)
    assert igd_plus(np.array([[0.3, 1.4]]), best_known[:1]) == pytest.approx(0.5)
    assert igd_plus(best_known, best_known) == 0


def test_hypervolume_is_the_area_up_to_the_corner():
    assert hypervolume(np.array([[0.1, 0.6], [0.6, 0.1]])) == pytest.approx(2 * 1.0 * 0.5 - 0.5 * 0.5)


def test_spacing_and_coverage():
    points = np.array([[0, 4], [1, 3], [4, 0.0]])
    assert spacing(points) == pytest.approx(np.std([2, 2, 6], ddof=1))
    assert (spacing(points[:2]), spacing(points[:1])) == (0, None)
    assert coverage(points, np.array([[1, 3], [2, 2], [5, 5], [3, 1.0], [0, 5]])) == 0.6
    assert coverage(points, np.empty((0, 2))) is None


def test_two_points_are_evenly_spaced():
    assert spacing(np.array([[0.0, 1.0], [1.0, 0.0]])) == 0


def test_by_sum_nothing_counts_as_better_than_the_best():
    assert fuzzy_best(np.array([[0.4, 0.4], [-0.5, 0.7], [0.0, 0.6], [-0.1, 0.6]]), RULES["sum"]) == 3


def test_the_fuzzy_best_point_has_the_least_worst_objective_and_then_the_least_sum():
    assert fuzzy_best(np.array([[0.0, 0.6], [0.5, 0.5], [0.5, 0.3], [0.9, 0.0]])) == 2


@pytest.mark.parametrize(("maximise", "wins"), [(False, 3 + 2.5 + 0.5), (True, 1 + 1.5 + 0.5)])
def test_the_effect_size_is_the_share_of_pairs_won_with_ties_as_half(maximise, wins):
    # A run with nothing feasible loses to every feasible one, and ties with another of its kind.
    (test,) = ranked(a=[1, 2, None], b=[2, 3, None], maximise=maximise)
    assert test.effect_size == pytest.approx(wins / 9)
    assert ranked(a=[5, 5], b=[5, 5])[0].effect_size == 0.5


def test_an_effects_magnitude_does_not_depend_on_who_leads():
    words = ["negligible", "small", "small", "medium", "medium", "large"]
    assert [magnitude_of(size) for size in (0.55, 0.56, 0.63, 0.64, 0.70, 0.71)] == words
    assert [magnitude_of(size) for size in (0.45, 0.44, 0.37, 0.36, 0.30, 0.29)] == words
