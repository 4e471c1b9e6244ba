from dataclasses import replace

import numpy as np
import pytest
from reference import PAPER_GOALS, PUBLISHED, broken_limits, replay_ieee30, seeds

import moed


@pytest.mark.parametrize("seed", seeds(30))
def test_the_main_study(ieee30, seed):
    deal = moed.compromise(ieee30, seed=seed)
    for name, most in {"cost": 799.3230, "emission": 0.218326, "vpi": 0.038980}.items():
        assert deal.payoff[name].objectives[name] <= most
    assert deal.satisfaction == pytest.approx(0.762488, abs=2e-4)
    theirs = moed.compromise(ieee30, goals=PAPER_GOALS, seed=seed)
    assert theirs.satisfaction >= 0.76493
    capped = moed.solve(ieee30, limits={"emission": 0.25487, "vpi": 0.0538}, seed=seed)
    assert capped.objectives["cost"] <= 831.777
    assert capped.objectives["emission"] <= 0.25487
    assert capped.objectives["vpi"] <= 0.0538
    lighter = moed.solve(ieee30, demand=250, seed=seed)
    assert lighter.objectives["cost"] <= 680.908
    for solution in (*deal.payoff.values(), deal.solution, theirs.solution, capped, lighter):
        replay_ieee30(solution)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(10))
@pytest.mark.parametrize(
    ("name", "step", "objective", "optimum"),
    [
        ("ieee30", 0.0125, "cost", 799.3232),
        ("ieee30", None, "loss", 2.94538),
        ("ieee30-strict", None, "cost", 800.7413),
        ("ieee30-compensated", None, "cost", 800.3930),
        ("ieee30-compensated", None, "loss", 3.08388),
    ],
)
def test_the_variants(name, step, objective, optimum, seed):
    found = moed.solve(moed.load(name, tap_step=step), objective, seed=seed)
    assert found.objectives[objective] == pytest.approx(optimum, abs=0.002 if objective == "cost" else 1e-5)
    assert broken_limits(found.to_pandapower()) == []
    if step:
        assert set(found.taps) <= {round(0.9 + k * step, 4) for k in range(17)}


@pytest.mark.parametrize("point", [p for p in PUBLISHED if p["case"] == "ieee30"], ids=lambda point: point["source"])
def test_check_replays_the_published_points(ieee30, point):
    given, actual = {key: point[key] for key in ("p_mw", "vm_pu", "taps")}, point["actual"]
    found = moed.check(ieee30, **given)
    assert (found.objectives["cost"], found.p_mw[0]) == pytest.approx((actual["cost"], actual["slack_mw"]), abs=1e-4)
    assert (found.objectives["emission"], found.objectives["vpi"]) == pytest.approx(
        (actual["emission"], actual["vpi"]), abs=1e-6
    )
    assert [limit.bus for limit in found.violations if limit.what == "reactive output"] == point["buses_past_q_limits"]
    switched = moed.check(ieee30, **given, enforce_q_limits=True)
    assert all(
        unit.q_min - 1e-6 <= q <= unit.q_max + 1e-6
        for unit, q in zip(ieee30.units[1:], switched.q_mvar[1:], strict=True)
    )
    assert switched.vm_pu != pytest.approx(point["vm_pu"], abs=1e-4)


@pytest.fixture(scope="module")
def rippled(ieee30):
    valves = [(50, 0.063), (40, 0.098), (14, 0.2), (12, 0.3), (13, 0.42), None]
    zones = [[(55, 66), (80, 120)], [(21, 24), (45, 55)], [(30, 36)], [(25, 30)], [(25, 28)], [(24, 30)]]
    return moed.load(
        ieee30, units=[replace(u, valve=v, zones=z) for u, v, z in zip(ieee30.units, valves, zones, strict=True)]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("runs", "evaluations"), [(2, 10_000), pytest.param(10, 60_000, marks=pytest.mark.sweep)])
def test_auto_is_no_worse_than_pymoo_with_valve_points_and_zones(rippled, runs, evaluations):
    best = moed.compare(rippled, solvers=["pymoo-de"], runs=runs, evaluations=evaluations).solvers["pymoo-de"].best
    for found in (moed.solve(rippled, seed=seed) for seed in range(runs)):
        assert found.objectives["cost"] <= best
        assert not any(
            low + 1e-4 < p < high - 1e-4
            for u, p in zip(rippled.units, found.p_mw, strict=True)
            for low, high in u.zones
        )


@pytest.mark.parametrize("objective", ["vd", "lindex"])
def test_voltage_objectives_match_their_definitions(ieee30, objective):
    found = moed.solve(ieee30, objective, solver="ipopt")
    net = found.to_pandapower()
    y, voltage = net._ppc["internal"]["Ybus"].toarray(), net._ppc["internal"]["V"]
    held = [0, 1, 4, 7, 10, 12]
    load = np.setdiff1d(np.arange(30), held)
    unloaded = -np.linalg.solve(y[np.ix_(load, load)], y[np.ix_(load, held)] @ voltage[held])
    expected = {"vd": np.abs(np.abs(voltage[load]) - 1).sum(), "lindex": np.abs(1 - unloaded / voltage[load]).max()}
    assert found.objectives[objective] == pytest.approx(expected[objective], abs=1e-8)
    assert found.objectives[objective] <= moed.solve(ieee30, objective, solver="tvac").objectives[objective]


def test_ipopt_and_slsqp_agree_on_a_compromise(ieee30):
    by_ipopt, by_slsqp = (
        moed.compromise(ieee30, solver=name, refine=name == "tvac").satisfaction for name in ("ipopt", "tvac")
    )
    assert by_ipopt == pytest.approx(by_slsqp, abs=1e-5)


def test_a_users_objective_and_constraint(ieee30):
    case = ieee30.with_objective("mine", lambda state: state.loss_mw).with_constraint(
        "slack", lambda state: 100 - state.p_mw[:, 0]
    )
    by_ramp = moed.load(ieee30, units=[replace(ieee30.units[0], ramp=(150, 50, 50))])
    assert moed.solve(case, "mine").objectives["mine"] == pytest.approx(moed.solve(by_ramp, "loss").loss_mw, abs=1e-6)
    assert [
        limit.where for limit in moed.check(case, p_mw=[80, 50, 35, 30, 40]).violations if limit.what == "constraint"
    ] == ["slack"]
    with pytest.raises(moed.InputError, match="a value for each candidate"):
        moed.solve(ieee30.with_objective("bad", lambda state: 1.0), "bad")
