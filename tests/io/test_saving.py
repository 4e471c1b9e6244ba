"""moed replaces only files of its own, and never an input."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from reference import DATA

import moed
from moed.io.output.folder import LIST_FILE, ResultFolder
from moed.io.results import result_file_names
from moed.report.names import report_names, study_report_names

UNITS = "name,p_min,p_max,c1\nA,0,500,2\nB,0,500,3\n"
STUDY = 'cases = ["wood3"]\nsolvers = ["pso"]\nruns = 1\nevaluations = 400\n'
EVERY_FORMAT = ["csv", "markdown", "latex", "xlsx", "png", "svg", "pdf"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture
def no_work(monkeypatch):
    for name in ("searches.solve_criterion", "searches.find_fronts", "checking.check_point", "studies.conduct"):
        monkeypatch.setattr(f"moed.api.{name}", lambda *_, **__: pytest.fail("work was started"))


@pytest.mark.parametrize(
    ("present", "command", "message"),
    [
        (
            {"dispatch.csv": UNITS, "points.csv": "400,100"},
            "check dispatch.csv points.csv --demand 500",
            "dispatch.csv is an input",
        ),
        ({"objectives.csv": "400,300,150"}, "check wood3 objectives.csv", "objectives.csv is an input"),
        ({"report.html": "<p>mine"}, "solve wood3", "report.html was not written by moed"),
        ({"result.json": "{}"}, "solve wood3", "result.json was not written by moed"),
        ({"buses.csv": "bus,kv\n"}, "solve ieee30", "buses.csv was not written by moed"),
        ({"front.pdf": "mine"}, "pareto abido6 --format pdf", "front.pdf was not written by moed"),
        ({"s.toml": STUDY, "01-runs.csv": "mine"}, "run s.toml", "01-runs.csv was not written by moed"),
    ],
)
def test_a_file_in_the_way_is_named_before_any_work(cli, tmp_path, no_work, present, command, message):
    for name, text in present.items():
        (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    done = cli(*command.split(), "--out", ".")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert contents(tmp_path) == before


def test_files_that_are_not_in_the_way_stay(cli, tmp_path):
    mine = {"units.csv": UNITS.encode(), "points.csv": b"400,100", "buses.csv": b"mine", "dispatch.pdf": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    for _ in range(2):
        done = cli("check", "units.csv", "points.csv", "--demand", 500, "--out", ".")
        assert (done.exit_code, done.stderr) == (0, "Saved in .; open report.html.\n")
    assert mine.items() <= contents(tmp_path).items()


def test_moeds_own_file_is_kept_once_it_is_an_input_or_is_edited(cli, tmp_path):
    cli("solve", "wood3", "--out", "out")
    before = contents("out")
    for point in ("out", "out/dispatch.csv"):
        assert "is an input" in cli("check", "wood3", point, "--out", "out").stderr
    with pytest.raises(moed.InputError, match=r"dispatch.csv is an input"):
        moed.check("wood3", "out/dispatch.csv").save(tmp_path / "out")
    assert contents("out") == before
    (tmp_path / "out" / "report.html").write_bytes(before["report.html"] + b"my remark")
    for command in (("solve", "wood3", "--out", "out"), ("report", "out")):
        assert "report.html has been changed since moed wrote it" in cli(*command).stderr


def test_a_link_is_never_written_through(tmp_path):
    (tmp_path / "dispatch.csv").symlink_to(tmp_path / "elsewhere.csv")
    with pytest.raises(moed.InputError, match=r"dispatch.csv was not written by moed"):
        moed.solve("wood2").save(tmp_path)
    assert not (tmp_path / "elsewhere.csv").exists()


def test_what_an_earlier_result_left_is_named(cli):
    cli("compromise", "abido6", "--out", "out")
    done = cli("solve", "wood3", "--out", "out")
    assert done.exit_code == 0
    left = done.stderr.partition("files of an earlier result: ")[2].splitlines()[0].rstrip(".").split(", ")
    assert {"memberships.csv", "memberships.png", "payoff.csv", "points.csv"} <= set(left)
    assert not {"result.json", "report.html", "dispatch.csv"} & set(left)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["solution", "compromise", "pareto", "comparison", "study"])
def test_every_file_is_foreseen_and_is_known_without_the_list(tmp_path, kind):
    result = moed.read_result(DATA / "format-1" / kind)
    result.save(tmp_path, formats=EVERY_FORMAT)
    if kind == "study":
        cases = [experiment.case for experiment in result.experiments]
        foreseen = study_report_names(cases, EVERY_FORMAT)
    else:
        cases = [result.case]
        verb = {"solution": "solve", "comparison": "compare"}.get(kind, kind)
        foreseen = report_names(verb, result.case, EVERY_FORMAT)
    written = {name for name in contents(tmp_path) if not name.startswith(".")}
    assert written <= {*foreseen, *result_file_names(cases)}
    (tmp_path / LIST_FILE).unlink()
    assert set(ResultFolder(tmp_path).leftovers(keeps_runs=True)) == written


def test_a_folder_of_the_first_release_takes_a_new_result(cli, tmp_path):
    shutil.copytree(DATA / "format-1" / "folder", tmp_path / "out")
    (tmp_path / "out" / "points.csv").write_text("400,300,150")
    done = cli("solve", "wood3", "--out", "out")
    assert done.exit_code == 0
    assert "earlier result: violations.csv." in done.stderr
    assert moed.read_result("out").case.name == "wood3"
    assert "points.csv was not written by moed" in cli("compromise", "abido6", "--out", "out").stderr


def test_a_failed_write_leaves_the_old_files_and_the_folder_usable(tmp_path, monkeypatch):
    moed.solve("wood3").save(tmp_path)
    old_page = (tmp_path / "report.html").read_bytes()
    allowed = iter(range(3))

    def fills_up(descriptor):
        if next(allowed, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fills_up)
        with pytest.raises(moed.InputError, match="No space left"):
            moed.solve("wood2").save(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == old_page
    assert not list(tmp_path.glob("*.tmp"))
    moed.solve("gaing6").save(tmp_path)
    assert moed.read_result(tmp_path).case.name == "gaing6"


def test_a_fault_in_drawing_does_not_lose_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("moed.report.export.drawings_of", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        moed.solve("wood2").save(tmp_path)
    assert moed.read_result(tmp_path).feasible


@pytest.mark.slow
def test_a_second_study_on_one_folder_is_refused(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "moed", "run", "study.toml", "--out", "out"]
    conduct, second = moed.api.studies.conduct, []

    def meanwhile(*arguments):
        second.append(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False))
        return conduct(*arguments)

    monkeypatch.setattr(moed.api.studies, "conduct", meanwhile)
    moed.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert second[0].returncode == 2
    assert "out: another run of moed is using this folder" in second[0].stderr
    monkeypatch.undo()
    assert moed.run_study(tmp_path / "study.toml", out=tmp_path / "out").reused == 1


@pytest.mark.slow
def test_saving_a_case(tmp_path):
    path = tmp_path / "case.toml"
    for case in ("wood3", "pandapower:case9", "pandapower:case14"):
        moed.load(case).save(path)
        assert moed.load(path).units == moed.load(case).units
    with pytest.raises(moed.InputError, match="is an input of this case"):
        moed.load(path, demand=200).save(path)
    path.write_text(path.read_text() + "# my remark\n")
    with pytest.raises(moed.InputError, match=r"case.toml was not written by moed, or has been changed"):
        moed.load("wood3").save(path)
    (tmp_path / "other-network.json").write_text("mine")
    with pytest.raises(moed.InputError, match=r"other-network.json was not written by moed"):
        moed.load("pandapower:case9").save(tmp_path / "other.toml")
    assert not (tmp_path / "other.toml").exists()


def test_a_case_that_the_first_release_saved_can_be_saved_over(tmp_path):
    shutil.copy(DATA / "format-1" / "saved.toml", tmp_path)
    moed.load("wood3").save(tmp_path / "saved.toml")
    assert len(moed.load(tmp_path / "saved.toml").units) == 3


def run_into(stream, *words, cwd):
    command = [sys.executable, "-m", "moed", *words]
    return subprocess.run(command, stdout=stream, stderr=subprocess.PIPE, text=True, cwd=cwd, check=False)


COMMANDS = [("solve", "wood2", "--out", "out"), ("solve", "wood2", "--json"), ("--help",)]


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", COMMANDS)
def test_a_full_disk_on_standard_output(tmp_path, words):
    with Path("/dev/full").open("w") as full:
        done = run_into(full, *words, cwd=tmp_path)
    messages = [line for line in done.stderr.splitlines() if not line.startswith(("Saved", "Compiling"))]
    assert done.returncode == 2
    assert messages == ["moed: standard output cannot be written (No space left on device); send it somewhere else."]
    assert (tmp_path / "out" / "result.json").exists() == ("--out" in words)


@pytest.mark.slow
@pytest.mark.parametrize("words", COMMANDS)
def test_a_closed_pipe_changes_nothing_else(tmp_path, words):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_into(writer, *words, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == 0
    assert "Error" not in done.stderr
    assert (tmp_path / "out" / "result.json").exists() == ("--out" in words)
