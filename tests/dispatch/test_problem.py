import numpy as np
import pytest
from generated import cost_of, loss_of, random_case
from hypothesis import given
from hypothesis import strategies as st

import moed


def unit(name, low, high, c1=1.0, c2=0.01, **fields):
    return moed.Unit(name, low, high, cost={"c1": c1, "c2": c2}, **fields)


@given(st.integers(0, 10_000), st.integers(1, 12), st.booleans())
def test_repair_ends_balanced_and_allowed(seed, count, with_slack):
    (case, losses), rng = random_case(seed, count), np.random.default_rng(seed)
    p_mw = case._problem.repair(rng.uniform(-100, 700, (20, count)), rng.random(20) if with_slack else None)
    assert p_mw.sum(axis=1) - loss_of(losses, p_mw) == pytest.approx(np.full(20, case.demand_mw), abs=1e-7)
    assert all(np.isfinite(cost_of(own, outputs)).all() for own, outputs in zip(case.units, p_mw.T, strict=True))


def test_a_drawn_slack_alone_closes_the_balance():
    x = np.array([[400.0, 300.0, 140.0]] * 2)
    assert moed.load("wood3")._problem.repair(x, np.array([0.0, 0.9])).tolist() == [[410, 300, 140], [400, 300, 150]]


def test_lambda_matches_the_closed_form():
    found = moed.solve("wood2", solver="lambda")
    assert (*found.p_mw, found.marginal_price) == pytest.approx((130, 120, 7.6))


@pytest.mark.parametrize(("name", "objective"), [("wood3-loss", "cost"), ("sulin20", "cost"), ("abido6", "emission")])
def test_the_marginal_price_is_the_slope_of_the_optimum(name, objective):
    case = moed.load(name)
    less, middle, more = (
        moed.solve(case, objective, solver="lambda", demand=case.demand_mw + step) for step in (-0.01, 0, 0.01)
    )
    assert middle.marginal_price == pytest.approx(
        (more.objectives[objective] - less.objectives[objective]) / 0.02, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "feature"),
    [("walters3", "valve points"), ("gaing6", "zones"), ("chiang10", "fuels"), ("ieee30", "network")],
)
def test_lambda_refuses_by_name(name, feature):
    with pytest.raises(moed.InputError, match=feature):
        moed.solve(name, solver="lambda")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"certify": True},
        {"solver": "lambda"},
        {"solver": "tvac", "refine": True},
        {"solver": "pymoo-de", "iterations": 80},
    ],
)
@pytest.mark.parametrize(
    ("units", "demand", "expected"),
    [
        ([unit("A", 30, 30), unit("B", 0, 100)], 80, (30, 50)),
        ([unit("A", 10, 100)], 42, (42,)),
        ([unit("A", 42, 42)], 42, (42,)),
        ([unit("A", 0, 60, 2, 0), unit("B", 0, 60, 1, 0)], 100, (40, 60)),
        ([unit("A", 10, 60), unit("B", 10, 70)], 130, (60, 70)),
        ([unit("A", 10, 60), unit("B", 10, 70)], 20, (10, 10)),
    ],
)
def test_edge_cases_solve(units, demand, expected, options):
    assert moed.solve(units, demand=demand, **options).p_mw == pytest.approx(expected, abs=1e-4)


def test_losses_per_unit_equal_losses_per_mw():
    units, b = moed.load("wood3").units, np.diag([3e-5, 9e-5, 1.2e-4])
    per_mw = moed.load(units, demand=850, losses=moed.Losses(b, [0.01, 0, 0], 0.5))
    per_unit = moed.load(units, demand=850, losses=moed.Losses(100 * b, [0.01, 0, 0], 0.005, base_mva=100))
    assert [moed.check(case, p_mw=[400, 300, 100]).loss_mw for case in (per_mw, per_unit)] == pytest.approx(
        [18.6, 18.6]
    )


@pytest.mark.parametrize(
    ("losses", "message"),
    [
        ([[1e-5, 0]], "B has 1 rows of 2"),
        (np.diag([1e-5, np.nan, 1e-5]), "B, row 2, column 2"),
        (np.eye(3) * 0.01, "per unit"),
    ],
)
def test_bad_losses_are_named(losses, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load("wood3", losses=losses)


def test_a_demand_that_cannot_be_served():
    with pytest.raises(moed.InfeasibleError, match="deliver 300 to 1200 MW"):
        moed.solve("wood3", demand=1201)
    with pytest.raises(moed.InfeasibleError, match="balance of the system is 10 MW") as raised:
        moed.solve([unit("A", 10, 100, zones=[(40, 60)])], demand=50)
    assert not raised.value.closest.feasible


def test_equal_costs_leave_the_cleaner_unit_running():
    units = [
        unit(name, 0, 100, price, 0, emission={"c1": rate})
        for name, price, rate in (("A", 1, 3), ("B", 1, 2), ("C", 5, 1))
    ]
    assert moed.compromise(units, demand=100).payoff["cost"].p_mw == pytest.approx((0, 100, 0), abs=1e-5)


@pytest.mark.parametrize("solver", ["auto", "tvac"])
def test_objectives_that_do_not_conflict(solver):
    units = [unit(name, 0, 100, price, 0, emission={"c1": price}) for name, price in (("A", 1), ("B", 2))]
    assert moed.compromise(units, demand=120, solver=solver).satisfaction == 1
