"""Prices against those of runopp and PYPOWER, and against the change in the optimum when a limit moves a little."""

import copy

import by_pypower
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pypower.api import case30, case39, runopf

import moed
from moed.report.content import sections_of


@pytest.mark.parametrize("make", [pn.case9, pn.case30])
def test_bus_prices_are_runopps(make):
    net = make()
    found = moed.solve(net)
    pp.runopp(net, numba=False, PDIPM_GRADTOL=1e-8, PDIPM_COMPTOL=1e-8, PDIPM_COSTTOL=1e-9)
    assert found.bus_price == pytest.approx(net.res_bus.lam_p.tolist(), rel=1e-3)
    assert found.to_pandapower().res_bus.lam_p.tolist() == list(found.bus_price)


@pytest.mark.parametrize("make", [case30, case39])
def test_bus_prices_are_pypowers(make, tmp_path):
    found = moed.solve(by_pypower.write_case(tmp_path / "case.m", make()), solver="ipopt")
    assert np.ptp(found.bus_price) > 0.01
    assert found.bus_price == pytest.approx(runopf(make(), by_pypower.OPTIONS)["bus"][:, 13].tolist(), rel=1e-3)


def tight_network():
    """Many kinds of limit bind at once."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.04)
    pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    for start, end in ((0, 1), (1, 2), (2, 0), (2, 3)):
        pp.create_line(net, start, end, 30, "243-AL1/39-ST1A 110.0")
    net.line["rating_mva"] = [200.0, 200.0, 45.0, 200.0]
    net.line["max_angle_degree"] = [np.nan, np.nan, np.nan, 0.5]
    pp.create_transformer(net, 1, 4, "63 MVA 110/20 kV", max_loading_percent=100)
    pp.create_ext_grid(net, 0, controllable=True, min_p_mw=0, max_p_mw=200)
    pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=200, min_q_mvar=-4, max_q_mvar=4)
    pp.create_gen(net, 3, 0, min_p_mw=0, max_p_mw=200)
    pp.create_gen(net, 1, 0, min_p_mw=3, max_p_mw=9, min_q_mvar=-2, max_q_mvar=2)
    pp.create_loads(net, [2, 3, 4], [70, 30, 20], [30, 5, 8], controllable=False)
    pp.create_load(net, 4, 0, min_p_mw=0, max_p_mw=6, min_q_mvar=0, max_q_mvar=0, controllable=True)
    prices = [("ext_grid", 0, 10), ("gen", 0, 30), ("gen", 1, 60), ("gen", 2, 80), ("load", 3, -70)]
    for table, index, price in prices:
        pp.create_poly_cost(net, index, table, price)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    ("what", "where", "table", "row", "column"),
    [
        ("output", "gen 2", "gen", 2, "min_p_mw"),
        ("reactive output", "gen 2", "gen", 2, "max_q_mvar"),
        ("apparent power", "line 2 (2-0)", "line", 2, "rating_mva"),
        ("angle difference", "line 3 (2-3)", "line", 3, "max_angle_degree"),
        ("voltage", "bus 0", "bus", 0, "max_vm_pu"),
        ("P setting", "load 3", "load", 3, "max_p_mw"),
    ],
)
def test_a_limits_price_is_what_loosening_it_gains(what, where, table, row, column):
    net = tight_network()
    found = moed.solve(net, solver="ipopt")
    limit = next(limit for limit in found.binding if (limit.what, limit.where) == (what, where))
    step = 1e-5 if what == "voltage" else 1e-3
    looser = copy.deepcopy(net)
    looser[table].loc[row, column] += step if limit.side == "upper" else -step
    gain = found.objectives["cost"] - moed.solve(looser, solver="ipopt").objectives["cost"]
    assert limit.price > 0.01
    assert limit.price == pytest.approx(gain / step, rel=5e-3)


def test_an_emission_caps_price_is_the_carbon_price(ieee30, tmp_path):
    found, looser = (moed.solve(ieee30, limits={"emission": cap}) for cap in (0.25, 0.25001))
    (cap,) = (limit for limit in found.binding if limit.where == "emission")
    assert cap.price == pytest.approx((found.objectives["cost"] - looser.objectives["cost"]) / 1e-5, rel=1e-3)
    assert sections_of(found)[0].lines[-1].startswith(f"The cap on emission implies a price of {int(cap.price)}.")
    assert sections_of(found)[0].lines[-1].endswith(" $/t.")
    found.save(tmp_path / "saved", formats=["csv"])
    saved = moed.read_result(tmp_path / "saved")
    assert (saved.bus_price, saved.binding) == (found.bus_price, found.binding)


def test_a_compromise_is_priced_in_satisfaction(ieee30, deal):
    more = moed.compromise(moed.load(ieee30, demand=ieee30.demand_mw * 1.0001), goals=deal.goals)
    load = pn.case_ieee30().load
    buses = deal.solution.case.network.buses
    by_bus = dict(zip(buses, deal.solution.bus_price, strict=True))
    predicted = sum(by_bus[bus + 1] * p_mw * 1e-4 for bus, p_mw in zip(load.bus, load.p_mw, strict=True))
    # The reactive load grows too, and has no price here.
    assert deal.satisfaction - more.satisfaction == pytest.approx(predicted, rel=0.1)


def test_a_point_at_which_ipopt_did_not_converge_has_no_prices(ieee30):
    found = moed.solve(ieee30, solver="tvac", iterations=20)
    assert found.bus_price is None
    assert all(limit.price is None for limit in found.binding)
    assert "lam_p" not in found.to_pandapower().res_bus
