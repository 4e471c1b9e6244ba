"""The fuzzy compromise, on a case small enough to solve by hand."""

import time

import numpy as np
import pandapower as pp
import pytest

import moed
from moed.analysis.fuzzy import cross_check_verdict
from moed.analysis.satisfaction import Scale
from moed.criteria.criterion import relative_gap
from moed.criteria.memberships import conflicts
from moed.results.solution import Solution
from moed.solvers.certify.certificate import Certificate

# With x MW from the clean unit, the cost is 1000 + 10x and the emission 200 - 1.5x.
UNITS = [
    moed.Unit("cheap", 0, 100, cost={"c1": 10}, emission={"c1": 2}),
    moed.Unit("clean", 0, 100, cost={"c1": 20}, emission={"c1": 0.5}),
]
CASE = moed.load(UNITS, demand=100)
RANGES = {"cost": (1000, 2000), "emission": (50, 200)}


def test_the_payoff_table_sets_the_ranges_and_the_memberships_meet():
    deal = moed.compromise(CASE, seed=3)
    assert deal.goals == {name: pytest.approx(ends) for name, ends in RANGES.items()}
    assert deal.payoff["cost"].p_mw == pytest.approx([100, 0], abs=1e-5)
    assert deal.solution.p_mw == pytest.approx([50, 50], abs=1e-3)
    assert deal.satisfaction == pytest.approx(0.5, abs=1e-5)
    assert (deal.notes, deal.cross_check, deal.seed) == ((), None, 3)


def test_each_searchs_time_is_part_of_the_whole():
    started = time.perf_counter()
    deal = moed.compromise(CASE)
    elapsed = time.perf_counter() - started
    for point in (*deal.payoff.values(), deal.solution):
        assert sum(stage.seconds for stage in point.stages) <= point.seconds <= deal.seconds <= elapsed


def test_a_demand_out_of_reach_is_refused_before_any_search():
    with pytest.raises(moed.InfeasibleError, match="cannot be served") as raised:
        moed.compromise(CASE, demand=201)
    assert raised.value.closest is None


def test_a_users_goal_replaces_one_range():
    # (1400 - cost) / 400 = (200 - emission) / 150 at x = 200/7.
    deal = moed.compromise(CASE, goals={"cost": (1000, 1400)})
    assert deal.goals == {"cost": (1000, 1400), "emission": pytest.approx((50, 200))}
    assert deal.satisfaction == pytest.approx(2 / 7, abs=1e-5)


def test_a_cap_holds_in_the_payoff_table_and_in_the_compromise():
    assert moed.compromise(CASE, limits={"cost": 1600}).goals["emission"] == pytest.approx((110, 200), abs=1e-3)
    deal = moed.compromise(CASE, goals=RANGES, limits={"cost": 1200})
    assert deal.memberships == pytest.approx({"cost": 0.8, "emission": 0.2}, abs=1e-5)
    assert deal.satisfaction == pytest.approx(0.2, abs=1e-5)
    with pytest.raises(moed.InfeasibleError, match="no point within the caps was found"):
        moed.compromise(CASE, limits={"cost": 900})


def test_goals_that_cannot_all_be_met_give_no_satisfaction_and_say_so():
    deal = moed.compromise(CASE, goals={"cost": (1000, 1100), "emission": (50, 60)})
    assert deal.satisfaction == 0
    assert deal.notes == ("No point found is better than the worst of every goal at once. This one comes closest.",)


def test_among_equally_satisfying_points_the_one_better_elsewhere_wins():
    goal = Scale(RANGES).criterion({})
    worse, better, less_satisfying = goal.terms(np.array([[1500, 100], [1500, 60], [1500.0001, 50]])).max(axis=1)
    assert better < worse < less_satisfying


@pytest.mark.parametrize(("solver", "refine"), [("auto", False), ("pso", True)])
def test_an_extreme_that_ties_is_the_one_best_in_the_other_objective(solver, refine):
    twin = moed.Unit("as cheap but cleaner", 0, 100, cost={"c1": 10}, emission={"c1": 1})
    deal = moed.compromise(moed.load([*UNITS, twin], demand=100), solver=solver, refine=refine)
    assert deal.goals["emission"] == pytest.approx((50, 100), abs=1e-2)


@pytest.mark.parametrize(("solver", "breaks_ties"), [("auto", True), ("pso", False)])
def test_a_published_method_breaks_no_ties(solver, breaks_ties):
    deal = moed.compromise(CASE, solver=solver)
    for point in (*deal.payoff.values(), deal.solution):
        assert (point.stages[-1].name == "tie-break") == breaks_ties


def test_an_objective_that_does_not_conflict_is_held_and_the_rest_still_trade():
    deal = moed.compromise(CASE, ["cost", "emission", "loss"])
    assert deal.memberships == pytest.approx({"cost": 0.5, "emission": 0.5, "loss": 1}, abs=1e-4)
    assert deal.notes == ("loss does not conflict with the rest, so it is held at its best.",)


def test_if_the_solver_misses_where_such_an_objective_is_held_the_best_extreme_stands():
    def misses(problem, goal, rng):
        cheap_mw = {"cost": 100.0, "emission": 0.0, "at an end": 0.0, "satisfaction": 50.0}[goal.label]
        return np.array([cheap_mw, 100 - cheap_mw])

    case = CASE.with_objective("at an end", lambda state: state.p_mw.min(axis=1))
    goals = {"cost": (1000, 3000), "emission": (50, 250)}
    deal = moed.compromise(case, ["cost", "emission", "at an end"], goals=goals, solver=misses)
    assert (deal.solution.p_mw, deal.satisfaction) == ((0, 100), 0.5)


def test_with_no_conflict_at_all_the_bound_is_full_satisfaction():
    deal = moed.compromise(CASE, ["cost", "2*cost"], certify=True)
    assert (deal.satisfaction, deal.upper_bound, deal.gap, deal.solution.status) == (1, 1, 0, "optimal")


@pytest.mark.parametrize("is_disproved", [False, True])
def test_a_payoff_search_that_fails_is_proven_right_only_by_the_certificate(monkeypatch, is_disproved):
    monkeypatch.setattr(Certificate, "disproves", lambda *_: is_disproved)
    with pytest.raises(moed.InfeasibleError) as raised:
        moed.compromise(CASE, limits={"cost": 900}, certify=True)
    assert ("proven infeasible" in str(raised.value)) == is_disproved
    assert [stage.name for stage in raised.value.closest.stages] == ["tvac", "exchange"]


def test_a_certificate_finds_the_compromise_that_the_solver_missed():
    def lopsided(problem, goal, rng):
        cheap_mw = {"cost": 100.0, "emission": 0.0, "satisfaction": 90.0}[goal.label]
        return np.array([cheap_mw, 100 - cheap_mw])

    deal = moed.compromise(CASE, solver=lopsided, certify=True)
    assert [deal.satisfaction, deal.upper_bound] == pytest.approx([0.5, 0.5], abs=1e-6)
    assert [stage.name for stage in deal.solution.stages] == ["lopsided", "certificate"]
    assert [point.lower_bound for point in deal.payoff.values()] == pytest.approx([1000, 50])


def test_a_compromise_shares_out_the_time_limit_and_branches_only_for_the_satisfaction(monkeypatch):
    used = []
    prove = Certificate.prove
    monkeypatch.setattr(Certificate, "prove", lambda self, search: used.append(self) or prove(self, search))
    moed.compromise(CASE, certify=True, time_limit=40)
    assert [(each.time_limit, each.branches) for each in used] == [(10, False), (10, False), (20, True)]


@pytest.mark.parametrize(
    ("goals", "bound"),
    [({"cost": (1000, 1100), "emission": (50, 60)}, 0), ({"cost": (1900, 2000), "emission": (190, 200)}, 1)],
)
def test_the_bound_is_clipped_like_the_satisfaction(goals, bound):
    deal = moed.compromise(CASE, goals=goals, certify=True)
    assert (deal.satisfaction, deal.upper_bound) == (bound, bound)


@pytest.mark.parametrize(("proven", "upper_bound"), [(-0.8, 0.8), (-np.inf, None)])
def test_an_open_or_missing_bound_is_not_called_optimal(monkeypatch, proven, upper_bound):
    prove = Certificate.prove
    monkeypatch.setattr(Certificate, "prove", lambda self, search: proven if self.branches else prove(self, search))
    deal = moed.compromise(CASE, certify=True)
    assert (deal.upper_bound, deal.solution.status) == (upper_bound, "feasible")


def test_what_cannot_be_certified_is_refused_before_any_search():
    own = CASE.with_objective("own", lambda state: state.p_mw[:, 0])
    with pytest.raises(moed.InputError, match="certify cannot handle"):
        moed.compromise(own, ["cost", "own"], solver=lambda *_: pytest.fail("it searched"), certify=True)


@pytest.mark.parametrize(("best", "worst", "expected"), [(-1e6, -1e6 + 1e-4, False), (-2.0, -1.0, True)])
def test_noise_in_a_range_below_zero_is_relative_too(best, worst, expected):
    assert conflicts(best, worst) == expected


def test_a_gap_is_a_share_of_the_value():
    assert (relative_gap(200, 150), relative_gap(-200, -250)) == (0.25, 0.25)


def test_a_compromise_that_the_solver_misses_gets_no_certificate():
    def off_the_cap(problem, goal, rng):
        return np.array([0.0, 100.0] if goal.label == "satisfaction" else [100.0, 0.0])

    with pytest.raises(moed.InfeasibleError, match="no point within the caps was found"):
        moed.compromise(CASE, limits={"cost": 1500}, solver=off_the_cap, certify=True)


@pytest.mark.slow
def test_the_cross_check_is_pymoos_differential_evolution_on_the_same_goal():
    deal = moed.compromise("abido6", cross_check=True, seed=1)
    solver = moed.Solver("pymoo-de", settings={"CR": 0.9})
    alone = moed.compare("abido6", "satisfaction", goals=deal.goals, solvers=[solver], seed=1, runs=1)
    assert deal.cross_check.solution.p_mw == alone.solvers["pymoo-de"].runs[0].p_mw


def test_a_compromise_that_the_solver_misses_is_an_error():
    def lopsided(problem, goal, rng):
        cheap_mw = {"cost": 55.0, "emission": 50.0, "satisfaction": 100.0}[goal.label]
        return np.array([cheap_mw, 100 - cheap_mw])

    narrow = CASE.with_constraint("near the middle", lambda state: np.abs(state.p_mw[:, 0] - 52.5) - 3)
    with pytest.raises(moed.InfeasibleError, match="near the middle"):
        moed.compromise(narrow, solver=lopsided)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["cost"]}, "two or more objectives, and only cost"),
        ({"objectives": []}, "two or more objectives, and only none"),
        ({"objectives": "cost"}, "two or more objectives, and only cost"),
        ({"objectives": ["cost", "vpi"]}, "no network"),
        ({"limits": {"cots": 1}}, "Did you mean 'cost'"),
        ({"goals": {"loss": (0, 1)}}, "goal for loss, which is not among the objectives"),
        ({"goals": {"cost": (2, 1)}}, "2:1, is reversed"),
        ({"goals": {"cost": (2, 2)}}, "2:2, is empty"),
        ({"goals": {"cost": (1, 2, 3)}}, r"give it as \(best, worst\)"),
    ],
)
def test_bad_objectives_and_goals_are_named(options, message):
    with pytest.raises(moed.InputError, match=message):
        moed.compromise(CASE, **options)


@pytest.mark.parametrize(
    ("name", "objectives"), [("wood3-loss", ["cost", "loss"]), ("abido6", ["cost", "emission"]), ("wood3", None)]
)
def test_loss_joins_the_trade_off_only_for_want_of_another(name, objectives):
    if objectives is None:
        with pytest.raises(moed.InputError, match="two or more"):
            moed.compromise(name)
    else:
        assert list(moed.compromise(name).goals) == objectives


def point(cost, emission, *, feasible=True):
    return Solution(objectives={"cost": cost, "emission": emission}, p_mw=(), loss_mw=None, feasible=feasible)


@pytest.mark.parametrize(
    ("theirs", "verdict", "satisfaction"),
    [
        (point(1500, 110), "agrees", 0.5),
        (point(1499.5, 110), "agrees", 0.5005),
        (point(1500.5, 110), "agrees", 0.4995),
        (point(1500, 109), "dominates", 0.5),
        (point(1498.5, 110), "dominates", 0.5015),
        (point(1498.5, 111), "beats", 0.5015),
        (point(1501.5, 100), "falls short", 0.4985),
        (point(1000, 50, feasible=False), "found nothing feasible", None),
    ],
)
def test_the_verdict_of_a_cross_check(theirs, verdict, satisfaction):
    check = cross_check_verdict(point(1500, 110), theirs, Scale(RANGES))
    assert (check.verdict, check.satisfaction) == (verdict, pytest.approx(satisfaction))


def test_noise_in_a_total_of_zero_is_no_conflict():
    # The one unit has no choice, and its prices cancel over the periods.
    unit = moed.Unit("A", 0, 90, emission={"c1": 2})
    deal = moed.compromise(moed.load([unit], profile={"demand_mw": [40, 80], "A price": [-700, 350]}))
    assert deal.satisfaction == 1
    assert "cost does not conflict with the rest, so it is held at its best." in deal.notes


def test_noise_in_a_cost_and_an_emission_of_nothing_is_no_conflict():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.3, 0, max_i_ka=1)
    pp.create_ext_grid(net, 0, name="grid")
    pp.create_sgen(net, 1, 0, name="wind", controllable=True)
    pp.create_load(net, 1, 20)
    units = [
        moed.Unit("grid", 0, 50, cost={"c1": 60}, emission={"c1": 400}),
        moed.Unit("wind", 0, 30, q_min=-1, q_max=1),
    ]
    deal = moed.compromise(moed.load(net, units=units), ["cost", "emission", "loss"])
    assert (deal.satisfaction, deal.solution.p_mw) == (1, pytest.approx([0, 20], abs=1e-5))
    assert sum("does not conflict" in note for note in deal.notes) == 3
