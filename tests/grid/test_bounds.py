"""The bound on a network never passes a feasible value, and closes where the relaxation is exact.

A certificate never reports more than its own best point, so validity is tested on the relaxation itself.
"""

import itertools

import by_pypower
import by_runopp
import numpy as np
import pandapower as pp
import pytest
from by_pypower import branch_row, bus_row, cost_row, gen_row, write_case
from reference import PAPER_GOALS, PGLIB_GAPS, PGLIB_OPTIMA, pglib_path, seeds
from scipy.signal import argrelmin

import moed
from moed.case.unit import cost_of
from moed.core.arrays import Box
from moed.criteria.criterion import Criterion
from moed.curves.piecewise import FleetCurves
from moed.problem.models import relaxation_of
from moed.programme.conic import clarabel as programme
from moed.programme.conic.envelopes import lines_below
from moed.report.content import sections_of
from moed.solvers.certify.branching import branch_and_bound
from moed.solvers.search import Search
from moed.systems.grid.forms.lifted.cliques import chordal_cliques

SWEEP = pytest.mark.sweep
# Percent, from an independent semidefinite relaxation of PGLib's typical cases.
SDP_GAPS = {
    "3_lmbd": 0.390,
    "5_pjm": 5.220,
    "14_ieee": 0.001,
    "24_ieee_rts": 0.0,
    "30_as": 0.0,
    "30_ieee": 0.0,
    "39_epri": 0.009,
    "57_ieee": 0.002,
    "60_c": 0.019,
    "73_ieee_rts": 0.0,
    "89_pegase": 0.301,
    "118_ieee": 0.072,
    "162_ieee_dtc": 1.780,
    "179_goc": 0.073,
    "197_snem": 0.030,
    "200_activ": 0.002,
    "240_pserc": 1.433,
    "300_ieee": 0.125,
}


def first_bound(case, objective, value):
    """The relaxation's own bound, told only of a ceiling well above the known `value`."""
    relaxed = relaxation_of(moed.load(case)._problem, Criterion.minimise(objective))
    return relaxed.solve(relaxed.whole, -np.inf, value + abs(value) + 1, near=None, seconds=30).bound


def test_least_cost_on_ieee30_is_proven(ieee30):
    found = moed.solve(ieee30, certify=True)
    assert (found.status, found.stages[-1].stop) == ("optimal", "gap reached")
    assert 799.32265 * (1 - 1e-6) < found.lower_bound < 799.32265
    lists = {"p_mw": found.p_mw, "vm_pu": found.vm_pu, "taps": [1.0] * 4}
    checked = moed.check(ieee30, **lists, certify=True)
    assert checked.lower_bound == pytest.approx(found.lower_bound, rel=1e-6)
    assert checked.gap > 1e-5


@pytest.mark.parametrize(("goals", "best"), [({}, 0.762488), pytest.param(PAPER_GOALS, 0.764939, marks=SWEEP)])
def test_the_compromise_on_ieee30_is_proven(ieee30, goals, best):
    deal = moed.compromise(ieee30, goals=goals, certify=True, time_limit=120)
    assert deal.satisfaction == pytest.approx(best, abs=1e-6)
    assert deal.satisfaction < deal.upper_bound <= deal.satisfaction + 1e-6
    assert all(0 < point.gap < 0.03 for point in deal.payoff.values())
    section = sections_of(deal)[0]
    assert section.verdict.startswith("Optimal: satisfaction 0.76")
    assert "no feasible point has a satisfaction above 0.76" in section.lines[-1]


@SWEEP
@pytest.mark.parametrize("demand", range(200, 321, 10))
def test_least_cost_closes_at_any_demand(ieee30, demand):
    assert 0 <= moed.solve(ieee30, demand=demand, certify=True, gap=1e-4, time_limit=120).gap <= 1e-4


@pytest.mark.parametrize(("objective", "gap"), [("loss", 1e-4), ("vd", 0.15)])
def test_other_objectives_on_ieee30_get_a_useful_bound(ieee30, objective, gap):
    assert 0 <= moed.solve(ieee30, objective, certify=True, gap=gap, time_limit=120).gap <= gap


def test_a_model_that_is_reused_bounds_a_region_as_a_new_one_does(ieee30, deal):
    def bound_of_part(relaxed):
        part = Box(relaxed.whole.lower.copy(), relaxed.whole.upper.copy())
        part.lower[-2] = 1.05
        return relaxed.solve(part, -0.8, -0.5, near=None, seconds=30).bound

    used, new = (relaxation_of(ieee30._problem, Criterion.max_min(deal.goals)) for _ in range(2))
    whole = used.solve(used.whole, -np.inf, -0.5, near=None, seconds=30).bound
    assert bound_of_part(used) == pytest.approx(bound_of_part(new), abs=1e-7)
    assert bound_of_part(used) > whole + 1e-3


@SWEEP
@pytest.mark.parametrize("kind", ["api", "sad"])
@pytest.mark.parametrize("name", SDP_GAPS)
def test_no_bound_passes_pglibs_congested_and_small_angle_optima(name, kind, monkeypatch):
    case = f"pglib_opf_case{name}__{kind}"
    optimum = PGLIB_OPTIMA[case]
    gap_percent = 100 * (1 - first_bound(pglib_path(case), "cost", optimum) / optimum)
    assert -0.005 < gap_percent <= PGLIB_GAPS[case].soc + 0.01
    monkeypatch.setattr(programme, "MOST_ITERATIONS", 5)
    assert first_bound(pglib_path(case), "cost", optimum) < optimum


@pytest.mark.parametrize("name", [pytest.param(name, marks=[SWEEP] * (k > 3)) for k, name in enumerate(SDP_GAPS)])
def test_pglibs_gaps(name):
    optimum = PGLIB_OPTIMA[f"pglib_opf_case{name}"]
    gap_percent = 100 * (1 - first_bound(pglib_path(f"pglib_opf_case{name}"), "cost", optimum) / optimum)
    # PGLib prints five digits.
    assert -0.005 < gap_percent <= SDP_GAPS[name] + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(200, quick=6))
def test_no_bound_passes_the_optimum_of_a_random_network(seed, tmp_path, monkeypatch):
    source = by_runopp.RandomNetwork(seed).net
    if seed % 2:
        source = write_case(tmp_path / "case.m", by_pypower.RandomCase(seed).case)
    case = moed.load(source)
    objective = ("cost", "cost", "loss", "qloss", "vpi", "vd")[seed // 2 % 6]
    objective = objective if objective in case.objectives else "cost"
    try:
        value = moed.solve(case, objective, solver="ipopt").objectives[objective]
    except moed.InfeasibleError:
        pytest.skip("it has no feasible point to compare with")
    noise = 1e-6 * max(abs(value), 1)
    bound = first_bound(case, objective, value)
    assert bound <= value + noise
    monkeypatch.setattr(programme, "MOST_ITERATIONS", 1 + seed % 7)
    assert -np.inf < first_bound(case, objective, value) <= value + noise


def test_second_order_cones_stand_in_when_time_is_short(ieee30, monkeypatch):
    monkeypatch.setattr("moed.systems.grid.forms.lifted.period._WORK_PER_SECOND", 1.0)
    assert first_bound(ieee30, "cost", 800) == pytest.approx(799.0168, abs=2e-3)


def test_branching_finds_the_best_of_several_local_optima():
    """Valve points, a zone and a stepped shunt on two buses, against a fine grid of load flows."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, 1, 1, 6, 20, 0, 9)
    pp.create_ext_grid(net, 0, name="far")
    pp.create_sgen(net, 1, 0, name="near", controllable=True, min_q_mvar=0, max_q_mvar=0)
    pp.create_load(net, 1, 120, 25)
    pp.create_shunt(net, 1, -12, step=0, max_step=4)
    units = [
        moed.Unit("far", 10, 150, cost=(0, 10, 0.01), valve=(60, 0.09)),
        moed.Unit("near", 5, 110, cost=(0, 10.5, 0.012), valve=(50, 0.11), zones=[(55, 70)]),
    ]
    case = moed.load(net, units=units, controls="outputs,shunts")
    grid = np.array([(p, 0, 1, q) for p, q in itertools.product(np.linspace(5, 110, 21001), range(0, 49, 12))])
    on_grid = case._problem.evaluate(case._problem.repair(grid), ["cost"])
    least = on_grid.objectives[on_grid.violation == 0].min()
    poor = {"solver": "tvac", "particles": 3, "iterations": 0}
    assert moed.solve(case, **poor).objectives["cost"] > least + 1
    found = moed.solve(case, **poor, certify=True, gap=1e-5, time_limit=120)
    assert found.lower_bound <= least
    assert found.objectives["cost"] == pytest.approx(least, abs=0.05)
    assert found.gap <= 1e-5


@pytest.mark.parametrize("most_vm_pu", [1.06, 1.0])
def test_two_buses_whose_load_flow_has_two_solutions(tmp_path, most_vm_pu):
    """Bukhsh's WB2. Each voltage at the load gives the source's in closed form, so a scan meets both local optima."""
    impedance, load_pu = 0.04 + 0.2j, 3.5 - 3.5j
    at_load = np.linspace(0.95, most_vm_pu, 200_001)
    current = np.conj(load_pu / at_load)
    at_source = at_load + impedance * current
    is_allowed = (np.abs(at_source) >= 0.95) & (np.abs(at_source) <= 1.05)
    costs = 2 * 100 * (at_source * current.conj()).real[is_allowed]
    assert np.count_nonzero(np.diff(is_allowed)) == (2 if most_vm_pu > 1.05 else 1)

    buses = [bus_row(1, 3), bus_row(2, 1, 350, -350)]
    buses[0][11:13] = [1.05, 0.95]
    buses[1][11:13] = [most_vm_pu, 0.95]
    case = {"baseMVA": 100.0, "bus": buses, "gen": [gen_row(1, 0, 600, -400, 400)]}
    case |= {"branch": [branch_row(1, 2, 0.04, 0.2)], "gencost": [cost_row(2)]}
    bound = first_bound(write_case(tmp_path / "case.m", case), "cost", costs.min())
    assert bound <= costs.min()
    # The relaxation is known to be exact with the wider range, and not with the narrower.
    assert (bound > costs.min() * (1 - 1e-5)) == (most_vm_pu > 1.05)


def test_three_buses_with_a_tap_and_several_local_optima():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, 1, 1, 5, 20, 0, 9)
    pp.create_line_from_parameters(net, 1, 2, 1, 8, 25, 0, 0.4)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -5, "tap_max": 5, "tap_pos": 0, "tap_step_percent": 1}
    pp.create_transformer_from_parameters(net, 0, 2, 200, 110, 110, 4, 30, 0, 0, tap_changer_type="Ratio", **tap)
    pp.create_ext_grid(net, 0, 1.03, name="far")
    pp.create_gen(net, 1, 0, name="near", controllable=True, min_q_mvar=-30, max_q_mvar=30)
    pp.create_load(net, 2, 150, 30)
    units = [
        moed.Unit("far", 10, 170, cost=(0, 10, 0.01), valve=(60, 0.09)),
        moed.Unit("near", 5, 110, cost=(0, 10.5, 0.012), valve=(50, 0.11)),
    ]
    case = moed.load(net, units=units, controls="outputs,voltages,taps")
    domain = case._problem.domain
    counts = np.where(domain.is_free, 13, 1)
    counts[0] = 2101
    grid = np.stack(np.meshgrid(*map(np.linspace, domain.lower, domain.upper, counts), indexing="ij"), axis=-1)
    on_grid = case._problem.evaluate(grid.reshape(-1, len(counts)), ["cost"])
    by_output = np.where(on_grid.violation == 0, on_grid.objectives[:, 0], np.inf).reshape(2101, -1).min(axis=1)
    assert len(argrelmin(by_output, order=50)[0]) > 1

    relaxed = relaxation_of(case._problem, Criterion.minimise("cost"))
    poor = Search(case._problem, Criterion.minimise("cost"))
    poor.score(grid.reshape(-1, len(counts))[on_grid.violation == 0][:1])
    assert poor.best_value > by_output.min() + 10
    bound = branch_and_bound(relaxed, poor, gap=1e-4, seconds=120, branches=True)
    assert by_output.min() * (1 - 5e-4) < bound <= by_output.min()


def test_a_problem_whose_relaxation_has_no_point_is_proven_infeasible(tmp_path):
    case = {"baseMVA": 100.0, "bus": [bus_row(1, 3), bus_row(2, 1, 50, 10)], "gen": [gen_row(1, 0, 200, -99, 99)]}
    case |= {"branch": [branch_row(1, 2, 0.01, 0.05, rating=45)], "gencost": [cost_row(30)]}
    path = write_case(tmp_path / "case.m", case)
    with pytest.raises(moed.InfeasibleError, match="proven infeasible"):
        moed.solve(path, certify=True)


def test_a_search_that_merely_failed_proves_nothing(ieee30):
    with pytest.raises(moed.InfeasibleError, match=r"no point within the caps was found|no feasible point was found"):
        moed.solve(ieee30, limits={"vpi": 0.04}, solver="tvac", particles=2, iterations=0, certify=True)


def test_what_has_no_bound_is_refused_by_name(ieee30):
    with pytest.raises(moed.InputError, match="certify cannot handle the objective lindex"):
        moed.solve(ieee30, limits={"lindex": 1}, certify=True)
    with pytest.raises(moed.InputError, match="certify cannot handle objectives or constraints written in Python"):
        moed.solve(ieee30.with_constraint("none", lambda state: -state.loss_mw), certify=True)


def test_the_cliques_of_a_ring_are_its_triangles():
    cliques = chordal_cliques([(k, (k + 1) % 6) for k in range(6)] + [(5, 6)])
    assert sorted(map(len, cliques)) == [2, 3, 3, 3, 3]


@pytest.mark.parametrize("name", ["sinha13", "chiang10", "gaing6"])
def test_the_lines_stay_below_a_curve_and_touch_it_where_it_is_convex(name):
    for unit in moed.load(name).units:
        p_mw = np.concatenate([np.linspace(low, high, 2001) for low, high in unit.segments])
        true = FleetCurves([cost_of(unit)]).values(p_mw[:, None])[:, 0]
        below = lines_below(cost_of(unit), unit.segments, near=p_mw[700]).at(p_mw[:, None]).max(axis=1)
        assert (below <= true + 1e-9).all()
        assert unit.has_valve_points or unit.fuels or below[700] == pytest.approx(true[700], abs=1e-5)
