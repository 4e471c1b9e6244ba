import csv

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from reference import FRONT_SCALE, replay_ieee30

import moed


def values_of(front, names):
    return np.array([[point.objectives[name] for name in names] for point in front.solutions])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "stride"), [(0, 20), *(pytest.param(seed, 1, marks=pytest.mark.sweep) for seed in range(5))]
)
def test_ieee30_fronts(ieee30, seed, stride):
    found = moed.pareto(ieee30, solvers=["auto", "mopso"], goals=FRONT_SCALE, seed=seed)
    best, worst = np.array(list(FRONT_SCALE.values())).T
    for name, least in (("auto", 1.138), ("mopso", 1.115)):
        front, values = found.fronts[name], values_of(found.fronts[name], FRONT_SCALE)
        assert front.hypervolume == pytest.approx(moocore.hypervolume((values - best) / (worst - best), ref=[1.1] * 3))
        assert front.hypervolume >= least
        assert len(values) == 100
        assert all((values <= row).all(axis=1).sum() == 1 for row in values)
        for point in front.solutions[::stride]:
            replay_ieee30(point)
    assert found.fronts["mopso"].evaluations == 60_000
    assert values_of(found.fronts["auto"], FRONT_SCALE).min(axis=0) == pytest.approx(best, rel=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ends"), [("abido6", (605.9984, 0.1941785)), ("basu10", (111497.63, 3932.2433))])
def test_dispatch_fronts_end_at_the_optima(name, ends):
    front = moed.pareto(name, solvers=["auto"], points=30).fronts["auto"]
    assert values_of(front, ["cost", "emission"]).min(axis=0) == pytest.approx(ends, rel=1e-6)


def test_a_two_unit_front_matches_its_closed_form():
    units = [moed.Unit(name, 0, 100, cost={"c2": a}, emission={"c2": b}) for name, a, b in (("A", 1, 3), ("B", 3, 1))]
    front = moed.pareto(units, demand=100, solvers=["auto"], points=21).fronts["auto"]
    cost, emission = values_of(front, ["cost", "emission"]).T
    # Cost is 7500 + 4(P - 75)^2 and emission 7500 + 4(P - 25)^2, for P from 25 to 75.
    assert np.sqrt(np.abs(cost - 7500)) + np.sqrt(np.abs(emission - 7500)) == pytest.approx(np.full(21, 100), abs=1e-2)
    assert front.satisfaction == pytest.approx(0.75, abs=0.02)


@pytest.mark.slow
def test_every_kind_of_solver_gives_a_front_and_caps_hold(tmp_path):
    solvers = ["nsga2", "nsga3", "smsemoa", "tvac", NSGA2(pop_size=20), moed.Solver("mopso", refine=True)]
    found = moed.pareto("abido6", solvers=solvers, points=20, evaluations=6000, limits={"cost": 630})
    for front in found.fronts.values():
        assert 3 <= len(front.solutions) <= 20
        assert values_of(front, ["cost"]).max() <= 630 * (1 + 1e-9)
    found.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert len(rows) == sum(len(front.solutions) for front in found.fronts.values())
    assert moed.check("abido6", p_mw=[float(rows[-1][f"p_mw G{k}"]) for k in range(1, 7)]).objectives["cost"] == float(
        rows[-1]["cost"]
    )


@pytest.mark.slow
def test_four_objectives(ieee30):
    front = moed.pareto(ieee30, ["cost", "emission", "vpi", "loss"], solvers=["auto"], points=12).fronts["auto"]
    assert values_of(front, ["loss"]).min() == pytest.approx(2.94538, abs=1e-5)


@pytest.mark.slow
def test_a_front_on_a_large_network_has_a_middle():
    case = moed.load("pandapower:case118")
    front = moed.pareto(case, solvers=["auto"], points=8).fronts["auto"]
    assert front.satisfaction == pytest.approx(moed.compromise(case).satisfaction, abs=1e-3)
