"""`mpc.gencost` as pandapower's polynomial and piecewise-linear costs."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp
import pandas as pd

from moed.grid.read.costs import COST_COLUMNS
from moed.grid.read.matpower.generators import Placed
from moed.grid.tables import Net
from moed.model.arrays import Floats
from moed.model.errors import InputError, located

_PIECEWISE_LINEAR = 1
_POLYNOMIAL = 2
# A row holds its model, the costs of starting and stopping, a count, and from this column on its values.
_FIRST_VALUE = 4


def _values_of(row: Floats) -> Floats:
    """Coefficients from the highest power down, or (output, cost) pairs one after another."""
    model, _, _, count = row[:_FIRST_VALUE]
    values = row[_FIRST_VALUE:]
    needed = 2 * count if model == _PIECEWISE_LINEAR else count
    is_whole = needed in range(len(values) + 1) and np.isfinite(values).all()
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL) or not is_whole:
        raise InputError("expected model 1 or 2, a count, and that many finite values.")
    return values[: int(needed)]


def _rising_coefficients(values: Floats) -> Floats:
    rising = np.trim_zeros(values[::-1], "b")
    if len(rising) > len(COST_COLUMNS):
        raise InputError(f"the degree is {len(rising) - 1}; give at most {len(COST_COLUMNS) - 1}.")
    return rising


def _add_pieces(net: Net, generator: Placed, values: Floats) -> float:
    """Returns the constant that is left over, since pandapower's first piece passes through the origin."""
    p_mw, cost = values.reshape(-1, 2).T
    if len(p_mw) < 2 or (np.diff(p_mw) <= 0).any():
        raise InputError("give two or more points, with their outputs rising.")
    slopes = np.diff(cost) / np.diff(p_mw)
    pieces = np.column_stack([p_mw[:-1], p_mw[1:], slopes])
    pp.create_pwl_cost(net, generator.row, generator.table, pieces.tolist())
    return float(cost[0] - slopes[0] * p_mw[0])


def _set_polynomials(net: Net, generators: Sequence[Placed], coefficients: Floats) -> None:
    """A column for a power above the square is added only if some cost uses it."""
    table = pd.DataFrame({"element": [each.row for each in generators], "et": [each.table for each in generators]})
    for name, column in zip(COST_COLUMNS, coefficients.T, strict=True):
        if name in net.poly_cost or column.any():
            table[name] = column
    columns = list(dict.fromkeys([*net.poly_cost.columns, *table.columns]))
    net.poly_cost = table.reindex(columns=columns, fill_value=0.0)


def add_costs(net: Net, generators: Sequence[Placed], gencost: Floats) -> None:
    """One row for each generator. A second set of rows, if there is one, prices reactive power."""
    count = len(generators)
    if len(gencost) not in (count, 2 * count) or gencost.shape[1] <= _FIRST_VALUE:
        raise InputError(f"mpc.gencost has {len(gencost)} rows; give a full row for each of {count} generators.")
    if gencost[count:, _FIRST_VALUE:].any():
        net["import_notes"].append("Costs of reactive power are left out of the cost.")
    coefficients = np.zeros((count, len(COST_COLUMNS)))
    for index, generator in enumerate(generators):
        with located(f"mpc.gencost, row {index + 1}"):
            model = gencost[index, 0]
            values = _values_of(gencost[index])
            if model == _POLYNOMIAL:
                rising = _rising_coefficients(values)
                coefficients[index, : len(rising)] = rising
            else:
                coefficients[index, 0] = _add_pieces(net, generator, values)
    _set_polynomials(net, generators, coefficients)
