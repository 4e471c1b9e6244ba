"""Convert `mpc.dcline` to pandapower's DC lines.

A MATPOWER DC line may carry power either way, and `PT = PF - (LOSS0 + LOSS1 * PF)` holds in both directions.
"""

import pandapower as pp

from moed.core.errors import InputError
from moed.systems.grid.network.tables import Net
from moed.systems.grid.read.matpower.generators import Placed
from moed.systems.grid.read.matpower.matrices import Frame, finite_limits

_Q_LIMIT_COLUMNS = {
    "min_q_from_mvar": "qminf",
    "max_q_from_mvar": "qmaxf",
    "min_q_to_mvar": "qmint",
    "max_q_to_mvar": "qmaxt",
}


def _at_from_end(limit: Frame, lines: Frame) -> Frame:
    """Return a limit on the flow as MW at the from end. In MATPOWER, a negative limit applies at the to end."""
    return limit.where(limit >= 0, (limit + lines.loss0) / (1 - lines.loss1))


def add_dclines(net: Net, dcline: Frame) -> dict[int, Placed]:
    """Add the DC lines in service, and return each one's place in the network, keyed by its row of `mpc.dcline`."""
    lines = dcline[dcline.live]
    for row in lines.index[lines.loss1 >= 1]:
        raise InputError(f"mpc.dcline, row {row + 1}: LOSS1 is {lines.loss1[row]:g}; give a share below 1.")
    for line in lines.itertuples():
        pp.create_dcline(
            net,
            from_bus=line.start,
            to_bus=line.end,
            p_mw=line.pf,
            loss_percent=100 * line.loss1,
            loss_mw=line.loss0,
            vm_from_pu=line.vf,
            vm_to_pu=line.vt,
            name=f"dcline {line.Index + 1}",
        )
    if len(lines):
        for column, source in _Q_LIMIT_COLUMNS.items():
            net.dcline[column] = finite_limits(lines[source])
        net.dcline["max_p_mw"] = finite_limits(lines[["pmin", "pmax"]].abs().max(axis=1))
        net.dcline["min_p_from_mw"] = finite_limits(_at_from_end(lines.pmin, lines))
        net.dcline["max_p_from_mw"] = finite_limits(_at_from_end(lines.pmax, lines))
        net.dcline[["p_from_mw", "loss0_mw", "loss1"]] = lines[["pf", "loss0", "loss1"]].to_numpy()
    return {row: Placed("dcline", place) for place, row in enumerate(lines.index)}
