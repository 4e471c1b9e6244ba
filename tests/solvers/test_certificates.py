"""When a point is called optimal, and what a certificate leaves behind."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from reference import seeds

import moed
from moed.limits.limit import Limit
from moed.report.study_tables import paper_table
from moed.results.solution import Solution
from moed.solvers.certify.certificate import Certificate, certificate_of, with_bound, with_upper_bound

POINT = Solution(objectives={"cost": 1000.0}, p_mw=(1.0,), loss_mw=0.0)


@pytest.mark.parametrize(
    ("bound", "status"),
    [(1000, "optimal"), (999.9991, "optimal"), (999.9989, "feasible"), (1000.0009, "optimal"), (1000.0011, "feasible")],
)
def test_optimal_needs_a_gap_of_a_millionth_on_either_side(bound, status):
    found = with_bound(POINT.judged([], []), "cost", bound)
    assert (found.status, found.lower_bound, found.objective) == (status, bound, "cost")
    assert found.gap == pytest.approx((1000 - bound) / 1000)


@pytest.mark.parametrize(("before", "after"), [(False, True), (None, None), (True, True)])
def test_a_proof_stands_in_for_a_local_solve_that_did_not_converge(before, after):
    point = replace(POINT.judged([], []), converged=before)
    assert (with_bound(point, "cost", 1000).converged, with_bound(point, "cost", 900).converged) == (after, before)


def test_the_defaults_are_the_documented_ones():
    assert Certificate() == Certificate(gap=1e-6, time_limit=30)


def test_an_infeasible_point_is_never_optimal():
    broken = POINT.judged([Limit.unmeasured("the balance", "is broken")], [])
    assert with_bound(broken, "cost", 1000).status == "infeasible"


def test_check_does_not_call_an_infeasible_point_optimal_though_its_cost_is():
    units = [moed.Unit(name, 0, 60, cost={"c1": 10}) for name in "ab"]
    case = moed.load(units, demand=100)
    verdicts = [moed.check(case, p_mw=p_mw, certify=True) for p_mw in ([50, 50], [70, 30])]
    assert [verdict.gap for verdict in verdicts] == pytest.approx([0, 0], abs=1e-6)
    assert [verdict.status for verdict in verdicts] == ["optimal", "infeasible"]


def test_a_wide_gap_that_was_asked_for_is_reached_but_is_not_optimal():
    found = moed.solve("sinha13", certify=True, gap=0.05)
    assert 1e-6 < found.gap <= 0.05
    assert (found.status, found.stages[-1].stop) == ("feasible", "gap reached")


def test_the_least_gap_is_reached():
    found = moed.solve("gaing6", certify=True, gap=1e-8)
    assert (found.gap <= 1e-8, found.stages[-1].stop) == (True, "gap reached")


def test_a_gap_that_time_leaves_open_is_called_open():
    found = moed.solve("sinha40", certify=True, time_limit=1e-9)
    assert (found.status, found.stages[-1].stop) == ("feasible", "gap open")


@pytest.mark.slow
def test_a_certificate_improves_on_a_poor_search():
    found = moed.solve("sinha13", solver="pso", particles=3, iterations=1, certify=True)
    assert found.status == "optimal"
    assert found.objectives["cost"] == pytest.approx(17963.83, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 1}, "gap is 1; give a share"),
        ({"gap": 9e-9}, "gap is 9e-09; give a share"),
        ({"time_limit": 0}, "time_limit is 0"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(moed.InputError, match=message):
        moed.solve("wood3", certify=True, **options)


def test_there_is_a_certificate_only_if_one_is_asked_for():
    assert (certificate_of(False, None, None), certificate_of(True, 1e-3, None)) == (None, Certificate(gap=1e-3))
    with pytest.raises(moed.InputError, match="time_limit applies only to a certificate"):
        certificate_of(False, None, 5)


def test_a_short_time_limit_is_enough_for_a_convex_case():
    assert moed.solve("wood3", certify=True, gap=1e-8, time_limit=0.9).status == "optimal"


def test_python_functions_are_refused_on_a_dispatch():
    case = moed.load("wood3").with_objective("first", lambda state: state.p_mw[:, 0])
    with pytest.raises(moed.InputError, match="certify cannot handle objectives or constraints written in Python"):
        moed.compromise(case, ["cost", "first"], certify=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(40, quick=3))
def test_a_compromise_on_a_dispatch_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    units = [
        moed.Unit(
            name,
            p_min=20,
            p_max=200,
            cost=(100, rng.uniform(low, low + 2), rng.uniform(0.002, 0.01)),
            valve=(rng.uniform(20, 80), rng.uniform(0.04, 0.1)),
            emission=(1, rng.uniform(14 - low, 16 - low) / 100, rng.uniform(1e-5, 1e-4)),
            zones=[(start := rng.uniform(40, 160), start + 15)],
        )
        for name, low in (("dirty", 6), ("middling", 9), ("clean", 12))
    ]
    case = moed.load(units, demand=330)
    poor = {"solver": "pso", "particles": 4, "iterations": 0}
    deal = moed.compromise(case, ["cost", "emission"], certify=True, time_limit=120, **poor)

    first, second = (axis.ravel() for axis in np.meshgrid(*[np.linspace(20, 200, 901)] * 2))
    p_mw = np.column_stack([first, second, 330 - first - second])
    p_mw = p_mw[(p_mw[:, 2] >= 20) & (p_mw[:, 2] <= 200)]
    on_grid = case._problem.evaluate(p_mw, list(deal.goals))
    best, worst = np.array(list(deal.goals.values())).T
    most = ((worst - on_grid.objectives) / (worst - best)).min(axis=1)[on_grid.violation == 0].max()
    assert most <= deal.upper_bound < most + 5e-3
    assert (deal.solution.status, deal.gap <= 1e-6) == ("optimal", True)
    assert [point.status for point in deal.payoff.values()] == ["optimal", "optimal"]


@pytest.mark.slow
def test_a_compromise_under_a_cap_that_binds_is_proven():
    goals = {"cost": (606.0, 646.0), "emission": (0.194, 0.221)}
    deal = moed.compromise("abido6", goals=goals, limits={"emission": 0.196}, certify=True)
    at_the_cap = moed.solve("abido6", limits={"emission": 0.196}).objectives["cost"]
    assert deal.upper_bound == pytest.approx((646 - at_the_cap) / 40, abs=1e-6)


@pytest.mark.sweep
def test_a_compromise_of_three_objectives_under_a_cap_is_proven():
    deal = moed.compromise("basu10", ["cost", "emission", "loss"], limits={"emission": 4300}, certify=True, gap=1e-4)
    assert 0 <= deal.upper_bound - deal.satisfaction <= 1e-4
    assert deal.solution.objectives["emission"] <= 4300


@pytest.mark.parametrize(
    ("bound", "shown", "status"),
    [(0.5000004, 0.5000004, "optimal"), (0.5000006, 0.5000006, "feasible"), (0.4999999, 0.5, "optimal")],
)
def test_an_upper_bound_closes_within_a_millionth_of_the_satisfaction(bound, shown, status):
    found = with_upper_bound(POINT.judged([], []), 0.5, bound)
    assert (found.status, found.upper_bound, found.lower_bound) == (status, shown, None)
    assert found.gap == pytest.approx((shown - 0.5) / 0.5, abs=1e-12)


def test_without_a_bound_there_is_no_figure():
    point = POINT.judged([], [])
    for found in (with_bound(point, "cost", -np.inf), with_upper_bound(point, 0.5, np.inf)):
        assert (found.status, found.gap, found.lower_bound, found.upper_bound) == ("feasible", None, None, None)


@pytest.mark.slow
def test_a_study_sets_the_bound_beside_each_printed_figure(tmp_path):
    text = """
    cases = ["abido6"]
    solvers = ["pso"]
    runs = 1
    evaluations = 400
    certify = true
    gap = 1e-4
    printed = [{ source = "Table 1", value = 0.7 }]
    experiments = [{ objective = "satisfaction" }, {}, { objective = "satisfaction", certify = false }]
    """
    (tmp_path / "study.toml").write_text(text)
    moed.run_study(tmp_path / "study.toml", out=tmp_path / "out", formats=["csv"])
    study = moed.read_result(tmp_path / "out")
    satisfaction, cost, uncertified = study.experiments
    assert 0 <= satisfaction.bound - satisfaction.optimum_value <= 1e-4
    assert 605.9984 * (1 - 1e-4) <= cost.bound <= 605.9984
    assert (uncertified.bound, uncertified.optimum) == (None, None)
    table = paper_table(satisfaction)
    assert (table.columns[-1].key, table.rows[0][-1]) == ("bound", satisfaction.bound)

    (tmp_path / "study.toml").write_text(text.replace("1e-4", "1e-7"))
    assert moed.run_study(tmp_path / "study.toml", out=tmp_path / "out").experiments[0].optimum.gap <= 1e-7


def test_a_study_refuses_what_cannot_be_bounded_before_it_runs(tmp_path):
    (tmp_path / "study.toml").write_text('cases = ["ieee30"]\nsolvers = ["pso"]\nobjective = "lindex"\ncertify = true')
    with pytest.raises(moed.InputError, match=r"study\.toml.*certify cannot handle the objective lindex"):
        moed.run_study(tmp_path / "study.toml")


# The first thread to start its programme is the first to finish, while the second is still inside its own.
TWO_THREADS = """
import threading
import moed
from moed.solvers.separable.bound import relaxation

first_inside, second_inside, first_done = (threading.Event() for _ in range(3))
solve_programme = relaxation.solve_linear

def overlapping(*arguments, **keywords):
    if threading.current_thread() is first:
        first_inside.set()
        assert second_inside.wait(60)
    else:
        second_inside.set()
        assert first_done.wait(60)
    return solve_programme(*arguments, **keywords)

def certify_first():
    moed.solve("sinha13", certify=True)
    first_done.set()

relaxation.solve_linear = overlapping
first = threading.Thread(target=certify_first)
first.start()
assert first_inside.wait(120)
print(moed.solve("sinha13", certify=True).status)
"""


@pytest.mark.slow
def test_standard_output_survives_certificates_in_two_threads():
    done = subprocess.run([sys.executable, "-c", TWO_THREADS], capture_output=True, text=True, check=True)
    assert done.stdout == "optimal\n"
