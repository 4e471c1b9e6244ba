"""The batch engine: a whole swarm's load flows in compiled code."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, pairwise

import numba
import numpy as np

from moed.grid.network import GridState, Network
from moed.grid.powerflow.elimination import plan_elimination
from moed.grid.powerflow.lanes import WIDTH
from moed.grid.powerflow.newton import Admittances, Branches, Nodes, Outputs, Scratch, solve_flows, solve_unloaded
from moed.model.arrays import Complexes, Floats, Ints

# Starting a thread pays only when it gets about this many blocks times candidates to solve.
_WORK_PER_THREAD = 60_000


def _interleaved(values: Complexes) -> Floats:
    return np.ascontiguousarray(values, dtype=complex).view(float)


def _table(rows: list[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


def _aligned(rows: Sequence[int], columns: int) -> list[Floats]:
    """Arrays with these numbers of rows, each starting on a cache line so that no vector straddles two."""
    raw = np.empty(sum(rows) * columns + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    whole = raw[skip : skip + sum(rows) * columns].reshape(-1, columns)
    return [whole[start:stop] for start, stop in pairwise(accumulate(rows, initial=0))]


def _tap_entries(network: Network) -> Ints:
    """(branches, 2): the control that sets the ratio at each end, or -1."""
    entries = np.full(network.circuit.ends.shape, -1)
    for entry, tap in zip(network.controls.at["tap"], network.controls.taps, strict=True):
        entries[tap.branch, tap.end] = entry
    return entries


def _admittances(network: Network, blocks: dict[tuple[int, int], int], count: int) -> Admittances:
    circuit, controls = network.circuit, network.controls
    fixed = np.zeros(count, dtype=complex)
    fixed[: len(circuit.shunt)] = circuit.shunt
    varied: list[tuple[int, ...]] = []
    varied_by = []
    for ends, taps, values in zip(
        circuit.ends.tolist(), _tap_entries(network).tolist(), circuit.admittance, strict=True
    ):
        for (row, column), value in zip(((0, 0), (0, 1), (1, 0), (1, 1)), values, strict=True):
            block, power = blocks[ends[row], ends[column]], (taps[row] >= 0) + (taps[column] >= 0)
            if power:
                varied.append((max(taps), block, -power))
                varied_by.append(value)
            else:
                fixed[block] += value
    for entry, shunt in zip(controls.at["shunt"], controls.shunts, strict=True):
        varied.append((entry, shunt.node, 1))
        varied_by.append((shunt.mw_per_mvar + 1j) / circuit.base_mva)
    entries = _table(
        sorted((*place, block) for place, block in blocks.items() if len(circuit.shunt) <= block < count), 3
    )
    first = np.searchsorted(entries[:, 0], np.arange(len(circuit.shunt) + 1))
    by = _interleaved(np.array(varied_by)).reshape(-1, 2)
    return Admittances(
        _interleaved(fixed), first.astype(np.uint32), entries[:, 1:].astype(np.uint32), _table(varied, 3), by
    )


def _nodes(network: Network) -> Nodes:
    circuit, controls = network.circuit, network.controls
    injected = [
        (entry, 2 * controls.generators[k].node + part)
        for part, (kind, units) in enumerate((("p", controls.dispatched), ("q", controls.static)))
        for entry, k in zip(controls.at[kind], units, strict=True)
    ]
    return Nodes(
        injection=_interleaved(circuit.injection),
        start=_interleaved(circuit.voltage),
        prescribed=np.column_stack([~circuit.is_slack, ~circuit.holds_voltage]).astype(float).ravel(),
        injected=_table(list(injected), 2),
        held=_table(list(zip(controls.at["vm"], controls.held, strict=True)), 2),
        per_unit=1 / circuit.base_mva,
        tolerance=network.tolerance,
    )


class BatchEngine:
    """Solves candidates with pandapower's admittances and injections. It uses up to NUMBA_NUM_THREADS threads."""

    def __init__(self, network: Network) -> None:
        self._network = network
        circuit = network.circuit
        self._node_count = len(circuit.shunt)
        self._plan, blocks, self._entry_count = plan_elimination(self._node_count, map(tuple, circuit.ends.tolist()))
        self._block_count = len(blocks)
        self._matrix = _admittances(network, blocks, self._entry_count)
        self._nodes = _nodes(network)
        self._branches = Branches(
            np.hstack([circuit.ends, _tap_entries(network)]),
            _interleaved(circuit.admittance),
            network.counts_as_loss * circuit.base_mva,
            np.array([[side is not None for side in pair] for pair in network.branches.sides]) * circuit.base_mva,
            ("mva", "mw", "current").index(network.branches.measure),
        )
        # Where buses and nodes coincide, as they mostly do, a slice saves copying every result.
        nodes = network.buses.nodes
        self._bus_rows = slice(len(nodes)) if np.array_equal(nodes, np.arange(len(nodes))) else nodes
        # The rows of the kernel's power output that slacks and voltage holders make up, and controls that feed them.
        p, q = network.p_shares, network.q_shares
        self._made_up = np.r_[2 * p.nodes, 2 * q.nodes + 1]
        self._share = np.r_[p.share, q.share][:, None]
        self._offset = np.r_[p.offset, q.offset][:, None]
        self._offset -= self._share * self._nodes.injection[self._made_up, None] * circuit.base_mva
        self._fed = [(k, entry) for entry, row in self._nodes.injected for k in np.flatnonzero(self._made_up == row)]

    def _scratch(self) -> Scratch:
        rows = (2 * self._entry_count, 4 * self._block_count, *[2 * self._node_count] * 4)
        return Scratch(*_aligned(rows, WIDTH))

    @staticmethod
    def _columns(x: Floats) -> Floats:
        """Candidates as columns, padded to whole chunks with copies of the last."""
        columns = np.empty((x.shape[1], -(-len(x) // WIDTH) * WIDTH))
        columns[:, : len(x)], columns[:, len(x) :] = x.T, x[-1:].T
        return columns

    def _run(self, columns: Floats) -> Outputs:
        width, nodes = columns.shape[1], self._node_count
        out = Outputs(*_aligned((2 * nodes, nodes, 2 * nodes, 2 * len(self._branches.ends), 2), width))

        def solve_span(span: tuple[int, int]) -> None:
            parts = (self._plan, self._matrix, self._nodes, self._branches)
            solve_flows(*parts, columns, np.array(span), self._scratch(), out)

        threads = min(numba.config.NUMBA_NUM_THREADS, width * self._block_count // _WORK_PER_THREAD, width // WIDTH)
        if threads < 2:
            solve_span((0, width))
        else:
            first, *rest = pairwise(width // WIDTH * k // threads * WIDTH for k in range(threads + 1))
            with ThreadPoolExecutor(threads - 1) as pool:
                others = pool.map(solve_span, rest)
                solve_span(first)
                list(others)
        return out

    def solve(self, x: Floats) -> GridState:
        """The load flow of each row of `x`."""
        network, count = self._network, len(x)
        controls, base_mva, nodes = network.controls, network.circuit.base_mva, self._bus_rows
        columns = self._columns(x)
        out = self._run(columns)
        converged = out.totals[1] > 0
        if not converged.all():
            for values, filler in zip(out, (1.0, 1.0, 0.0, 0.0, 0.0), strict=True):
                values[:, ~converged] = filler
        made_up = out.power[self._made_up] * (self._share * base_mva) + self._offset
        for k, entry in self._fed:
            made_up[k] -= self._share[k] * columns[entry]
        given = {kind: columns[entries.start : entries.stop] for kind, entries in controls.at.items()}
        p_mw, q_mvar = np.empty((2, len(controls.generators), columns.shape[1]))
        slacks = network.p_shares.units
        p_mw[controls.dispatched], p_mw[slacks] = given["p"], made_up[: len(slacks)]
        q_mvar[controls.static], q_mvar[network.q_shares.units] = given["q"], made_up[len(slacks) :]
        parts = [p_mw, q_mvar, out.magnitude[nodes], out.flow, out.totals[0], given["tap"], given["shunt"]]
        parts += [out.voltage[0::2][nodes], out.voltage[1::2][nodes]]
        return GridState(converged[:count], *(values.T[:count] for values in parts))

    def unloaded_voltages(self, x: Floats, bus_voltage: Complexes) -> Complexes:
        """(candidates, buses): the voltages with every load removed and the units' voltages kept."""
        nodes = self._network.buses.nodes
        is_load = np.ones(self._node_count)
        is_load[list(self._network.controls.held)] = 0.0
        held = np.zeros((len(x), self._node_count), dtype=complex)
        held[:, nodes] = bus_voltage * (1 - is_load[nodes])
        voltage = self._columns(held.view(float))
        solve_unloaded(self._plan, self._matrix, is_load, self._columns(x), self._scratch(), voltage)
        unloaded: Complexes = (voltage[2 * nodes] + 1j * voltage[2 * nodes + 1]).T[: len(x)]
        return unloaded
