import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from scipy.stats import mannwhitneyu

import moed


def outcomes(comparison):
    return {label: [(run.p_mw, run.history) for run in own.runs] for label, own in comparison.solvers.items()}


def test_statistics_and_rank_tests():
    found = moed.compare("sinha13", solvers=["auto", "pso", "gcpso1"], runs=8, evaluations=6000)
    own = found.solvers["pso"]
    costs = [run.objectives["cost"] for run in own.runs]
    assert (own.best, own.mean, own.std, own.worst) == pytest.approx(
        (min(costs), statistics.mean(costs), statistics.stdev(costs), max(costs))
    )
    assert [run.seed for run in own.runs] == list(range(8))
    assert found.tests[0].better == "auto"
    assert found.tests[2].p_value == pytest.approx(mannwhitneyu(costs, found.solvers["gcpso1"].values).pvalue)


def test_solvers_that_fail_or_find_nothing(tmp_path):
    def idle(problem, goal, rng):
        return problem.upper

    def flaky(problem, goal, rng):
        if rng.random() < 0.6:
            raise RuntimeError("out of luck")
        return problem.lower

    limits = {"emission": 0.1943}
    table = moed.compare("abido6", solvers=["auto", idle, flaky], limits=limits, runs=3)
    fronts = moed.pareto("abido6", solvers=["auto", idle], limits=limits, points=5)
    assert (table.solvers["idle"].best, table.solvers["idle"].feasible_rate, table.solvers["auto"].feasible_rate) == (
        None,
        0,
        1,
    )
    assert table.solvers["flaky"].failures == ("seed 1: RuntimeError: out of luck", "seed 2: RuntimeError: out of luck")
    assert fronts.fronts["idle"].solutions == ()
    for result, figure in ((table, "box-plot.svg"), (fronts, "front.svg")):
        result.save(tmp_path, formats=["svg"])
        json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
        assert "none feasible" in (tmp_path / figure).read_text()
        assert "none feasible" in (tmp_path / "report.html").read_text()


def test_a_run_that_kills_its_worker_loses_no_other():
    def fatal(problem, goal, rng):
        return os._exit(1) if rng.random() < 0.3 else problem.lower

    found = moed.compare("wood3", solvers=[fatal, "pso"], runs=4, evaluations=400, jobs=2)
    assert [run.status for run in found.solvers["fatal"].runs] == ["feasible", "feasible", "failed", "failed"]
    assert found.solvers["pso"].feasible_rate == 1


@contextmanager
def cluster(folder):
    """A scheduler and two workers on loopback, started as users start them."""
    dask, file = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0", *shared], *[["worker", "--nthreads", "1", "--no-nanny", *shared]] * 2]
    processes = [subprocess.Popen([*dask, *command], cwd=folder, stderr=subprocess.DEVNULL) for command in commands]
    try:
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


STUDY = 'cases = ["sinha13"]\nsolvers = ["pso", "tvac"]\nruns = 20\nevaluations = 40000\n'


def saved_runs(folder):
    return list((folder / "runs").glob("*.json"))


@pytest.fixture(scope="module")
def undisturbed():
    return outcomes(moed.compare("sinha13", runs=20, evaluations=40_000))


@pytest.mark.slow
def test_every_way_of_running_agrees_even_when_a_worker_is_lost(ieee30, tmp_path, undisturbed):
    options = {"solvers": ["auto", "tvac", "pymoo-de"], "runs": 2, "evaluations": 3000}
    serial = outcomes(moed.compare(ieee30, **options))
    assert outcomes(moed.compare(ieee30, jobs=2, **options)) == serial
    with ThreadPoolExecutor(2) as pool, cluster(tmp_path) as (address, workers):
        assert outcomes(moed.compare(ieee30, executor=pool, **options)) == serial
        assert outcomes(moed.compare(ieee30, scheduler=address, **options)) == serial
        (tmp_path / "study.toml").write_text(STUDY)
        killing = pool.submit(lambda: (wait_for(lambda: len(saved_runs(tmp_path)) >= 4), workers[0].kill()))
        moed.run_study(tmp_path / "study.toml", out=tmp_path, scheduler=address)
        killing.result()
    assert outcomes(moed.run_study(tmp_path / "study.toml", out=tmp_path).experiments[0]) == undisturbed


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")
@pytest.mark.parametrize(("stop", "jobs"), [("SIGINT", 1), ("SIGINT", 2), ("SIGKILL", 2)])
def test_a_stopped_study_continues(tmp_path, undisturbed, stop, jobs):
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "moed", "run", "study.toml", "--out", ".", "--jobs", str(jobs)]
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    process = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=restore
    )
    wait_for(lambda: len(saved_runs(tmp_path)) >= 3)
    (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
    # The pipe closes only once the workers have gone too.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == "SIGINT" else -9)
    resumed = moed.run_study(tmp_path / "study.toml", out=tmp_path)
    assert 3 <= resumed.reused < 40
    assert outcomes(resumed.experiments[0]) == undisturbed


@pytest.mark.slow
def test_a_run_is_reused_only_if_nothing_changed(cli, tmp_path):
    cli("init", "wood3", ".")
    study, case = tmp_path / "study.toml", tmp_path / "wood3.toml"
    study.write_text(study.read_text().replace("runs = 10", "runs = 2").replace("20000", "1000"))

    def reused():
        return moed.run_study(study, out=tmp_path / "out").reused

    assert (reused(), reused()) == (0, 6)
    study.write_text(study.read_text().replace("particles = 100", "particles = 90"))
    assert reused() == 4
    case.write_text(case.read_text().replace("7.92", "7.93"))
    assert reused() == 0
    for path in saved_runs(tmp_path / "out"):
        path.write_text(path.read_text()[:50])
    assert reused() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('objective = "satisfaction"\ngoals = { cost = [605, 646], emission = [0.19, 0.22] }', 'objective = "cost"'),
        ("cost = [605, 646]", "cost = [606, 647]"),
        ("cost = [605, 646]", "cost = [600, 646]"),
        ("loss = 3", "loss = 3.5"),
        ("evaluations = 500", "evaluations = 600"),
        ("seeds = [0, 1]", "seeds = [2, 3]"),
        ('["pso"]', '["tvac"]'),
        ("demand = 283.4", "demand = 280"),
    ],
    ids=["objective", "goal moved", "goal widened", "cap", "budget", "seeds", "solver", "demand"],
)
def test_a_run_for_another_goal_or_budget_is_not_reused(tmp_path, old, new):
    text = """
cases = ["abido6"]
demand = 283.4
solvers = ["pso"]
seeds = [0, 1]
evaluations = 500
limits = { loss = 3 }
objective = "satisfaction"
goals = { cost = [605, 646], emission = [0.19, 0.22] }
"""
    study = tmp_path / "study.toml"
    reused = []
    for version in (text, text, text.replace(old, new)):
        study.write_text(version)
        reused.append(moed.run_study(study, out=tmp_path / "out").reused)
    assert reused == [0, 2, 0]


def test_a_study_takes_the_options_of_a_case(tmp_path):
    (tmp_path / "prices.csv").write_text("name,c1\nG1,30\n")
    options = 'units = "prices.csv"\ncontrols = ["outputs"]\nbranch_limit = "mw"\ndemand = 200'
    (tmp_path / "study.toml").write_text(f'cases = ["ieee30"]\nsolvers = ["ipopt"]\nruns = 1\n{options}')
    (experiment,) = moed.run_study(tmp_path / "study.toml").experiments
    case = moed.load("ieee30", units=tmp_path / "prices.csv", controls=["outputs"], branch_limit="mw", demand=200)
    assert experiment.case.definition == moed.solve(case).case.definition
    assert experiment.case.units[0].cost.c1 == 30


def test_a_failing_run_in_a_study_is_reported(cli, tmp_path):
    (tmp_path / "s.toml").write_text('cases = ["walters3"]\nsolvers = ["lambda", "auto"]\nruns = 2')
    done = cli("run", "s.toml")
    assert done.exit_code == 1
    assert "2 failed" in done.stdout
    assert "valve points" in done.stdout
    assert moed.read_result("results/s").experiments[0].solvers["auto"].feasible_rate == 1


@pytest.mark.slow
def test_an_unreachable_scheduler(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = cli("compare", "wood3", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.exit_code == 2
    assert "cannot be reached" in done.stderr
