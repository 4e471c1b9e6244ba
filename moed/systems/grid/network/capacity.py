"""Find the least total output that a network needs from its units, to detect an impossible demand before a search."""

import numpy as np

from moed.systems.grid.network.circuit import Circuit
from moed.systems.grid.network.controls import Controls, Injection, Susceptance
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.tables import in_use

_ROUNDING = 1e-12


def _most_from_devices_mw(controls: Controls) -> float:
    """Return the greatest net MW that controllable loads, storage and DC lines can feed in together."""
    most_mw = 0.0
    for entry, effect in controls.with_effect(Injection).items():
        fed_per_unit = sum(feed.weight for feed in effect.active_feeds)
        if fed_per_unit and entry not in controls.at["p_mw"]:
            control = controls.all[entry]
            most_mw += max(fed_per_unit * control.low, fed_per_unit * control.high)
    return most_mw


def _has_active_branch(circuit: Circuit) -> bool:
    """Return whether some branch gives out more active power than it takes in, at some voltages."""
    admittances = circuit.admittance.reshape(-1, 2, 2)
    losses = np.linalg.eigvalsh(admittances + admittances.conj().transpose(0, 2, 1))
    return bool((losses[:, 0] < -_ROUNDING * np.abs(circuit.admittance).max(axis=1)).any())


def _may_give_power(network: Network) -> bool:
    """Return whether a branch or shunt may have a negative loss, or an xward may feed in an unknown power."""
    circuit = network.circuit
    has_negative_loss = _has_active_branch(circuit) or (circuit.shunt.real < 0).any()
    has_lossy_steps = any(shunt.mw_per_mvar for shunt in network.controls.with_effect(Susceptance).values())
    return bool(has_negative_loss or has_lossy_steps or in_use(network.net, "xward"))


def least_needed_mw(network: Network) -> float:
    """Return the least total MW that the units must give, ignoring losses, or minus infinity if that is unknown."""
    if _may_give_power(network):
        return -np.inf
    fixed_mw = network.circuit.injection.real.sum() * network.circuit.base_mva
    return float(-fixed_mw - _most_from_devices_mw(network.controls))
