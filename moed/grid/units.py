"""The units of a network: where each is, which set-points it has, and how those on one node share its power."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moed.grid.circuit import Circuit
from moed.model.arrays import Floats, Ints
from moed.model.unit import Unit


@dataclass(frozen=True)
class Generator:
    """A unit and its row in a pandapower table. `p_mw`, `q_mvar` and `vm_pu` are the network's own set-points."""

    unit: Unit
    table: str
    row: int
    node: int
    is_slack: bool
    slack_weight: float
    controllable: bool
    p_mw: float
    q_mvar: float
    vm_pu: float

    @property
    def holds_voltage(self) -> bool:
        """A static generator injects a set Q instead."""
        return self.table != "sgen"

    @property
    def q_range(self) -> tuple[float, float]:
        """The reactive limits, infinite where there is none."""
        low = -np.inf if self.unit.q_min is None else self.unit.q_min
        high = np.inf if self.unit.q_max is None else self.unit.q_max
        return low, high


class Share(NamedTuple):
    """A unit supplies `offset + share * total`, where `total` is what its node needs beyond its set injections."""

    unit: int
    node: int
    offset: float
    share: float


class Shares(NamedTuple):
    """Several of `Share`, as arrays."""

    units: Ints
    nodes: Ints
    offset: Floats
    share: Floats

    @classmethod
    def of(cls, shares: list[Share]) -> "Shares":
        """The arrays of a list."""
        return cls(*(np.array(values) for values in zip(*shares, strict=True)))


@dataclass(frozen=True)
class Units:
    """The case's generators. Every list here holds positions among them."""

    generators: tuple[Generator, ...]

    @cached_property
    def dispatched(self) -> list[int]:
        """The units whose active output is a set-point."""
        return [k for k, generator in enumerate(self.generators) if not generator.is_slack]

    @cached_property
    def slacks(self) -> list[int]:
        """The units whose active output follows from the load flow."""
        return [k for k, generator in enumerate(self.generators) if generator.is_slack]

    @cached_property
    def static(self) -> list[int]:
        """The units whose reactive output is a set-point."""
        return [k for k, generator in enumerate(self.generators) if not generator.holds_voltage]

    @cached_property
    def by_regulated_node(self) -> dict[int, list[int]]:
        """The units that hold each node's voltage."""
        units: dict[int, list[int]] = {}
        for k, generator in enumerate(self.generators):
            if generator.holds_voltage:
                units.setdefault(generator.node, []).append(k)
        return units

    def _p_shares_at(self, node: int) -> list[Share]:
        slacks = {k: self.generators[k] for k in self.by_regulated_node[node] if self.generators[k].is_slack}
        total_weight = sum(slack.slack_weight for slack in slacks.values())
        if total_weight <= 0:
            return [Share(k, node, offset=0.0, share=1 / len(slacks)) for k in slacks]
        total_set_mw = sum(slack.p_mw for slack in slacks.values())
        shares = {k: slack.slack_weight / total_weight for k, slack in slacks.items()}
        return [Share(k, node, slacks[k].p_mw - share * total_set_mw, share) for k, share in shares.items()]

    @cached_property
    def p_shares(self) -> Shares:
        """How pandapower divides a node's active balance among its slacks, in MW: by weight, or else evenly."""
        return Shares.of([share for node in self.by_regulated_node for share in self._p_shares_at(node)])

    def _q_shares_at(self, node: int, circuit: Circuit) -> list[Share]:
        low, high = circuit.regulator_q_mvar[circuit.regulator_node == node].T
        widths = high - low
        # pandapower lists external grids first, then generators, each in table order.
        units = sorted(self.by_regulated_node[node], key=lambda k: (self.generators[k].table, self.generators[k].row))
        if not widths.sum() > 0:
            return [Share(k, node, offset=0.0, share=1 / len(widths)) for k in units]
        shares = widths / widths.sum()
        return [Share(k, node, low[place] - shares[place] * low.sum(), shares[place]) for place, k in enumerate(units)]

    def q_shares(self, circuit: Circuit) -> Shares:
        """How pandapower divides a node's reactive output, in Mvar: in proportion to each regulator's range."""
        return Shares.of([share for node in self.by_regulated_node for share in self._q_shares_at(node, circuit)])
