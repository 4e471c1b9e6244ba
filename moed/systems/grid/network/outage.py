"""The loss of one branch or unit, and the network that it leaves.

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
        label: What results call it.
        name: The shortest way for a user to name it alone.
        branches: Its branches in the circuit. A three-winding transformer has three, and a unit none.
        remaining: The share of them that stays in service, as other circuits of a row with `parallel` above 1 do.
        orphans: The nodes inside it, such as a star point, which nothing else feeds.
        unit: Its position among the units, if it is one.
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
        """(its branches, 4): what stays of each admittance.

        An orphan keeps its own row of the matrix. It then follows its neighbours' voltages, and draws nothing.
        """
        by_end = np.where(np.isin(circuit.ends[list(self.branches)], self.orphans), 1.0, self.remaining)
        return np.repeat(by_end, 2, axis=1)

    def limits_left(self, branches: Branches) -> Branches:
        """The branches with the limits that still apply."""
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
        """The controls that fall to 0: a unit's active output, and its reactive one if that is a set-point."""
        owners = {"p_mw": network.units.dispatched, "q_mvar": network.units.q_set}
        return [network.controls.at[key][units.index(self.unit)] for key, units in owners.items() if self.unit in units]

    def freed_node(self, units: Units) -> int | None:
        """The node whose voltage only the lost unit held."""
        return next((node for node, sources in units.by_regulated_node.items() if sources == [self.unit]), None)

    def _without_unit(self, network: Network, lost: int) -> Network:
        """It stays among the units, with no share in any reactive power."""
        units = network.units
        generator = units.generators[lost]
        node = self.freed_node(units)
        holds_voltage = network.circuit.holds_voltage.copy()
        if node is not None:
            holds_voltage[node] = False
        # Unless it shares with others, a balance or its set-point keeps its Q at 0, and a limit would repeat that.
        q_limit = 0.0 if generator.holds_voltage and node is None else None
        idle = replace(generator, unit=replace(generator.unit, q_min=q_limit, q_max=q_limit), capability=())
        generators = (*units.generators[:lost], idle, *units.generators[lost + 1 :])
        circuit = replace(network.circuit, holds_voltage=holds_voltage)
        units = replace(units, generators=generators, intact_sharing=units.sharing_by_node)
        return replace(network, units=units, circuit=circuit)

    def network_left(self, network: Network) -> Network:
        """The network without it. Its tables stay as they are, for `take_out` to change."""
        if self.unit is not None:
            return self._without_unit(network, self.unit)
        admittance = network.circuit.admittance.copy()
        admittance[list(self.branches)] *= self.kept_shares(network.circuit)
        circuit = replace(network.circuit, admittance=admittance)
        return replace(network, circuit=circuit, branches=self.limits_left(network.branches))


class ByOutage(NamedTuple):
    """Values that each belong to one outage, by its position, and to one row of some array."""

    positions: Ints
    rows: Ints
    values: Floats

    @classmethod
    def of(cls, entries: Sequence[tuple[int, int, float]]) -> "ByOutage":
        """From a position, a row and a value for each."""
        positions, rows, values = np.reshape(entries, (-1, 3)).T
        return cls(positions.astype(np.int64), rows.astype(np.int64), values)

    def among(self, positions: Ints) -> tuple[Ints, Ints, Floats]:
        """For the outages at some rising `positions`: the rows, the places among those, and the values as a column."""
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
        rating: What every branch rating is multiplied by.
        vm_pu: The band to which each bus's voltage limits are widened, if any.
    """

    each: tuple[Outage, ...]
    skipped: tuple[str, ...]
    rating: float
    vm_pu: tuple[float, float] | None

    def in_emergency(self, network: Network) -> Network:
        """The intact network with those limits."""
        buses = network.buses
        if self.vm_pu:
            low, high = self.vm_pu
            buses = replace(buses, vm_min=np.minimum(buses.vm_min, low), vm_max=np.maximum(buses.vm_max, high))
        branches = replace(network.branches, rating_mva=network.branches.rating_mva * self.rating)
        return replace(network, buses=buses, branches=branches)
