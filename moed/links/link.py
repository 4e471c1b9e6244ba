"""What every link offers: its limits, its part in a repair, and its rows for the exact methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from moed.case.timetable import period_name
from moed.core.arrays import Box, Floats
from moed.core.evaluation import TOLERANCE
from moed.limits.audit import Audit
from moed.limits.stated import Limits
from moed.links.joined import Joined
from moed.results.solution import Solution
from moed.systems.snapshots import Snapshots


class Trajectories(NamedTuple):
    """Each candidate's point and unit outputs in every period, shaped (candidates, periods, entries or units)."""

    points: Floats
    p_mw: Floats

    @classmethod
    def of(cls, points: Floats, p_mw: Floats, period_count: int) -> "Trajectories":
        """Return trajectories from arrays that have a row for each period of each candidate in turn."""
        shape = (len(points) // period_count, period_count)
        return cls(points.reshape(*shape, points.shape[1]), p_mw.reshape(*shape, p_mw.shape[1]))


class LinkLimits(NamedTuple):
    """Limits with a row for each period, and the function that reads their values as (candidates, periods, places)."""

    limits: Limits
    values_in: Callable[[Trajectories], Floats]


class Draft(NamedTuple):
    """Trajectories under repair, with the window that is left to each unit. Links change these arrays in place."""

    points: Floats
    p_mw: Floats
    window_mw: Box


class Fault(NamedTuple):
    """A reason that no schedule exists, which is plain before any search, and the row of the period that has it."""

    row: int
    message: str


class Optimum(NamedTuple):
    """Where Ipopt converged: each period's point, and by column the value of each of the links' own variables."""

    points: Floats
    values: Mapping[int, float]


# Given an optimum, it adds to the programme whatever that optimum breaks, and returns whether it added anything.
Tighten = Callable[[Optimum], bool]


class Link(ABC):
    """A rule that ties the snapshots of a problem to each other, or to their timetable.

    Attributes:
        limits: The link's limits. The swarm's constraints, the checker and the link's own rows all read these.
        joins_periods: Whether it keeps the periods from being solved one at a time.
        tied_units: The units whose own output in one snapshot matters in another.
    """

    limits: Sequence[LinkLimits] = ()
    joins_periods = False
    tied_units: Collection[int] = ()

    @classmethod
    @abstractmethod
    def of(cls, snapshots: Snapshots) -> Self | None:
        """Return the link among some snapshots, or None if their case has nothing of its kind."""

    def excess(self, trajectories: Trajectories) -> Floats:
        """Return how far each candidate lies past each limit in per unit, as (candidates, constraints)."""
        return np.hstack([limits.excess(values_in(trajectories)) for limits, values_in in self.limits])

    def audit(self, trajectories: Trajectories, periods: Sequence[Solution], tolerance: float) -> list[Solution]:
        """Return the solution of each period, with the limits of this link that it breaks or touches added.

        `periods` lists every period of the first candidate, then every period of the second, and so on.
        """
        values = [values_in(trajectories) for _, values_in in self.limits]
        judged = []
        for (candidate, row), solution in zip(np.ndindex(trajectories.points.shape[:2]), periods, strict=True):
            audit = Audit(tolerance, list(solution.violations), list(solution.binding))
            for (limits, _), its_values in zip(self.limits, values, strict=True):
                limits.audit(audit, its_values[candidate, row], period=row)
            judged.append(solution.judged(audit.violations, audit.binding))
        return judged

    def narrow(self, draft: Draft, start: int) -> int:
        """Narrow the draft's controls and windows so that the periods from `start` on keep this link's limits.

        Returns the first period that it cannot narrow yet. A ramp returns `start + 1`, since the next window depends
        on the outputs that the repair is about to choose for `start`.
        """
        return len(draft.points[0])

    def add_rows(self, joined: Joined) -> Tighten | None:
        """Add the link's rows. If Ipopt may find that more are needed, return the function that adds them."""
        return None

    def faults(self) -> list[Fault]:
        """Return what shows, before any search, that this link cannot be kept."""
        return []


def first_fault(snapshots: Snapshots, by_mw: Floats, explanation: str) -> list[Fault]:
    """Return the fault of the first period in which `by_mw` is above 0, if any. That figure fills `explanation`."""
    timetable = snapshots.timetable
    faults = []
    for row in np.flatnonzero(by_mw > TOLERANCE * snapshots.system.description.scale_mw)[:1].tolist():
        period = period_name(timetable.periods[row], timetable.hours, timetable.times)
        demand = f"Its demand of {timetable.demand_mw[row]:g} MW is {explanation.format(by_mw[row])}"
        faults.append(Fault(row, f"{period} cannot be served. {demand}; change the demand or that limit."))
    return faults
