"""N-1 screening measures how far points are from secure with the batch load flow, and verifies them with `runpp`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Flags, Floats, Ints
from moed.limits.audit import Audit
from moed.limits.limit import DIVERGED, Limit
from moed.results.solution import OutageCheck
from moed.systems.grid.constraints import Constraints
from moed.systems.grid.network.limits import NetworkLimits
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import ByOutage, Outage, Outages
from moed.systems.grid.powerflow.batch import BatchEngine
from moed.systems.grid.powerflow.outages import OutageEngine
from moed.systems.grid.powerflow.reference import BusVoltages, PandapowerEngine

# Flows are solved in blocks of about this many nodes in all, which stay in the processor's cache.
_NODES_IN_A_BLOCK = 40_000
_LEAST_FLOWS_IN_A_BLOCK = 32
# The excess of a flow that diverges, in per unit: more than any limit is broken by. Its negative stands for no limit.
DIVERGED_EXCESS = 1e3


class _Block(NamedTuple):
    """A block holds the excess in pu, shaped (limits, outages, candidates), under the outages at `positions`."""

    positions: Ints
    excess: Floats
    are_ratings: Flags


class Excesses(NamedTuple):
    """These parallel arrays list excesses over limits in pu, each with its outage's position and its limit's number."""

    outages: Ints
    limits: Ints
    values: Floats
    are_ratings: Flags


class Checked(NamedTuple):
    """This is the verdict on one point under one outage, with the limits that are violated or binding there."""

    summary: OutageCheck
    violations: list[Limit]
    binding: list[Limit]


class _Group:
    """A group holds outages that share their load-flow equations: all branch outages, or the outage of one unit.

    Attributes:
        positions: The positions of the group's outages in the list of all outages.
    """

    def __init__(self, emergency: Network, outages: Outages, positions: Sequence[int]) -> None:
        self.positions = np.array(positions)
        self._outages = [outages.each[position] for position in positions]
        self._rating = outages.rating
        first = self._outages[0]
        self._network = emergency if first.unit is None else first.network_left(emergency)
        self._lost_entries = first.lost_entries(emergency)
        self._limits = NetworkLimits.of(self._network).on_what_responds(self._network)
        self._constraints = Constraints(self._limits)
        self._batch: OutageEngine | None = None

    @cached_property
    def _reference(self) -> PandapowerEngine:
        return PandapowerEngine(self._network)

    def _limits_under(self, outage: Outage) -> NetworkLimits:
        return self._limits.with_branches(outage.limits_left(self._network.branches))

    @cached_property
    def _shifts(self) -> ByOutage:
        """Return the constraints whose bounds each outage changes, and what that adds to their excess in pu."""
        entries = []
        for place, outage in enumerate(self._outages):
            shift = np.maximum(self._constraints.shift_to(self._limits_under(outage)), -DIVERGED_EXCESS)
            entries += [(place, row, shift[row]) for row in np.flatnonzero(shift).tolist()]
        return ByOutage.of(entries)

    def _spans(self, candidates: int, only: Ints | None = None) -> Iterator[Ints]:
        """Yield indices into the group's own outages, a block at a time.

        If `only` is given, it selects outages by their positions in the list of all outages.
        """
        flows = max(_NODES_IN_A_BLOCK // self._network.circuit.node_count, _LEAST_FLOWS_IN_A_BLOCK)
        size = max(flows // candidates, 1)
        places = np.arange(len(self.positions)) if only is None else np.flatnonzero(np.isin(self.positions, only))
        return (places[start : start + size] for start in range(0, len(places), size))

    def _without_lost(self, x: Floats) -> Floats:
        x = x.copy()
        x[:, self._lost_entries] = 0.0
        return x

    def _with_q_shared_freely(self, state: GridState) -> GridState:
        """Return the state with each node's reactive power shared among the sources that hold its voltage.

        Under an outage they all respond, whatever their reactive power costs.
        """
        units = self._network.units
        if not self._network.regulating_q_entries:
            return state
        with np.errstate(invalid="ignore"):  # A flow that diverged may hold infinities.
            q_mvar = units.with_q_shared_freely(state.source_p_mw, state.source_q_mvar)
        return replace(state, source_q_mvar=q_mvar, q_mvar=q_mvar[:, : len(units.generators)])

    def _by_batch(self, x: Floats, intact: BatchEngine, start: Floats, span: Ints) -> GridState:
        self._batch = self._batch or OutageEngine(self._network, self._outages, intact)
        return self._with_q_shared_freely(self._batch.solve_under(self._without_lost(x), start, span))

    def _by_runpp(self, x: Floats, span: Ints) -> GridState:
        outages = [self._outages[place] for place in span for _ in x]
        state = self._reference.solve(np.tile(self._without_lost(x), (len(span), 1)), outages)
        return self._with_q_shared_freely(state)

    def blocks(self, x: Floats, intact: BatchEngine | None, start: Floats, only: Ints | None) -> Iterator[_Block]:
        """Yield the excess of each limit under the group's outages, a block of outages at a time.

        The batch engine solves the load flows from the voltages `start`, or `runpp` does if `intact` is None. An extra
        last limit is broken wherever the load flow diverges.
        """
        for span in self._spans(len(x), only):
            state = self._by_runpp(x, span) if intact is None else self._by_batch(x, intact, start, span)
            by_flow, _ = self._constraints.excess(state, spare_rows=1)
            by_flow[:, ~state.converged] = -DIVERGED_EXCESS
            by_flow[-1] = np.where(state.converged, -DIVERGED_EXCESS, DIVERGED_EXCESS)
            excess = by_flow.reshape(len(by_flow), len(span), len(x))
            rows, places, shifts = self._shifts.among(span)
            excess[rows, places] += shifts
            yield _Block(self.positions[span], excess, np.append(self._constraints.are_ratings, False))

    def _extremes(self, summary: OutageCheck, outage: Outage, state: GridState, row: int) -> OutageCheck:
        """Return `summary` with the most loaded branch, by normal rating, and the lowest and highest bus voltage."""
        network = self._network
        vm_pu = state.vm_pu[row]
        summary = replace(
            summary,
            lowest_vm_pu=float(vm_pu.min()),
            lowest_bus=network.buses.labels[vm_pu.argmin()],
            highest_vm_pu=float(vm_pu.max()),
            highest_bus=network.buses.labels[vm_pu.argmax()],
        )
        rating_mva = outage.limits_left(network.branches).rating_mva.ravel() / self._rating
        if not np.isfinite(rating_mva).any():
            return summary
        percent = np.where(np.isfinite(rating_mva), 100 * state.flow_mva[row] / rating_mva, -1.0)
        most_loaded = network.branches.labels[percent.argmax() // 2]
        return replace(summary, loading_percent=float(percent.max()), most_loaded=most_loaded)

    def _checked(self, outage: Outage, state: GridState, row: int, tolerance: float) -> Checked:
        summary = OutageCheck(outage=outage.label, name=outage.name)
        audit = Audit(tolerance)
        if state.converged[row]:
            summary = self._extremes(summary, outage, state, row)
            for limits in self._limits_under(outage):
                limits.audit(audit, limits.values(state)[row])
        else:
            audit.violations.append(DIVERGED)
        violations, binding = (
            [replace(limit, outage=outage.label) for limit in limits] for limits in (audit.violations, audit.binding)
        )
        return Checked(replace(summary, secure=not violations), violations, binding)

    def _from_own_voltages(
        self, x: Floats, place: int, intact: BatchEngine, found: Checked, tolerance: float
    ) -> Checked | None:
        """Check an outage again with `runpp` started from the batch engine's voltages.

        Return the new check if its lowest voltage is higher than that of `found`, and otherwise None.

        A load flow can have several solutions, and the default start of `runpp` may miss the normal one.
        """
        outage = self._outages[place]
        ours = self._by_batch(x, intact, intact.node_voltages(x), np.array([place]))
        if not ours.converged[0] or np.isclose(ours.vm_pu[0].min(), found.summary.lowest_vm_pu or 0.0):
            return None
        x = self._without_lost(x)
        net = self._reference.solved_net(x[0], BusVoltages(ours.vm_pu[0], ours.va_degree[0]), [outage])
        again = self._checked(outage, self._with_q_shared_freely(self._reference.state_of(net, x)), 0, tolerance)
        return again if (again.summary.lowest_vm_pu or 0.0) > (found.summary.lowest_vm_pu or 0.0) else None

    def checks(self, x: Floats, intact: BatchEngine | None, tolerance: float) -> Iterator[tuple[int, int, Checked]]:
        """Check each candidate under each outage with `runpp`, and yield (row of `x`, outage's position, check)."""
        for span in self._spans(len(x)):
            state = self._by_runpp(x, span)
            for flow in range(len(span) * len(x)):
                place, row = span[flow // len(x)], flow % len(x)
                found = self._checked(self._outages[place], state, flow, tolerance)
                if found.violations and intact is not None:
                    found = self._from_own_voltages(x[[row]], place, intact, found, tolerance) or found
                yield row, int(self.positions[place]), found


class Screen:
    """A screen evaluates points under every N-1 outage of one network.

    `batch` returns the intact network's batch engine, or None if only `runpp` can solve the network.
    """

    def __init__(self, network: Network, outages: Outages, batch: Callable[[], BatchEngine | None]) -> None:
        self.count = len(outages.each)
        self._batch = batch
        of_branches = [position for position, outage in enumerate(outages.each) if outage.unit is None]
        of_units = [[position] for position, outage in enumerate(outages.each) if outage.unit is not None]
        emergency = outages.in_emergency(network)
        self._groups = [_Group(emergency, outages, positions) for positions in (of_branches, *of_units) if positions]

    def _blocks_by_group(self, x: Floats, only: Ints | None = None) -> Iterator[Iterator[_Block]]:
        intact = self._batch()
        start = np.empty(0) if intact is None else intact.node_voltages(x)
        return (group.blocks(x, intact, start, only) for group in self._groups)

    def worst_by_limit(self, x: Floats) -> Floats:
        """Return each limit's excess in pu under its worst outage, shaped (candidates, limits)."""
        worst = [np.max([block.excess.max(axis=1) for block in blocks], axis=0) for blocks in self._blocks_by_group(x)]
        return np.vstack(worst).T

    def worst_by_outage(self, x: Floats) -> Floats:
        """Return the excess in pu of the worst limit under each outage, shaped (candidates, outages)."""
        worst = np.empty((self.count, len(x)))
        for blocks in self._blocks_by_group(x):
            for positions, excess, _ in blocks:
                worst[positions] = excess.max(axis=0)
        return worst.T

    def near(self, x: Floats, above: float) -> Excesses:
        """Return every pair of an outage and a limit whose excess at the one point `x` is over `above`, in pu."""
        found = []
        for positions, excess, are_ratings in chain.from_iterable(self._blocks_by_group(x[None])):
            limits, places = np.nonzero(excess[:, :, 0] > above)
            found.append((positions[places], limits, excess[limits, places, 0], are_ratings[limits]))
        return Excesses(*map(np.concatenate, zip(*found, strict=True)))

    def excess_of(self, x: Floats, outages: Ints, limits: Ints) -> Floats:
        """Return the excess in pu of `limits[k]` under `outages[k]` for each k, shaped (candidates, pairs)."""
        found = np.empty((len(outages), len(x)))
        for positions, excess, _ in chain.from_iterable(self._blocks_by_group(x, only=outages)):
            pairs = np.flatnonzero(np.isin(outages, positions))
            found[pairs] = excess[limits[pairs], np.searchsorted(positions, outages[pairs])]
        return found.T

    def critical(self, x: Floats, above: float) -> list[int]:
        """Return the positions of the critical outages at the one point `x`, worst first.

        An outage is critical if it is the worst one for some limit, with an excess over `above`, in pu.
        """
        outages, limits, values, _ = self.near(x, above)
        order = np.argsort(-values, kind="stable")
        worst_for_each_limit = np.sort(np.unique(limits[order], return_index=True)[1])
        return list(dict.fromkeys(outages[order[worst_for_each_limit]].tolist()))

    def checks(self, x: Floats, tolerance: float) -> list[list[Checked]]:
        """Check each row of `x` under each outage with `runpp`, and return the checks as `[candidate][outage]`."""
        found = {
            (row, position): checked
            for group in self._groups
            for row, position, checked in group.checks(x, self._batch(), tolerance)
        }
        return [[found[row, position] for position in range(self.count)] for row in range(len(x))]
