"""Nothing that the proof of a front puts out of reach can be reached, and the proof comes close to the front."""

import json
from dataclasses import asdict

import moocore
import numpy as np
import pandapower as pp
import pytest
from generated import cost_of, grid_of, loss_of, random_case
from reference import FRONT_SCALE, seeds

import moed
from moed.criteria.memberships import span_of
from moed.results.front_bound import FrontBound
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import Certificate
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.proof import prove_front, require_provable
from moed.solvers.fronts.strategies import find_front
from moed.solvers.run import generator

TWO = ("cost", "emission")
UNIT_SCALE = {"a": (0.0, 1.0), "b": (0.0, 1.0), "c": (0.0, 1.0)}
FLOORS = FrontBound(("a", "b"), weights=((1.0, 0.0), (0.0, 1.0)), levels=(0.0, 0.0))
# A proof with this much time ends because further cuts gain little, however busy the machine is.
AMPLE_SECONDS = 600


class Found:
    """A front of a case, on its own ranges unless others are given."""

    def __init__(self, case, names, *, points, caps=None, solver="auto", evaluations=2000, ranges=None):
        self.names = names
        self.caps = caps or {}
        search = FrontSearch(case._problem, names, self.caps, points)
        self.x = find_front(search, Solver(solver), generator(0), evaluations)
        self.problem = search.problem
        self.values = self.problem.evaluate(self.x, names).objectives
        self.ranges = ranges or search.ranges

    def proof(self, seconds=AMPLE_SECONDS, gap=1e-6, every=1):
        """Prove the front, knowing only one in `every` of its points."""
        return prove_front(self.problem, self.names, self.caps, self.ranges, self.x[::every], Certificate(gap, seconds))

    def hypervolume(self, values):
        best = [best for best, _ in self.ranges.values()]
        spans = [span_of(*ends) for ends in self.ranges.values()]
        return moocore.hypervolume((values - best) / spans, ref=[1.1] * len(best))

    def assert_within_reach(self, proof, values):
        assert proof.bound.gaps(values, self.ranges).min() >= -1e-6
        assert self.hypervolume(values) <= proof.hypervolume_bound


def best_of_a_grid(case, losses, names, caps):
    """The non-dominated objectives on a fine grid of outputs, by formulas that share no code with moed."""
    units = case.units
    grids = []
    for slack in range(len(units)):
        axes = [[0.0] if k == slack else grid_of(unit, 250) for k, unit in enumerate(units)]
        p_mw = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(units))
        for _ in range(14):
            p_mw[:, slack] += case.demand_mw + loss_of(losses, p_mw) - p_mw.sum(axis=1)
        grids.append(p_mw)
    p_mw = np.vstack(grids)
    totals = {"cost": 0.0, "emission": 0.0, "loss": loss_of(losses, p_mw)}
    for unit, p in zip(units, p_mw.T, strict=True):
        totals["cost"] += cost_of(unit, p)
        if curve := unit.emission:
            totals["emission"] += curve.c0 + curve.c1 * p + curve.c2 * p**2
            totals["emission"] += curve.exp_scale * np.exp(curve.exp_rate * p)
    is_feasible = np.all([np.isfinite(totals["cost"]), *(totals[name] <= cap for name, cap in caps.items())], axis=0)
    values = np.column_stack([totals[name] for name in names])[is_feasible]
    return values[moocore.is_nondominated(values)]


def test_a_plane_and_a_corner_give_the_gaps_and_the_volume_of_their_geometry():
    triangle = FLOORS.joined(FrontBound(("a", "b"), weights=((1.0, 1.0),), levels=(1.0,)))
    points = np.array([[0.6, 0.6], [0.4, 0.4], [0.05, 2.0]])
    assert triangle.gaps(points, UNIT_SCALE) == pytest.approx([0.1, -0.1, 0.05])
    assert 0.71 <= triangle.greatest_hypervolume(UNIT_SCALE, 1.1) <= 0.7101

    notched = triangle.joined(FrontBound(("a", "b"), corners=((0.7, 0.7),)))
    assert notched.gaps(points, UNIT_SCALE) == pytest.approx([-0.1, -0.3, 0.05])
    assert 0.63 <= notched.greatest_hypervolume(UNIT_SCALE, 1.1) <= 0.6301
    outline = notched.outline("b", "a", UNIT_SCALE)
    assert -2e-3 < notched.gaps(outline, UNIT_SCALE).min() <= notched.gaps(outline, UNIT_SCALE).max() <= 1e-12


def test_a_squared_objective_bends_its_planes():
    weights = ((1.0, 0.0), (0.0, 1.0), (1.0, 1.0))
    parabola = FrontBound(("a", "b"), squared=("b",), weights=weights, levels=(0.0, -0.5, 1.0))
    points = np.array([[0.85, 0.6], [0.65, 0.4], [5.0, 0.2]])
    assert parabola.gaps(points, UNIT_SCALE) == pytest.approx([0.1, -0.1, 0.2])
    assert 0 <= parabola.greatest_hypervolume(UNIT_SCALE, 1.1) - (1.21 - 2 / 3) <= 1e-4


def test_the_volume_counts_what_lies_below_the_scale_and_nothing_beyond_its_corner():
    assert FLOORS.greatest_hypervolume({"a": (1.0, 2.0), "b": (0.0, 1.0)}, 1.1) == pytest.approx(2.1 * 1.1)
    assert FLOORS.greatest_hypervolume({"a": (-3.0, -2.0), "b": (0.0, 1.0)}, 1.1) == 0


def test_an_outline_uses_only_what_holds_whatever_the_third_objective_is():
    weights = (*map(tuple, np.eye(3)), (1.0, 1.0, 0.0), (1.0, 1.0, 1e-9))
    bound = FrontBound(("a", "b", "c"), weights=weights, levels=(0, 0, 0, 0.5, 1.0), corners=((0.9, 0.9, 0.9),))
    outline = bound.outline("a", "b", UNIT_SCALE)
    between_floors = outline[(outline > 0).all(axis=1)]
    assert between_floors.sum(axis=1) == pytest.approx(0.5, abs=2e-3)


def test_a_bound_without_cuts_claims_nothing():
    nothing = FrontBound(("a", "b"))
    assert nothing.gaps(np.zeros((1, 2)), UNIT_SCALE) == [np.inf]
    assert nothing.greatest_hypervolume(UNIT_SCALE, 1.1) == np.inf
    assert nothing.outline("a", "b", UNIT_SCALE).shape == (0, 2)


@pytest.mark.parametrize("seed", seeds(40, quick=3, slow=5))
def test_no_point_of_a_fine_grid_is_out_of_reach(seed):
    case, losses = random_case(seed, count=3)
    names = (*TWO, "loss") if losses and seed % 2 else TWO
    caps = {}
    if seed % 3 == 2:
        emissions = best_of_a_grid(case, losses, TWO, caps)[:, 1]
        caps = {"emission": 1.001 * emissions.mean()}
    # The front is a poor one, so that the proof cannot lean on it.
    found = Found(case, names, points=5, caps=caps, solver="mopso", evaluations=500)
    found.assert_within_reach(found.proof(seconds=1.5), best_of_a_grid(case, losses, names, caps))


@pytest.mark.slow
def test_corners_reach_into_the_hollows_between_valve_points():
    case = moed.load("wood3-valve-loss")
    losses = moed.Losses(np.diag([3e-5, 9e-5, 1.2e-4]).tolist(), [0.0] * 3, 0.0)
    found = Found(case, ("cost", "loss"), points=12)
    proof = found.proof(gap=0.02)
    grid = best_of_a_grid(case, losses, found.names, caps={})
    found.assert_within_reach(proof, grid)
    assert proof.bound.gaps(found.values, found.ranges).max() <= 0.03

    only_planes = FrontBound(found.names, weights=proof.bound.weights, levels=proof.bound.levels)
    assert only_planes.gaps(grid, found.ranges).max() > 0.15


@pytest.mark.parametrize(
    ("names", "bound_range"),
    [
        pytest.param(TWO, (1.05654, 1.059), marks=pytest.mark.slow),
        pytest.param((*TWO, "vpi"), (1.1487, 1.17), marks=pytest.mark.sweep),
    ],
)
def test_the_front_of_ieee30_is_proven_closely(ieee30, names, bound_range):
    found = Found(ieee30, names, points=100, evaluations=60_000, ranges={name: FRONT_SCALE[name] for name in names})
    proof = found.proof(seconds=60)
    found.assert_within_reach(proof, found.values)
    assert bound_range[0] <= proof.hypervolume_bound <= bound_range[1]
    assert proof.bound.gaps(found.values, found.ranges).max() <= 0.005


@pytest.mark.parametrize(
    ("case", "options", "names", "caps"),
    [
        ("ieee30", {}, (*TWO, "vpi"), {}),
        ("abido6", {}, ("cost + 1000*emission", "loss"), {}),
        pytest.param("ieee30", {}, ("cost + 100*vpi", "emission"), {"loss": 6}, marks=pytest.mark.slow),
        pytest.param("abido6", {"demand": [250, 283, 300]}, TWO, {}, marks=pytest.mark.slow),
        pytest.param("ieee30", {}, (*TWO, "vd", "loss"), {"vpi": 0.1}, marks=pytest.mark.sweep),
        pytest.param("ieee30", {}, ("vpi", "cost + 100*vpi"), {"vpi": 0.1}, marks=pytest.mark.sweep),
        pytest.param("ieee30", {"outages": "1-2,6-9"}, TWO, {}, marks=pytest.mark.sweep),
        pytest.param("ieee30", {"demand": [250, 283]}, ("cost", "vpi"), {}, marks=pytest.mark.sweep),
        pytest.param("biswas30-valve", {}, TWO, {}, marks=pytest.mark.sweep),
        pytest.param("reactive30-steps", {}, ("loss", "vd"), {}, marks=pytest.mark.sweep),
    ],
)
def test_points_that_the_proof_never_saw_are_within_reach(case, options, names, caps):
    found = Found(moed.load(case, **options), names, points=12, caps=caps)
    proof = found.proof(seconds=2, every=4)
    found.assert_within_reach(proof, found.values)
    saved = json.loads(json.dumps(asdict(proof.bound), allow_nan=False))
    assert FrontBound(**saved).greatest_hypervolume(found.ranges, 1.1) == proof.hypervolume_bound


def test_a_proof_without_time_still_bounds_each_objective():
    found = Found(moed.load("abido6"), TWO, points=5, solver="mopso")
    proof = found.proof(seconds=1e-6)
    found.assert_within_reach(proof, found.values)
    assert (proof.stage.stop, len(proof.bound.levels)) == ("time limit", 2)


def test_an_objective_that_does_not_conflict_leaves_one_proven_point():
    found = Found(moed.load("wood3"), ("cost", "loss"), points=5)
    proof = found.proof()
    assert proof.bound.gaps(found.values, found.ranges) == pytest.approx([0], abs=1e-4)
    assert 1.21 <= proof.hypervolume_bound <= 1.2102


def test_a_trade_that_pays_for_ever_gets_a_note_and_no_bound():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.1, 0.3, 0, max_i_ka=0.2)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 30)
    plant = pp.create_sgen(net, 0, 0, controllable=True, min_p_mw=0, min_q_mvar=0, max_q_mvar=0)
    net.sgen["max_p_mw"] = np.nan
    pp.create_poly_cost(net, plant, "sgen", 10)
    pp.create_load(net, 1, 4)
    proof = Found(moed.load(net), ("cost", "loss"), points=3, solver="mopso", evaluations=200).proof()
    assert (proof.bound, proof.hypervolume_bound) == (None, None)
    assert "can exchange any amount of power" in proof.notes[0]


def test_what_has_no_relaxation_is_refused_by_name(ieee30):
    with pytest.raises(moed.InputError, match="cannot handle the objective lindex"):
        require_provable(ieee30._problem, ("cost + 10*lindex", "emission"), {})
    with pytest.raises(moed.InputError, match="cannot handle the objective lindex"):
        require_provable(ieee30._problem, TWO, {"lindex": 0.2})
