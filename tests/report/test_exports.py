import csv

import pytest
from openpyxl import load_workbook

import moed

NAMES = ["=1+1", "<b>x</b> | *y*", r"$\bad{ 50%_&", "[red]../../up\x1b[2J"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outer") / "out"
    folder.mkdir()
    (folder / "mine.txt").write_text("keep")
    case = moed.load([moed.Unit(name, 0, 50, (0, 1, 0.1)) for name in NAMES], demand=100)
    case.save(folder / "case.toml")
    moed.solve(case).save(folder, formats=["csv", "markdown", "latex", "xlsx", "png", "svg", "pdf"])
    return folder


def test_names_are_never_formulas(saved):
    assert next(csv.DictReader((saved / "dispatch.csv").read_text().splitlines()))["name"] == "'=1+1"
    sheet = load_workbook(saved / "tables.xlsx")["dispatch"]
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["B2"].value) == ("=1+1", "s", pytest.approx(25))


def test_names_are_never_markup(saved, cli):
    assert r"&lt;b&gt;x&lt;/b&gt; \| \*y\*" in (saved / "dispatch.md").read_text()
    assert r"\$\textbackslash{}bad\{ 50\%\_\&" in (saved / "dispatch.tex").read_text()
    assert "<b>x" not in (saved / "report.html").read_text()
    assert r"$\bad{" in (saved / "dispatch.svg").read_text()
    shown = cli("solve", saved / "case.toml").stdout
    assert "[red]../../up" in shown
    assert "\x1b" not in shown


def test_only_moeds_files_in_the_folder_are_touched(saved):
    assert [path.name for path in saved.parent.iterdir()] == ["out"]
    assert (saved / "mine.txt").read_text() == "keep"
    assert [(saved / f"dispatch.{kind}").read_bytes()[:4] for kind in ("png", "pdf")] == [b"\x89PNG", b"%PDF"]


def test_an_exported_dispatch_can_be_checked(tmp_path):
    found = moed.solve("gaing6")
    found.save(tmp_path)
    assert moed.check("gaing6", tmp_path / "dispatch.csv").p_mw == found.p_mw
