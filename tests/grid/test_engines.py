import numba
import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from reference import broken_limits

import moed
from moed.systems.grid.powerflow import batch, newton
from moed.systems.grid.read.internals import unsolved_circuit

EVERY_CONTROL = "outputs,voltages,slack-voltage,taps,shunts"
NETWORKS = ["case9", "case14", "case57", "case118", "create_cigre_network_mv", "example_multivoltage"]
NETWORKS += [
    pytest.param(name, marks=pytest.mark.sweep)
    for name in ("case39", "case300", "case1354pegase", "mv_oberrhein", "create_cigre_network_hv")
]


def assert_engines_agree(problem, x):
    ours, theirs = problem.snapshots.system.batch.solve(x), problem.snapshots.system.reference.solve(x)
    assert ours.converged.all()
    assert theirs.converged.all()
    for name in ("v_real", "v_imag", "p_mw", "q_mvar", "flow_mva", "loss_mw", "branch_power_mva"):
        scale = 1 if name.startswith("v") else problem.snapshots.system.network.circuit.base_mva
        assert np.abs(getattr(ours, name) - getattr(theirs, name)).max() < 1e-7 * scale, name


def near_base(problem, count, reach):
    base = problem.snapshots.system.network.controls.base
    return base + reach * (problem.domain.sample(count, np.random.default_rng(0)) - base)


def test_engines_agree_on_the_whole_control_box(ieee30):
    assert_engines_agree(ieee30._problem, ieee30._problem.domain.sample(500, np.random.default_rng(0)))


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_engines_agree_on_pandapowers_networks(name):
    problem = moed.load(f"pandapower:{name}", controls=EVERY_CONTROL)._problem
    assert_engines_agree(problem, near_base(problem, 4, 0.03))


def untidy_network():
    """Every feature that real networks have and textbook ones lack."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {3: 110, 7: 110, 8: 110, 20: 20, 21: 20, 22: 20, 30: 10, 40: 20, 41: 20, 50: 110, 60: 20}.items():
        pp.create_bus(net, kv, index=index, name=f"B{index}", min_vm_pu=0.93, max_vm_pu=1.07, in_service=index != 41)
    limits = {"min_p_mw": 0, "max_p_mw": 15, "min_q_mvar": -5, "max_q_mvar": 8, "controllable": True}
    pp.create_ext_grid(net, 3, 1.02, index=4, in_service=False)
    pp.create_ext_grid(net, 3, 1.02, index=5, name="north")
    pp.create_ext_grid(net, 50, 1.01, va_degree=-0.3, index=9, name="south")
    pp.create_gen(net, 22, 9, index=1, in_service=False)
    pp.create_gen(net, 40, 1, index=2, **limits)
    pp.create_gen(net, 21, 4, 1.01, index=6, name="twin", scaling=0.5, **limits)
    pp.create_gen(net, 20, 3, 1.01, index=3, name="twin", **limits | {"max_q_mvar": 3})
    pp.create_sgen(net, 20, 2, 0.5, index=7, name="wind", **limits)
    pp.create_sgen(net, 30, 1, 0.2, index=8, name="roof")
    for start, end, extra in (
        (3, 7, {"parallel": 2}),
        (3, 7, {}),
        (7, 50, {}),
        (3, 8, {}),
        (3, 50, {"in_service": False}),
    ):
        pp.create_line(net, start, end, 20, "149-AL1/24-ST1A 110.0", index=2 * len(net.line), **extra)
    for start, end in ((21, 22), (20, 22), (22, 41), (22, 60)):
        pp.create_line(net, start, end, 3, "NA2XS2Y 1x240 RM/25 12/20 kV", index=2 * len(net.line))
    pp.create_switch(net, 22, 12, "l", closed=False)
    pp.create_switch(net, 20, 21, "b")
    pp.create_switch(net, 7, 8, "b", z_ohm=0.5)
    tap = {
        "tap_neutral": 0,
        "tap_min": -4,
        "tap_max": 4,
        "tap_step_percent": 1.5,
        "tap_pos": 1,
        "tap_changer_type": "Ratio",
    }
    for side, shift in (("hv", 150), ("lv", 151)):
        pp.create_transformer_from_parameters(net, 7, 20, 25, 115, 20.5, 0.3, 12, 30, 0.4, shift, tap_side=side, **tap)
    pp.create_transformer3w_from_parameters(
        net, 8, 60, 30, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 25, 0.5, 150, 150, tap_side="mv", **tap
    )
    for bus, p_mw in ((22, 14), (30, 6), (21, 12), (40, 1), (60, 5)):
        pp.create_load(net, bus, p_mw, p_mw / 4)
    pp.create_shunt(net, 30, -0.8, 0.01, vn_kv=10.5, step=1, max_step=4)
    pp.create_ward(net, 7, 1, 0.2, 0.3, 0.1)
    pp.create_storage(net, 22, 0.5, 2)
    for table, index, price in (("ext_grid", 5, 30), ("ext_grid", 9, 31), ("gen", 6, 20), ("sgen", 7, 28)):
        pp.create_poly_cost(net, index, table, price, cp2_eur_per_mw2=0.3)
    pp.create_pwl_cost(net, 3, "gen", [[0, 6, 10], [6, 15, 60]])
    return net


@pytest.mark.parametrize("measure", ["mva", "mw", "current"])
def test_engines_agree_on_an_untidy_network(measure):
    problem = moed.load(untidy_network(), controls=EVERY_CONTROL, branch_limit=measure)._problem
    assert len(problem.snapshots.system.network.controls.under("taps")) == 3
    assert_engines_agree(problem, near_base(problem, 20, 0.5))


def test_an_untidy_network_is_solved_and_left_as_it_was():
    net = untidy_network()
    before = pp.to_json(net)
    case = moed.load(net, controls="outputs,voltages,tap-steps,shunts")
    found = moed.solve(case)
    solved = found.to_pandapower()
    assert pp.to_json(net) == before
    assert broken_limits(solved) == []
    assert all(solved[table].name.equals(net[table].name) for table in ("bus", "gen", "sgen", "line"))
    assert all(position % 1 == 0 for position in (*solved.trafo.tap_pos, *solved.trafo3w.tap_pos, *solved.shunt.step))
    assert solved.res_gen.p_mw[3] == pytest.approx(6, abs=1e-4)
    loading = dict(zip(found.case.network.branches, found.branch_loading_percent, strict=True))
    assert loading["line 0 (3-7)"] == pytest.approx(solved.res_line.loading_percent[0])
    assert loading["trafo 1 (7-20)"] == pytest.approx(solved.res_trafo.loading_percent[1])
    assert max(v for k, v in loading.items() if k.startswith("trafo3w")) == pytest.approx(
        solved.res_trafo3w.loading_percent[0]
    )
    assert any("cut off" in note and "40" in note for note in case.notes)
    relaxed = moed.load(case, controls=EVERY_CONTROL.removesuffix(",shunts"))
    by_ipopt, by_swarm = (
        moed.solve(relaxed, "loss", solver=name, refine=name == "tvac").loss_mw for name in ("ipopt", "tvac")
    )
    assert by_ipopt == pytest.approx(by_swarm, rel=1e-5)


@pytest.mark.parametrize("engine", ["batch", "reference"])
def test_a_diverging_candidate_changes_no_other(ieee30, engine):
    problem = ieee30._problem
    x = problem.domain.sample(12, np.random.default_rng(0))
    wild = x.copy()
    wild[3, 0] = 1e5
    calm, mixed = (
        getattr(problem.snapshots.system, engine).solve(x),
        getattr(problem.snapshots.system, engine).solve(wild),
    )
    others = np.arange(12) != 3
    assert (mixed.converged == others).all()
    assert np.abs(calm.vm_pu - mixed.vm_pu)[others].max() <= (0 if engine == "batch" else 1e-9)
    assert problem.evaluate(wild, ["cost"]).violation.argmax() == 3


def test_a_result_depends_on_neither_neighbours_nor_threads(ieee30, monkeypatch):
    problem, found = ieee30._problem, []
    x = problem.domain.sample(1001, np.random.default_rng(0))
    monkeypatch.setattr(batch, "_WORK_PER_THREAD", 10_000)
    for threads in (1, 2):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(
            (
                problem.snapshots.system.flows(x).vm_pu.tolist(),
                moed.solve(ieee30, particles=1000, iterations=8, seed=3).p_mw,
            )
        )
    assert found[0] == found[1]
    assert problem.snapshots.system.flows(x[777:778]).vm_pu[0].tolist() == found[0][0][777]


def test_a_short_search_on_the_pandapower_engine(ieee30):
    by_engine = [
        moed.solve(ieee30, solver="tvac", particles=30, iterations=8, engine=name) for name in ("pandapower", "batch")
    ]
    assert [found.case.engine for found in by_engine] == ["pandapower", "batch"]
    assert by_engine[0].p_mw == pytest.approx(by_engine[1].p_mw, abs=1e-6)


def test_pandapowers_private_model_still_means_what_moed_takes_it_to():
    net = untidy_network()
    circuit = unsolved_circuit(net)
    pp.runpp(net, numba=False, lightsim2grid=False)
    y = np.diag(circuit.shunt)
    for (start, end), block in zip(circuit.ends, circuit.admittance, strict=True):
        y[np.ix_([start, end], [start, end])] += block.reshape(2, 2)
    voltage = net._ppc["internal"]["V"]
    mismatch = voltage * np.conj(y @ voltage) - circuit.injection
    assert np.abs(mismatch.real[~circuit.is_slack]).max() < 1e-7
    assert np.abs(mismatch.imag[~circuit.holds_voltage]).max() < 1e-7
    live = circuit.node_of_bus >= 0
    assert net.bus.index[~live].tolist() == [40, 41]
    assert np.abs(voltage[circuit.node_of_bus[live]]) == pytest.approx(net.res_bus.vm_pu[live].to_numpy())


def test_the_kernel_computes_in_vectors(ieee30):
    ieee30._problem.snapshots.system.flows(ieee30._problem.snapshots.system.network.controls.base[None])
    fresh = numba.njit(error_model="numpy")(newton.solve_flows.py_func)
    fresh.compile(newton.solve_flows.signatures[0])
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert code.count("fmul contract <8 x double>") > 10 * code.count("fmul double")
