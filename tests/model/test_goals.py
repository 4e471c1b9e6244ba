"""Memberships and goals, against values worked by hand."""

import numpy as np
import pytest

import moed
from moed.core.evaluation import Evaluation
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import conflicts, membership, span_of

RANGES = {"a": (10, 20), "b": (0, 1)}


def scored(goal, *rows, violation=0.0):
    objectives = np.array(rows, dtype=float)
    evaluation = Evaluation(objectives, np.empty((len(rows), 0)), np.full(len(rows), violation))
    values, violations = goal.score(evaluation)
    return values.tolist(), violations.tolist()


def test_memberships_are_clipped_but_the_goal_is_not():
    assert [membership(value, 10, 20) for value in (5, 10, 12.5, 20, 25)] == [1, 1, 0.75, 0, 0]
    assert Criterion.max_min(RANGES).terms(np.array([[30.0, 0.25]]))[0] == pytest.approx([1, -0.75])


def test_the_value_of_a_max_min_is_minus_the_least_membership():
    goal = Criterion.max_min(RANGES)
    values, violations = scored(goal, [12, 0.5], [17, 0.1])
    assert [goal.shown(value) for value in values] == pytest.approx([0.5, 0.3])
    assert violations == [0, 0]
    assert (goal.label, goal.maximised, goal.term_count, goal.is_weighted_sum) == ("satisfaction", True, 2, False)


def test_one_objective_is_minimised_as_it_is():
    goal = Criterion.minimise("cost")
    assert scored(goal, [7.0]) == ([7], [0])
    assert (goal.shown(7), goal.label, goal.maximised) == (7, "cost", False)
    assert (goal.is_weighted_sum, goal.with_cost, Criterion.minimise("loss").with_cost) == (True, True, False)


def test_a_fronts_terms_are_its_objectives():
    goal = Criterion.each_of(["a", "b"], {"c": 1})
    assert goal.terms(np.array([[3.0, 4.0, 5.0]])).tolist() == [[3, 4]]


def test_a_cap_adds_its_relative_excess_to_the_violation():
    goal = Criterion.minimise("a", {"b": 200, "c": -4, "d": 0})
    values, violations = scored(goal, [1, 200, -4, 0], [2, 210, -5, 0], [3, 100, -3, 0.002], violation=0.5)
    assert values == [1, 2, 3]
    assert violations == pytest.approx([0.5, 0.55, 0.5 + 0.25 + 2])
    assert violations[0] == 0.5
    assert not goal.is_weighted_sum
    with pytest.raises(moed.InputError, match="the limit on b"):
        Criterion.minimise("a", {"b": np.nan})


def test_only_rounding_may_pass_a_cap_and_solvers_stop_just_under_it():
    _, violations = scored(Criterion.minimise("a", {"b": 1}), [0, 1 + 5e-11], [0, 1 + 5e-10])
    assert violations[0] == 0 < violations[1]
    emission = moed.solve("abido6", limits={"emission": 0.2}).objectives["emission"]
    assert -1e-8 < emission / 0.2 - 1 <= 1e-10


@pytest.mark.parametrize(
    ("best", "worst", "expected"),
    [
        (800, 800.001, True),
        (800, 800.00001, False),
        (-800.00001, -800, False),
        (0, 1e-8, True),
        (0, 1e-10, False),
        (5, 5, False),
    ],
)
def test_a_range_as_narrow_as_solver_noise_is_no_conflict(best, worst, expected):
    assert conflicts(best, worst) == expected


def test_an_objective_without_a_range_is_held_at_its_best():
    goal = Criterion.max_min({"a": (10, 20), "b": (500, 500)})
    values, violations = scored(goal, [12, 500.0004], [12, 500.0006])
    assert values == pytest.approx([-0.8, -0.8])
    assert violations[0] == 0 < violations[1]
    assert [membership(value, 500, 500) for value in (400, 500.0009, 500.0011)] == [1, 1, 0]
    assert (span_of(10, 30), span_of(500, 500)) == (20, 500)
    assert Criterion.max_min({"a": (10, 20), "b": (500, 500)}, {"b": 450}).caps == {"b": 450}


def test_with_no_range_at_all_the_first_objective_leads_the_way():
    goal = Criterion.max_min({"a": (10, 10), "b": (5, 5)})
    assert goal.terms(np.array([[10, 5], [12, 4]])).tolist() == [[pytest.approx(1)], [pytest.approx(1.2)]]


def test_a_tie_break_adds_the_scaled_sum_and_leaves_the_goal_alone():
    goal = Criterion.minimise("a")
    pulled = goal.with_tie_break({"a": (10, 20), "b": (2, 6)}, share=0.01)
    assert scored(pulled, [15, 5])[0] == pytest.approx([15 + 0.01 * (0.5 + 0.75)])
    assert scored(goal, [15])[0] == [15]
