"""A system repeated over a timetable: where each period's controls lie in the whole point, and their ranges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.domain import Domain
from moed.case.timetable import Timetable
from moed.case.unit import with_infinities
from moed.core.arrays import Box, Floats
from moed.core.memo import PicklesFieldsOnly
from moed.systems.forms import Obstacle, Situation
from moed.systems.separable import SeparableModel
from moed.systems.system import System


@dataclass(frozen=True)
class Snapshots(PicklesFieldsOnly):
    """A system in each period of a timetable. The whole point holds each period's controls in turn."""

    system: System
    timetable: Timetable

    @classmethod
    def single(cls, system: System) -> "Snapshots":
        """Return the one snapshot of a plain solve."""
        return cls(system, Timetable.single(system.description.fleet, system.description.demand_mw))

    @property
    def count(self) -> int:
        """Return how many periods there are."""
        return len(self.timetable.periods)

    @cached_property
    def width(self) -> int:
        """Return how many controls each period has."""
        return len(self.system.description.domain.lower) - int(self.timetable.parameters.shape[1])

    def points_of(self, x: Floats) -> Floats:
        """Return each period's point with its parameters, for each row of `x`, as (candidates, periods, entries)."""
        parameters = self.timetable.parameters
        controls = x.reshape(len(x), self.count, self.width)
        return np.concatenate([controls, np.broadcast_to(parameters, (len(x), *parameters.shape))], axis=2)

    def rows_of(self, x: Floats) -> Floats:
        """Return the same points as one batch for the system, with all periods of one candidate in turn."""
        if not self.timetable.is_schedule:
            return x
        return self.points_of(x).reshape(len(x) * self.count, len(self.system.description.domain.lower))

    def _narrowed(self, box: Box) -> Box:
        """Return a period's box for every period in turn, with each control within the limits of that period."""
        output_entries = self.system.description.output_entries
        units = list(output_entries)
        entries = list(output_entries.values())
        lower, upper = (np.tile(bounds[: self.width], (self.count, 1)) for bounds in box)
        lower[:, entries] = np.clip(self.timetable.low_mw[:, units], box.lower[entries], box.upper[entries])
        upper[:, entries] = np.clip(self.timetable.high_mw[:, units], box.lower[entries], box.upper[entries])
        for entry, _, limits_mw in self.timetable.setting_limits:
            in_these_periods = np.array(limits_mw)[:, self.timetable.periods]
            lower[:, entry], upper[:, entry] = np.clip(in_these_periods, box.lower[entry], box.upper[entry])
        return Box(lower.ravel(), upper.ravel())

    @cached_property
    def domain(self) -> Domain:
        """Return the values that the controls of all periods may take."""
        one = self.system.description.domain
        if not self.timetable.is_schedule:
            return one
        lower, upper = self._narrowed(Box(one.lower, one.upper))
        starts = range(0, len(lower), self.width)
        split = {entry: unit for entry, unit in one.outputs.items() if len(unit.pieces) > 1}
        likely = None if one.likely is None else Box(*np.clip(self._narrowed(one.likely), lower, upper))
        return Domain(
            lower=lower,
            upper=upper,
            step=np.tile(one.step[: self.width], self.count),
            outputs={start + entry: unit for start in starts for entry, unit in split.items()},
            likely=likely,
            constants=tuple(start + entry for start in starts for entry in one.constants),
        )

    def situations(self, x: Floats | None = None, box: Box | None = None) -> list[Situation]:
        """Return each period of a solve from `x` within `box`. By default these are the domain and its middle."""
        domain = self.domain
        rows = [domain.middle if x is None else x, *(box or Box(domain.lower, domain.upper))]
        points, lowers, uppers = self.points_of(np.array(rows))
        low_mw, high_mw = with_infinities([self.timetable.low_mw, self.timetable.high_mw])
        return [
            Situation(points[row], Box(lowers[row], uppers[row]), window_mw=Box(low_mw[row], high_mw[row]))
            for row in range(self.count)
        ]

    @cached_property
    def separable(self) -> SeparableModel | Obstacle:
        """Return the first period as sums over units, or the reason that the system is none."""
        return self.system.forms.separable(self.situations()[0])
