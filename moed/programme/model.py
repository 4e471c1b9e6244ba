"""One snapshot as named variables, parameters and constraints in CasADi.

Each variable and parameter comes with the function that reads its numbers from a **request**, which holds all that may
differ between two solves. So the model is built once, and solved for any demand, bounds and start.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.core.arrays import Box, Floats, Ints, Symbols
from moed.limits.kinds import BALANCE
from moed.limits.limit import LimitName
from moed.limits.stated import Limits
from moed.programme.request import Range

SomeRequest = TypeVar("SomeRequest")
Entry = TypeVar("Entry")
Rows = Ints | Sequence[int]

FREE = Range(-np.inf, np.inf, start=0.0)


def scatter(rows: Rows, size: int, weights: Floats | float = 1.0) -> Symbols:
    """Return the sparse matrix that adds entry k of a vector, times its weight, to row `rows[k]` of `size` rows."""
    count = len(rows)
    entries = (np.broadcast_to(weights, count), (np.asarray(rows, dtype=int), np.arange(count)))
    return ca.DM(csc_matrix(entries, shape=(size, count)))


def pick(vector: Symbols, rows: Rows) -> Symbols:
    """Return some entries of a column vector, as a column even when there is one or none."""
    return vector[np.asarray(rows, dtype=int).tolist(), 0] if len(rows) else type(vector)(0, 1)


class Meaning(NamedTuple):
    """Which limits the bounds on a column stand for, so that their multipliers can be given as prices.

    Attributes:
        limits: For each entry, the limits that it keeps. There may be several, as for the buses on one node.
        scale: One of the column's own unit, in the unit of measure of those limits.
    """

    limits: Sequence[Sequence[LimitName]]
    scale: float

    @classmethod
    def of(cls, limits: Limits, places: Iterable[int], scale: float) -> "Meaning":
        """Return the meaning of a column that has an entry for each of some `places` of `limits`."""
        return cls([[limits.name_at(place)] for place in places], scale)

    @classmethod
    def of_balances(cls, nodes: Iterable[int], scale: float) -> "Meaning":
        """Return the meaning of the active balance at some nodes, whose multipliers are the nodal prices (LMPs)."""
        return cls([[LimitName(BALANCE, str(node))] for node in nodes], scale)


class Variable(NamedTuple, Generic[SomeRequest]):
    """A column of unknowns, with the function that reads their bounds and start."""

    symbols: Symbols
    range_in: Callable[[SomeRequest], Range]
    meaning: Meaning | None


class Parameter(NamedTuple, Generic[SomeRequest]):
    """A column of numbers that each solve supplies."""

    symbols: Symbols
    value_in: Callable[[SomeRequest], Floats]


class Constraint(NamedTuple):
    """A column of constraints `low <= expression <= high`."""

    expression: Symbols
    low: Floats
    high: Floats
    meaning: Meaning | None


def _add(table: dict[str, Entry], name: str, entry: Entry) -> None:
    assert name not in table, f"the model has two of '{name}'"
    table[name] = entry


class Model(Generic[SomeRequest]):
    """The variables, parameters and constraints by name, in the order in which they were added.

    `matrix` is CasADi's class for its symbols: SX, which has a node for each number, or MX, with one for each column.
    """

    def __init__(self, matrix: type[Symbols] = ca.SX) -> None:
        self.matrix = matrix
        self.variables: dict[str, Variable[SomeRequest]] = {}
        self.parameters: dict[str, Parameter[SomeRequest]] = {}
        self.constraints: dict[str, Constraint] = {}

    def variable(
        self,
        name: str,
        size: int,
        range_in: Callable[[SomeRequest], Range] = lambda _: FREE,
        meaning: Meaning | None = None,
    ) -> Symbols:
        """Add a column of variables, and return its symbols."""
        _add(self.variables, name, Variable(self.matrix.sym(name, size), range_in, meaning))
        return self.variables[name].symbols

    def parameter(self, name: str, size: int, value_in: Callable[[SomeRequest], Floats]) -> Symbols:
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

    def require_within(self, name: str, expression: Symbols, limits: Limits, places: Rows, scale: float) -> None:
        """Keep a column within the `limits` at some of their `places`. The column counts in multiples of `scale`."""
        low, high = (bounds[list(places)] / scale for bounds in (limits.low, limits.high))
        self.require(name, expression, low, high, Meaning.of(limits, places, scale))

    def require_above(self, name: str, level: Symbols, values: Symbols) -> None:
        """Keep one `level` at or above each of a column of `values`."""
        # With MX, CasADi 3.8 gives a wrong Jacobian for a scalar that is added to a column without being repeated.
        self.require(name, ca.repmat(level, values.numel()) - values, low=0)

    @property
    def unknowns(self) -> Symbols:
        """Return the symbols of all variables as one column."""
        return ca.vertcat(*(variable.symbols for variable in self.variables.values()))

    @property
    def givens(self) -> Symbols:
        """Return the symbols of all parameters as one column."""
        return ca.vertcat(*(parameter.symbols for parameter in self.parameters.values()))

    @property
    def rows(self) -> Symbols:
        """Return the expressions of all constraints as one column."""
        return ca.densify(ca.vertcat(*(constraint.expression for constraint in self.constraints.values())))

    @property
    def row_bounds(self) -> Box:
        """Return the bounds of those expressions."""
        return Box(*np.hstack([(constraint.low, constraint.high) for constraint in self.constraints.values()]))

    def ranges(self, request: SomeRequest) -> Range:
        """Return the bounds and start of all variables, end to end."""
        parts = [
            [np.broadcast_to(values, variable.symbols.numel()) for values in variable.range_in(request)]
            for variable in self.variables.values()
        ]
        return Range(*np.hstack(parts))

    def parameter_values(self, request: SomeRequest) -> Floats:
        """Return the values of all parameters, end to end."""
        return np.concatenate([parameter.value_in(request) for parameter in self.parameters.values()])

    def multipliers_by_limit(self, multipliers: Floats) -> dict[LimitName, float]:
        """Return each limit's multiplier for one of its own unit, given those of the variables and constraints."""
        columns = [(each.symbols.numel(), each.meaning) for each in self.variables.values()]
        columns += [(each.expression.numel(), each.meaning) for each in self.constraints.values()]
        by_limit: dict[LimitName, float] = {}
        start = 0
        for size, meaning in columns:
            if meaning is not None:
                values = multipliers[start : start + size] / meaning.scale
                for limits, value in zip(meaning.limits, values.tolist(), strict=True):
                    # A branch has one rating, which may bind at both its ends.
                    by_limit |= {limit: by_limit.get(limit, 0.0) + value for limit in limits}
            start += size
        return by_limit
