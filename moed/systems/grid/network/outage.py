"""Describe an N-1 outage, the loss of one branch or unit, and the network that remains after it.

That network keeps the nodes, branches and controls of the intact one, so that one elimination plan and one point serve
both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.systems.grid.network.circuit import Branches, Circuit
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.tables import Net
from moed.systems.grid.network.units import Units


@dataclass(frozen=True, kw_only=True)
class Outage:
    """The loss of the element in one `row` of a `table` of moed's network.

    Attributes:
        label: The element's name in results.
        name: The shortest name by which a user can refer to this element and no other.
        branches: Its branches in the circuit. A three-winding transformer has three, and a unit none.
        remaining: The share of the element that stays in service. It is 0 unless the row has `parallel` above 1.
        orphans: The element's inner nodes, such as a star point, which the outage leaves unconnected.
        unit: The element's position among the units, or None for a branch.
    """

    label: str
    name: str
    table: str
    row: int
    branches: tuple[int, ...] = ()
    remaining: float = 0.0
    orphans: tuple[int, ...] = ()
    unit: int | None = None

    def kept_shares(self, circuit: Circuit) -> Floats:
        """Return the share of each admittance that remains after the outage, shaped (the element's branches, 4).

        A node in `orphans` keeps its own row of the admittance matrix. Its voltage then follows those of its
        neighbours, and it draws no current from them.
        """
        by_end = np.where(np.isin(circuit.ends[list(self.branches)], self.orphans), 1.0, self.remaining)
        return np.repeat(by_end, 2, axis=1)

    def limits_left(self, branches: Branches) -> Branches:
        """Return the branches with the lost element's limits removed, or its rating reduced if some circuits remain."""
        lost = list(self.branches)
        rating_mva = branches.rating_mva.copy()
        angle_degree = branches.angle_degree.copy()
        if self.remaining:
            rating_mva[lost] *= self.remaining
        else:
            rating_mva[lost] = np.inf
            angle_degree[lost] = (-np.inf, np.inf)
        return replace(branches, rating_mva=rating_mva, angle_degree=angle_degree)

    def lost_entries(self, network: Network) -> list[int]:
        """Return the indices of the controls that fall to 0: a lost unit's P, and its Q if that is a set-point."""
        owners = {"p_mw": network.units.dispatched, "q_mvar": network.units.q_set}
        return [network.controls.at[key][units.index(self.unit)] for key, units in owners.items() if self.unit in units]

    def freed_node(self, units: Units) -> int | None:
        """Return the node that turns from PV to PQ because only the lost unit regulated it, or None."""
        return next((node for node, sources in units.by_regulated_node.items() if sources == [self.unit]), None)

    def _without_unit(self, network: Network, lost: int) -> Network:
        """Return the network after the loss of a unit, which stays in the list of units but gives no reactive power."""
        units = network.units
        generator = units.generators[lost]
        node = self.freed_node(units)
        holds_voltage = network.circuit.holds_voltage.copy()
        if node is not None:
            holds_voltage[node] = False
        # Zero Q limits are needed only on a shared node. Elsewhere, the Q balance or the set-point keeps Q at 0.
        q_limit = 0.0 if generator.holds_voltage and node is None else None
        idle = replace(generator, unit=replace(generator.unit, q_min=q_limit, q_max=q_limit), capability=())
        generators = (*units.generators[:lost], idle, *units.generators[lost + 1 :])
        circuit = replace(network.circuit, holds_voltage=holds_voltage)
        units = replace(units, generators=generators, intact_sharing=units.sharing_by_node)
        return replace(network, units=units, circuit=circuit)

    def network_left(self, network: Network) -> Network:
        """Return the network after this outage. Its pandapower tables are unchanged; `take_out` changes those."""
        if self.unit is not None:
            return self._without_unit(network, self.unit)
        admittance = network.circuit.admittance.copy()
        admittance[list(self.branches)] *= self.kept_shares(network.circuit)
        circuit = replace(network.circuit, admittance=admittance)
        return replace(network, circuit=circuit, branches=self.limits_left(network.branches))


class ByOutage(NamedTuple):
    """A list of `values`, each of which belongs to the outage at `positions` and to one of the `rows` of some array."""

    positions: Ints
    rows: Ints
    values: Floats

    @classmethod
    def of(cls, entries: Sequence[tuple[int, int, float]]) -> "ByOutage":
        """Return the list built from entries of the form (outage position, row, value)."""
        positions, rows, values = np.reshape(entries, (-1, 3)).T
        return cls(positions.astype(np.int64), rows.astype(np.int64), values)

    def among(self, positions: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the entries of the outages at `positions`, which must ascend, as three arrays.

        They hold each entry's row, the index of its outage in `positions`, and its value, shaped (entries, 1).
        """
        places = np.searchsorted(positions, self.positions)
        is_among = positions.take(places, mode="clip") == self.positions
        return self.rows[is_among], places[is_among], self.values[is_among, None]


def take_out(net: Net, outages: Sequence[Outage]) -> None:
    """Apply one outage to each copy of the network that `net` holds."""
    for copy, outage in enumerate(outages):
        table = net[outage.table]
        index = table.index[copy * len(table) // len(outages) + outage.row]
        if outage.remaining:
            table.loc[index, "parallel"] -= 1
        else:
            table.loc[index, "in_service"] = False


@dataclass(frozen=True, kw_only=True)
class Outages:
    """The outages that a dispatch must survive, one at a time, and the limits that hold under them.

    Attributes:
        skipped: The labels of the branches that were left out because their loss splits the network.
        rating: The factor that turns each branch's normal rating into its emergency rating.
        vm_pu: The band to which each bus's voltage limits are widened, if any.
    """

    each: tuple[Outage, ...]
    skipped: tuple[str, ...]
    rating: float
    vm_pu: tuple[float, float] | None

    def in_emergency(self, network: Network) -> Network:
        """Return the intact network with the emergency ratings and voltage limits that hold after an outage."""
        buses = network.buses
        if self.vm_pu:
            low, high = self.vm_pu
            buses = replace(buses, vm_min=np.minimum(buses.vm_min, low), vm_max=np.maximum(buses.vm_max, high))
        branches = replace(network.branches, rating_mva=network.branches.rating_mva * self.rating)
        return replace(network, buses=buses, branches=branches)
