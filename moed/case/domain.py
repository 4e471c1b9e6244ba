"""Describe the values that a problem's controls may take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.unit import Unit
from moed.core.arrays import Box, Floats, Ints

# A cost may jump where the fuel changes, so a smooth box stops this many MW short of the change.
_FUEL_MARGIN_MW = 1e-9
# A range that falls this share of a step short of a whole number of steps still has the last one.
_STEP_ROUNDING = 1e-9
# Settings on steps are rounded to this many decimals, so that 0.9 + 3 * 0.0125 shows as 0.9375.
_STEP_DECIMALS = 12


def nearest_interval(intervals: Floats, values: Floats) -> Ints:
    """Return, for each value, the index of the interval that contains it or lies nearest.

    `intervals` holds rows of (low, high), in rising order.
    """
    midway_between = (intervals[:-1, 1] + intervals[1:, 0]) / 2
    return np.searchsorted(midway_between, values)


def interval_at(intervals: Floats, value: float) -> int:
    """Return the index of the row of the sorted `intervals` that contains `value` or lies nearest to it."""
    return int(nearest_interval(intervals, np.array([value]))[0])


def _pieces_short_of_fuel_changes(unit: Unit) -> Floats:
    pieces = unit.spans(with_cost=True)
    changes = [start for start, _ in unit.cost_curves[1:]]
    has_room = pieces[:, 1] - pieces[:, 0] > 2 * _FUEL_MARGIN_MW
    ends_at_change = np.isin(pieces, changes) & has_room[:, None]
    shortened: Floats = pieces + ends_at_change * [_FUEL_MARGIN_MW, -_FUEL_MARGIN_MW]
    return shortened


@dataclass(frozen=True)
class Domain:
    """A domain gives the allowed values of each control: its bounds, its step, and any prohibited zones.

    Attributes:
        step: The size of each control's steps, or 0 if it is continuous.
        outputs: The unit behind each control that is an active power output, keyed by the control's index.
        likely: The ranges in which searches begin, if they are narrower than the bounds. A control without a limit
            has very wide bounds.
        constants: The indices of outputs whose limits coincide. They stay in a point, but no solver varies them.
    """

    lower: Floats
    upper: Floats
    step: Floats
    outputs: Mapping[int, Unit]
    likely: Box | None = None
    constants: tuple[int, ...] = ()

    @property
    def is_free(self) -> np.ndarray:
        """Return, for each control, whether its upper bound is above its lower bound."""
        return self.upper > self.lower

    @property
    def first_box(self) -> Box:
        """Return the range of each control in which searches begin: `likely` if it is given, and else the bounds."""
        return self.likely or Box(self.lower, self.upper)

    @property
    def middle(self) -> Floats:
        """Return the middle of each control's starting range, `first_box`."""
        return (self.first_box.lower + self.first_box.upper) / 2

    @property
    def widths(self) -> Floats:
        """Return the width of each control's starting range, `first_box`. Searches scale their moves by it."""
        return self.first_box.upper - self.first_box.lower

    @cached_property
    def variables(self) -> Ints:
        """Return the indices of the controls that are not among the `constants`."""
        return np.delete(np.arange(len(self.lower)), self.constants)

    def with_constants(self, variables: Floats) -> Floats:
        """Return points shaped (candidates, controls), by adding the constants to rows that hold only the variables."""
        x = np.tile(self.lower, (len(variables), 1))
        x[:, self.variables] = variables
        return x

    @cached_property
    def stepped(self) -> Ints:
        """Return the indices of the controls that move in discrete steps, such as taps."""
        return np.flatnonzero((self.step > 0) & self.is_free)

    @cached_property
    def _segments(self) -> dict[int, Floats]:
        return {index: np.array(unit.segments) for index, unit in self.outputs.items() if len(unit.segments) > 1}

    @cached_property
    def _pieces(self) -> dict[int, Floats]:
        split = {index: unit for index, unit in self.outputs.items() if len(unit.pieces) > 1}
        return {index: _pieces_short_of_fuel_changes(unit) for index, unit in split.items()}

    def _on_steps(self, settings: Floats) -> Floats:
        """Return values of the stepped controls rounded to their nearest steps, which count from the lower bound."""
        low = self.lower[self.stepped]
        high = self.upper[self.stepped]
        step = self.step[self.stepped]
        most_steps = np.floor((high - low) / step + _STEP_ROUNDING)
        steps = np.minimum(np.rint((settings - low) / step), most_steps)
        on_steps: Floats = np.clip(np.round(low + steps * step, _STEP_DECIMALS), low, high)
        return on_steps

    def snap(self, x: Floats) -> Floats:
        """Return the nearest allowed point to each row of `x`: within bounds, outside prohibited zones and on steps."""
        x = np.clip(x, self.lower, self.upper)
        for index, segments in self._segments.items():
            low, high = segments[nearest_interval(segments, x[:, index])].T
            x[:, index] = np.clip(x[:, index], low, high)
        if len(self.stepped):
            x[:, self.stepped] = self._on_steps(x[:, self.stepped])
        return x

    def smooth_box(self, x: Floats, *, with_cost: bool, relax_steps: bool = False) -> Box:
        """Return bounds around the point `x` within which the problem is smooth, as a local solver needs.

        They contain no prohibited zone and, if `with_cost` is set, no valve point or change of fuel.

        Stepped controls are fixed where they are, unless `relax_steps` lets them take any value in their range.
        """
        box = Box(self.lower.copy(), self.upper.copy())
        for index, intervals in (self._pieces if with_cost else self._segments).items():
            interval = intervals[interval_at(intervals, x[index])]
            box.lower[index], box.upper[index] = np.clip(interval, self.lower[index], self.upper[index])
        if not relax_steps:
            box.lower[self.stepped] = box.upper[self.stepped] = x[self.stepped]
        return box

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` points drawn uniformly from `first_box`, shaped (count, controls). They are not repaired."""
        return rng.uniform(*self.first_box, (count, len(self.lower)))
