"""Each rule against values worked out from its equation."""

import numpy as np
import pytest
from scipy import stats

import moed
from moed.case.domain import Domain
from moed.criteria.criterion import Criterion
from moed.solvers.search import Scored, Search
from moed.solvers.swarm import draws, motion
from moed.solvers.swarm.archive import thin
from moed.solvers.swarm.memory import BestMemory, first_radius, local_random_search
from moed.solvers.swarm.settings import PRESETS

DOMAIN = Domain(np.array([0.0]), np.array([100.0]), np.zeros(1), {})
FIXED = {
    name: lambda shape, r=r: np.full(shape, r) for name, r in (("uniform", 0.5), ("gaussian", 0.25), ("logistic", 0.1))
}
# Clerc's factor at phi = 4.15: 2 / (2.15 + sqrt(0.6225)).
HALFWAY = 0.6805067


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("preset", "progress", "expected"),
    [
        ("pso", 0, (0.9, 2.05, 2.05, 1)),
        ("pso", 1, (0.4, 2.05, 2.05, 1)),
        ("tvac", 0, (0.9, 2.05, 0.5, 1)),
        ("tvac", 0.2, (0.8, 1.74, 0.81, 1)),
        ("tviw", 0, (0.9, 2.05, 2.05, 0.7298438)),
        ("tviw", 1, (0.4, 2.05, 2.05, 0.6417424)),
        ("tvac-constricted", 0.25, (0.775, 2.0, 1.0, 0.7034648)),
        ("gcpso1", 0.5, (0.95, 2.05, 2.05, 1)),
    ],
)
def test_schedules(preset, progress, expected):
    assert motion.scheduled(PRESETS[preset], progress) == pytest.approx(expected, rel=1e-6)


# With x = 10, v = 2, pbest = 14, gbest = 20 and pworst = 4, halfway through the run.
@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("pso", 0.65 * 2 + 2.05 * 0.5 * 4 + 2.05 * 0.5 * 10),
        ("tvac", 0.65 * 2 + 1.275 * 0.5 * 4 + 1.275 * 0.5 * 10),
        ("tviw", HALFWAY * (0.65 * 2 + 2.05 * 0.5 * 4 + 2.05 * 0.5 * 10)),
        ("tvac-constricted", HALFWAY * (0.65 * 2 + 1.5 * 0.5 * 4 + 1.5 * 0.5 * 10)),
        ("epso", 0.65 * 2 + 2 * 0.5 * 4 + 2 * 0.5 * 10),
        ("npso", 0.65 * 2 + 1.6 * 0.5 * 4 + 0.4 * 0.5 * 6 + 2 * 0.5 * 10),
        ("npso-lrs", 0.65 * 2 + 1.6 * 0.5 * 4 + 0.4 * 0.5 * 6 + 2 * 0.5 * 10),
        *(
            (f"gcpso{number}", 0.95 * 2 + 2.05 * r1 * 4 + 2.05 * r2 * 10)
            for number, (r1, r2) in enumerate(
                [(0.5, 0.5), (0.25, 0.5), (0.5, 0.25), (0.25, 0.25), (0.5, 0.1), (0.1, 0.5), (0.25, 0.1), (0.1, 0.25)],
                1,
            )
        ),
    ],
)
def test_velocity_rules(preset, expected):
    x, velocity, *pulls = (np.array([[value]]) for value in (10.0, 2.0, 14.0, 20.0, 4.0))
    found = motion.next_velocity(PRESETS[preset], 0.5, x, velocity, motion.Attractors(*pulls), FIXED)
    assert found.item() == pytest.approx(expected, rel=1e-6)


def test_logistic_sequence_continues_between_calls():
    draw = draws.logistic(rng())
    assert [*draw((2,)), *draw((1,))] == pytest.approx([0.9984, 0.00638976, 0.0253957239])


@pytest.mark.parametrize("start", [0.5, 0.25, 0.75, 0.0])
def test_logistic_sequence_leaves_fixed_points(start):
    assert len(set(draws.logistic(rng(), start)((200,)))) == 200


def test_gaussian_draws_are_a_truncated_normal():
    values = draws.gaussian(rng())((20_000,))
    assert stats.kstest(2 * values - 1, stats.truncnorm(-1, 1).cdf).pvalue > 0.01
    assert stats.kstest(values, "uniform").pvalue < 1e-6


@pytest.mark.parametrize(("preset", "ends"), [("epso", (-30.001, 70.001)), ("pso", (-20, 20))])
def test_first_velocity(preset, ends):
    velocity = motion.first_velocity(PRESETS[preset], DOMAIN, np.full((5, 1), 30.0), rng())
    assert velocity == pytest.approx(ends[0] + (ends[1] - ends[0]) * rng().random((5, 1)))


def test_a_breach_is_pushed_inside_by_up_to_one_percent():
    first, _, third = rng().random(3)
    assert motion.push_inside(DOMAIN, np.array([[-5.0], [50.0], [120.0]]), rng()).ravel() == pytest.approx(
        [first, 50, 100 - third]
    )


def test_local_random_search_shrinks_its_box(ieee30, monkeypatch):
    assert first_radius(DOMAIN, np.array([30.0]), 0.4).item() == pytest.approx((100 - 0.4 * 70) - 0.4 * 30)
    problem, sampled = moed.load("wood2")._problem, []
    search = Search(problem, Criterion.minimise("cost"))
    optimum = search.score(np.array([[130.0, 120.0]]))
    monkeypatch.setattr(type(problem), "repair", lambda _, x: sampled.append(x) or optimum.x)
    local_random_search(search, PRESETS["npso-lrs"], optimum, rng())
    expected = optimum.x + 0.6 * 180 * 0.95 ** np.arange(10)[:, None, None] * rng().uniform(-1, 1, (10, 10, 2))
    assert np.array(sampled) == pytest.approx(expected)


def test_memory_keeps_the_best_and_the_worst_ever_seen():
    memory = BestMemory(None, PRESETS["npso"], rng())
    for value in (5.0, 1.0, 9.0, 3.0, 2.0):
        memory.update(Scored(np.array([[value]]), np.array([[value]]), np.array([value]), np.zeros(1)))
    assert [pull.item() for pull in memory.attractors()] == [1, 1, 9]


def test_thinning_drops_the_least_contributor_and_keeps_the_ends():
    assert thin(np.array([[0, 1], [0.3, 0.5], [0.31, 0.499], [0.6, 0.2], [1, 0]]), 4).tolist() == [0, 1, 3, 4]
