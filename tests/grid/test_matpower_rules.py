"""Each rule by which a MATPOWER case becomes a problem, against PYPOWER or a closed form."""

import numpy as np
import pandapower as pp
import pytest
from by_pypower import RandomCase, branch_row, bus_row, cost_row, dcline_row, gen_row, judged, pypower_cost, write_case
from reference import seeds

import moed

NAN = float("nan")


@pytest.fixture
def case():
    """A unit at 30 $/MWh feeds 50 MW over a line without loss. One at 10 $/MWh beside the load has 20 MW."""
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": [bus_row(1, 3), bus_row(2, 2, 50, 10)],
        "gen": [gen_row(1, 0, 200, -99, 99), gen_row(2, 0, 20, -30, 30)],
        "branch": [branch_row(1, 2, 0, 0.05, rating=300)],
        "gencost": [cost_row(30), cost_row(10)],
    }


def arrays(case):
    return {name: np.array(rows, dtype=float) if isinstance(rows, list) else rows for name, rows in case.items()}


@pytest.fixture
def solve(tmp_path):
    return lambda case, **options: moed.solve(write_case(tmp_path / "case.m", case), **options)


def assert_as_pypower(case, found):
    cost, broken = judged(arrays(case), found)
    assert broken == []
    assert found.objectives["cost"] == pytest.approx(cost) == pytest.approx(pypower_cost(arrays(case)), rel=1e-5)


def assert_runpp_repeats(found):
    net = found.to_pandapower()
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.tolist() == pytest.approx(found.bus_vm_pu, abs=1e-7)
    assert net.res_bus.va_degree.tolist() == pytest.approx(found.bus_va_degree, abs=1e-5)
    return net


@pytest.mark.parametrize("solver", ["auto", "tvac"])
def test_a_dispatchable_load_keeps_its_power_factor(case, solve, solver):
    case["bus"][1] = bus_row(2, 2)
    case["gen"][1] = gen_row(2, -80, 0, -60, 0)
    case["gencost"] = [cost_row(10), cost_row(50)]
    case["branch"] = [branch_row(1, 2, 0.01, 0.05, rating=80)]
    found = solve(case, solver=solver)
    assert found.q_mvar[1] == pytest.approx(0.75 * found.p_mw[1])
    assert found.objectives["cost"] == pytest.approx(pypower_cost(arrays(case)), rel=1e-5 if solver == "auto" else 1e-3)
    assert_runpp_repeats(found)


def test_check_says_when_a_stated_q_is_off_the_power_factor(case, tmp_path):
    case["gen"][1] = gen_row(2, -80, 0, -60, 0)
    checked = moed.check(write_case(tmp_path / "case.m", case), p_mw=[-40], q_mvar=[0, 0])
    assert "At its power factor G2 gives -30.0000 Mvar, not the 0.0000 stated." in checked.notes


@pytest.mark.parametrize(("load_mvar", "side"), [(60, "upper"), (-60, "lower")])
def test_a_capability_curve_trades_p_for_q(case, solve, tmp_path, load_mvar, side):
    case["bus"][1] = bus_row(2, 2, 100, load_mvar)
    case["gen"] = [gen_row(1, 0, 200, -10, 10), gen_row(2, 0, 100, -80, 80, curve=(0, 100, -80, 80, -20, 20))]
    found = solve(case)
    assert_as_pypower(case, found)
    assert abs(found.q_mvar[1]) == pytest.approx(80 - 0.6 * found.p_mw[1], abs=1e-4)
    (limit,) = moed.check(tmp_path / "case.m", p_mw=[100], vm_pu=[1, 1]).violations
    assert (limit.what, limit.side, limit.by) == ("capability curve", side, pytest.approx(40))


def test_reactive_costs(case, solve):
    case["gencost"] += [cost_row(0, 0.5), cost_row(1, 2)]
    assert_as_pypower(case, solve(case))


@pytest.mark.slow
@pytest.mark.parametrize(("price", "flow_mw"), [(10, -29 / 0.98), (60, 40)])
def test_a_dc_line_runs_either_way_by_one_law(case, solve, price, flow_mw):
    case["bus"] += [bus_row(3, 3), bus_row(4, 1, 45)]
    case["branch"].append(branch_row(3, 4, 0, 0.05))
    case["gen"].append(gen_row(3, 0, 99, -50, 50))
    case["gencost"].append(cost_row(price))
    case["dcline"] = [dcline_row(2, 4, -30, 40, 20, loss_mw=1, loss_share=0.02)]
    case["dclinecost"] = [cost_row(0.5, 0.01, 3)]
    found = solve(case)
    assert found.dcline_p_mw == pytest.approx([flow_mw], abs=1e-4)
    assert_as_pypower(case, found)
    net = assert_runpp_repeats(found)
    assert net.res_dcline.p_from_mw[0] == pytest.approx(flow_mw, abs=1e-4)
    assert moed.solve(net).objectives["cost"] == pytest.approx(found.objectives["cost"])


def test_a_bus_that_only_a_dc_line_feeds(case, solve):
    case["bus"].append(bus_row(3, 2, 20))
    case["dcline"] = [dcline_row(2, 3, 0, 40, 10)]
    assert solve(case).objectives["cost"] == pytest.approx(20 * 10 + 50 * 30, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("units_there", [0, 1, 2])
def test_every_reference_bus_keeps_its_angle(case, solve, units_there):
    case["bus"] = [bus_row(1, 3, va=5), bus_row(2, 2, 50, 10), bus_row(3, 3, va=4.6)]
    case["branch"] = [branch_row(start, end, 0.01, 0.05, rating=99) for start, end in ((1, 2), (2, 3), (3, 1))]
    case["gen"][1] = gen_row(2, 0, 60, -30, 30)
    case["gen"] += [gen_row(3, 0, 40, -20, 20)] * units_there
    case["gencost"] += [cost_row(20, 0.1)] * units_there
    found = solve(case)
    assert (found.bus_va_degree[0], found.bus_va_degree[2]) == pytest.approx((5, 4.6))
    assert_as_pypower(case, found)
    assert_runpp_repeats(found)


def test_a_case_of_nothing_but_reference_buses_is_refused(case, solve):
    case["bus"][1][1] = 3
    with pytest.raises(moed.InputError, match="every bus keeps its angle"):
        solve(case)


def test_an_island_without_a_reference_bus_is_served_by_its_own_unit(case, solve):
    case["bus"] += [bus_row(3, 2), bus_row(4, 1, 8)]
    case["branch"].append(branch_row(3, 4, 0, 0.05))
    case["gen"].append(gen_row(3, 0, 99, -50, 50))
    case["gencost"].append(cost_row(100))
    found = solve(case)
    assert (found.status, found.objectives["cost"]) == ("feasible", pytest.approx(1100 + 800, abs=1e-2))


def test_a_slack_that_is_cut_off_is_refused(case, solve):
    case["bus"].append(bus_row(3, 1, 5))
    case["branch"] = [branch_row(1, 2, 0, 0.05, status=0), branch_row(2, 3, 0, 0.05)]
    with pytest.raises(moed.InputError, match="no branch is in service at the slack, bus 1"):
        solve(case)


def test_infinite_limits_are_none_even_after_saving(case, tmp_path):
    case["gen"][1] = gen_row(2, 0, np.inf, -np.inf, np.inf)
    case["bus"][0][11:13] = case["bus"][1][11:13] = np.inf, 0
    moed.load(write_case(tmp_path / "case.m", case)).save(tmp_path / "saved.toml")
    found = moed.solve(tmp_path / "saved.toml")
    assert found.objectives["cost"] == pytest.approx(500, abs=1e-2)
    assert found.case.network.vm_max_pu == (2, 2)
    assert found.case.notes == ()


def test_units_with_fixed_q_on_one_bus(case, solve):
    case["gen"] = [case["gen"][0], gen_row(2, 0, 20, 5, 5), gen_row(2, 0, 9, 0, 0)]
    case["gencost"].append(cost_row(20))
    found = solve(case)
    assert found.q_mvar[1:] == pytest.approx([5, 0], abs=1e-4)
    assert_as_pypower(case, found)


def test_a_negative_shunt_helps_to_serve_the_demand(case, solve):
    case["bus"][1] = bus_row(2, 2, 50, 10, gs=-20)
    case["gen"][0] = gen_row(1, 0, 15, -99, 99)
    assert solve(case).p_mw == pytest.approx([30 - 20 * 1.06**2, 20], abs=1e-4)


def test_a_branch_without_reactance(case, solve):
    case |= {"gen": case["gen"][:1], "gencost": case["gencost"][:1], "branch": [branch_row(1, 2, 0.05, 0)]}
    case["bus"] = [bus_row(1, 3), bus_row(2, 1, 50)]
    found = solve(case)
    far_voltage = (1.06 + np.sqrt(1.06**2 - 4 * 0.05 * 0.5)) / 2
    assert found.loss_mw == pytest.approx(100 * 0.05 * (0.5 / far_voltage) ** 2, abs=1e-5)
    assert_runpp_repeats(found)


def test_a_piecewise_cost_may_repeat_a_point(case, solve):
    case["gen"][1] = gen_row(2, 0, 0, -30, 30)
    case["gencost"] = [[1, 0, 0, 3, 0, 0, 0, 0, 200, 2000], [1, 0, 0, 2, 0, 7, 0, 7, 0, 0]]
    assert solve(case).objectives["cost"] == pytest.approx(507, abs=1e-3)
    case["gencost"][0][7] = 5
    with pytest.raises(moed.InputError, match="gencost, row 1: give points whose outputs rise"):
        solve(case)


def test_crossed_angle_limits_are_passed_over_with_a_note(case, solve):
    case["branch"] = [branch_row(1, 2, 0, 0.05, ratio=1, angles=(1.1, 0.9))]
    found = solve(case)
    assert found.objectives["cost"] == pytest.approx(1100, abs=1e-2)
    assert any("is above their maximum are ignored: branch 1" in note for note in found.case.notes)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)], ids=["from the plant", "to the plant"])
@pytest.mark.parametrize("kv", [(20, 220), (220, 20)], ids=["step-up", "step-down"])
def test_asymmetric_angle_limits_run_from_the_from_bus_at_any_voltage(case, solve, ends, kv):
    for bus, its_kv in zip(case["bus"], kv, strict=True):
        bus[9] = its_kv
    case["gen"][1] = gen_row(2, 0, 100, -30, 30)
    case["gencost"] = [cost_row(10), cost_row(30)]
    case["branch"] = [branch_row(*ends, 0, 0.1, rating=300, ratio=1.02, angles=(-0.5, 1.5))]
    found = solve(case, certify=True)
    assert found.bus_va_degree[0] - found.bus_va_degree[1] == pytest.approx(1.5 if ends == (1, 2) else 0.5, abs=1e-5)
    assert found.status == "optimal"
    assert_as_pypower(case, found)


def test_what_is_unused_or_out_of_service_is_no_fault(case, solve):
    for column in (6, 7, 8, 10):
        case["bus"][1][column] = NAN
    for column in (1, 2, 5, 6, 16):
        case["gen"][1][column] = NAN
    case["branch"][0][6] = NAN
    case["bus"].append(bus_row(3, 4, NAN))
    case["branch"] += [branch_row(1, 2, 0, 0, status=0), branch_row(1, 9, NAN, 1, status=0), branch_row(2, 3, NAN, 1)]
    case["gen"].insert(1, gen_row(9, 50, 5, 0, 0, status=0))
    case["gencost"] = [[2, NAN, 0, 2, 30, 0, NAN], [7, *[NAN] * 6], cost_row(10)]
    found = solve(case)
    assert [unit.name for unit in found.case.units] == ["G1", "G3"]
    assert found.objectives["cost"] == pytest.approx(1100, abs=1e-2)


def test_fields_with_limits_of_their_own_get_a_warning(case, tmp_path):
    path = write_case(tmp_path / "case.m", case)
    path.write_text(path.read_text() + "\nmpc.reserves.req = 25;\nmpc.owner = 3;")
    first, second = moed.load(path).notes
    assert first.startswith("Warning: ")
    assert (first.split(": ")[-1], second.split(": ")[-1]) == ("reserves.", "owner.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "charging", "buses"), [(0, 0, [1, 2]), (0, 0.2, [1, 2]), (0, 0.2, [2, 1]), (0.97, 0.2, [1, 2])]
)
def test_a_tap_on_any_branch(case, tmp_path, ratio, charging, buses):
    case["bus"][1][1] = 1
    case["gen"][1] = gen_row(2, 0, 5, -1, 1)
    case["branch"] = [branch_row(1, 2, 0.03, 0.1, charging, 99, ratio), branch_row(1, 2, 0.02, 0.3)]
    write_case(tmp_path / "case.m", case)
    (tmp_path / "case.toml").write_text(f'network = "case.m"\ntaps = [{{ buses = {buses}, ratio = [0.9, 1.1] }}]')
    found = moed.solve(tmp_path / "case.toml")
    assert found.case.network.taps == ("-".join(map(str, buses)),)
    assert found.objectives["cost"] < pypower_cost(arrays(case)) - 1e-3
    case["branch"][0] = branch_row(*buses, 0.03, 0.1, charging, 99, found.taps[0])
    assert_as_pypower(case, found)
    assert_runpp_repeats(found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(600, quick=10))
def test_any_values_give_a_case_or_a_refusal(seed, tmp_path):
    case = RandomCase(seed).case
    rng = np.random.default_rng(seed)
    matrices = [matrix for matrix in case.values() if isinstance(matrix, np.ndarray) and matrix.size]
    for _ in range(rng.integers(1, 6)):
        matrix = matrices[rng.integers(len(matrices))]
        matrix.flat[rng.integers(matrix.size)] = rng.choice(
            [NAN, np.inf, -np.inf, 0, -1, 1, 2, 3, 4, 0.5, 1e300, 1e-300]
        )
    try:
        said = moed.load(write_case(tmp_path / "case.m", case)).name
    except moed.InputError as error:
        said = str(error)
    assert said.startswith(str(tmp_path / "case.m"))
    assert "not a network that pandapower can read" not in said
