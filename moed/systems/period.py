"""What a kind of problem offers a schedule: one period, whose inputs say which."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from moed.case.devices import Point
from moed.case.losses import LossModel
from moed.case.storage import Store
from moed.case.timetable import Timetable
from moed.core.arrays import Box, Flags, Floats
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import Symbols
from moed.limits.limit import LimitName
from moed.results.prices import Priced
from moed.results.solution import Solution
from moed.systems.capabilities import FittedDispatch, Obstacle
from moed.systems.instant import InstantProblem
from moed.systems.separable import SeparableModel


class PeriodEquations(NamedTuple):
    """One period in CasADi.

    Attributes:
        model: A `Model` of moed.equations.
        shared: What joins it to other periods: the objectives, each unit's MW, and then each storage's MW.
        controls: Its point, with the inputs.
        state: Whatever else `start_for` needs.
        scale_mw: A usual power, by which the equations between periods are scaled.
    """

    model: Any
    shared: Symbols
    controls: Symbols
    state: Symbols
    scale_mw: float


class Situation(NamedTuple):
    """One period of one solve.

    Attributes:
        x: The point to start from, with the period's inputs.
        box: The range of each entry of the point.
        window_mw: The range of each unit's output.
        is_ramped: By unit: whether a ramp ties its output to that of other periods.
        near_mw: The outputs whose smooth pieces apply, or None to leave zones and ripples out.
        reach: How many arches of a ripple an output may move from there.
        is_flat: Whether voltages start flat.
    """

    x: Floats
    box: Box
    window_mw: Box
    is_ramped: Flags
    near_mw: Floats | None
    reach: float = 1.0
    is_flat: bool = False


class Margins(NamedTuple):
    """By period: MW that the units surely lack, and MW that they surely have too many. Neither need be above 0."""

    lacking_mw: Floats
    excess_mw: Floats


@dataclass(frozen=True, kw_only=True)
class Period(ABC):
    """A problem whose points end in inputs, and where its powers are among the rest.

    Attributes:
        output_entries: By unit whose output is a control: its entry.
        stores: The storage whose energy is followed.
        storage_entries: The entry of each one's power.
        scale_mw: One unit of tolerance, in MW.
        limited_entries: The controls, other than outputs, whose limits follow the profile.
    """

    problem: InstantProblem
    output_entries: Mapping[int, int]
    stores: tuple[Store, ...]
    storage_entries: list[int]
    scale_mw: float
    limited_entries: Sequence[int] = ()

    @property
    @abstractmethod
    def losses(self) -> LossModel:
        """The losses as a formula, which on a network leaves them as they are."""

    @property
    def most_delivery(self) -> float:
        """The most that the demand can change for each MW that the outputs do, if that is known."""
        return np.inf

    @abstractmethod
    def margins(self, timetable: Timetable, window_mw: Box) -> Margins:
        """What shows, before any search, that outputs within `window_mw` cannot serve a period."""

    @abstractmethod
    def repair(self, x: Floats, window_mw: Box, slack_draws: Floats | None) -> tuple[Floats, Floats]:
        """Allowed points near `x`, and every unit's output at them.

        Each row has its own `window_mw`. Storage, the `limited_entries` and the inputs stay as they are.
        """

    def separable_model(self, criterion: Criterion, timetable: Timetable) -> SeparableModel | Obstacle:
        """A timetable of one period, as sums over units."""
        return self.problem.separable_model(criterion)

    @abstractmethod
    def obstacle_to_equations(self, criterion: Criterion, *, conic: bool) -> Obstacle | None:
        """What in the criterion or the problem has no smooth equations, or no `conic` ones."""

    @abstractmethod
    def equations(self, objectives: Sequence[str]) -> PeriodEquations:
        """The exact model, which serves every period."""

    @abstractmethod
    def request(self, criterion: Criterion, situation: Situation) -> Any:
        """The numbers for that model."""

    @abstractmethod
    def prices(self, by_limit: Mapping[LimitName, float]) -> Priced:
        """A period's prices, from the multipliers of that model."""

    def contingencies(self, built: dict[Any, Any]) -> Any:
        """Any outages that it must survive, as `Contingencies` of moed.equations. `built` keeps their models."""
        return None

    def start_for(self, x: Floats, states: Floats) -> object | None:
        """What `Problem.restarted` needs, if evaluating the rows of `x` does not reach the model's `states`."""
        return None

    def controls_of(self, point: Point, inputs: Floats) -> Floats:
        """Return the controls that a user's point stands for, in the period that has these `inputs`."""
        return self.problem.controls_of(point)

    def solved_net(self, solution: Solution, timetable: Timetable) -> Any:
        """Return a solved pandapower network with the set-points, limits and prices of one period's solution."""
        return self.problem.solved_net(solution)

    def fitted_dispatch(self, x: Floats, criterion: Criterion, rng: np.random.Generator) -> FittedDispatch | Obstacle:
        """The period at the point `x`, as a dispatch with fitted losses."""
        return Obstacle("a case without a network")

    @abstractmethod
    def relaxed(self, objectives: Sequence[str], situation: Situation, seconds: float) -> tuple[PeriodEquations, Any]:
        """A convex model of one period that takes about `seconds` at most to solve, and its request."""
