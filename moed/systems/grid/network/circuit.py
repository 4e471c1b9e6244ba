"""These classes hold a network as plain per-unit arrays, and the limits on its buses and branches.

A **bus** is what the user's tables have. A **node** is what the equations have: buses that a closed switch joins share
one, and some nodes, such as a transformer's star point, belong to no bus.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from moed.case.spec import BranchMeasure
from moed.core.arrays import Complexes, Flags, Floats, Ints

NO_NODE = -1
NO_BUS = -1
# The range of a voltage that has no limit. It only keeps a search away from zero and from nonsense.
LEAST_VOLTAGE_PU = 0.3
MOST_VOLTAGE_PU = 2.0
# A load flow with a lower voltage has found a collapsed solution.
_COLLAPSED_PU = 0.6
# The ends (near, far) that each of a branch's four admittances joins: the current at `near` for the voltage at `far`.
ADMITTANCE_ENDS = ((0, 0), (0, 1), (1, 0), (1, 1))


class Origin(NamedTuple):
    """The row of a pandapower table that a branch comes from. A three-winding transformer has a branch per winding."""

    table: str
    row: int
    winding: int = 0


@dataclass(frozen=True)
class Circuit:
    """pandapower's per-unit model of a network.

    Attributes:
        base_mva: The base power of the per-unit system, in MVA.
        node_of_bus: The node of each row of `net.bus`, or `NO_NODE` for a bus that is out of service or cut off.
        is_slack: Whether each node is a slack, with a fixed angle and free active power.
        holds_voltage: Whether each node is a PV or slack node, with a fixed magnitude and free reactive power.
        injection: The specified complex power fed into each node, which leaves out the slacks' output.
        shunt: Each node's admittance to ground.
        voltage: Each node's starting voltage for a load flow, which also gives the fixed angles and magnitudes.
        ends: The two nodes of each branch in service, shaped (branches, 2).
        admittance: Each branch's Yff, Yft, Ytf and Ytt, shaped (branches, 4), in the order of `ADMITTANCE_ENDS`.
        origins: The row of a pandapower table that each branch comes from.
    """

    base_mva: float
    node_of_bus: Ints
    is_slack: Flags
    holds_voltage: Flags
    injection: Complexes
    shunt: Complexes
    voltage: Complexes
    ends: Ints
    admittance: Complexes
    origins: tuple[Origin, ...]

    @property
    def node_count(self) -> int:
        """Return the number of nodes."""
        return len(self.shunt)

    @cached_property
    def islands(self) -> Ints:
        """Return the island number of each node. Nodes that a path of branches connects have the same number."""
        links = coo_array((np.ones(len(self.ends)), self.ends.T), shape=(self.node_count, self.node_count))
        numbers: Ints = connected_components(links, directed=False)[1]
        return numbers

    @cached_property
    def star_nodes(self) -> Ints:
        """Return the star nodes of the three-winding transformers whose iron losses are modelled there, as a shunt."""
        first_windings = [
            k for k, origin in enumerate(self.origins) if (origin.table, origin.winding) == ("trafo3w", 0)
        ]
        last_windings = [k for k, origin in enumerate(self.origins) if origin.table == "trafo3w" and origin.winding]
        stars: Ints = np.union1d(self.ends[first_windings, 1], self.ends[last_windings, 0])
        return np.compress(self.shunt[stars] != 0, stars)


@dataclass(frozen=True)
class Buses:
    """The live buses in the network's order, with their voltage limits in per unit.

    A bus is live if it is in service and connected to a slack. `rows` are positions in `net.bus`. `is_load` marks the
    load buses, at which no unit regulates the voltage.
    """

    labels: tuple[int, ...]
    rows: Ints
    nodes: Ints
    vm_min: Floats
    vm_max: Floats
    is_load: Flags

    def voltage_range(self, node: int) -> tuple[float, float]:
        """Return the lowest and highest voltage, in per unit, that the limits of all buses on a node allow.

        If those limits contradict each other, both values are the highest of the lower limits.
        """
        on_node = self.nodes == node
        low = float(self.vm_min[on_node].max())
        return low, max(float(self.vm_max[on_node].min()), low)


@dataclass(frozen=True)
class Branches:
    """The circuit's branches as users know them, and their limits.

    Attributes:
        labels: The name of each branch in results.
        sides: pandapower's name for each end, such as "hv". None at a star point or an xward's inner node.
        buses: Each end's position in `Buses`, or `NO_BUS` if it is not at a live bus, shaped (branches, 2).
        rating_mva: Each end's rating in MVA at the bus's nominal voltage, or infinity, shaped (branches, 2).
        measure: The quantity that the ratings limit: apparent power, active power or current.
        angle_degree: The lower and upper limit on the first end's angle minus the second's, shaped (branches, 2).
    """

    labels: tuple[str, ...]
    sides: tuple[tuple[str | None, str | None], ...]
    buses: Ints
    rating_mva: Floats
    measure: BranchMeasure
    angle_degree: Floats

    @property
    def is_terminal(self) -> Flags:
        """Return whether each end is a terminal of the user's element and not an inner node, shaped (branches, 2)."""
        return np.array([[side is not None for side in pair] for pair in self.sides])


def has_collapsed(voltage: Complexes) -> bool:
    """Return whether some voltage is so low that the load flow has found a collapsed, low-voltage solution.

    Such a solution must not start other load flows, since it would draw them to collapsed solutions too.
    """
    return bool(np.abs(voltage).min() <= _COLLAPSED_PU)


def bus_column(table: str, side: str) -> str:
    """Return the name of the column of `table` that holds the bus at one side of a branch."""
    return {"from": "bus", "to": "element"}[side] if table == "switch" else f"{side}_bus"
