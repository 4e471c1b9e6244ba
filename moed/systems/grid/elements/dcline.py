"""Each DC line has one control: the MW drawn at its from bus. `generator.py` controls the voltages at its ends."""

from collections.abc import Mapping, Sequence

import numpy as np

from moed.case.devices import DCLINE_P, DCLINES
from moed.core.arrays import Floats
from moed.systems.grid.elements.device import Devices
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Control, Feed, Injection, TableCell
from moed.systems.grid.network.tables import Net, assign, numbers
from moed.systems.grid.network.units import DcLine, Units
from moed.systems.grid.read.builder import NetworkBuilder
from moed.systems.grid.read.dclines import SIDES

# pandapower takes a flow of exactly 0 to mean the reverse direction.
_LEAST_FORWARD_MW = 1e-12


def _control(builder: NetworkBuilder, line: DcLine, *, may_move: bool) -> Control:
    transfer = line.transfer
    sending, receiving = line.ends
    feeds = (Feed(sending.node, is_reactive=False, weight=-1.0), Feed(receiving.node, False, weight=transfer.slope))
    return Control(
        label=line.label,
        value=transfer.p_mw,
        low=transfer.low if may_move else transfer.p_mw,
        high=transfer.high if may_move else transfer.p_mw,
        effect=Injection(feeds),
        cells=(
            TableCell("gen", "p_mw", sending.row, per_position=-1.0),
            TableCell("gen", "p_mw", receiving.row, origin=transfer.offset_mw, per_position=1 / transfer.slope),
        ),
        cost=builder.costs.take_curve("dcline", line.table_index, is_reactive=False),
    )


def _note_rules(builder: NetworkBuilder, line: DcLine) -> None:
    """Add notes where a pandapower DC line may surprise its user: by a reversed direction, or by its loss model."""
    if not np.isnan(numbers(builder.dcline_table, "loss1")[line.row]):
        return
    if line.transfer.high <= 0:
        first, second = (end.unit.bus for end in line.ends)
        builder.note(
            f"{line.label} carries power only from bus {second} to bus {first}, as in runopp; "
            "set its p_mw above 0 to reverse that."
        )
    if line.transfer.slope != 1 or line.transfer.offset_mw:
        builder.note(
            "The losses of DC lines are calculated as in runpp. runopp differs: it takes loss_percent of the power at "
            "the to bus, and multiplies loss_mw by sn_mva."
        )


class DcLines(Devices):
    """The flow controls of the DC lines.

    In moed's copy of the network, substitute generators replace the lines' ends.
    """

    def __init__(self, builder: NetworkBuilder, lines: Sequence[DcLine]) -> None:
        may_move = builder.wants("dclines", by_default=True)
        controls = [_control(builder, line, may_move=may_move) for line in lines]
        super().__init__(DCLINES, [controls], builder.circuit.base_mva)
        self._lines = lines
        self._table = builder.dcline_table
        for line in lines if may_move else ():
            _note_rules(builder, line)
        if lines and not may_move:
            builder.note("DC lines keep their set power, as dclines is not among the controls.")

    def _set_flow(self, table: Net, line: DcLine, drawn_mw: float) -> None:
        """Write a line's flow into `table`, given the MW drawn at its from bus.

        pandapower states the power at the sending end, and counts the losses from that end.
        """
        transfer = line.transfer
        is_forward = drawn_mw > 0 or transfer.low >= 0 < transfer.high
        sent_mw = max(drawn_mw, _LEAST_FORWARD_MW) if is_forward else transfer.slope * drawn_mw + transfer.offset_mw
        assign(table, "p_mw", line.row, sent_mw)
        if not np.isnan(numbers(table, "loss1")[line.row]):
            kept = transfer.slope if is_forward else 1 / transfer.slope
            assign(table, "p_from_mw", line.row, drawn_mw)
            assign(table, "loss_percent", line.row, 100 * (1 - kept))
            assign(table, "loss_mw", line.row, -transfer.offset_mw * (1 if is_forward else kept))

    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """Restore `net.dcline`, with each line's flow and the voltages of the substitute generators at its ends."""
        net.dcline = self._table.copy()
        for line, drawn_mw in zip(self._lines, settings[DCLINE_P.key].tolist(), strict=True):
            self._set_flow(net.dcline, line, drawn_mw)
            for side, end in zip(SIDES, line.ends, strict=True):
                assign(net.dcline, f"vm_{side}_pu", line.row, net.gen.vm_pu.iat[end.row])


def read_dcline_flows(builder: NetworkBuilder, units: Units, buses: Buses) -> DcLines:
    """Return the flow controls of the DC lines in `units`."""
    return DcLines(builder, units.dclines)
