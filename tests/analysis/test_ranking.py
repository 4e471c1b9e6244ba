"""The two tables of a whole study: mean ranks, and set-points side by side."""

import csv

import numpy as np
import pytest
from scipy.stats import friedmanchisquare, rankdata

import moed
from moed.analysis.ranking import friedman, ranking_of
from moed.analysis.records import Comparison
from moed.analysis.statistics import summarise
from moed.report.table import SETTING, Column
from moed.results.solution import Solution

RUN = Solution(objectives={}, p_mw=(), loss_mw=None)


def experiment(objective="cost", **values_by_solver):
    solvers = {
        label: summarise([RUN] * len(values), values, maximise=False) for label, values in values_by_solver.items()
    }
    return Comparison(objective=objective, budget=None, solvers=solvers, tests=())


@pytest.mark.parametrize("seed", range(3))
def test_friedmans_test_agrees_with_scipy_when_there_are_ties(seed):
    values = np.random.default_rng(seed).integers(0, 4, size=(9, 4))
    assert friedman(rankdata(values, axis=1)) == pytest.approx(tuple(friedmanchisquare(*values.T)))


def test_with_two_solvers_it_is_the_sign_test():
    assert friedman(np.array([[1.0, 2.0]] * 7 + [[2.0, 1.0]] * 2))[0] == pytest.approx((7 - 2) ** 2 / 9)
    assert friedman(np.full((3, 2), 1.5)) == (0, 1)


def test_feasibility_ranks_first_and_then_the_mean_in_the_goals_direction():
    experiments = [
        experiment(a=[1, None], b=[5, 5], c=[4, 7], once=[0, 0]),
        experiment("satisfaction", a=[0.9], b=[0.5], c=[0.5 + 1e-12]),
    ]
    assert ranking_of(experiments).mean_ranks == {"a": (3 + 1) / 2, "b": (1 + 2.5) / 2, "c": (2 + 2.5) / 2}


def test_a_set_point_a_hair_off_zero_is_shown_as_zero():
    column = Column("a", "a", SETTING)
    assert [column.show(value) for value in (-3e-7, 4e-5, 0.2183251)] == ["0", "0", "0.218325"]


def test_one_experiment_or_one_solver_has_no_ranking():
    assert ranking_of([experiment(a=[1], b=[2])]) is None
    assert ranking_of([experiment(a=[1], b=[2]), experiment(a=[1], c=[2])]) is None
    assert ranking_of([experiment(a=[1], b=[2])] * 2).mean_ranks == {"a": 1, "b": 2}


def test_a_study_saves_both_tables(tmp_path):
    (tmp_path / "study.toml").write_text("""
    solvers = [{ name = "pso", particles = 4, iterations = 1 }, "lambda"]
    runs = 2
    experiments = [
        { cases = ["abido6"] },
        { cases = ["wood3"] },
        { cases = ["abido6"], objective = "cost + 1000*emission", demand = 250 },
    ]""")
    study = moed.run_study(tmp_path / "study.toml", out=tmp_path)
    assert moed.read_result(tmp_path).ranking == study.ranking
    ranks, first, second = (
        list(csv.reader((tmp_path / f"{stem}.csv").read_text().splitlines()))
        for stem in ("ranks", "set-points-1", "set-points-2")
    )
    assert [row[:3] for row in ranks[1:]] == [["lambda", "1.0", "3.0"], ["pso", "2.0", ""]]
    assert (first[0], second[0]) == (["quantity", "1. cost", "3. cost + 1000*emission"], ["quantity", "2. cost"])
    rows = {label: cells for label, *cells in first}
    assert float(rows["cost ($/h)"][0]) == pytest.approx(605.9984)
    assert float(rows["P G1 (MW)"][1]) == study.experiments[2].solvers["lambda"].best_run.p_mw[0]
    assert (rows["cost + 1000*emission ($/h)"][0], rows["demand (MW)"]) == ("", ["283.4", "250.0"])
