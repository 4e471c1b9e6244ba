"""A network as both engines and Ipopt see it, and the state that an engine returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from moed.grid.circuit import Branches, Buses, Circuit
from moed.grid.controls import Controls
from moed.grid.tables import Net
from moed.grid.units import Shares, Units
from moed.model.arrays import Complexes, Flags, Floats
from moed.model.devices import DEVICE_KINDS

# A flow has converged at this per-unit mismatch, unless large admittances make rounding alone leave more.
_LEAST_MISMATCH = 1e-10
_MISMATCH_PER_ADMITTANCE = 2e-14


@dataclass(frozen=True)
class Network:
    """`net` is moed's own copy. `circuit` is taken from it with the controls neutral."""

    net: Net
    circuit: Circuit
    units: Units
    controls: Controls
    buses: Buses
    branches: Branches

    @cached_property
    def tolerance(self) -> float:
        """The per-unit mismatch at which a load flow has converged."""
        return max(_LEAST_MISMATCH, _MISMATCH_PER_ADMITTANCE * float(np.linalg.norm(self.circuit.admittance)))

    @cached_property
    def counts_as_loss(self) -> Floats:
        """1 for each branch whose loss is the network's. An xward's inner branch is part of that load."""
        return np.array([origin.table != "xward" for origin in self.circuit.origins], dtype=float)

    @cached_property
    def q_shares(self) -> Shares:
        """How the units that hold a node's voltage share its reactive power."""
        return self.units.q_shares(self.circuit)

    def device_settings(self, x: Floats) -> dict[str, Floats]:
        """The part of `x` that each kind of device has, by its key."""
        by_key = self.controls.by_key(x)
        return {kind.key: by_key[kind.key] for kind in DEVICE_KINDS}


@dataclass(frozen=True, kw_only=True)
class GridState:
    """Solved load flows, one candidate to a row. This is what a user's objective or constraint sees.

    Columns follow the case's units, live buses and devices. Each kind of device is an attribute too, such as `taps`
    and `shunt_mvar`. `flow_mva` has two columns for each branch, one for each end, in the measure that the case limits.
    Rows that have not `converged` hold no meaningful values.
    """

    converged: Flags
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    v_real: Floats
    v_imag: Floats
    flow_mva: Floats
    loss_mw: Floats
    settings: Mapping[str, Floats]
    # Few objectives need the branches' complex power, so it is worked out only when asked for.
    find_branch_power: Callable[[], Complexes] = field(repr=False)

    def __getattr__(self, key: str) -> Floats:
        settings: Mapping[str, Floats] = vars(self).get("settings", {})
        if key not in settings:
            raise AttributeError(f"a network's state has no '{key}'")
        return settings[key]

    @cached_property
    def voltage(self) -> Complexes:
        """Each bus's complex voltage, per unit."""
        return self.v_real + 1j * self.v_imag

    @cached_property
    def va_degree(self) -> Floats:
        """Each bus's voltage angle."""
        return np.degrees(np.arctan2(self.v_imag, self.v_real))

    @cached_property
    def branch_power_mva(self) -> Complexes:
        """P + jQ into each branch end, in the columns of `flow_mva`. It is 0 at an end inside an element."""
        return self.find_branch_power()

    def followed_by(self, other: "GridState") -> "GridState":
        """These candidates, then those of `other`."""
        arrays = ("converged", "p_mw", "q_mvar", "vm_pu", "v_real", "v_imag", "flow_mva", "loss_mw")
        return GridState(
            **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays},
            settings={key: np.concatenate([values, other.settings[key]]) for key, values in self.settings.items()},
            find_branch_power=lambda: np.concatenate([self.branch_power_mva, other.branch_power_mva]),
        )
