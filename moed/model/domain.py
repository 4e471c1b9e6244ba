"""The values that a problem's controls may take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.model.arrays import Floats, Ints
from moed.model.unit import Unit

# A cost may jump where the fuel changes, so a smooth box stops this many MW short of the change.
_FUEL_MARGIN = 1e-9


def nearest_interval(intervals: Floats, values: Floats) -> Ints:
    """For each value, the row of the sorted `intervals` (k, 2) that holds it or lies nearest."""
    return np.searchsorted((intervals[:-1, 1] + intervals[1:, 0]) / 2, values)


def _smooth_intervals(unit: Unit) -> Floats:
    intervals = unit.spans(with_cost=True)
    changes = [start for start, _ in unit.cost_curves[1:]]
    wide = intervals[:, 1] - intervals[:, 0] > 2 * _FUEL_MARGIN
    intervals += (np.isin(intervals, changes) & wide[:, None]) * [_FUEL_MARGIN, -_FUEL_MARGIN]
    return intervals


@dataclass(frozen=True)
class Domain:
    """Bounds on each control, a step (0 if continuous), and the unit behind each control that is an output."""

    lower: Floats
    upper: Floats
    step: Floats
    outputs: Mapping[int, Unit]

    @cached_property
    def stepped(self) -> Ints:
        """The controls that move in steps."""
        return np.flatnonzero((self.step > 0) & (self.upper > self.lower))

    @cached_property
    def _segments(self) -> dict[int, Floats]:
        return {index: np.array(unit.segments) for index, unit in self.outputs.items() if len(unit.segments) > 1}

    @cached_property
    def _pieces(self) -> dict[int, Floats]:
        return {index: _smooth_intervals(unit) for index, unit in self.outputs.items() if len(unit.pieces) > 1}

    def snap(self, x: Floats) -> Floats:
        """The nearest allowed point to each row: within bounds, outside zones and on steps."""
        x = np.clip(x, self.lower, self.upper)
        for index, segments in self._segments.items():
            low, high = segments[nearest_interval(segments, x[:, index])].T
            x[:, index] = np.clip(x[:, index], low, high)
        if len(self.stepped):
            low, high, step = self.lower[self.stepped], self.upper[self.stepped], self.step[self.stepped]
            count = np.minimum(np.rint((x[:, self.stepped] - low) / step), np.floor((high - low) / step + 1e-9))
            x[:, self.stepped] = np.clip(np.round(low + count * step, 12), low, high)
        return x

    def smooth_box(self, x: Floats, *, with_cost: bool, relax_steps: bool = False) -> tuple[Floats, Floats]:
        """Bounds around the point `x` that hold no zone and, if cost matters, no valve point or change of fuel."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, intervals in (self._pieces if with_cost else self._segments).items():
            lower[index], upper[index] = intervals[nearest_interval(intervals, x[index : index + 1])[0]]
        if not relax_steps:
            lower[self.stepped] = upper[self.stepped] = x[self.stepped]
        return lower, upper

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Points drawn uniformly from the bounds, not yet repaired."""
        return rng.uniform(self.lower, self.upper, (count, len(self.lower)))
