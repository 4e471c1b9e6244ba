"""moed works whatever surrounds it: the shell, closed streams, stray option files and forked processes."""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import moed
from moed.analysis.workers import processes
from moed.core.shell import command_line, quoted_word


def test_a_posix_shell_gets_back_every_word(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    words = ["moed", "my units.csv", "cost + 100*vd", "c0 ($/h)=c0", "O'Hare", "", "\u03b1=c0"]
    assert shlex.split(command_line(words)) == words
    assert quoted_word("\u03b1=c0") == "\u03b1=c0"


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (r"C:\data\units.csv", r"C:\data\units.csv"),
        ("cost + 100*vd", '"cost + 100*vd"'),
        ("cost,loss", '"cost,loss"'),
        ("R&D", '"R&D"'),
        ('the "old" one', '"the ""old"" one"'),
        ("my results\\", '"my results\\\\"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(monkeypatch, word, expected):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted_word(word) == expected


@pytest.mark.parametrize(
    ("closing", "words", "status"),
    [
        ("sys.stdout = sys.stderr = None", "solve wood2 --json", 0),
        ("sys.stdout = None", "--help", 0),
        ("sys.stdout.close()", "cases", 0),
        ("os.close(1)", "--version", 0),
        ("sys.stderr.close()", "solve nothing", 2),
    ],
)
def test_a_closed_stream_changes_no_exit_status(closing, words, status):
    script = f"import os, sys; from moed.cli.main import main; {closing}; main()"
    done = subprocess.run([sys.executable, "-c", script, *words.split()], capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert "Traceback" not in done.stderr


def test_ipopt_reads_no_options_from_the_working_folder(ieee30, tmp_path, monkeypatch, capfd):
    expected = moed.solve(ieee30, solver="ipopt").objectives["cost"]
    (tmp_path / "ipopt.opt").write_text("max_iter 0\noutput_file stray.log\n")
    monkeypatch.chdir(tmp_path)
    assert moed.solve("ieee30", solver="ipopt").objectives["cost"] == pytest.approx(expected)
    assert not (tmp_path / "stray.log").exists()
    assert capfd.readouterr() == ("", "")


def test_windows_is_never_asked_for_more_processes_than_it_allows(monkeypatch):
    pool_sizes = []

    def pool_of_one_thread(size, context, initializer, initargs):
        pool_sizes.append(size)
        monkeypatch.setattr(processes, "_problems_of_worker", initargs[0])
        return ThreadPoolExecutor(1)

    case = moed.load("wood2")
    moed.compare(case, solvers=["lambda"], runs=2)  # Lazy imports must see the true platform.
    monkeypatch.setattr(processes, "ProcessPoolExecutor", pool_of_one_thread)
    monkeypatch.setattr(sys, "platform", "win32")
    compared = moed.compare(case, solvers=["lambda"], runs=70, jobs=64)
    assert pool_sizes == [61]
    assert compared.solvers["lambda"].best == pytest.approx(2515)


FORKS_AFTER_HIGHS = """
import multiprocessing, signal, warnings
from concurrent.futures import ProcessPoolExecutor
from scipy.optimize import LinearConstraint, milp
import moed

def use_highs():
    with warnings.catch_warnings(action="ignore"):
        milp([2, 3], constraints=LinearConstraint([[2, 5]], 6.5), integrality=[1, 1], options={"threads": 2})

def solver(problem, goal, rng):
    signal.alarm(60)  # Ends a worker that hangs, so that the test fails and leaves nothing running.
    use_highs()
    return (problem.lower + problem.upper) / 2

def solve_directly():
    return moed.solve("wood2", solver=solver).status

use_highs()
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(pool.submit(solve_directly).result())
    for where in ({"jobs": 2}, {"executor": pool}):
        print(moed.compare("wood2", solvers=[solver], runs=2, **where).to_frame().best.notna().all())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a system that forks")
def test_a_process_forked_after_highs_has_run_can_run_it_again():
    done = subprocess.run([sys.executable, "-c", FORKS_AFTER_HIGHS], capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["feasible", "True", "True"], done.stderr
