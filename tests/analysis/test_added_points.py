"""Tables of points that were made elsewhere: in check, pareto, compare and studies."""

import json

import numpy as np
import pandas as pd
import pytest
from reference import ROOT

import moed

GOOD = "12.0968,28.6312,58.3560,99.2854,52.3969,35.1899"
CLEAN = "41.0925,46.3668,54.4418,39.0373,54.4460,51.5486"
SHORT = "10.9719,29.9766,52.4299,101.6198,52.4298,35.9720"
OUTPUTS = "P1,P2,P3,P4,P5,P6"
QUICK = {"solvers": ["mopso"], "points": 20, "evaluations": 2000}


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def test_a_planted_infeasible_row_is_caught_and_nothing_is_repaired(table):
    path = table(f"{OUTPUTS},cost,emission\n{GOOD},606.0,0.2207\n{SHORT},600.11,0.2221\n{CLEAN},640.0001,0.1942\n")
    result = moed.pareto("abido6", add={"paper": path}, **QUICK)
    front = result.fronts["paper"]
    assert [point.p_mw for point in front.solutions] == [tuple(map(float, row.split(","))) for row in (GOOD, CLEAN)]
    (rejected,) = front.rejected
    assert (rejected.row, rejected.violations[0].what) == (3, "balance")
    (flagged,) = front.flagged
    assert flagged.row == 4
    assert "cost is stated as 640.0001, but the set-points give 646.20" in flagged.reason
    assert result.normalisation.ideal["cost"] > 605.99
    capped = moed.pareto("abido6", add={"paper": path}, limits={"cost": 640}, **QUICK).fronts["paper"]
    assert [each.row for each in capped.rejected] == [3, 4]


def test_objectives_alone_are_unchecked_set_no_scale_and_are_held_against_the_bound(cli, table):
    table("Fuel cost ($/h),Emission (ton/h)\n600.1114,0.222145\n640,0.2\n614,0.198\n606,0.2207\n")
    words = ("pareto", "abido6", "--solvers", "auto", "--points", 10, "--evaluations", 2000, "--add", "them=table.csv")
    done = cli(*words, "--certify", "--gap", 0.003, "--out", "out", "--format", "svg")
    result = moed.read_result("out")
    ours, theirs = result.fronts.values()
    assert theirs.unchecked
    assert {(point.status, point.feasible, point.gap) for point in theirs.solutions} == {("unchecked", False, None)}
    assert [each.row for each in theirs.flagged] == [2, 4]
    assert result.normalisation.ideal["cost"] == pytest.approx(605.9984)
    assert ours.hypervolume < result.hypervolume_bound < 1.06
    assert all(0 <= point.gap < 0.005 for point in ours.solutions)
    share = int(1000 * ours.hypervolume / result.hypervolume_bound) / 10
    shown = " ".join(done.stdout.split())
    assert f"Feasible: 10 points, each checked against every limit. The front of auto has at least {share}% " in shown
    assert "them (unchecked)" in shown
    assert len(moed.check("abido6", "out/front.csv").solutions) == 10


def turned(rows):
    return "\n".join(map(",".join, zip(*(row.split(",") for row in rows), strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        f"G1,G2,G3,G4,G5,G6,cost\n{GOOD},\n{CLEAN},\n",
        f"Table 4: Pareto set\nNo.,{OUTPUTS.replace('P', 'PG')},Remarks\n1,{GOOD},cheap\n2,{CLEAN},clean\n",
        f",x0,x1,x2,x3,x4,x5\n0,{GOOD}\n1,{CLEAN}\n",
        f"{GOOD}\n{CLEAN}\n".replace(",", " "),
        f"{OUTPUTS}\n{GOOD}\n{CLEAN}\n".replace(",", ";").replace(".", ","),
        turned([f"Unit,{OUTPUTS},Cost ($/h)", f"cost,{GOOD},605.998", f"emission,{CLEAN},646.207"]),
        "\n".join(
            [OUTPUTS.replace(",", " (kW),") + " (kW)"]
            + [",".join(f"{1000 * float(p_mw):.1f}" for p_mw in row.split(",")) for row in (GOOD, CLEAN)]
        ),
    ],
    ids=["names", "paper", "pymoo", "matrix", "semicolons", "a column each", "kW"],
)
def test_check_reads_many_points_as_people_write_them(table, text):
    result = moed.check("abido6", table(text))
    assert isinstance(result, moed.Points)
    assert result.feasible
    assert not result.flagged
    assert [point.objectives["cost"] for point in result.solutions] == pytest.approx([605.9984, 646.207], abs=1e-3)


@pytest.mark.parametrize(
    "text", ["f1,f2\n610,0.21\n620,0.2\n", "6.1e2 2.1e-1\n6.2e2 2e-1\n", "cost,610,620\nemission,0.21,0.2"]
)
def test_objectives_alone_as_people_write_them(table, text):
    front = moed.pareto("abido6", add={"them": table(text)}, **QUICK).fronts["them"]
    assert [point.objectives for point in front.solutions] == [
        {"cost": 610, "emission": 0.21},
        {"cost": 620, "emission": 0.2},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cost,loss\n600,2\n", "no column gives emission"),
        ("P1,P2,cost,emission\n1,2,3,4\n", "no column gives p_mw of G3"),
        ("cost,emission\n600,0.2\n610,n/a\n620,0.1\n", r"row 3, column 2 \(emission\)"),
        ("cost,emission\n", "a row for each point"),
        ("1,2,3\n4,5,6\n", "3 columns have no headings"),
        ("cost,Fuel cost,emission\n1,2,3\n", "an earlier column gives cost too"),
    ],
)
def test_a_faulty_table_gets_one_message(table, text, message):
    with pytest.raises(moed.InputError, match=f"table.csv: .*{message}"):
        moed.pareto("abido6", add={"them": table(text)}, **QUICK)


def test_check_takes_a_networks_own_front_and_catches_a_changed_row(cli, ieee30, tmp_path):
    fronts = moed.pareto(ieee30, ["cost", "emission"], solvers=["ipopt"], points=4)
    frame = fronts.to_frame()
    frame.loc[2, "vm_pu G1"] = 1.2
    frame.to_csv("front.csv", index=False)
    done = cli("check", "ieee30", "front.csv", "--out", "out", "--json")
    result = json.loads(done.stdout)
    assert done.exit_code == 1
    assert [each["row"] for each in result["rejected"]] == [4]
    assert result["solutions"][0]["objectives"]["cost"] == pytest.approx(frame.cost[0], rel=1e-8)
    assert pd.read_csv("out/rows.csv").status.tolist() == ["feasible", "feasible", "infeasible", "feasible"]
    assert moed.read_result("out").to_dict() == result


def test_a_column_of_runs_makes_several_runs(table):
    path = table(f"run,{OUTPUTS}\na,{CLEAN}\n,{GOOD}\nb,{CLEAN}\nb,{SHORT}\nc,{SHORT}\n")
    size = {"add": {"them": path}, "solvers": ["mopso"], "runs": 3, "evaluations": 500}
    by_cost = moed.compare("abido6", **size)
    assert by_cost.solvers["them"].values == (pytest.approx(605.9984), pytest.approx(646.207), None)
    assert [each.row for each in by_cost.solvers["them"].rejected] == [5, 6]
    assert {by_cost.tests[0].first, by_cost.tests[0].second} == {"mopso", "them"}
    by_front = moed.compare("abido6", "hypervolume", points=5, **size)
    # The two extremes cover 1.1 squared less the unit square, and one of them covers a strip.
    assert by_front.solvers["them"].values == (pytest.approx(0.21, abs=1e-3), pytest.approx(0.11, abs=1e-3), None)
    assert list(moed.pareto("abido6", add={"them": path}, **QUICK).fronts)[1:] == [f"them run {run}" for run in "abc"]


def test_a_study_flags_stated_costs_below_its_bound(table, tmp_path):
    table("cost\n8234.07\n8233.9\n8240\n")
    keys = 'cases = ["walters3"]\nsolvers = ["pso"]\nruns = 2\nevaluations = 500\ncertify = true\n'
    (tmp_path / "s.toml").write_text(keys + 'add = { paper = "table.csv" }\nclaims = [["paper", "pso"]]\n')
    study = moed.run_study(tmp_path / "s.toml")
    (experiment,) = study.experiments
    assert [each.row for each in experiment.solvers["paper"].flagged] == [3]
    assert experiment.optimum_value == pytest.approx(8234.0717)
    assert "Feasible in 2 of 2 runs" in study._repr_html_()


def test_a_schedule_takes_objectives_alone(table):
    day = moed.load("abido6", demand=[250, 280])
    own = moed.pareto(day, solvers=["ipopt"], points=3).to_frame()
    result = moed.pareto(day, solvers=["ipopt"], points=3, add={"old": table(own.to_csv(index=False))})
    assert result.fronts["old"].hypervolume == pytest.approx(result.fronts["ipopt"].hypervolume)
    assert np.isnan(result.to_frame().iloc[-1, -1])
    with pytest.raises(moed.InputError, match="cannot hold a schedule's set-points"):
        moed.pareto(day, add={"old": ROOT / "studies/fronts/weighted-sums.csv"})
