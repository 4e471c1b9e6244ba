"""What a dispatch and a network both offer the problem that is made of their snapshots."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from moed.case.devices import Point
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Floats
from moed.results.solution import CaseSummary, Solution
from moed.systems.changes import Change
from moed.systems.description import Description
from moed.systems.forms import Forms
from moed.systems.solved import Solved

# It adds the case and the objectives to each of some solved points.
Judge = Callable[[Solved], list[Solution]]


class Margins(NamedTuple):
    """What shows, before any search, that the units cannot serve a period.

    Attributes:
        lacking_mw: By period: the power that the units surely lack, which is at most 0 if they may have enough.
        excess_mw: By period: the power that they surely give too much, likewise.
        most_delivery: The most by which the demand can change for each MW that the outputs change, if that is known.
        explanation: The sentence that says what the units can give in the first period, and what to change.
    """

    lacking_mw: Floats
    excess_mw: Floats
    most_delivery: float = np.inf
    explanation: str = ""


class System(Protocol):
    """A power system at one instant. Its methods take a matrix `x` with one point to a row."""

    @property
    def description(self) -> Description:
        """Return the plain facts about the system."""

    @property
    def summary(self) -> CaseSummary:
        """Return the system as results record it, as yet without its objectives."""

    @property
    def forms(self) -> Forms:
        """Return the ways in which it can be written for the exact methods."""

    def under(self, change: Change) -> "System":
        """Return the changed system, or this very one if the change does not apply to it."""

    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        """Return how far outputs within `window_mw`, which has a row for each period, fall short of the demand."""

    def repair(self, x: Floats, slack_draws: Floats | None) -> Floats:
        """Return allowed points near `x`. With `slack_draws` in [0, 1), one drawn unit closes a dispatch's balance."""

    def repair_within(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        """Return such points with the outputs inside each row's own `window_mw`, and every unit's output there.

        What links govern, such as the power of storage, stays as it is, and so do the parameters.
        """

    def solve(self, x: Floats) -> Solved:
        """Return the state of each point, by the fastest method."""

    def verify(self, x: Floats, judge: Judge) -> list[Solution]:
        """Solve each point by the reference method, and return the solutions that `judge` makes of that."""

    def controls_of(self, point: Point, parameters: Floats) -> Floats:
        """Return the entries that a user's point stands for. Raises `InputError` if its lists do not fit."""
