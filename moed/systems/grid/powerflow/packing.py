"""Lay a network out as the flat arrays that the load-flow kernel reads."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from moed.core.arrays import Complexes, Floats, Ints
from moed.systems.grid.network.circuit import ADMITTANCE_ENDS
from moed.systems.grid.network.controls import HeldVoltage, Ratio, Susceptance
from moed.systems.grid.network.network import Network
from moed.systems.grid.powerflow.elimination import Blocks
from moed.systems.grid.powerflow.newton import MEASURES, NO_TAP, Admittances, Nodes, PackedBranches

_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8


def aligned_arrays(row_counts: Sequence[int], columns: int) -> list[Floats]:
    """Return empty arrays with these numbers of rows, aligned so that no SIMD vector straddles two cache lines."""
    size = sum(row_counts) * columns
    raw = np.empty(size + _CACHE_LINE_BYTES // _FLOAT_BYTES)
    skipped = -raw.__array_interface__["data"][0] % _CACHE_LINE_BYTES // _FLOAT_BYTES
    whole = raw[skipped : skipped + size].reshape(-1, columns)
    return [whole[start:stop] for start, stop in pairwise(accumulate(row_counts, initial=0))]


def _interleaved(values: Complexes) -> Floats:
    """Return complex numbers as floats, with each real part followed by its imaginary part."""
    return np.ascontiguousarray(values, dtype=complex).view(float)


def _integer_rows(rows: Sequence[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


def tap_controls(network: Network) -> Ints:
    """Return the index of the control that sets the tap ratio at each branch end, or `NO_TAP`, shaped (branches, 2)."""
    controls = np.full(network.circuit.ends.shape, NO_TAP)
    for entry, tap in network.controls.with_effect(Ratio).items():
        controls[tap.branch, tap.end] = entry
    return controls


def pack_admittances(network: Network, blocks: Blocks) -> Admittances:
    """Return the bus admittance matrix as a fixed part and the terms that tap and shunt controls scale."""
    circuit = network.circuit
    fixed = np.zeros(blocks.original_count, dtype=complex)
    fixed[: circuit.node_count] = circuit.shunt
    varied = []
    varied_by = []
    branches = zip(circuit.ends.tolist(), tap_controls(network).tolist(), circuit.admittance, strict=True)
    for nodes, taps, admittances in branches:
        for (near, far), admittance in zip(ADMITTANCE_ENDS, admittances, strict=True):
            block = blocks.numbers[nodes[near], nodes[far]]
            # An admittance is divided by the ratio once for each of its two ends that is tapped.
            times_divided = (taps[near] != NO_TAP) + (taps[far] != NO_TAP)
            if times_divided:
                varied.append((max(taps), block, -times_divided))
                varied_by.append(admittance)
            else:
                fixed[block] += admittance
    for entry, shunt in network.controls.with_effect(Susceptance).items():
        varied.append((entry, shunt.node, 1))
        varied_by.append((shunt.mw_per_mvar + 1j) / circuit.base_mva)
    off_diagonal = sorted(
        (row, column, block)
        for (row, column), block in blocks.numbers.items()
        if circuit.node_count <= block < blocks.original_count
    )
    entries = _integer_rows(off_diagonal, 3)
    return Admittances(
        fixed=_interleaved(fixed),
        first=np.searchsorted(entries[:, 0], np.arange(circuit.node_count + 1)).astype(np.uint32),
        entries=entries[:, 1:].astype(np.uint32),
        varied=_integer_rows(varied, 3),
        varied_by=_interleaved(np.array(varied_by)).reshape(-1, 2),
    )


def pack_nodes(network: Network) -> Nodes:
    """Return the nodes' injections and starting voltages, and the controls that set them, as the kernel reads them."""
    circuit = network.circuit
    feeds = network.controls.feeds
    set_points = network.controls.with_effect(HeldVoltage)
    return Nodes(
        injection=_interleaved(circuit.injection),
        start=_interleaved(circuit.voltage),
        prescribed=np.column_stack([~circuit.is_slack, ~circuit.holds_voltage]).astype(float).ravel(),
        injected=_integer_rows([(entry, 2 * feed.node + feed.is_reactive) for entry, feed in feeds], 2),
        injected_by=np.array([feed.weight for _, feed in feeds], dtype=float) * (1 / circuit.base_mva),
        set_points=_integer_rows([(entry, each.node) for entry, each in set_points.items()], 2),
        tolerance=network.tolerance,
    )


def pack_branches(network: Network) -> PackedBranches:
    """Return the branch data from which the kernel computes the flows and the loss."""
    circuit = network.circuit
    return PackedBranches(
        nodes=np.ascontiguousarray(circuit.ends),
        taps=tap_controls(network),
        y=_interleaved(circuit.admittance),
        loss_scale=network.counts_as_loss * circuit.base_mva,
        flow_scale=np.where(network.branches.is_terminal, circuit.base_mva, 0.0),
        measure=MEASURES[network.branches.measure],
    )
