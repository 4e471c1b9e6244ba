"""What a profile sets besides the demand: limits, fixed powers and prices, and how a period is handed back."""

import numpy as np
import pandapower as pp
import pytest

import moed

NO_Q = {"min_q_mvar": 0, "max_q_mvar": 0}


@pytest.fixture
def net():
    """A grid at 40 $/MWh feeds 5 MW over a line without loss. Beside the load, 3 MW of solar power cost nothing."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.3, 0, max_i_ka=1, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="grid", min_p_mw=-50, max_p_mw=50), "ext_grid", 40)
    pp.create_sgen(net, 1, 1, name="roof", controllable=True, min_p_mw=0, max_p_mw=3, **NO_Q)
    pp.create_load(net, 1, 5, name="town", controllable=False)
    return net


def with_pump(net, worth=100):
    pump = pp.create_load(net, 1, 1, name="pump", controllable=True, min_p_mw=0, max_p_mw=2, **NO_Q)
    pp.create_poly_cost(net, pump, "load", -worth)
    return net


def day_on(net, profile, **options):
    return moed.solve(moed.load(net, profile=profile), **options)


def outputs(day, unit):
    return [period.p_mw[unit] for period in day.periods]


def warnings_of(case):
    return " ".join(note for note in case.notes if note.startswith("Warning"))


def test_a_units_limits_follow_their_columns_past_its_own(net):
    profile = {"roof max_p_mw": [1, 7, 4], "roof min_p_mw": [0, 0, 2], "roof price": [0, 0, 90]}
    day = day_on(net, profile, certify=True)
    assert (outputs(day, 1), day.status) == (pytest.approx([1, 7, 2], abs=1e-5), "optimal")
    assert warnings_of(day.case) == ""
    broken = moed.check(moed.load(net, profile=profile), p_mw=[[1.5], [7.5], [1]]).violations
    assert [(each.period, each.side, each.by) for each in broken] == [
        (0, "upper", 0.5),
        (1, "upper", 0.5),
        (2, "lower", 1),
    ]


def test_limits_of_0_to_0_leave_room_once_the_upper_one_rises(net):
    net.sgen["max_p_mw"] = 0.0
    assert outputs(day_on(net, {"roof max_p_mw": [2, 2], "roof price": [0, 90]}), 1) == pytest.approx([2, 0], abs=1e-5)


@pytest.mark.parametrize("heading", ["roof available_mw", "roof"])
def test_available_power_above_p_max_is_held_to_it_with_a_warning(net, heading):
    units = [moed.Unit("grid", 0, 50, cost={"c1": 40}), moed.Unit("roof", 0, 3)]
    for case in (moed.load(net, profile={heading: [1, 7]}), moed.load(units, demand=5, profile={heading: [1, 7]})):
        assert outputs(moed.solve(case), 1) == pytest.approx([1, 3], abs=1e-5)
        assert "above the p_max of roof in 1 of 2 periods" in warnings_of(case)


@pytest.mark.parametrize("options", [{}, {"limits": {"loss": 1}}, {"solver": "tvac"}], ids=["apart", "joined", "swarm"])
@pytest.mark.parametrize(("worth", "drawn_mw"), [(100, [0.5, 6, 3]), (10, [0, 1, 2.5])])
def test_a_controllable_loads_limits_follow_their_columns(net, options, worth, drawn_mw):
    profile = {"pump max_p_mw": [0.5, 6, 3], "pump min_p_mw": [0, 1, 2.5]}
    day = day_on(with_pump(net, worth), profile, certify=True, **options)
    assert [period.load_p_mw[0] for period in day.periods] == pytest.approx(drawn_mw, abs=1e-4)
    assert day.lower_bound == pytest.approx(3 * 2 * 40 + (40 - worth) * sum(drawn_mw), rel=1e-5)


def test_check_holds_a_load_to_each_periods_limit(net):
    case = moed.load(with_pump(net), profile={"pump max_p_mw": [0.5, 6]})
    broken = moed.check(case, load_p_mw=[[1], [7]]).violations
    assert [(each.period, each.where, each.limit) for each in broken] == [(0, "load pump", 0.5), (1, "load pump", 6)]


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        ({"town max_p_mw": [1]}, {}, "this load is not controllable"),
        ({"pump max_p_mw": [1]}, {"controls": "outputs"}, "only with loads among the controls"),
        ({"pump min_p_mw": [1, 3]}, {}, "in period 1, min_p_mw 3 is above max_p_mw 2"),
        ({"roof min_p_mw": [1, 4]}, {}, "4 MW in period 1 is above the p_max of roof, 3"),
        ({"roof min_p_mw": [2], "roof available_mw": [1]}, {}, "1 MW in period 0 is below the p_min of roof, 2"),
    ],
)
def test_limits_that_cannot_apply_are_refused(net, profile, options, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load(with_pump(net), profile=profile, **options)


@pytest.mark.parametrize("create", [pp.create_gen, pp.create_sgen], ids=["gen", "sgen"])
def test_a_fixed_units_profile_is_scaled_as_in_runpp(net, create):
    create(net, 1, 2, name="mill", scaling=0.25, controllable=False)
    net.sgen.loc[0, ["p_mw", "max_p_mw"]] = 0.0
    case = moed.load(net, profile={"mill p_mw": [2, 8]})
    assert outputs(moed.solve(case), 0) == pytest.approx([4.5, 3], abs=1e-6)
    assert outputs(moed.check(case), 0) == pytest.approx([4.5, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("soc_percent", "p_mw", "warning"),
    [
        (50, [1, -2, -1], ""),
        (50, [-1, -1.5, 1], "the energy of cell is -0.5 MWh after period 1, outside its 0 to 4 MWh"),
        (50, [1, 1, 1], "the energy of cell is 5 MWh after period 2"),
        (np.nan, [2, -4, 1], ""),
        (np.nan, [2, -4, -1], "the energy of cell swings by 5 MWh, and it has room for 4"),
    ],
)
def test_the_energy_of_storage_that_is_not_dispatched_is_checked(net, soc_percent, p_mw, warning):
    pp.create_storage(net, 1, 0, max_e_mwh=4, soc_percent=soc_percent, name="cell", scaling=2)
    warnings = warnings_of(moed.load(net, profile={"cell p_mw": p_mw}, period_hours=0.5))
    assert warning in warnings
    assert bool(warnings) == bool(warning)


def test_a_periods_network_poses_that_period_to_runopp(net):
    profile = {"roof available_mw": [1, 2.5], "roof price": [5, 7], "grid price": [45, 20], "pump max_p_mw": [0.5, 6]}
    day = day_on(with_pump(net), profile)
    for number, period in enumerate(day.periods):
        handed = day.to_pandapower(period=number)
        pp.runopp(handed, numba=False)
        assert handed.res_cost == pytest.approx(period.objectives["cost"], abs=1e-2)
        assert (handed.sgen.max_p_mw[0], handed.load.max_p_mw[1]) == ([1, 2.5][number], [0.5, 6][number])
    assert net.sgen.max_p_mw[0] == 3


def test_a_periods_network_has_the_state_of_charge_at_its_start(net, tmp_path):
    limits = {"min_p_mw": -1, "max_p_mw": 1, "discharge_efficiency": 0.8, **NO_Q}
    pp.create_storage(net, 1, 0, max_e_mwh=4, soc_percent=25, controllable=True, **limits)
    pp.create_storage(net, 1, -0.5, max_e_mwh=2, soc_percent=100, controllable=False)
    day_on(net, {"grid price": [10, 90, 50]}).save(tmp_path)
    day = moed.read_result(tmp_path)
    charges = [day.to_pandapower(period=number).storage.soc_percent.tolist() for number in range(3)]
    assert np.transpose(charges) == pytest.approx(np.array([[25, 50, 18.75], [100, 75, 50]]), abs=1e-3)


def test_a_networks_schedule_csv_holds_every_set_point(tmp_path):
    # This network has two pairs of transformers in parallel, whose taps go by the same buses.
    case = moed.load("reactive57", demand=[1150, 1250])
    day = moed.solve(case, "loss", solver="ipopt")
    day.save(tmp_path)
    again = moed.check(case, tmp_path / "schedule.csv", tolerance=1e-6)
    assert again.feasible
    for found, read in zip(day.periods, again.periods, strict=True):
        assert (read.vm_pu, read.taps, read.shunt_mvar) == (found.vm_pu, found.taps, found.shunt_mvar)


def test_stores_count_towards_the_size_of_joined_periods(tmp_path):
    stores = ", ".join(f'{{ name = "S{k}", p_max = 1, energy_mwh = 2, initial_mwh = 1 }}' for k in range(59))
    units = '[{ name = "A", p_min = 0, p_max = 9, cost = { c1 = 1 } }]'
    (tmp_path / "case.toml").write_text(f"demand_mw = {[5] * 501}\nunits = {units}\nstorage = [{stores}]")
    with pytest.raises(moed.InputError, match="with 60 units and stores at most 500 can be joined, not 501"):
        moed.solve(tmp_path / "case.toml")


def slow_and_dear(previous=None, zones=()):
    ramp = {"previous": previous, "up": 20, "down": 20}
    return [
        moed.Unit("slow", 30, 200, cost={"c1": 10}, ramp=ramp, zones=zones),
        moed.Unit("dear", 0, 200, cost={"c1": 25}),
    ]


@pytest.mark.parametrize(("previous", "zones", "first_mw"), [(0, (), 60), (50, [(25, 75)], 110)])
def test_the_ramp_from_the_previous_output_has_the_whole_first_period(previous, zones, first_mw):
    case = moed.load(slow_and_dear(previous, zones), demand=[150, 180], period_hours=3)
    assert outputs(moed.solve(case), 0) == pytest.approx([first_mw, first_mw + 60], abs=1e-5)


def test_the_same_on_a_network(net):
    units = [moed.Unit("roof", 2, 9, ramp={"previous": 0, "up": 1, "down": 1})]
    day = moed.solve(moed.load(net, units=units, demand=[5, 5], period_hours=3))
    assert outputs(day, 1) == pytest.approx([3, 6], abs=1e-5)
    with pytest.raises(moed.InputError, match="unit roof: the ramp window is empty"):
        moed.load(net, units=units)


def test_a_ramps_price_in_quarter_hours_is_a_rate_like_every_other():
    def solved(up):
        slow, dear = slow_and_dear()
        slow = moed.Unit("slow", 30, 200, cost=slow.cost, ramp={"up": up, "down": 200})
        return moed.solve(moed.load([slow, dear], demand=[50, 150], period_hours=0.25))

    day = solved(up=40)
    (ramp,) = [limit for limit in day.periods[1].binding if limit.what == "change of output"]
    # Four MW an hour more let the unit go one MW further in a period, and the price is for an hour of that.
    gain = day.objectives["cost"] - solved(up=44).objectives["cost"]
    assert (ramp.limit, ramp.price, gain) == pytest.approx((10, 15, 15 * 0.25), abs=1e-4)


def test_ppf_takes_the_prices_of_the_greatest_demand():
    def units(c1):
        return [
            moed.Unit("A", 0, 100, cost={"c1": 8}, emission={"c1": 2}),
            moed.Unit("B", 0, 50, cost={"c1": c1, "c2": 0.1}, emission={"c1": 0.5}),
        ]

    case = moed.load(units(c1=1), profile={"demand_mw": [60, 140, 90], "B price": [3, 31, 12]})
    at_peak = moed.solve(moed.load(units(c1=31), demand=140), "cost + ppf*emission")
    assert moed.solve(case, "cost + ppf*emission").price_penalty_factor == at_peak.price_penalty_factor == 72
