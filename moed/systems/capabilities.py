"""What a problem may offer a solver beyond repair and evaluation, or the reason that it cannot."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from moed.core.arrays import Box, Floats
from moed.criteria.criterion import Criterion
from moed.results.prices import Priced
from moed.systems.separable import SeparableModel


@dataclass(frozen=True)
class Obstacle:
    """Why a problem cannot offer something. `what` completes "this method cannot handle"."""

    what: str


PYTHON_FUNCTIONS = Obstacle("objectives or constraints written in Python")


class NoBoundError(Exception):
    """No bound could be proven. The message completes "there is no bound, as", and says what to change."""


class LocalOptimum(NamedTuple):
    """Where a local solve ended, not yet repaired or scored. Only a smooth model gives `prices`."""

    x: Floats
    converged: bool
    prices: Priced | None = None


class SmoothOptimum(NamedTuple):
    """Where a smooth solve ended.

    `start` is set if the problem's own evaluation does not reach that point. `Problem.restarted` then takes it.
    `warm` is whatever lets a like problem start from here.
    """

    x: Floats
    converged: bool
    iterations: int
    start: object | None
    prices: Priced | None
    warm: object | None = None


class FittedDispatch(NamedTuple):
    """A dispatch that behaves like a network near one point, and the evaluations that fitting it took."""

    model: SeparableModel
    evaluations: int


class SmoothModel(Protocol):
    """A problem as equations with derivatives, in which one unit or more follow from the controls."""

    @property
    def own_set_points(self) -> Floats:
        """The controls as the case itself has them."""

    def solve_from_middle(self, criterion: Criterion, *, flat: bool) -> SmoothOptimum:
        """Solve from the middle of the ranges, without steps, zones and ripples; if `flat`, from a flat start."""

    def solve_near(self, criterion: Criterion, x: Floats, box: Box, p_mw: Floats, reach: float) -> SmoothOptimum:
        """Solve from `x` within `box`, each unit on the piece at its entry of `p_mw` and within `reach` arches."""

    def outputs_at(self, x: Floats) -> Floats:
        """Every unit's output at one point. It takes one evaluation."""

    def with_outputs(self, x: Floats, p_mw: Floats) -> Floats:
        """The point `x` once for each row of unit outputs, with those outputs set."""

    def fitted_dispatch(self, x: Floats, rng: np.random.Generator) -> FittedDispatch | Obstacle:
        """The problem as a dispatch, with its losses fitted around the point `x`."""


class Rearranger(Protocol):
    """A search for the best pieces of the units' curves over many periods."""

    def improved(self, p_mw: Floats, shake: float, length: float, rng: np.random.Generator) -> Floats:
        """Outputs for each period and unit, end to end, that keep every ramp and deliver what `p_mw` does.

        `shake` is how far it strays at first, and `length` how long it searches. Both are shares of the usual.
        """


class Relaxed(NamedTuple):
    """What a relaxation shows about one region.

    Attributes:
        bound: No feasible point there has a lower value, unless it is above the ceiling. Infinite if there is none.
        x: The controls at the relaxation's own optimum, from which a local solve may find a better point.
        parts: Smaller regions that hold every allowed point of this one, if dividing it can raise the bound.
    """

    bound: float
    x: Floats | None
    parts: tuple[Box, ...]


class Relaxation(Protocol):
    """A convex problem that takes in every feasible point of a region, for branch and bound."""

    @property
    def whole(self) -> Box:
        """Return a region that holds, for each feasible point, one as good. Raises `NoBoundError` if none is known."""

    @property
    def gains_from_floor(self) -> bool:
        """Whether a higher floor makes the relaxation tighter."""

    def solve(self, region: Box, floor: float, ceiling: float, near: Floats | None, seconds: float) -> Relaxed:
        """Bound the criterion in a region, where it is known to be at least `floor` and is of interest up to `ceiling`.

        Curves are followed most closely around the controls `near`.
        """


class ConvexFront(Protocol):
    """A convex set that holds the objectives of every feasible point, for the proof of a front."""

    @property
    def squared(self) -> tuple[str, ...]:
        """Return the objectives that stand as their squares in the set, and so in all the arrays below."""

    def plane_towards(self, target: Floats, rates: Floats, near: Floats, seconds: float) -> tuple[Floats, float]:
        """Return weights and a level such that every feasible point has `weights @ objectives >= level`.

        The plane touches the set where the largest of `rates * (objectives - target)` is least. An objective whose
        rate is 0 is left out. `near` holds the controls of a point nearby, and the solve stops after `seconds`.

        Raises:
            NoBoundError: If some power has no finite range.
        """
