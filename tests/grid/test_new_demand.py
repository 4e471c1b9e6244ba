"""A loaded network at another demand is the one that loading it at that demand gives."""

import by_runopp
import pytest
from reference import seeds

import moed
from moed.systems.changes import NewDemand


def assert_same_as_loaded(source, share, **options):
    case = moed.load(source, **options)
    if case.demand_mw <= 0:
        pytest.skip("it has no load to scale")
    derived = moed.load(moed.load(case, demand=0.97 * case.demand_mw), demand=share * case.demand_mw)
    loaded = moed.load(source, demand=share * case.demand_mw, **options)
    ours, theirs = derived._problem, loaded._problem
    assert ours.summary == theirs.summary
    for name in ("lower", "upper", "widths"):
        assert getattr(ours.domain, name) == pytest.approx(getattr(theirs.domain, name))
    for name in ("injection", "voltage"):
        assert getattr(ours.snapshots.system.network.circuit, name) == pytest.approx(
            getattr(theirs.snapshots.system.network.circuit, name), abs=1e-6
        )
    base = theirs.snapshots.system.network.controls.base[None]
    assert ours.verify(base, [])[0].p_mw == pytest.approx(theirs.verify(base, [])[0].p_mw, abs=1e-6)
    # A controllable load's power is a control, so the first case is taken at its own set-points.
    first = case._problem
    assert first.verify(first.snapshots.system.network.controls.base[None], [])[0].p_mw != ours.verify(base, [])[0].p_mw
    return case


@pytest.mark.parametrize("options", [{}, {"outages": "1-2"}])
def test_ieee30_is_not_read_again(options):
    case = assert_same_as_loaded("ieee30", 0.8, **options)
    assert (
        moed.load(case, demand=250)._problem.snapshots.system.network.controls
        is case._problem.snapshots.system.network.controls
    )


def test_a_demand_at_which_the_load_flow_diverges_is_read_again():
    problem = moed.load("ieee30")._problem
    assert problem.under(NewDemand(2000)) is problem


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(40, quick=3))
def test_random_networks(seed):
    assert_same_as_loaded(by_runopp.RandomNetwork(seed).net, 0.85)
