import numpy as np
import pytest
from reference import PAPER_GOALS

import moed
from moed.solvers.swarm.settings import PRESETS, SETTING_NAMES

# On the others, a swarm may well find nothing feasible.
SMALL_CASES = [
    name
    for name in moed.cases()
    if not name.startswith(("biswas", "reactive", "panigrahi", "atta")) and not name.endswith("-day")
]


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL_CASES)
def test_every_preset_is_feasible_on_every_case(name):
    case = moed.load(name)
    for preset in PRESETS:
        found = moed.solve(case, solver=preset, particles=40, iterations=40)
        assert (
            moed.check(case, p_mw=found.p_mw, tolerance=1e-6).feasible if found.case.network is None else found.feasible
        )
        assert [stage.name for stage in found.stages] == [preset]


@pytest.mark.sweep
@pytest.mark.parametrize("name", SMALL_CASES)
def test_every_preset_is_feasible_at_its_own_settings(name):
    case = moed.load(name)
    assert all(moed.solve(case, solver=preset).feasible for preset in PRESETS)


@pytest.mark.slow
def test_plain_tvac_beats_the_paper(ieee30):
    costs = moed.compare(ieee30, solvers=["tvac"], runs=10, iterations=300)
    satisfactions = moed.compare(ieee30, "satisfaction", goals=PAPER_GOALS, solvers=["tvac"], runs=10, iterations=300)
    assert costs.solvers["tvac"].median < 799.7911
    assert satisfactions.solvers["tvac"].median > 0.7595


@pytest.mark.parametrize(
    ("name", "particles", "iterations", "w", "printed"),
    [
        ("wood2", 10, 100, (0.9, 0.4), 2515.0),
        ("wood3", 10, 100, (0.9, 0.4), 8194.356121),
        ("gaing6-lossless", 10, 300, (0.9, 0.4), 15275.93039),
        ("walters3", 50, 100, (1.0, 0.5), 8234.073073),
        ("sinha40", 150, 800, (1.0, 0.1), 124577.273),
    ],
)
def test_epso_matches_its_paper_within_50_runs(name, particles, iterations, w, printed):
    case, settings = moed.load(name), {"particles": particles, "iterations": iterations, "w_start": w[0], "w_end": w[1]}
    runs = (moed.solve(case, solver="epso", settings=settings, seed=seed) for seed in range(50))
    assert any(run.objectives["cost"] <= printed + 0.01 for run in runs)


def test_a_swarm_stops_on_stagnation_and_its_history_only_falls():
    found = moed.solve("wood3", solver="tvac", settings={"stagnation": 10})
    counts, values = np.array(found.history).T
    assert found.stages[0].stop == "stagnation"
    assert counts[-1] == found.evaluations < 200 * 301
    assert (np.diff(values) <= 0).all()
    assert values[-1] == found.objectives["cost"]


@pytest.mark.parametrize("setting", SETTING_NAMES)
def test_every_setting_changes_the_run(setting):
    base = {
        "particles": 12,
        "iterations": 25,
        "lrs_rounds": 2,
        "lrs_points": 300,
        "stagnation": 20,
        "first_velocity": "range",
    }
    special = {"cognitive_draw": "gaussian", "social_draw": "logistic", "first_velocity": "limit", "boundary": "push"}
    special |= {"balance": "slack", "particles": 13, "iterations": 9, "lrs_rounds": 3, "lrs_points": 4, "stagnation": 1}
    value = special.get(setting, 4.3 if setting.startswith("phi") else 0.77)
    first, second = (moed.solve("sinha13", solver="npso-lrs", settings=own) for own in (base, base | {setting: value}))
    assert first.history != second.history


@pytest.mark.parametrize(
    "preset", [pytest.param(name, marks=[pytest.mark.sweep] * (name != "tvac")) for name in PRESETS]
)
def test_a_preset_schedules_wind_and_solar_on_a_network(preset):
    found = moed.solve("biswas30-renewables", solver=preset)
    assert 782.277 < found.objectives["cost"] < (783 if preset == "tvac" else 810)
