"""The bundled cases of Biswas et al., against best known values that were replayed in PYPOWER."""

import functools
import re
import tomllib

import numpy as np
import pytest
from pypower.api import ppoption, runpf
from pypower.idx_brch import PF, PT, QF, QT, RATE_A, TAP
from pypower.idx_bus import BS, VM
from pypower.idx_gen import PG, QG, VG
from reference import ROOT, seeds

import moed
from moed.criteria.criterion import Criterion
from moed.io.studies import read_study
from moed.solvers.conclusion import checked
from moed.solvers.gradient import local, smooth, steps
from moed.solvers.search import Search

# As text, since the last printed digit sets the tolerance.
BEST_KNOWN = {
    ("biswas30", "cost + 100*vd"): "813.1098",
    ("biswas30-renewables", "cost + 20*emission"): "811.0007",
    ("reactive57", "loss"): "23.302228",
    ("biswas30", "cost"): "800.4111",
    ("biswas30", "emission"): "0.204817",
    ("biswas30", "loss"): "3.083883",
    ("biswas30", "lindex"): "0.136281",
    ("biswas30", "vd"): "0.085576",
    ("biswas30", "cost + 40*loss"): "1040.1101",
    ("biswas30", "cost + 100*lindex"): "814.1516",
    ("biswas30", "cost + 19*emission + 21*vd + 22*loss"): "964.1171",
    ("biswas30-valve", "cost"): "832.0690",
    ("biswas30-fuels", "cost"): "646.4006",
    ("biswas30-renewables", "cost"): "782.2777",
    ("biswas57", "cost"): "41666.0084",
    ("biswas57", "cost + 100*vd"): "41774.348",
    ("biswas57", "vd"): "0.583084",
    ("biswas57", "loss"): "9.870136",
    ("biswas118", "cost"): "134928.979",
    ("biswas118", "loss"): "16.09970",
    ("reactive30", "loss"): "4.861164",
    ("reactive30-steps", "loss"): "4.412456",
    ("reactive57-steps", "loss"): "18.382755",
}
QUICK = 3

loaded = functools.cache(moed.load)


def loss_by_pypower(found):
    """Sets a reactive dispatch on its network file with none of moed's code, and asserts the case file's limits."""
    stated = tomllib.loads((ROOT / "networks" / f"{found.case.name}.toml").read_text())
    text = (ROOT / "networks" / stated["network"]).read_text()
    matrices = {
        name: np.array([row.split() for row in body.split(";") if row.strip()], dtype=float)
        for name, body in re.findall(r"mpc\.(bus|gen|branch) = \[(.*?)\]", text, re.S)
    }
    bus, gen, branch = (matrices[name] for name in ("bus", "gen", "branch"))
    gen[:, PG], gen[:, VG] = found.p_mw, found.vm_pu
    bus[:, BS] = 0
    unset = list(range(len(branch)))
    for tap, ratio in zip(stated["taps"], found.taps, strict=True):
        row = next(row for row in unset if branch[row, :2].tolist() == tap["buses"])
        unset.remove(row)
        branch[row, TAP] = ratio
        assert np.abs(np.arange(tap["ratio"][0], tap["ratio"][1] + 1e-9, tap["step"]) - ratio).min() < 1e-9
    for shunt, mvar in zip(stated["shunts"], found.shunt_mvar, strict=True):
        bus[shunt["bus"] - 1, BS] = mvar
        assert np.abs(np.arange(shunt["mvar"][0], shunt["mvar"][1] + 1e-9, shunt["step"]) - mvar).min() < 1e-9
    solved, converged = runpf(
        {"version": "2", "baseMVA": 100.0, **matrices}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)
    )
    assert converged

    def assert_within(values, low, high, margin):
        assert np.all((low - margin <= values) & (values <= high + margin))

    for unit, row in zip(stated["units"], solved["gen"], strict=True):
        assert_within(row[PG], unit["p_min"], unit["p_max"], 1e-4)
        assert_within(row[QG], unit["q_min"], unit["q_max"], 1e-4)
    vm_pu = solved["bus"][:, VM]
    assert_within(vm_pu, *stated["limits"]["vm_pu"], 1e-6)
    assert_within(np.delete(vm_pu, gen[:, 0].astype(int) - 1), *stated["limits"]["load_vm_pu"], 1e-6)
    flows = solved["branch"]
    ratings = {frozenset(ends): mva for *ends, mva in stated["limits"].get("ratings_mva", [])}
    for row in flows:
        rating = ratings.get(frozenset(row[:2]), row[RATE_A]) or np.inf
        assert_within(np.hypot(row[[PF, PT]], row[[QF, QT]]), 0, rating, 1e-4)
    return flows[:, [PF, PT]].sum()


@pytest.mark.parametrize("seed", seeds(10))
@pytest.mark.parametrize(
    ("name", "objective"),
    [pytest.param(*key, marks=[pytest.mark.sweep] * (place >= QUICK)) for place, key in enumerate(BEST_KNOWN)],
)
def test_auto_reaches_the_best_known_value(name, objective, seed):
    printed = BEST_KNOWN[name, objective]
    last_digit = 10.0 ** -len(printed.partition(".")[2])
    found = moed.solve(loaded(name), objective, seed=seed)
    value = found.objectives[objective]
    if name.endswith("-steps") and value < float(printed):
        assert loss_by_pypower(found) == pytest.approx(value, abs=1e-6)
    else:
        assert value == pytest.approx(float(printed), rel=1e-6, abs=last_digit)
    assert found.converged


@pytest.mark.slow
def test_moving_several_steps_at_once_beats_rounding_and_the_best_known_value():
    search = Search(loaded("reactive57-steps")._problem, Criterion.minimise("loss"))
    rounded = smooth.solve_from_middle(search, flat=False).x[0]
    local.settle(search, local._round_steps(search, rounded))
    assert search.best_value > 18.39
    steps.combine_steps(search)
    (found,) = checked(search.problem, search.criterion, search.leader.x)
    assert loss_by_pypower(found) == pytest.approx(search.best_value, abs=1e-6)
    assert search.best_value < 18.382755


@pytest.mark.sweep
def test_the_bundled_study_covers_each_of_them():
    plans = [plan.comparison for plan in read_study("biswas").experiments]
    assert sorted((plan.problem.summary.name, plan.criterion.label) for plan in plans) == sorted(BEST_KNOWN)


def test_the_plants_costs_match_independent_figures():
    point = moed.check(loaded("biswas30-renewables"), p_mw=[29, 44, 10, 37, 35])
    assert [plant.expected_mw for plant in point.renewables] == pytest.approx(
        [28.745681, 26.377789, 30.165903], abs=1e-6
    )
    costs = [plant.direct_cost + plant.reserve_cost + plant.penalty_cost for plant in point.renewables]
    assert costs == pytest.approx([133.292466, 114.010179, 95.274094], abs=1e-6)


def test_a_starter_brings_its_network_file(cli):
    assert cli("init", "reactive30", "mine").exit_code == 0
    assert moed.load("mine/reactive30.toml").units == loaded("reactive30").units
