"""These classes describe a network's sources, their set-points, and how those on one node share reactive power.

A **source** is a unit, an end of a DC line, or an **anchor**. An anchor fixes the angle in an island that only a DC
line feeds, and gives no power.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moed.case.unit import Unit
from moed.core.arrays import Floats, Ints
from moed.curves.piecewise import FuelCurve


class CapabilityLine(NamedTuple):
    """A sloping limit on reactive output: Q is at most `at_zero_mvar + slope * P` if `is_upper`, else at least that."""

    at_zero_mvar: float
    slope: float
    is_upper: bool


@dataclass(frozen=True, kw_only=True)
class Generator:
    """A source and its row in a table of moed's network. `p_mw`, `q_mvar` and `vm_pu` are its own set-points.

    Attributes:
        is_slack: Whether its active output follows from the load flow.
        is_marked_slack: Whether the network calls it a slack, even if it is dispatched.
        stands_in_for: For a substitute generator, the row of the user's external grid or DC line that it replaces.
        q_per_p: Its reactive output for each MW, if it keeps a constant power factor.
        q_cost: The cost of its reactive output, if there is one.
        scaling: What pandapower multiplies the `p_mw` of its table by. The set-points here include that.
    """

    unit: Unit
    table: str
    row: int
    node: int
    is_slack: bool = False
    is_marked_slack: bool = False
    controllable: bool = True
    p_mw: float = 0.0
    q_mvar: float = 0.0
    vm_pu: float = 1.0
    stands_in_for: int | None = None
    q_per_p: float | None = None
    capability: tuple[CapabilityLine, ...] = ()
    q_cost: Sequence[FuelCurve] = ()
    scaling: float = 1.0

    @property
    def holds_voltage(self) -> bool:
        """Return whether the source regulates its node's voltage. A static generator injects a set Q instead."""
        return self.table != "sgen"

    @property
    def own_place(self) -> tuple[str, int]:
        """Return the unit's table and row in the user's network. For a substitute generator, that is its `ext_grid`."""
        return (self.table, self.row) if self.stands_in_for is None else ("ext_grid", self.stands_in_for)

    @property
    def is_pinned(self) -> bool:
        """Return whether the unit's limits and ramp allow only one active output."""
        low, high = self.unit.window
        return low == high

    @property
    def q_range(self) -> tuple[float, float]:
        """Return the lower and the upper reactive limit in Mvar, infinite where there is none."""
        low = -np.inf if self.unit.q_min is None else self.unit.q_min
        high = np.inf if self.unit.q_max is None else self.unit.q_max
        return low, high

    def q_range_at(self, p_mw: Floats) -> Floats:
        """Return the least and greatest Mvar at each output in `p_mw`, by the Q limits and the capability curve.

        The result is shaped (2, outputs).
        """
        low, high = (np.full(len(p_mw), limit) for limit in self.q_range)
        for line in self.capability:
            on_line_mvar = line.at_zero_mvar + line.slope * p_mw
            if line.is_upper:
                high = np.minimum(high, on_line_mvar)
            else:
                low = np.maximum(low, on_line_mvar)
        return np.array([low, high])

    @property
    def needs_own_q(self) -> bool:
        """Return whether the source has a capability curve or a Q cost, so that its share of a node's Q matters."""
        return bool(self.capability or self.q_cost)


class Transfer(NamedTuple):
    """A DC line's loss model: drawing P MW at the from bus feeds `slope * P + offset_mw` into the to bus.

    P may lie from `low` to `high`, and `p_mw` is its set-point in the network.
    """

    p_mw: float
    low: float
    high: float
    slope: float
    offset_mw: float


class DcLine(NamedTuple):
    """A DC line in service, with its row and its index in the user's table."""

    label: str
    row: int
    table_index: int
    transfer: Transfer
    ends: tuple[Generator, Generator]


class Shares(NamedTuple):
    """The rule by which sources divide the reactive power that their node needs beyond its set injections.

    Each source gives `resting` Mvar when its node needs `resting_total`. It takes the share `rising` of any need above
    that total, and the share `falling` of any drop below it.
    """

    sources: Ints
    nodes: Ints
    resting: Floats
    resting_total: Floats
    rising: Floats
    falling: Floats

    def of(self, total: Floats) -> Floats:
        """Return each source's Mvar, given the `total` that its node needs. Both are shaped (sources, candidates)."""
        change = total - self.resting_total[:, None]
        return self.resting[:, None] + change * np.where(change > 0, self.rising[:, None], self.falling[:, None])


def _in_proportion_to(room: Floats) -> Floats:
    """Return shares in proportion to `room` that add up to 1 over the first axis.

    Entries with infinite room share everything among themselves. If no entry has any room, the shares are equal.
    """
    room = np.where(np.isinf(room).any(axis=0), np.isinf(room), room)
    room = np.where(room.sum(axis=0) > 0, room, 1.0)
    shares: Floats = room / room.sum(axis=0)
    return shares


def _resting_mvar(low: Floats, high: Floats) -> Floats:
    """Return the Mvar from which the sharing on one node starts. The first axis runs over the node's sources.

    It is the middle of each source's range or, if any limit is infinite, the value in each range nearest to 0.
    """
    resting: Floats = np.clip(0.0, low, high) if np.isinf([low, high]).any() else (low + high) / 2
    return resting


def _shares_at(node: int, sources: list[int], ranges: Floats) -> Shares:
    """Return the rule by which the sources on one node share reactive power, given their Q limits in `ranges`.

    All reach their limits together, so the node can use the sum of their ranges. With finite limits, this is runpp's
    rule.
    """
    low, high = ranges.T
    resting = _resting_mvar(low, high)
    if len(sources) == 1:
        resting = np.zeros(1)  # The middle of a range as wide as 1e8 Mvar would cause rounding errors.
    return Shares(
        sources=np.array(sources),
        nodes=np.full(len(sources), node),
        resting=resting,
        resting_total=np.full(len(sources), resting.sum()),
        rising=_in_proportion_to(high - resting),
        falling=_in_proportion_to(resting - low),
    )


@dataclass(frozen=True)
class Units:
    """The case's generators and the other sources. Every list here holds positions among `sources`.

    Attributes:
        intact_sharing: Under a unit's outage, `sharing_by_node` as it was before, so that the controls stay the same.
    """

    generators: tuple[Generator, ...]
    dclines: tuple[DcLine, ...] = ()
    anchors: tuple[Generator, ...] = ()
    intact_sharing: Mapping[int, list[int]] | None = None

    @cached_property
    def dcline_ends(self) -> tuple[Generator, ...]:
        """Return the substitute generators that replace the from end and the to end of each DC line in turn."""
        return tuple(end for line in self.dclines for end in line.ends)

    @cached_property
    def sources(self) -> tuple[Generator, ...]:
        """Return all sources: the generators, then the ends of DC lines, then the anchors."""
        return (*self.generators, *self.dcline_ends, *self.anchors)

    @property
    def at_dcline_ends(self) -> slice:
        """Return the slice of `sources` that holds the ends of DC lines."""
        return slice(len(self.generators), len(self.generators) + len(self.dcline_ends))

    @cached_property
    def dispatched(self) -> list[int]:
        """Return the positions of the units whose active output is a set-point, which are all but the slacks."""
        return [k for k, generator in enumerate(self.generators) if not generator.is_slack]

    @cached_property
    def slacks(self) -> list[int]:
        """Return the positions of the slack units, whose active output follows from the load flow."""
        return [k for k, generator in enumerate(self.generators) if generator.is_slack]

    @cached_property
    def balancing(self) -> list[int]:
        """Return the positions of the sources at slack nodes: the slack units, then the anchors, one to a node."""
        return [k for k, source in enumerate(self.sources) if source.is_slack]

    @cached_property
    def by_regulated_node(self) -> dict[int, list[int]]:
        """Return the positions of the sources that regulate the voltage of each PV or slack node, keyed by node."""
        sources: dict[int, list[int]] = {}
        for k, source in enumerate(self.sources):
            if source.holds_voltage:
                sources.setdefault(source.node, []).append(k)
        return sources

    @cached_property
    def generator_nodes(self) -> list[int]:
        """Return the nodes whose voltage a unit or an anchor regulates, which the L-index takes as generator buses."""
        return list(dict.fromkeys(each.node for each in (*self.generators, *self.anchors) if each.holds_voltage))

    def _sharing_among(self, on_node: list[int]) -> list[int]:
        """Return which of the sources on one node share the reactive power that the load flow needs there.

        A source with a capability curve or a Q cost gets a Q set-point instead. If that leaves no source with room to
        give the remainder, the one with the widest Q range gives it.
        """
        if not any(self.sources[k].needs_own_q for k in on_node):
            return on_node
        widths = {k: np.ptp(self.sources[k].q_range) for k in on_node}
        plain = [k for k in on_node if not self.sources[k].needs_own_q and widths[k] > 0]
        return plain or [max(on_node, key=widths.__getitem__)]

    @cached_property
    def sharing_by_node(self) -> Mapping[int, list[int]]:
        """Return the positions of the sources that share the reactive power of each regulated node, keyed by node."""
        if self.intact_sharing is not None:
            return self.intact_sharing
        return {node: self._sharing_among(on_node) for node, on_node in self.by_regulated_node.items()}

    @cached_property
    def q_shares(self) -> Shares:
        """Return the rule by which the sources in `sharing_by_node` divide their nodes' reactive power."""
        by_node = [
            _shares_at(node, sharing, np.array([self.sources[k].q_range for k in sharing]))
            for node, sharing in self.sharing_by_node.items()
        ]
        return Shares(*map(np.concatenate, zip(*by_node, strict=True)))

    def with_q_shared_freely(self, p_mw: Floats, q_mvar: Floats) -> Floats:
        """Return the sources' reactive outputs, with each node's divided so that all reach their limits together.

        This replaces the set-points of sources that hold a voltage. Both arrays are shaped (candidates, sources).
        """
        q_mvar = q_mvar.copy()
        for node, on_node in self.by_regulated_node.items():
            if on_node != self.sharing_by_node[node]:
                low, high = np.stack([self.sources[k].q_range_at(p_mw[:, k]) for k in on_node], axis=1)
                resting = _resting_mvar(low, high)
                change = q_mvar[:, on_node].sum(axis=1) - resting.sum(axis=0)
                room = np.where(change > 0, high - resting, resting - low).clip(min=0.0)
                q_mvar[:, on_node] = (resting + change * _in_proportion_to(room)).T
        return q_mvar

    @cached_property
    def q_per_p(self) -> dict[int, float]:
        """Return the Mvar per MW of each unit that keeps a constant power factor, keyed by its position."""
        return {k: source.q_per_p for k, source in enumerate(self.sources) if source.q_per_p is not None}

    @cached_property
    def q_set(self) -> list[int]:
        """Return the positions of the sources whose reactive output is a set-point."""
        following = {*self.q_shares.sources.tolist(), *self.q_per_p}
        return [k for k in range(len(self.sources)) if k not in following]
