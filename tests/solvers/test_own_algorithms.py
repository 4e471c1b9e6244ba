"""Users' own algorithms: from files, marked for fronts, failing, and charged fairly."""

import json
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rnsga2 import RNSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA, FitnessSurvival
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.operators.selection.rnd import RandomSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

import moed
from moed.core.tracebacks import users_traceback
from moed.solvers.pymoo.kinds import seeks_front

CODE = """
from dataclasses import dataclass

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2

import moed
from neighbour import BATCHES

@dataclass
class Unused:
    size: "int" = 1

@moed.finds_front
def sample(problem, goal, rng, size=20, loud=False):
    if loud is True:
        print("sampling")
    for _ in range(BATCHES):
        problem.evaluate(problem.repair(np.random.uniform(problem.lower, problem.upper, (size, len(problem.lower)))))

def broken(problem, goal, rng):
    return 1 / 0

def needy(problem, goal, rng, size):
    return problem.lower

small = NSGA2(pop_size=10)
"""
STUDY = """
cases = ["abido6"]
solvers = [{ name = "code/algo.py:sample", size = 10 }, "mopso"]
objective = "hypervolume"
points = 6
runs = 2
evaluations = 200
"""


@pytest.fixture
def code(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "neighbour.py").write_text("BATCHES = 3\n")
    (tmp_path / "code" / "algo.py").write_text(CODE)
    return tmp_path / "code" / "algo.py"


def random_points(problem, rng, count):
    return problem.repair(rng.uniform(problem.lower, problem.upper, (count, len(problem.lower))))


def test_a_marked_function_is_called_once_and_keeps_its_whole_front():
    good = moed.pareto("abido6", solvers=["mopso"], points=30, evaluations=3000).fronts["mopso"].solutions
    calls = []

    @moed.finds_front
    def known(problem, goal, rng):
        x = np.array([point.p_mw for point in good])
        calls.append((goal.objectives, problem.evaluate(x).objectives.shape, problem.points, problem.budget))
        return x

    front = moed.pareto("abido6", solvers=[known], limits={"loss": 10}, evaluations=30).fronts["known"]
    assert calls == [(("cost", "emission"), (30, 2), 100, 30)]
    assert np.array([each.p_mw for each in front.solutions]) == pytest.approx(np.array([each.p_mw for each in good]))
    assert (front.evaluations, front.repair_share) == (30, None)
    assert "finds a front" in front.run_as


def test_a_front_function_that_outruns_its_budget_keeps_the_best_that_it_met():
    met = []

    @moed.finds_front
    def endless(problem, goal, rng, size):
        while True:
            found = problem.evaluate(random_points(problem, rng, size))
            assert ((found.violation > 0) == (found.objectives[:, 0] > 630)).all()
            met.extend(found.objectives[found.violation == 0].tolist())

    result = moed.pareto("abido6", solvers=[partial(endless, size=700)], limits={"cost": 630}, evaluations=6000)
    best = sorted(point for point in met if not (np.array(met) < point).all(axis=1).any())
    front = result.fronts["endless"]
    assert front.evaluations == 5600
    assert np.array([[each.objectives[name] for name in result.objectives] for each in front.solutions]) == (
        pytest.approx(np.array(best))
    )


def test_a_front_function_also_serves_a_single_goal(code):
    solver = f"{code}:sample"
    assert moed.solve("abido6", solver=solver).evaluations == 60
    assert moed.compromise("abido6", solver=solver).satisfaction > 0


def test_an_unmarked_function_is_told_about_the_mark(cli, code):
    done = cli("pareto", "abido6", "--solvers", f"{code}:needy", "--set", "size=1", "--points", 3)
    words = " ".join(done.stdout.split())
    assert "needy was run as a single-objective method" in words
    assert "@moed.finds_front" in words


def test_a_repair_is_reported_with_its_size():
    result = moed.solve("wood2", solver=lambda problem, goal, rng: problem.lower)
    least, most = np.array([(unit.p_min, unit.p_max) for unit in result.case.units]).T
    moves = (result.p_mw - least) / (most - least)
    assert result.repair_share == pytest.approx(max(moves))
    assert f"by up to {100 * max(moves):.3g}% of its range" in result._repr_html_()
    assert moed.solve("wood2", solver=lambda problem, goal, rng: result.p_mw).repair_share is None


def test_a_file_gives_functions_algorithms_and_classes_with_their_settings(cli, code):
    solvers = ",".join(f"code/algo.py:{name}" for name in ("sample", "small", "NSGA2"))
    settings = ["--set", "size=7", "--set", "loud=true", "--set", "pop_size=12"]
    done = cli("pareto", "abido6", "--solvers", solvers, "--evaluations", 125, *settings, "--json")
    result = json.loads(done.stdout)
    assert {label: front["evaluations"] for label, front in result["fronts"].items()} == {
        "sample": 21,
        "small": 120,
        "NSGA2": 120,
    }
    assert len(result["fronts"]["small"]["solutions"]) <= 10
    assert "sampling" in done.stderr
    again = json.loads(cli(*result["command"].split()[1:], "--json").stdout)
    assert [each["hypervolume"] for each in again["fronts"].values()] == [
        each["hypervolume"] for each in result["fronts"].values()
    ]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("code/algo.py", "FILE.py:NAME"),
        ("code/absent.py:sample", "absent.py: the file cannot be read"),
        ("code/algo.py:sampel", "Did you mean 'sample'"),
        ("code/algo.py:BATCHES", "is no solver"),
        ("code/algo.py:needy", "no default for its setting size"),
        ("typo.py:f", 'typo.py", line 1'),
        ("raises.py:f", 'raises.py", line 2, in <module>'),
        ("short.py:f", "must take (problem, goal, rng)"),
    ],
)
def test_a_wrong_file_gets_one_message(cli, code, tmp_path, solver, message):
    for name, text in {"typo": "def f(:\n", "raises": "x = 1\nx.y\n", "short": "def f(x): ...\n"}.items():
        (tmp_path / f"{name}.py").write_text(text)
    done = cli("solve", "wood3", "--solver", solver)
    assert done.exit_code == 2
    assert message in done.stderr
    assert "code_files" not in done.stderr


@pytest.mark.parametrize(
    ("verb", "options", "status"),
    [("solve", [], 2), ("pareto", [",mopso", "--evaluations", 200], 1), ("compare", [",pso", "--iterations", 2], 1)],
)
def test_an_error_shows_the_users_own_traceback_and_costs_no_other_run(cli, code, verb, options, status):
    rivals, *others = options or [""]
    done = cli(verb, "abido6", "--solver", f"code/algo.py:broken{rivals}", *others)
    shown = done.stdout + done.stderr
    assert done.exit_code == status
    assert shown.count('File "') == 1
    assert "in broken\n    return 1 / 0" in shown
    assert ("Feasible" in shown) == bool(rivals)


def test_a_schedule_in_workers_reports_repairs_and_tracebacks(code):
    day = {"demand": [700, 800], "jobs": 2}
    assert moed.solve("wood3", solver=f"{code}:needy", settings={"size": 1}, **day).repair_share > 0.1
    with pytest.raises(moed.InputError, match="in broken\n    return 1 / 0"):
        moed.solve("wood3", solver=f"{code}:broken", **day)


def test_a_fault_inside_moed_is_not_blamed_on_the_user():
    with pytest.raises(moed.InputError) as raised:
        moed.Solver("unknown")
    assert users_traceback(raised.value.with_traceback(raised.tb.tb_next)) is None


def test_a_study_imports_nothing_without_leave(cli, tmp_path):
    (tmp_path / "loud.py").write_text("open('imported', 'w').close()\ndef f(problem, goal, rng): ...\n")
    (tmp_path / "s.toml").write_text('cases = ["wood3"]\n[[experiments]]\nsolvers = ["pso", "loud.py:f"]\n')
    done = cli("run", "s.toml")
    assert done.exit_code == 2
    assert "loud.py" in done.stderr
    assert "--allow-code" in done.stderr
    assert not (tmp_path / "imported").exists()


def test_a_changed_file_or_neighbour_reruns_only_its_own_runs(code, tmp_path, monkeypatch):
    monkeypatch.setattr("moed.api.studies.write_result", lambda *arguments: None)
    (tmp_path / "study.toml").write_text(STUDY)

    def run():
        study = moed.run_study(tmp_path / "study.toml", allow_code=True, out=tmp_path / "out")
        return study.reused, study.experiments[0].solvers["sample"].evaluations

    assert [run(), run()] == [(0, 30), (4, 30)]
    code.write_text(CODE.replace("range(BATCHES)", "range(BATCHES + 1)"))
    assert run() == (2, 40)
    code.with_name("neighbour.py").write_text("BATCHES = 10\n")
    assert run() == (2, 110)


@pytest.mark.slow
def test_workers_need_no_copy_of_the_file(code):
    from distributed import Client, LocalCluster

    solvers = [moed.Solver(f"{code}:sample"), moed.Solver(f"{code}:small")]
    compare = partial(moed.compare, "abido6", "igd+", solvers=solvers, runs=3, evaluations=100, points=6)
    for path in code.parent.glob("*.py"):
        path.unlink()
    here = compare()
    assert len(set(here.solvers["sample"].values)) == 3
    # The code draws from numpy.random, which the threads of one worker would share.
    worker = {"n_workers": 1, "threads_per_worker": 1}
    with LocalCluster(**worker, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        for there in (compare(jobs=2), compare(executor=client)):
            assert there.indicators == here.indicators


def test_a_study_in_python_takes_functions_and_cases_and_never_reuses_them(tmp_path, monkeypatch):
    monkeypatch.setattr("moed.api.studies.write_result", lambda *arguments: None)
    case = moed.load("wood3").with_objective("first", lambda state: state.p_mw[:, 0])

    def sample(problem, goal, rng, count=5):
        return random_points(problem, rng, count)

    study = {
        "cases": [case, "wood3"],
        "demands": np.array([700, 800]),
        "solvers": ["pso", {"name": sample, "count": 9}, moed.Solver(DE(pop_size=10), label="de")],
        "seeds": range(2),
        "evaluations": 50,
        "experiments": [{}, {"cases": [case], "objective": "first"}],
    }
    results = [moed.run_study(study, out=tmp_path) for _ in range(2)]
    assert [each.reused for each in results] == [0, 4]
    assert [(each.case.name, each.case.demand_mw) for each in results[0].experiments[1:3]] == [
        ("wood3 #1", 800),
        ("wood3", 700),
    ]
    last = results[0].experiments[-1].solvers
    assert last["sample"].evaluations == 9
    assert last["de"].best == last["de"].best_run.p_mw[0]


def genetic(survival):
    operators = {"sampling": FloatRandomSampling(), "selection": RandomSelection(), "crossover": SBX()}
    return GeneticAlgorithm(pop_size=20, mutation=PM(), survival=survival, **operators)


class FirstObjectiveOnly(NSGA2):
    def _advance(self, infills=None, **options):
        self.pop = infills[np.argsort(infills.get("F")[:, 0])]

    def _infill(self):
        return self.initialization.do(self.problem, self.pop_size, random_state=self.random_state)


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        (genetic(RankAndCrowding()), True),
        (RNSGA2(np.array([[0.2, 0.3, 0.4]]), pop_size=20), True),
        (genetic(FitnessSurvival()), False),
        (FirstObjectiveOnly(pop_size=20), False),
        *((kind(pop_size=20), False) for kind in (DE, GA, PSO)),
    ],
)
def test_a_pymoo_algorithms_kind_is_what_it_does(algorithm, expected):
    assert seeks_front(algorithm) is expected


def test_a_home_made_pymoo_algorithm_keeps_its_front():
    result = moed.pareto("abido6", solvers=[genetic(RankAndCrowding())], evaluations=1000)
    assert len(result.fronts["GeneticAlgorithm"].solutions) > 15


LOADED_WHILE_TIMED = """
import sys, numba.core.dispatcher as dispatcher, moed, moed.analysis.workers.tasks as tasks
late = []
timed, compile_kernel = tasks.solution_of, dispatcher.Dispatcher.compile
def watched(problem, task):
    dispatcher.Dispatcher.compile = lambda self, types: late.append(self) or compile_kernel(self, types)
    known = set(sys.modules)
    solution = timed(problem, task)
    late.extend(set(sys.modules) - known)
    dispatcher.Dispatcher.compile = compile_kernel
    return solution
tasks.solution_of = watched
for case in ("sinha13", "gaing6", "ieee30"):
    moed.compare(case, solvers=["tvac", "pymoo-de", "auto"], runs=1, evaluations=20000 if case != "ieee30" else 2000)
print(late)
"""


@pytest.mark.slow
def test_no_timed_run_loads_a_kernel_or_a_module():
    done = subprocess.run([sys.executable, "-c", LOADED_WHILE_TIMED], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
