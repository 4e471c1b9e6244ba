import pandapower as pp
import pandapower.networks as pn
import pytest
from reference import broken_limits

import moed


def test_case9_matches_pandapowers_own_opf():
    net = pn.case9()
    found = moed.solve(net)
    pp.runopp(net, numba=False)
    assert found.objectives["cost"] == pytest.approx(net.res_cost, rel=1e-5)
    assert any("slack-voltage" in note for note in found.case.notes)


@pytest.mark.slow
def test_a_compromise_on_case118_with_free_taps():
    deal = moed.compromise(moed.load("pandapower:case118", controls="outputs,voltages,taps"), ["cost", "loss", "vpi"])
    assert len(deal.solution.taps) == 9
    assert list(deal.memberships.values()) == pytest.approx([deal.satisfaction] * 3, abs=1e-5)
    assert deal.satisfaction > 0.8
    assert broken_limits(deal.to_pandapower()) == []


def test_a_tap_that_pandapower_would_ignore_is_noted_and_made_to_work():
    net = pn.case14()
    net.trafo["tap_changer_type"] = None
    assert any("pandapower ignores the tap" in note for note in moed.load(net).notes)
    fixed, free = (moed.solve(moed.load(net, controls=f"outputs,voltages{more}"), "vpi") for more in ("", ",taps"))
    assert free.objectives["vpi"] < 0.9 * fixed.objectives["vpi"]


@pytest.mark.slow
@pytest.mark.parametrize("feature", ["voltage-dependent loads", "svc"])
def test_what_the_batch_engine_cannot_model_moves_to_pandapower(feature):
    net = pn.case9()
    if feature == "svc":
        pp.create_svc(net, 4, 100, -1000, 1.0, 140, controllable=False)
    else:
        net.load["const_z_p_percent"] = 50.0
    found = moed.solve(net, solver="tvac", particles=8, iterations=2)
    assert found.case.engine == "pandapower"
    assert any(feature in note for note in found.case.notes)
    assert broken_limits(found.to_pandapower()) == []


def test_missing_data_says_what_to_add():
    net = pn.case9()
    with pytest.raises(moed.InputError, match="add emission"):
        moed.solve(net, "emission")
    net.poly_cost = net.poly_cost.iloc[:0]
    with pytest.raises(moed.InputError, match="add cost"):
        moed.solve(net)
    net.ext_grid["in_service"] = False
    with pytest.raises(moed.InputError, match="no slack; add an ext_grid"):
        moed.load(net)


def radial(load_mw):
    net = pp.create_empty_network(sn_mva=100)
    first, second = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, first)
    pp.create_line_from_parameters(net, first, second, 100, 0.1, 0.4, 0, 10)
    pp.create_load(net, second, load_mw)
    return net


def test_a_load_flow_that_never_converges():
    with pytest.raises(moed.InfeasibleError, match=r"never converges.*add generation"):
        moed.solve(radial(900), "loss")


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "tvac", "ipopt"])
def test_controls_rescue_a_base_case_that_diverges(solver):
    net = radial(900)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=1000, controllable=True)
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(net, numba=False, lightsim2grid=False)
    assert moed.solve(net, "loss", solver=solver).p_mw[1] == pytest.approx(900, abs=0.5)


def test_the_closest_point_names_what_it_breaks():
    with pytest.raises(moed.InfeasibleError, match=r"trafo 0 \(0-1\) carries 25\.\d+ of 25 MVA, 101%") as raised:
        moed.solve("pandapower:create_cigre_network_mv", "loss")
    assert raised.value.closest.status == "infeasible"


def test_a_case_file_and_a_unit_table_add_to_a_network(tmp_path):
    pp.to_json(pn.case9(), tmp_path / "grid.json")
    (tmp_path / "case.toml").write_text('network = "grid.json"\n[[units]]\nbus = 1\np_max = 100\n')
    (tmp_path / "extra.csv").write_text("bus,emission_c1\n0,1\n1,2\n2,3\n")
    found = moed.solve(moed.load(tmp_path / "case.toml", units=tmp_path / "extra.csv"))
    by_bus = {unit.bus: p_mw for unit, p_mw in zip(found.case.units, found.p_mw, strict=True)}
    assert by_bus[1] == pytest.approx(100)
    assert found.objectives["emission"] == pytest.approx(by_bus[0] + 2 * by_bus[1] + 3 * by_bus[2])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", float("nan"), "load 1: p_mw is missing"),
        ("line", "from_bus", 77, "line 1: its from_bus is not in"),
    ],
)
def test_a_bad_cell_is_named(table, column, value, message):
    net = pn.case9()
    net[table].loc[1, column] = value
    with pytest.raises(moed.InputError, match=message):
        moed.load(net)


def test_editing_a_net_after_loading_it_changes_no_derived_case():
    net = pn.case9()
    case = moed.load(net)
    net.gen["max_p_mw"] = 50.0
    assert moed.load(case, demand=300).units == case.units


@pytest.mark.parametrize(("name", "controls"), [("ieee30", ["outputs", "voltages"]), ("pandapower:case9", None)])
def test_a_tap_step_with_no_tap_to_step_is_noted(name, controls):
    notes = moed.load(name, controls=controls, tap_step=0.01).notes
    assert any(note.startswith("tap_step is not used, as no tap is a control") for note in notes)
    assert not any("tap_step" in note for note in moed.load("ieee30", tap_step=0.01).notes)
