"""LaTeX tables: what they hold, that they fit an article's page, and that moed reads them again."""

import re
import shutil
import subprocess

import pytest
from reference import DATA

import moed
from moed.report.content import sections_of
from moed.report.latex import as_latex
from moed.report.table import FIGURE, MEAN_AND_STD, Column, Table

AWKWARD_NAMES = ["W" * 70, r"$\bad{ 50%_&#~^", "[1] <a|b>", "*\u03b5-constraint \u2264 \u03bb", "Z\u00fcrich " * 9]
STUDY = """
cases = ["wood3", "abido6"]
runs = 4
evaluations = 60
solvers = [
    "pso", "tvac", { name = "pso", label = "my_swarm & 50% of W", particles = 5 },
    { name = "pso", label = "MOPSO-WWW-MMM-WWW-MMM", particles = 6 },
    { name = "pso", label = "fifth", particles = 7 }, { name = "pso", label = "sixth", particles = 8 },
]
settings = { particles = 10 }
"""


def latex_of(result):
    return [as_latex(table) for section in sections_of(result) for table in section.tables]


def column_of(style, values):
    text = as_latex(Table("t", "T", [Column("n", "n"), Column("x", "x", style)], [["a", value] for value in values]))
    return re.findall(r"^a & (.*) \\\\$", text, re.MULTILINE)


@pytest.fixture(scope="module")
def schedule():
    """It has too many units for a page's width, and too many periods for its height."""
    units = [moed.Unit(f"the unit of station number {n}", 10, 100, (0, 1 + n / 10, 0.01)) for n in range(14)]
    case = moed.load(units, demand=[500 + 5 * hour for hour in range(80)])
    return case, moed.solve(case, solver="lambda")


def test_a_column_has_like_digits():
    assert column_of(FIGURE, [1234.5, 0.25, 0, None]) == ["1234.500000", "0.250000", "0.000000", "--"]
    assert column_of(FIGURE, [-800.0, 1e-9]) == ["$-$800.0000", "1e$-$09"]
    assert column_of(".3g", [101.26, 49.0, 7.5]) == ["101.3", "49.0", "7.5"]
    assert column_of(".3g", [101.26, 1e-9]) == ["1.01e+02", "1.00e$-$09"]


def test_a_split_table_labels_each_part_and_has_every_number_once():
    columns = [Column("row", "row"), *(Column(f"c{k}", f"c{k}", "d") for k in range(20))]
    rows = [[f"r{row}", *range(100_000 + 20 * row, 100_020 + 20 * row)] for row in range(80)]
    text = as_latex(Table("big", "Big", columns, rows))
    assert sorted(map(int, re.findall(r"\d{6}", text))) == list(range(100_000, 101_600))
    assert re.findall(r"\\label\{(.*)\}", text) == ["tab:big", *(f"tab:big:{part}" for part in range(2, 10))]
    assert text.count("\\toprule\nrow & ") == text.count(r"\bottomrule") == text.count(r"\caption{Big (part ") == 9


def test_moed_reads_its_own_split_table(schedule, tmp_path):
    case, found = schedule
    table = next(table for table in sections_of(found)[0].tables if table.name == "schedule")
    (tmp_path / "schedule.tex").write_text(as_latex(table))
    assert as_latex(table).count(r"\toprule") > 4
    checked = moed.check(case, tmp_path / "schedule.tex")
    assert [period.p_mw for period in checked.periods] == [pytest.approx(each.p_mw, abs=0.01) for each in found.periods]


def test_moed_reads_its_own_negative_numbers(tmp_path):
    case = moed.load([moed.Unit("pump", -50, 0, (0, 5, 0.01)), moed.Unit("coal", 0, 200, (0, 1, 0.01))], demand=100)
    (tmp_path / "dispatch.tex").write_text(
        next(text for text in latex_of(moed.check(case, p_mw=[-20, 120])) if "pump" in text)
    )
    assert moed.check(case, tmp_path / "dispatch.tex").p_mw == (-20, 120)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tables_compile_and_nothing_runs_off_the_page(schedule, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    awkward = moed.load([moed.Unit(name, 0, 50, (0, 1, 0.1)) for name in AWKWARD_NAMES], demand=100)
    results = [
        moed.run_study(tmp_path / "study.toml"),
        moed.compare("wood3", solvers=[moed.Solver("pso", label=name) for name in AWKWARD_NAMES], runs=9, iterations=2),
        moed.pareto("abido6", solvers=["auto"], points=50),
        moed.read_result(DATA / "format-1" / "compromise"),
        moed.check(awkward, p_mw=[20] * 5),
        schedule[1],
    ]
    tables = [text for result in results for text in latex_of(result)]
    tables.append(as_latex(Table("long", "W" * 90, [Column("n", "n", "d")], [[n] for n in range(3000)])))
    # When all solvers tie, every cell is in bold, which is wider.
    for cell in ("8194.3561 (1.2e-09) =", "121412.5355 (1.2e+01) =", "1210412.5355 (1.2e+01) ="):
        columns = [Column("case", "case"), *(Column(name, name, MEAN_AND_STD) for name in "abcdefg")]
        everywhere = frozenset((0, index) for index in range(1, 8))
        tables.append(as_latex(Table("tie", "Tie", columns, [["1 2 3 4 5 6 " * 5, *[cell] * 7]], bold=everywhere)))
    for points in (10, 11, 12):
        preamble = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        document = "\\clearpage\n".join([preamble, *tables, r"\end{document}"])
        (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        assert re.findall(r"Overfull.*\n.*|Float too large.*", done.stdout) == []
