"""The pandapower engine runs `runpp` and reads its public result tables. moed takes its results as the truth.

A call to `runpp` spends most of its time on fixed overhead. Several candidates are therefore solved in one call,
as separate islands of one network; if that call diverges, the group is halved.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Complexes, Floats
from moed.systems.grid.network.circuit import bus_column
from moed.systems.grid.network.network import GridState, Network
from moed.systems.grid.network.outage import Outage, take_out
from moed.systems.grid.network.tables import BUS_COLUMNS, Net, has_facts, numbers, working_copy
from moed.systems.grid.powerflow.runpp import run_flow

# Beyond this many buses in one call, pandapower is slower for each. It also makes arrays as long as the largest index.
_MOST_BUSES = 4_000
_MOST_INDEX = 1_000_000
_STAND_IN_Q_MVAR = 1e3
# A converter loses what it draws from both its sides together.
_DC_GRID_LOSSES = (("line_dc", "pl_mw"), ("vsc", "p_mw"), ("vsc", "p_dc_mw"))


class BusVoltages(NamedTuple):
    """The voltage magnitude in per unit and the voltage angle in degrees of each live bus."""

    vm_pu: Floats
    va_degree: Floats


class _Terminals(NamedTuple):
    """The branch ends on one side of a table's elements.

    They are given as `columns` of `GridState.flow_mva` and `rows` of the table.
    """

    columns: list[int]
    rows: list[int]


def _element_tables(net: Net) -> list[str]:
    filled = {name: table for name, table in net.items() if hasattr(table, "columns") and len(table)}
    at_buses = [name for name, table in filled.items() if set(BUS_COLUMNS) & set(table.columns)]
    return ["bus", *(name for name in at_buses if not name.startswith(("res_", "_")))]


def _islands(net: Net, count: int, stride: int) -> Net:
    """Return one network of `count` unconnected copies of `net`, each with indices `stride` above the copy before."""
    stacked = working_copy(net)
    for name in _element_tables(net):
        table = net[name].iloc[np.tile(np.arange(len(net[name])), count)].copy()
        shift = np.repeat(np.arange(count) * stride, len(net[name]))
        table.index = table.index + shift
        for column in (*BUS_COLUMNS, "element") if name == "switch" else BUS_COLUMNS:
            if column in table:
                table[column] = table[column].to_numpy(dtype=np.int64) + shift
        stacked[name] = table
    return stacked


def _with_finite_q_limits(network: Network) -> Net:
    """Return a copy of the pandapower network in which every generator has moderate, finite Q limits.

    pandapower works out a generator's Q from its limits, and the 1e9 that it uses for a missing limit rounds Q to 1e-7
    Mvar. moed reads only each node's total Q, which does not depend on the limits, so smaller ones are safe.
    """
    net = working_copy(network.net)
    net.gen["min_q_mvar"] = -_STAND_IN_Q_MVAR
    net.gen["max_q_mvar"] = _STAND_IN_Q_MVAR
    return net


def start_options(network: Network, start: BusVoltages) -> dict[str, Floats]:
    """Return the options that make `runpp` start from these bus voltages."""
    magnitudes = np.ones(len(network.net.bus))
    angles = np.zeros(len(network.net.bus))
    magnitudes[network.buses.rows] = start.vm_pu
    angles[network.buses.rows] = start.va_degree
    return {"init_vm_pu": magnitudes, "init_va_degree": angles}


def _terminals(network: Network) -> dict[tuple[str, str], _Terminals]:
    """Return the branch ends of the network, grouped by pandapower table and side, such as ("trafo", "hv")."""
    found: dict[tuple[str, str], _Terminals] = {}
    for branch, (origin, sides) in enumerate(zip(network.circuit.origins, network.branches.sides, strict=True)):
        for end, side in enumerate(sides):
            if side:
                terminals = found.setdefault((origin.table, side), _Terminals([], []))
                terminals.columns.append(2 * branch + end)
                terminals.rows.append(origin.row)
    return found


def _results(net: Net, count: int, table: str, column: str, default: float = 0.0) -> Floats:
    """Return a column of a result table, shaped (`count` copies of the network, rows), with `default` for gaps."""
    if not net.converged:
        return np.full((count, len(net[table]) // count), default)
    return numbers(net[f"res_{table}"], column, default).reshape(count, -1)


class PandapowerEngine:
    """The reference load-flow engine, which solves candidates with `pandapower.runpp`."""

    def __init__(self, network: Network) -> None:
        net = network.net
        self._network = network
        self._working_net = _with_finite_q_limits(network)
        self._terminals = _terminals(network)
        self._stride = 1 + max(int(net[name].index.max()) for name in _element_tables(net))
        most_islands = min(_MOST_BUSES // len(net.bus), _MOST_INDEX // self._stride)
        self._group_size = 1 if has_facts(net) else max(most_islands, 1)

    def _run(self, source: Net, x: Floats, outages: Sequence[Outage], **options: Any) -> Net:
        net = working_copy(source) if len(x) == 1 else _islands(source, len(x), self._stride)
        self._network.controls.write(net, x)
        take_out(net, outages)
        run_flow(net, tolerance_mva=self._network.tolerance, **options)
        return net

    def solved_net(
        self, x: Floats, start: BusVoltages | None = None, outages: Sequence[Outage] = (), **options: Any
    ) -> Net:
        """Return a copy of the network set to the one point `x`, after `runpp` has run with any further `options`."""
        if start is not None:
            options |= start_options(self._network, start)
        return self._run(self._network.net, x[None], outages, **options)

    def solve(self, x: Floats, outages: Sequence[Outage] = ()) -> GridState:
        """Return the solved load flow of each row of `x`. If `outages` are given, there is one for each row."""
        if len(x) <= self._group_size:
            net = self._run(self._working_net, x, outages)
            if net.converged or len(x) == 1:
                return self.state_of(net, x)
        half = (len(x) + 1) // 2
        return self.solve(x[:half], outages[:half]).followed_by(self.solve(x[half:], outages[half:]))

    def _source_results(self, net: Net, count: int, column: str) -> Floats:
        sources = self._network.units.sources
        by_table = {name: _results(net, count, name, column) for name in {source.table for source in sources}}
        return np.column_stack([by_table[source.table][:, source.row] for source in sources])

    def _reactive_outputs(self, net: Net, x: Floats) -> Floats:
        """Return each source's reactive output in Mvar, shaped (candidates, sources).

        runpp's total at each node is divided afresh among the sources there, by their limits and set-points.
        """
        units = self._network.units
        by_runpp = self._source_results(net, len(x), "q_mvar")
        q_mvar = by_runpp.copy()
        set_points = self._network.controls.by_key(x)["q_mvar"]
        for place, k in enumerate(units.q_set):
            if units.sources[k].holds_voltage:
                q_mvar[:, k] = set_points[:, place]
        totals = {}
        for node, on_node in units.by_regulated_node.items():
            with_set_point = [k for k in on_node if k not in units.sharing_by_node[node]]
            totals[node] = by_runpp[:, on_node].sum(axis=1) - q_mvar[:, with_set_point].sum(axis=1)
        shares = units.q_shares
        q_mvar[:, shares.sources] = shares.of(np.array([totals[node] for node in shares.nodes])).T
        return q_mvar

    def _dc_loss_mw(self, net: Net, source_p_mw: Floats) -> Floats:
        """Return each candidate's MW loss in DC lines, and in the lines and converters of a DC grid."""
        results = partial(_results, net, len(source_p_mw))
        loss_mw: Floats = -source_p_mw[:, self._network.units.at_dcline_ends].sum(axis=1)
        for table, column in _DC_GRID_LOSSES:
            if len(net[table]):
                loss_mw += results(table, column).sum(axis=1)
        return loss_mw

    def _branch_power(self, net: Net, count: int) -> Complexes:
        results = partial(_results, net, count)
        power = np.zeros((count, self._network.circuit.ends.size), dtype=complex)
        for (table, side), (columns, rows) in self._terminals.items():
            power[:, columns] = (results(table, f"p_{side}_mw") + 1j * results(table, f"q_{side}_mvar"))[:, rows]
        return power

    def _terminal_voltages(self, net: Net, count: int) -> Floats:
        """Return the voltage magnitude at each branch end in per unit, shaped (candidates, branch ends).

        An end behind an open switch has a voltage of its own, which may differ from its bus's.
        """
        source = self._network.net
        at_bus = _results(net, count, "bus", "vm_pu", 1.0)
        magnitudes = np.ones((count, self._network.circuit.ends.size))
        for (table, side), (columns, rows) in self._terminals.items():
            at_end = _results(net, count, table, f"vm_{side}_pu", np.nan)[:, rows]
            buses = source.bus.index.get_indexer(source[table][bus_column(table, side)].iloc[rows])
            magnitudes[:, columns] = np.where(at_end > 0, at_end, at_bus[:, buses])
        return magnitudes

    def state_of(self, net: Net, x: Floats) -> GridState:
        """Return the `GridState` in the result tables of `net`, which was solved with a copy for each row of `x`."""
        network = self._network
        count = len(x)
        power = self._branch_power(net, count)
        flow = np.abs(power.real if network.branches.measure == "mw" else power)
        if network.branches.measure == "current":
            flow /= self._terminal_voltages(net, count)
        vm_pu = _results(net, count, "bus", "vm_pu", 1.0)[:, network.buses.rows]
        angle = np.radians(_results(net, count, "bus", "va_degree"))[:, network.buses.rows]
        p_mw = self._source_results(net, count, "p_mw")
        q_mvar = self._reactive_outputs(net, x)
        loss_mw = power.real.sum(axis=1) + self._dc_loss_mw(net, p_mw)
        p_mw[:, network.units.at_dcline_ends] = 0.0
        unit_count = len(network.units.generators)
        return GridState(
            converged=np.full(count, bool(net.converged)),
            p_mw=p_mw[:, :unit_count],
            q_mvar=q_mvar[:, :unit_count],
            source_p_mw=p_mw,
            source_q_mvar=q_mvar,
            vm_pu=vm_pu,
            v_real=vm_pu * np.cos(angle),
            v_imag=vm_pu * np.sin(angle),
            flow_mva=flow,
            loss_mw=loss_mw,
            settings=network.device_settings(x, q_mvar, vm_pu),
            find_branch_power=lambda: power,
        )
