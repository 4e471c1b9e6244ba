"""Evaluate the units of a case for a whole batch of candidate dispatches at once."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from moed.case.renewables import PlantSchedule
from moed.case.unit import Unit, cost_of
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing
from moed.curves.piecewise import CurvesOf, FleetCurves


def _require_valid(units: Sequence[Unit]) -> None:
    if not 1 <= len(units) <= sizes.UNITS:
        raise InputError(f"the case has {len(units):,} units; give from 1 to {sizes.UNITS:,}.")
    if repeated := [name for name, count in Counter(unit.name for unit in units).items() if count > 1]:
        raise InputError(f"more than one unit is named {listing(repeated)}; give each its own name.")
    for unit in units:
        unit.require_output_within_an_hour()


class Fleet:
    """A fleet is all the units of a case. Its methods take outputs in MW, shaped (candidates, units).

    `low` and `high` hold each unit's least and greatest allowed output.
    """

    def __init__(self, units: Sequence[Unit]) -> None:
        _require_valid(units)
        self.units = tuple(units)
        self.names = [unit.name for unit in units]
        self.low = np.array([unit.segments[0][0] for unit in units])
        self.high = np.array([unit.segments[-1][1] for unit in units])
        self._curves: dict[CurvesOf, FleetCurves] = {}
        self._zone_unit = np.array([k for k, unit in enumerate(units) for _ in unit.zones], dtype=np.int64)
        self._zone_low = np.array([low for unit in units for low, _ in unit.zones])
        self._zone_high = np.array([high for unit in units for _, high in unit.zones])

    @property
    def has_zones(self) -> bool:
        """Return whether any unit has a prohibited zone."""
        return len(self._zone_unit) > 0

    def curves(self, curves_of: CurvesOf) -> FleetCurves:
        """Return the curves that `curves_of`, such as `cost_of`, gives for all units. The result is cached."""
        if curves_of not in self._curves:
            self._curves[curves_of] = FleetCurves([curves_of(unit) for unit in self.units])
        return self._curves[curves_of]

    def totals(self, curves_of: CurvesOf, p_mw: Floats) -> Floats:
        """Return the sum over all units of the curves that `curves_of` gives, shaped (candidates,)."""
        totals: Floats = self.curves(curves_of).values(p_mw).sum(axis=1)
        return totals

    def plant_schedules(self, p_mw: Floats, priced_costs: Floats) -> tuple[PlantSchedule, ...]:
        """Return the scheduled output and expected costs of each wind or solar plant in one dispatch.

        `p_mw` and `priced_costs` are shaped (units,). `priced_costs` is what a profile's prices add to each unit's
        cost.
        """
        plants = {k: unit.plant for k, unit in enumerate(self.units) if unit.plant}
        if not plants:
            return ()
        costs = self.curves(cost_of).values(p_mw[None])[0] + priced_costs
        return tuple(
            PlantSchedule.of(self.names[k], plant, float(p_mw[k]), float(costs[k])) for k, plant in plants.items()
        )

    def zone_depths(self, p_mw: Floats) -> Floats:
        """Return how far inside each prohibited zone its unit runs, in MW and shaped (candidates, zones).

        The depth is negative if the unit is outside the zone.
        """
        outputs = p_mw[:, self._zone_unit]
        depths: Floats = np.minimum(outputs - self._zone_low, self._zone_high - outputs)
        return depths
