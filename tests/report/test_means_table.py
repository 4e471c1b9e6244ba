"""The table of experiments by solvers, in each format."""

import csv
from dataclasses import replace
from io import StringIO

import pytest
from openpyxl import load_workbook
from rich.console import Console
from scipy.stats import friedmanchisquare

import moed
from moed.analysis.ranking import Scores
from moed.analysis.statistics import rank_tests, summarise
from moed.report.latex import as_latex
from moed.report.ranking_tables import means_table
from moed.report.terminal import print_table
from moed.results.solution import Solution

RUN = Solution(objectives={}, p_mw=(), loss_mw=None)
LOW, MIDDLE, HIGH = ([start + step for step in range(5)] for start in (1, 11, 21))


def scores(label="case", *, maximise=False, **values):
    solvers = {name: summarise([RUN] * len(each), each, maximise=maximise) for name, each in values.items()}
    return Scores(label, solvers, rank_tests(solvers, maximise=maximise), maximise)


def table_of(*experiments):
    return means_table("means", "Means", experiments)


def test_marks_and_bold_follow_each_rows_direction_and_the_first_solver():
    table = table_of(
        scores("least", a=MIDDLE, b=LOW, c=HIGH),
        scores("most", a=MIDDLE, b=LOW, c=HIGH, maximise=True),
        scores("reordered", c=LOW, b=HIGH, a=LOW),
    )
    assert table.shown == [
        ["least", "13.0000 (1.6e+00)", "3.0000 (1.6e+00) +", "23.0000 (1.6e+00) -"],
        ["most", "13.0000 (1.6e+00)", "3.0000 (1.6e+00) -", "23.0000 (1.6e+00) +"],
        ["reordered", "3.0000 (1.6e+00)", "23.0000 (1.6e+00) -", "3.0000 (1.6e+00) ="],
        ["+/=/-", "", "1/0/2", "1/1/1"],
    ]
    assert table.bold == {(0, 2), (1, 3), (2, 1), (2, 3)}
    p_value = friedmanchisquare([13, -13, 3], [3, -3, 23], [23, -23, 3]).pvalue
    assert table.caption.endswith(f"Friedman's test gives p = {p_value:.2g}.")
    assert "worse than a," in table.caption


def test_missing_solvers_and_infeasible_runs():
    table = table_of(
        scores(a=HIGH, b=[None] * 5, c=[1, None, None, None, None]),
        scores(b=LOW, c=HIGH),
        scores(a=[None] * 5, b=[None] * 5, c=[None] * 5),
    )
    assert [row[1:] for row in table.shown] == [
        ["23.0000 (1.6e+00)", "none feasible -", "*1.0000 ="],
        ["not run", "3.0000 (1.6e+00)", "23.0000 (1.6e+00)"],
        ["none feasible", "none feasible =", "none feasible ="],
        ["", "0/1/1", "0/2/0"],
    ]
    assert table.bold == {(0, 1), (1, 2)}
    assert "A mean with *" in table.caption
    assert "Friedman's test of b, c gives" in table.caption


def test_single_runs_have_no_deviation_marks_or_totals():
    table = table_of(scores(a=[0.002], b=[0.001234]))
    assert table.shown == [["case", "0.002000", "0.001234"]]
    assert "marks" not in table.caption
    assert table_of(scores(a=LOW)).rows == []


def test_five_solvers_fit_one_terminal_and_one_page():
    values = {f"solver{n}": [18_000 + 100 * n + value for value in LOW] for n in range(5)}
    table, text = table_of(scores("1. sinha13 at 1800 MW, cost", **values)), StringIO()
    print_table(Console(file=text, width=80), table)
    lines = text.getvalue().splitlines()
    assert lines[2].split() == ["experiment", *values]
    assert lines[5].count("(1.6e+00)") == 5
    assert as_latex(table).count(r"\toprule") == 1


def test_a_study_saves_the_table_in_every_format(tmp_path):
    (tmp_path / "study.toml").write_text("""
    cases = ["wood3"]
    demands = [700, 850]
    solvers = [{ name = "pso", particles = 4, iterations = 1 }, "lambda"]
    runs = 5""")
    study = moed.run_study(tmp_path / "study.toml", out=tmp_path, formats=["csv", "markdown", "latex", "xlsx", "svg"])
    mean = study.experiments[0].solvers["lambda"].mean
    for name, bold in {"means.md": "**", "means.tex": r"\textbf{\boldmath ", "report.html": "<strong>"}.items():
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert f"{bold}{mean:.4f} (" in text
        assert "test gives p = 0.16." in text
    sheet = load_workbook(tmp_path / "tables.xlsx")["means"]
    assert (sheet["B2"].font.bold, sheet["C2"].font.bold, sheet["C4"].value) == (False, True, "2/0/0")
    assert (sheet["A4"].value, sheet["A4"].data_type) == ("+/=/-", "s")
    row = list(csv.DictReader((tmp_path / "means.csv").read_text().splitlines()))[1]
    assert (row["solver"], float(row["mean"]), row["against_first"]) == ("lambda", pytest.approx(mean), "better")
    assert (tmp_path / "01-rank-tests.csv").read_text().endswith(",lambda,0.0,large\n")
    assert "Friedman's test finds no difference" in (tmp_path / "post-hoc.md").read_text()
    assert "CD = 1.39" in (tmp_path / "critical-difference.svg").read_text(encoding="utf-8")
    from_before = replace(study, ranking=replace(study.ranking, critical_difference=None, post_hoc=None))
    assert "Nemenyi" not in from_before._repr_html_()
