"""Build the control for a node's voltage set-point, which all sources that regulate the node share."""

from collections.abc import Sequence

from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Control, HeldVoltage, TableCell
from moed.systems.grid.network.units import Generator
from moed.systems.grid.read.builder import NetworkBuilder
from moed.systems.grid.read.buses import fixing_source, frees_slack_voltage

_LIMITS_THAT_VOLTAGE_EASES = ("voltage", "reactive output", "capability curve", "fixed voltage")


def _may_move(builder: NetworkBuilder, regulators: Sequence[Generator]) -> bool:
    if frees_slack_voltage(builder, regulators):
        return True
    if not builder.wants("voltages", by_default=True):
        return False
    fixed = fixing_source(builder, regulators)
    if fixed is None:
        return True
    remedy = "add the control slack-voltage" if fixed.is_marked_slack else "make it controllable"
    builder.note(f"The voltage of {fixed.unit.name} stays at {fixed.vm_pu:g}; {remedy} to free it.")
    if fixed.is_marked_slack:
        controls = ",".join([*builder.controls_in_use, "slack-voltage"])
        freeing = f"free it with --controls {controls} (the keyword controls in Python)"
        builder.assume(Assumption("the fixed slack voltage", freeing, _LIMITS_THAT_VOLTAGE_EASES))
    return False


def voltage_control(builder: NetworkBuilder, buses: Buses, regulators: Sequence[Generator]) -> Control:
    """Return the control of the voltage magnitude, in per unit, at the node that `regulators` regulate.

    Its initial value is the set-point of the source that fixes the voltage, if one does, or else of the first source.
    """
    leader = fixing_source(builder, regulators) or regulators[0]
    may_move = _may_move(builder, regulators)
    if not may_move and any(source.vm_pu != leader.vm_pu for source in regulators):
        builder.note(f"The set-points at bus {leader.unit.bus} differ; {leader.vm_pu:g}, of {leader.unit.name}, holds.")
    low, high = buses.voltage_range(leader.node) if may_move else (leader.vm_pu, leader.vm_pu)
    return Control(
        label=leader.unit.name,
        value=leader.vm_pu,
        low=low,
        high=high,
        effect=HeldVoltage(leader.node),
        cells=tuple(TableCell(source.table, "vm_pu", source.row) for source in regulators),
    )
