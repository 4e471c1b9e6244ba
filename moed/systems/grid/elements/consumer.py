"""Read controllable loads and storage as controls. As in pandapower, the power that they draw is positive."""

import numpy as np

from moed.case.devices import LOADS, STORAGE, DeviceKind
from moed.core.errors import WARNING, InputError, listing
from moed.systems.grid.elements.device import Devices
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Control, Feed, Injection, TableCell
from moed.systems.grid.network.tables import assign, flags, has_opf_limits, labels_of, limits_of, numbers
from moed.systems.grid.network.units import Units
from moed.systems.grid.read.builder import NetworkBuilder


def _controls(builder: NetworkBuilder, name: str, rows: list[int], column: str, *, may_move: bool) -> list[Control]:
    """Return a control of `column`, which is `p_mw` or `q_mvar`, for each of these rows of the table `name`."""
    table = builder.net[name]
    values = numbers(table, column) * numbers(table, "scaling", 1)
    low, high = limits_of(table, f"min_{column}", f"max_{column}") if may_move else (values, values)
    nodes = builder.nodes(table.bus).tolist()
    controls = []
    for row, label in zip(rows, labels_of(table, name, rows), strict=True):
        if low[row] > high[row]:
            raise InputError(f"{name} {table.index[row]}: min_{column} is above max_{column}; swap or correct them.")
        control = Control(
            label=label,
            value=float(values[row]),
            low=float(low[row]),
            high=float(high[row]),
            effect=Injection((Feed(nodes[row], is_reactive=column == "q_mvar", weight=-1.0),)),
            cells=(TableCell(name, column, row),),
            cost=builder.costs.take_curve(name, table.index[row], is_reactive=column == "q_mvar"),
        )
        controls.append(control)
    if unlimited := [control.label for control in controls if control.is_open]:
        builder.note(f"A missing min_{column} or max_{column} is no limit, as in runopp: {listing(unlimited)}.")
    return controls


def _may_move(builder: NetworkBuilder, name: str, kind: DeviceKind) -> bool:
    if not builder.wants(kind.plural, by_default=True):
        builder.note(f"Controllable {name} elements keep their set power, as {kind.plural} is not among the controls.")
        return False
    if not has_opf_limits(builder.net[name]):
        builder.note(
            f"{WARNING}controllable {name} elements keep their set power; give net.{name} the columns min_p_mw, "
            "max_p_mw, min_q_mvar and max_q_mvar."
        )
        return False
    return True


def _read(builder: NetworkBuilder, name: str, kind: DeviceKind) -> Devices:
    table = builder.net[name]
    live = builder.live_rows(name)
    rows = live[flags(table, "controllable")[live]].tolist()
    if not rows:
        return Devices(kind, [[], []], builder.circuit.base_mva)
    may_move = _may_move(builder, name, kind)
    controls = [_controls(builder, name, rows, column, may_move=may_move) for column in ("p_mw", "q_mvar")]
    # The controls include the scaling already, so pandapower must not apply it again.
    assign(table, "scaling", rows, 1.0)
    return Devices(kind, controls, builder.circuit.base_mva)


def read_loads(builder: NetworkBuilder, units: Units, buses: Buses) -> Devices:
    """Return the P and Q controls of the loads that are marked controllable."""
    loads = _read(builder, "load", LOADS)
    if builder.spec.demand_mw is not None and loads.can_move:
        builder.note(
            "The demand scales every load's set power, and not the limits within which controllable ones move."
        )
    return loads


def read_storage(builder: NetworkBuilder, units: Units, buses: Buses) -> Devices:
    """Return the P and Q controls of the storage that is marked controllable."""
    storage = _read(builder, "storage", STORAGE)
    is_instant = builder.spec.period_hours is None
    if is_instant and storage.can_move and np.isfinite(numbers(builder.net.storage, "max_e_mwh")).any():
        builder.note("Storage is dispatched for one instant, as in runopp, so its energy and charge set no limit.")
    return storage
