"""A bound holds for the user's problem, and "proven infeasible" is said only of a problem that has no point."""

import numpy as np
import pandapower as pp
import pytest
from planted import planted_case
from reference import seeds

import moed

WEAK = {"solver": "pso", "particles": 2, "iterations": 1}


def warnings_of(result):
    return " ".join(note for note in result.notes if note.startswith("Warning"))


@pytest.mark.parametrize("seed", seeds(120, quick=6, slow=20))
def test_no_proof_cuts_off_a_point_that_check_accepts(seed):
    case, point = planted_case(seed)
    planted = moed.check(case, **point, tolerance=1e-7)
    assert planted.feasible, planted.violations
    cost = planted.objectives["cost"]
    rounding = 1e-6 * abs(cost)

    found = moed.solve(case, certify=True, time_limit=2)
    assert found.objectives["cost"] <= cost + 10 * rounding
    assert found.lower_bound is not None or "can exchange any amount of power" in warnings_of(found)
    assert (found.lower_bound or -np.inf) <= cost + rounding

    # A search this weak hardly ever meets the cap, and the certificate then tries to prove that no point does.
    try:
        moed.solve(case, limits={"cost": cost + rounding}, certify=True, time_limit=2, **WEAK)
    except moed.InfeasibleError as error:
        message = str(error)
    else:
        message = ""
    assert "proven" not in message
    assert "cannot" not in message


def exporting(c1=10.0, c2=0.02, **columns):
    """A plant without an upper limit beside a grid that pays 30 $/MWh, and 4 MW of load behind a thin line."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.3, 0, max_i_ka=0.2)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="grid"), "ext_grid", 30)
    limits = {"min_p_mw": 0, "max_p_mw": np.nan, "min_q_mvar": 0, "max_q_mvar": 0} | columns
    plant = pp.create_sgen(net, 0, 0, name="plant", controllable=True, **limits)
    net.sgen["max_p_mw"] = limits["max_p_mw"]
    pp.create_poly_cost(net, plant, "sgen", c1, cp2_eur_per_mw2=c2)
    pp.create_load(net, 1, 4)
    return net


def least_cost(price, c1=10.0, c2=0.02, demand=4):
    return price * demand - (price - c1) ** 2 / (4 * c2)


@pytest.mark.parametrize("solver", ["auto", "ipopt", "tvac"])
def test_a_range_that_was_guessed_is_widened_until_it_no_longer_binds(solver):
    found = moed.solve(exporting(), solver=solver, certify=True)
    assert (found.objectives["cost"], found.p_mw[1]) == pytest.approx((least_cost(30), 500), rel=1e-5)
    assert (found.status, warnings_of(found)) == ("optimal", "")


def test_a_cap_beyond_the_guessed_range_is_met():
    found = moed.solve(exporting(), "loss", limits={"cost": 0.99 * least_cost(30)}, certify=True)
    assert found.objectives["cost"] <= 0.99 * least_cost(30)


def test_a_cap_beyond_the_optimum_is_proven_out_of_reach():
    with pytest.raises(moed.InfeasibleError, match="proven infeasible"):
        moed.solve(exporting(), limits={"cost": 1.01 * least_cost(30)}, certify=True)


@pytest.mark.parametrize("caps", [None, {"loss": 1}], ids=["separate", "joined"])
def test_each_periods_price_sets_how_far_the_plant_goes(caps):
    case = moed.load(exporting(), profile={"grid price": [20, 70]})
    found = moed.solve(case, limits=caps, certify=True)
    assert found.objectives["cost"] == pytest.approx(least_cost(20) + least_cost(70), rel=1e-6)
    assert found.status == "optimal"


def test_solvers_on_a_budget_get_a_range_that_holds_the_optimum():
    compared = moed.compare(exporting(), solvers=["tvac"], runs=2, evaluations=2000)
    assert compared.solvers["tvac"].best == pytest.approx(least_cost(30), rel=1e-4)
    case = moed.load(exporting(), units=[moed.Unit("plant", 0, 1e9, emission={"c1": 1})])
    front = moed.pareto(case, ["cost", "emission"], solvers=["mopso"], points=10, evaluations=2000).fronts["mopso"]
    assert front.solutions[0].objectives["cost"] == pytest.approx(least_cost(30), rel=1e-2)


def test_a_trade_that_pays_for_ever_gets_no_bound():
    found = moed.solve(exporting(c2=0), certify=True)
    assert (found.status, found.lower_bound) == ("feasible", None)
    assert "there is no bound, as plant, grid can exchange any amount of power" in warnings_of(found)
    assert "plant ran to the end of the search" in warnings_of(found)
    assert "there is no bound" in warnings_of(moed.check(exporting(c2=0), certify=True))


def test_a_trade_that_gains_nothing_keeps_its_bound():
    found = moed.solve(exporting(c1=30, c2=0), certify=True)
    assert (found.status, found.objectives["cost"]) == ("optimal", pytest.approx(120, abs=1e-5))


def test_a_cost_that_turns_down_far_away_gets_no_bound():
    case = moed.load(exporting(), units=[moed.Unit("plant", 0, 1e9, cost=[0, 40, 0.01, -1e-9])])
    assert moed.solve(case, solver="ipopt", certify=True).lower_bound is None


def test_a_load_without_a_limit_buys_as_much_as_pays():
    net = exporting(max_p_mw=0)
    limits = {"min_p_mw": 0, "max_p_mw": np.inf, "min_q_mvar": 0, "max_q_mvar": 0}
    smelter = pp.create_load(net, 0, 0, controllable=True, **limits)
    # runopp negates the square of a load's cost, so this is 0.01 P**2 - 50 P.
    pp.create_poly_cost(net, smelter, "load", -50, cp2_eur_per_mw2=-0.01)
    found = moed.solve(net, certify=True)
    assert (found.load_p_mw[0], found.status) == (pytest.approx(1000, rel=1e-5), "optimal")


def test_storage_without_a_limit_on_its_power_is_held_only_by_its_energy():
    net = exporting(max_p_mw=0)
    limits = {"min_p_mw": -np.inf, "max_p_mw": np.inf, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, 0, 0, max_e_mwh=900, soc_percent=0, controllable=True, **limits)
    found = moed.solve(moed.load(net, profile={"grid price": [10, 50]}), certify=True)
    assert (found.objectives["cost"], found.status) == (pytest.approx(4 * 60 - 900 * 40, rel=1e-6), "optimal")


def test_a_cap_that_no_search_meets_is_not_called_impossible():
    with pytest.raises(moed.InfeasibleError, match="no point within the caps was found") as failure:
        moed.solve("abido6", limits={"emission": 0.1943}, **WEAK)
    assert "cannot" not in str(failure.value)
    assert moed.solve("abido6", limits={"emission": 0.1943}).feasible


def test_a_branch_that_gives_power_does_not_make_a_demand_impossible():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=45), "ext_grid", 10)
    # An equivalent of a reduced network, whose two directions differ.
    pp.create_impedance(net, 0, 1, rft_pu=0, xft_pu=0.12, rtf_pu=0, xtf_pu=0.1, sn_mva=100)
    pp.create_load(net, 1, 50)
    pp.runpp(net, numba=False)
    assert moed.solve(net).p_mw[0] == pytest.approx(net.res_ext_grid.p_mw[0])


def test_the_time_limit_is_shared_by_all_separate_periods(monkeypatch):
    granted = []
    lower_bound = moed.solvers.certify.certificate.lower_bound

    def recording(model, search, gap, seconds, polish):
        granted.append(seconds)
        return lower_bound(model, search, gap, 1e-9, polish)

    monkeypatch.setattr(moed.solvers.certify.certificate, "lower_bound", recording)
    moed.solve("wood3", demand=np.linspace(500, 900, 40), certify=True, time_limit=1e-3)
    assert sum(granted) <= 1e-3


def test_periods_that_the_time_does_not_reach_leave_no_bound(monkeypatch):
    monkeypatch.setattr(
        moed.api.searches,
        "certificate_of",
        lambda *_: moed.solvers.certify.certificate.Certificate(1e-6, 1e-9, overrun=0),
    )
    day = moed.solve("wood3", demand=np.linspace(500, 900, 40), certify=True)
    assert (day.status, day.lower_bound) == ("feasible", None)
    assert "the time ran out before every period had one; raise --time-limit" in warnings_of(day)
