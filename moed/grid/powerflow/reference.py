"""The pandapower engine: `runpp`, read through its public result tables. It is the definition of correct.

A call to `runpp` spends most of its time on fixed overhead. Several candidates are therefore solved in one call,
as separate islands of one network; if that call diverges, the group is halved.
"""

import copy
from dataclasses import fields
from typing import Any

import numpy as np

from moed.grid.limits import bus_column
from moed.grid.network import GridState, Network
from moed.grid.read.builder import has_facts
from moed.grid.runpp import run_flow
from moed.grid.tables import BUS_COLUMNS, Net, assign, numbers
from moed.model.arrays import Floats

_MOST_BUSES = 4_000
_MOST_INDEX = 1_000_000


def _element_tables(net: Net) -> list[str]:
    tables = {name: table for name, table in net.items() if hasattr(table, "columns") and len(table)}
    at_buses = [name for name, table in tables.items() if set(BUS_COLUMNS) & set(table.columns)]
    return ["bus", *(name for name in at_buses if not name.startswith(("res_", "_")))]


def _islands(net: Net, count: int, stride: int) -> Net:
    """`count` unconnected copies of a network, each with its indices `stride` above the last."""
    stacked = copy.deepcopy(net)
    for name in _element_tables(net):
        table = net[name].iloc[np.tile(np.arange(len(net[name])), count)].copy()
        shift = np.repeat(np.arange(count) * stride, len(net[name]))
        table.index = table.index + shift
        for column in (*BUS_COLUMNS, *(["element"] if name == "switch" else [])):
            if column in table:
                table[column] = table[column].to_numpy(dtype=np.int64) + shift
        stacked[name] = table
    return stacked


def _with_finite_q_limits(network: Network) -> Net:
    """pandapower works out Q from the limits, and its stand-in of 1e9 for a missing one rounds Q to 1e-7 Mvar.

    A generator alone on its node gets all of that node's Q whatever its limits, so there a smaller one is safe.
    """
    net, nodes = copy.deepcopy(network.net), network.circuit.holder_node
    rows = [own.row for own in network.controls.generators if own.table == "gen" and np.sum(nodes == own.node) == 1]
    for column, stand_in in (("min_q_mvar", -1e3), ("max_q_mvar", 1e3)):
        assign(net.gen, column, rows, stand_in)
    return net


class PandapowerEngine:
    """Solves candidates with `pandapower.runpp`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        net = network.net
        self._stride = 1 + max(int(net[name].index.max()) for name in _element_tables(net))
        self._group = 1 if has_facts(net) else max(1, min(_MOST_BUSES // len(net.bus), _MOST_INDEX // self._stride))
        self._working = _with_finite_q_limits(network)
        self._ends: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for k, ((table, row, _), pair) in enumerate(zip(network.circuit.origins, network.branches.sides, strict=True)):
            for end, side in enumerate(pair):
                if side:
                    self._ends.setdefault((table, side), []).append((2 * k + end, row))

    def solved_net(self, x: Floats, start: tuple[Floats, Floats] | None = None, **options: Any) -> Net:
        """A new network holding the rows of `x`, after a load flow. `start` is each live bus's (vm_pu, va_degree)."""
        return self._solved(self._network.net, x, start, options)

    def _solved(self, source: Net, x: Floats, start: tuple[Floats, Floats] | None, options: dict[str, Any]) -> Net:
        net = copy.deepcopy(source) if len(x) == 1 else _islands(source, len(x), self._stride)
        self._network.controls.write(net, x)
        if start is not None:
            guess = np.tile([[1.0], [0.0]], len(net.bus))
            guess[:, self._network.buses.rows] = start
            options |= {"init_vm_pu": guess[0], "init_va_degree": guess[1]}
        run_flow(net, tolerance_mva=self._network.tolerance, **options)
        return net

    def solve(self, x: Floats) -> GridState:
        """The load flow of each row of `x`."""
        if len(x) <= self._group:
            net = self._solved(self._working, x, None, {})
            if net.converged or len(x) == 1:
                return self.state_of(net, x)
        halves = [self.solve(half) for half in np.array_split(x, 2)]
        return GridState(*(np.concatenate([getattr(half, each.name) for half in halves]) for each in fields(GridState)))

    def state_of(self, net: Net, x: Floats) -> GridState:
        """Read the results of `solved_net`."""
        network, count = self._network, len(x)
        controls = network.controls

        def results(table: str, column: str, default: float = 0.0) -> Floats:
            if not net.converged:
                return np.full((count, len(network.net[table])), default)
            return numbers(net[f"res_{table}"], column, default).reshape(count, -1)

        outputs = {
            (name, column): results(name, column)
            for name in ("ext_grid", "gen", "sgen")
            for column in ("p_mw", "q_mvar")
        }
        p_mw, q_mvar = (
            np.column_stack([outputs[unit.table, column][:, unit.row] for unit in controls.generators])
            for column in ("p_mw", "q_mvar")
        )
        vm_pu, angle = results("bus", "vm_pu", 1.0), np.radians(results("bus", "va_degree"))
        flow, loss = np.zeros((count, 2 * len(network.branches.labels))), np.zeros(count)
        for (table, side), pairs in self._ends.items():
            columns, rows = np.array(pairs).T
            p, q = results(table, f"p_{side}_mw")[:, rows], results(table, f"q_{side}_mvar")[:, rows]
            loss += p.sum(axis=1)
            flow[:, columns] = np.abs(p) if network.branches.measure == "mw" else np.hypot(p, q)
            if network.branches.measure == "current":
                # Behind an open switch, a branch's end has a voltage of its own.
                own = results(table, f"vm_{side}_pu", np.nan)[:, rows]
                buses = network.net.bus.index.get_indexer(network.net[table][bus_column(table, side)].iloc[rows])
                flow[:, columns] /= np.where(own > 0, own, vm_pu[:, buses])
        vm_pu, angle = vm_pu[:, network.buses.rows], angle[:, network.buses.rows]
        devices = (x[:, controls.at["tap"]], x[:, controls.at["shunt"]])
        converged = np.full(count, bool(net.converged))
        return GridState(
            converged, p_mw, q_mvar, vm_pu, flow, loss, *devices, vm_pu * np.cos(angle), vm_pu * np.sin(angle)
        )
