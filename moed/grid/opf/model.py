"""A nonlinear programme as named variables, parameters and constraints.

Each variable and parameter comes with the function that reads its numbers from a `Request`. So the programme is built
once, and solved for any goal, cap, demand and start.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.grid.opf.request import Range, Request
from moed.model.arrays import Floats
from moed.model.objectives import Symbols

FREE = Range(-np.inf, np.inf, start=0.0)


def scatter(rows: Any, size: int, weights: Floats | float = 1.0) -> Any:
    """The sparse matrix that adds entry k of a vector, times its weight, to row `rows[k]` of one with `size` rows."""
    count = len(rows)
    entries = (np.broadcast_to(weights, count), (np.asarray(rows, dtype=int), np.arange(count)))
    return ca.DM(csc_matrix(entries, shape=(size, count)))


def pick(vector: Symbols, rows: Any) -> Symbols:
    """Some entries of a column vector, as a column even when there is one or none."""
    return vector[np.asarray(rows, dtype=int).tolist(), 0] if len(rows) else ca.SX(0, 1)


class Variable(NamedTuple):
    """A column of unknowns."""

    symbols: Symbols
    range_in: Callable[[Request], Range]


class Parameter(NamedTuple):
    """A column of numbers that each solve supplies."""

    symbols: Symbols
    value_in: Callable[[Request], Floats]


class Constraint(NamedTuple):
    """`low <= expression <= high`, entry by entry."""

    expression: Symbols
    low: Floats
    high: Floats


def _add(table: dict[str, Any], name: str, entry: Any) -> None:
    assert name not in table, f"the model has two of '{name}'"
    table[name] = entry


class Model:
    """The variables, parameters and constraints by name, in the order of their adding."""

    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self.parameters: dict[str, Parameter] = {}
        self.constraints: dict[str, Constraint] = {}

    def variable(self, name: str, size: int, range_in: Callable[[Request], Range] = lambda _: FREE) -> Symbols:
        """Add a column of variables, and return its symbols."""
        _add(self.variables, name, Variable(ca.SX.sym(name, size), range_in))
        return self.variables[name].symbols

    def parameter(self, name: str, size: int, value_in: Callable[[Request], Floats]) -> Symbols:
        """Add a column of parameters, and return its symbols."""
        _add(self.parameters, name, Parameter(ca.SX.sym(name, size), value_in))
        return self.parameters[name].symbols

    def require(
        self, name: str, expression: Symbols, low: Floats | float = -np.inf, high: Floats | float = np.inf
    ) -> None:
        """Keep a column of expressions between bounds."""
        size = expression.numel()
        _add(self.constraints, name, Constraint(expression, np.broadcast_to(low, size), np.broadcast_to(high, size)))

    def ranges(self, request: Request) -> Range:
        """The bounds and start of all variables, end to end."""
        parts = [
            [np.broadcast_to(values, variable.symbols.numel()) for values in variable.range_in(request)]
            for variable in self.variables.values()
        ]
        return Range(*np.hstack(parts))

    def parameter_values(self, request: Request) -> Floats:
        """All parameters, end to end."""
        return np.concatenate([parameter.value_in(request) for parameter in self.parameters.values()])
