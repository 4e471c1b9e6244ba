"""The costs of a network besides those of its units' active outputs."""

import numpy as np

from moed.core.arrays import Floats
from moed.curves.piecewise import FleetCurves, convex_lines
from moed.systems.grid.network.controls import Controls
from moed.systems.grid.network.units import Units


class OtherCosts:
    """`curves` holds one for each of the controls `entries`, then one for the reactive output of each of `sources`."""

    def __init__(self, controls: Controls, units: Units) -> None:
        self.entries = [entry for entry, control in enumerate(controls.all) if control.cost]
        self.sources = [k for k, source in enumerate(units.sources) if source.q_cost]
        self.curves = [controls.all[entry].cost for entry in self.entries]
        self.curves += [units.sources[k].q_cost for k in self.sources]
        self._stacked = FleetCurves(self.curves) if self.curves else None

    @property
    def are_smooth_or_convex(self) -> bool:
        """Whether the optimal power flow can take each curve whole."""
        return all(len(pieces) == 1 or convex_lines(pieces) is not None for pieces in self.curves)

    def total(self, x: Floats, source_q_mvar: Floats) -> Floats | float:
        """Their sum for each candidate."""
        if self._stacked is None:
            return 0.0
        totals: Floats = self._stacked.values(np.hstack([x[:, self.entries], source_q_mvar[:, self.sources]])).sum(1)
        return totals
