"""The nodes and pairs whose voltage products `W[i, j] = V[i] * conj(V[j])` are a relaxation's variables."""

from itertools import combinations

import numpy as np

from moed.core.arrays import Box, Floats, Ints
from moed.systems.grid.forms.lifted.cliques import Clique, chordal_cliques, pairs_only
from moed.systems.grid.network.circuit import NO_BUS
from moed.systems.grid.network.controls import Ratio
from moed.systems.grid.network.limits import angle_limits
from moed.systems.grid.network.network import Network

# A range of angles is convex in W only up to half a turn.
_WIDEST_DEGREES = 180


def _angle_ranges(network: Network) -> dict[tuple[int, int], tuple[float, float]]:
    """Return, by pair of nodes, the least and greatest angle of the first over the second, in radians."""
    ranges: dict[tuple[int, int], tuple[float, float]] = {}
    limits = angle_limits(network)
    for ends, least, greatest in zip(network.branches.buses, limits.low, limits.high, strict=True):
        if NO_BUS not in ends and greatest - least <= _WIDEST_DEGREES:
            first, second = network.buses.nodes[ends].tolist()
            earlier_least, earlier_greatest = ranges.get((first, second), (-np.inf, np.inf))
            ranges[first, second] = (max(np.radians(least), earlier_least), min(np.radians(greatest), earlier_greatest))
    circuit = network.circuit
    first_slack: dict[int, int] = {}
    for node in np.flatnonzero(circuit.is_slack).tolist():
        other = first_slack.setdefault(circuit.islands[node], node)
        fixed = float(np.angle(circuit.voltage[other] / circuit.voltage[node]))
        ranges[other, node] = (fixed, fixed)
    return {pair: limits for pair, limits in ranges.items() if pair[0] != pair[1]}


def moving_taps(network: Network, box: Box) -> list[int]:
    """Return the entries of the taps that have room in `box`."""
    return [entry for entry in network.controls.with_effect(Ratio) if box.lower[entry] < box.upper[entry]]


class Lifting:
    """The circuit's nodes, and a further one behind each tap that may move in `box`.

    Attributes:
        ends: (branches, 2): the node that each branch end sees.
        fixed_ratios: (branches, 2): the ratio at each end, if that is fixed, and else 1.
        taps: By the entry of each tap that may move: its node, and the node behind it.
        angle_ranges: By pair of nodes: the range of their angle difference.
        pairs: By pair of nodes, the lower first: its place among the products.
    """

    def __init__(self, network: Network, box: Box, *, semidefinite: bool) -> None:
        self.ends: Ints = network.circuit.ends.copy()
        self.fixed_ratios: Floats = np.ones(self.ends.shape)
        self.node_count = network.circuit.node_count
        self.taps: dict[int, tuple[int, int]] = {}
        moving = set(moving_taps(network, box))
        for entry, tap in network.controls.with_effect(Ratio).items():
            if entry not in moving:
                self.fixed_ratios[tap] = box.lower[entry]
            else:
                self.taps[entry] = (int(self.ends[tap]), self.node_count)
                self.ends[tap] = self.node_count
                self.node_count += 1
        self.angle_ranges = _angle_ranges(network)
        edges = [*map(tuple, self.ends.tolist()), *self.taps.values(), *self.angle_ranges]
        self.cliques: list[Clique] = chordal_cliques(edges) if semidefinite else pairs_only(edges)
        pairs = sorted({pair for clique in self.cliques for pair in combinations(clique, 2)})
        self.pairs = {pair: place for place, pair in enumerate(pairs)}

    @property
    def work(self) -> float:
        """Return about how many operations one iteration of a solver takes on the semidefinite blocks."""
        return float(sum((len(clique) * (2 * len(clique) + 1)) ** 3 for clique in self.cliques))

    def places_of(self, first: Ints, second: Ints) -> tuple[Ints, Floats]:
        """Return where each W[first, second] is among the squares and products, and the sign of its imaginary part."""
        places = [
            one if one == other else self.node_count + self.pairs[min(one, other), max(one, other)]
            for one, other in zip(first.tolist(), second.tolist(), strict=True)
        ]
        return np.array(places, dtype=np.int64), np.sign(second - first).astype(float)
