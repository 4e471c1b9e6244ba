"""Read switched shunts as controls. Each is the capacitive Mvar at 1 per unit, which pandapower holds as steps."""

import math

import numpy as np
import pandapower as pp

from moed.case.devices import SHUNTS
from moed.case.spec import ShuntEntry
from moed.core.errors import listing, located
from moed.systems.grid.elements.device import Devices
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Control, Susceptance, TableCell
from moed.systems.grid.network.tables import flags, numbers
from moed.systems.grid.network.units import Units
from moed.systems.grid.read.builder import NetworkBuilder


def _step_cell(row: int, mvar_per_step: float) -> TableCell:
    return TableCell(table="shunt", column="step", row=row, per_position=mvar_per_step, is_position=True)


def _added_shunt(builder: NetworkBuilder, entry: ShuntEntry) -> Control:
    with located(f"shunt at bus {entry.bus}"):
        bus = builder.bus(entry.bus)
    low, high = entry.mvar
    mvar_per_step = entry.step or 1.0
    most_steps = max(math.ceil(high / mvar_per_step), 1)
    index = pp.create_shunt(builder.net, bus, q_mvar=-mvar_per_step, step=0, max_step=most_steps)
    return Control(
        label=f"bus {entry.bus}",
        value=float(np.clip(0.0, low, high)),
        low=low,
        high=high,
        step=entry.step or 0.0,
        effect=Susceptance(builder.node(bus), mw_per_mvar=0.0),
        cells=(_step_cell(int(builder.net.shunt.index.get_loc(index)), mvar_per_step),),
    )


def _network_shunts(builder: NetworkBuilder) -> list[Control]:
    table = builder.net.shunt
    bus_kv = numbers(builder.net.bus.loc[table.bus], "vn_kv")
    voltage_ratio = np.nan_to_num(bus_kv / numbers(table, "vn_kv"), nan=1.0)
    mvar_per_step = -numbers(table, "q_mvar") * voltage_ratio**2
    positions = numbers(table, "step")
    most_steps = np.maximum(numbers(table, "max_step", 1), positions)
    follows_table = flags(table, "step_dependency_table")
    controls = []
    for row in builder.live_rows("shunt").tolist():
        if follows_table[row] or not mvar_per_step[row]:
            continue
        bus = table.bus.iat[row]
        size = float(mvar_per_step[row])
        low, high = sorted((0.0, size * float(most_steps[row])))
        control = Control(
            label=f"bus {builder.label(bus)}",
            value=size * float(positions[row]),
            low=low,
            high=high,
            step=abs(size),
            effect=Susceptance(builder.node(bus), mw_per_mvar=float(-table.p_mw.iat[row] / table.q_mvar.iat[row])),
            cells=(_step_cell(row, size),),
        )
        controls.append(control)
    if follows_table.any():
        builder.note(f"Shunts whose steps follow a table stay fixed: {listing(table.index[follows_table])}.")
    if not controls:
        builder.note("Shunts were asked for as controls, but the network has none to switch.")
    return controls


def read_shunts(builder: NetworkBuilder, units: Units, buses: Buses) -> Devices:
    """Return the shunt controls, if the case switches them on.

    They are the shunts that the case adds or, if it adds none, the network's own, which move in their steps.
    """
    entries = builder.spec.shunts
    controls: list[Control] = []
    if builder.wants("shunts", by_default=bool(entries)):
        controls = [_added_shunt(builder, entry) for entry in entries] or _network_shunts(builder)
    elif entries:
        builder.note("The case's shunts are not added, as shunts is not among the controls.")
    return Devices(SHUNTS, [controls], builder.circuit.base_mva)
