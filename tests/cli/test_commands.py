import json
import shlex
import subprocess
import sys

import pytest

import moed


def test_the_main_job(cli, tmp_path):
    done = cli("compromise", "ieee30", "--out", "results")
    assert done.exit_code == 0
    assert "0.762488" in done.stdout
    assert "Binding limits" in done.stdout
    written = {path.name for path in (tmp_path / "results").iterdir()}
    assert written >= {
        "result.json",
        "report.html",
        "payoff.csv",
        "convergence.png",
        "voltage-profile.png",
        "memberships.png",
    }
    page = (tmp_path / "results" / "report.html").read_text()
    (tmp_path / "alone").mkdir()
    (tmp_path / "results" / "result.json").rename(tmp_path / "alone" / "result.json")
    assert cli("report", "alone").exit_code == 0
    assert (tmp_path / "alone" / "report.html").read_text() == page


def without_times(value):
    if isinstance(value, dict):
        return {key: without_times(own) for key, own in value.items() if key != "seconds"}
    return [without_times(own) for own in value] if isinstance(value, list) else value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            "solve basu10 --limit emission=4200 --certify --seed 2",
            "feasible objectives p_mw loss_mw violations lower_bound gap",
        ),
        (
            "solve ieee30 --solver tvac --set c1=1.5 --iterations 30 --demand 250 --tap-step 0.025",
            "vm_pu taps shunt_mvar",
        ),
        ("check wood2 --p-mw 130,120", "feasible objectives p_mw loss_mw violations"),
        ("compromise abido6 --goal cost=600:650", "satisfaction memberships goals payoff solution"),
        ("pareto abido6 --solvers mopso,nsga2 --points 10 --evaluations 1000", "fronts normalisation"),
        ("compare sinha40 --solvers pso,tvac-constricted --runs 2 --particles 10 --iterations 5", "solvers tests"),
    ],
)
def test_json_is_the_saved_document_and_its_command_repeats_it(cli, tmp_path, command, keys):
    printed = cli(*command.split(), "--json", "--out", "out").stdout
    document = json.loads(printed, parse_constant=pytest.fail)
    assert printed == (tmp_path / "out" / "result.json").read_text()
    assert set(document) >= {"format", "kind", "case", "settings", "seed", "versions", "seconds", *keys.split()}
    again = json.loads(cli(*shlex.split(document["command"])[1:], "--json").stdout)
    assert without_times(again) == without_times(document)
    shown = cli(*command.split()).stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert "\u2026" not in shown


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("solve iee30", 2, "Did you mean 'ieee30'? Choose from: abido6"),
        ("solve missing.toml", 2, "missing.toml: cannot be read"),
        ("solve pandapower:case8", 2, "case89pegase"),
        ("solve wood3 --solver tvca", 2, "Choose from: auto, pso, tvac"),
        ("solve wood3 --objective price", 2, "Choose from: cost, loss"),
        ("solve wood3 --objective vpi", 2, "has no network"),
        ("solve wood3 --solver pso --set inertia=1", 2, "unknown pso setting 'inertia'"),
        ("solve wood3 --set w=fast", 2, "w_start is 'fast'"),
        ("solve wood3 --particles 1000000", 2, "from 1 to 100,000"),
        ("solve wood3 --seed -1", 2, "seed is -1"),
        ("solve wood3 --demand nan", 2, "finite"),
        ("solve wood3 --limit cost", 2, "NAME=MAX"),
        ("solve wood3 --gap 0.1", 2, "--certify"),
        ("solve wood3 --engine batch", 2, "only to a network"),
        ("solve wood3 --out o --format gif", 2, "unknown format"),
        ("solve ieee30 --engine fast", 2, "batch, pandapower"),
        ("solve ieee30 --objective lindex --certify", 2, "certify cannot handle the objective lindex"),
        ("compare wood3 --runs 9999999", 2, "runs is 9999999"),
        ("compare walters3 --solvers lambda", 2, "valve points"),
        ("compromise wood3", 2, "two or more objectives"),
        ("compromise abido6 --goal cost=650:600", 2, "is reversed"),
        ("check wood3 --p-mw 1,2", 2, "2 values, not 3"),
        ("check wood3", 2, "no point is given"),
        ("run salih", 2, "Did you mean 'salhi'"),
        ("report .", 2, "result.json: cannot be read"),
        ("solve ieee30 --limit emission=0.2", 1, "no point within the caps was found"),
        ("solve abido6 --limit emission=0.19", 1, "no point within the caps was found"),
        ("solve ieee30 --demand 500", 1, "cannot be served"),
        ("solve ieee30 --demand 430", 1, "closest point breaks"),
        ("solve ieee30 --demand 60", 1, "output of G1"),
        ("solve wood3 --demand 100", 1, "cannot be served"),
    ],
)
def test_errors(cli, command, status, message):
    done = cli(*command.split())
    assert (done.exit_code, done.stdout) == (status, "")
    assert message in done.stderr


def test_an_infeasible_point_exits_with_1_and_is_never_called_a_solution(cli):
    checked = cli("check", "wood2", "--p-mw", "210,30")
    assert checked.exit_code == 1
    assert "Infeasible: 2 limits are broken" in checked.stdout
    searched = cli("solve", "abido6", "--limit", "emission=0.19", "--json", "--out", "out")
    assert (searched.exit_code, json.loads(searched.stdout)["feasible"]) == (1, False)


def test_an_unwritable_folder_is_reported_before_the_search(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(moed, "load", pytest.fail, raising=False)
    done = cli("solve", "wood2", "--out", "file/out")
    assert done.exit_code == 2
    assert "cannot be written" in done.stderr


def test_cases_and_init(cli, tmp_path):
    assert len(json.loads(cli("cases", "--json").stdout)) == 31
    assert "sinha40" in cli("cases").stdout
    assert cli("init", "gaing6", "mine").exit_code == 0
    assert moed.load(tmp_path / "mine" / "gaing6.toml").units == moed.load("gaing6").units
    assert cli("init", "gaing6", "mine").exit_code == 2


@pytest.mark.parametrize(("words", "absent"), [(["--help"], "numpy"), (["solve", "wood3"], "pandapower")])
def test_heavy_imports_are_lazy(words, absent):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "moed", *words], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert absent not in imported


def test_the_library_prints_nothing(capfd, ieee30):
    moed.solve(ieee30, solver="ipopt")
    moed.solve("sinha13", certify=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_with_nowhere_to_cache_it_still_compiles_and_says_so():
    script = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "from moed.cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "solve", "wood2", "--solver", "pso", "--json"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout)["objectives"]["cost"] == pytest.approx(2515)
    assert "Compiling the balance repair for this machine; set NUMBA_CACHE_DIR" in done.stderr


def test_a_case_that_no_command_can_load_records_none(cli, tmp_path):
    (tmp_path / "first.csv").write_text("name,c1\nG1,9\n")
    (tmp_path / "second.csv").write_text("name,c1\nG2,5\n")
    once = moed.load("wood3", units="first.csv")
    assert moed.solve(moed.load(once, units="second.csv")).command is None

    found = moed.solve(moed.load(once, demand=700))
    _, *words = shlex.split(found.command)
    assert json.loads(cli(*words, "--json").stdout)["p_mw"] == pytest.approx(found.p_mw)
