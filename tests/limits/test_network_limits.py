"""`check` and the search are shown a point that breaks each kind of limit alone.

pandapower solves the point first, and one limit is then drawn a known distance short of the value that it found.
"""

import copy
import functools

import numpy as np
import pandapower as pp
import pytest

import moed
from moed.problem.points import controls_of

BASE_MVA = 50
POINT = {"p_mw": [30, 4], "vm_pu": [1.02, 1.01, 1.0]}


@functools.cache
def solved_network():
    net = pp.create_empty_network(sn_mva=BASE_MVA)
    for kv in (110, 110, 110, 20):
        pp.create_bus(net, kv, min_vm_pu=0.8, max_vm_pu=1.2)
    limits = {"min_p_mw": 0.0, "max_p_mw": 200.0, "min_q_mvar": -99.0, "max_q_mvar": 99.0, "controllable": True}
    pp.create_ext_grid(net, 0, 1.02, name="slack", **limits)
    pp.create_gen(net, 1, 30, 1.01, name="gas", **limits)
    pp.create_sgen(net, 3, 4, 1, name="wind", **limits)
    for start, end in ((0, 1), (0, 2), (2, 1)):
        pp.create_line(net, start, end, 30, "243-AL1/39-ST1A 110.0")
    pp.create_transformer(net, 2, 3, "63 MVA 110/20 kV")
    pp.create_shunt(net, 3, -2, step=1, max_step=4)
    pp.create_load(net, 2, 50, 15)
    pp.create_load(net, 3, 25, 8)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.fixture
def net():
    return copy.deepcopy(solved_network())


def judged(net, point=POINT, tolerance=None, **options):
    """The verdict of `check`, and the violation that a search sees at the same point."""
    case = moed.load(net, **options)
    problem = case._problem
    violation = problem.evaluate(controls_of(problem, point)[None], ["loss"]).violation[0]
    return moed.check(case, **point, tolerance=tolerance), violation


def assert_broken_alone(net, what, where, side, by, unit, per_unit, **options):
    verdict, violation = judged(net, **options)
    (limit,) = verdict.violations
    assert not verdict.feasible
    assert (limit.what, limit.where, limit.side, limit.unit) == (what, where, side, unit)
    assert limit.by == pytest.approx(by, abs=1e-6)
    assert violation == pytest.approx(by / per_unit, abs=1e-6)
    return limit


def test_the_point_is_feasible_until_a_limit_moves(net):
    verdict, violation = judged(net)
    assert (verdict.violations, verdict.binding, violation) == ((), (), 0)


SIDES = [("max", "upper", -1), ("min", "lower", 1)]


@pytest.mark.parametrize(("end", "side", "sign"), SIDES)
@pytest.mark.parametrize(
    ("table", "quantity", "what", "where", "unit"),
    [
        ("ext_grid", "p_mw", "output", "slack", "MW"),
        ("ext_grid", "q_mvar", "reactive output", "slack", "Mvar"),
        ("gen", "q_mvar", "reactive output", "gas", "Mvar"),
    ],
)
def test_an_output_that_the_load_flow_decides(net, table, quantity, what, where, unit, end, side, sign):
    net[table][f"{end}_{quantity}"] = net[f"res_{table}"][quantity] + sign * 2
    limit = assert_broken_alone(net, what, where, side, 2, unit, BASE_MVA)
    assert limit.bus == net[table].bus[0]


@pytest.mark.parametrize(("end", "side", "sign"), SIDES)
def test_a_load_voltage(net, end, side, sign):
    net.bus.loc[2, f"{end}_vm_pu"] = net.res_bus.vm_pu[2] + sign * 0.01
    assert assert_broken_alone(net, "voltage", "bus 2", side, 0.01, "pu", 1).bus == 2


@pytest.mark.parametrize(("end", "side", "sign"), SIDES)
def test_an_angle_difference(net, end, side, sign):
    difference = net.res_bus.va_degree[2] - net.res_bus.va_degree[1]
    net.line["min_angle_degree"] = -60.0
    net.line["max_angle_degree"] = 60.0
    net.line.loc[2, f"{end}_angle_degree"] = difference + sign * 0.25
    assert_broken_alone(net, "angle difference", "line 2 (2-1)", side, 0.25, "deg", np.degrees(1))


def test_an_angle_difference_across_the_half_turn(net):
    net.ext_grid["va_degree"] = -179.5
    net.line["min_angle_degree"] = -10.0
    net.line["max_angle_degree"] = 10.0
    verdict, violation = judged(net)
    assert np.ptp(verdict.bus_va_degree[:3]) > 350
    assert (verdict.violations, violation) == ((), 0)
    net.line.loc[1, "max_angle_degree"] = net.res_bus.va_degree[0] - net.res_bus.va_degree[2] - 0.25
    assert_broken_alone(net, "angle difference", "line 1 (0-2)", "upper", 0.25, "deg", np.degrees(1))


@pytest.mark.parametrize("line", [1, 2], ids=["first end", "second end"])
@pytest.mark.parametrize(
    ("measure", "what", "unit"),
    [("mva", "apparent power", "MVA"), ("mw", "active power", "MW"), ("current", "current", "MVA at 1 pu")],
)
def test_a_rating_at_either_end(net, line, measure, what, unit):
    flows = net.res_line.loc[line]
    by_end = {
        "mva": [np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")],
        "mw": [abs(flows[f"p_{end}_mw"]) for end in ("from", "to")],
        "current": [flows[f"i_{end}_ka"] * 110 * np.sqrt(3) for end in ("from", "to")],
    }[measure]
    by = np.ptp(by_end) / 2
    net.line["rating_mva"] = 500.0
    net.line.loc[line, "rating_mva"] = max(by_end) - by
    where = f"line {line} ({net.line.from_bus[line]}-{net.line.to_bus[line]})"
    assert_broken_alone(net, what, where, "upper", by, unit, BASE_MVA, branch_limit=measure)


def test_a_branch_past_its_rating_at_both_ends_is_listed_once_by_the_worse(net):
    net.line["rating_mva"] = [500.0, 10.0, 10.0]
    verdict, _ = judged(net, branch_limit="mw")
    expected = [net.res_line.p_from_mw[1], net.res_line.p_to_mw[2]]
    assert [limit.value for limit in verdict.violations] == pytest.approx(expected)


@pytest.mark.parametrize(("end", "side", "sign"), SIDES)
def test_a_capability_curve(net, end, side, sign):
    curve = {
        "pc1_mw": 10,
        "pc2_mw": 50,
        "qc1_min_mvar": -99,
        "qc2_min_mvar": -99,
        "qc1_max_mvar": 99,
        "qc2_max_mvar": 99,
    }
    at_30_mw = net.res_gen.q_mvar[0] + sign * 2
    curve |= {f"qc1_{end}_mvar": at_30_mw - sign * 10, f"qc2_{end}_mvar": at_30_mw + sign * 10}
    net.gen = net.gen.assign(**curve)
    assert_broken_alone(net, "capability curve", "gas", side, 2, "Mvar", BASE_MVA)


@pytest.mark.parametrize(("sent_mw", "side"), [(9.5, "upper"), (10.5, "lower")])
def test_the_balance_of_an_island_that_only_a_dc_line_feeds(net, sent_mw, side):
    island = pp.create_bus(net, 110, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_load(net, island, 10)
    reactive = {f"{end}_q_{at}_mvar": sign * 99 for end, sign in (("min", -1), ("max", 1)) for at in ("from", "to")}
    pp.create_dcline(net, 2, island, 10, 0, 0, 1.0, 1.0, max_p_mw=40, **reactive)
    verdict, violation = judged(net, POINT | {"dcline_p_mw": [sent_mw]})
    (limit,) = verdict.violations
    assert (limit.what, limit.side, limit.by) == ("missing power", side, pytest.approx(0.5))
    assert violation == pytest.approx(0.5 / BASE_MVA, abs=1e-6)


def test_a_zone_of_the_slack(net):
    p_mw = net.res_ext_grid.p_mw[0]
    zoned = moed.Unit("slack", 0, 200, zones=[(p_mw - 1, p_mw + 5)])
    assert_broken_alone(net, "prohibited zone", "slack", "inside", 1, "MW", BASE_MVA, units=[zoned])


def test_a_ramp_of_the_slack(net):
    ramped = moed.Unit("slack", 0, 200, ramp={"previous": net.res_ext_grid.p_mw[0] - 8, "up": 5, "down": 5})
    assert_broken_alone(net, "ramp", "slack", "upper", 3, "MW", BASE_MVA, units=[ramped])


def test_a_fixed_voltage_outside_its_limits_counts_in_the_search(net):
    net.bus.loc[1, "max_vm_pu"] = 1.0
    assert_broken_alone(net, "voltage", "bus 1", "upper", 0.01, "pu", 1, controls=["outputs"])


def test_a_fixed_output_outside_its_limits_counts_in_the_search(net):
    net.gen["max_p_mw"] = 28.0
    assert_broken_alone(net, "output", "gas", "upper", 2, "MW", BASE_MVA, controls=["voltages"])


def test_a_fixed_reactive_output_outside_its_limits_counts_in_the_search(net):
    net.sgen["max_q_mvar"] = 0.5
    assert_broken_alone(net, "reactive output", "wind", "upper", 0.5, "Mvar", BASE_MVA, controls=["outputs"])


@pytest.mark.parametrize("share", [0.9, 1.1])
@pytest.mark.parametrize(
    ("controls", "key", "values", "what", "per_unit"),
    [
        ("voltages", "p_mw", [30, 4], "fixed output", BASE_MVA),
        ("outputs", "q_mvar", [0, 0, 1], "fixed reactive output", BASE_MVA),
        ("outputs", "vm_pu", [1.02, 1.01, 1], "fixed voltage", 1),
    ],
)
def test_a_set_point_that_is_no_control_must_stay(net, controls, key, values, what, per_unit, share):
    moved = np.array(values, dtype=float)
    moved[-1 if key == "q_mvar" else -2] += share * 1e-4 * per_unit
    verdict = moed.check(moed.load(net, controls=controls), **POINT | {key: moved})
    assert [limit.what for limit in verdict.violations] == [what] * (share > 1)


def test_a_unit_whose_limits_coincide_is_listed_once(net):
    net.gen[["min_p_mw", "max_p_mw"]] = 29.0
    assert [limit.what for limit in moed.check(net, **POINT).violations] == ["output"]


def test_a_value_on_its_limit_is_feasible_in_the_search(net):
    net.bus.loc[1, "max_vm_pu"] = 1.01
    verdict, violation = judged(net, controls=["outputs"])
    assert ([limit.where for limit in verdict.binding], violation) == (["bus 1"], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "what", "where", "side", "by", "unit"),
    [
        ({"p_mw": [-3, 4]}, "output", "gas", "lower", 3, "MW"),
        ({"vm_pu": [1.02, 1.035, 1.0]}, "voltage", "bus 1", "upper", 0.005, "pu"),
        ({"q_mvar": [0, 0, 7]}, "reactive output", "wind", "upper", 2, "Mvar"),
        ({"taps": [1.15]}, "setting", "tap 2-3", "upper", 0.015, "pu"),
        ({"taps": [0.86]}, "setting", "tap 2-3", "lower", 0.005, "pu"),
        ({"taps": [1.019]}, "step", "tap 2-3", "upper", 0.004, "pu"),
        ({"taps": [1.027]}, "step", "tap 2-3", "lower", 0.003, "pu"),
        ({"shunt_mvar": [9]}, "setting", "shunt bus 3", "upper", 1, "Mvar"),
        ({"shunt_mvar": [-1]}, "setting", "shunt bus 3", "lower", 1, "Mvar"),
        ({"shunt_mvar": [4.5]}, "step", "shunt bus 3", "upper", 0.5, "Mvar"),
    ],
)
def test_a_control_out_of_its_range_or_off_its_steps(net, change, what, where, side, by, unit):
    net.bus.loc[1, "max_vm_pu"] = 1.03
    net.sgen["max_q_mvar"] = 5.0
    case = moed.load(net, controls="outputs,voltages,tap-steps,shunts")
    assert moed.check(case, **POINT, taps=[1.015], shunt_mvar=[4]).feasible
    (limit,) = moed.check(case, **POINT | change).violations
    assert (limit.what, limit.where, limit.side, limit.unit) == (what, where, side, unit)
    assert limit.by == pytest.approx(by, abs=1e-6)


@pytest.mark.slow
def test_the_end_of_a_range_is_allowed_only_if_it_is_on_a_step(net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    (tmp_path / "case.toml").write_text('network = "net.json"\nshunts = [{ bus = 2, mvar = [0, 7], step = 3 }]')
    (limit,) = moed.check(tmp_path / "case.toml", p_mw=[30, 4], shunt_mvar=[7]).violations
    assert (limit.what, limit.limit, limit.by) == ("step", 6, 1)
    (limit,) = moed.check(tmp_path / "case.toml", p_mw=[30, 4], shunt_mvar=[8]).violations
    assert (limit.what, limit.limit, limit.by) == ("setting", 7, 1)
    (limit,) = moed.check(tmp_path / "case.toml", p_mw=[30, 4], shunt_mvar=[7.004]).violations
    assert limit.what == "step"
    nearly_on_a_step = moed.check(tmp_path / "case.toml", p_mw=[30, 4], shunt_mvar=[6.004])
    assert nearly_on_a_step.violations == nearly_on_a_step.binding == ()


def test_a_tap_without_steps_may_take_any_ratio_in_its_range(net):
    assert moed.check(moed.load(net, controls="outputs,taps"), p_mw=[30, 4], taps=[1.019]).feasible


@pytest.mark.parametrize(("share", "outcome"), [(1.1, "broken"), (0.9, "binding"), (-0.9, "binding"), (-1.1, "free")])
def test_the_tolerance_is_per_unit_for_every_kind_of_limit(net, share, outcome):
    past_pu = share * 1e-4
    net.ext_grid["max_p_mw"] = net.res_ext_grid.p_mw - past_pu * BASE_MVA
    net.gen["min_q_mvar"] = net.res_gen.q_mvar + past_pu * BASE_MVA
    net.bus.loc[2, "max_vm_pu"] = net.res_bus.vm_pu[2] - past_pu
    verdict, _ = judged(net)
    assert (len(verdict.violations), len(verdict.binding)) == (3 * (outcome == "broken"), 3 * (outcome == "binding"))

    devices = moed.load(solved_network(), controls="outputs,taps,shunts")
    verdict = moed.check(devices, p_mw=[30, 4], taps=[1.135 + past_pu], shunt_mvar=[8 + past_pu * BASE_MVA])
    settings = [[limit.what for limit in limits].count("setting") for limits in (verdict.violations, verdict.binding)]
    assert settings == [2 * (outcome == "broken"), 2 * (outcome == "binding")]


def test_the_violation_sums_every_broken_limit(net):
    net.ext_grid["max_p_mw"] = net.res_ext_grid.p_mw - 5
    net.bus.loc[[2, 3], "min_vm_pu"] = net.res_bus.vm_pu[[2, 3]] + [0.01, 0.02]
    problem = moed.load(net)._problem
    evaluation = problem.evaluate(controls_of(problem, POINT)[None], ["loss"])
    excess = evaluation.constraints[0]
    assert sorted(excess[excess > 0]) == pytest.approx([0.01, 0.02, 5 / BASE_MVA], abs=1e-6)
    assert excess[0] == pytest.approx(5 / BASE_MVA, abs=1e-6)
    assert evaluation.violation[0] == pytest.approx(0.13, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"taps": [1, 1]}, "taps has 2 values, not 1; give one for each of 2-3"),
        ({"vm_pu": [1.02, -1, 1]}, "vm_pu holds -1; give per-unit values above 0"),
        ({"taps": [0]}, "taps holds 0; give per-unit values above 0"),
        ({"shunt_mvar": [1]}, "shunt_mvar has 1 values, not 0; give none, or switch them on"),
    ],
)
def test_a_list_that_does_not_fit_the_devices_is_named(net, change, message):
    with pytest.raises(moed.InputError, match=message):
        moed.check(moed.load(net, controls="outputs,taps"), p_mw=[30, 4], **change)
