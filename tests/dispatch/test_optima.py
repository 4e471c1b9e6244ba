from dataclasses import replace

import numpy as np
import pytest
from generated import brute_force, cost_of, loss_of, random_case
from reference import PUBLISHED, seeds

import moed
from moed.criteria.criterion import Criterion
from moed.solvers.certify.certificate import Certificate
from moed.solvers.search import Search

# Computed independently of moed: in closed form, on fine grids, or by SCIP.
OPTIMA = [
    ("wood2", None, "cost", 2515.0),
    ("wood3", None, "cost", 8194.3561),
    ("gaing6-lossless", None, "cost", 15275.9304),
    *(
        ("wood3-loss", d, "cost", c)
        for d, c in {850: 8344.5927, 600: 6024.9087, 700: 6937.9036, 800: 7870.6929, 900: 8823.5405}.items()
    ),
    ("walters3", None, "cost", 8234.0717),
    *(
        ("wood3-valve-loss", d, "cost", c)
        for d, c in {850: 8410.6643, 600: 6117.312, 700: 7035.934, 800: 7952.571, 900: 8869.781}.items()
    ),
    ("gaing6", None, "cost", 15449.8995),
    ("gaing15", None, "cost", 32704.4501),
    ("sulin20", None, "cost", 62456.6331),
    ("sinha13", None, "cost", 17963.8292),
    ("sinha13", 2520, "cost", 24169.9177),
    ("sinha40", None, "cost", 121412.5355),
    ("chiang10", None, "cost", 623.8266),
    ("abido6", None, "cost", 605.9984),
    ("abido6", None, "emission", 0.1941785),
    ("basu10", None, "cost", 111497.63),
    ("basu10", None, "emission", 3932.2433),
]


@pytest.mark.parametrize("seed", seeds(30, quick=2))
@pytest.mark.parametrize(("name", "demand", "objective", "optimum"), OPTIMA)
def test_auto_finds_the_optimum(name, demand, objective, optimum, seed):
    assert moed.solve(name, objective, demand=demand, seed=seed).objectives[objective] == pytest.approx(
        optimum, rel=1e-6
    )


@pytest.mark.parametrize(("name", "demand", "objective", "optimum"), OPTIMA)
def test_the_certificate_closes(name, demand, objective, optimum):
    found = moed.solve(name, objective, demand=demand, certify=True, time_limit=300)
    assert found.status == "optimal"
    assert 0 <= found.gap <= 1e-6
    assert found.lower_bound == pytest.approx(optimum, rel=1.2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(50, quick=10))
def test_auto_meets_the_certificate_on_generated_cases(seed):
    case, losses = random_case(seed)
    found, proven = moed.solve(case, seed=seed), moed.solve(case, certify=True, time_limit=300)
    p_mw = np.array(found.p_mw)
    assert p_mw.sum() - loss_of(losses, p_mw) == pytest.approx(case.demand_mw, abs=1e-6)
    assert sum(map(cost_of, case.units, p_mw)) == pytest.approx(found.objectives["cost"], rel=1e-9)
    assert proven.status == "optimal"
    assert proven.lower_bound <= found.objectives["cost"] <= proven.lower_bound * (1 + 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(60, quick=12))
def test_brute_force_confirms_the_result_and_the_bound(seed):
    case, losses = random_case(seed, 2 + seed % 2)
    least = brute_force(case, losses)
    assert least * (1 - 1e-5) <= moed.solve(case).objectives["cost"] <= least * (1 + 1e-9)
    # From a random point, the bound cannot lean on a good one, and has to find the optimum itself.
    search = Search(case._problem, Criterion.minimise("cost"))
    search.score(case._problem.repair(case._problem.domain.sample(3, np.random.default_rng(seed))))
    assert least * (1 - 1e-5) <= Certificate(time_limit=300).prove(search) <= least
    assert search.leader.value[0] == pytest.approx(least, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(20, quick=3))
def test_caps_are_met_and_certified(seed):
    case, _ = random_case(seed, 6)
    cheapest, cleanest = (moed.solve(case, name).objectives["emission"] for name in ("cost", "emission"))
    limits = {"emission": (cheapest + cleanest) / 2 + 1e-3}
    found, proven = moed.solve(case, limits=limits), moed.solve(case, limits=limits, certify=True, time_limit=300)
    assert found.objectives["emission"] <= limits["emission"]
    assert proven.status == "optimal"
    assert proven.lower_bound <= found.objectives["cost"] <= proven.lower_bound * (1 + 1e-5)


def test_when_time_runs_out_the_bound_is_valid_and_nothing_is_called_optimal(cli):
    found = moed.solve("sinha13", solver="pso", particles=5, iterations=1, certify=True, time_limit=1e-9)
    assert found.lower_bound < 17963.8292 < found.objectives["cost"]
    assert found.status == "feasible"
    for extra in ((), ("--json",)):
        assert "optimal" not in cli("solve", "sinha13", "--certify", "--time-limit", "1e-9", *extra).stdout.lower()


def test_ten_copies_of_sinha40():
    units = [replace(unit, name=f"{unit.name}-{copy}") for copy in range(10) for unit in moed.load("sinha40").units]
    assert moed.solve(units, demand=105_000).objectives["cost"] <= 1_214_125.355


@pytest.mark.parametrize("point", [p for p in PUBLISHED if p["case"] != "ieee30"], ids=lambda point: point["source"])
def test_check_replays_the_published_points(point):
    found, actual = moed.check(point["case"], p_mw=point["p_mw"]), point["actual"]
    assert (found.objectives["cost"], found.loss_mw, found.imbalance_mw) == pytest.approx(
        tuple(actual.values()), abs=1e-4
    )
    outside = {limit.where for limit in found.violations if limit.what != "balance"}
    assert outside == set(point["units_out_of_range"])
    assert found.feasible == (not outside and abs(actual["imbalance_mw"]) <= 0.01)


def test_check_gives_the_distance_to_the_bound():
    found = moed.check("walters3", p_mw=[350, 350, 150], certify=True)
    assert found.gap == pytest.approx(1 - 8234.0717 / found.objectives["cost"], abs=1e-6)
    assert found.status == "feasible"
