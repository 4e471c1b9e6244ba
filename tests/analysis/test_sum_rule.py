"""The rule sum, on a case with a closed form, and the compromise on a front."""

import numpy as np
import pytest
from reference import FRONT_SCALE

import moed
from moed.analysis.satisfaction import Preferences, Scale
from moed.results.solution import Solution

# With P MW from A, the cost is 7500 + 4 (P - 75)^2 and the emission 7500 + 4 (P - 25)^2.
UNITS = [moed.Unit(name, 0, 100, cost={"c2": a}, emission={"c2": b}) for name, a, b in (("A", 1, 3), ("B", 3, 1))]
CASE = moed.load(UNITS, demand=100)
# The emission's range is three times as wide, so the sum is greatest where 3 (P - 75) + (P - 25) = 0.
UNEQUAL = {"emission": (7500, 37500)}


@pytest.mark.parametrize(
    ("goals", "p_mw", "satisfaction"),
    [
        ({}, 50, 0.75),
        (UNEQUAL, 62.5, (0.9375 + 0.8125) / 2),
        # Below a cost of 11100 there is nothing to gain, though its membership is the steeper.
        ({"cost": (11100, 12100)}, 45, (1 + 0.84) / 2),
    ],
)
def test_the_sum_is_greatest_where_the_closed_form_has_it(goals, p_mw, satisfaction):
    deal = moed.compromise(CASE, goals=goals, rule="sum", certify=True)
    assert deal.solution.p_mw[0] == pytest.approx(p_mw, abs=1e-2)
    assert [deal.satisfaction, deal.upper_bound] == pytest.approx([satisfaction] * 2, abs=1e-6)
    assert deal.satisfaction == pytest.approx(np.mean(list(deal.memberships.values())))
    assert (deal.rule, deal.notes, deal.solution.status) == ("sum", (), "optimal")


def test_an_objective_beyond_its_worst_counts_against_the_mean():
    deal = moed.compromise(
        CASE, goals={"cost": (7500, 12500), "emission": (5000, 10000)}, limits={"cost": 9100}, rule="sum"
    )
    assert deal.memberships == pytest.approx({"cost": 0.68, "emission": 0}, abs=1e-5)
    assert deal.satisfaction == pytest.approx((0.68 - 0.22) / 2, abs=1e-5)
    assert deal.notes == ("emission is at or beyond its worst, and any excess counts against the mean.",)


def test_beating_a_goal_earns_nothing():
    scale = Scale({"cost": (100, 200), "emission": (1, 2)}, Preferences(rule="sum"))
    point = Solution(objectives={"cost": 50, "emission": 1.5}, p_mw=(), loss_mw=None)
    assert (scale.satisfaction(point), Preferences().recorded_rule) == (0.75, None)


def test_an_objective_without_conflict_counts_in_full():
    deal = moed.compromise(CASE, ["cost", "emission", "loss"], rule="sum", certify=True)
    assert [deal.satisfaction, deal.upper_bound] == pytest.approx([2.5 / 3] * 2, abs=1e-6)


@pytest.mark.parametrize(("rule", "p_mw"), [("sum", 62.5), ("max-min", (25 + 75 * 3**0.5) / (1 + 3**0.5))])
def test_autos_front_holds_the_compromise_of_either_rule_and_its_extremes(rule, p_mw):
    found = moed.pareto(CASE, solvers=["auto"], points=4, goals=UNEQUAL, rule=rule)
    front = found.fronts["auto"]
    outputs = [point.p_mw[0] for point in front.solutions]
    assert outputs[front.compromise] == pytest.approx(p_mw, abs=1e-2)
    assert (len(outputs), outputs[0], outputs[-1]) == (4, pytest.approx(75, abs=1e-2), pytest.approx(25, abs=1e-2))
    assert found.rule == (rule if rule == "sum" else None)


def test_a_front_of_two_points_keeps_its_extremes():
    front = moed.pareto(CASE, solvers=["auto"], points=2).fronts["auto"]
    assert [point.p_mw[0] for point in front.solutions] == pytest.approx([75, 25], abs=1e-2)


def test_autos_front_on_ieee30_holds_the_true_compromise(ieee30):
    front = moed.pareto(ieee30, solvers=["auto"], points=12).fronts["auto"]
    best, worst = np.array(list(FRONT_SCALE.values())).T
    values = np.array([[point.objectives[name] for name in FRONT_SCALE] for point in front.solutions])
    assert ((worst - values) / (worst - best)).min(axis=1).max() == pytest.approx(0.762488, abs=1e-5)


def test_comparisons_and_commands_take_the_rule(cli):
    compared = moed.compare(CASE, "satisfaction", goals=UNEQUAL, rule="sum", solvers=["auto"], runs=1)
    assert (compared.rule, compared.solvers["auto"].best) == ("sum", pytest.approx(0.875))
    done = cli("compromise", "abido6", "--rule", "sum", "--solver", "lambda", "--out", "results")
    assert "the satisfaction is the mean membership" in done.stdout
    assert "--rule sum" in moed.read_result("results").command
    assert "rule" not in moed.compromise(CASE).to_dict()
    with pytest.raises(moed.InputError, match=r"unknown rule 'maxmin'\. Did you mean 'max-min'"):
        moed.compromise(CASE, rule="maxmin")
    with pytest.raises(moed.InputError, match="rule apply only to the objective satisfaction"):
        moed.compare(CASE, rule="sum")
