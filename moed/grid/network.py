"""A network as both engines and Ipopt see it, and the state that an engine returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moed.grid.controls import Controls
from moed.grid.limits import BranchLimits, Buses
from moed.grid.read.internals import Circuit
from moed.grid.tables import Net, numbers
from moed.model.arrays import Flags, Floats, Ints


class Shares(NamedTuple):
    """Unit `units[k]` supplies `offset[k] + share[k] * total`, of what node `nodes[k]` needs beyond its injections."""

    units: Ints
    nodes: Ints
    offset: Floats
    share: Floats

    @classmethod
    def of(cls, rows: list[tuple[int, int, float, float]]) -> "Shares":
        """From rows of (unit, node, offset, share)."""
        units, nodes, offset, share = np.array(rows).T
        return cls(units.astype(np.int64), nodes.astype(np.int64), offset, share)


@dataclass(frozen=True)
class Network:
    """`circuit` is taken with the controls neutral, and its `voltage` is where load flows start."""

    net: Net
    circuit: Circuit
    controls: Controls
    buses: Buses
    branches: BranchLimits

    @cached_property
    def tolerance(self) -> float:
        """The per-unit mismatch at which a flow has converged. Large admittances raise the floor that rounding sets."""
        return max(1e-10, 2e-14 * float(np.linalg.norm(self.circuit.admittance)))

    @cached_property
    def counts_as_loss(self) -> Floats:
        """1 for each branch whose loss is the network's. An xward's inner branch is part of that load."""
        return np.array([table != "xward" for table, _, _ in self.circuit.origins], dtype=float)

    @cached_property
    def p_shares(self) -> Shares:
        """How pandapower divides a node's active balance among its slacks, in MW."""
        units, rows = self.controls.generators, []
        for node, holders in self.controls.held.items():
            slacks = [k for k in holders if units[k].is_slack]
            weights = np.array([numbers(self.net[units[k].table], "slack_weight", 0)[units[k].row] for k in slacks])
            set_mw = np.array([units[k].p_mw for k in slacks])
            weighted = weights.sum() > 0
            for k, weight, own_mw in zip(slacks, weights, set_mw, strict=True):
                share = weight / weights.sum() if weighted else 1 / len(slacks)
                rows.append((k, node, own_mw - share * set_mw.sum() if weighted else 0.0, share))
        return Shares.of(rows)

    @cached_property
    def q_shares(self) -> Shares:
        """How pandapower divides a node's reactive output, in Mvar: in proportion to each holder's range."""
        units, rows = self.controls.generators, []
        for node, holders in self.controls.held.items():
            limits = self.circuit.holder_q_mvar[self.circuit.holder_node == node]
            low, width = limits[:, 0], limits[:, 1] - limits[:, 0]
            # pandapower lists external grids first, then generators, each in table order.
            for place, k in enumerate(sorted(holders, key=lambda k: (units[k].table, units[k].row))):
                share = width[place] / width.sum() if width.sum() > 0 else 1 / len(limits)
                rows.append((k, node, low[place] - share * low.sum() if width.sum() > 0 else 0.0, share))
        return Shares.of(rows)


@dataclass(frozen=True)
class GridState:
    """Solved load flows, one candidate to a row. This is what a user's objective or constraint sees.

    Columns follow the case's units, buses, taps and shunts. `flow_mva` has two columns for each branch, one for each
    end, in the measure that the case limits. Rows that have not `converged` hold no meaningful values.
    """

    converged: Flags
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    flow_mva: Floats
    loss_mw: Floats
    taps: Floats
    shunt_mvar: Floats
    v_real: Floats
    v_imag: Floats

    @cached_property
    def va_degree(self) -> Floats:
        """Each bus's voltage angle."""
        return np.degrees(np.arctan2(self.v_imag, self.v_real))
