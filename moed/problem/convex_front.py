"""Planes that lie below the objectives of every feasible point, for the proof of a front."""

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import Criterion, LinearForm
from moed.criteria.objectives import OBJECTIVES, square_of
from moed.problem.problem import Problem
from moed.problem.relaxation import MAGNIFICATION, Relaxation
from moed.programme.conic.clarabel import bound_of, least_lagrangian
from moed.programme.conic.cones import ConeRows, ConicProgramme, joined_programme


class ConvexFront:
    """The relaxation of a problem of one period, for a criterion whose terms are the objectives of a front.

    Attributes:
        squared: The objectives that stand as their squares in all the arrays below, since only those are convex.
    """

    def __init__(self, problem: Problem, criterion: Criterion) -> None:
        self._relaxation = Relaxation(problem, criterion, with_squares=True)
        names = criterion.objectives[: criterion.term_count]
        self.squared = tuple(name for name in names if name in OBJECTIVES and OBJECTIVES[name].has_convex_square)
        self._objectives = [
            LinearForm({square_of(name): 1.0}) if name in self.squared else form
            for name, form in zip(names, criterion.term_forms, strict=True)
        ]
        self._programmes: list[ConicProgramme] = []

    def plane_towards(self, target: Floats, rates: Floats, near: Floats, seconds: float) -> tuple[Floats, float]:
        """Return weights and a level such that every feasible point has `weights @ objectives >= level`.

        The plane touches the relaxation where the largest of `rates * (objectives - target)` is least. The multipliers
        of those terms give the weights, and the other multipliers then bound that weighted sum, however the solver
        stopped. An objective whose rate is 0 is left out. `near` holds the controls of a point nearby.

        Raises:
            NoBoundError: If some power has no finite range.
        """
        relaxation = self._relaxation
        counted = np.flatnonzero(rates)
        terms = [self._objectives[k]._replace(constant=-target[k]).times(rates[k]) for k in counted]
        joined, rows = relaxation.joined_near(near, terms)
        # One model serves every plane, unless there are outages: those that matter differ from point to point.
        if not self._programmes or relaxation.problem.summary.outage_count:
            semidefinite = relaxation.semidefinite_seconds(joined) < seconds
            regions = relaxation.regions(joined, relaxation.whole, -np.inf, np.inf, semidefinite=semidefinite)
            self._programmes = relaxation.programmes(joined, regions)
        joins = joined.joins
        programme = joined_programme(self._programmes, joins)
        dual = bound_of(programme, MAGNIFICATION, seconds).dual / MAGNIFICATION
        joining_rows = ConeRows.of(joins.row_bounds).rows
        of_joins = dual[len(dual) - len(joining_rows) :]
        shares = of_joins[np.isin(joining_rows, rows.terms)] if rows.terms else np.ones(1)
        weights = np.zeros(len(rates))
        weights[counted] = shares * rates[counted]
        # With the level weighed by the sum of the shares, it drops out of the Lagrangian, and the terms remain.
        return weights, least_lagrangian(programme, float(shares.sum()), dual) + float(weights @ target)
