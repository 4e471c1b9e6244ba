"""Convert `mpc.gencost` and `mpc.dclinecost` to pandapower's polynomial and piecewise-linear costs."""

from collections.abc import Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from moed.core.arrays import Floats
from moed.core.errors import InputError, located
from moed.systems.grid.network.tables import AS_WRITTEN, Net
from moed.systems.grid.read.costs import COST_COLUMNS
from moed.systems.grid.read.matpower.generators import Placed

_PIECEWISE_LINEAR = 1
_POLYNOMIAL = 2
# A row holds its model, the costs of starting and stopping, a count, and from this column on its values.
_FIRST_VALUE = 4
_MOST_COEFFICIENTS = len(COST_COLUMNS["p"])


def _values_of(row: Floats) -> Floats:
    """Return the data of a cost row: coefficients from the highest degree down, or (output, cost) pairs in turn."""
    model, _, _, count = row[:_FIRST_VALUE]
    values = row[_FIRST_VALUE:]
    needed = 2 * count if model == _PIECEWISE_LINEAR else count
    is_whole = needed in range(len(values) + 1) and np.isfinite(values[: int(needed)]).all()
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL) or not is_whole:
        raise InputError("expected MODEL 1 or 2, the count NCOST, and that many finite points or coefficients.")
    return values[: int(needed)]


def _rising_coefficients(values: Floats) -> Floats:
    rising = np.trim_zeros(values[::-1], "b")
    if len(rising) > _MOST_COEFFICIENTS:
        raise InputError(f"the degree is {len(rising) - 1}; give at most {_MOST_COEFFICIENTS - 1}.")
    return rising


def _add_pieces(net: Net, element: Placed, power: str, values: Floats) -> Floats:
    """Add a piecewise-linear cost to the network, and return the constant term that must be added as a polynomial.

    The constant is needed because pandapower's first piece always passes through the origin.
    """
    points = values.reshape(-1, 2)
    repeats_last = np.r_[False, (np.diff(points, axis=0) == 0).all(axis=1)][: len(points)]
    p_mw, cost = points[~repeats_last].T
    if not len(p_mw) or (np.diff(p_mw) <= 0).any():
        raise InputError("give points whose outputs rise.")
    if len(p_mw) == 1:
        return np.array(cost)
    slopes = np.diff(cost) / np.diff(p_mw)
    pieces = np.column_stack([p_mw[:-1], p_mw[1:], slopes])
    pp.create_pwl_cost(net, element.row, element.table, pieces.tolist(), power_type=power, check=False)
    return np.array([cost[0] - slopes[0] * p_mw[0]])


class CostTables:
    """A collector of a MATPOWER case's costs, which writes all the polynomials to `net.poly_cost` at once."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._polynomials: dict[Placed, dict[str, float]] = {}

    def _add_rows(self, name: str, rows: Floats, first: int, places: Mapping[int, Placed], power: str) -> None:
        for index, element in places.items():
            with located(f"mpc.{name}, row {first + index + 1}"):
                row = rows[first + index]
                values = _values_of(row)
                if row[0] == _POLYNOMIAL:
                    rising = _rising_coefficients(values)
                else:
                    rising = _add_pieces(self._net, element, power, values)
            self._polynomials.setdefault(element, {}).update(zip(COST_COLUMNS[power], rising, strict=False))

    def add_generators(self, gencost: Floats, count: int, places: Mapping[int, Placed]) -> None:
        """Add the costs in `gencost`, which has a row for each of `count` generators.

        A second set of `count` rows, if there is one, prices reactive power.
        """
        if len(gencost) not in (count, 2 * count) or gencost.shape[1] <= _FIRST_VALUE:
            raise InputError(f"mpc.gencost has {len(gencost)} rows; give a full row for each of {count} generators.")
        self._add_rows("gencost", gencost, 0, places, "p")
        if len(gencost) > count:
            self._add_rows("gencost", gencost, count, places, "q")

    def add_dclines(self, dclinecost: Floats, count: int, places: Mapping[int, Placed]) -> None:
        """Add the costs in `dclinecost`, whose rows price the flow at the from end of each of `count` DC lines."""
        if len(dclinecost) != count or dclinecost.shape[1] <= _FIRST_VALUE:
            raise InputError(f"mpc.dclinecost has {len(dclinecost)} rows; give a full row for each of {count} lines.")
        self._add_rows("dclinecost", dclinecost, 0, places, "p")

    def write(self) -> None:
        """Write the polynomials to `net.poly_cost`, with a column above the quadratic term only if a cost uses it."""
        if not self._polynomials:
            return
        net = self._net
        table = pd.DataFrame(list(self._polynomials.values()), index=range(len(self._polynomials))).fillna(0.0)
        table["element"] = [element.row for element in self._polynomials]
        table["et"] = [element.table for element in self._polynomials]
        columns = list(dict.fromkeys([*net.poly_cost.columns, *table.columns]))
        net.poly_cost = table.reindex(columns=columns, fill_value=0.0)
        for costs in (net.poly_cost, net.pwl_cost):
            if (costs.et == "dcline").any():
                costs[AS_WRITTEN] = costs.et == "dcline"
