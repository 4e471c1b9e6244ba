"""A cost or emission curve in the conic form."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.core.arrays import Symbols
from moed.curves.piecewise import FuelCurve
from moed.programme.conic.envelopes import lines_below
from moed.programme.conic.model import ConicModel
from moed.programme.model import SomeRequest
from moed.programme.request import Range

_LEAST_HEIGHT = 1e-9
Zones = Sequence[tuple[float, float]]


class CurveBound(NamedTuple):
    """An expression that can take the curve's true value. If it `is_exact`, it can take no lower one."""

    value: Symbols
    is_exact: bool


def allowed_segments(low: float, high: float, zones: Zones) -> list[tuple[float, float]]:
    """Return the intervals that the zones leave of a range whose ends lie outside them."""
    inner_edges = [edge for start, end in zones if low <= start and end <= high for edge in (start, end)]
    edges = [low, *inner_edges, high]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start <= end]


def _quadratic(
    model: ConicModel[SomeRequest], name: str, fuel: FuelCurve, power: Symbols, low: float, high: float
) -> Symbols:
    """Return c0 + c1 P + c2 square, with a new variable square >= P**2."""
    polynomial = fuel.curve.polynomial
    size = max(abs(low), abs(high))
    value = polynomial.c0 + polynomial.c1 * power
    if polynomial.c2 and size:
        square = model.variable_within(name, 0.0, 1.0)
        model.require_squares(square, ca.SX.ones(1), power / size)
        value += polynomial.c2 * size**2 * square
    return value


def add_curve_bound(
    model: ConicModel[SomeRequest],
    name: str,
    fuels: Sequence[FuelCurve],
    power: Symbols,
    its_range: Range,
    zones: Zones,
) -> CurveBound:
    """Return a convex bound on a curve: a convex quadratic as it is, and else the largest of some lines below it."""
    low, high, near = (float(np.squeeze(value)) for value in its_range)
    curve = fuels[0].curve
    if len(fuels) == len(curve.terms) == 1 and len(curve.polynomial.coefficients) <= 3 and curve.polynomial.c2 >= 0:
        return CurveBound(_quadratic(model, name, fuels[0], power, low, high), is_exact=True)
    lines = lines_below(fuels, allowed_segments(low, high, zones), near)
    at_ends = lines.at(np.array([[low], [high]]))
    least = at_ends.min(axis=0).max()
    height = max(at_ends.max() - least, _LEAST_HEIGHT)
    share = model.variable_within(name, 0.0, 1.0)
    model.require(name, share - (power * lines.slope + (lines.intercept - least)) / height, low=0)
    return CurveBound(least + height * share, is_exact=False)
