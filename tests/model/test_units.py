import math

import numpy as np
import pytest
from generated import cost_of, random_unit
from hypothesis import given
from hypothesis import strategies as st

import moed
from moed.case.fleet import Fleet
from moed.case.unit import cost_of as unit_costs
from moed.solvers.search import Scored


@given(st.integers(0, 10_000))
def test_costs_and_allowed_outputs_match_the_formulas(seed):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"U{k}") for k in range(4)]
    p_mw = np.linspace([unit.p_min for unit in units], [unit.p_max for unit in units], 97)
    costs = Fleet(units).curves(unit_costs).values(p_mw)
    for unit, outputs, own in zip(units, p_mw.T, costs.T, strict=True):
        expected = cost_of(unit, outputs)
        allowed = np.any([(outputs >= piece.low) & (outputs <= piece.high) for piece in unit.pieces], axis=0)
        assert (allowed == np.isfinite(expected)).all()
        assert own[allowed] == pytest.approx(expected[allowed], rel=1e-12)


def test_the_cheaper_fuel_applies_on_a_boundary():
    for first, second in ((1, 2), (2, 1)):
        unit = moed.Unit(
            "A", 0, 20, fuels=[{"up_to": 10, "cost": {"c1": first}}, {"up_to": 20, "cost": {"c1": second}}]
        )
        assert Fleet([unit]).curves(unit_costs).values(np.array([[9.0], [10.0], [11.0]])).ravel().tolist() == [
            9 * first,
            10,
            11 * second,
        ]


def test_zone_edges_stay_allowed():
    unit = moed.Unit("A", 10, 50, zones=[(10, 20), (20, 30), (25, 35), (45, 60)])
    assert unit.segments == ((10, 10), (20, 20), (35, 45))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"p_min": 90}, "p_min 90 is above p_max 50"),
        ({"zones": [(0, 60)]}, "zones cover its whole range"),
        ({"zones": [(30, 20)]}, "lower edge first"),
        ({"cost": {"c2": math.nan}}, "c2 is nan"),
        ({"p_max": math.inf}, "p_max is inf"),
        ({"cost": {"c7": 1}}, "unknown key 'c7'"),
        ({"valve": {"e": 1}}, "f is missing"),
        ({"cost": None, "fuels": [{"up_to": 40, "cost": {}}]}, "last fuel ends at 40"),
        ({"emission": {"exp_scale": 1, "exp_rate": 8}}, "per MW"),
    ],
)
def test_a_bad_unit_is_named(fields, message):
    with pytest.raises(moed.InputError, match=f"unit Hydro: .*{message}"):
        moed.Unit(**{"name": "Hydro", "p_min": 10, "p_max": 50, "cost": {"c1": 1}} | fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ramp": {"previous": 100, "up": 5, "down": 5}}, "ramp window is empty"),
        ({"ramp": {"previous": 30, "up": 5, "down": 5}, "zones": [(20, 40)]}, "zones cover its whole range, 25 to 35"),
    ],
)
def test_a_single_dispatch_needs_an_output_within_an_hours_ramp(fields, message):
    with pytest.raises(moed.InputError, match=f"unit Hydro: .*{message}"):
        moed.load([moed.Unit("Hydro", 10, 50, cost={"c1": 1}, **fields)], demand=30)


def test_feasible_points_rank_first_and_the_rest_by_violation():
    scored = Scored(np.zeros((4, 1)), np.zeros((4, 1)), np.array([1.0, 9, 0, 5]), np.array([0.1, 0, 2, 0]))
    assert scored.ranking().tolist() == [3, 1, 0, 2]
