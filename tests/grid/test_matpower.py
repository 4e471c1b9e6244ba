import re

import numpy as np
import pandapower as pp
import pytest
from by_pypower import write_case
from pypower.api import case9, case30pwl, ppoption, runopf, runpf
from reference import PGLIB_OPTIMA, broken_limits, pglib_path
from scipy.io import savemat

import moed
from moed.io.networks.files import read_network

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11, PF_MAX_IT=30)
TYPICAL = [name for name in PGLIB_OPTIMA if "__" not in name]
LARGE_SAMPLE = "pglib_opf_case300_ieee"


def arrays_of(path):
    text = re.sub("%.*", "", path.read_text())
    found = {
        name: np.loadtxt(body.replace(";", "").splitlines(), ndmin=2)
        for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.S)
    }
    return found | {"baseMVA": float(re.search(r"baseMVA = (.*);", text)[1]), "version": "2"}


def assert_flows_agree(net, case):
    case = case | {"gen": np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))}
    theirs, converged = runpf(case, QUIET)
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
    ours, live = net.res_bus.loc[case["bus"][:, 0].astype(int)], case["bus"][:, 1] != 4
    assert converged
    voltages = [
        vm * np.exp(1j * np.radians(va))
        for vm, va in (theirs["bus"][:, 7:9].T, ours[["vm_pu", "va_degree"]].to_numpy().T)
    ]
    assert np.abs(np.subtract(*voltages))[live].max() < 1e-7
    losses = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))
    assert losses == pytest.approx(theirs["branch"][:, [13, 15]].sum(), abs=1e-7 * case["baseMVA"])


def test_the_lists_of_cases_are_whole():
    assert (len(TYPICAL), len(PGLIB_OPTIMA)) == (19, 55)


def in_sweep_unless_small(names):
    """The typical cases of under 100 buses always run, with one large case and every variant of the smallest."""
    sizes = {name: int(re.search(r"\d+", name)[0]) for name in names}
    quick = [name for name, buses in sizes.items() if buses < (4 if "__" in name else 100) or name == LARGE_SAMPLE]
    return [pytest.param(name, marks=[] if name in quick else [pytest.mark.sweep]) for name in names]


@pytest.mark.slow
@pytest.mark.parametrize("name", in_sweep_unless_small(PGLIB_OPTIMA))
def test_pglib_optimum_and_load_flow(name):
    path = pglib_path(name)
    found = moed.solve(path)
    net = found.to_pandapower()
    assert found.objectives["cost"] == pytest.approx(PGLIB_OPTIMA[name], rel=1e-4)
    assert broken_limits(net) == []
    # Several files' own set-points have no load flow, so PYPOWER gets the original arrays with the solution's.
    case = arrays_of(path)
    live = case["gen"][:, 7] > 0
    case["gen"][np.ix_(live, [1, 2, 5])] = np.column_stack([found.p_mw, found.q_mvar, found.vm_pu])
    assert_flows_agree(net, case)


@pytest.mark.slow
@pytest.mark.parametrize("name", in_sweep_unless_small(TYPICAL))
def test_pglib_load_flow_at_the_files_own_set_points(name):
    case, net = arrays_of(pglib_path(name)), read_network(pglib_path(name))
    padded = case | {"gen": np.pad(case["gen"], ((0, 0), (0, 11)))}
    if runpf(padded, QUIET)[1]:
        assert_flows_agree(net, case)
    else:
        with pytest.raises(pp.LoadflowNotConverged):
            pp.runpp(net, numba=False, lightsim2grid=False)


def trapped_case():
    case = {
        name: np.array(value, dtype=float) if name not in ("version", "baseMVA") else value
        for name, value in case9().items()
    }
    bus, branch = case["bus"], case["branch"]
    bus[:, 9] = [16, 0, 345, 345, 345, 345, 138, 345, 345]
    branch[0, 8:10] = 1.04, 0  # ratio at the low-voltage end
    branch[3, 8] = 1.0  # ratio 1
    branch[1, 8:10] = 0.97, 3  # charging behind a phase shift
    branch[6, 8:10] = 0.98, -2
    branch[2, 5] = 0  # no rating
    branch[7, 5] = 60
    bus[2, 1] = 1  # a generator on a PQ bus
    case["gen"] = np.vstack([case["gen"], case["gen"][:2]])  # second generators, one on the slack bus
    case["gen"][3:, 1], case["gencost"] = (
        20,
        np.vstack([case["gencost"], case["gencost"][:2] * [1, 1, 1, 1, 1.3, 0.8, 1]]),
    )
    return case


def test_import_traps(tmp_path):
    case = trapped_case()
    path = write_case(tmp_path / "traps.m", case)
    assert_flows_agree(read_network(path), case)
    found = moed.solve(path)
    assert found.objectives["cost"] == pytest.approx(runopf(trapped_case(), QUIET)["f"], rel=1e-5)
    assert any("baseKV 0" in note for note in found.case.notes)
    savemat(tmp_path / "traps.mat", {"mpc": case})
    assert moed.solve(tmp_path / "traps.mat").p_mw == found.p_mw


def test_piecewise_linear_costs(tmp_path):
    case = case30pwl()
    found = moed.solve(write_case(tmp_path / "pwl.m", case))
    by_hand = sum(np.interp(p, row[4::2], row[5::2]) for p, row in zip(found.p_mw, case["gencost"], strict=True))
    assert found.objectives["cost"] == pytest.approx(by_hand)
    assert found.objectives["cost"] == pytest.approx(
        moed.solve(tmp_path / "pwl.m", solver="tvac", refine=True).objectives["cost"], rel=1e-6
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen =", "mpc = scale_load(2, mpc);\nmpc.gen =", r"line \d+, mpc: .scale_load"),
        ("mpc.baseMVA = 100.0;", "", "baseMVA is missing"),
        ("0.0576", "NaN", "mpc.branch, row 1, column 4"),
        ("0.0576", "", "values where the first row has"),
        ("1.0 3.0 0.0", "1.0 2.0 0.0", "no slack"),
    ],
)
def test_a_bad_file_is_named(tmp_path, old, new, message):
    path = write_case(tmp_path / "bad.m", trapped_case())
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(moed.InputError, match=f"bad.m: .*{message}"):
        moed.load(path)
