"""A period repeated over a timetable: where each period's controls lie in a schedule's point, and their ranges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.domain import Domain
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Floats
from moed.criteria.objectives import OBJECTIVES, objective_size
from moed.systems.period import Period, Situation

_LEAST_DEMAND_MW = 1e-3


@dataclass(frozen=True, kw_only=True)
class Snapshots:
    """A schedule's point holds the controls of each period in turn, without their inputs.

    Attributes:
        rate_weight: What a period's rate, such as its cost, is multiplied by in the schedule's total.
        mean_weight: The same for an objective of which the schedule takes the mean.
    """

    period: Period
    timetable: Timetable
    rate_weight: float
    mean_weight: float

    @property
    def count(self) -> int:
        """How many periods there are."""
        return len(self.timetable.periods)

    @property
    def width(self) -> int:
        """How many controls each has."""
        return len(self.period.problem.domain.lower) - int(self.timetable.inputs.shape[1])

    @property
    def is_coupled(self) -> bool:
        """Whether a ramp or storage joins the periods."""
        return bool(self.period.stores) or bool(self.timetable.is_ramped.any())

    def is_rate(self, objective: str) -> bool:
        """Whether an objective adds up over time, as a user's own does."""
        return objective in self.period.problem.user_objectives or OBJECTIVES[objective].is_rate

    def weight_of(self, objective: str) -> float:
        """What one period's value of an objective counts for."""
        return self.rate_weight if self.is_rate(objective) else self.mean_weight

    def usual_size(self, objective: str) -> float:
        """Return about how great a built-in objective is over these periods, with no part cancelling another."""
        fleet = self.period.problem.fleet
        demand_mw = max(abs(self.period.problem.demand_mw), _LEAST_DEMAND_MW)
        p_mw = np.clip(demand_mw / len(fleet.units), fleet.low, fleet.high)
        in_a_period = objective_size(objective, fleet, demand_mw, p_mw)
        if objective == "cost":
            in_a_period += float(np.abs(self.timetable.prices * p_mw).sum(axis=1).mean())
        return self.weight_of(objective) * self.count * in_a_period

    def with_inputs(self, x: Floats) -> Floats:
        """(candidates, periods, entries): each period's whole point."""
        inputs = self.timetable.inputs
        controls = x.reshape(len(x), self.count, self.width)
        return np.concatenate([controls, np.broadcast_to(inputs, (len(x), *inputs.shape))], axis=2)

    def _narrowed(self, box: Box) -> Box:
        """A period's box for every period in turn, with each control within the limits of that period."""
        units = list(self.period.output_entries)
        entries = list(self.period.output_entries.values())
        lower, upper = (np.tile(bounds[: self.width], (self.count, 1)) for bounds in box)
        lower[:, entries] = np.clip(self.timetable.low_mw[:, units], box.lower[entries], box.upper[entries])
        upper[:, entries] = np.clip(self.timetable.high_mw[:, units], box.lower[entries], box.upper[entries])
        for entry, _, limits_mw in self.timetable.setting_limits:
            in_these_periods = np.array(limits_mw)[:, self.timetable.periods]
            lower[:, entry], upper[:, entry] = np.clip(in_these_periods, box.lower[entry], box.upper[entry])
        return Box(lower.ravel(), upper.ravel())

    @cached_property
    def domain(self) -> Domain:
        """The values that a schedule's controls may take."""
        one = self.period.problem.domain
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

    def situations(self, x: Floats, box: Box, near_mw: Floats | None) -> list[Situation]:
        """Each period of a solve from the point `x` within `box`. `near_mw` has every output, end to end."""
        points, lowers, uppers = self.with_inputs(np.array([x, *box]))
        nears = [None] * self.count if near_mw is None else near_mw.reshape(self.count, -1)
        timetable = self.timetable
        return [
            Situation(
                x=points[row],
                box=Box(lowers[row], uppers[row]),
                window_mw=Box(timetable.low_mw[row], timetable.high_mw[row]),
                is_ramped=timetable.is_ramped,
                near_mw=near,
            )
            for row, near in enumerate(nears)
        ]
