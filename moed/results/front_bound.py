"""Bound a Pareto front by the objective values that are proven out of reach.

A combination of objective values is out of reach if no feasible point is at least as good in every objective.
"""

from dataclasses import dataclass, replace

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.memberships import Ranges, span_of

# This stands for an objective that may have any value. Unlike infinity, it gives 0 when its weight is 0.
ANY_VALUE = 1e100
# The hypervolume is summed over a grid of at most this many cells, with at most the second number along one objective.
_MOST_CELLS = 2**18
_MOST_CELLS_PER_OBJECTIVE = 2**15
_OUTLINE_STEPS = 1000
# An outline runs this share of the range past an objective's worst value, so that it fills a figure's margins.
_OUTLINE_MARGIN = 0.25

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class FrontBound:
    """A front bound is a set of planes and corners that mark what no feasible point achieves, in the objectives' units.

    Each plane says that every feasible point has `weights @ objectives >= level`. Each corner says that no feasible
    point is below it in every objective at once.

    Attributes:
        objectives: The names of the objectives, in the order of all rows here and of the methods' arguments.
        squared: The objectives that enter the planes as their squares. They are never negative.
        weights: A row for each plane. No weight is negative.
        levels: A number for each plane.
        corners: A row for each corner.
    """

    objectives: tuple[str, ...]
    squared: tuple[str, ...] = ()
    weights: Rows = ()
    levels: tuple[float, ...] = ()
    corners: Rows = ()

    def joined(self, other: "FrontBound") -> "FrontBound":
        """Return a bound with the planes and corners of both. They must have the same `objectives` and `squared`."""
        return replace(
            self,
            weights=self.weights + other.weights,
            levels=self.levels + other.levels,
            corners=self.corners + other.corners,
        )

    def _matrix(self, rows: Rows) -> Floats:
        return np.array(rows, dtype=float).reshape(-1, len(self.objectives))

    @property
    def _is_squared(self) -> list[bool]:
        return [name in self.squared for name in self.objectives]

    def spans(self, ranges: Ranges) -> Floats:
        """Return the width by which each objective is scaled."""
        return np.array([span_of(*ranges[name]) for name in self.objectives])

    def with_squares(self, values: Floats) -> Floats:
        """Return rows of objective values with the `squared` objectives squared, which is how they enter the planes."""
        return np.where(self._is_squared, np.maximum(values, 0.0) ** 2, values)

    def _steps_to_planes(self, values: Floats, spans: Floats) -> Floats:
        """Return, shaped (points, planes), the step t at which `values - t * spans` meets each plane.

        It is the lesser root of `curvature * t**2 - slope * t + height`. Without squares, that is height over slope.
        """
        weights = self._matrix(self.weights).T
        height = self.with_squares(values) @ weights - np.array(self.levels)
        slope = np.where(self._is_squared, 2 * np.maximum(values, 0.0) * spans, spans) @ weights
        curvature = np.where(self._is_squared, spans**2, 0.0) @ weights
        # A path that misses a plane gets a step beyond the one at which a squared objective reaches 0.
        divisor = slope + np.sqrt(np.maximum(slope**2 - 4 * curvature * height, 0.0))
        steps: Floats = np.divide(2 * height, divisor, out=np.full_like(height, np.inf), where=divisor > 0)
        return steps

    def gaps(self, values: Floats, ranges: Ranges) -> Floats:
        """Return, for each row of objectives, the most by which a feasible point can beat it in all of them at once.

        The gap is a share of each objective's range. It is negative if the row is out of reach, and infinite if
        nothing is known.
        """
        spans = self.spans(ranges)
        to_planes = self._steps_to_planes(values, spans)
        to_corners = ((values[:, None] - self._matrix(self.corners)) / spans).max(axis=2)
        to_zero = (values / spans)[:, self._is_squared]
        gaps: Floats = np.hstack([to_planes, to_corners, to_zero]).min(axis=1, initial=np.inf)
        return gaps

    def _least(self, column: int, values: Floats) -> Floats:
        """Return a lower bound on objective `column` for each row of `values`, which caps the other objectives."""
        others = np.delete(values, column, axis=1).T.copy()
        weighed_others = np.delete(self.with_squares(values), column, axis=1)
        least = np.full(len(values), -np.inf)
        for weights, level in zip(self.weights, self.levels, strict=True):
            shortfall = level - weighed_others @ np.delete(weights, column)
            if weights[column] > 0:
                least = np.maximum(least, shortfall / weights[column])
            else:
                least[shortfall > 0] = np.inf
        if self._is_squared[column]:
            least = np.sqrt(np.maximum(least, 0.0))
        for corner in self.corners:
            is_below = (others < np.delete(corner, column)[:, None]).all(axis=0)
            least[is_below] = np.maximum(least[is_below], corner[column])
        return least

    @property
    def floors(self) -> Floats:
        """Return a lower bound on each objective, whatever the others are. It is minus infinity if none is known."""
        anywhere = np.full((1, len(self.objectives)), ANY_VALUE)
        floors = np.concatenate([self._least(column, anywhere) for column in range(len(self.objectives))])
        return np.where(floors > -np.sqrt(ANY_VALUE), floors, -np.inf)

    def values_at(self, share: float, ranges: Ranges) -> Floats:
        """Return each objective's value at `share` of the way from its best (0) to its worst (1)."""
        best = np.array([ranges[name][0] for name in self.objectives])
        values: Floats = best + share * self.spans(ranges)
        return values

    def outline(self, first: str, second: str, ranges: Ranges) -> Floats:
        """Return the border of what is out of reach in two objectives, whatever any others are.

        Rows of (first, second) run from the upper left to the lower right. All below or left of them is out of reach.
        There are no rows unless both objectives have a floor.
        """
        columns = [self.objectives.index(first), self.objectives.index(second)]
        left, bottom = self.floors[columns]
        right, top = self.values_at(1 + _OUTLINE_MARGIN, ranges)[columns]
        if not (-np.inf < left < right and -np.inf < bottom < top):
            return np.empty((0, 2))
        edges = _edges(left, right, _OUTLINE_STEPS)
        values = np.full((_OUTLINE_STEPS, len(self.objectives)), ANY_VALUE)
        values[:, columns[0]] = edges[1:]
        heights = np.minimum(self._least(columns[1], values), top)
        # The border may drop anywhere within a step, so each step is level, at the height of its right end.
        return np.column_stack([np.repeat(edges, 2)[:-1], np.r_[top, np.repeat(heights, 2)]])

    def greatest_hypervolume(self, ranges: Ranges, reference: float) -> float:
        """Return an upper bound on the hypervolume of any front, scaled by `ranges` and measured up to `reference`.

        It is the volume that is not out of reach, summed in columns along the last objective. Each column counts as
        being as tall as at its worst corner, where it is tallest. The result is infinite if an objective has no floor.
        """
        corner = self.values_at(reference, ranges)
        floors = np.minimum(self.floors, corner)
        if not np.isfinite(floors).all():
            return np.inf
        last = len(self.objectives) - 1
        cells = min(int(_MOST_CELLS ** (1 / last)), _MOST_CELLS_PER_OBJECTIVE)
        edges = [_edges(floors[column], corner[column], cells) for column in range(last)]
        areas = np.prod(np.meshgrid(*map(np.diff, edges)), axis=0).ravel()
        worst_corners = np.meshgrid(*(each[1:] for each in edges), corner[last:])
        bottoms = self._least(last, np.column_stack([each.ravel() for each in worst_corners]))
        heights = np.maximum(corner[last] - bottoms, 0.0)
        return float(areas @ heights / self.spans(ranges).prod())


def _edges(floor: float, end: float, cells: int) -> Floats:
    """Return the edges of `cells` intervals from `floor` to `end`, narrowest at the floor, where a front is steep."""
    return floor + (end - floor) * np.linspace(0.0, 1.0, cells + 1) ** 2
