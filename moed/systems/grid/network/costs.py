"""Add up the costs of a network other than those of its units' active outputs."""

import numpy as np

from moed.core.arrays import Floats
from moed.curves.piecewise import FleetCurves, convex_lines
from moed.systems.grid.network.controls import Controls
from moed.systems.grid.network.units import Units


class OtherCosts:
    """The costs of controllable loads, storage and DC lines, and of the sources' reactive outputs.

    `curves` holds a cost curve for each control in `entries`, and then one for the Q of each source in `sources`.
    """

    def __init__(self, controls: Controls, units: Units) -> None:
        self.entries = [entry for entry, control in enumerate(controls.all) if control.cost]
        self.sources = [k for k, source in enumerate(units.sources) if source.q_cost]
        self.curves = [controls.all[entry].cost for entry in self.entries]
        self.curves += [units.sources[k].q_cost for k in self.sources]
        self._stacked = FleetCurves(self.curves) if self.curves else None

    @property
    def are_smooth_or_convex(self) -> bool:
        """Return whether each curve is one piece or convex piecewise-linear, so that the OPF need not pick a piece."""
        return all(len(pieces) == 1 or convex_lines(pieces) is not None for pieces in self.curves)

    def total(self, x: Floats, source_q_mvar: Floats) -> Floats | float:
        """Return the sum of these costs for each row of `x`, or the number 0 if the network has none."""
        if self._stacked is None:
            return 0.0
        totals: Floats = self._stacked.values(np.hstack([x[:, self.entries], source_q_mvar[:, self.sources]])).sum(1)
        return totals
