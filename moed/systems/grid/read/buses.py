"""Read the live buses of a network, which are in service and connected to a slack, and their voltage limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from moed.core.arrays import Flags, Floats, Ints
from moed.core.errors import InputError, listing
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.circuit import LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU, Buses
from moed.systems.grid.network.tables import assign, numbers
from moed.systems.grid.network.units import Generator, Units
from moed.systems.grid.read.builder import NetworkBuilder

_DEFAULT_MIN_PU = 0.9
_DEFAULT_MAX_PU = 1.1
# What pandapower writes where no limit is given.
_NO_MIN_PU = 0
_NO_MAX_PU = 2


def _stated_limits(table: Any) -> tuple[Floats, Floats]:
    """Return the lower and the upper voltage limit of each row of a table in per unit, NaN where it states none."""
    low, high = (numbers(table, column) for column in ("min_vm_pu", "max_vm_pu"))
    for limits in (low, high):
        limits[np.isin(limits, (_NO_MIN_PU, _NO_MAX_PU))] = np.nan
    low[low < _NO_MIN_PU] = LEAST_VOLTAGE_PU
    high[high > _NO_MAX_PU] = MOST_VOLTAGE_PU
    return low, high


def frees_slack_voltage(builder: NetworkBuilder, regulators: Sequence[Generator]) -> bool:
    """Return whether one of a node's `regulators` is marked as a slack and the control `slack-voltage` is on."""
    return builder.wants("slack-voltage") and any(source.is_marked_slack for source in regulators)


def fixing_source(builder: NetworkBuilder, regulators: Sequence[Generator]) -> Generator | None:
    """Return the source that fixes a node's voltage because it is not controllable, or None if there is none.

    If several of the node's `regulators` are not controllable, the last one's set-point holds, as in runopp.
    """
    if frees_slack_voltage(builder, regulators):
        return None
    fixed = [source for source in regulators if not source.controllable]
    return max(fixed, key=lambda each: each.own_place, default=None)


def _network_limits(builder: NetworkBuilder, units: Units, rows: Ints) -> tuple[Floats, Floats]:
    """Return the tightest voltage limits that each bus in `rows` and its generators state, NaN where none does."""
    nodes = builder.circuit.node_of_bus[rows]
    low, high = (limits[rows] for limits in _stated_limits(builder.net.bus))
    by_table = {name: _stated_limits(builder.net[name]) for name in ("ext_grid", "gen")}
    for generator in units.generators:
        if generator.holds_voltage:
            table, row = generator.own_place
            on_node = nodes == generator.node
            low[on_node] = np.fmax(low[on_node], by_table[table][0][row])
            high[on_node] = np.fmin(high[on_node], by_table[table][1][row])
    return low, high


def _assume_defaults(builder: NetworkBuilder, labels: Ints, low: Floats, high: Floats) -> None:
    lacking = labels[np.isnan(low) | np.isnan(high)]
    if len(lacking):
        builder.note(
            f"No voltage limits, so {_DEFAULT_MIN_PU} to {_DEFAULT_MAX_PU} per unit, at bus {listing(lacking)}."
        )
    for limits, default, side, end in ((low, _DEFAULT_MIN_PU, "lower", "min"), (high, _DEFAULT_MAX_PU, "upper", "max")):
        places = {f"bus {label}" for label in labels[np.isnan(limits)]}
        remedy = f"set {end}_vm_pu on the buses, or limits.vm_pu in a case file"
        builder.assume(
            Assumption(f"the assumed voltage limit of {default} per unit", remedy, ["voltage"], places, side)
        )
        limits[np.isnan(limits)] = default


def _admit_fixed_set_points(builder: NetworkBuilder, units: Units, buses: Buses, is_networks_own: Flags) -> None:
    """Widen the network's own voltage limits at a bus to include a fixed set-point there, as runopp does."""
    for node, on_node in units.by_regulated_node.items():
        fixed = fixing_source(builder, [units.sources[k] for k in on_node])
        if fixed is None:
            continue
        is_outside = (fixed.vm_pu < buses.vm_min) | (fixed.vm_pu > buses.vm_max)
        widened = (buses.nodes == node) & is_outside & is_networks_own
        if widened.any():
            buses.vm_min[widened] = np.minimum(buses.vm_min[widened], fixed.vm_pu)
            buses.vm_max[widened] = np.maximum(buses.vm_max[widened], fixed.vm_pu)
            builder.note(
                f"The fixed {fixed.vm_pu:g} per unit of {fixed.unit.name} overrides its bus's limits, as in runopp."
            )


def read_buses(builder: NetworkBuilder, units: Units) -> Buses:
    """Return the live buses with their voltage limits, and write those limits into `net.bus`.

    A limit comes from the case if it states one, otherwise from the bus and its generators, and otherwise from a
    default.
    """
    table = builder.net.bus
    rows = np.flatnonzero(builder.circuit.node_of_bus >= 0)
    labels = np.array([builder.label(bus) for bus in table.index[rows]])
    is_load = ~np.isin(labels, [generator.unit.bus or 0 for generator in units.generators if generator.holds_voltage])

    low, high = _network_limits(builder, units, rows)
    is_networks_own = np.ones(len(rows), dtype=bool)
    stated = builder.spec.limits
    for limits, where in ((stated.vm_pu, slice(None)), (stated.load_vm_pu, is_load)):
        if limits:
            low[where], high[where] = limits
            is_networks_own[where] = False
    _assume_defaults(builder, labels, low, high)
    for k in np.flatnonzero(low > high):
        raise InputError(f"bus {labels[k]}: min_vm_pu {low[k]:g} is above max_vm_pu {high[k]:g}; swap or correct them.")

    nodes = builder.circuit.node_of_bus[rows]
    buses = Buses(labels=tuple(labels.tolist()), rows=rows, nodes=nodes, vm_min=low, vm_max=high, is_load=is_load)
    _admit_fixed_set_points(builder, units, buses, is_networks_own)
    assign(table, "min_vm_pu", rows, buses.vm_min)
    assign(table, "max_vm_pu", rows, buses.vm_max)
    return buses
