"""Schedules without a network, against closed forms, brute force and independent optima."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from reference import DAY_COSTS, seeds

import moed
from moed.core import sizes
from moed.problem.points import controls_of
from moed.solvers.catalogue import NAMES

CHEAP = moed.Unit("cheap", 0, 100, cost=(0, 10), emission=(0, 2))
DEAR = moed.Unit("dear", 0, 100, cost=(0, 30), emission=(0, 0.5))
SMOOTH = [
    moed.Unit("coal", 20, 200, cost=(50, 8, 0.01), emission=(1, 0.9, 0.002), ramp={"up": 30, "down": 30}),
    moed.Unit("gas", 10, 150, cost=(20, 11, 0.02), emission=(1, 0.3, 0.001), ramp={"up": 80, "down": 80}),
]
DEMANDS = [100, 180, 240, 170]
MARKET = """
demand_mw = 50
period_hours = {hours}
units = [{{ name = "market", p_min = -500, p_max = 500 }}]
profile = {{ "market price" = {prices} }}

[[storage]]
name = "battery"
p_max = 10
energy_mwh = {energy}
initial_mwh = {initial}
charge_efficiency = 0.9
discharge_efficiency = 0.8
"""


def outputs(found):
    return np.array([period.p_mw for period in found.periods])


def market(tmp_path, prices, hours=1, energy=100, initial=0, more=""):
    (tmp_path / "case.toml").write_text(
        MARKET.format(prices=prices, hours=hours, energy=energy, initial=initial) + more
    )
    return moed.load(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("name", "objective"), [("sinha13", "cost"), ("gaing6", "cost"), ("abido6", "cost + ppf*emission")]
)
def test_one_period_equals_the_plain_solve(name, objective):
    plain = moed.solve(name, objective)
    found = moed.solve(name, objective, demand=[plain.case.demand_mw], certify=True)
    assert found.objectives[objective] == pytest.approx(plain.objectives[objective], rel=1e-9)
    assert found.periods[0].p_mw == pytest.approx(plain.p_mw, abs=1e-3)
    assert (found.status, found.p_mw, found.periods[0].period) == ("optimal", (), 0)


def test_periods_that_nothing_joins_are_each_the_plain_optimum_wherever_they_run():
    case = moed.load("wood3-loss", demand=[600, 700, 800, 900], period_hours=0.5)
    found = moed.solve(case)
    assert [period.objectives["cost"] for period in found.periods] == pytest.approx(
        [6024.9087, 6937.9036, 7870.6929, 8823.5405]
    )
    assert found.objectives["cost"] == pytest.approx(29657.0457 / 2)
    assert (found.case.objective_units, found.periods[0].case.objective_units["cost"]) == (
        {"cost": "$", "loss": "MWh"},
        "$/h",
    )
    assert found.periods[1].marginal_price == pytest.approx(moed.solve("wood3-loss", demand=700).marginal_price)
    with ThreadPoolExecutor(2) as executor:
        for elsewhere in (moed.solve(case, jobs=2), moed.solve(case, executor=executor)):
            assert outputs(elsewhere).tolist() == outputs(found).tolist()
    with pytest.raises(moed.InputError, match="jobs, scheduler and executor share out periods"):
        moed.solve(SMOOTH, demand=DEMANDS, jobs=2)


def test_a_ramp_makes_the_cheap_unit_fall_behind_and_sets_the_prices():
    found = moed.solve([replace(CHEAP, ramp={"up": 20, "down": 50}), DEAR], demand=[30, 90, 90, 90], certify=True)
    assert outputs(found)[:, 0] == pytest.approx([30, 50, 70, 90], abs=1e-4)
    assert found.status == "optimal"
    # One more MW in the first hour lets the cheap unit replace one of the dear in each of the next two.
    case = moed.load([replace(CHEAP, ramp={"up": 20, "down": 50}), DEAR], demand=[30, 90, 90])
    periods = moed.solve(case).periods
    assert [period.marginal_price for period in periods] == pytest.approx([10 - 2 * 20, 30, 30], abs=1e-5)
    assert [limit.price for limit in periods[1].binding if limit.what == "change of output"] == pytest.approx([40])


def test_ramps_are_by_the_hour_and_start_from_previous():
    units = [replace(CHEAP, ramp={"previous": 10, "up": 20, "down": 50}), DEAR]
    assert outputs(moed.solve(moed.load(units, demand=[90] * 3, period_hours=0.25)))[:, 0] == pytest.approx(
        [15, 20, 25], abs=1e-4
    )
    assert outputs(moed.solve(moed.load(units, demand=[90] * 3, period_hours=2)))[:, 0] == pytest.approx(
        [50, 90, 90], abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(30, quick=3))
def test_two_units_over_three_hours_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    units = [
        moed.Unit(
            name,
            p_min=20,
            p_max=200,
            cost=(100, rng.uniform(7, 10), rng.uniform(0.002, 0.01)),
            valve=(rng.uniform(40, 120), rng.uniform(0.05, 0.12)),
            zones=[(start := rng.uniform(50, 150), start + 12)],
            ramp={"up": rng.uniform(25, 45), "down": rng.uniform(25, 45)},
        )
        for name in "ab"
    ]
    demands = 220 + np.cumsum(rng.uniform(-35, 35, 3))
    found = moed.solve(units, demand=demands, seed=seed, certify=True)

    def cost(unit, p_mw):
        (low, high), c = unit.zones[0], unit.cost
        value = c.c0 + c.c1 * p_mw + c.c2 * p_mw**2 + np.abs(unit.valve.e * np.sin(unit.valve.f * (20 - p_mw)))
        return np.where((p_mw < 20) | (p_mw > 200) | ((low < p_mw) & (p_mw < high)), np.inf, value)

    first = np.linspace(20, 200, 1801)
    by_hour = [cost(units[0], first) + cost(units[1], demand - first) for demand in demands]
    middle = by_hour[1].copy()
    for other, sign in ((0, 1), (2, -1)):
        rise = sign * (first[:, None] - first)
        changes = (rise, sign * (demands[1] - demands[other]) - rise)
        is_allowed = np.all(
            [(-unit.ramp.down <= each) & (each <= unit.ramp.up) for unit, each in zip(units, changes, strict=True)],
            axis=0,
        )
        middle += np.where(is_allowed, by_hour[other], np.inf).min(axis=1)
    assert found.lower_bound <= found.objectives["cost"] <= middle.min() + 1e-6
    assert found.objectives["cost"] > middle.min() - 3


@pytest.mark.parametrize(("hours", "energy", "charged_mw"), [(1, 100, 10), (2, 100, 10), (2, 9, 5)])
def test_a_battery_between_two_prices(tmp_path, hours, energy, charged_mw):
    found = moed.solve(market(tmp_path, [20, 50], hours, energy), certify=True)
    given_mw = 0.9 * 0.8 * charged_mw
    assert [period.storage_p_mw[0] for period in found.periods] == pytest.approx([charged_mw, -given_mw], abs=1e-5)
    assert [period.stored_mwh[0] for period in found.periods] == pytest.approx([0.9 * charged_mw * hours, 0], abs=1e-5)
    assert found.objectives["cost"] == pytest.approx(hours * (20 * (50 + charged_mw) + 50 * (50 - given_mw)))
    assert found.status == "optimal"


def test_a_battery_rests_if_its_losses_eat_the_difference(tmp_path):
    found = moed.solve(market(tmp_path, [40, 50], initial=30))
    assert [period.storage_p_mw[0] for period in found.periods] == pytest.approx([0, 0], abs=1e-5)


def test_a_battery_does_not_burn_power_by_charging_and_discharging_at_once(tmp_path):
    found = moed.solve(market(tmp_path, [-40, -50], energy=20, initial=20), certify=True)
    # It is full, so it can only make room in the first hour for what it draws in the second.
    assert [period.storage_p_mw[0] for period in found.periods] == pytest.approx([-7.2, 10], abs=1e-5)
    assert found.converged
    assert found.lower_bound < found.objectives["cost"] - 10


def test_a_budget_for_the_day_has_one_carbon_price():
    found = moed.solve([CHEAP, DEAR], demand=[80, 100], limits={"emission": 300}, certify=True)
    assert found.objectives["cost"] == pytest.approx(1800 + 20 * 60 / 1.5)
    assert [(limit.where, limit.unit, limit.price) for limit in found.binding] == [
        ("emission", "t", pytest.approx(20 / 1.5))
    ]
    assert found.status == "optimal"


def test_available_power_limits_a_unit_and_a_pinned_unit_follows_its_column():
    units = [CHEAP, DEAR, moed.Unit("river", 5, 5)]
    case = moed.load(units, profile={"demand_mw": [90, 90], "cheap available_mw": [40, 500], "river": [8, 2]})
    assert outputs(moed.solve(case)) == pytest.approx(np.array([[40, 42, 8], [88, 0, 2]]), abs=1e-6)
    broken = moed.check(case, p_mw=[[45, 37, 8], [85, 0, 5]]).violations
    assert [(limit.period, limit.what, limit.where, limit.by) for limit in broken] == [
        (0, "available power", "cheap", 5),
        (1, "available power", "river", 3),
    ]


@pytest.mark.parametrize(
    ("p_mw", "storage_p_mw", "broken"),
    [
        ([60, 42.8], [10, -7.2], []),
        ([61, 42.8], [10, -7.2], [(0, "balance", 1)]),
        ([62, 41.36], [12, -8.64], [(0, "P setting", 2)]),
        ([60, 44.8], [10, -5.2], [(1, "final energy", 2.5)]),
        ([42.8, 60], [-7.2, 10], [(0, "stored energy", 9)]),
    ],
)
def test_check_sees_each_limit_of_storage_alone(tmp_path, p_mw, storage_p_mw, broken):
    case = market(tmp_path, [20, 50])
    verdict = moed.check(case, p_mw=p_mw, storage_p_mw=storage_p_mw)
    assert [(limit.period, limit.what, pytest.approx(limit.by)) for limit in verdict.violations] == broken
    x = controls_of(case._problem, {"p_mw": p_mw, "storage_p_mw": storage_p_mw})
    if "P setting" not in str(broken):
        assert case._problem.evaluate(x[None], ["cost"]).violation[0] == pytest.approx(
            sum(by for *_, by in broken), abs=1e-5
        )


@pytest.mark.parametrize(("coal", "side", "by"), [([60, 95], "upper", 5), ([90, 58], "lower", 2)])
def test_check_and_the_search_see_a_broken_ramp(coal, side, by):
    case = moed.load(SMOOTH, demand=[120, 120])
    p_mw = np.column_stack([coal, np.subtract(120, coal)])
    (limit,) = moed.check(case, p_mw=p_mw).violations
    assert (limit.what, limit.where, limit.side, limit.by, limit.period) == ("change of output", "coal", side, by, 1)
    assert case._problem.evaluate(p_mw.reshape(1, -1), ["cost"]).violation[0] == pytest.approx(by, abs=1e-6)


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ([100, 200, 400], r"period 2 \(hours 2 to 3\) cannot be served.* 50 MW above what the units' p_max"),
        ([100, 20, 400], r"period 1 .* 10 MW below what the units give at their p_min"),
        ([100, 100, 215], r"period 2 .* rises 5 MW more than the units' ramps allow"),
        ([300, 180, 100], r"period 1 .* falls 10 MW more than the units' ramps allow"),
        # Each step alone is within the ramps, but gas runs out of room while coal is still climbing.
        (
            [30, 130, 235, 235],
            r"period 2 \(hours 2 to 3\) is the first at fault(.|\n)*balance(.|\n)*change of output of coal",
        ),
    ],
)
def test_an_impossible_schedule_names_the_first_period_and_the_limit(demands, message):
    with pytest.raises(moed.InfeasibleError, match=message):
        moed.solve(SMOOTH, demand=demands)


def test_impossible_storage_and_ramps_are_named_or_proven(tmp_path):
    with pytest.raises(
        moed.InfeasibleError, match="battery cannot get from 0 to its final 30 MWh by the end of period 1"
    ):
        moed.solve(market(tmp_path, [20, 50], more="final_mwh = 30"))
    with pytest.raises(moed.InfeasibleError, match="proven infeasible"):
        moed.solve(SMOOTH, demand=[30, 130, 235, 235], certify=True)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [name for name in NAMES if name not in ("lambda", "auto", "ipopt")])
def test_every_swarm_and_pymoo_keep_the_ramps(solver):
    case = moed.load(SMOOTH, demand=DEMANDS)
    found = moed.solve(case, solver=solver, particles=20, iterations=50)
    least = moed.solve(case, solver="ipopt").objectives["cost"]
    assert np.abs(np.diff(outputs(found)[:, 0])).max() <= 30 + 1e-6
    assert outputs(found).sum(axis=1) == pytest.approx(DEMANDS)
    assert least - 1e-4 <= found.objectives["cost"] < 1.02 * least


def test_repair_keeps_ramps_zones_and_stored_energy_and_leaves_a_feasible_point_alone(tmp_path):
    moed.load([replace(SMOOTH[0], zones=[(90, 100)]), SMOOTH[1]], demand=DEMANDS).save(tmp_path / "case.toml")
    with (tmp_path / "case.toml").open("a") as file:
        file.write(
            '[[storage]]\nname = "b"\np_max = 15\nenergy_mwh = 20\n'
            "initial_mwh = 5\nfinal_mwh = 18\ncharge_efficiency = 0.9"
        )
    problem = moed.load(tmp_path / "case.toml")._problem
    x = problem.repair(problem.domain.sample(50, np.random.default_rng(0)))
    verdicts = problem.verify(x, ["cost"])
    assert {limit.what for verdict in verdicts for limit in verdict.violations} <= {"balance"}
    feasible = x[[verdict.feasible for verdict in verdicts]]
    assert len(feasible) > 10
    assert problem.repair(feasible) == pytest.approx(feasible, abs=1e-9)


def test_lambda_iteration_takes_only_periods_that_nothing_joins():
    assert moed.solve([CHEAP, DEAR], demand=[80, 120], solver="lambda").objectives["cost"] == pytest.approx(2400)
    with pytest.raises(moed.InputError, match="lambda iteration cannot handle periods that a ramp"):
        moed.solve(SMOOTH, demand=DEMANDS, solver="lambda")


def test_compromises_fronts_comparisons_and_functions_take_a_schedule(tmp_path):
    case = moed.load(SMOOTH, demand=DEMANDS)
    deal = moed.compromise(case, certify=True)
    assert 0.5 < deal.satisfaction <= deal.upper_bound < deal.satisfaction + 1e-5
    fronts = moed.pareto(case, points=6, evaluations=400)
    assert fronts.fronts["auto"].satisfaction == pytest.approx(deal.satisfaction, abs=1e-3)
    compared = moed.compare(case, solvers=["tvac", "auto"], runs=2, evaluations=600)
    assert compared.solvers["auto"].best == pytest.approx(deal.goals["cost"][0])
    for number, result in enumerate((deal, fronts, compared)):
        result.save(tmp_path / str(number))
        assert moed.read_result(tmp_path / str(number)).to_dict() == result.to_dict()

    own = case.with_objective("taxed", lambda state: state.cost + 5 * state.emission, unit="$/h")
    found = moed.solve(own.with_constraint("reserve", lambda state: state.p_mw[:, 0] - 190), "taxed")
    assert found.objectives["taxed"] == pytest.approx(
        moed.solve(case, "cost + 5*emission").objectives["cost + 5*emission"]
    )
    assert found.case.objective_units["taxed"] == "$"


def test_a_study_takes_a_profile_and_continues(tmp_path):
    (tmp_path / "day.csv").write_text("time,demand_mw\n00:00,600\n00:30,700\n")
    (tmp_path / "study.toml").write_text(
        'cases = ["wood3-loss"]\nprofile = "day.csv"\nsolvers = ["pso", "lambda"]\nruns = 1\n'
        "optimum = true\ncertify = true\nsettings = { iterations = 5 }"
    )
    first, second = (moed.run_study(tmp_path / "study.toml", out=tmp_path / "out") for _ in range(2))
    (experiment,) = second.experiments
    assert (first.reused, second.reused, experiment.optimum.status) == (0, 2, "optimal")
    assert experiment.optimum_value == pytest.approx((6024.9087 + 6937.9036) / 2)


def test_the_limits_on_periods_are_enforced():
    with pytest.raises(moed.InputError, match="10,001 periods; give from 1 to 10,000"):
        moed.load(SMOOTH, demand=[100] * (sizes.PERIODS + 1))
    with pytest.raises(moed.InputError, match="at most 1,000 can be joined, not 1,001"):
        moed.solve(SMOOTH, demand=[100] * 1001)
    with pytest.raises(moed.InputError, match="at most 750 can be joined"):
        moed.compromise("sinha40", ["cost", "loss"], demand=[9000] * 751)


@pytest.mark.parametrize(("name", "least"), [("panigrahi5", 17852.96), ("basu10-day", 291816.09)])
@pytest.mark.parametrize("seed", seeds(10))
def test_least_emissions(name, least, seed):
    found = moed.solve(name, "emission", seed=seed, certify=seed == 0)
    assert found.objectives["emission"] == pytest.approx(least, rel=1e-6)
    assert seed or least * (1 - 1e-4) < found.lower_bound <= least


def assert_holds_by_plain_arithmetic(found):
    spec = found.case.definition
    p_mw = outputs(found)
    losses = np.einsum("ti,ij,tj->t", p_mw, spec.losses.B, p_mw) if spec.losses else 0
    assert p_mw.sum(axis=1) - losses == pytest.approx(spec.demand_mw, abs=1e-6)
    cost = 0
    for unit, p in zip(spec.units, p_mw.T, strict=True):
        assert unit.p_min - 1e-6 <= p.min() <= p.max() <= unit.p_max + 1e-6
        assert -unit.ramp.down - 1e-6 <= np.diff(p).min() <= np.diff(p).max() <= unit.ramp.up + 1e-6
        cost += (
            unit.cost.c0
            + unit.cost.c1 * p
            + unit.cost.c2 * p**2
            + np.abs(unit.valve.e * np.sin(unit.valve.f * (unit.p_min - p)))
        )
    assert found.objectives["cost"] == pytest.approx(cost.sum(), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param(*each, marks=[pytest.mark.sweep] * (each != ("panigrahi5", 0)))
        for each in itertools.product(DAY_COSTS, range(10))
    ],
)
def test_the_days_with_valve_points(name, seed):
    found = moed.solve(name, seed=seed, certify=seed == 0)
    assert found.objectives["cost"] <= DAY_COSTS[name] * 1.0002
    assert_holds_by_plain_arithmetic(found)
    assert seed or 0.9 * DAY_COSTS[name] < found.lower_bound < found.objectives["cost"]
