"""moed poses the problem that `runopp` and PYPOWER do: on random networks, and on those of pandapower's tutorials."""

import copy

import by_pypower
import by_runopp
import numpy as np
import pandapower as pp
import pytest
from reference import seeds

import moed

AGREEMENT = 1e-4


def solved_where_the_peer_is(source, peer_cost):
    try:
        found = moed.solve(source)
    except moed.InfeasibleError:
        assert peer_cost is None
        pytest.skip("neither moed nor its peer finds a point")
    assert found.converged
    if peer_cost is not None:
        assert found.objectives["cost"] <= peer_cost + AGREEMENT * max(abs(peer_cost), 1)
    return found


@pytest.mark.parametrize("seed", seeds(250, quick=3, slow=15))
def test_a_random_network_against_runopp(seed):
    net = by_runopp.RandomNetwork(seed).net
    found = solved_where_the_peer_is(net, by_runopp.runopp_cost(by_runopp.with_runpps_dc_losses(net)))
    solved = found.to_pandapower()
    assert by_runopp.limits_broken_in(net, solved) == []
    assert by_runopp.cost_in(net, solved) == pytest.approx(found.objectives["cost"], abs=1e-3)
    again = copy.deepcopy(solved)
    pp.runpp(again, numba=False)
    assert by_runopp.fed_by_bus(again) == pytest.approx(by_runopp.fed_by_bus(solved), abs=1e-4)


@pytest.mark.parametrize("seed", seeds(250, quick=3, slow=15))
def test_a_random_case_against_pypower(seed, tmp_path):
    case = by_pypower.RandomCase(seed).case
    found = solved_where_the_peer_is(by_pypower.write_case(tmp_path / "case.m", case), by_pypower.pypower_cost(case))
    cost, broken = by_pypower.judged(case, found)
    assert broken == []
    assert cost == pytest.approx(found.objectives["cost"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(12, quick=6))
def test_the_engines_and_ipopt_count_the_same(seed, tmp_path):
    source = by_runopp.RandomNetwork(seed).net
    if seed % 2:
        source = by_pypower.write_case(tmp_path / "case.m", by_pypower.RandomCase(seed).case)
    case = moed.load(source)
    problem = case._problem
    x = problem.domain.middle + 0.2 * (problem.domain.sample(4, np.random.default_rng(0)) - problem.domain.middle)
    ours, theirs = problem.snapshots.system.batch.solve(x), problem.snapshots.system.reference.solve(x)
    assert ours.converged.all()
    for name in ("source_p_mw", "source_q_mvar", "loss_mw", "flow_mva"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-5), name
    # Ipopt keeps to a cap by its own count of the loss, and runpp's count then has to meet that cap exactly.
    least, usual = (moed.solve(case, name, solver="ipopt").loss_mw for name in ("loss", "cost"))
    cap = (least + usual) / 2
    assert moed.solve(case, solver="ipopt", limits={"loss": cap}).loss_mw == pytest.approx(cap, abs=1e-5)


# The data below are from the tutorials opf_basic, opf_curtail and opf_dcline of pandapower (BSD licence).


def four_buses(prices, bus_limits=None, **branch_limits):
    net = pp.create_empty_network()
    for kv in (220, 110, 110, 110):
        pp.create_bus(net, kv, **(bus_limits or {}))
    pp.create_transformer(net, 0, 1, "100 MVA 220/110 kV")
    for start, end, km in ((1, 2, 70), (2, 3, 50), (3, 1, 40)):
        pp.create_line(net, start, end, km, "149-AL1/24-ST1A 110.0")
    pp.create_loads(net, [1, 2, 3], [60, 70, 10], controllable=False)
    pp.create_ext_grid(net, 0, **({} if bus_limits else {"min_p_mw": -1000, "max_p_mw": 1000}))
    for bus, p_mw in ((2, 80), (3, 100)):
        pp.create_gen(net, bus, p_mw, 1.01, min_p_mw=0, max_p_mw=p_mw, controllable=True)
    for (table, index), price in zip((("ext_grid", 0), ("gen", 0), ("gen", 1)), prices, strict=True):
        pp.create_poly_cost(net, index, table, price)
    for table, percent in branch_limits.items():
        net[table]["max_loading_percent"] = percent
    return net


def two_islands(prices, loading_percent, price_of_transfer=None):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 380, max_vm_pu=1.5)
    for start, end, km in ((0, 1, 30), (2, 3, 20), (3, 4, 20)):
        pp.create_line(net, start, end, km, "490-AL1/64-ST1A 380.0", max_loading_percent=loading_percent)
    pp.create_dcline(net, 1, 2, 200, loss_percent=1.0, loss_mw=0.5, vm_from_pu=1.01, vm_to_pu=1.012, max_p_mw=1000)
    pp.create_load(net, 3, 800, controllable=False)
    for bus, price in zip((0, 4), prices, strict=True):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, 1.02, min_p_mw=0.0), "ext_grid", price)
    if price_of_transfer:
        pp.create_poly_cost(net, 0, "dcline", price_of_transfer)
    return net


TUTORIALS = {
    "least loss": lambda: four_buses((10, 10, 10)),
    "own costs": lambda: four_buses((10, 15, 12)),
    "transformer limit": lambda: four_buses((10, 15, 12), trafo=50),
    "line limits": lambda: four_buses((10, 15, 12), trafo=50, line=50),
    "curtailment": lambda: four_buses((0, -1, -1), {"min_vm_pu": 1.0, "max_vm_pu": 1.02}, trafo=100, line=100),
    "idle DC line": lambda: two_islands((10, 8), 1000),
    "busy DC line": lambda: two_islands((8, 10), 1000),
    "DC line behind a limit": lambda: two_islands((8, 10), 100),
    "DC line with a cost": lambda: two_islands((8, 10), 100, price_of_transfer=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TUTORIALS)
def test_pandapowers_tutorials(name):
    net = TUTORIALS[name]()
    cost = moed.solve(moed.load(net, default_loading="none")).objectives["cost"]
    # The tutorials' own setting, without which runopp does not converge on them.
    delta = 1e-10 if name == "curtailment" else 1e-16
    assert cost == pytest.approx(
        by_runopp.runopp_cost(by_runopp.with_runpps_dc_losses(net), delta=delta), rel=AGREEMENT
    )
    assert cost == pytest.approx(by_runopp.runopp_cost(net, delta=delta), rel=2 * AGREEMENT)
