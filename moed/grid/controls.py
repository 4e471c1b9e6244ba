"""The control vector of a network: what each entry means, and how it is written to pandapower's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from moed.grid.devices import Device, Shunt, Tap
from moed.grid.limits import Buses
from moed.grid.read.builder import Workbench
from moed.grid.read.generators import Generator
from moed.grid.tables import Net, numbers
from moed.model.arrays import Floats
from moed.model.domain import Domain
from moed.model.errors import InputError, listing


@dataclass(frozen=True)
class Controls:
    """In order: P of units other than slacks, Q of static generators, each held node's voltage, taps, shunts.

    A set-point that may not move keeps its entry, with equal bounds.
    """

    generators: tuple[Generator, ...]
    taps: tuple[Tap, ...]
    shunts: tuple[Shunt, ...]

    @cached_property
    def dispatched(self) -> list[int]:
        """The units whose P is an entry."""
        return [k for k, generator in enumerate(self.generators) if not generator.is_slack]

    @cached_property
    def slacks(self) -> list[int]:
        """The units whose P follows from the load flow."""
        return [k for k, generator in enumerate(self.generators) if generator.is_slack]

    @cached_property
    def static(self) -> list[int]:
        """The units whose Q is an entry."""
        return [k for k, generator in enumerate(self.generators) if not generator.holds_voltage]

    @cached_property
    def held(self) -> dict[int, list[int]]:
        """The units that hold each node's voltage."""
        nodes: dict[int, list[int]] = {}
        for k, generator in enumerate(self.generators):
            if generator.holds_voltage:
                nodes.setdefault(generator.node, []).append(k)
        return nodes

    @cached_property
    def at(self) -> dict[str, range]:
        """The entries of each kind."""
        sizes = map(len, (self.dispatched, self.static, self.held, self.taps, self.shunts))
        spans = (range(*ends) for ends in pairwise(accumulate(sizes, initial=0)))
        return dict(zip(("p", "q", "vm", "tap", "shunt"), spans, strict=True))

    @cached_property
    def base(self) -> Floats:
        """The network's own set-points."""
        units = self.generators
        values = [units[k].p_mw for k in self.dispatched] + [units[k].q_mvar for k in self.static]
        values += [units[own[0]].vm_pu for own in self.held.values()]
        return np.array(values + [device.value for device in (*self.taps, *self.shunts)])

    @cached_property
    def neutral(self) -> Floats:
        """The point at which the controls add nothing to the circuit."""
        x = np.zeros(len(self.base))
        x[self.at["vm"]], x[self.at["tap"]] = self.base[self.at["vm"]], 1.0
        return x

    @cached_property
    def _cells(self) -> dict[tuple[str, str], Floats]:
        """For each column of the network, rows of (table row, entry, origin, per_position)."""
        cells: dict[tuple[str, str], list[tuple[float, ...]]] = {}
        units = self.generators
        groups: dict[str, list[list[int]]] = {"p": [[k] for k in self.dispatched], "q": [[k] for k in self.static]}
        groups["vm"] = list(self.held.values())
        for kind, column in (("p", "p_mw"), ("q", "q_mvar"), ("vm", "vm_pu")):
            for entry, group in zip(self.at[kind], groups[kind], strict=True):
                for k in group:
                    cells.setdefault((units[k].table, column), []).append((units[k].row, entry, 0.0, 1.0))
        for kind, column, devices in (("tap", "tap_pos", self.taps), ("shunt", "step", self.shunts)):
            for entry, own in zip(self.at[kind], devices, strict=True):
                cells.setdefault((own.table, column), []).append((own.row, entry, own.origin, own.per_position))
        return {place: np.array(rows).T for place, rows in cells.items()}

    def write(self, net: Net, x: Floats) -> None:
        """Set the controls in `net`, which holds one copy of the network for each row of `x`."""
        for (table, column), (rows, entries, origin, per_position) in self._cells.items():
            values = origin + x[:, entries.astype(int)] / per_position
            if column in ("tap_pos", "step"):
                values = np.where(np.abs(values - np.rint(values)) < 1e-9, np.rint(values), values)
            updated = numbers(net[table], column).reshape(len(x), -1)
            updated[:, rows.astype(int)] = values
            net[table][column] = updated.ravel()

    def point(
        self,
        p_mw: Sequence[float],
        vm_pu: Sequence[float] | None = None,
        taps: Sequence[float] | None = None,
        shunt_mvar: Sequence[float] | None = None,
        q_mvar: Sequence[float] | None = None,
    ) -> Floats:
        """The control vector of a point given by unit. What is left out keeps the network's own value."""
        x, units = self.base.copy(), [generator.unit.name for generator in self.generators]
        lists = {"vm_pu": (vm_pu, units), "q_mvar": (q_mvar, units), "taps": (taps, [tap.label for tap in self.taps])}
        lists["shunt_mvar"] = (shunt_mvar, [shunt.label for shunt in self.shunts])
        lists["p_mw"] = (None if len(p_mw) == len(self.dispatched) else p_mw, units)
        for name, (values, owners) in lists.items():
            if values is not None and len(values) != len(owners):
                wanted = f"one for each of {listing(owners)}" if owners else "none, or switch them on with --controls"
                raise InputError(f"{name} has {len(values)} values, not {len(owners)}; give {wanted}.")
            if values is not None and name in ("vm_pu", "taps") and min(values, default=1) <= 0:
                raise InputError(f"{name} holds {min(values):g}; give per-unit values above 0.")
        x[self.at["p"]] = p_mw if len(p_mw) == len(self.dispatched) else [p_mw[k] for k in self.dispatched]
        if q_mvar is not None:
            x[self.at["q"]] = [q_mvar[k] for k in self.static]
        if vm_pu is not None:
            for entry, own in zip(self.at["vm"], self.held.values(), strict=True):
                if np.ptp([vm_pu[k] for k in own]) > 1e-9:
                    raise InputError(f"{listing(units[k] for k in own)} share a bus; give them the same vm_pu.")
                x[entry] = vm_pu[own[0]]
        for kind, values in (("tap", taps), ("shunt", shunt_mvar)):
            if values is not None:
                x[self.at[kind]] = values
        return x


def _note_fixed_shares(bench: Workbench, holders: list[Generator]) -> None:
    slacks = [holder.unit.name for holder in holders if holder.is_slack]
    if len(slacks) > 1:
        bench.notes.append(f"{listing(slacks)} share a bus, so their outputs split by slack_weight, as in runpp.")
    if {holder.table for holder in holders} == {"ext_grid", "gen"}:
        bench.notes.append(f"{slacks[0]} shares its bus with a generator, which takes all the Q there, as in runpp.")


def _voltage_is_free(bench: Workbench, holders: list[Generator]) -> bool:
    # A DC line's terminal holds its node's voltage too, and is no unit.
    if np.count_nonzero(bench.circuit.holder_node == holders[0].node) > len(holders):
        bench.notes.append(f"A DC line holds the voltage at {holders[0].unit.name}, so it stays fixed.")
        return False
    if any(holder.is_slack for holder in holders) and bench.wants("slack-voltage"):
        return True
    fixed = [holder for holder in holders if not holder.controllable]
    if fixed and bench.wants("voltages"):
        remedy = "add the control slack-voltage" if fixed[0].is_slack else "make it controllable"
        bench.notes.append(f"The voltage of {fixed[0].unit.name} stays at {fixed[0].vm_pu:g}; {remedy} to free it.")
    return bench.wants("voltages") and not fixed


def control_domain(bench: Workbench, controls: Controls, buses: Buses) -> Domain:
    """The bounds and steps of the controls that the case switches on."""
    units, at = controls.generators, controls.at
    lower, upper, step = controls.base.copy(), controls.base.copy(), np.zeros(len(controls.base))
    outputs = {}
    if bench.wants("outputs"):
        for entry, k in zip(at["p"], controls.dispatched, strict=True):
            unit = outputs[entry] = units[k].unit
            lower[entry], upper[entry] = unit.segments[0][0], unit.segments[-1][1]
    if bench.wants("voltages"):
        for entry, k in zip(at["q"], controls.static, strict=True):
            lower[entry], upper[entry] = units[k].q_range
    for entry, (node, own) in zip(at["vm"], controls.held.items(), strict=True):
        _note_fixed_shares(bench, [units[k] for k in own])
        if _voltage_is_free(bench, [units[k] for k in own]):
            lower[entry] = buses.vm_min[buses.nodes == node].max()
            upper[entry] = max(buses.vm_max[buses.nodes == node].min(), lower[entry])
    devices: tuple[Device, ...] = (*controls.taps, *controls.shunts)
    for entry, device in zip((*at["tap"], *at["shunt"]), devices, strict=True):
        lower[entry], upper[entry], step[entry] = device.low, device.high, device.step
    return Domain(lower, upper, step, outputs)
