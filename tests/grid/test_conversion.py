"""Converting a network's tables alone gives the model that a whole `runpp` does."""

import copy
from dataclasses import fields

import numpy as np
import pandapower.networks
import pytest
from by_runopp import RandomNetwork
from reference import seeds

import moed
from moed.systems.grid.read import internals


def assert_same_circuit(net):
    by_whole_run = internals.unsolved_circuit(copy.deepcopy(net))
    converted = internals._converted_circuit(net)
    for field in fields(converted):
        if field.name != "voltage":
            np.testing.assert_array_equal(getattr(converted, field.name), getattr(by_whole_run, field.name), field.name)


@pytest.mark.parametrize("seed", seeds(40, quick=2))
def test_random_networks(seed):
    net = RandomNetwork(seed).net
    net.dcline = net.dcline.iloc[:0]
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.02
    assert_same_circuit(net)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"trafo_model": "pi"}, {"trafo3w_losses": "star"}, {"calculate_voltage_angles": False}, {"switch_rx_ratio": 5}],
)
def test_the_networks_own_options_apply(options):
    net = pandapower.networks.example_multivoltage()
    net.trafo["shift_degree"] = 30.0
    net.trafo3w["pfe_kw"] = 50.0
    net.switch.loc[net.switch.index[net.switch.et == "b"][0], "z_ohm"] = 0.1
    plain = internals._converted_circuit(copy.deepcopy(net))
    pandapower.set_user_pf_options(net, **options)
    assert_same_circuit(net)
    assert not np.array_equal(internals._converted_circuit(net).admittance, plain.admittance)


def test_switches_dead_buses_and_units_out_of_service():
    net = pandapower.networks.example_multivoltage()
    net.bus.loc[net.load.bus.iloc[3], "in_service"] = False
    net.line.loc[net.line.index[[2, -1]], "in_service"] = False
    pandapower.create_gen(net, net.gen.bus.iloc[0], 1.0, in_service=False)
    pandapower.create_gen(net, net.load.bus.iloc[0], 1.0)
    assert_same_circuit(net)


def test_a_fault_that_only_a_whole_run_meets_is_still_refused(monkeypatch):
    def fail(*arguments):
        raise ValueError("no results")

    net = pandapower.networks.case9()
    monkeypatch.setattr("pandapower.powerflow._extract_results", fail)
    with pytest.raises(moed.InputError, match=r"cannot model the network \(ValueError: no results"):
        moed.load(net)
