"""Weighted sums: what may be written, and that every method takes them."""

import numpy as np
import pytest
from reference import seeds

import moed
from moed.criteria.criterion import Criterion
from moed.criteria.sums import summands_of, unit_of
from moed.problem.models import relaxation_of
from moed.report.content import sections_of

# At p_max the ratios of cost to emission are 6, 50 and 17.5.
UNITS = [
    moed.Unit("coal", 0, 100, cost=(0, 10, 0.02), emission=(0, 1, 0.01)),
    moed.Unit("gas", 0, 100, cost=(0, 20, 0.05), emission=(0, 0.3, 0.002)),
    moed.Unit("oil", 0, 100, cost=(0, 18, 0.03), emission=(0, 0.7, 0.005)),
]
CASE = moed.load(UNITS, demand=150)


@pytest.mark.parametrize(
    ("text", "summands"),
    [
        ("cost + 100*vd", [("cost", 1, False), ("vd", 100, False)]),
        ("cost+vd*1e+2", [("cost", 1, False), ("vd", 100, False)]),
        (" .5 * cost + 0.5*ppf*emission ", [("cost", 0.5, False), ("emission", 0.5, True)]),
        ("cost/800 + 3*emission/2E-1", [("cost", 1 / 800, False), ("emission", 15, False)]),
    ],
)
def test_what_may_be_written(text, summands):
    assert list(summands_of(text)) == summands


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cost + 20*emision", "unknown objective 'emision'. Did you mean 'emission'"),
        ("cost + 100*vd", "has no network with load buses"),
        ("cost - 20*emission", "negative weight"),
        ("cost + -2*emission", "negative weight"),
        ("cost \u2212 emission", "negative weight"),
        ("cost + 20 emission", r"\+ or \* is missing before 'emission'"),
        ("cost + 0,5*emission", "',' has no meaning"),
        ("2*(cost + emission)", r"'\(' has no meaning"),
        ("cost +", r"missing after '\+'"),
        ("cost**2", r"missing before '\*'"),
        ("cost*emission", "not one objective times a weight"),
        ("cost + 5", "'5' is not one objective"),
        ("cost + ppf*ppf*emission", "not one objective"),
        ("cost/emission", "divides by emission"),
        ("cost/0", "divides by 0"),
        ("cost + 1e999*emission", "beyond 1e15"),
        ("cost + 0*1e999*emission", "beyond 1e15"),
        ("0*cost + 0*emission", "every weight is 0"),
    ],
)
def test_a_faulty_sum_is_refused_with_its_cause(text, cause):
    with pytest.raises(moed.InputError, match=cause) as raised:
        moed.solve(CASE, text)
    assert str(raised.value).startswith(f"objective '{text}': ")


def test_a_sum_has_the_unit_of_its_part_without_a_weight():
    units = {"cost": "$/h", "loss": "MW"}
    assert [unit_of(name, units) for name in ("40*loss + cost", "2*cost + 3*loss", "loss")] == ["$/h", "", "MW"]


@pytest.mark.parametrize("solver", ["lambda", "auto", moed.Solver("tvac", refine=True)], ids=str)
def test_a_convex_sum_matches_its_closed_form(solver):
    name = "cost + 20*emission"
    linear, square = np.array([30, 26, 32]), np.array([0.22, 0.09, 0.13])
    price = (150 + (linear / (2 * square)).sum()) / (1 / (2 * square)).sum()
    p_mw = (price - linear) / (2 * square)
    found = moed.solve(CASE, name, solver=solver, certify=True)
    assert found.p_mw == pytest.approx(p_mw, abs=1e-3)
    assert found.objectives[name] == pytest.approx(linear @ p_mw + square @ p_mw**2)
    assert found.objectives[name] == pytest.approx(found.objectives["cost"] + 20 * found.objectives["emission"])
    assert (found.status, found.objective, found.price_penalty_factor) == ("optimal", name, None)
    assert solver != "lambda" or found.marginal_price == pytest.approx(price)


@pytest.mark.parametrize(("demand", "factor"), [(100, 6), (101, 17.5), (200, 17.5), (250, 50)])
def test_the_price_penalty_factor_is_the_ratio_of_the_last_unit_needed(demand, factor):
    found = moed.solve(CASE, "cost + ppf*emission", demand=demand)
    assert found.price_penalty_factor == pytest.approx(factor)
    assert found.p_mw == pytest.approx(moed.solve(CASE, f"cost + {factor}*emission", demand=demand).p_mw, abs=1e-4)
    assert f"The price penalty factor, ppf, is {factor:.4f}" in " ".join(sections_of(found)[0].lines)


def test_a_unit_that_emits_nothing_has_no_ratio():
    units = [*UNITS, moed.Unit("hydro", 0, 500, cost=(0, 1))]
    assert moed.solve(units, "cost + ppf*emission", demand=600).price_penalty_factor == pytest.approx(50)
    with pytest.raises(moed.InputError, match="ppf needs a unit that emits"):
        moed.solve("wood3", "cost + ppf*loss")


def test_valve_points_keep_the_exchange_search_and_the_certificate():
    found = moed.solve("basu10", "cost + 10*emission", certify=True)
    assert [stage.name for stage in found.stages] == ["tvac", "exchange", "certificate"]
    assert found.status == "optimal"


@pytest.mark.slow
def test_a_sum_may_be_capped_traded_compared_and_checked(tmp_path):
    name = "cost + 5*emission"
    cap = moed.solve(CASE, name).objectives[name] + 10
    capped = moed.solve(CASE, "emission", limits={name: cap}, certify=True)
    assert (capped.objectives[name], capped.status) == (pytest.approx(cap), "optimal")

    deal = moed.compromise(CASE, [name, "emission"], certify=True)
    front = moed.pareto(CASE, [name, "emission"], solvers=["auto"], points=9).fronts["auto"]
    assert (front.satisfaction, deal.solution.status) == (pytest.approx(deal.satisfaction, abs=1e-6), "optimal")
    assert moed.compare(CASE, name, solvers=["auto"], runs=1).solvers["auto"].best == pytest.approx(cap - 10)

    checked = moed.check(CASE, p_mw=[50, 50, 50], objective=name)
    assert (checked.objective, checked.objectives[name]) == (name, pytest.approx(2650 + 5 * 142.5))
    deal.save(tmp_path)
    assert moed.read_result(tmp_path).goals == deal.goals


def test_a_users_function_reads_the_built_in_objectives_and_may_be_a_part():
    case = CASE.with_objective("taxed", lambda state: state.cost + 15 * state.emission)
    expected = moed.solve(CASE, "cost + 20*emission").objectives["cost + 20*emission"]
    assert moed.solve(case, "taxed + 5*emission").objectives["taxed + 5*emission"] == pytest.approx(expected)
    with pytest.raises(moed.InputError, match="written in Python"):
        moed.solve(case, "taxed + emission", certify=True)
    with pytest.raises(AttributeError, match="no 'vd'; its objectives are cost, emission, loss"):
        moed.solve(CASE.with_constraint("flat", lambda state: state.vd))


def test_a_users_name_that_looks_like_a_sum_stays_theirs():
    case = CASE.with_objective("coal - gas", lambda state: state.p_mw[:, 0] - state.p_mw[:, 1])
    assert moed.solve(case, "coal - gas").objectives["coal - gas"] == pytest.approx(-100, abs=1e-4)


def test_a_part_that_is_not_finite_spoils_the_sum_however_small_its_weight():
    case = CASE.with_objective("never", lambda state: np.full(len(state.p_mw), np.nan))
    with pytest.raises(moed.InfeasibleError, match="finite objective"):
        moed.solve(case, "cost + 1e-9*never", solver="pso", iterations=2)


@pytest.mark.parametrize("seed", seeds(20, quick=2))
def test_random_sums_on_ieee30_agree_with_ipopt_and_lie_within_their_bounds(ieee30, seed):
    rng = np.random.default_rng(seed)
    sizes = {"cost": 1, "emission": 1000, "loss": 20, "qloss": 3, "vpi": 300, "vd": 100}
    parts = rng.choice(list(sizes), rng.integers(2, 5), replace=False)
    name = " + ".join(f"{sizes[part] * rng.uniform(0.2, 2):.3g}*{part}" for part in parts)
    value = moed.solve(ieee30, name, seed=seed).objectives[name]
    assert value == pytest.approx(moed.solve(ieee30, name, solver="ipopt").objectives[name], rel=1e-6)
    relaxed = relaxation_of(ieee30._problem, Criterion.minimise(name))
    assert relaxed.solve(relaxed.whole, -np.inf, value + 100, near=None, seconds=30).bound <= value


def test_a_cap_on_a_sum_has_a_price_on_a_network(ieee30):
    name = "emission + 0.01*loss"
    found, looser = (moed.solve(ieee30, limits={name: cap}, solver="ipopt") for cap in (0.32, 0.3201))
    (price,) = [limit.price for limit in found.binding if limit.where == name]
    assert price == pytest.approx((found.objectives["cost"] - looser.objectives["cost"]) / 1e-4, rel=5e-3)


@pytest.mark.parametrize("objective", ["loss", "cost + 25*loss", "0.5*emission + 0.01*loss"])
@pytest.mark.parametrize("as_schedule", [False, True])
def test_the_marginal_price_of_a_sum_with_the_loss_is_its_slope(objective, as_schedule):
    units = [moed.Unit(f"G{k}", 0, 300, cost=[0, 8 + k, 0.01], emission=[0, 0.2, 0.001 * k]) for k in (1, 2)]

    def solved(demand):
        case = moed.load(units, losses=[[1e-4, 0], [0, 3e-4]], demand=[demand] if as_schedule else demand)
        return moed.solve(case, objective)

    slope = solved(300.5).objectives[objective] - solved(299.5).objectives[objective]
    found = solved(300)
    assert (found.periods[0] if as_schedule else found).marginal_price == pytest.approx(slope, rel=1e-5)
