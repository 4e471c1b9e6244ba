"""The curves of several units, evaluated for a whole batch of outputs at once."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.curves import Emission
from moed.model.errors import InputError, listing
from moed.model.unit import Unit


def _horner(coefficients: Floats, p_mw: Floats) -> Floats:
    """`coefficients` is (powers, units), lowest power first, with at least two rows."""
    total: Floats = p_mw * coefficients[-1] + coefficients[-2]
    for row in coefficients[-3::-1]:
        total *= p_mw
        total += row
    return total


def _trimmed(coefficients: Floats) -> Floats:
    """Turn (units, 6) into (powers, units), without the high powers that no unit uses."""
    used = np.flatnonzero(coefficients.any(axis=0))
    return np.ascontiguousarray(coefficients.T[: max(used.max(initial=0), 1) + 1])


class _FuelLayer:
    """The k-th fuel of every unit. A unit with fewer fuels repeats its last."""

    def __init__(self, units: Sequence[Unit], k: int) -> None:
        curves = [unit.cost_curves for unit in units]
        places = [min(k, len(own) - 1) for own in curves]
        chosen = [own[place] for own, place in zip(curves, places, strict=True)]
        self.start = np.array([start for start, _ in chosen])
        self.coefficients = _trimmed(np.array([fuel.cost.coefficients for _, fuel in chosen]))
        self.e, self.f = np.array([fuel.ripple for _, fuel in chosen]).T.copy()
        self.rippled = bool(self.e.any())
        # The outer fuels run on past the limits, so that a point out of range still has a cost.
        self.low = np.where(np.array(places) == 0, -np.inf, self.start)
        last = [len(own) - 1 <= k for own in curves]
        self.high = np.where(last, np.inf, [fuel.up_to for _, fuel in chosen])

    def cost(self, p_mw: Floats) -> Floats:
        total = _horner(self.coefficients, p_mw)
        if self.rippled:
            total += self.e * np.abs(np.sin(self.f * (p_mw - self.start)))
        return total


class Fleet:
    """The units of a case. Every method takes outputs shaped (candidates, units)."""

    def __init__(self, units: Sequence[Unit]) -> None:
        if not 1 <= len(units) <= sizes.UNITS:
            raise InputError(f"the case has {len(units):,} units; give from 1 to {sizes.UNITS:,}.")
        if repeated := [name for name, count in Counter(unit.name for unit in units).items() if count > 1]:
            raise InputError(f"more than one unit is named {listing(repeated)}; give each its own name.")
        self.units = tuple(units)
        self.low, self.high = np.array([(unit.segments[0][0], unit.segments[-1][1]) for unit in units]).T.copy()
        self._fuels = [_FuelLayer(units, k) for k in range(max(len(unit.cost_curves) for unit in units))]
        emissions = [unit.emission or Emission() for unit in units]
        self._emission = _trimmed(np.array([curve.coefficients for curve in emissions]))
        self._exp_scale, self._exp_rate = np.array([(c.exp_scale, c.exp_rate) for c in emissions]).T.copy()
        zones = [(index, *zone) for index, unit in enumerate(units) for zone in unit.zones]
        owners, self._zone_low, self._zone_high = np.array(zones).reshape(-1, 3).T
        self._zone_unit = owners.astype(np.int64)
        self.has_zones = bool(zones)
        lacking = {
            "cost": [unit.name for unit in units if not (unit.cost or unit.fuels)],
            "emission": [unit.name for unit in units if not unit.emission],
        }
        self.objectives = tuple(name for name, names in lacking.items() if len(names) < len(units))
        self.notes = tuple(
            f"No {name} data for {listing(lacking[name])}: taken as zero." for name in self.objectives if lacking[name]
        )

    def costs(self, p_mw: Floats) -> Floats:
        """Each unit's cost for an hour. On a boundary between fuels the cheaper applies."""
        if len(self._fuels) == 1:
            return self._fuels[0].cost(p_mw)
        options = [np.where((p_mw >= fuel.low) & (p_mw <= fuel.high), fuel.cost(p_mw), np.inf) for fuel in self._fuels]
        cheapest: Floats = np.minimum.reduce(options)
        return cheapest

    def emissions(self, p_mw: Floats) -> Floats:
        """Each unit's emission."""
        # The ceiling is far outside any valid range; it keeps a wild slack output finite.
        growth = np.exp(np.minimum(self._exp_rate * p_mw, 60.0))
        total: Floats = _horner(self._emission, p_mw) + self._exp_scale * growth
        return total

    def zone_depths(self, p_mw: Floats) -> Floats:
        """(candidates, zones): how far inside each zone its unit runs, in MW; negative outside."""
        outputs = p_mw[:, self._zone_unit]
        depths: Floats = np.minimum(outputs - self._zone_low, self._zone_high - outputs)
        return depths
