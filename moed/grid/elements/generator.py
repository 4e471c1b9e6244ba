"""Generators as controls: active outputs, the reactive outputs of static generators, and voltage set-points."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from moed.grid.circuit import Buses
from moed.grid.controls import Control, Element, HeldVoltage, Injection, TableCell
from moed.grid.elements.device import require_one_each, require_positive
from moed.grid.read.builder import NetworkBuilder
from moed.grid.units import Generator, Units
from moed.model.arrays import Floats
from moed.model.audit import Audit
from moed.model.errors import InputError, listing
from moed.model.problem import Point

if TYPE_CHECKING:  # CasADi is imported only once Ipopt is needed.
    from moed.grid.opf.polar import PolarModel

_SAME_VOLTAGE_PU = 1e-9
# A unit with less than this share of its node's reactive power cannot bound that power.
_LEAST_SHARE = 1e-6


def _active_output(builder: NetworkBuilder, generator: Generator) -> Control:
    unit = generator.unit
    may_move = builder.wants("outputs", by_default=True)
    return Control(
        label=unit.name,
        value=generator.p_mw,
        low=unit.segments[0][0] if may_move else generator.p_mw,
        high=unit.segments[-1][1] if may_move else generator.p_mw,
        effect=Injection(generator.node, is_reactive=False),
        cells=(TableCell(generator.table, "p_mw", generator.row),),
        output_of=unit if may_move else None,
    )


def _reactive_output(builder: NetworkBuilder, generator: Generator) -> Control:
    may_move = builder.wants("voltages", by_default=True)
    low, high = generator.q_range if may_move else (generator.q_mvar, generator.q_mvar)
    return Control(
        label=generator.unit.name,
        value=generator.q_mvar,
        low=low,
        high=high,
        effect=Injection(generator.node, is_reactive=True),
        cells=(TableCell(generator.table, "q_mvar", generator.row),),
    )


def _note_fixed_shares(builder: NetworkBuilder, regulators: Sequence[Generator]) -> None:
    slacks = [generator.unit.name for generator in regulators if generator.is_slack]
    if len(slacks) > 1:
        builder.note(f"{listing(slacks)} share a bus, so their outputs split by slack_weight, as in runpp.")
    if {generator.table for generator in regulators} == {"ext_grid", "gen"}:
        builder.note(f"{slacks[0]} shares its bus with a generator, which takes all the Q there, as in runpp.")


def _voltage_may_move(builder: NetworkBuilder, regulators: Sequence[Generator]) -> bool:
    # A DC line's terminal holds its node's voltage too, and is no unit.
    if np.count_nonzero(builder.circuit.regulator_node == regulators[0].node) > len(regulators):
        builder.note(f"A DC line holds the voltage at {regulators[0].unit.name}, so it stays fixed.")
        return False
    if builder.wants("slack-voltage") and any(generator.is_slack for generator in regulators):
        return True
    if not builder.wants("voltages", by_default=True):
        return False
    fixed = next((generator for generator in regulators if not generator.controllable), None)
    if fixed is not None:
        remedy = "add the control slack-voltage" if fixed.is_slack else "make it controllable"
        builder.note(f"The voltage of {fixed.unit.name} stays at {fixed.vm_pu:g}; {remedy} to free it.")
    return fixed is None


def _voltage(builder: NetworkBuilder, buses: Buses, regulators: Sequence[Generator]) -> Control:
    first = regulators[0]
    _note_fixed_shares(builder, regulators)
    low, high = (
        buses.voltage_range(first.node) if _voltage_may_move(builder, regulators) else (first.vm_pu, first.vm_pu)
    )
    return Control(
        label=first.unit.name,
        value=first.vm_pu,
        low=low,
        high=high,
        effect=HeldVoltage(first.node),
        cells=tuple(TableCell(generator.table, "vm_pu", generator.row) for generator in regulators),
    )


class Generators(Element):
    """A point gives their set-points by unit. The controls are fewer: none for a slack's output, one voltage a node."""

    def __init__(self, builder: NetworkBuilder, units: Units, buses: Buses) -> None:
        self._units = units
        generators = units.generators
        regulators = [[generators[k] for k in on_node] for on_node in units.by_regulated_node.values()]
        self.controls = {
            "p_mw": [_active_output(builder, generators[k]) for k in units.dispatched],
            "q_mvar": [_reactive_output(builder, generators[k]) for k in units.static],
            "vm_pu": [_voltage(builder, buses, on_node) for on_node in regulators],
        }

    def _voltages_by_node(self, vm_pu: Sequence[float], names: Sequence[str]) -> list[float]:
        require_positive("vm_pu", vm_pu)
        for on_node in self._units.by_regulated_node.values():
            if np.ptp([vm_pu[k] for k in on_node]) > _SAME_VOLTAGE_PU:
                raise InputError(f"{listing(names[k] for k in on_node)} share a bus; give them the same vm_pu.")
        return [vm_pu[on_node[0]] for on_node in self._units.by_regulated_node.values()]

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """`p_mw` may leave out the slacks."""
        units = self._units
        names = [generator.unit.name for generator in units.generators]
        values: dict[str, Sequence[float]] = {"p_mw": point["p_mw"]}
        if len(point["p_mw"]) != len(units.dispatched):
            require_one_each("p_mw", point["p_mw"], names)
            values["p_mw"] = [point["p_mw"][k] for k in units.dispatched]
        if "q_mvar" in point:
            require_one_each("q_mvar", point["q_mvar"], names)
            values["q_mvar"] = [point["q_mvar"][k] for k in units.static]
        if "vm_pu" in point:
            require_one_each("vm_pu", point["vm_pu"], names)
            values["vm_pu"] = self._voltages_by_node(point["vm_pu"], names)
        return values

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Nothing: a generator's limits are checked on the solved state, which has the slacks too."""

    def add_to_model(self, model: "PolarModel") -> None:
        """The slacks' outputs, and the reactive limits of the units that hold a voltage."""
        self._require_slack_shares(model)
        self._require_reactive_limits(model)

    def _require_slack_shares(self, model: "PolarModel") -> None:
        """P[slack] = offset + share * (active power that its node needs)"""
        shares = self._units.p_shares
        supplied = shares.offset / model.base_mva + model.needed_p_at(shares.nodes) * shares.share
        model.require("slack output", supplied - model.outputs_of(shares.units), low=0, high=0)

    def _require_reactive_limits(self, model: "PolarModel") -> None:
        """q_min <= offset + share * (reactive power that its node needs) <= q_max

        Units on one node move together, so their limits merge into one range for the node.
        """
        low_mvar = np.full(model.network.circuit.node_count, -np.inf)
        high_mvar = np.full(model.network.circuit.node_count, np.inf)
        for unit, node, offset, share in zip(*model.network.q_shares, strict=True):
            if share > _LEAST_SHARE:
                q_min, q_max = self._units.generators[unit].q_range
                low_mvar[node] = max(low_mvar[node], (q_min - offset) / share)
                high_mvar[node] = min(high_mvar[node], (q_max - offset) / share)
        nodes = np.flatnonzero(np.isfinite(low_mvar) | np.isfinite(high_mvar))
        high = high_mvar[nodes] / model.base_mva
        low = np.minimum(low_mvar[nodes] / model.base_mva, high)
        model.require("reactive output", model.needed_q_at(nodes), low=low, high=high)
