"""Load flows as objectives, constraints and results read them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from moed.case.devices import DEVICE_KINDS
from moed.core.arrays import Floats
from moed.core.evaluation import total_excess
from moed.limits.audit import Audit
from moed.results.solution import Solution
from moed.systems.grid.constraints import Constraints
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.powerflow.batch import BatchEngine
from moed.systems.solved import Solved, audit_units

# Rounding to this many decimals removes the noise that would put a voltage set-point past its bound.
_VOLTAGE_DECIMALS = 14


@dataclass(frozen=True)
class SolvedFlows(Solved):
    """The load flows of some points. The constraints are the network's limits and then the zones, in per unit.

    Attributes:
        batch: The function that gives the compiled engine, which is built only if an objective needs it.
    """

    state: GridState
    network: Network
    constraints: Constraints
    batch: Callable[[], BatchEngine]

    @property
    def other_costs(self) -> Floats | float:
        return self.network.other_costs.total(self.x, self.state.source_q_mvar) + super().other_costs

    @property
    def load_vm_pu(self) -> Floats:
        """Return the voltage magnitude at each load bus."""
        # The batch engine holds a bus to a row, and picking rows is the faster way.
        return self.state.vm_pu.T[self.network.buses.is_load].T

    @property
    def load_drops(self) -> Floats:
        """Return `abs(1 - V0 / V)` at each load bus, where V0 is its voltage with every load removed."""
        is_load = self.network.buses.is_load
        unloaded = self.batch().unloaded_voltages(self.x, self.state.voltage)
        return np.abs(1 - unloaded[:, is_load] / self.state.voltage[:, is_load])

    @property
    def reactive_loss_mvar(self) -> Floats:
        """Return the reactive power that flows into all ends of all branches."""
        loss_mvar: Floats = self.state.branch_power_mva.imag.sum(axis=1)
        return loss_mvar

    def excess(self) -> tuple[Floats, Floats]:
        by_limit, violation = self.constraints.excess(self.state)
        fleet = self.description.fleet
        if not fleet.has_zones:
            return by_limit.T, violation
        zone_depths = fleet.zone_depths(self.state.p_mw) / self.description.scale_mw
        return np.hstack([by_limit.T, zone_depths]), violation + total_excess(zone_depths)

    def _audit(self, row: int, tolerance: float) -> Audit:
        audit = Audit(tolerance)
        limits = self.constraints.limits
        # A unit's window is what its limits and its ramp leave, and results tell those two apart.
        audit_units(audit, self.description.fleet.units, self.state.p_mw[row].tolist(), limits.output.scale)
        for each in limits:
            if each is not limits.output:
                each.audit(audit, each.values(self.state)[row])
        controls = self.network.controls
        settings = controls.by_key(self.x[row])
        on_steps = controls.by_key(controls.domain.snap(self.x[[row]])[0])
        for element in controls.elements:
            element.audit(audit, settings, on_steps)
        return audit

    def _loading_percent(self, row: int) -> tuple[float | None, ...]:
        """Return each branch's loading at its worse end, or None if it has no rating."""
        rating = self.constraints.limits.rating.high.reshape(-1, 2)
        loading = (100 * self.state.flow_mva[row].reshape(-1, 2) / rating).max(axis=1).astype(object)
        loading[~np.isfinite(rating).any(axis=1)] = None
        return tuple(loading.tolist())

    def solution(self, row: int, tolerance: float) -> Solution:
        state = self.state
        unit_buses = self.network.bus_of_source[: len(self.description.fleet.units)]
        arrays = {
            "p_mw": state.p_mw[row],
            "q_mvar": state.q_mvar[row],
            "vm_pu": state.vm_pu[row, unit_buses].round(_VOLTAGE_DECIMALS),
            "bus_vm_pu": state.vm_pu[row],
            "bus_va_degree": state.va_degree[row],
        }
        for kind in DEVICE_KINDS:
            for setting in kind.settings:
                values = state.settings[setting.key][row]
                if kind.always_listed or values.size:
                    arrays[setting.key] = values.round(_VOLTAGE_DECIMALS) if setting.measure.unit == "pu" else values
        lists: dict[str, Any] = {key: tuple(values.tolist()) for key, values in arrays.items()}
        loading = self._loading_percent(row)
        audit = self._audit(row, tolerance)
        solution = Solution(objectives={}, loss_mw=float(self.loss_mw[row]), branch_loading_percent=loading, **lists)
        return solution.judged(audit.violations, audit.binding)
