"""Choose the slacks of the load flow. As in runopp, an island keeps one, and its further slacks are dispatched."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moed.case.unit import Unit
from moed.core.errors import listing
from moed.systems.grid.network.tables import ANCHOR, FIXED_ANGLE, flags, numbers, working_copy
from moed.systems.grid.network.units import Generator
from moed.systems.grid.powerflow.runpp import run_flow
from moed.systems.grid.read.builder import NetworkBuilder


def read_anchors(builder: NetworkBuilder) -> tuple[Generator, ...]:
    """Return the anchors: the external grids that only fix an island's reference angle and give no power."""
    table = builder.net.ext_grid
    live = builder.live_rows("ext_grid")
    anchors = []
    for row in live[flags(table, ANCHOR)[live]].tolist():
        bus = table.bus.iat[row]
        label = builder.label(bus)
        unit = Unit(f"the reference at bus {label}", p_min=0, p_max=0, bus=label, q_min=0, q_max=0)
        vm_pu = float(table.vm_pu.iat[row])
        anchors.append(
            Generator(unit=unit, table="ext_grid", row=row, node=builder.node(bus), is_slack=True, vm_pu=vm_pu)
        )
    return tuple(anchors)


def _further_slacks(builder: NetworkBuilder, generators: Sequence[Generator]) -> list[int]:
    """Return the positions of the slacks that are to be dispatched like ordinary generators.

    Slacks marked `FIXED_ANGLE` remain slacks, one to a node. An island without any keeps one slack, preferably one
    whose limits let its output move.
    """
    keeps_angle = {name: flags(builder.net[name], FIXED_ANGLE) for name in ("ext_grid", "gen")}
    slacks = {k: generator for k, generator in enumerate(generators) if generator.is_slack}
    is_free = {k: not keeps_angle[slack.table][slack.row] for k, slack in slacks.items()}
    balanced_islands = set()
    balanced_nodes = set()
    further = []
    for k in sorted(slacks, key=lambda k: (is_free[k], slacks[k].is_pinned)):
        node = slacks[k].node
        island = builder.circuit.islands[node]
        if node in balanced_nodes or (is_free[k] and island in balanced_islands):
            further.append(k)
        else:
            balanced_islands.add(island)
            balanced_nodes.add(node)
    return sorted(further)


def _own_outputs_mw(builder: NetworkBuilder, slacks: Sequence[Generator]) -> list[float]:
    """Return each slack's MW in a load flow of the network as it stands, or zeros if that load flow fails."""
    net = working_copy(builder.net)
    try:
        converged = run_flow(net)
    except Exception:  # Set-points on one bus may still differ. Any other fault is reported with the circuit.
        converged = False
    return [float(numbers(net[f"res_{slack.table}"], "p_mw", 0)[slack.row]) if converged else 0.0 for slack in slacks]


def _dispatched(builder: NetworkBuilder, slack: Generator, own_mw: float) -> Generator:
    table = builder.net[slack.table]
    dispatched = replace(slack, is_slack=False, p_mw=float(np.clip(own_mw, *slack.unit.window)))
    if slack.table == "gen":
        table.loc[table.index[slack.row], "slack"] = False
        return dispatched
    table.loc[table.index[slack.row], "in_service"] = False
    row = builder.add_stand_in(table.bus.iat[slack.row], slack.unit, slack.vm_pu)
    return replace(dispatched, table="gen", row=row, stands_in_for=slack.row)


def dispatch_further_slacks(builder: NetworkBuilder, generators: Sequence[Generator]) -> tuple[Generator, ...]:
    """Return the generators with each island's further slacks turned into PV generators, in the network too."""
    further = _further_slacks(builder, generators)
    posed = list(generators)
    if further:
        own_outputs = _own_outputs_mw(builder, [generators[k] for k in further])
        for k, own_mw in zip(further, own_outputs, strict=True):
            posed[k] = _dispatched(builder, generators[k], own_mw)
        names = listing(generators[k].unit.name for k in further)
        builder.note(f"Slacks connected to another are dispatched, and their angles are free, as in runopp: {names}.")
    return tuple(posed)
