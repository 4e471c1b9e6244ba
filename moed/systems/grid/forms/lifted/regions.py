"""Regions for branch and bound. A region is a box over the controls and then the outputs of the slacks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Box, Floats, Symbols
from moed.programme.model import pick
from moed.systems.grid.forms.lifted.model import TAP_WEDGES, LiftedModel
from moed.systems.grid.forms.lifted.ranges import output_entries
from moed.systems.grid.network.controls import Susceptance

# A flaw below this, in per unit or as a share of a curve's total, is the solver's noise.
_LEAST_FLAW = 1e-9
# A cut keeps this share of the range on either side, so that every part is smaller.
_LEAST_SHARE = 0.1
# A tap whose wedge does not bind is divided too, once no other is worth it.
_LEAST_MULTIPLIER = 1e-3
_STEP_ROUNDING = 1e-9


class ModelOptimum(NamedTuple):
    """One snapshot's model, the function that reads any of its columns at the optimum, and its multipliers there."""

    model: LiftedModel
    read: Callable[[Symbols], Floats]
    dual: Floats


class Cut(NamedTuple):
    """A division of a region: one entry is at most `below`, or else at least `above`. The greatest `flaw` is taken."""

    flaw: float
    entry: int
    below: float
    above: float

    def parts_of(self, region: Box) -> tuple[Box, ...]:
        """Return the two sides of the cut, without any that is empty."""
        lower_part, upper_part = (Box(region.lower.copy(), region.upper.copy()) for _ in range(2))
        lower_part.upper[self.entry] = self.below
        upper_part.lower[self.entry] = self.above
        return tuple(part for part in (lower_part, upper_part) if (part.lower <= part.upper).all())


class RelaxedPoint:
    """The optimum of one region's relaxation, and the ways in which it is no true point.

    The first of `snapshots` is the intact network, and any others are under outages.
    """

    def __init__(self, snapshots: Sequence[ModelOptimum], fleet: Fleet, region: Box) -> None:
        model, read, _ = snapshots[0]
        lifting = model.lifting
        self._model = model
        self._fleet = fleet
        self._region = region
        self._read = read
        self._steps = model.network.controls.domain.step
        self.x = read(model.control_values)
        squared = read(model.squared)

        self._tap_entries = list(lifting.taps)
        nodes, behind = np.reshape(list(lifting.taps.values()), (-1, 2)).astype(int).T
        real = read(model.products(nodes, behind)[0])
        self._tap_flaws = np.zeros(len(nodes))
        for snapshot, read_there, dual in snapshots:
            its_squared = read_there(snapshot.squared)
            its_real = read_there(snapshot.products(nodes, behind)[0])
            # Dividing a tap's range raises the bound by about its flaw times the multiplier of its wedge.
            multipliers = snapshot.multipliers_of(TAP_WEDGES, dual) + _LEAST_MULTIPLIER
            # Under an outage, it is a flaw too if the ratio is not the intact network's.
            disagreement = np.nan_to_num(its_real / its_squared[nodes] - real / squared[nodes]) ** 2
            self._tap_flaws += (its_squared[nodes] * its_squared[behind] - its_real**2 + disagreement) * multipliers
        shunts = model.network.controls.with_effect(Susceptance)
        shunt_nodes = [shunt.node for shunt in shunts.values()]
        with np.errstate(all="ignore"):
            self.x[self._tap_entries] = squared[nodes] / real
            self.x[list(shunts)] = read(model.switched_q) * model.base_mva / squared[shunt_nodes]
        count = len(self.x)
        self.x = np.clip(np.nan_to_num(self.x), region.lower[:count], region.upper[:count])

    def _cut_near(self, flaw: float, entry: int, value: float) -> Cut:
        low, high = self._region.lower[entry], self._region.upper[entry]
        step = self._steps[entry] if entry < len(self._steps) else 0.0
        if step:
            below = min(low + step * np.floor((value - low) / step + _STEP_ROUNDING), high - step)
            return Cut(flaw, entry, max(below, low), min(below + step, high))
        at = float(np.clip(value, low + _LEAST_SHARE * (high - low), high - _LEAST_SHARE * (high - low)))
        return Cut(flaw, entry, at, at)

    def _device_cuts(self) -> list[Cut]:
        """Return a cut at each tap that is no single ratio, and at each setting that lies between two steps."""
        flaws = dict(zip(self._tap_entries, self._tap_flaws.tolist(), strict=True))
        for entry in np.flatnonzero(self._steps).tolist():
            low, high = self._region.lower[entry], self._region.upper[entry]
            if low < high:
                off_step = abs(
                    (self.x[entry] - low + self._steps[entry] / 2) % self._steps[entry] - self._steps[entry] / 2
                )
                per_unit = off_step if entry in self._tap_entries else off_step / self._model.base_mva
                flaws[entry] = max(flaws.get(entry, 0.0), per_unit**2)
        return [self._cut_near(flaw, entry, self.x[entry]) for entry, flaw in flaws.items()]

    def _unit_cuts(self) -> list[Cut]:
        """Return a cut at each output inside a zone, and at each whose curve is above the lines that stand for it."""
        model = self._model
        entries = output_entries(model.network)
        p_mw = self._read(model.outputs_of(range(len(entries)))) * model.base_mva
        p_mw = np.clip(p_mw, self._region.lower[entries], self._region.upper[entries])
        cuts = [
            Cut(min(p_mw[k] - start, end - p_mw[k]) / model.base_mva, entries[k], start, end)
            for k, unit in enumerate(self._fleet.units)
            for start, end in unit.zones
            if start < p_mw[k] < end
        ]
        for curves_of, bounds in model.unit_curves.items():
            true = self._fleet.curves(curves_of).values(p_mw[None])[0]
            inexact = [k for k, bound in enumerate(bounds) if not bound.is_exact]
            relaxed = self._read(pick(ca.vertcat(*(bound.value for bound in bounds)), inexact))
            flaws = (true[inexact] - relaxed) / max(np.abs(true).sum(), _LEAST_FLAW)
            cuts += [
                self._around_zones(self._cut_near(flaw, entries[k], p_mw[k]), k)
                for k, flaw in zip(inexact, flaws, strict=True)
            ]
        return cuts

    def _around_zones(self, cut: Cut, unit: int) -> Cut:
        """Return the cut, moved to the edges of any zone that it lies in, since no range may end inside one."""
        for start, end in self._fleet.units[unit].zones:
            if start < cut.below < end:
                return cut._replace(below=start, above=end)
        return cut

    @property
    def parts(self) -> tuple[Box, ...]:
        """Return the region divided where the point's flaw is greatest, or nothing if dividing can mend no flaw."""
        region = self._region
        cuts = [
            cut
            for cut in (*self._device_cuts(), *self._unit_cuts())
            if region.lower[cut.entry] < region.upper[cut.entry]
        ]
        worst = max(cuts, default=None)
        return worst.parts_of(region) if worst is not None and worst.flaw > _LEAST_FLAW else ()
