"""A cut is one step in the proof of a front. It rules out objective values near a target.

A plane is a lower bound on a weighted sum of the objectives. A corner is a vector of objective values that no feasible
point beats in every objective at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges
from moed.problem.models import convex_front
from moed.problem.problem import Problem
from moed.programme.criterion import add_criterion
from moed.programme.highs import solve_linear
from moed.programme.linear import Affine, LinearProgramme
from moed.results.front_bound import ANY_VALUE, FrontBound
from moed.solvers.certify.certificate import NO_BOUND, Certificate
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.search import Search

if TYPE_CHECKING:  # Clarabel and CasADi are loaded only once a relaxation is needed.
    from moed.problem.convex_front import ConvexFront

# Every cut is lowered by this share of the ranges, which covers rounding and the tolerance of the limits.
_MARGIN = 1e-6
# A known point may undercut a true plane by this share of the ranges, by using up the tolerance of its limits.
_GAIN_FROM_TOLERANCE = 1e-3
# A square has no slope at 0, so its slope is taken no nearer to 0 than this share of the range.
_LEAST_ROOT = 1e-2
# A relaxation limits how low a max-min criterion can go. So a corner is dropped if it lies further than this many
# ranges beyond the known points.
_LONGEST_STEP = 100


class Cutter:
    """A cutter proves cuts, and returns each as a `FrontBound`, which is empty if nothing could be proven.

    Attributes:
        known: The feasible points so far, with those that the cuts come upon, and the notes on any cut that failed.
        nothing: The empty bound, which has no cuts.
    """

    def __init__(self, problem: Problem, names: Sequence[str], caps: Mapping[str, float], ranges: Ranges) -> None:
        self.known = FrontSearch(problem, names, caps, points=0)
        self._convex = convex_front(problem, self.known.criterion)
        self.nothing = FrontBound(tuple(names), squared=self._convex.squared if self._convex else ())
        self._spans = self.nothing.spans(ranges)

    @property
    def known_values(self) -> Floats:
        """Return the objectives of the known points, a row for each."""
        return self.known.traded(self.known.pool)

    def _rates(self, target: Floats) -> Floats:
        """Return the factors that scale the objectives to their ranges, with 0 for one that may have any value."""
        return np.where(target < ANY_VALUE, 1 / self._spans, 0.0)

    def _least_of_largest(self, weights: Floats, offsets: Floats, certificate: Certificate) -> float:
        """Return a lower bound on the largest term of `weights @ objectives + offsets`, or else minus infinity."""
        known = self.known
        at_known = (self.known_values @ weights.T + offsets).max(axis=1)
        # A certificate's gap is relative. With the criterion's value near 1, it is a share of the ranges.
        shift = 1 - at_known.min()
        search = Search(known.problem, Criterion.of(known.names, weights, offsets + shift, known.criterion.caps))
        search.score(known.pool.x[[at_known.argmin()]])
        if not search.feasible:
            return -np.inf
        bound = certificate.prove(search)
        known.absorb(search)
        return float(bound - shift - _MARGIN)

    def _hull_weights(self, target: Floats) -> Floats:
        """Return the weights of the face of the known points' convex hull that the diagonal through `target` meets."""
        rates = self._rates(target)
        counted = np.flatnonzero(rates)
        places = ((self.known_values - target) * rates)[:, counted]
        # Shares that sum to 1 are chosen so that the least weighted sum of any known point is greatest.
        programme = LinearProgramme()
        shares = programme.variables(len(counted), low=0.0).tolist()
        programme.require([(share, 1.0) for share in shares], low=1.0, high=1.0)
        add_criterion(programme, [Affine(list(zip(shares, -place, strict=True))) for place in places])
        if optimum := solve_linear(programme):
            rates[counted] *= np.maximum(optimum.values[shares], 0.0)
        return rates

    def _convex_plane(self, convex: "ConvexFront", target: Floats, seconds: float) -> tuple[Floats, float]:
        """Return the weights and level of the plane that touches the relaxation on the diagonal through `target`."""
        rates = self._rates(target)
        nearest = np.linalg.norm((self.known_values - target) * rates, axis=1).argmin()
        is_squared = np.isin(self.known.names, convex.squared)
        rates[is_squared] /= 2 * np.maximum(target, _LEAST_ROOT * self._spans)[is_squared]
        with_squares = self.nothing.with_squares
        weights, level = convex.plane_towards(with_squares(target), rates, self.known.pool.x[nearest], seconds)
        least_known = float((with_squares(self.known_values) @ weights).min())
        if level > least_known + _GAIN_FROM_TOLERANCE:
            self.known.notes.append(f"{NO_BOUND}, as a point keeps its limits only within their tolerance.")
            return weights, -np.inf
        return weights, min(level, least_known) - _MARGIN

    def plane(self, target: Floats, certificate: Certificate) -> FrontBound:
        """Bound a weighted sum of the objectives, with the weights that suit the front near `target`."""
        if self._convex:
            weights, level = self._convex_plane(self._convex, target, certificate.time_limit)
        else:
            weights = self._hull_weights(target)
            level = self._least_of_largest(weights[None], np.zeros(1), certificate)
        if not (np.isfinite(level) and weights.any()):
            return self.nothing
        return replace(self.nothing, weights=(tuple(weights.tolist()),), levels=(level,))

    def corner(self, target: Floats, certificate: Certificate) -> FrontBound:
        """Return a corner on the diagonal through `target`. Unlike a plane, it can touch a concave front."""
        at_known = ((self.known_values - target) / self._spans).max(axis=1).min()
        step = self._least_of_largest(np.diag(1 / self._spans), -target / self._spans, certificate)
        if step < at_known - _LONGEST_STEP:
            return self.nothing
        return replace(self.nothing, corners=(tuple((target + step * self._spans).tolist()),))
