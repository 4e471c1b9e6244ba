"""A plain solve is one snapshot of the same problem as a schedule, and so every method serves both alike."""

import numpy as np
import pytest
from reference import seeds

import moed

DISPATCHES = [("wood3-loss", {}), ("abido6", {"emission": 0.2}), ("gaing6", {}), ("walters3", {})]
NETWORKS = [("ieee30", {}, {}), ("ieee30", {"emission": 0.25}, {}), ("ieee30", {}, {"outages": "1-2"})]


def plain_and_one_period(name, case_options=None, **options):
    case = moed.load(name, **(case_options or {}))
    schedule = moed.load(name, demand=[case.demand_mw], **(case_options or {}))
    assert (case.periods, schedule.periods) == (None, 1)
    return moed.solve(case, **options), moed.solve(schedule, **options)


def prices_of_limits(*solutions):
    limits = [limit for solution in solutions for limit in solution.binding if limit.price is not None]
    return {(limit.what, limit.where, limit.outage): limit.price for limit in limits}


def same(found, expected, **tolerance):
    return found is None if expected is None else found == pytest.approx(expected, **tolerance)


def assert_same(plain, schedule):
    (period,) = schedule.periods
    assert schedule.objectives == pytest.approx(plain.objectives, rel=1e-5)
    assert schedule.objectives["cost"] == pytest.approx(plain.objectives["cost"], rel=1e-8)
    assert same(period.marginal_price, plain.marginal_price, rel=1e-6)
    assert same(period.bus_price, plain.bus_price, rel=1e-5)
    assert prices_of_limits(period, schedule) == pytest.approx(prices_of_limits(plain), rel=1e-3, abs=1e-4)
    assert schedule.lower_bound == pytest.approx(plain.lower_bound, rel=1e-6)
    assert same(schedule.security_cost, plain.security_cost, abs=1e-4)
    assert schedule.status == plain.status


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize(("name", "caps"), DISPATCHES)
def test_one_period_of_a_dispatch_equals_the_plain_solve(name, caps, solver):
    plain, schedule = plain_and_one_period(name, solver=solver, limits=caps, certify=True)
    assert plain.status == "optimal"
    assert_same(plain, schedule)


@pytest.mark.parametrize(("name", "caps", "case_options"), NETWORKS)
def test_one_period_of_a_network_equals_the_plain_solve(name, caps, case_options):
    plain, schedule = plain_and_one_period(name, case_options, limits=caps, certify=True, gap=1e-3)
    assert None not in (plain.bus_price, plain.lower_bound)
    assert_same(plain, schedule)


@pytest.mark.slow
def test_one_period_is_divided_as_the_plain_solve_is():
    plain, schedule = plain_and_one_period("ieee30", certify=True)
    assert (plain.status, schedule.status) == ("optimal", "optimal")


@pytest.mark.parametrize("seed", seeds(40, quick=5))
def test_ipopt_meets_the_closed_form_of_a_plain_dispatch(seed):
    rng = np.random.default_rng(seed)
    c1, c2 = rng.uniform(7, 8, 4), rng.uniform(0.01, 0.02, 4)
    units = [moed.Unit(f"G{k}", 0, 500, cost=moed.Polynomial(c1=c1[k], c2=c2[k])) for k in range(4)]
    # The first unit is held at its limit, and the others share the rest at one incremental cost.
    units[0] = moed.Unit("G0", 0, 20, cost=units[0].cost)
    price = (400 - 20 + (c1 / (2 * c2))[1:].sum()) / (1 / (2 * c2))[1:].sum()

    found = moed.solve(units, demand=400, solver="ipopt")
    assert found.converged
    assert found.p_mw == pytest.approx([20, *((price - c1) / (2 * c2))[1:]], abs=1e-5)
    assert found.marginal_price == pytest.approx(price)
    assert prices_of_limits(found) == pytest.approx({("output", "G0", None): price - c1[0] - 2 * c2[0] * 20})


def test_ipopt_agrees_with_lambda_iteration_on_a_dispatch_with_losses():
    by_ipopt, by_lambda = (moed.solve("wood3-loss", solver=solver) for solver in ("ipopt", "lambda"))
    assert by_ipopt.p_mw == pytest.approx(by_lambda.p_mw, abs=1e-4)
    assert by_ipopt.marginal_price == pytest.approx(by_lambda.marginal_price, rel=1e-6)


def test_a_dispatch_at_a_new_demand_equals_one_that_is_loaded_there():
    derived, loaded = moed.load(moed.load("wood3-loss"), demand=700), moed.load("wood3-loss", demand=700)
    assert derived._problem.summary == loaded._problem.summary
    assert moed.solve(derived, solver="ipopt").p_mw == moed.solve(loaded, solver="ipopt").p_mw


@pytest.mark.parametrize("demand", [None, [250, 283.4]])
@pytest.mark.parametrize("solver", ["auto", "ipopt", "tvac"])
def test_the_plain_optimum_is_that_of_the_case_without_outages(solver, demand):
    options = {"particles": 30, "iterations": 40} if solver == "tvac" else {}
    secure = moed.solve(moed.load("ieee30", outages="2-5", demand=demand), solver=solver, **options)
    plain = moed.solve("ieee30", demand=demand).objectives["cost"]
    assert secure.plain_optimum == pytest.approx(plain, rel=1e-7)
    assert secure.security_cost == pytest.approx(secure.objectives["cost"] - plain, abs=1e-3)


def test_ipopt_gives_the_marginal_price_of_a_dispatch_with_zones():
    found = moed.solve("gaing15", solver="ipopt")
    above, below = (moed.solve("gaing15", demand=2630 + step).objectives["cost"] for step in (0.1, -0.1))
    assert found.marginal_price == pytest.approx((above - below) / 0.2, rel=1e-5)
