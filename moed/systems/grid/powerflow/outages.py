"""Solve N-1 load flows with the batch engine.

Eight load flows are solved at once, each for one candidate with one branch out of service. All of them use the intact
network's elimination plan.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.core.arrays import Floats, Ints
from moed.systems.grid.network.circuit import ADMITTANCE_ENDS
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import ByOutage, Outage
from moed.systems.grid.powerflow.batch import BatchEngine, as_columns
from moed.systems.grid.powerflow.elimination import Blocks, EliminationPlan
from moed.systems.grid.powerflow.lanes import WIDTH, put, read
from moed.systems.grid.powerflow.newton import (
    NO_TAP,
    Admittances,
    Nodes,
    Outputs,
    PackedBranches,
    Scratch,
    converge,
    set_controls,
    set_fixed_admittances,
)
from moed.systems.grid.powerflow.packing import tap_controls


class LostAdmittances(NamedTuple):
    """The admittances that each outage removes from the admittance matrix.

    Outage k has rows `first[k]` to `first[k + 1]` of the other arrays. A row gives a block of the matrix, the controls
    of the taps whose ratios divide the admittance, and the real and imaginary part of that admittance.
    """

    first: Ints
    blocks: Ints
    taps: Ints
    values: Floats


def _pack_losses(network: Network, blocks: Blocks, outages: Sequence[Outage]) -> LostAdmittances:
    circuit = network.circuit
    lost = [branch for outage in outages for branch in outage.branches]
    ends = np.array(ADMITTANCE_ENDS)
    kept = np.vstack([outage.kept_shares(circuit) for outage in outages])
    pairs = circuit.ends[lost][:, ends].reshape(-1, 2)
    return LostAdmittances(
        first=len(ends) * np.cumsum([0, *(len(outage.branches) for outage in outages)]),
        blocks=np.array([blocks.numbers[near, far] for near, far in pairs.tolist()], dtype=np.int64),
        taps=np.ascontiguousarray(tap_controls(network)[lost][:, ends].reshape(-1, 2)),
        values=(circuit.admittance[lost] * (1 - kept)).ravel().view(float).reshape(-1, 2),
    )


@part
def _remove_branches(losses: LostAdmittances, outage_in: Ints, x: Floats, at: int, y: Floats) -> None:
    for lane in range(WIDTH):
        outage = outage_in[at + lane]
        for k in range(losses.first[outage], losses.first[outage + 1]):
            ratios = 1.0
            for end in range(2):
                if losses.taps[k, end] != NO_TAP:
                    ratios *= x[losses.taps[k, end], at + lane]
            y[2 * losses.blocks[k], lane] -= losses.values[k, 0] / ratios
            y[2 * losses.blocks[k] + 1, lane] -= losses.values[k, 1] / ratios


@kernel("the outage kernel")
def _solve_outages(
    plan: EliminationPlan,
    matrix: Admittances,
    nodes: Nodes,
    branches: PackedBranches,
    losses: LostAdmittances,
    outage_in: Ints,
    x: Floats,
    span: Ints,
    work: Scratch,
    out: Outputs,
) -> None:
    """Solve the load flows of the columns in `span`, each under the outage that its entry of `outage_in` names.

    Each load flow starts from the voltages in `out.voltage`.
    """
    for at in range(span[0], span[1], WIDTH):
        set_fixed_admittances(matrix, work.y)
        set_controls(matrix, nodes, x, at, work)
        _remove_branches(losses, outage_in, x, at, work.y)
        for row in range(len(work.voltage)):
            put(work.voltage, row, read(out.voltage, row, at))
        converge(plan, matrix, nodes, branches, x, at, work, out)


class OutageEngine(BatchEngine):
    """A batch engine that solves the load flows of `network` under each of `outages`.

    `network` must already have the units that remain under every one of these outages, as the engine removes only
    branches. It shares the elimination plan of the engine `intact`.
    """

    def __init__(self, network: Network, outages: Sequence[Outage], intact: BatchEngine) -> None:
        super().__init__(network, like=intact)
        self._losses = _pack_losses(network, self._blocks, outages)
        # A row for each branch end that an outage takes: the outage's position, the end, and the share that remains.
        ends = [
            (position, 2 * branch + end, outage.remaining)
            for position, outage in enumerate(outages)
            for branch in outage.branches
            for end in range(2)
        ]
        self._lost_ends = ByOutage.of(ends)

    def solve_under(self, x: Floats, start: Floats, positions: Ints) -> GridState:
        """Return the load flow of every row of `x` under each of the outages at `positions`, which must ascend.

        The result lists all candidates under the first outage, then all under the second, and so on.

        `start` holds the candidates' voltages in the intact network, as `node_voltages` gives them.
        """
        count = len(x)
        columns = as_columns(np.tile(x, (len(positions), 1)))
        places = np.minimum(np.arange(columns.shape[1]), count * len(positions) - 1)
        outage_in = positions[places // count]
        out = self._new_outputs(columns)
        np.take(start, places % count, axis=1, out=out.voltage, mode="clip")

        def solve_span(span: Ints) -> None:
            network = (self._plan, self._matrix, self._nodes, self._branches)
            _solve_outages(*network, self._losses, outage_in, columns, span, self._scratch(), out)

        self._share_out(columns, solve_span)
        # The kernel works out each flow as if the branch were still in service, so scale it to what remains.
        flows = out.flow[:, : count * len(positions)].reshape(len(out.flow), len(positions), count)
        ends, places, remaining = self._lost_ends.among(positions)
        flows[ends, places] = np.nan_to_num(flows[ends, places]) * remaining
        return self._state(columns, out, count * len(positions))
