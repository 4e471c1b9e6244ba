"""Dispatch that survives outages: known optima, a closed form, and every way of running."""

import json

import numpy as np
import pandapower as pp
import pytest
from reference import broken_limits, pglib_path, seeds

import moed

FIVE = "1-2,1-3,2-5,3-4,4-6"
# From a separate Ipopt model of the same problem.
OPTIMA = [
    ({"outages": "1-2"}, 822.4117),
    ({"outages": "1-3"}, 819.3011),
    ({"outages": "2-5"}, 807.2829),
    ({"outages": FIVE}, 823.6500),
    ({"outages": "all", "except_outages": "10-20,28-27"}, 823.6538),
    ({"outages": "10-20", "emergency_rating": 1.05}, 799.3227),
]
INTACT_GOALS = {"cost": (799.322653, 932.967215), "emission": (0.218325, 0.369433), "vpi": (0.038974, 0.377566)}


@pytest.fixture(scope="module")
def five():
    return moed.load("ieee30", outages=FIVE)


@pytest.fixture(scope="module")
def secure(five):
    return moed.solve(five)


def corridor(**grid_limits):
    """Power at 10 $/MWh, two lossless lines of 40 MW, and a load of 70 MW beside units at 30 and 50 $/MWh."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="grid", **grid_limits), "ext_grid", 10)
    pp.create_line_from_parameters(net, 0, 1, 10, 0, 0.4, 0, max_i_ka=1, parallel=2)
    net.line["rating_mva"] = 80.0
    pp.create_load(net, 1, 70)
    for name, price, most_mw in (("town", 30, 25), ("peak", 50, 60)):
        unit = pp.create_gen(net, 1, 0, name=name, min_p_mw=0, max_p_mw=most_mw, controllable=True)
        pp.create_poly_cost(net, unit, "gen", price)
    return net


def on_corridor(net=None, **options):
    return moed.load(corridor() if net is None else net, **{"branch_limit": "mw", "outages": "all"} | options)


@pytest.mark.slow
@pytest.mark.parametrize(("options", "cost"), OPTIMA, ids=str)
@pytest.mark.parametrize("seed", seeds(10))
def test_the_optima_on_ieee30(options, cost, seed):
    found = moed.solve(moed.load("ieee30", **options), seed=seed)
    assert (found.objectives["cost"], found.converged) == (pytest.approx(cost, abs=2e-3), True)
    assert (found.plain_optimum, found.security_cost) == pytest.approx((799.3227, cost - 799.3227), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(10))
def test_the_compromise_on_the_intact_goals(five, seed):
    deal = moed.compromise(five, goals=INTACT_GOALS, seed=seed)
    assert (deal.satisfaction, deal.solution.plain_optimum) == pytest.approx((0.760620, 0.762488), abs=2e-5)
    assert deal.payoff["cost"].objectives["cost"] == pytest.approx(823.65, abs=2e-3)


@pytest.mark.parametrize("seed", seeds(10))
def test_all_outages_name_the_two_that_block_and_what_helps(cli, seed):
    done = cli("solve", "ieee30", "--outages", "all", "--seed", str(seed), "--json")
    assert done.exit_code == 1
    assert "--except 10-20,28-27 " in done.stderr
    assert "--emergency-rating 1.02 would admit 10-20." in done.stderr
    result = json.loads(done.stdout)
    assert [check["name"] for check in result["outages"] if not check["secure"]] == ["10-20", "28-27"]
    assert result["case"]["security"]["skipped"] == ["line 27 (25-26)", "trafo 2 (11-9)", "trafo 5 (12-13)"]


def test_the_advice_keeps_what_was_excepted_already():
    with pytest.raises(moed.InfeasibleError, match="--except 28-27,10-20 leaves"):
        moed.solve(moed.load("ieee30", outages="2-6,10-20,28-27", except_outages="28-27"))


@pytest.mark.slow
def test_an_outage_that_was_given_up_is_tried_again_and_the_rest_can_be_secured():
    path = pglib_path("pglib_opf_case30_as")
    with pytest.raises(moed.InfeasibleError) as raised:
        moed.solve(moed.load(path, outages="all"))
    blocking = [check.name for check in raised.value.closest.outages if not check.secure]
    assert len(blocking) == 4
    assert moed.solve(moed.load(path, outages="all", except_outages=blocking)).converged


def test_no_rating_admits_28_27_but_a_wider_band_of_voltages_with_it_does():
    with pytest.raises(moed.InfeasibleError, match=r"(?s)outage of trafo 6 \(28-27\).*--emergency-vm-pu") as raised:
        moed.solve(moed.load("ieee30", outages="28-27", emergency_rating=1.3))
    assert "--emergency-rating" not in str(raised.value)
    found = moed.solve(moed.load("ieee30", outages="28-27", emergency_rating=1.3, emergency_vm_pu=(0.9, 1.1)))
    assert 0.9 <= found.outages[0].lowest_vm_pu < 0.95 <= min(found.bus_vm_pu)


def test_the_secure_point_holds_in_pandapower_and_says_which_outages_bind(secure):
    assert [check.name for check in secure.outages if check.binds] == ["1-2", "2-5", "3-4"]
    for line in (0, 1, 3, 4, 6):
        net = secure.to_pandapower()
        net.line.loc[line, "in_service"] = False
        pp.runpp(net, numba=False)
        assert broken_limits(net) == []


@pytest.mark.slow
def test_the_plain_optimum_fails_under_nine_outages_in_the_report(cli, tmp_path):
    cli("solve", "ieee30", "--out", "plain")
    done = cli("check", "ieee30", "plain", "--outages", "all", "--out", "analysis")
    assert (done.exit_code, "Not secure under 9 of 38 outages" in done.stdout) == (1, True)
    rows = (tmp_path / "analysis" / "outages.csv").read_text().splitlines()
    assert (len(rows), rows[1].split(",")[:2]) == (39, ["line 0 (1-2)", "breaks"])
    assert (tmp_path / "analysis" / "outages.png").is_file()
    assert "--outages all" in moed.read_result(tmp_path / "analysis").command


def test_plain_tvac_finds_a_secure_point(five):
    found = moed.solve(five, solver="tvac")
    assert 823.649 < found.objectives["cost"] < 1.01 * 823.65
    assert found.plain_optimum == pytest.approx(799.3227, abs=1e-3)


def test_prices_are_the_slopes_of_the_secure_optimum():
    found = moed.solve(on_corridor())
    assert found.bus_price == pytest.approx([10, 50], abs=1e-4)
    (rating,) = [limit for limit in found.binding if limit.outage]
    assert (rating.limit, rating.price) == pytest.approx((40, 40), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "p_mw"),
    [
        ({}, [40, 25, 5]),
        ({"emergency_rating": 1.25}, [50, 20, 0]),
        ({"engine": "pandapower"}, [40, 25, 5]),
        ({"outages": "none", "emergency_rating": 1.25}, [70, 0, 0]),
    ],
)
def test_one_circuit_must_carry_the_import(options, p_mw):
    assert moed.solve(on_corridor(**options), solver="ipopt").p_mw == pytest.approx(p_mw, abs=1e-4)


def test_the_slack_keeps_room_for_a_lost_unit_and_the_bound_knows_it():
    """The grid gives at most 55 MW, so 15 MW must come from units other than the one that is lost."""
    found = moed.solve(on_corridor(corridor(min_p_mw=0, max_p_mw=55), outages="town,peak"), certify=True)
    assert (found.p_mw, found.status) == (pytest.approx([40, 15, 15], abs=1e-4), "optimal")
    assert found.lower_bound == pytest.approx(1600, rel=1e-6)


@pytest.mark.slow
def test_a_bound_uses_the_outages_and_can_prove_that_nothing_is_secure(five):
    found = moed.solve(five, certify=True, time_limit=2)
    assert 820 < found.lower_bound <= found.objectives["cost"]
    with pytest.raises(moed.InfeasibleError, match=r"(?s)proven infeasible.*without line 0"):
        moed.solve(on_corridor(demand=140), certify=True)


def test_a_cap_that_only_security_puts_out_of_reach_is_named():
    with pytest.raises(moed.InfeasibleError, match="no point within the caps was found"):
        moed.solve(on_corridor(), limits={"cost": 1000})


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_outages_apply_to_every_separate_period(jobs):
    found = moed.solve(on_corridor(demand=[30, 60, 70, 45]), jobs=jobs, certify=True)
    assert [period.p_mw[0] for period in found.periods] == pytest.approx([30, 40, 40, 40], abs=1e-4)
    assert (found.status, found.plain_optimum) == ("optimal", pytest.approx(2050))
    assert [period.outages[0].binds for period in found.periods] == [False, True, True, True]


@pytest.mark.slow
def test_outages_apply_to_joined_periods_and_name_the_first_that_fails(tmp_path):
    net = corridor()
    limits = {"min_p_mw": -10, "max_p_mw": 10, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, 1, 0, max_e_mwh=20, soc_percent=0, controllable=True, **limits)
    found = moed.solve(on_corridor(net, demand=[30, 70]), certify=True)
    assert np.array([period.p_mw for period in found.periods]) == pytest.approx(
        np.array([[40, 0, 0], [40, 20, 0]]), abs=1e-4
    )
    assert found.status == "optimal"
    found.save(tmp_path)
    assert moed.read_result(tmp_path).to_dict() == found.to_dict()
    with pytest.raises(moed.InfeasibleError, match=r"no secure schedule.*period 1.*outage of line 0"):
        moed.solve(on_corridor(net, demand=[30, 140]))


def test_a_python_objective_is_searched_securely():
    case = on_corridor().with_objective("own", lambda state: state.cost)
    assert moed.solve(case, "own", particles=20, iterations=20).objectives["own"] == pytest.approx(1400, rel=1e-6)


def test_a_zone_and_a_valve_point_under_an_outage_against_a_grid():
    town = moed.Unit("town", 0, 25, cost={"c1": 30}, valve={"e": 80, "f": 0.3}, zones=[(22, 24)])
    found = moed.solve(on_corridor(units=[town]))
    town_mw = np.r_[np.linspace(0, 22, 20001), np.linspace(24, 25, 1001)]
    costs = 400 + 30 * town_mw + np.abs(80 * np.sin(0.3 * town_mw)) + 50 * (30 - town_mw)
    assert found.objectives["cost"] == pytest.approx(costs.min(), abs=0.02)


@pytest.mark.slow
def test_fronts_and_comparisons_hold_only_secure_points():
    dirty = moed.Unit("town", 0, 25, emission={"c1": 1})
    case = on_corridor(units=[dirty])
    fronts = moed.pareto(case, ["cost", "emission"], points=5, evaluations=300)
    assert all(point.p_mw[0] < 40.001 for front in fronts.fronts.values() for point in front.solutions)
    assert min(point.objectives["cost"] for point in fronts.fronts["auto"].solutions) == pytest.approx(1400)
    compared = moed.compare(case, solvers=["auto", "pymoo-de"], runs=1, evaluations=1500)
    assert [solver.best for solver in compared.solvers.values()] == pytest.approx([1400, 1400], rel=1e-2)
    empty = moed.pareto(on_corridor(units=[dirty], demand=140), ["cost", "emission"], points=3, evaluations=100)
    assert "the outage of line 0 (0-1)" in " ".join(empty.notes)


@pytest.mark.slow
def test_case_files_and_studies_name_outages(tmp_path):
    on_corridor(emergency_rating=1.25, emergency_vm_pu=(0.9, 1.1)).save(tmp_path / "case.toml")
    (tmp_path / "study.toml").write_text(
        'cases = ["case.toml"]\nsolvers = ["ipopt"]\nruns = 1\n'
        '[[experiments]]\n[[experiments]]\nemergency_rating = 1\n[[experiments]]\noutages = ["peak"]'
    )
    study = moed.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert [each.solvers["ipopt"].best for each in study.experiments] == pytest.approx([1100, 1400, 700])
