"""The forms in which a system is written for the exact methods. Nothing here loads CasADi."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from moed.core.arrays import Box, Floats
from moed.core.memo import Memo
from moed.criteria.criterion import Weights
from moed.systems.separable import SeparableModel

if TYPE_CHECKING:
    from moed.programme.conic.cones import ConicProgramme
    from moed.programme.ipopt import ExactSnapshot


@dataclass(frozen=True)
class Obstacle:
    """The reason that a problem cannot be put in some form. `what` completes "this method cannot handle"."""

    what: str


class NoBoundError(Exception):
    """No bound could be proven. The message completes "there is no bound, as", and says what to change."""


class Snapshot(NamedTuple):
    """The system in one period, by its row in the timetable. It is intact unless `outage` has an outage's position."""

    period: int
    outage: int | None = None


class Situation(NamedTuple):
    """What one solve asks of one period.

    Attributes:
        x: The point to start from, which ends in the period's parameters.
        box: The range of each entry of the point.
        window_mw: The range of each unit's output.
        near_mw: The outputs whose smooth pieces apply, or None to leave zones and valve points out.
        reach: How many valve-point arches an output may move from there.
        is_flat: Whether a network's voltages start flat.
    """

    x: Floats
    box: Box
    window_mw: Box
    near_mw: Floats | None = None
    reach: float = 1.0
    is_flat: bool = False


class Stakes(NamedTuple):
    """What depends on the output of each single unit. A power without a limit gets a proven range from this.

    Attributes:
        weightings: Each weighted sum of objectives that is minimised or capped.
        tied_units: The units whose own output matters elsewhere: in other periods, or under their own outage.
        prices: By unit: what a profile adds to its cost, for each MWh.
    """

    weightings: Sequence[Weights] = ()
    tied_units: Collection[int] = ()
    prices: Mapping[int, float] = {}


class Region(NamedTuple):
    """The part of one period that a relaxation is to cover.

    Attributes:
        box: A part of the form's `whole`.
        near: The best point known, if there is one. Curves are followed most closely around it.
        value_ranges: By objective: a range in which its value may be taken to lie.
        is_semidefinite: Whether to use semidefinite blocks, which are tighter and slower than second-order cones.
    """

    box: Box
    near: Floats | None
    value_ranges: Mapping[str, tuple[float, float]]
    is_semidefinite: bool


class SnapshotOptimum(NamedTuple):
    """One snapshot's variables and multipliers at the optimum of a relaxation."""

    outage: int | None
    x: Floats
    dual: Floats


class ConicForm(Protocol):
    """A convex relaxation of one period, which takes in every feasible point."""

    @property
    def whole(self) -> Box:
        """Return a region that holds, for each feasible point, one as good. Raises `NoBoundError` if none is known."""

    @property
    def semidefinite_seconds(self) -> float:
        """Return about how long the semidefinite blocks of one snapshot take to solve."""

    def programme(self, region: Region, outage: int | None) -> "ConicProgramme":
        """Return the programme of the intact system in a region, or of the system under one outage."""

    def read_out(self, region: Region, optima: Sequence[SnapshotOptimum]) -> tuple[Floats, tuple[Box, ...]]:
        """Return the point at a region's relaxed optimum, and smaller regions if dividing it can raise the bound."""


class Forms(Protocol):
    """The ways in which a system can be written. `objectives` are parts, never weighted sums.

    Each snapshot shares the same values in both the exact and the conic form: the objectives if it is intact, then
    each unit's output in MW, and then each entry of its point, with powers in multiples of `base_mw`.
    """

    @property
    def base_mw(self) -> float:
        """Return a usual power, in multiples of which the variables are near 1."""

    def obstacle(self, objectives: Sequence[str], *, is_conic: bool) -> Obstacle | None:
        """Return what keeps the system or an objective out of the exact form, or out of the conic one."""

    def separable(self, situation: Situation) -> SeparableModel | Obstacle:
        """Return one period as sums over units, for lambda iteration, the exchange search and their certificate."""

    def exact(self, objectives: Sequence[str], situation: Situation, outage: int | None, memo: Memo) -> "ExactSnapshot":
        """Return one snapshot for Ipopt. Its model serves every period, and is kept in `memo`."""

    def conic(self, objectives: Sequence[str], situation: Situation, stakes: Stakes) -> ConicForm:
        """Return the relaxation of one period."""
