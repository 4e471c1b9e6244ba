"""A large network's optimal power flow is written in other symbols, and still has the same derivatives and optimum."""

import casadi as ca
import numpy as np
import pandapower.networks
import pytest
from by_runopp import RandomNetwork
from reference import pglib_path, seeds

import moed
from moed.criteria.objectives import OBJECTIVES
from moed.systems.grid.forms import polar


def in_symbols(monkeypatch, problem, objectives, least_nodes_in_mx):
    monkeypatch.setattr(polar, "_LEAST_NODES_IN_MX", least_nodes_in_mx)
    grid = problem.snapshots.system
    return polar.PolarModel(grid.network, grid.fleet, 100.0, objectives)


def derivatives(model, **options):
    rows = ca.vertcat(model.rows, model.shared)
    multipliers = np.random.default_rng(0).random(rows.numel())
    hessian, gradient = ca.hessian(ca.dot(multipliers, rows), model.unknowns)
    slopes = ca.jacobian(rows, model.unknowns, options)
    return ca.Function("derivatives", [model.unknowns, model.givens], [slopes, gradient, hessian])


def assert_same_derivatives(problem, objectives):
    """Those of every constraint and shared value, by columns in either direction and by single numbers."""
    with pytest.MonkeyPatch.context() as patch:
        by_numbers, by_columns = (in_symbols(patch, problem, objectives, least) for least in (np.inf, 0))
    assert (by_numbers.matrix, by_columns.matrix) == (ca.SX, ca.MX)
    rng = np.random.default_rng(1)
    point = (rng.uniform(0.9, 1.1, by_numbers.unknowns.numel()), rng.uniform(0.01, 0.02, by_numbers.givens.numel()))
    expected = derivatives(by_numbers)(*point)
    for direction in ("allow_forward", "allow_reverse"):
        for found, wanted in zip(derivatives(by_columns, **{direction: False})(*point), expected, strict=True):
            assert np.isfinite(wanted.full()).all()
            np.testing.assert_allclose(found.full(), wanted.full(), rtol=1e-7, atol=1e-7)


def test_the_derivatives_of_every_objective(monkeypatch):
    monkeypatch.setattr(polar, "_MOST_BUSES_UNDER_A_ROOT", 0)
    assert_same_derivatives(moed.load("ieee30-compensated")._problem, tuple(OBJECTIVES))


def test_the_derivatives_of_wind_solar_and_valve_points():
    assert_same_derivatives(moed.load("biswas30-renewables")._problem, ("cost",))


def test_the_derivatives_of_a_piecewise_linear_cost():
    net = pandapower.networks.case9()
    net.poly_cost = net.poly_cost.iloc[:1]
    for index in net.gen.index:
        pandapower.create_pwl_cost(net, index, "gen", [[0, 100, 5], [100, 200, 8], [200, 300, 12]])
    assert_same_derivatives(moed.load(net)._problem, ("cost",))


@pytest.mark.parametrize("seed", seeds(40, quick=2))
def test_the_derivatives_of_every_element(seed):
    assert_same_derivatives(moed.load(RandomNetwork(seed).net)._problem, ("cost", "loss"))


def test_the_compromise_on_ieee30_is_the_same_as_a_large_model(monkeypatch, deal):
    monkeypatch.setattr(polar, "_LEAST_NODES_IN_MX", 0)
    monkeypatch.setattr(polar, "_MOST_BUSES_UNDER_A_ROOT", 0)
    found = moed.compromise("ieee30", solver="ipopt")
    assert found.solution.converged
    assert found.satisfaction == pytest.approx(deal.satisfaction, abs=1e-6)


@pytest.mark.slow
def test_a_cap_on_the_voltage_profile_of_many_buses_is_met_exactly():
    case = moed.load(pglib_path("pglib_opf_case300_ieee"))
    least, usual = (moed.solve(case, name).objectives["vpi"] for name in ("vpi", "cost"))
    cap = (least + usual) / 2
    assert moed.solve(case, limits={"vpi": cap}).objectives["vpi"] == pytest.approx(cap, abs=1e-6)
