"""Each objective is defined once, and that definition serves every solver and report."""

import pytest
from reference import broken_limits

import moed
from moed.criteria.objectives import OBJECTIVES


def reactive_loss_mvar(solution):
    net = solution.to_pandapower()
    assert broken_limits(net) == []
    return sum(net[f"res_{table}"].ql_mvar.sum() for table in ("line", "trafo", "trafo3w", "impedance"))


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTIVES)
def test_ipopt_and_the_swarm_minimise_the_same_thing(ieee30, name):
    """Ipopt sees an objective's expression and the swarm its value, so they agree only if those do."""
    by_ipopt = moed.solve(ieee30, name, solver="ipopt").objectives[name]
    by_swarm = moed.solve(ieee30, name, solver="tvac", refine=True).objectives[name]
    assert by_ipopt <= by_swarm + 1e-6 * abs(by_swarm)
    assert by_ipopt == pytest.approx(by_swarm, rel=0.05 if OBJECTIVES[name].has_kinks else 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["ieee30", "pandapower:case9"])
@pytest.mark.parametrize("solver", ["auto", "ipopt", "pso"])
def test_qloss_is_what_pandapower_counts(case, solver):
    found = moed.solve(case, "qloss", solver=solver)
    assert found.objectives["qloss"] == pytest.approx(reactive_loss_mvar(found), abs=1e-6)


@pytest.mark.slow
def test_qloss_in_a_cap_a_compromise_a_front_and_their_reports(ieee30, tmp_path):
    capped = moed.solve(ieee30, limits={"qloss": -15})
    assert reactive_loss_mvar(capped) == pytest.approx(-15, abs=1e-4)

    deal = moed.compromise(ieee30, ["cost", "qloss"])
    assert deal.memberships["qloss"] == pytest.approx(deal.memberships["cost"], abs=1e-5)

    fronts = moed.pareto(ieee30, ["cost", "qloss"], solvers=["auto", "mopso"], points=8, evaluations=5000)
    for front in fronts.fronts.values():
        point = front.solutions[front.compromise]
        assert point.objectives["qloss"] == pytest.approx(reactive_loss_mvar(point), abs=1e-6)
    least = min(point.objectives["qloss"] for point in fronts.fronts["auto"].solutions)
    assert least == pytest.approx(deal.goals["qloss"][0], abs=1e-4)

    for name, result in (("deal", deal), ("fronts", fronts)):
        result.save(tmp_path / name)
        assert "qloss (Mvar)" in (tmp_path / name / "report.html").read_text()


def test_qloss_needs_a_network():
    with pytest.raises(moed.InputError, match="has no network"):
        moed.solve("wood3", "qloss")


def test_a_users_own_qloss_keeps_its_name(ieee30):
    case = ieee30.with_objective("qloss", lambda state: state.p_mw[:, 0], unit="MW")
    found = moed.solve(case, "qloss", solver="pso", iterations=20)
    assert found.objectives["qloss"] == pytest.approx(found.p_mw[0])
    assert found.case.objective_units["qloss"] == "MW"


@pytest.mark.parametrize("name", ["wood3", "ieee30"])
@pytest.mark.parametrize("solver", ["auto", "pso", "pymoo-de"])
@pytest.mark.parametrize("value", ["nan", "inf", "-inf"])
def test_an_objective_that_is_never_a_number_has_no_solution(name, solver, value):
    case = moed.load(name).with_objective("odd", lambda state: state.loss_mw * 0 + float(value))
    with pytest.raises(moed.InfeasibleError, match="no point with a finite objective") as raised:
        moed.solve(case, "odd", solver=solver, particles=10, iterations=3)
    assert not raised.value.closest.feasible


def test_caps_demands_and_goals_are_parameters_of_one_model():
    case = moed.load("ieee30")
    models = case._problem.memo._kept

    def solve(demand, cap):
        return moed.solve(moed.load(case, demand=demand), solver="ipopt", limits={"emission": cap})

    solve(220, 0.3)
    built = len(models)
    again = solve(250, 0.25)
    assert len(models) == built > 0
    afresh = moed.solve("ieee30", demand=250, solver="ipopt", limits={"emission": 0.25})
    assert again.objectives == pytest.approx(afresh.objectives, rel=1e-7)
