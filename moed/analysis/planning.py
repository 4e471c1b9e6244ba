"""From what a user asks of a comparison to its plan: one criterion, or one scale for fronts, that all solvers share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from moed.analysis.added import PointTable
from moed.analysis.comparison import ComparisonPlan
from moed.analysis.front_comparison import FrontComparisonPlan
from moed.analysis.fuzzy import payoff_table, trade_off_names
from moed.analysis.pareto import DEFAULT_POINTS
from moed.analysis.records import FRONT_OBJECTIVES, HYPERVOLUME
from moed.analysis.satisfaction import Preferences, Scale
from moed.analysis.single import minimising
from moed.core import sizes
from moed.core.errors import InputError, unknown, whole
from moed.criteria.criterion import SATISFACTION, Criterion
from moed.criteria.objectives import OBJECTIVES
from moed.criteria.rules import MAX_MIN
from moed.problem.problem import Problem
from moed.solvers.catalogue import Solver
from moed.solvers.certify.certificate import Certificate, require_certifiable
from moed.solvers.fronts.proof import require_provable
from moed.solvers.methods import DEFAULT_EVALUATIONS


@dataclass(frozen=True, kw_only=True)
class ComparisonRequest:
    """The arguments of `compare`, or the keys of an experiment.

    Attributes:
        objective: One objective, "satisfaction", or an indicator of fronts.
        names: The objectives that are traded off, or None for the usual ones.
        points: The most points on a front, or None for the default.
    """

    objective: str
    names: Sequence[str] | None
    preferences: Preferences
    caps: Mapping[str, float]
    solvers: Sequence[Solver]
    seeds: Sequence[int]
    budget: int | None
    points: int | None = None
    certificate: Certificate | None = None

    def seeks_fronts(self, problem: Problem) -> bool:
        """Return whether each run finds a front. It does not if the user has an objective of that same name."""
        return self.objective in FRONT_OBJECTIVES and self.objective not in problem.user_objectives

    def objectives_on(self, problem: Problem) -> list[str]:
        """Return the objectives by which a point is judged. Raises `InputError` if the options do not fit."""
        if self.points is not None and not self.seeks_fronts(problem):
            raise InputError("points applies only to the objectives hypervolume and igd+; choose one, or leave it out.")
        if self.objective == SATISFACTION or self.seeks_fronts(problem):
            return trade_off_names(problem, self.names, self.preferences.goals, self.caps)
        if self.objective.isidentifier() and self.objective not in (*OBJECTIVES, *problem.user_objectives):
            offered = [*problem.summary.objective_units, SATISFACTION, *FRONT_OBJECTIVES]
            raise unknown("objective", self.objective, offered)
        minimising(problem, self.objective, self.caps)
        if self.names or self.preferences != Preferences():
            raise InputError(
                "objectives, goals and rule apply only to the objective satisfaction, and the first two also to "
                "hypervolume and igd+; choose one of those, or leave them out."
            )
        return [self.objective]

    def _shared_criterion(self, problem: Problem, names: Sequence[str]) -> tuple[Criterion, Scale | None]:
        """Return the criterion, and for satisfaction its scale: as given, or from `auto`'s payoff table."""
        if self.objective != SATISFACTION:
            return minimising(problem, self.objective, self.caps), None
        needs_payoff = set(self.preferences.goals) != set(names)
        payoff = payoff_table(problem, names, self.caps, Solver("auto"), seed=0) if needs_payoff else {}
        scale = self.preferences.scale_among(problem, names, payoff.values())
        return scale.criterion(self.caps), scale

    def _front_plan(self, problem: Problem, names: Sequence[str], added: Mapping[str, PointTable]) -> ComparisonPlan:
        if self.preferences.rule != MAX_MIN:
            raise InputError(f"a rule picks one point, and {self.objective} measures a whole front; leave it out.")
        if self.certificate:
            require_provable(problem, names, self.caps)
        return FrontComparisonPlan(
            problem=problem,
            criterion=replace(
                Criterion.each_of(names, self.caps), label=self.objective, maximised=self.objective == HYPERVOLUME
            ),
            scale=None,
            solvers=self.solvers,
            seeds=self.seeds,
            budget=self.budget or DEFAULT_EVALUATIONS,
            added=added,
            preferences=self.preferences,
            points=DEFAULT_POINTS if self.points is None else whole("points", self.points, 2, sizes.FRONT_POINTS),
            certificate=self.certificate,
        )

    def plan_on(self, problem: Problem, added: Mapping[str, PointTable]) -> ComparisonPlan:
        """Return the plan for one problem, with the tables of runs that were made elsewhere."""
        names = self.objectives_on(problem)
        if self.seeks_fronts(problem):
            return self._front_plan(problem, names, added)
        criterion, scale = self._shared_criterion(problem, names)
        if self.certificate:
            require_certifiable(problem, criterion)
        return ComparisonPlan(
            problem=problem,
            criterion=criterion,
            scale=scale,
            solvers=self.solvers,
            seeds=self.seeds,
            budget=self.budget,
            added=added,
        )
