"""Guess a first range in which to search each control that has no limit. No proven bound relies on these guesses."""

from collections.abc import Sequence

import numpy as np

from moed.case.unit import with_infinities
from moed.core.arrays import Box, Floats
from moed.systems.grid.network.circuit import LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU, Branches, Circuit
from moed.systems.grid.network.controls import Control, HeldVoltage, Injection, Ranges
from moed.systems.grid.network.units import Units

# Covers losses, voltages above 1 per unit, and wide angles across a branch.
_MARGIN = 2.5
_USUAL_VOLTAGES_PU = (0.9, 1.1)


def carried_mva(circuit: Circuit, branches: Branches) -> Floats:
    """Return roughly the most MVA that each node's branches can carry, by the lesser of rating and admittance."""
    by_admittance = np.abs(circuit.admittance).max(axis=1) * circuit.base_mva
    by_branch = np.minimum(by_admittance, branches.rating_mva.min(axis=1))
    return np.bincount(circuit.ends.ravel(), np.repeat(by_branch, 2), minlength=circuit.node_count).astype(float)


def _active_ranges(controls: Sequence[Control], units: Units) -> Floats:
    """Return the least and most MW that each slack and each power control can feed in, shaped (entries, 2).

    DC lines are left out, since they only move power from one node to another.
    """
    ranges = with_infinities([units.sources[k].unit.window for k in units.balancing]).tolist()
    for control in controls:
        feeds = control.effect.active_feeds if isinstance(control.effect, Injection) else []
        if len(feeds) == 1:
            ranges.append(sorted([feeds[0].weight * control.low, feeds[0].weight * control.high]))
    return np.array(ranges)


class Reach:
    """An estimate of how far each control of a network can usefully move.

    `carried` is the result of `carried_mva`, and `fixed_mva` is the total size of the fixed loads and generation.
    """

    def __init__(self, controls: Sequence[Control], units: Units, carried: Floats, fixed_mva: float) -> None:
        self._controls = controls
        self._carried = carried
        self._fixed_mva = fixed_mva
        active = _active_ranges(controls, units)
        self._limited_mva = fixed_mva + np.abs(active[np.isfinite(active)]).sum()
        # Unless both supply and demand can be unlimited, the finite limits also bound the unlimited elements.
        self._is_open_both_ways = bool(np.isinf(active).any(axis=0).all())
        self._open_count = sum(control.is_open for control in controls)

    def _most_power(self, injection: Injection) -> float:
        carried = min(self._carried[feed.node] for feed in injection.feeds)
        if injection.active_feeds and not self._is_open_both_ways:
            carried = 0.0
        return float(_MARGIN * (carried + self._limited_mva))

    def _of_power(self, control: Control, injection: Injection) -> tuple[Floats, Floats]:
        limits = np.array([control.low, control.high])
        most = self._most_power(injection)
        # Together, the controls without limits should start out near the size of the load.
        usual = min((self._fixed_mva or most) / max(self._open_count / 2, 1), most)
        centre = np.clip(0.0, *limits)
        bounds, likely = (np.where(np.isinf(limits), centre + np.sign(limits) * far, limits) for far in (most, usual))
        return bounds, likely

    def _of(self, control: Control) -> tuple[Floats, Floats]:
        """Return the control's finite search bounds, and the part of that range in which a search begins."""
        if isinstance(control.effect, Injection) and control.is_open:
            return self._of_power(control, control.effect)
        bounds = np.array([control.low, control.high])
        if isinstance(control.effect, HeldVoltage):
            is_open = bounds == (LEAST_VOLTAGE_PU, MOST_VOLTAGE_PU)
            return bounds, np.where(is_open, np.clip(_USUAL_VOLTAGES_PU, *bounds), bounds)
        return bounds, bounds

    @property
    def ranges(self) -> Ranges:
        """Return the finite search bounds of all controls, and the part of each range in which a search begins."""
        bounds, likely = np.array([self._of(control) for control in self._controls]).transpose(1, 2, 0).copy()
        return Ranges(Box(*bounds), Box(*likely))
