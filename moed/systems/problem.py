"""What a solver may ask of a problem. No solver asks what kind of problem it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from moed.case.devices import Point
from moed.case.domain import Domain
from moed.case.fleet import Fleet
from moed.case.spec import CaseSpec
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError, located, unknown
from moed.core.evaluation import HOPELESS, TOLERANCE, Evaluation
from moed.criteria.criterion import Criterion, Weights
from moed.criteria.memberships import range_among
from moed.criteria.objectives import OBJECTIVES, objective_size
from moed.criteria.penalty_factor import price_penalty_factor
from moed.criteria.sums import is_written_as_sum, summands_of
from moed.criteria.user_functions import UserFunction
from moed.results.solution import CaseSummary, Solution
from moed.systems.capabilities import ConvexFront, Obstacle, Rearranger, Relaxation, SmoothModel, SmoothOptimum
from moed.systems.separable import SeparableModel


@dataclass(kw_only=True)
class Problem(ABC):
    """Bounds, repair, evaluation and checking, always on a matrix `x` with one candidate to a row.

    Attributes:
        domain: The values that each control, a column of `x`, may take.
        notes: What was assumed or left unread in building it.
        models: Whatever is costly to build and holds for any demand. Problems derived from this one share it.
    """

    name: str
    spec: CaseSpec
    fleet: Fleet
    domain: Domain
    demand_mw: float
    notes: tuple[str, ...] = ()
    user_objectives: Mapping[str, UserFunction] = field(default_factory=dict)
    user_constraints: Mapping[str, UserFunction] = field(default_factory=dict)
    models: dict[Any, Any] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields go to another process. Models and cached values are rebuilt there."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"models": {}}

    # What the case is.

    @abstractmethod
    def _described(self) -> CaseSummary:
        """What `summary` keeps."""

    @cached_property
    def summary(self) -> CaseSummary:
        """The case, as results record it."""
        return self._described()

    @property
    @abstractmethod
    def has_losses(self) -> bool:
        """Whether the loss depends on the controls."""

    @property
    @abstractmethod
    def equalities(self) -> int:
        """How many of the leading constraints must equal zero."""

    @property
    @abstractmethod
    def printed_tolerance(self) -> float:
        """What `check` allows by default. Printed points are rounded, so it is looser than a solver's tolerance."""

    @property
    def is_slow(self) -> bool:
        """Whether an evaluation takes milliseconds rather than microseconds, so that searches must be frugal."""
        return False

    @property
    def values_per_candidate(self) -> int:
        """About how many numbers evaluating one candidate keeps in memory."""
        return len(self.domain.lower)

    @abstractmethod
    def require_servable(self) -> None:
        """Raise `InfeasibleError` if the units plainly cannot meet the demand."""

    def _require_offered(self, name: str) -> None:
        offered = self.summary.objective_units
        if name not in offered:
            if name in OBJECTIVES and (need := OBJECTIVES[name].need):
                raise InputError(f"objective '{name}': {self.name} {need.value}. It offers: {', '.join(offered)}.")
            raise unknown("objective", name, offered)

    def require_objectives(self, names: Sequence[str]) -> None:
        """Raise `InputError` for an objective that is unknown, lacks its data, is a faulty sum, or is named twice."""
        for name in names:
            if self._is_sum(name):
                with located(f"objective '{name}'"):
                    for summand in summands_of(name):
                        self._require_offered(summand.objective)
                    self._weights_of(name)
            else:
                self._require_offered(name)
            if names.count(name) > 1:
                raise InputError(f"objective '{name}' is named twice; name each once.")

    # Weighted sums.

    def _is_sum(self, name: str) -> bool:
        """A user's own objective may have any name."""
        return is_written_as_sum(name) and name not in self.user_objectives

    @cached_property
    def _price_penalty_factor(self) -> float:
        return price_penalty_factor(self.fleet, self.demand_mw)

    def _weights_of(self, name: str) -> dict[str, float]:
        """The parts of a sum that weigh anything."""
        weights: dict[str, float] = {}
        for part, factor, has_ppf in summands_of(name):
            if factor:
                weights[part] = weights.get(part, 0.0) + (factor * self._price_penalty_factor if has_ppf else factor)
        return weights

    def _shown(self, objectives: Sequence[str]) -> list[str]:
        """What a solution reports when asked for `objectives`: any sums, then their parts and the usual ones."""
        sums = [name for name in objectives if self._is_sum(name)]
        parts = [summand.objective for name in sums for summand in summands_of(name)]
        unasked = [name for name, objective in OBJECTIVES.items() if objective.always_shown]
        shown = {*unasked, *objectives, *self.user_objectives, *parts}
        return [*sums, *(name for name in self.summary.objective_units if name in shown)]

    def _penalty_factor_in(self, objectives: Sequence[str]) -> float | None:
        """The price penalty factor, if any of these uses it."""
        summands = [summand for name in objectives if self._is_sum(name) for summand in summands_of(name)]
        return self._price_penalty_factor if any(each.has_ppf and each.factor for each in summands) else None

    def _sum_of(self, name: str, value_of: Callable[[str], Any]) -> Floats:
        """A sum's value from those of its parts. It is HOPELESS wherever one of them is."""
        weights = self._weights_of(name)
        parts = np.array([value_of(part) for part in weights])
        return np.where((parts >= HOPELESS).any(axis=0), HOPELESS, list(weights.values()) @ parts)

    def spelt_out(self, criterion: Criterion) -> Criterion:
        """A criterion that knows the parts of its sums."""
        sums = {name: self._weights_of(name) for name in criterion.objectives if self._is_sum(name)}
        return criterion if sums == criterion.sums else criterion.with_sums(sums)

    # The ranges of objectives.

    def _usual_size_of_part(self, name: str) -> float:
        demand_mw = abs(self.demand_mw)
        even_mw = np.clip(demand_mw / len(self.fleet.units), self.fleet.low, self.fleet.high)
        return objective_size(name, self.fleet, demand_mw, even_mw)

    def range_among(self, name: str, values: Collection[float]) -> tuple[float, float]:
        """Return the best and worst of some values of an objective. They coincide if only noise tells them apart."""
        weights = self._weights_of(name) if self._is_sum(name) else {name: 1.0}
        built_in = {part: weight for part, weight in weights.items() if part not in self.user_objectives}
        return range_among(values, sum(weight * self._usual_size_of_part(part) for part, weight in built_in.items()))

    # Searching.

    @abstractmethod
    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Allowed points near `x`. With `slack_draws` in [0, 1), one drawn unit closes a dispatch's balance."""

    @abstractmethod
    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """The named objectives and all constraints."""

    # Capabilities.

    @property
    def horizon(self) -> "Horizon | None":
        """Its periods, if it is a schedule."""
        return None

    @property
    def outage_count(self) -> int:
        """How many outages a feasible point must survive."""
        return len(self.summary.security.outages) if self.summary.security else 0

    def under(self, outages: Sequence[int]) -> Self:
        """The same problem with only some of its outages, by their positions."""
        return self

    def outage_excess(self, x: Floats) -> Floats:
        """By outage: how far the one point `x` is past its worst limit there, in per unit."""
        return np.empty(0)

    def nearest_secure(self, x: Floats, box: Box) -> tuple[Floats, int]:
        """A point in `box` near `x` that survives as many outages as can be found, and the evaluations that it took."""
        return x, 0

    def uses_python(self, criterion: Criterion) -> bool:
        """Whether the criterion or the constraints involve a user's function, which only sampling can search."""
        return bool(self.user_constraints) or any(
            name in self.user_objectives for name in self.spelt_out(criterion).parts
        )

    @abstractmethod
    def separable_model(self, criterion: Criterion) -> SeparableModel | Obstacle:
        """The problem as sums over units, for lambda iteration, the exchange search and the certificate."""

    @abstractmethod
    def smooth_model(self, criterion: Criterion) -> SmoothModel | Obstacle:
        """The problem as equations, for Ipopt."""

    @abstractmethod
    def relaxation(self, criterion: Criterion) -> Relaxation | Obstacle:
        """A convex relaxation, for the certificate of a problem that is no sum over units."""

    def convex_front(self, criterion: Criterion) -> ConvexFront | None:
        """Return a relaxation of the front of the criterion's terms, if there is one that gives its own weights."""
        return None

    def widened(self, x: Floats) -> Self | None:
        """Return the problem with wider search ranges, if a row of `x` nears the end of one that is only a guess.

        A control without a limit is searched within such a range.
        """
        return None

    def restarted(self, start: object) -> Self:
        """The same problem, evaluating from the `start` that its smooth model gave."""
        return self

    # Checking.

    @abstractmethod
    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each row against every limit, by the reference method, and report at least `objectives`."""

    @property
    def slack_names(self) -> list[str]:
        """The units whose output follows from the others', and which a point may therefore leave out."""
        return []

    @abstractmethod
    def controls_of(self, point: Point) -> Floats:
        """The controls of a point. Only a network's may lack `p_mw`. Raises `InputError` if its lists do not fit."""

    def notes_on(self, point: Point, solution: Solution) -> list[str]:
        """What checking `point` assumed about it, or changed in it."""
        return []

    def verify_with_q_limits(self, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
        """What one point comes to when a generator at a reactive limit gives up its voltage set-point."""
        raise InputError("enforce_q_limits applies only to a network; leave it out.")

    def solved_net(self, solution: Solution) -> Any:
        """A pandapower network that is set to a solution and solved."""
        raise InputError(f"{self.name} has no network; use to_frame() for its dispatch.")

    def at_demand(self, demand_mw: float) -> Self | None:
        """This problem at another demand, if there is a quicker way to it than building it anew."""
        return None

    def with_models_of(self, other: "Problem") -> Self:
        """This problem, sharing the models of one that differs from it at most in its demand."""
        return replace(self, models=other.models)


class Horizon(Protocol):
    """What a schedule offers beyond any other problem. Its controls are those of each period in turn."""

    @property
    def periods(self) -> range:
        """Their numbers, which count from the start of the whole schedule."""

    @property
    def hours(self) -> float:
        """The length of one."""

    def falls_apart(self, criterion: Criterion) -> bool:
        """Whether each period can be solved alone, as neither a ramp, nor storage, nor the criterion joins them."""

    def require_joinable(self) -> None:
        """Raise `InputError` if there are too many periods to solve together."""

    def window(self, periods: range) -> Problem:
        """Some periods of a schedule that falls apart. Its objectives are their share of the whole."""

    def joined(self, windows: Sequence[Solution], objectives: Sequence[str]) -> Solution:
        """The whole schedule, from the solutions of all its windows in order."""

    def period(self, position: int, criterion: Criterion) -> tuple[Problem, Criterion]:
        """One period of such a schedule, and its share of the criterion for each hour."""

    def solve_after(self, criterion: Criterion, earlier: SmoothOptimum | None) -> SmoothOptimum:
        """Solve the smooth model, starting from the optimum and multipliers of the period before, if given."""

    def rearranger(self, weights: Weights) -> Rearranger:
        """The search over valve points, zones and fuels, for a weighted sum of curves."""
