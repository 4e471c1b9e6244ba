"""Cost and emission curves as exact expressions, for Ipopt."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import casadi as ca
import numpy as np

from moed.core.arrays import Flags, Floats, Symbols
from moed.curves.piecewise import FleetCurves, FuelCurve, convex_lines
from moed.curves.terms import Line, is_zero
from moed.programme.model import Model, SomeRequest
from moed.programme.request import UnitsRequest

_LEAST_SLOPE = 1e-9
SomeUnitsRequest = TypeVar("SomeUnitsRequest", bound=UnitsRequest)


def _largest_of_lines(model: Model[SomeRequest], name: str, lines: Line, p_mw: Symbols, base_mva: float) -> Symbols:
    """Return a value that is at least `intercept + slope * P` for each line. Its variable is about 1 in size."""
    scale = max(float(np.abs(lines.slope).max()), _LEAST_SLOPE) * base_mva
    value = model.variable(name, 1)
    model.require_above(name, value, (lines.intercept + p_mw * lines.slope) / scale)
    return value * scale


def _parameters_in(curves: FleetCurves, used: list[int], is_smooth: Flags, request: UnitsRequest) -> Floats:
    curve = curves.on_fuels(request.fuel_numbers)
    curve = curve if request.with_arches else curve.without_arches()
    return np.ravel([curve.parameters[position] * is_smooth for position in used])


def add_total_of_curves(
    model: Model[SomeUnitsRequest], name: str, curves: FleetCurves, p_mw: Symbols, base_mva: float
) -> Symbols:
    """Return the sum of the units' curves at the outputs `p_mw`.

    A convex piecewise-linear curve is taken whole. Any other has its coefficients as parameters, which each solve sets
    to those of one smooth piece.
    """
    lines_by_unit = [convex_lines(fuels) for fuels in curves.by_unit]
    is_smooth = np.array([lines is None for lines in lines_by_unit])
    used = [position for position, values in enumerate(curves.stacked.parameters) if not is_zero(values)]
    count = len(lines_by_unit)
    symbols = model.parameter(name, len(used) * count, partial(_parameters_in, curves, used, is_smooth))
    parameters = [0.0] * len(curves.stacked.parameters)
    for place, position in enumerate(used):
        parameters[position] = symbols[place * count : (place + 1) * count]
    total = ca.sum1(curves.stacked.with_parameters(parameters).value(p_mw, ca))
    for unit, lines in enumerate(lines_by_unit):
        if lines is not None:
            total += _largest_of_lines(model, f"{name} unit {unit + 1}", lines, p_mw[unit], base_mva)
    return total


def add_total_of_whole_curves(
    model: Model[SomeRequest], name: str, curves: Sequence[Sequence[FuelCurve]], powers: Symbols, base_mva: float
) -> Symbols:
    """Return the sum of smooth or convex piecewise-linear curves at their `powers`, which are in MW or Mvar."""
    total = 0.0
    for k, pieces in enumerate(curves):
        lines = convex_lines(pieces)
        if lines is None:
            total += pieces[0].curve.value(powers[k], ca)
        else:
            total += _largest_of_lines(model, f"{name} {k + 1}", lines, powers[k], base_mva)
    return total
