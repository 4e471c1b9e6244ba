"""The verdict of branch and bound, on relaxations whose every answer is scripted."""

import numpy as np
import pytest

import moed
from moed.criteria.criterion import Criterion
from moed.problem.relaxation import Relaxed
from moed.solvers.certify import branching
from moed.solvers.certify import certificate as certify
from moed.solvers.certify.branching import branch_and_bound
from moed.solvers.certify.certificate import Certificate
from moed.solvers.search import Search
from moed.systems.forms import NoBoundError

# The least cost is 1000, with all 100 MW from the first unit. The searches start at 1500.
CASE = moed.load([moed.Unit("cheap", 0, 100, cost=(0, 10)), moed.Unit("dear", 0, 100, cost=(0, 20))], demand=100)


class Scripted:
    """By region: its bound, or a list of bounds for one solve after another, and then its parts."""

    whole = "whole"

    def __init__(self, *, x=None, gains_from_floor=False, **script):
        self.script = script
        self.x = x
        self.gains_from_floor = gains_from_floor
        self.asked = []

    def solve(self, region, floor, ceiling, near, seconds):
        assert seconds >= 0
        assert floor < ceiling
        self.asked.append((region, floor))
        bound, *parts = self.script[region]
        return Relaxed(bound.pop(0) if isinstance(bound, list) else bound, self.x, tuple(parts))


@pytest.fixture
def search():
    search = Search(CASE._problem, Criterion.minimise("cost"))
    search.score(np.array([[50.0, 50.0]]))
    return search


def bound_of(relaxation, search, gap=1e-3, seconds=60, branches=True):
    return branch_and_bound(relaxation, search, gap, seconds, branches=branches)


def test_the_bound_is_the_least_of_the_regions_that_cannot_be_divided(search):
    relaxation = Scripted(whole=(900, "a", "b"), a=(1200, "c", "d"), b=(1300,), c=(np.inf,), d=(1400,))
    assert bound_of(relaxation, search) == 1300
    assert relaxation.asked == [("whole", -np.inf), ("a", 900), ("b", 900), ("c", 1200), ("d", 1200)]


def test_a_region_within_the_gap_is_not_divided_and_keeps_its_own_bound(search):
    relaxation = Scripted(whole=(900, "a", "b"), a=(1499, "never"), b=(1600, "never"))
    assert bound_of(relaxation, search) == 1499


def test_the_bound_never_passes_the_best_point(search):
    assert bound_of(Scripted(whole=(900, "a"), a=(np.inf,)), search) == 1500
    assert bound_of(Scripted(whole=(1500.1,)), search) == 1500


@pytest.mark.parametrize("bound", [1500.2, np.inf])
def test_a_relaxation_that_rules_out_the_best_point_is_not_trusted(search, bound):
    with pytest.raises(NoBoundError, match="only within their tolerance"):
        bound_of(Scripted(whole=(bound,)), search)


@pytest.mark.parametrize("options", [{"seconds": 0}, {"branches": False}])
def test_without_time_or_branching_the_first_bound_stands(search, options):
    relaxation = Scripted(whole=(900, "a"), a=(1400,))
    assert (bound_of(relaxation, search, **options), len(relaxation.asked)) == (900, 1)


@pytest.mark.parametrize(("gains", "bound"), [(True, 1320), (False, 900)])
def test_a_region_is_solved_again_while_its_floor_is_worth_raising(search, gains, bound):
    relaxation = Scripted(whole=([900, 1100, 1300, 1320, 1499],), gains_from_floor=gains)
    assert bound_of(relaxation, search) == bound


def test_a_better_point_near_a_relaxed_one_is_kept_and_closes_the_gap(search):
    relaxation = Scripted(whole=(999.5, "never"), x=np.array([90.0, 10.0]))
    assert bound_of(relaxation, search) == 999.5
    assert search.best_value == pytest.approx(1000)


def test_regions_that_a_better_point_closes_are_not_solved(search):
    relaxation = Scripted(whole=(900, "a", "b"), a=(1200, "never"), b=(999.5,))
    solve = relaxation.solve

    def finding_a_better_point(region, *others):
        if region == "b":
            search.score(np.array([[100.0, 0.0]]))
        return solve(region, *others)

    relaxation.solve = finding_a_better_point
    assert bound_of(relaxation, search, seconds=0.99) == 999.5


def test_local_solves_start_from_one_region_in_ten_and_only_while_they_can_help(search, monkeypatch):
    starts = []
    monkeypatch.setattr(branching.local, "settle", lambda _, x: starts.append(x))
    chain = {str(k): (1000 + k, str(k + 1)) for k in range(1, 20)} | {"whole": (900, "1"), "20": (1500,)}
    bound_of(Scripted(**chain, x=search.best_point), search)
    bound_of(Scripted(**chain, x=search.best_point), search, seconds=0)
    assert len(starts) == 2


@pytest.mark.parametrize(("bound", "is_disproved"), [(np.inf, True), (900, False)])
def test_only_an_empty_relaxation_proves_infeasibility(search, monkeypatch, bound, is_disproved):
    assert not Certificate().disproves(search)
    monkeypatch.setattr(certify, "require_certifiable", lambda *_: Scripted(whole=(bound,)))
    assert Certificate().disproves(search) is is_disproved


@pytest.mark.parametrize(
    ("options", "bound", "stop"), [({}, 1499.999, "gap reached"), ({"branches": False}, 1499, "gap open")]
)
def test_a_certificate_branches_until_its_gap_is_reached(search, monkeypatch, options, bound, stop):
    relaxation = Scripted(whole=(1499, "a"), a=(1499.99851, "b"), b=(1499.999, "never"))
    monkeypatch.setattr(certify, "require_certifiable", lambda *_: relaxation)
    assert (Certificate(**options).prove(search), search.stages[-1].stop) == (bound, stop)
