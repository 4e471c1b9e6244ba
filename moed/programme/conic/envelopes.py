"""Straight lines that lie below a curve wherever its unit may run."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from moed.core.arrays import Floats
from moed.curves.piecewise import FuelCurve
from moed.curves.terms import Line

_EVEN_CELLS = 16
# Cells halve in width this often towards the best point, so that the lines all but touch the curve there.
_HALVINGS = 14
# Of the range. Vertices closer than this would give a line whose slope is mostly rounding.
_LEAST_SPACING = 1e-9


def _vertices(fuel: FuelCurve, low: float, high: float, cuts: Floats) -> Floats:
    """Return rows of (power, value): the ends of a line under the curve, for each cell from `low` to `high`."""
    inner = [] if fuel.curve.is_straight else cuts[(cuts > low) & (cuts < high)].tolist()
    edges = np.array([low, *sorted([*inner, *fuel.curve.breakpoints(low, high)]), high])
    left, right = edges[:-1], edges[1:]
    lines = fuel.curve.line_below(left, right, (left + right) / 2)
    return np.column_stack([np.r_[left, right], np.r_[lines.at(left), lines.at(right)]])


def _lower_hull(vertices: Floats, spacing: float) -> Floats:
    """Return the vertices of the lower convex hull, by Andrew's monotone chain."""
    hull: list[tuple[float, float]] = []
    for power, value in sorted(map(tuple, vertices.tolist())):
        if hull and power - hull[-1][0] <= spacing:
            power, value = hull[-1][0], min(value, hull.pop()[1])
        while len(hull) > 1:
            (first_power, first_value), (last_power, last_value) = hull[-2:]
            if (last_value - first_value) * (power - first_power) < (value - first_value) * (last_power - first_power):
                break
            hull.pop()
        hull.append((power, value))
    return np.array(hull)


def lines_below(fuels: Sequence[FuelCurve], segments: Sequence[tuple[float, float]], near: float | None) -> Line:
    """Return lines whose largest is nowhere above the curve on `segments`, which are in rising order."""
    low, high = segments[0][0], segments[-1][1]
    cuts = np.linspace(low, high, _EVEN_CELLS + 1)
    if near is not None:
        distances = (high - low) * 0.5 ** np.arange(1, _HALVINGS + 1)
        cuts = np.unique(np.r_[cuts, near - distances, near, near + distances])
    # The outer fuels run on past the limits.
    starts = [-np.inf, *(fuel.low for fuel in fuels[1:]), np.inf]
    vertices = [
        _vertices(fuel, max(start, segment[0]), min(end, segment[1]), cuts)
        for fuel, (start, end) in zip(fuels, pairwise(starts), strict=True)
        for segment in segments
        if max(start, segment[0]) <= min(end, segment[1])
    ]
    every_vertex = np.vstack(vertices)
    powers, values = _lower_hull(every_vertex, _LEAST_SPACING * (high - low)).T
    slope = np.diff(values) / np.diff(powers) if len(powers) > 1 else np.zeros(1)
    # Taken from all vertices, so that rounding in the hull cannot lift a line above one.
    intercept = (every_vertex[:, 1, None] - every_vertex[:, 0, None] * slope).min(axis=0)
    return Line(slope, intercept)
