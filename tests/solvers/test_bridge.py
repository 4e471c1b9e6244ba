import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import moed
from moed.solvers.users.methods import title_of

PYMOO = ["nsga2", "nsga3", "smsemoa", "pymoo-pso", "pymoo-de", "pymoo-ga"]


def random_search(problem, goal, rng):
    while True:
        problem.evaluate(problem.repair(rng.uniform(problem.lower, problem.upper, (50, len(problem.lower)))))


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*PYMOO, "mopso", "npso-lrs", "auto", DE(pop_size=30), random_search], ids=title_of)
def test_any_solver_serves_any_goal_within_its_budget(solver):
    options = {"solvers": [solver], "runs": 1, "evaluations": 2000}
    goals = {"cost": (605.9984, 646.2), "emission": (0.19418, 0.22073)}
    for objective, extra, optimum, slack in (
        ("cost", {}, 605.9984, 3),
        ("satisfaction", {"goals": goals}, 0.755, 0.06),
    ):
        first, second = (
            next(iter(moed.compare("abido6", objective, **options, **extra).solvers.values())) for _ in range(2)
        )
        assert first.best == second.best == pytest.approx(optimum, abs=slack)
        assert (0 if solver == "auto" else 1800) < first.evaluations <= 2000


@pytest.mark.parametrize(
    "algorithm", [G3PCX(pop_size=30), RVEA(get_reference_directions("das-dennis", 2, n_partitions=20))], ids=title_of
)
def test_algorithms_with_needs_of_their_own_run(algorithm):
    runs = moed.compare("abido6", solvers=[algorithm], runs=1, evaluations=2000).solvers[title_of(algorithm)]
    assert runs.best == pytest.approx(605.9984, abs=3)


def test_rvea_gives_a_front_or_says_that_its_directions_do_not_fit():
    def front(columns):
        algorithm = RVEA(get_reference_directions("das-dennis", columns, n_partitions=12))
        return moed.pareto("abido6", solvers=[algorithm], evaluations=2000).fronts[title_of(algorithm)]

    assert len(front(2).solutions) >= 5
    with pytest.raises(moed.InputError, match="directions for 3 objectives, and this search has 2"):
        front(3)


def test_refinement_counts_against_the_budget(ieee30):
    run = moed.compare(ieee30, solvers=["tvac"], refine=True, runs=1, evaluations=2000).solvers["tvac+refine"].runs[0]
    assert sum(stage.evaluations for stage in run.stages) == run.evaluations <= 2000
    assert run.stages[-1].evaluations > 0


@pytest.mark.parametrize("name", ["gaing6", "ieee30"])
def test_to_pymoo_gives_points_that_check(name):
    case = moed.load(name)
    found = minimize(case.to_pymoo(["cost", "loss"]), NSGA2(pop_size=40), ("n_gen", 30), seed=1)
    verdict = moed.check(case, x=found.X[0], tolerance=1e-6)
    assert verdict.feasible
    assert [verdict.objectives["cost"], verdict.loss_mw] == pytest.approx(found.F[0])


def test_an_algorithm_that_ignores_constraints_is_refused():
    with pytest.raises(moed.InputError, match="ignores constraints"):
        moed.pareto("abido6", solvers=[MOEAD(np.eye(2))])


def test_a_users_solver_cannot_pass_off_a_point_out_of_bounds():
    def cheat(problem, goal, rng):
        problem.evaluate([850, 0, 0])

    with pytest.raises(moed.InfeasibleError, match="no allowed point"):
        moed.solve("wood3", solver=cheat)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "verdicts"),
    [({}, {"agrees"}), ({"solver": "pso", "particles": 3, "iterations": 1}, {"beats", "dominates"})],
)
def test_cross_check(options, verdicts):
    goals = {"cost": (605.9984, 646.2), "emission": (0.19418, 0.22073)}
    assert moed.compromise("abido6", goals=goals, cross_check=True, **options).cross_check.verdict in verdicts
