"""A network as plain per-unit arrays, and the limits on its buses and branches.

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
        base_mva: One per unit of power.
        node_of_bus: By row of `net.bus`. `NO_NODE` for a bus that is out of service or cut off.
        is_slack: By node: whether its angle is fixed and its active power free.
        holds_voltage: By node: whether its magnitude is fixed and its reactive power free.
        injection: By node: all power fed in, but for the slacks' output.
        shunt: By node: the admittance to ground.
        voltage: By node: where a load flow starts, and the fixed angles and magnitudes.
        ends: (branches in service, 2): the two nodes.
        admittance: (branches, 4): in the order of `ADMITTANCE_ENDS`.
        origins: By branch: where it comes from.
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
        """How many nodes there are."""
        return len(self.shunt)

    @cached_property
    def islands(self) -> Ints:
        """By node: a number that it shares with all nodes that branches join it to."""
        links = coo_array((np.ones(len(self.ends)), self.ends.T), shape=(self.node_count, self.node_count))
        numbers: Ints = connected_components(links, directed=False)[1]
        return numbers

    @cached_property
    def star_nodes(self) -> Ints:
        """The star points of three-winding transformers whose iron losses pandapower puts there, as a shunt."""
        first_windings = [
            k for k, origin in enumerate(self.origins) if (origin.table, origin.winding) == ("trafo3w", 0)
        ]
        last_windings = [k for k, origin in enumerate(self.origins) if origin.table == "trafo3w" and origin.winding]
        stars: Ints = np.union1d(self.ends[first_windings, 1], self.ends[last_windings, 0])
        return np.compress(self.shunt[stars] != 0, stars)


@dataclass(frozen=True)
class Buses:
    """The live buses, in the network's order. `rows` are in `net.bus`. At a load bus no unit holds the voltage."""

    labels: tuple[int, ...]
    rows: Ints
    nodes: Ints
    vm_min: Floats
    vm_max: Floats
    is_load: Flags

    def voltage_range(self, node: int) -> tuple[float, float]:
        """What the limits of all buses on a node leave. If they contradict each other, the higher minimum holds."""
        on_node = self.nodes == node
        low = float(self.vm_min[on_node].max())
        return low, max(float(self.vm_max[on_node].min()), low)


@dataclass(frozen=True)
class Branches:
    """The circuit's branches as users know them, and their limits.

    Attributes:
        labels: What results call each.
        sides: pandapower's name for each end, such as "hv". None at a star point or an xward's inner node.
        buses: (branches, 2): positions in `Buses`, or `NO_BUS` at an end that is no live bus.
        rating_mva: (branches, 2): in MVA at the bus's nominal voltage. Infinite where there is none.
        measure: What the ratings limit.
        angle_degree: (branches, 2): the least and greatest angle of the first end over the second.
    """

    labels: tuple[str, ...]
    sides: tuple[tuple[str | None, str | None], ...]
    buses: Ints
    rating_mva: Floats
    measure: BranchMeasure
    angle_degree: Floats

    @property
    def is_terminal(self) -> Flags:
        """(branches, 2): whether an end is a terminal of the user's element, and not inside it."""
        return np.array([[side is not None for side in pair] for pair in self.sides])


def has_collapsed(voltage: Complexes) -> bool:
    """Whether a solved load flow is no start for others, since it would draw every candidate to one like it."""
    return bool(np.abs(voltage).min() <= _COLLAPSED_PU)


def bus_column(table: str, side: str) -> str:
    """The column that holds the bus at one side of a branch."""
    return {"from": "bus", "to": "element"}[side] if table == "switch" else f"{side}_bus"
