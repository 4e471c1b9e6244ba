"""The live buses of a network, and their voltage limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from moed.grid.circuit import Buses
from moed.grid.read.builder import NetworkBuilder
from moed.grid.tables import assign, numbers
from moed.grid.units import Generator
from moed.model.arrays import Floats
from moed.model.errors import InputError, listing

_DEFAULT_MIN_PU = 0.9
_DEFAULT_MAX_PU = 1.1
# What pandapower writes where there is no limit.
_NO_MIN_PU = 0
_NO_MAX_PU = 2


def _stated_limits(table: Any) -> tuple[Floats, Floats]:
    """The least and greatest voltage of each row of a table, NaN where it states none."""
    low, high = (numbers(table, column) for column in ("min_vm_pu", "max_vm_pu"))
    for limits in (low, high):
        limits[(limits <= _NO_MIN_PU) | (limits >= _NO_MAX_PU)] = np.nan
    return low, high


def read_buses(builder: NetworkBuilder, generators: Sequence[Generator]) -> Buses:
    """The limits come from the case, or else the bus and its generators, or else a default. They are written back."""
    table = builder.net.bus
    rows = np.flatnonzero(builder.circuit.node_of_bus >= 0)
    nodes = builder.circuit.node_of_bus[rows]
    labels = np.array([builder.label(bus) for bus in table.index[rows]])
    regulators = [generator for generator in generators if generator.holds_voltage]
    is_load = ~np.isin(labels, [generator.unit.bus or 0 for generator in regulators])

    low, high = (limits[rows] for limits in _stated_limits(table))
    by_table = {name: _stated_limits(builder.net[name]) for name in {generator.table for generator in regulators}}
    for generator in regulators:
        unit_low, unit_high = (limits[generator.row] for limits in by_table[generator.table])
        on_node = nodes == generator.node
        low[on_node] = np.fmax(low[on_node], unit_low)
        high[on_node] = np.fmin(high[on_node], unit_high)
    stated = builder.spec.limits
    if stated.vm_pu:
        low[:], high[:] = stated.vm_pu
    if stated.load_vm_pu:
        low[is_load], high[is_load] = stated.load_vm_pu
    lacking = labels[np.isnan(low) | np.isnan(high)]
    if len(lacking):
        builder.note(
            f"No voltage limits, so {_DEFAULT_MIN_PU} to {_DEFAULT_MAX_PU} per unit, at bus {listing(lacking)}."
        )
    low[np.isnan(low)] = _DEFAULT_MIN_PU
    high[np.isnan(high)] = _DEFAULT_MAX_PU

    for k in np.flatnonzero(low > high):
        raise InputError(f"bus {labels[k]}: min_vm_pu {low[k]:g} is above max_vm_pu {high[k]:g}; swap or correct them.")
    assign(table, "min_vm_pu", rows, low)
    assign(table, "max_vm_pu", rows, high)
    return Buses(labels=tuple(labels.tolist()), rows=rows, nodes=nodes, vm_min=low, vm_max=high, is_load=is_load)
