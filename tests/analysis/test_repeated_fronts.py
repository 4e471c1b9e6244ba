"""Repeated fronts against moocore and SciPy called directly, and the bundled study that shows them."""

import tomllib

import moocore
import numpy as np
import pytest
from reference import ROOT
from scipy.spatial.distance import cdist
from scipy.stats import mannwhitneyu

import moed
from moed.analysis.indicators import attainment_surfaces

SIZE = {"runs": 5, "evaluations": 600, "points": 12, "particles": 20}


@pytest.fixture(scope="module")
def result():
    return moed.compare("abido6", "hypervolume", solvers=["mopso", "nsga2"], **SIZE)


def scaled(result, rows):
    best, worst = np.array(list(result.goals.values())).T
    return (np.array(rows) - best) / (worst - best)


def schott(points):
    return np.std(np.sort(cdist(points, points, "cityblock"))[:, 1], ddof=1)


def test_indicators_and_tests_agree_with_moocore_and_scipy(result):
    reference = scaled(result, result.reference_front)
    measures = {
        "hypervolume": lambda points: moocore.hypervolume(points, ref=[1.1, 1.1]),
        "igd+": lambda points: moocore.igd_plus(points, ref=reference),
        "epsilon": lambda points: moocore.epsilon_additive(points, ref=reference),
        "spacing": schott,
    }
    for name, measure in measures.items():
        ours = result.indicators[name]
        first, second = ([measure(scaled(result, run.front)) for run in each.runs] for each in result.solvers.values())
        assert [*ours.solvers["mopso"].values, *ours.solvers["nsga2"].values] == pytest.approx(first + second)
        sign = 1 if name == "hypervolume" else -1
        assert ours.solvers["mopso"].best == pytest.approx(sign * max(sign * np.array(first)))
        assert ours.tests[0].p_value == pytest.approx(mannwhitneyu(first, second).pvalue)
        assert ours.tests[0].effect_size == pytest.approx(np.mean(sign * np.subtract.outer(first, second) > 0))
    assert result.solvers["mopso"].values == result.indicators["hypervolume"].solvers["mopso"].values


def test_a_score_does_not_depend_on_the_rivals(result):
    alone = moed.compare("abido6", "igd+", solvers=["mopso"], **SIZE)
    assert alone.solvers["mopso"].values == result.indicators["igd+"].solvers["mopso"].values
    assert alone.solvers["mopso"].best == min(alone.solvers["mopso"].values)
    assert alone.goals == {
        "cost": pytest.approx((605.9984, 646.207)),
        "emission": pytest.approx((0.194179, 0.22073), 1e-4),
    }


def test_a_run_is_the_front_that_pareto_finds_with_its_seed(result):
    front = moed.pareto(
        "abido6", solvers=["mopso"], goals=result.goals, seed=3, evaluations=600, points=12, particles=20
    )
    run = result.solvers["mopso"].runs[3]
    assert front.fronts["mopso"].hypervolume == pytest.approx(result.solvers["mopso"].values[3])
    counts, hypervolumes = np.array(run.history).T
    assert counts[-1] == run.evaluations == 600
    assert (np.diff(hypervolumes) >= 0).all()
    assert hypervolumes[0] < front.fronts["mopso"].hypervolume <= hypervolumes[-1]


@pytest.mark.parametrize(("count", "empty"), [(1, 0), (2, 0), (3, 0), (7, 0), (30, 0), (6, 2), (5, 3)])
def test_attainment_surfaces_against_counting(count, empty):
    rng = np.random.default_rng(count)
    fronts = [rng.random((0 if number < empty else 6, 2)) for number in range(count)]
    probes = rng.random((2000, 2))

    def attained(points):
        return (points[:, None] <= probes).all(axis=2).any(axis=0)

    runs_attaining = sum(attained(front).astype(int) for front in fronts)
    surfaces = attainment_surfaces(fronts)
    for name, least in {"best": 1, "median": count / 2, "worst": count}.items():
        assert (attained(surfaces.get(name, np.empty((0, 2)))) == (runs_attaining >= least)).all()


def test_it_is_saved_whole_with_its_tables_and_figures(result, tmp_path):
    result.save(tmp_path, formats=["svg"])
    assert moed.read_result(tmp_path).to_dict() == result.to_dict()
    assert {"attainment.svg", "indicator-tests.csv", "fronts.csv"} <= {path.name for path in tmp_path.iterdir()}
    again = moed.compare("abido6", "hypervolume", solvers=["mopso"], add={"old": tmp_path / "fronts.csv"}, **SIZE)
    assert (np.array(again.solvers["old"].values) >= np.array(result.solvers["nsga2"].values) - 1e-12).all()


def test_goals_caps_and_a_solver_without_a_feasible_point():
    goals = {"cost": (600, 650), "emission": (0.19, 0.23)}
    solvers = ["mopso", "auto", moed.Solver(moed.finds_front(lambda problem, goal, rng: None), label="idle")]
    found = moed.compare(
        "abido6", "hypervolume", solvers=solvers, goals=goals, limits={"cost": 620}, **SIZE | {"runs": 2}
    )
    assert found.goals == goals
    assert max(cost for run in found.solvers["mopso"].runs for cost, _ in run.front) <= 620
    assert found.solvers["idle"].values == (None, None)
    assert "auto used" in " ".join(found.notes)
    assert "attainment" in found.figures()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options", "objectives"),
    [
        ("abido6", {"demand": [250, 280, 300]}, ["cost", "emission"]),
        ("ieee30", {"outages": ["3-4"]}, ["cost + 100*vd", "emission"]),
        ("ieee30", {}, ["cost", "emission", "vpi", "loss"]),
    ],
)
def test_schedules_outages_sums_and_four_objectives(case, options, objectives):
    size = {"runs": 2, "evaluations": 3000, "points": 5}
    found = moed.compare(moed.load(case, **options), "hypervolume", objectives=objectives, solvers=["mopso"], **size)
    assert all(0 < value < 1.1 ** len(objectives) for value in found.solvers["mopso"].values)
    assert ("attainment" in found.figures()) == (len(objectives) == 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "Hypervolume"}, "Did you mean 'hypervolume'"),
        ({"objective": "cost", "points": 5}, "points applies only"),
        ({"objective": "igd+", "rule": "sum"}, "a rule picks one point"),
        ({"objective": "hypervolume", "objectives": ["cost"]}, "two or more objectives"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(moed.InputError, match=message):
        moed.compare("abido6", **options)


def test_the_bundled_algorithm_is_short():
    assert len((ROOT / "studies/fronts/my_algorithm.py").read_text().splitlines()) < 60


@pytest.mark.slow
def test_the_bundled_study_at_a_smaller_size_gives_everything(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "studies")
    keys = tomllib.loads((ROOT / "studies/fronts.toml").read_text())
    keys |= {"runs": 2, "evaluations": 500, "points": 12, "gap": 0.005, "time_limit": 60}
    keys["experiments"][1:] = [{"cases": ["basu10"], "certify": False}]
    study = moed.run_study(keys, out=tmp_path, formats=["latex", "svg"])
    first = study.experiments[0]
    assert [finding.row for finding in first.solvers["weighted sums"].rejected] == [14]
    assert len(first.solvers["no losses"].flagged) >= 4
    assert first.solvers["mopso"].best < first.bound < first.solvers["no losses"].best
    assert moed.read_result(tmp_path).to_dict() == study.to_dict()
    for name in ("means.tex", "means-spacing.tex", "critical-difference.svg", "01-attainment.svg", "01-flagged.tex"):
        assert (tmp_path / name).is_file()
    assert "proven out of reach" in (tmp_path / "01-attainment.svg").read_text()
