"""Each rule by which a pandapower network becomes a problem, on a network small enough to solve by hand."""

import copy
import functools
import json

import numpy as np
import pandapower as pp
import pytest
from by_runopp import runopp_cost

import moed
from moed.report.content import sections_of

NO_Q = {"min_q_mvar": 0.0, "max_q_mvar": 0.0}


def add_line(net, start, end, r_ohm=0.0, **more):
    return pp.create_line_from_parameters(net, start, end, 1, r_ohm, 6, 0, more.pop("max_i_ka", 1), **more)


@pytest.fixture
def net():
    return copy.deepcopy(two_buses())


@functools.cache
def two_buses():
    """A grid at 30 $/MWh feeds 50 MW over a line without loss."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_line(net, 0, 1, max_loading_percent=100)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200)
    pp.create_load(net, 1, 50, 10, controllable=False)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    return net


def add_gen(net, bus, price, p_mw=0, **limits):
    index = pp.create_gen(net, bus, p_mw, **{"min_p_mw": 0.0, "max_p_mw": 20.0, "controllable": True} | limits)
    pp.create_poly_cost(net, index, "gen", price)
    return index


def cost(case, **options):
    found = moed.solve(case, **options)
    return pytest.approx(found.objectives["cost"], abs=2e-3)


def warnings_of(result):
    return "\n".join(sections_of(result)[0].warnings)


def rerun(found):
    """The network of a result, solved afresh."""
    solved = found.to_pandapower()
    pp.runpp(solved, numba=False)
    return solved


# Slacks.


@pytest.mark.parametrize("bus", [0, 1])
def test_a_second_external_grid_is_dispatched(net, bus):
    add_line(net, 1, pp.create_bus(net, 110))
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=35), "ext_grid", 10)
    found = moed.solve(net)
    assert found.p_mw == pytest.approx([15, 35], abs=1e-5)
    # On one bus, runpp has a split of its own.
    solved = rerun(found) if bus else found.to_pandapower()
    assert solved.res_ext_grid.p_mw.tolist() == pytest.approx([15, 35], abs=1e-5)
    assert len(solved.gen) == 0


def test_a_network_of_nothing_but_slacks_keeps_a_generator_in_place_of_one(net):
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1, min_p_mw=0, max_p_mw=35), "ext_grid", 10)
    solved = rerun(moed.solve(net))
    assert (solved.res_ext_grid.p_mw[0], solved.res_gen.p_mw[0]) == pytest.approx((15, 35), abs=1e-5)


def test_a_point_may_leave_out_one_slack_or_every_slack(net):
    pp.create_ext_grid(net, 1, va_degree=-0.5, min_p_mw=0, max_p_mw=99)
    add_gen(net, 1, 10, p_mw=5)
    assert moed.check(net, p_mw=[20, 5]).p_mw == pytest.approx([25, 20, 5])
    without_both = moed.check(net, p_mw=[5])
    pp.runpp(net, numba=False)
    assert without_both.p_mw[:2] == pytest.approx(net.res_ext_grid.p_mw.tolist())
    assert "the output of ext_grid 1" in without_both.notes[0]


@pytest.mark.parametrize("solver", ["auto", "tvac", "ipopt", "pymoo-de"])
def test_a_slack_generator_that_is_not_controllable_keeps_its_output(net, solver):
    net.ext_grid["in_service"] = False
    net.line["r_ohm_per_km"] = 3.0
    add_gen(net, 0, 50, p_mw=20, slack=True, controllable=False, max_p_mw=200)
    add_gen(net, 1, 10, max_p_mw=200)
    options = {"iterations": 10} if solver in ("tvac", "pymoo-de") else {}
    found = moed.solve(net, solver=solver, **options)
    assert found.p_mw == pytest.approx([20, 30 + found.loss_mw], abs=1e-6)


# Voltages.


def test_a_fixed_set_point_overrides_its_buss_limits_but_not_the_cases(net, tmp_path):
    net.ext_grid["vm_pu"] = 1.052
    assert moed.solve(net).vm_pu == (1.052,)
    pp.to_json(net, tmp_path / "net.json")
    (tmp_path / "case.toml").write_text('network = "net.json"\nlimits = { vm_pu = [0.95, 1.05] }')
    with pytest.raises(
        moed.InfeasibleError, match=r"makes this infeasible; .*--controls outputs,voltages,slack-voltage"
    ):
        moed.solve(tmp_path / "case.toml")


def test_set_points_on_one_bus_may_differ_and_a_fixed_one_holds(net):
    add_gen(net, 1, 10, vm_pu=1.02)
    add_gen(net, 1, 10, vm_pu=0.99)
    assert cost(net) == 700
    pp.create_dcline(net, 0, 1, 1, 0, 0, 1.03, 1.04, max_p_mw=1)
    net.gen.loc[1, "controllable"] = False
    found = moed.solve(net)
    assert found.vm_pu == (1.0, 0.99, 0.99)
    assert len(found.to_pandapower().gen) == 2


# Reactive power on a shared bus.


@pytest.mark.parametrize(
    ("first", "second", "shares"),
    [
        ((-2, 2), (-8, 8), (0.2, 0.8)),
        ((-2, 2), (np.nan, np.nan), (0, 1)),
        ((0, np.nan), (np.nan, 3), (1, 0)),
        ((4, 4), (0, 20), (0.4, 0.6)),
    ],
)
def test_units_on_one_bus_offer_the_sum_of_their_ranges(net, first, second, shares):
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = [first]
    add_gen(net, 0, 10, min_q_mvar=second[0], max_q_mvar=second[1])
    net.load["bus"] = 0
    found = moed.solve(net)
    assert found.q_mvar == pytest.approx(10 * np.array(shares), abs=1e-5)
    solved = found.to_pandapower()
    assert (solved.res_ext_grid.q_mvar[0], solved.res_gen.q_mvar[0]) == pytest.approx(found.q_mvar, abs=1e-5)


def test_beyond_the_sum_of_their_ranges_both_are_named(net):
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = [(-2, 2)]
    add_gen(net, 0, 10, min_q_mvar=-6, max_q_mvar=6)
    net.load["bus"] = 0
    assert [limit.by for limit in moed.check(net, p_mw=[0]).violations] == pytest.approx([0.5, 1.5])


def test_reactive_costs_divide_a_buss_reactive_power(net):
    add_gen(net, 0, 30)
    net.load["bus"] = 0
    net.poly_cost["cq2_eur_per_mvar2"] = [1.0, 4.0]
    found = moed.solve(net)
    assert found.q_mvar == pytest.approx([8, 2], abs=1e-4)
    assert found.objectives["cost"] == pytest.approx(1500 + 64 + 16)
    assert moed.check(net, p_mw=[0], q_mvar=[5, 5]).objectives["cost"] == pytest.approx(1500 + 25 + 100)


def test_a_piecewise_reactive_cost(net):
    net.load["bus"] = 0
    pp.create_pwl_cost(net, 0, "ext_grid", [[-20, 0, -1], [0, 4, 2], [4, 20, 5]], power_type="q", check=False)
    assert cost(net) == 1500 + 8 + 30
    assert cost(net, solver="ipopt") == 1500 + 8 + 30


def test_a_capability_table_gives_the_limits_at_the_set_output(net):
    add_gen(net, 1, 10, p_mw=15, reactive_capability_curve=True, id_q_capability_characteristic=7)
    curve = {"id_q_capability_curve": 7, "p_mw": [0, 20], "q_min_mvar": [-8, -4], "q_max_mvar": [10, 2]}
    net["q_capability_curve_table"] = type(net.bus)(curve)
    unit = moed.load(net).units[1]
    assert (unit.q_min, unit.q_max) == (-5, 4)


# Loads, storage and DC lines.


def add_load(net, price, create=pp.create_load, table="load", **terms):
    more = {"max_e_mwh": 99} if table == "storage" else {}
    limits = {"min_p_mw": -20.0 if more else 0.0, "max_p_mw": 20.0, "controllable": True, **NO_Q, **more}
    index = create(net, 1, 4, scaling=0.5, **limits)
    if price is not None:
        pp.create_poly_cost(net, index, table, price, **terms)
    return index


@pytest.mark.parametrize("solver", ["auto", "tvac", "ipopt", "pymoo-de"])
def test_a_load_that_is_worth_its_power_and_storage_that_is_cheaper(net, solver):
    add_load(net, -50)
    add_load(net, -10, pp.create_storage, "storage")
    found = moed.solve(net, solver=solver, **({"iterations": 40} if solver == "pymoo-de" else {}))
    assert found.load_p_mw + found.storage_p_mw == pytest.approx([20, -20], abs=1e-2)
    assert found.objectives["cost"] == pytest.approx(1500 - 1000 + 200, abs=0.5)
    solved = rerun(found)
    assert (solved.res_load.p_mw[1], solved.res_storage.p_mw[0]) == found.load_p_mw + found.storage_p_mw


def test_a_load_outside_the_controls_keeps_its_power_and_its_cost(net):
    add_load(net, -50)
    case = moed.load(net, controls="outputs,voltages")
    assert cost(case) == 30 * 52 - 50 * 2
    assert any("loads is not among the controls" in note for note in case.notes)


def test_a_loads_cost_has_runopps_signs_and_says_so(net):
    add_load(net, -50, cp2_eur_per_mw2=-1, cp0_eur=7)
    found = moed.solve(net)
    assert found.load_p_mw == pytest.approx([10], abs=1e-4)
    assert found.objectives["cost"] == pytest.approx(runopp_cost(net), rel=1e-6)
    assert any("the constant and quadratic cost terms" in note for note in found.case.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "p_mw", "its_cost"),
    [([[0, 8, -50], [8, 20, -20]], 8, -400), ([[-20, -8, -20], [-8, 0, -50]], 8, -160)],
    ids=["as drawn", "as fed in"],
)
def test_a_loads_piecewise_cost_is_read_the_way_that_is_convex(net, points, p_mw, its_cost):
    pp.create_pwl_cost(net, add_load(net, None), "load", points)
    found = moed.solve(net)
    assert found.load_p_mw == pytest.approx([p_mw], abs=1e-4)
    assert found.objectives["cost"] == pytest.approx(30 * (50 + p_mw) + its_cost, abs=1e-3)
    if points[0][0] < 0:
        assert found.objectives["cost"] == pytest.approx(runopp_cost(net), rel=1e-5)


def test_a_cost_that_is_not_convex_is_searched_without_ipopt(net):
    pp.create_pwl_cost(net, add_load(net, None), "load", [[0, 5, -40], [5, 10, 0], [10, 20, -35]])
    assert moed.solve(net).load_p_mw == pytest.approx([5], abs=1e-3)
    with pytest.raises(moed.InputError, match="ipopt cannot handle a piecewise cost"):
        moed.solve(net, solver="ipopt")


def with_dcline(net, p_mw, far_price):
    """A second island, whose grid may buy or sell, behind a DC line that loses 2% and 1 MW."""
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_line(net, 2, 3, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 3, min_p_mw=-99, max_p_mw=99), "ext_grid", far_price)
    pp.create_dcline(net, 2, 1, p_mw, 2, 1, 1.0, 1.0, max_p_mw=40, name="link")
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p_mw", "far_price", "near_mw", "far_mw"),
    [(10, 10, 50 - 38.2, 40), (10, 60, 50, 1 / 0.98), (-10, 60, 90, -38.2), (-10, 10, 50 + 1 / 0.98, 0)],
)
def test_a_dc_line_runs_the_way_that_its_set_power_does(net, p_mw, far_price, near_mw, far_mw):
    found = moed.solve(with_dcline(net, p_mw, far_price))
    assert found.p_mw == pytest.approx([near_mw, far_mw], abs=1e-4)
    assert found.loss_mw == pytest.approx(near_mw + far_mw - 50, abs=1e-4)
    solved = rerun(found)
    assert solved.res_ext_grid.p_mw.tolist() == pytest.approx(found.p_mw, abs=1e-6)
    assert solved.res_dcline.p_from_mw[0] == pytest.approx(found.dcline_p_mw[0])
    assert (solved.dcline.loss_percent[0], len(solved.gen)) == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "tvac"])
def test_an_island_that_only_a_dc_line_feeds_is_served(net, solver):
    far = pp.create_bus(net, 110)
    pp.create_load(net, far, 18.6, 3)
    pp.create_dcline(net, 1, far, 5, 2, 1, 1.0, 1.0, max_p_mw=40)
    found = moed.solve(net, solver=solver)
    assert (found.status, *found.dcline_p_mw) == ("feasible", pytest.approx(20))
    assert rerun(found).res_load.p_mw.sum() == pytest.approx(68.6)
    (limit,) = moed.check(net, p_mw=[], dcline_p_mw=[10]).violations
    assert (limit.what, limit.by) == ("missing power", pytest.approx(9.8))


@pytest.mark.slow
def test_results_carry_every_element_through_files_and_commands(net, cli, tmp_path):
    add_load(net, -50)
    add_load(net, -10, pp.create_storage, "storage")
    pp.to_json(with_dcline(net, 10, 10), "net.json")
    assert cli("solve", "net.json", "--out", "solved").exit_code == 0
    saved = moed.read_result("solved")
    assert (saved.case.network.loads, saved.case.network.dcline_ends) == (
        ("load 1",),
        ("link at bus 2", "link at bus 1"),
    )
    assert rerun(saved).res_dcline.p_from_mw[0] == pytest.approx(40)
    for name, row in (
        ("loads", "load 1,"),
        ("storage", "storage 0,"),
        ("dclines", "link,"),
        ("dcline_ends", "link at"),
    ):
        assert (tmp_path / "solved" / f"{name}.csv").read_text().splitlines()[1].startswith(row)
    checked = json.loads(cli("check", "net.json", "solved", "--json").stdout)
    repeated = json.loads(cli(*checked["command"].split()[1:], "--json").stdout)
    assert checked["objectives"] == repeated["objectives"]
    assert (checked["feasible"], checked["objectives"]["cost"]) == (True, pytest.approx(saved.objectives["cost"]))
    (tmp_path / "point.csv").write_text("P (MW),load P (MW),storage_p_mw,dcline P (MW)\n0,10,-5,20\n20,,,\n")
    from_table = moed.check("net.json", "point.csv")
    assert from_table.load_p_mw + from_table.storage_p_mw + from_table.dcline_p_mw == (10, -5, 20)


def test_a_network_without_them_has_none_of_their_keys(net):
    document = moed.solve(net).to_dict()
    assert not [key for key in (*document, *document["case"]["network"]) if key.startswith(("load", "stor", "dcline"))]


@pytest.mark.parametrize(
    ("change", "what", "where", "by"),
    [
        ({"load_p_mw": [21]}, "P setting", "load 1", 1),
        ({"storage_q_mvar": [-2]}, "Q setting", "storage 0", 2),
        ({"dcline_p_mw": [43]}, "setting", "dcline link", 3),
        ({"dcline_vm_pu": [1.0, 0.94]}, "voltage", "bus 1", 0.01),
        ({"vm_pu": [1.01, 1.0]}, "fixed voltage", "ext_grid 0", 0.01),
    ],
)
def test_check_names_each_limit_of_theirs(net, change, what, where, by):
    add_load(net, -50)
    add_load(net, -10, pp.create_storage, "storage")
    with_dcline(net, 10, 10)
    assert moed.check(net, p_mw=[]).feasible
    (limit,) = moed.check(net, p_mw=[], **change).violations
    assert (limit.what, limit.where, limit.by) == (what, where, pytest.approx(by))


def test_the_reactive_limit_of_a_dc_lines_end(net):
    with_dcline(net, 10, 10).dcline["max_q_to_mvar"] = 4.0
    pp.runpp(net, numba=False)
    (limit,) = moed.check(net, p_mw=[]).violations
    assert (limit.where, limit.value) == ("link at bus 1", pytest.approx(-net.res_dcline.q_to_mvar[0]))
    assert moed.solve(net).dcline_q_mvar[1] <= 4 + 1e-6


def test_check_flags_outputs_that_are_no_controls(net):
    add_gen(net, 1, 10, p_mw=5)
    pp.create_sgen(net, 1, 1, 2, min_p_mw=0, max_p_mw=9, min_q_mvar=-5, max_q_mvar=5, controllable=True)
    moved = {"p_mw": [7, 1], "q_mvar": [0, 0, 3]}
    for controls, what, by in (("voltages", "fixed output", 2), ("outputs", "fixed reactive output", 1)):
        (limit,) = moed.check(moed.load(net, controls=controls), **moved).violations
        assert (limit.what, limit.by) == (what, by)


# Limits that are infinite, missing or assumed.


@pytest.mark.parametrize("solver", ["auto", "tvac", "ipopt"])
@pytest.mark.parametrize("limit", [np.inf, np.nan, 1e9])
def test_a_unit_without_a_greatest_output_serves_everything(net, limit, solver):
    add_gen(net, 1, 10, p_mw=5)
    net.gen["max_p_mw"] = limit
    assert moed.solve(net, solver=solver).objectives["cost"] == pytest.approx(500, abs=0.05)


def test_a_unit_in_a_table_without_limits_is_held_with_a_warning(net):
    pp.create_poly_cost(net, pp.create_gen(net, 1, 5), "gen", 10)
    found = moed.solve(net)
    assert found.p_mw == pytest.approx([45, 5])
    assert "held at its set output until it is given a min_p_mw and a max_p_mw: gen 0" in warnings_of(found)


def test_a_problem_with_no_optimum_says_so(net):
    net.ext_grid["min_p_mw"] = np.nan
    add_gen(net, 0, 10, max_p_mw=np.inf)
    assert "gen 0 ran to the end of the search" in warnings_of(moed.solve(net))


def test_a_hosting_study_has_no_load_to_scale_by():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    for site in (1, 2, 3):
        add_line(net, 0, site, r_ohm=1, max_i_ka=0.1 * site, max_loading_percent=100)
        pp.create_poly_cost(
            net, pp.create_sgen(net, site, 0, min_p_mw=0, max_p_mw=100, controllable=True, **NO_Q), "sgen", -1
        )
    found = moed.solve(net, solver="ipopt")
    assert found.branch_loading_percent == pytest.approx([100] * 3, abs=1e-3)
    at_rated_current = np.sqrt(3) * 110 * np.array([0.1, 0.2, 0.3]) * found.bus_vm_pu[1:]
    assert found.p_mw[1:] == pytest.approx(at_rated_current, rel=1e-6)


@pytest.mark.parametrize("controls", [None, "voltages"])
def test_a_unit_whose_limits_coincide_is_no_variable(net, controls):
    add_gen(net, 1, 10, p_mw=3)
    free = moed.load(net).to_pymoo("cost")
    net.gen[["min_p_mw", "max_p_mw"]] = 12.0
    case = moed.load(net, controls=controls)
    problem = case.to_pymoo("cost")
    assert problem.n_var == free.n_var - 1
    assert moed.check(case, x=problem.xl).p_mw[1] == 12
    for solver in ("auto", "pymoo-de"):
        assert moed.solve(case, solver=solver, iterations=3).p_mw == pytest.approx([38, 12])


def test_the_default_loading_warns_where_it_binds_or_blocks_and_can_be_changed(net, cli):
    del net.line["max_loading_percent"]
    assert "loading" not in warnings_of(moed.solve(net))
    net.line["max_i_ka"] = 0.2
    pp.to_json(net, "blocked.json")
    blocked = cli("solve", "blocked.json")
    assert blocked.exit_code == 1
    assert "loading limit of 100% may be what makes this infeasible" in " ".join(blocked.output.split())
    assert cli("solve", "blocked.json", "--default-loading", "none").exit_code == 0
    assert "give a percentage, or none" in cli("solve", "blocked.json", "--default-loading", "all").output
    add_gen(net, 1, 90, max_p_mw=50)
    assert "loading limit of 100% binds" in warnings_of(moed.solve(net))
    assert "loading limit of 100% binds" in warnings_of(moed.compromise(net, ["cost", "qloss"]))
    halved = moed.solve(moed.load(net, default_loading=50))
    assert halved.to_pandapower().res_line.loading_percent[0] == pytest.approx(50, abs=1e-3)
    assert "loading" not in warnings_of(halved)


def test_an_assumed_voltage_limit_warns_where_it_binds(net):
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.line["r_ohm_per_km"] = 3.0
    found = moed.solve(moed.load(net, controls="slack-voltage"))
    assert "assumed voltage limit of 1.1 per unit binds" in warnings_of(found)
    assert "0.9" not in warnings_of(found)


def test_an_impedance_is_rated_as_in_runopp(net):
    net.line["in_service"] = False
    pp.create_impedance(net, 0, 1, 0.002, 0.01, sn_mva=40)
    add_gen(net, 1, 90, max_p_mw=50)
    found = moed.solve(net)
    assert found.p_mw[0] == pytest.approx(40, abs=1e-3)
    assert "sn_mva of an impedance" in warnings_of(found)


# What is left out.


def test_load_that_is_cut_off_is_never_plain_feasible(net):
    pp.create_load(net, pp.create_bus(net, 110), 8, scaling=0.5)
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 7)
    found = moed.solve(net)
    assert (found.status, found.case.unserved_mw) == ("partial", 4)
    assert sections_of(found)[0].verdict.startswith("Feasible, with 4 MW of load unserved: cost 1500")
    assert "4 MW of load is not served" in warnings_of(found)
    assert any("7 MW of load is on buses that are out of service" in note for note in found.case.notes)


def test_costs_and_limits_that_play_no_part_are_noted(net):
    pp.create_poly_cost(net, 0, "load", 5)
    pp.create_poly_cost(net, 9, "gen", 5, check=False)
    pp.create_sgen(net, 1, 6, max_p_mw=4)
    notes = "\n".join(moed.load(net).notes)
    assert "not controllable are left out, as in runopp: load 0" in notes
    assert "that the network lacks are left out: gen 9" in notes
    assert "runopp would move it to the limit: sgen 0" in notes


def test_lindex_refuses_facts_devices(net):
    assert "lindex" in moed.load(net).objectives
    pp.create_svc(net, 1, 100, -1000, 1.0, 140)
    with pytest.raises(moed.InputError, match=r"objective 'lindex'.*FACTS"):
        moed.solve(net, "lindex")


def test_the_iron_loss_at_a_star_point_counts(net):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer3w(net, 1, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.set_user_pf_options(net, trafo3w_losses="star")
    problem = moed.load(net)._problem
    pp.runpp(net, numba=False)
    in_search = problem.evaluate(problem.snapshots.system.network.controls.base[None], ["loss"]).objectives[0, 0]
    assert in_search == pytest.approx(net.res_ext_grid.p_mw[0] - 50, abs=1e-7)
    assert in_search > 0.03


@pytest.mark.parametrize("name", ["case57", "case118"])
def test_pandapowers_altered_cases_say_so(name):
    assert any("is not the published network" in note for note in moed.load(f"pandapower:{name}").notes)


def test_a_tap_at_the_other_end_is_another_network(tmp_path):
    (tmp_path / "case.toml").write_text('network = "pandapower:case57"\ntaps = [{ buses = [3, 17] }]')
    with pytest.raises(moed.InputError, match="not the network that the case describes") as raised:
        moed.load(tmp_path / "case.toml")
    assert "swap" not in str(raised.value)


def test_the_users_network_is_left_as_it_was(net):
    add_load(net, -50)
    with_dcline(net, 10, 10)
    pp.create_ext_grid(net, 1, min_p_mw=0, max_p_mw=5)
    before = copy.deepcopy(net)
    solved = moed.solve(net).to_pandapower()
    assert pp.to_json(net) == pp.to_json(before)
    assert all(solved[table].index.equals(net[table].index) for table in ("ext_grid", "gen", "load", "dcline"))
