"""When a point is called optimal, and what a certificate leaves behind."""

import subprocess
import sys

import pytest

import moed
from moed.model.goal import Goal
from moed.model.solution import Limit, Solution
from moed.solvers.certify import Certificate, is_certifiable, with_bound

POINT = Solution(objectives={"cost": 1000.0}, p_mw=(1.0,), loss_mw=0.0)


@pytest.mark.parametrize(
    ("bound", "status"),
    [(1000, "optimal"), (999.9991, "optimal"), (999.9989, "feasible"), (1000.0009, "optimal"), (1000.0011, "feasible")],
)
def test_optimal_needs_a_gap_of_a_millionth_on_either_side(bound, status):
    found = with_bound(POINT.judged([], []), "cost", bound)
    assert (found.status, found.lower_bound, found.objective) == (status, bound, "cost")
    assert found.gap == pytest.approx((1000 - bound) / 1000)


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


def test_what_a_certificate_covers(ieee30):
    dispatch = moed.load("abido6")._problem
    assert is_certifiable(dispatch, Goal.minimise("cost"))
    assert not is_certifiable(dispatch, Goal.max_min({"cost": (600, 650), "emission": (0.19, 0.22)}))
    assert not is_certifiable(ieee30._problem, Goal.minimise("cost"))
    with pytest.raises(moed.InputError, match="certify cannot handle a compromise on a dispatch"):
        moed.compromise("abido6", certify=True)
    assert moed.solve("wood3", certify=True, gap=1e-8, time_limit=0.9).status == "optimal"


# The first thread to start its programme is the first to finish, while the second is still inside its own.
TWO_THREADS = """
import threading
import moed
from moed.dispatch.bound import milp

first_inside, second_inside, first_done = (threading.Event() for _ in range(3))
solve_programme = milp.milp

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

milp.milp = overlapping
first = threading.Thread(target=certify_first)
first.start()
assert first_inside.wait(120)
print(moed.solve("sinha13", certify=True).status)
"""


def test_standard_output_survives_certificates_in_two_threads():
    done = subprocess.run([sys.executable, "-c", TWO_THREADS], capture_output=True, text=True, check=True)
    assert done.stdout == "optimal\n"
