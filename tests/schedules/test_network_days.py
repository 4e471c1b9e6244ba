"""Schedules on a network, against independent optima, pandapower's own flows, and its OPF hour by hour."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from reference import DAY_MW, broken_limits

import moed
from moed.criteria.criterion import Criterion
from moed.problem.models import relaxation_of
from moed.report.names import report_names


@pytest.fixture(scope="module")
def day():
    return moed.solve("ieee30-day")


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.95, max_vm_pu=1.05, index=[4, 7, 9])
    pp.create_lines(net, [4, 7], [7, 9], 6, "NA2XS2Y 1x240 RM/25 12/20 kV", max_loading_percent=100)
    grid = pp.create_ext_grid(net, 4, name="grid", min_p_mw=-20, max_p_mw=20, min_q_mvar=-20, max_q_mvar=20)
    roof = pp.create_sgen(net, 9, 3, name="roof", controllable=True, min_p_mw=0, max_p_mw=6, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, grid, "ext_grid", 50)
    pp.create_poly_cost(net, roof, "sgen", 5)
    pp.create_load(net, 7, 4, 1, name="town", scaling=0.5, index=3, controllable=False)
    pp.create_load(net, 9, 2, 0.8, name="mill", index=8, controllable=False)
    pp.create_load(net, 4, 1, 0.2, name="works", index=9, controllable=False)
    pp.create_sgen(net, 7, 0.5, name="hydro", controllable=False)
    return net


def with_battery(net, **columns):
    limits = {"min_p_mw": -2, "max_p_mw": 2, "min_q_mvar": 0, "max_q_mvar": 0, "soc_percent": 25, "min_e_mwh": 0.5}
    pp.create_storage(net, 4, 0, max_e_mwh=4, name="battery", controllable=True, **limits | columns)
    return net


def test_ieee30s_three_days(ieee30, day):
    ramped = [replace(unit, ramp={"up": 10, "down": 10}) for unit in ieee30.units]
    apart = moed.solve(ieee30, demand=DAY_MW)
    joined = moed.solve(moed.load(ieee30, units=ramped, demand=DAY_MW))
    assert [each.objectives["cost"] for each in (apart, joined, day)] == pytest.approx(
        [16889.8754, 16905.1609, 16873.0111], rel=1e-6
    )
    assert [[stage.name for stage in each.stages] for each in (apart, joined)] == [["periods"], ["ipopt"]]
    assert apart.objectives["vpi"] == pytest.approx(np.mean([period.objectives["vpi"] for period in apart.periods]))
    assert (apart.converged, joined.converged) == (True, True)


@pytest.mark.parametrize("objective", ["cost", "vpi"])
def test_one_period_equals_the_plain_solve(ieee30, objective):
    plain = moed.solve(ieee30, objective, demand=250)
    found = moed.solve(ieee30, objective, demand=[250])
    assert found.objectives[objective] == pytest.approx(plain.objectives[objective], rel=1e-7)
    assert found.periods[0].bus_price == pytest.approx(plain.bus_price, rel=1e-3, abs=1e-6)


@pytest.mark.slow
def test_each_period_is_a_network_that_runpp_confirms_after_saving(day, tmp_path):
    day.save(tmp_path)
    saved = moed.read_result(tmp_path)
    for number in (0, 11):
        net = saved.to_pandapower(period=number)
        assert net.res_bus.lam_p.tolist() == pytest.approx(day.periods[number].bus_price)
        assert broken_limits(net) == []
        assert net.res_load.p_mw.sum() == pytest.approx(DAY_MW[number])
        assert [*net.res_ext_grid.p_mw, *net.res_gen.p_mw] == pytest.approx(day.periods[number].p_mw, abs=1e-6)
        assert net.res_storage.p_mw.tolist() == pytest.approx(day.periods[number].storage_p_mw)
    assert saved.periods[3].to_pandapower().res_load.p_mw.sum() == pytest.approx(DAY_MW[3])
    with pytest.raises(moed.InputError, match="period is None; give a whole number from 0 to 23"):
        day.to_pandapower()

    written = {path.name for path in tmp_path.glob("[!.]*")} - {"result.json", "result-network.json"}
    assert (
        {"schedule.png", "stored-energy.png", "prices.png", "voltage-range.png"}
        <= written
        <= set(report_names("solve", day.case, []))
    )
    assert len(day.to_frame()) == len(pd.read_csv(tmp_path / "periods.csv")) == 24
    for point in (tmp_path, tmp_path / "controls.csv"):
        checked = moed.check("ieee30-day", point)
        assert (checked.feasible, checked.objectives["cost"]) == (True, pytest.approx(day.objectives["cost"]))


def test_the_bound_on_a_joined_day_holds_and_is_close(ieee30):
    found = moed.solve("ieee30-day", demand=DAY_MW[:4], certify=True)
    relaxation = relaxation_of(moed.load("ieee30-day", demand=DAY_MW[:4])._problem, Criterion.minimise("cost"))
    bound = relaxation.solve(relaxation.whole, -np.inf, 1e4, near=None, seconds=30).bound
    assert found.objectives["cost"] * (1 - 1e-4) < bound <= found.objectives["cost"]
    assert found.gap < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["batch", "pandapower"])
def test_every_kind_of_column_against_runopp_hour_by_hour(net, engine):
    profile = pd.DataFrame(
        {
            "town": [3, 8, 5],
            "mill p_mw": [1, 2, 0],
            "load[8] q_mvar": [0.1, 0.5, 0.2],
            "hydro (kW)": [500, 0, 900],
            "roof available_mw": [0, 2.5, 9],
            "grid price": [40, 90, 3],
            "demand_mw": [3.5, 7.5, 3],
        },
        index=pd.date_range("2026-03-01", periods=3, freq="30min"),
    )
    found = moed.solve(moed.load(net, profile=profile), solver="ipopt", engine=engine, certify=engine == "batch")
    costs = []
    for period, (_, row) in zip(found.periods, profile.iterrows(), strict=True):
        hour = copy.deepcopy(net)
        works_mw = row["demand_mw"] - 0.5 * row["town"] - row["mill p_mw"]
        hour.load["p_mw"] = [row["town"], row["mill p_mw"], works_mw]
        hour.load["q_mvar"] = [row["town"] / 4, row["load[8] q_mvar"], works_mw / 5]
        hour.sgen.loc[1, "p_mw"] = row["hydro (kW)"] / 1000
        hour.sgen.loc[0, "max_p_mw"] = min(row["roof available_mw"], 6)
        hour.poly_cost.loc[0, "cp1_eur_per_mw"] = row["grid price"]
        pp.runopp(hour, numba=False)
        costs.append(hour.res_cost)
        assert found.to_pandapower(period.period).load[["p_mw", "q_mvar"]].to_numpy() == pytest.approx(
            hour.load[["p_mw", "q_mvar"]].to_numpy()
        )
        assert period.bus_price == pytest.approx(hour.res_bus.lam_p.tolist(), rel=1e-3)
    # runopp stops about 1e-3 above its optimum, which shows in the hour that costs next to nothing.
    assert [period.objectives["cost"] for period in found.periods] == pytest.approx(costs, rel=1e-4, abs=2e-3)
    assert found.objectives["cost"] == pytest.approx(sum(costs) / 2, rel=1e-4)
    assert (found.periods[1].time, found.status) == (
        "2026-03-01 00:30:00",
        "optimal" if engine == "batch" else "feasible",
    )


def test_simbenchs_dict_goes_by_table_and_index(net):
    frames = {
        ("load", "p_mw"): pd.DataFrame({3: [2.0, 6.0], 8: [1.0, 0.5]}),
        ("load", "q_mvar"): pd.DataFrame({3: [0.3, 0.4], 8: [0.1, 0.2]}),
        ("sgen", "p_mw"): pd.DataFrame({0: [1.0, 0.0], 1: [0.2, 0.3]}),
        ("gen", "p_mw"): pd.DataFrame(index=range(2)),
    }
    found = moed.solve(moed.load(net, profile=frames, period_hours=0.25), solver="ipopt")
    assert [period.demand_mw for period in found.periods] == [1 + 1 + 1, 3 + 0.5 + 1]
    assert [period.p_mw[1] for period in found.periods] == pytest.approx([1, 0], abs=1e-6)
    second = found.to_pandapower(1)
    assert (second.load.q_mvar.tolist(), second.sgen.p_mw[1]) == (pytest.approx([0.4, 0.2, 0.2]), pytest.approx(0.3))


def test_pandapowers_storage_keeps_its_energy_limits_and_comes_back_to_its_level(net):
    case = moed.load(with_battery(net, charge_efficiency=0.8), profile={"grid price": [90, 20, 20, 90]})
    found = moed.solve(case)
    assert [period.stored_mwh[0] for period in found.periods][::3] == pytest.approx([0.5, 1], abs=1e-5)
    assert [period.storage_p_mw[0] for period in found.periods][::3] == pytest.approx([-0.5, -2], abs=1e-5)
    assert sum(period.storage_p_mw[0] for period in found.periods[1:3]) == pytest.approx(2.5 / 0.8, abs=1e-5)
    assert not any("one instant" in note for note in case.notes)


def test_a_swarm_keeps_the_slacks_ramp(net):
    units = [moed.Unit("grid", -20, 20, cost=(0, 50), ramp={"up": 0.3, "down": 0.3})]
    case = moed.load(with_battery(net), units=units, demand=[3, 6, 8, 4])
    least = moed.solve(case).objectives["cost"]
    for solver in ("tvac", "pymoo-de"):
        found = moed.solve(case, solver=solver, particles=20, iterations=20)
        assert np.abs(np.diff([period.p_mw[0] for period in found.periods])).max() <= 0.3 + 1e-6
        assert found.objectives["cost"] >= least - 1e-4


def test_valve_points_and_steps_on_a_network_over_joined_periods():
    ramped = [replace(unit, ramp={"up": 500, "down": 100}) for unit in moed.load("biswas30-valve").units]
    found = moed.solve(moed.load("biswas30-valve", units=ramped, demand=[283.4, 283.4]))
    assert found.objectives["cost"] == pytest.approx(2 * 832.0690, rel=1e-5)
    stepped = moed.solve(moed.load("ieee30-day", demand=DAY_MW[:3], tap_step=0.025))
    taps = np.array([period.taps for period in stepped.periods])
    assert (taps - 0.9) / 0.025 == pytest.approx(np.rint((taps - 0.9) / 0.025))
    assert stepped.converged


def test_an_hour_that_overloads_a_line_is_named_with_its_time(net):
    profile = pd.DataFrame(
        {"mill": [1, 19, 1], "roof": [0, 0, 0]}, index=pd.date_range("2026-03-01", periods=3, freq="h")
    )
    net.ext_grid["max_p_mw"] = 99.0
    with pytest.raises(
        moed.InfeasibleError, match=r"period 1 \(2026-03-01 01:00:00\) is the first at fault(.|\n)*line \d.* carries"
    ) as raised:
        moed.solve(moed.load(net, profile=profile))
    assert [period.feasible for period in raised.value.closest.periods] == [True, False, True]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"twon": [1]}, "column 'twon' names nothing in this case, which has town, mill"),
        ({"town price": [1]}, "this load is no unit"),
        ({"roof q_mvar": [1]}, "no profile can set the reactive power of the unit roof"),
        ({"town": [1], "load[3]": [2]}, "another column sets the same p_mw"),
        ({"demand_mw": [1], "mill": [2]}, "the loads' own columns exceed demand_mw in period 0"),
        ({"roof": [1, -1]}, "-1 MW in period 1 is below the p_min of roof"),
    ],
)
def test_a_column_that_does_not_fit_the_network_is_refused(net, profile, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load(net, profile=profile)


def test_what_plays_no_part_is_noted_and_faulty_storage_refused(net):
    net.load.loc[8, "in_service"] = False
    notes = " ".join(moed.load(with_battery(net, soc_percent=np.nan), profile={"mill": [1], "battery": [1]}).notes)
    for expected in (
        "out of service or cut off: mill",
        "and so dispatched: battery",
        "starts at 50%",
        "taken as an hour",
    ):
        assert expected in notes
    net.storage["soc_percent"] = 5.0
    with pytest.raises(moed.InputError, match=r"storage 0: its initial energy is 0\.2 MWh; give one from 0\.5 to 4"):
        moed.load(net, demand=[3, 4])
