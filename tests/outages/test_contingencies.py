"""A point under outages, against pandapower's contingency analysis and plain load flows."""

import copy
from functools import partial

import by_runopp
import numpy as np
import pandapower as pp
import pytest
from pandapower.contingency import run_contingency
from reference import seeds

import moed
from moed.solvers.security.stages import outage_excess

RUNPP = partial(pp.runpp, numba=False, lightsim2grid=False)


def substation():
    """A ring with a coupler, an open line, two parallel lines, and two three-winding transformers."""
    net = pp.create_empty_network()
    pp.create_buses(net, 6, 110, index=[0, 1, 2, 3, 4, 9], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_buses(net, 3, [20, 10, 20], index=[10, 11, 12], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.02, name="grid")
    line = partial(pp.create_line, net, std_type="149-AL1/24-ST1A 110.0", max_loading_percent=100)
    for first, second, km in ((0, 1, 20), (0, 1, 26), (2, 3, 15), (3, 0, 30), (1, 4, 9), (4, 3, 12), (2, 9, 5)):
        line(first, second, km)
    pp.create_switch(net, 4, line(0, 4, 40, name="spare"), "l", closed=False)
    pp.create_switch(net, 1, 2, "b")
    for bus in (3, 4):
        pp.create_transformer3w(net, bus, 10, 11, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_transformer(net, 9, 12, "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_loads(net, [2, 10, 11, 12], [30, 18, 22, 8], [8, 5, 6, 2])
    limits = {"min_p_mw": 0, "max_p_mw": 40, "min_q_mvar": -30, "max_q_mvar": 30, "controllable": True}
    pp.create_gen(net, 4, 15, vm_pu=1.01, name="mill", **limits)
    pp.create_gen(net, 3, 5, vm_pu=1.01, name="left", **limits)
    pp.create_gen(net, 3, 6, vm_pu=1.01, name="right", **limits)
    pp.create_sgen(net, 11, 7, 2, name="roof", **limits)
    return net


def place_of(check):
    table, index, _ = check.outage.split(" ", 2)
    return table, int(index)


def by_run_contingency(net, places):
    """The greatest loading and the range of voltages over some outages."""
    cases = {table: {"index": [index for name, index in places if name == table]} for table, _ in places}
    found = run_contingency(copy.deepcopy(net), cases, contingency_evaluation_function=RUNPP, raise_errors=True)
    loadings = np.concatenate([found[table]["max_loading_percent"] for table in found if table != "bus"])
    return [np.nanmax(loadings), np.nanmin(found["bus"]["min_vm_pu"]), np.nanmax(found["bus"]["max_vm_pu"])]


def figures_of(check):
    return [check.loading_percent, check.lowest_vm_pu, check.highest_vm_pu]


@pytest.mark.parametrize(
    ("make", "counts"),
    [
        (substation, (9, 2)),
        pytest.param(pp.networks.case30, (38, 3), marks=pytest.mark.sweep),
        pytest.param(pp.networks.case_ieee30, (38, 3), marks=pytest.mark.sweep),
        pytest.param(pp.networks.case118, (177, 9), marks=pytest.mark.sweep),
    ],
)
def test_each_outage_agrees_with_run_contingency(make, counts):
    net = make()
    found = moed.check(moed.load(net, outages="all"))
    assert (len(found.outages), len(found.case.security.skipped)) == counts
    for check in found.outages:
        assert figures_of(check) == pytest.approx(by_run_contingency(net, [place_of(check)]), abs=1e-6), check.outage


def test_one_of_several_circuits_in_a_row_goes_out_alone():
    two_rows, one_row = substation(), substation()
    two_rows.line.loc[1, "length_km"] = 20
    one_row.line = one_row.line.drop(1)
    one_row.line.loc[0, "parallel"] = 2
    (check,) = moed.check(moed.load(one_row, outages="0-1")).outages
    assert figures_of(check) == pytest.approx(by_run_contingency(two_rows, [("line", 1)]), abs=1e-6)
    assert [check.name for check in moed.check(moed.load(two_rows, outages="1-0")).outages] == ["line 0", "line 1"]


@pytest.mark.parametrize(("name", "table", "index"), [("mill", "gen", 0), ("left", "gen", 1), ("roof", "sgen", 0)])
def test_the_loss_of_a_unit_against_a_plain_load_flow(name, table, index):
    net = substation()
    (check,) = moed.check(moed.load(net, outages=name)).outages
    net[table].loc[index, "in_service"] = False
    RUNPP(net)
    loading = max(net[f"res_{each}"].loading_percent.max() for each in ("line", "trafo", "trafo3w"))
    assert figures_of(check) == pytest.approx([loading, net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()], abs=1e-6)


def assert_engines_agree(source, **options):
    fast, slow = (moed.load(source, engine=engine, **options)._problem for engine in ("batch", "pandapower"))
    base = fast.snapshots.system.network.controls.base
    x = fast.repair(base + 0.05 * (fast.domain.sample(3, np.random.default_rng(0)) - base))
    ours, theirs = (problem.snapshots.system.screen.worst_by_outage(x) for problem in (fast, slow))
    both_converge = (ours < 100) & (theirs < 100)
    assert both_converge.mean() > 0.5
    assert ours[both_converge] == pytest.approx(theirs[both_converge], abs=1e-6)
    return fast, slow, x


def test_the_engines_agree_on_every_limit_with_taps_circuits_and_units():
    net = substation()
    net.line.loc[2, "parallel"] = 3
    fast, slow, x = assert_engines_agree(net, outages="all,mill,left,roof", controls="outputs,voltages,taps")
    assert fast.evaluate(x, ["loss"]).constraints == pytest.approx(slow.evaluate(x, ["loss"]).constraints, abs=1e-6)


def test_the_engines_agree_when_a_transformer_with_a_tap_is_lost():
    assert_engines_agree("ieee30", outages="6-9,4-12,28-27,1-2")


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(60, quick=3))
def test_a_secure_point_of_a_random_network_survives_each_outage_in_pandapower(seed):
    given = by_runopp.RandomNetwork(seed).net
    case = moed.load(given, outages="all")
    try:
        found = moed.solve(case, solver="ipopt")
    except moed.InfeasibleError as error:
        found = error.closest
    if not found.outages or any(limit.outage is None for limit in found.violations):
        pytest.skip("it has no outage to survive, or no feasible point at all")
    solved = found.to_pandapower()
    for check in found.outages:
        net = copy.deepcopy(solved)
        table, index = place_of(check)
        if "parallel" in net[table] and net[table].parallel[index] > 1:
            net[table].loc[index, "parallel"] -= 1
        else:
            net[table].loc[index, "in_service"] = False
        # Further slacks are handed back with fixed angles, which is another way to share an outage.
        if check.lowest_vm_pu is not None and len(solved.ext_grid) + solved.gen.slack.sum() == 1:
            RUNPP(net, max_iteration=30)
            assert check.lowest_vm_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
            # runpp shares a bus's reactive power among its sources without regard to their limits.
            broken = [what for what, _ in by_runopp.limits_broken_in(given, net) if " q" not in what]
            assert not (check.secure and broken)
    assert found.converged or not found.feasible


def test_a_lost_branch_has_no_angle_limit_and_the_others_keep_theirs():
    net = substation()
    net.line["max_angle_degree"] = [1.0, *[np.nan] * 7]
    found = moed.check(moed.load(net, outages="0-1"))
    assert [(limit.what, limit.outage) for limit in found.violations] == [("angle difference", "line 1 (0-1)")]
    problem = moed.load(net, outages="0-1")._problem
    assert (outage_excess(problem, problem.snapshots.system.network.controls.base) > 0).tolist() == [False, True]


def test_an_outage_whose_load_flow_diverges_is_not_secure():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    for km in (10, 900):
        pp.create_line(net, 0, 1, km, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, 1, 50)
    found = moed.check(moed.load(net, outages="line 0"))
    assert [str(limit) for limit in found.violations] == ["the load flow does not converge without line 0 (0-1)"]
    with pytest.raises(moed.InfeasibleError, match=r"outage of line 0 \(0-1\)"):
        moed.solve(moed.load(net, outages="all"), "loss")


@pytest.mark.parametrize(
    ("named", "labels"),
    [
        ("spare", ["line 7 (0-4)"]),
        ("LINE[2], line 3 (3-0)", ["line 2 (2-3)", "line 3 (3-0)"]),
        (["3-10-11"], ["trafo3w 0 (3-10-11)"]),
        ("10 - 4,Mill,4-10", ["trafo3w 1 (4-10-11)", "mill"]),
    ],
)
def test_the_ways_to_name_an_outage(named, labels):
    assert list(moed.check(moed.load(substation(), outages=named)).case.security.outages) == labels


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outages": "2-9"}, r"outages: the loss of line 6 \(2-9\) splits the network, cutting off bus 9, 12"),
        ({"outages": "0-2"}, "no line or transformer in service joins the buses 0-2"),
        ({"outages": "mil"}, "'mil' is no branch or unit in service.*grid, mill"),
        ({"outages": "grid"}, "grid is the slack"),
        ({"outages": [1, 2]}, "give a list of names"),
        ({"outages": "0-1", "except_outages": "2-3"}, r"except_outages: line 2 \(2-3\) is not among the outages"),
        ({"except_outages": "2-3"}, "except_outages applies only with outages"),
        ({"emergency_rating": 1.2}, "emergency_rating applies only with outages"),
        ({"outages": "all", "emergency_rating": 120}, "such as 1.2 for 120%"),
        ({"outages": "all", "emergency_rating": 0}, "give a number above 0"),
        ({"outages": "all", "emergency_vm_pu": 0.9}, "the lowest and the highest voltage"),
        ({"outages": "all", "emergency_vm_pu": (1.1, 0.9)}, "put the lower value first"),
        ({"outages": "all", "profile": {"grid available_mw": [50, 60]}}, "power of the slack grid"),
    ],
)
def test_faulty_outages_are_refused(options, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load(substation(), **options)


def test_what_does_not_go_with_outages_is_refused_by_name():
    with pytest.raises(moed.InputError, match=r"outages.*only.*network"):
        moed.load("wood3", outages="all")
    with pytest.raises(moed.InputError, match="enforce_q_limits does not apply with outages"):
        moed.check(moed.load(substation(), outages="all"), enforce_q_limits=True)


def test_a_radial_network_has_nothing_to_survive_and_says_so():
    case = moed.load("pandapower:case33bw", outages="all")
    assert "no outage is left to survive" in " ".join(case.notes)
    assert moed.solve(case, "loss").objectives["loss"] == pytest.approx(0.2026771, abs=1e-6)
