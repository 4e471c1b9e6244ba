"""Read a network's DC lines.

In moed's copy of the network, a substitute generator replaces each end of a line, so that the flow can be set in either
direction.
"""

import numpy as np

from moed.case.unit import UNLIMITED, Unit
from moed.core.errors import InputError, listing, located
from moed.systems.grid.network.tables import flags, labels_of, limits_of, numbers
from moed.systems.grid.network.units import DcLine, Generator, Transfer
from moed.systems.grid.read.builder import NetworkBuilder

SIDES = ("from", "to")


def _one_way_transfer(p_mw: float, most_mw: float, kept: float, loss_mw: float) -> Transfer:
    """Return the `Transfer` of a pandapower DC line, which carries power in one direction only.

    The from end sends if `p_mw` is positive, and the to end otherwise. The other end receives the share `kept` of what
    is sent, less `loss_mw`.
    """
    if p_mw > 0:
        return Transfer(p_mw, low=loss_mw / kept, high=most_mw, slope=kept, offset_mw=-loss_mw)
    return Transfer(
        kept * p_mw + loss_mw, loss_mw - kept * most_mw, high=0.0, slope=1 / kept, offset_mw=-loss_mw / kept
    )


def _transfer(builder: NetworkBuilder, row: int) -> Transfer:
    table = builder.dcline_table

    def cell(column: str, default: float = np.nan) -> float:
        return float(numbers(table, column, default)[row])

    is_two_way = not np.isnan(cell("loss1"))
    kept = 1 - (cell("loss1") if is_two_way else cell("loss_percent") / 100)
    if kept <= 0:
        raise InputError("it loses all that it carries; give a loss below 100%.")
    if is_two_way:
        low, high = (float(limits[row]) for limits in limits_of(table, "min_p_from_mw", "max_p_from_mw"))
        transfer = Transfer(cell("p_from_mw"), low, high, slope=kept, offset_mw=-cell("loss0_mw"))
    else:
        _, most_mw = limits_of(table, "max_p_mw", "max_p_mw")
        transfer = _one_way_transfer(cell("p_mw"), float(most_mw[row]), kept, cell("loss_mw"))
    if transfer.low > transfer.high:
        raise InputError("no flow within its power limits covers its fixed loss; correct the limits or the loss.")
    return transfer


def _end(builder: NetworkBuilder, row: int, label: str, side: str) -> Generator:
    table = builder.dcline_table
    bus = table[f"{side}_bus"].iat[row]
    vm_pu = float(table[f"vm_{side}_pu"].iat[row])
    q_min, q_max = (float(limits[row]) for limits in limits_of(table, f"min_q_{side}_mvar", f"max_q_{side}_mvar"))
    unit = Unit(
        name=f"{label} at bus {builder.label(bus)}",
        p_min=-UNLIMITED,
        p_max=UNLIMITED,
        bus=builder.label(bus),
        q_min=q_min if np.isfinite(q_min) else None,
        q_max=q_max if np.isfinite(q_max) else None,
    )
    return Generator(
        unit=unit,
        table="gen",
        row=builder.add_stand_in(bus, unit, vm_pu),
        node=builder.node(bus),
        vm_pu=vm_pu,
        stands_in_for=row,
        # runopp prices the reactive power of the from end alone.
        q_cost=builder.costs.take_curve("dcline", table.index[row], is_reactive=True) if side == "from" else (),
    )


def read_dclines(builder: NetworkBuilder) -> tuple[DcLine, ...]:
    """Return the DC lines in service between live buses, and replace each end by a substitute generator.

    If there are any, `net.dcline` is emptied. `builder.dcline_table` keeps the original table.
    """
    table = builder.dcline_table
    in_service = flags(table, "in_service", True)
    is_live = in_service & (builder.nodes(table.from_bus) >= 0) & (builder.nodes(table.to_bus) >= 0)
    if (in_service & ~is_live).any():
        builder.note(f"DC lines that end on a dead bus carry nothing: {listing(table.index[in_service & ~is_live])}.")
    rows = np.flatnonzero(is_live).tolist()
    lines = []
    for row, label in zip(rows, labels_of(table, "dcline", rows), strict=True):
        with located(f"dcline {table.index[row]}"):
            first, second = (_end(builder, row, label, side) for side in SIDES)
            lines.append(DcLine(label, row, int(table.index[row]), _transfer(builder, row), (first, second)))
    table["in_service"] = is_live
    if lines:
        builder.net.dcline = table.iloc[:0].copy()
    return tuple(lines)
