"""A local solve that did not converge never passes for one that did."""

import pytest

import moed
from moed.programme import ipopt
from moed.report.content import sections_of
from moed.solvers.gradient import slsqp

LEAST_COST = 799.32265


@pytest.fixture
def short_ipopt(monkeypatch):
    monkeypatch.setitem(ipopt._IPOPT_OPTIONS, "max_iter", 2)


@pytest.fixture
def short_slsqp(monkeypatch):
    monkeypatch.setattr(slsqp, "_EXACT", slsqp._EXACT._replace(maxiter=1))


def stops(found):
    return {stage.name: stage.stop for stage in found.stages}


def test_a_solver_says_whether_it_converged_only_if_it_ends_on_a_local_solve(ieee30):
    assert moed.solve(ieee30).converged is True
    assert moed.solve(ieee30, solver="ipopt").converged is True
    assert moed.solve(ieee30, solver="tvac", iterations=30, refine=True).converged is True
    assert "converged" not in moed.solve(ieee30, solver="tvac", iterations=30).to_dict()


@pytest.mark.usefixtures("short_ipopt")
def test_auto_turns_to_another_method():
    found = moed.solve("ieee30")
    assert (found.converged, stops(found)["ipopt"]) == (True, "not converged")
    assert found.objectives["cost"] == pytest.approx(LEAST_COST, abs=1e-4)


@pytest.mark.usefixtures("short_ipopt", "short_slsqp")
def test_with_no_method_left_the_point_is_feasible_but_not_an_optimum():
    found = moed.solve("ieee30")
    section = sections_of(found)[0]
    assert (found.feasible, found.converged) == (True, False)
    assert [stops(found)[name] for name in ("refine", "ipopt", "retry")] == ["not converged"] * 3
    assert section.verdict.startswith("Feasible, but not an optimum: cost")
    assert "no local solve converged" in section.warnings[0]
    assert sections_of(moed.compromise("ieee30"))[0].verdict.startswith("Feasible, but not an optimum: satisfaction")


@pytest.mark.usefixtures("short_ipopt")
def test_ipopt_alone_does_not_pass_off_the_cases_own_set_points():
    found = moed.solve("pandapower:case9", solver="ipopt")
    assert (found.converged, stops(found)) == (False, {"ipopt": "not converged"})


def test_a_budget_that_ends_before_any_local_solve(ieee30):
    (run,) = moed.compare(ieee30, solvers=["auto"], runs=1, evaluations=600).solvers["auto"].runs
    assert (run.feasible, run.converged) == (True, False)
