"""Snapshots and the linear rows that join them, before any form has written the snapshots themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.limits.limit import LimitName
from moed.programme.linear import Joins, LinearProgramme
from moed.systems.forms import Snapshot
from moed.systems.snapshots import Snapshots


class Columns(NamedTuple):
    """The columns that stand for what one snapshot shares.

    Attributes:
        objectives: One for each objective. A snapshot under an outage has none.
        outputs: One for each unit's output, in MW.
        entries: One for each entry of the point, with powers in multiples of the `base_mw`.
    """

    objectives: Ints
    outputs: Ints
    entries: Ints


class PricedRow(NamedTuple):
    """A row that keeps a limit in one period. One of the row's own unit is `scale` in that of the limit."""

    row: int
    period: int
    name: LimitName
    scale: float


class Joined:
    """The programme of one solve, to which each link adds its rows.

    Args:
        objectives: The objectives that each period shares.
        near: Each period's point at or near the optimum, if one is known.
        is_exact: Whether Ipopt solves it, so that a link may add to it after each solve. A bound is solved once.
        carried_over: The snapshots of an earlier solve, from which this one makes a warm start.

    Attributes:
        columns: The columns of each snapshot, in the order in which they were added. The periods come first.
        periods: The columns of the periods alone, as arrays with a row for each period.
        priced_rows: The rows whose multipliers are given as prices.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        objectives: Sequence[str],
        near: Floats | None,
        *,
        is_exact: bool,
        carried_over: Sequence[Snapshot] = (),
    ) -> None:
        self.objectives = objectives
        self.near = near
        self.is_exact = is_exact
        self.carried_over = carried_over
        self.base_mw = snapshots.system.forms.base_mw
        self.programme = LinearProgramme()
        self.columns: dict[Snapshot, Columns] = {}
        self.priced_rows: list[PricedRow] = []
        self._description = snapshots.system.description
        by_period = [self.add(Snapshot(period)) for period in range(snapshots.count)]
        self.periods = Columns(*map(np.array, zip(*by_period, strict=True)))

    def add(self, snapshot: Snapshot) -> Columns:
        """Add a snapshot, and return its columns."""
        self.columns[snapshot] = Columns(
            objectives=self.programme.variables(len(self.objectives) if snapshot.outage is None else 0),
            outputs=self.programme.variables(len(self._description.fleet.units)),
            entries=self.programme.variables(len(self._description.domain.lower)),
        )
        return self.columns[snapshot]

    @property
    def joins(self) -> Joins:
        """Return the rows so far, in the form that the drivers take."""
        return self.programme.joining(np.concatenate([part for each in self.columns.values() for part in each]))
