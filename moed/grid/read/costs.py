"""The costs in pandapower's `poly_cost` and `pwl_cost` tables, as the fields of units."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from moed.grid.read.builder import NetworkBuilder
from moed.grid.tables import numbers
from moed.model.curves import Fuel, Polynomial
from moed.model.errors import InputError, located
from moed.model.unit import UNLIMITED

# pandapower has the first three. The others carry the higher powers of a MATPOWER case.
COST_COLUMNS = ("cp0_eur", "cp1_eur_per_mw", *(f"cp{power}_eur_per_mw{power}" for power in range(2, 6)))
_JOINED_MW = 1e-9

# An element by its table and its index there.
ElementKey = tuple[str, int]


class _StraightPiece(NamedTuple):
    start_mw: float
    end_mw: float
    slope: float


def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return Polynomial(*(first.coefficients + second.coefficients))


def _piecewise_fuels(points: Any, polynomial: Polynomial) -> tuple[Fuel, ...]:
    """A fuel for each piece, with `polynomial` added. As in pandapower's OPF, the first line passes through 0."""
    pieces = [_StraightPiece(*map(float, piece)) for piece in points]
    if any(abs(left.end_mw - right.start_mw) > _JOINED_MW for left, right in pairwise(pieces)):
        raise InputError("its pwl_cost pieces do not join; start each where the last one ends.")
    fuels = []
    cost_at_start = pieces[0].start_mw * pieces[0].slope
    for piece in pieces:
        line = Polynomial(c0=cost_at_start - piece.slope * piece.start_mw, c1=piece.slope)
        fuels.append(Fuel(piece.end_mw, _sum(line, polynomial)))
        cost_at_start += piece.slope * (piece.end_mw - piece.start_mw)
    # The last line runs on to whatever limit the unit has.
    return (*fuels[:-1], replace(fuels[-1], up_to=max(fuels[-1].up_to, UNLIMITED)))


def read_costs(builder: NetworkBuilder) -> dict[ElementKey, dict[str, Any]]:
    """The field `cost` or `fuels` of each element that has a cost. Several rows for one element add up."""
    poly = builder.net.poly_cost
    pwl = builder.net.pwl_cost
    polynomials: dict[ElementKey, Polynomial] = {}
    coefficients = np.column_stack([numbers(poly, column, 0) for column in COST_COLUMNS])
    for table, index, row in zip(poly.et, poly.element, coefficients, strict=True):
        with located(f"poly_cost of {table} {index}"):
            key = (table, int(index))
            polynomials[key] = _sum(polynomials.get(key, Polynomial()), Polynomial(*row))
    costs: dict[ElementKey, dict[str, Any]] = {key: {"cost": cost} for key, cost in polynomials.items()}
    for table, index, power_type, points in zip(pwl.et, pwl.element, pwl.power_type, pwl.points, strict=True):
        if power_type == "p":
            with located(f"pwl_cost of {table} {index}"):
                key = (table, int(index))
                costs[key] = {"fuels": _piecewise_fuels(points, polynomials.get(key, Polynomial()))}
    has_reactive_polynomial = any(numbers(poly, column, 0).any() for column in poly if column.startswith("cq"))
    if has_reactive_polynomial or (pwl.power_type == "q").any():
        builder.note("Costs of reactive power are left out of the cost.")
    return costs
