"""The batch engine solves the load flows of many candidate points in compiled code, with one candidate per column."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numba
import numpy as np

from moed.core.arrays import Complexes, Flags, Floats, Ints
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.powerflow.elimination import Blocks, EliminationPlan, plan_elimination
from moed.systems.grid.powerflow.lanes import WIDTH
from moed.systems.grid.powerflow.newton import CONVERGED, LOSS, NO_TAP, Outputs, Scratch, solve_flows, solve_unloaded
from moed.systems.grid.powerflow.packing import aligned_arrays, pack_admittances, pack_branches, pack_nodes

# A thread is worth starting only for about this much work, counted as Jacobian blocks times candidates.
_WORK_PER_THREAD = 100_000


def as_columns(x: Floats) -> Floats:
    """Return `x` transposed, one candidate per column, padded to a multiple of `WIDTH` with copies of the last."""
    columns = np.empty((x.shape[1], math.ceil(len(x) / WIDTH) * WIDTH))
    columns[:, : len(x)] = x.T
    columns[:, len(x) :] = x[-1:].T
    return columns


def _make_harmless(out: Outputs, diverged: Flags) -> None:
    """Overwrite the results of diverged load flows, whose overflows would set off NumPy's warnings in objectives."""
    for voltages in (out.voltage, out.magnitude):
        voltages[:, diverged] = 1.0
    for powers in (out.power, out.flow, out.totals):
        powers[:, diverged] = 0.0


class BatchEngine:
    """A Newton-Raphson load flow for many candidates at once, on pandapower's admittances and injections.

    It uses up to NUMBA_NUM_THREADS threads.
    """

    def __init__(self, network: Network, like: "BatchEngine | None" = None) -> None:
        """Prepare the arrays, reusing the elimination plan of `like`, an engine for the same branches, if given."""
        circuit = network.circuit
        self._network = network
        edges = map(tuple, circuit.ends.tolist())
        self._planned: tuple[EliminationPlan, Blocks] = (
            like._planned if like else plan_elimination(circuit.node_count, edges)
        )
        self._plan, self._blocks = self._planned
        self._matrix = pack_admittances(network, self._blocks)
        self._nodes = pack_nodes(network)
        self._branches = pack_branches(network)
        # Where buses and nodes coincide, as they mostly do, a slice saves copying every result.
        nodes = network.buses.nodes
        self._bus_rows = slice(len(nodes)) if np.array_equal(nodes, np.arange(len(nodes))) else nodes

        # These rows of the kernel's node powers give the slacks' P and then the Q that sources share at PV and slack
        # nodes, once the fixed injections and the controls that feed the same rows are subtracted.
        units = network.units
        balancing_nodes = np.array([units.sources[k].node for k in units.balancing])
        self._needed_rows = np.r_[2 * balancing_nodes, 2 * units.q_shares.nodes + 1]
        self._fixed_mva = self._nodes.injection[self._needed_rows, None] * circuit.base_mva
        self._feeding = [
            (needed, entry, feed.weight)
            for entry, feed in network.controls.feeds
            for needed in np.flatnonzero(self._needed_rows == 2 * feed.node + feed.is_reactive)
        ]

    def _scratch(self) -> Scratch:
        by_node = 2 * self._network.circuit.node_count
        row_counts = (
            2 * self._blocks.original_count,
            4 * len(self._blocks.numbers),
            by_node,
            by_node,
            by_node,
            by_node,
        )
        return Scratch(*aligned_arrays(row_counts, WIDTH))

    def _new_outputs(self, columns: Floats) -> Outputs:
        circuit = self._network.circuit
        row_counts = (2 * circuit.node_count, circuit.node_count, 2 * circuit.node_count, circuit.ends.size, 2)
        return Outputs(*aligned_arrays(row_counts, columns.shape[1]))

    def _share_out(self, columns: Floats, solve_span: Callable[[Ints], None]) -> None:
        """Call `solve_span` on spans that cover all columns, in several threads if there is enough work for them."""
        width = columns.shape[1]
        chunks = width // WIDTH
        threads = min(numba.config.NUMBA_NUM_THREADS, width * len(self._blocks.numbers) // _WORK_PER_THREAD, chunks)
        if threads < 2:
            solve_span(np.array([0, width]))
            return
        edges = (chunks * thread // threads * WIDTH for thread in range(threads + 1))
        first_span, *other_spans = map(np.array, pairwise(edges))
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(solve_span, other_spans)
            solve_span(first_span)
            list(others)

    def _run(self, columns: Floats) -> Outputs:
        out = self._new_outputs(columns)

        def solve_span(span: Ints) -> None:
            solve_flows(self._plan, self._matrix, self._nodes, self._branches, columns, span, self._scratch(), out)

        self._share_out(columns, solve_span)
        return out

    def _source_outputs(self, columns: Floats, out: Outputs) -> tuple[Floats, Floats]:
        """Return each source's active output in MW and reactive output in Mvar, both shaped (sources, candidates)."""
        network = self._network
        units = network.units
        needed = out.power[self._needed_rows] * network.circuit.base_mva - self._fixed_mva
        for row, entry, weight in self._feeding:
            needed[row] -= weight * columns[entry]
        p_entries = network.controls.at["p_mw"]
        q_entries = network.controls.at["q_mvar"]
        p_mw, q_mvar = np.zeros((2, len(units.sources), columns.shape[1]))
        p_mw[units.dispatched] = columns[p_entries.start : p_entries.stop]
        p_mw[units.balancing] = needed[: len(units.balancing)]
        q_mvar[units.q_set] = columns[q_entries.start : q_entries.stop]
        q_mvar[units.q_shares.sources] = units.q_shares.of(needed[len(units.balancing) :])
        for unit, q_per_p in units.q_per_p.items():
            q_mvar[unit] = q_per_p * p_mw[unit]
        return p_mw, q_mvar

    def _loss_mw(self, columns: Floats, out: Outputs) -> Floats:
        """Return each candidate's total MW loss in branches, in transformers' star points and in DC lines."""
        circuit = self._network.circuit
        loss_mw: Floats = out.totals[LOSS]
        if len(stars := circuit.star_nodes):
            loss_mw = loss_mw + circuit.base_mva * circuit.shunt[stars].real @ out.magnitude[stars] ** 2
        if self._network.units.dclines:
            entries, per_mw, fixed_mw = self._network.dcline_loss
            loss_mw = loss_mw + fixed_mw + per_mw @ columns[entries]
        return loss_mw

    def _branch_power(self, x: Floats, out: Outputs) -> Complexes:
        """Return the complex power into each branch end in MVA, shaped (candidates, branch ends).

        It is S = V conj(Y V), where the voltage at a tapped end is first divided by the tap ratio.
        """
        circuit = self._network.circuit
        taps = self._branches.taps
        node_voltage = (out.voltage[0::2] + 1j * out.voltage[1::2]).T[: len(x)]
        voltage = node_voltage[:, circuit.ends] / np.where(taps == NO_TAP, 1.0, x[:, taps])
        current = np.einsum("bnf,cbf->cbn", circuit.admittance.reshape(-1, 2, 2), voltage)
        power: Complexes = voltage * current.conj() * self._branches.flow_scale
        return power.reshape(len(x), -1)

    def solve(self, x: Floats) -> GridState:
        """Return the solved load flow of each row of `x`, which is shaped (candidates, controls)."""
        columns = as_columns(x)
        return self._state(columns, self._run(columns), len(x))

    def node_voltages(self, x: Floats) -> Floats:
        """Return the solved node voltages in per unit, with a column for each row of `x`, padded as by `as_columns`.

        Rows 2i and 2i + 1 hold the real and the imaginary part of the voltage at node i.
        """
        return self._run(as_columns(x)).voltage

    def converged_voltage(self, x: Floats) -> Complexes | None:
        """Return each node's complex voltage in per unit at the one point `x`, or None if the load flow diverges."""
        out = self._run(as_columns(x[None]))
        if out.totals[CONVERGED, 0] <= 0:
            return None
        voltage: Complexes = out.voltage[0::2, 0] + 1j * out.voltage[1::2, 0]
        return voltage

    def _state(self, columns: Floats, out: Outputs, count: int) -> GridState:
        converged = out.totals[CONVERGED] > 0
        if not converged.all():
            _make_harmless(out, ~converged)
        p_mw, q_mvar = (outputs.T[:count] for outputs in self._source_outputs(columns, out))
        unit_count = len(self._network.units.generators)
        vm_pu = out.magnitude[self._bus_rows].T[:count]
        points = columns.T[:count]
        return GridState(
            converged=converged[:count],
            p_mw=p_mw[:, :unit_count],
            q_mvar=q_mvar[:, :unit_count],
            source_p_mw=p_mw,
            source_q_mvar=q_mvar,
            vm_pu=vm_pu,
            v_real=out.voltage[0::2][self._bus_rows].T[:count],
            v_imag=out.voltage[1::2][self._bus_rows].T[:count],
            flow_mva=out.flow.T[:count],
            loss_mw=self._loss_mw(columns, out)[:count],
            settings=self._network.device_settings(points, q_mvar, vm_pu),
            find_branch_power=partial(self._branch_power, points, out),
        )

    def unloaded_voltages(self, x: Floats, bus_voltage: Complexes) -> Complexes:
        """Return the no-load bus voltages that the L-index needs, in per unit and shaped (candidates, buses).

        Generator buses keep their voltage from `bus_voltage`, and no current is injected at any other bus.
        """
        nodes = self._network.buses.nodes
        node_count = self._network.circuit.node_count
        is_load = np.ones(node_count)
        is_load[self._network.units.generator_nodes] = 0.0
        held_voltage = np.zeros((len(x), node_count), dtype=complex)
        held_voltage[:, nodes] = bus_voltage * (1 - is_load[nodes])
        voltage = as_columns(held_voltage.view(float))
        solve_unloaded(self._plan, self._matrix, is_load, as_columns(x), self._scratch(), voltage)
        unloaded: Complexes = (voltage[2 * nodes] + 1j * voltage[2 * nodes + 1]).T[: len(x)]
        return unloaded
