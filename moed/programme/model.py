"""A nonlinear programme as named variables, parameters and constraints.

Each variable and parameter comes with the function that reads its numbers from a `Request`. So the programme is built
once, and solved for any criterion, cap, demand and start.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.core.arrays import Floats
from moed.criteria.objectives import Symbols
from moed.limits.limit import LimitName
from moed.programme.request import Range

# Whatever holds the numbers of one solve. Each model has its own kind.
Request = Any

FREE = Range(-np.inf, np.inf, start=0.0)


def scatter(rows: Any, size: int, weights: Floats | float = 1.0) -> Any:
    """The sparse matrix that adds entry k of a vector, times its weight, to row `rows[k]` of one with `size` rows."""
    count = len(rows)
    entries = (np.broadcast_to(weights, count), (np.asarray(rows, dtype=int), np.arange(count)))
    return ca.DM(csc_matrix(entries, shape=(size, count)))


def pick(vector: Symbols, rows: Any) -> Symbols:
    """Some entries of a column vector, as a column even when there is one or none."""
    return vector[np.asarray(rows, dtype=int).tolist(), 0] if len(rows) else type(vector)(0, 1)


class Meaning(NamedTuple):
    """What the bounds on a column stand for, so that their multipliers can be given as prices.

    Attributes:
        limits: For each entry, the limits that it keeps. There may be several, as for the buses on one node.
        scale_in: One of the column's own unit, in the unit of those limits.
    """

    limits: Sequence[Sequence[LimitName]]
    scale_in: Callable[[Request], float]

    @classmethod
    def of(cls, what: str, places: Iterable[Iterable[object]], scale: float) -> "Meaning":
        """Limits of one kind, at some places for each entry."""
        return cls([[LimitName(what, str(place)) for place in its_places] for its_places in places], lambda _: scale)


class Variable(NamedTuple):
    """A column of unknowns."""

    symbols: Symbols
    range_in: Callable[[Request], Range]
    meaning: Meaning | None


class Parameter(NamedTuple):
    """A column of numbers that each solve supplies."""

    symbols: Symbols
    value_in: Callable[[Request], Floats]


class Constraint(NamedTuple):
    """`low <= expression <= high`, entry by entry."""

    expression: Symbols
    low: Floats
    high: Floats
    meaning: Meaning | None


def _add(table: dict[str, Any], name: str, entry: Any) -> None:
    assert name not in table, f"the model has two of '{name}'"
    table[name] = entry


class Model:
    """The variables, parameters and constraints by name, in the order of their adding.

    `matrix` is CasADi's class for its symbols: SX, which has a node for each number, or MX, with one for each column.
    """

    def __init__(self, matrix: Any = ca.SX) -> None:
        self.matrix = matrix
        self.variables: dict[str, Variable] = {}
        self.parameters: dict[str, Parameter] = {}
        self.constraints: dict[str, Constraint] = {}

    def variable(
        self,
        name: str,
        size: int,
        range_in: Callable[[Request], Range] = lambda _: FREE,
        meaning: Meaning | None = None,
    ) -> Symbols:
        """Add a column of variables, and return its symbols."""
        _add(self.variables, name, Variable(self.matrix.sym(name, size), range_in, meaning))
        return self.variables[name].symbols

    def parameter(self, name: str, size: int, value_in: Callable[[Request], Floats]) -> Symbols:
        """Add a column of parameters, and return its symbols."""
        _add(self.parameters, name, Parameter(self.matrix.sym(name, size), value_in))
        return self.parameters[name].symbols

    def require(
        self,
        name: str,
        expression: Symbols,
        low: Floats | float = -np.inf,
        high: Floats | float = np.inf,
        meaning: Meaning | None = None,
    ) -> None:
        """Keep a column of expressions between bounds."""
        low, high = (np.broadcast_to(bound, expression.numel()) for bound in (low, high))
        _add(self.constraints, name, Constraint(expression, low, high, meaning))

    def require_above(self, name: str, level: Symbols, values: Symbols) -> None:
        """level >= each of the values"""
        # With MX, CasADi 3.8 gives a wrong Jacobian for a scalar that is added to a column without being repeated.
        self.require(name, ca.repmat(level, values.numel()) - values, low=0)

    def include(self, other: Any, prefix: str, request_for: Callable[[Request], Request]) -> None:
        """Take in all of another model of this class. `request_for` gives its request from this one's."""

        def reading(function: Callable[[Request], Any]) -> Callable[[Request], Any]:
            return lambda request: function(request_for(request))

        for name, variable in other.variables.items():
            _add(self.variables, prefix + name, Variable(variable.symbols, reading(variable.range_in), meaning=None))
        for name, parameter in other.parameters.items():
            _add(self.parameters, prefix + name, Parameter(parameter.symbols, reading(parameter.value_in)))
        for name, constraint in other.constraints.items():
            _add(self.constraints, prefix + name, constraint._replace(meaning=None))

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

    def multipliers_by_limit(self, request: Request, multipliers: Floats) -> dict[LimitName, float]:
        """Each limit's multiplier for one of its own unit, from those of all variables and then all constraints."""
        columns = [(each.symbols.numel(), each.meaning) for each in self.variables.values()]
        columns += [(each.expression.numel(), each.meaning) for each in self.constraints.values()]
        by_limit: dict[LimitName, float] = {}
        start = 0
        for size, meaning in columns:
            if meaning is not None:
                values = multipliers[start : start + size] / meaning.scale_in(request)
                for limits, value in zip(meaning.limits, values.tolist(), strict=True):
                    # A branch has one rating, which may bind at both its ends.
                    by_limit |= {limit: by_limit.get(limit, 0.0) + value for limit in limits}
            start += size
        return by_limit
