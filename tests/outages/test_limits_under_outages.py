"""The limits that hold under an outage are the same for `check`, the search and the bound."""

import re
import shlex

import numpy as np
import pandapower as pp
import pytest

import moed


def two_lines(load_mw=80, load_mvar=0, x_ohm=30):
    """A grid at 10 $/MWh feeds a load over two lines without loss. Units at 20 and 50 $/MWh hold the load's voltage."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.9995, max_vm_pu=1.0005)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="grid"), "ext_grid", 10)
    pp.create_lines_from_parameters(net, [0, 0], [1, 1], 1, 0, x_ohm, 0, max_i_ka=9)
    pp.create_load(net, 1, load_mw, load_mvar)
    for name, price in (("mid", 20), ("peak", 50)):
        unit = pp.create_gen(net, 1, 0, name=name, min_p_mw=0, max_p_mw=40, controllable=True)
        pp.create_poly_cost(net, unit, "gen", price)
    return net


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("demand", [None, [80]], ids=["single", "schedule"])
def test_the_slack_may_enter_a_zone_at_the_end_of_its_range(solver, demand):
    case = moed.load(two_lines(), units=[moed.Unit("grid", 0, 70, zones=[(45, 75)])], outages="mid", demand=demand)
    found = moed.solve(case, solver=solver, certify=True)
    # The grid stops at its zone. Without mid it may go on to 70 MW, so mid gives 25 MW.
    assert (found.objectives["cost"], found.status) == (pytest.approx(450 + 500 + 500, rel=1e-6), "optimal")


def with_q_cost(net):
    net.poly_cost.loc[1:, "cq2_eur_per_mvar2"] = 1e-7


def with_curves(net):
    """At the outputs of the optimum, which are 0, these leave the same ranges as the plain limits."""
    net.gen[["pc1_mw", "pc2_mw", "qc1_min_mvar", "qc2_min_mvar"]] = 0.0, 40.0, -1.0, -1.0
    net.gen["qc1_max_mvar"], net.gen["qc2_max_mvar"] = net.gen.max_q_mvar, net.gen.max_q_mvar - 0.5
    net.gen["max_q_mvar"] += 5


@pytest.mark.parametrize("engine", ["batch", "pandapower"])
@pytest.mark.parametrize("complicate", [with_q_cost, with_curves])
def test_units_on_one_bus_offer_their_summed_range_of_q(complicate, engine):
    # The bus needs -1.8 Mvar with both lines, and 2.2 with one. No unit covers that swing alone.
    net = two_lines(load_mvar=-5.8)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 1.0
    net.gen[["min_q_mvar", "max_q_mvar"]] = -1.0, 1.2
    complicate(net)
    case = moed.load(net, outages="line 0", engine=engine)
    assert moed.check(case).feasible
    found = moed.solve(case, solver="ipopt", certify=True)
    assert (found.objectives["cost"], found.status) == (pytest.approx(800, rel=1e-6), "optimal")


@pytest.mark.parametrize("complicate", [with_q_cost, with_curves])
def test_the_summed_range_is_still_a_limit(complicate):
    net = two_lines(load_mvar=-5.8)
    net.gen[["min_q_mvar", "max_q_mvar"]] = -1.0, 1.0
    complicate(net)
    broken = moed.check(moed.load(net, outages="line 0")).violations
    net.line.loc[0, "in_service"] = False
    pp.runpp(net, numba=False)
    assert {limit.where for limit in broken} == {"mid", "peak"}
    assert sum(limit.by for limit in broken) == pytest.approx(net.res_gen.q_mvar.sum() - 2, abs=1e-6)


@pytest.mark.parametrize("lost", ["mid", "peak"])
def test_the_unit_that_is_left_gives_all_of_its_buss_q(lost):
    net = two_lines()
    net.gen[["min_q_mvar", "max_q_mvar"]] = -3.0, 3.0
    with_q_cost(net)
    (broken,) = moed.check(moed.load(net, outages=lost)).violations
    pp.runpp(net, numba=False)
    assert (broken.where != lost, broken.value) == (True, pytest.approx(net.res_gen.q_mvar.sum(), abs=1e-6))
    found = moed.solve(moed.load(net, outages=lost), certify=True)
    assert found.status == "optimal"
    assert [limit.value for limit in found.binding if limit.outage and limit.what == "reactive output"] == [
        pytest.approx(3, abs=1e-4)
    ]


@pytest.mark.parametrize(
    ("load_mvar", "band", "side", "limit"),
    [
        (25, (0.93, 1.01), "lower", 0.93),
        (25, (0.99, 1.2), "lower", 0.95),
        (-35, (0.8, 1.01), "upper", 1.05),
        (-35, (0.99, 1.07), "upper", 1.07),
    ],
)
def test_an_emergency_band_widens_each_side_alone_and_narrows_none(load_mvar, band, side, limit):
    net = two_lines(load_mw=10, load_mvar=load_mvar, x_ohm=34)
    net.gen["in_service"] = False
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    (broken,) = moed.check(moed.load(net, outages="line 0", emergency_vm_pu=band)).violations
    assert (broken.what, broken.side, broken.limit, broken.outage) == ("voltage", side, limit, "line 0 (0-1)")


def feeders():
    """Two towns hang on pairs of lines of 40 MW each, and have no unit."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="grid", max_p_mw=500), "ext_grid", 10)
    pp.create_lines_from_parameters(net, [0, 0, 0], [1, 2, 3], 1, 0, 1, 0, max_i_ka=9, parallel=2)
    net.line["rating_mva"] = 80.0
    pp.create_loads(net, [1, 2, 3], 10, name=["east", "west", "north"])
    return net


@pytest.mark.parametrize("ramp", [None, {"up": 90, "down": 90}], ids=["separate", "joined"])
def test_the_advice_on_outages_works_for_the_whole_schedule(ramp):
    profile = {"east": [30, 45, 30, 30], "west": [30, 30, 30, 58]}
    options = {"profile": profile, "outages": "all", "units": [moed.Unit("grid", 0, 500, ramp=ramp)]}
    with pytest.raises(moed.InfeasibleError, match="The first at fault is period 1") as failure:
        moed.solve(moed.load(feeders(), **options))
    words = shlex.split(str(failure.value).splitlines()[-1])
    rating = float(words[words.index("--emergency-rating") + 1].rstrip("."))
    assert rating == pytest.approx(58 / 40, abs=0.011)
    assert moed.solve(moed.load(feeders(), **options, emergency_rating=rating)).feasible
    assert moed.solve(moed.load(feeders(), **options, except_outages=words[words.index("--except") + 1])).feasible


def test_no_advice_on_outages_is_given_if_a_later_period_fails_without_any():
    case = moed.load(feeders(), profile={"east": [45, 30], "west": [30, 95]}, outages="all")
    with pytest.raises(moed.InfeasibleError, match=r"Apart from any outage, .* line 1 .* in period 1") as failure:
        moed.solve(case)
    assert not re.search("--except|--emergency", str(failure.value))


@pytest.mark.parametrize("outages", [[], ["--outages", "all"]], ids=["intact", "outages"])
def test_check_without_a_point_takes_the_networks_own(cli, outages):
    net = feeders()
    net.load.loc[0, "p_mw"] = 90
    pp.to_json(net, "net.json")
    done = cli("check", "net.json", *outages)
    verdict = "the intact network breaks 1 limit, before any outage" if outages else "1 limit is broken"
    assert (done.exit_code, done.stdout.splitlines()[1]) == (1, f"Infeasible: {verdict}.")
    assert moed.check(net).p_mw == pytest.approx([110])


def test_a_dispatch_has_no_point_of_its_own():
    with pytest.raises(moed.InputError, match="no point is given"):
        moed.check("wood3")
    assert np.ptp([period.p_mw for period in moed.check(feeders(), demand=[30, 60]).periods]) == pytest.approx(30)
