"""A model whose constraints are linear or cones, and its numbers as a programme."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from moed.core.arrays import Box, Floats, Ints
from moed.criteria.objectives import Symbols
from moed.programme.conic.clarabel import Programme
from moed.programme.conic.cones import Cone, Kind
from moed.programme.model import Model, Request, pick
from moed.programme.request import Range


class ConicModel(Model):
    """Every expression must be linear in the variables, and every variable have finite bounds."""

    def __init__(self, matrix: Any = ca.SX) -> None:
        super().__init__(matrix)
        self._cones: list[Cone] = []
        self._cone_rows: list[Symbols] = []
        self._implied: set[str] = set()

    def implied_variable(self, name: str, size: int, range_in: Callable[[Request], Range]) -> Symbols:
        """Add variables whose bounds hold at every point of interest anyway, so that the solver is spared them."""
        self._implied.add(name)
        return self.variable(name, size, range_in)

    def variable_within(self, name: str, low: Floats | float, high: Floats | float) -> Symbols:
        """The same, with bounds that no request changes."""
        return self.implied_variable(name, np.size(high), lambda _: Range(low, high, start=low))

    def require_cone(self, cone: Cone, rows: Symbols) -> None:
        """Keep a column in a cone."""
        self._cones.append(cone)
        self._cone_rows.append(rows)

    def require_lengths(self, bound: Symbols, *parts: Symbols) -> None:
        """bound >= the length of the parts, entry by entry"""
        self._cones += [Cone(Kind.SECOND_ORDER, 1 + len(parts))] * bound.numel()
        self._cone_rows.append(ca.vec(ca.horzcat(bound, *parts).T))

    def require_squares(self, first: Symbols, second: Symbols, *parts: Symbols) -> None:
        """first * second >= the sum of the parts' squares, with both factors at least 0"""
        self.require_lengths(first + second, first - second, *(2 * part for part in parts))

    def include(self, other: Any, prefix: str, request_for: Callable[[Request], Request]) -> None:
        super().include(other, prefix, request_for)
        self._cones += other._cones
        self._cone_rows += other._cone_rows
        self._implied |= {prefix + name for name in other._implied}

    @property
    def _row_bounds(self) -> Box:
        constraints = self.constraints.values()
        low = np.concatenate([constraint.low for constraint in constraints])
        high = np.concatenate([constraint.high for constraint in constraints])
        return Box(low, high)

    def _row_groups(self) -> tuple[Ints, Ints, Ints]:
        """The plain rows in the programme's order: equalities, then those with a lower bound, then an upper one."""
        low, high = self._row_bounds
        has_room = low < high
        return (
            np.flatnonzero(low == high),
            np.flatnonzero(has_room & np.isfinite(low)),
            np.flatnonzero(has_room & np.isfinite(high)),
        )

    def _linear_rows(self) -> tuple[Symbols, Symbols]:
        """The plain constraints as rows that must be 0, and rows that must be at least 0."""
        values = ca.vertcat(*(constraint.expression for constraint in self.constraints.values()))
        low, high = self._row_bounds
        equal, above, below = self._row_groups()
        at_least_zero = ca.vertcat(pick(values, above) - low[above], high[below] - pick(values, below))
        return pick(values, equal) - low[equal], at_least_zero

    def multipliers_of(self, name: str, dual: Floats) -> Floats:
        """The part of a programme's dual vector that belongs to one constraint with a single bound."""
        is_named = np.concatenate([np.full(len(each.low), key == name) for key, each in self.constraints.items()])
        multipliers: Floats = dual[np.flatnonzero(is_named[np.concatenate(self._row_groups())])]
        return multipliers

    @property
    def _unknowns(self) -> Symbols:
        return ca.vertcat(*(variable.symbols for variable in self.variables.values()))

    def _function(self, outputs: list[Symbols]) -> ca.Function:
        parameters = ca.vertcat(*(parameter.symbols for parameter in self.parameters.values()))
        return ca.Function("conic", [self._unknowns, parameters], outputs)

    def programmes(self, objective: Symbols) -> Callable[[Request], Programme]:
        """The function that gives the model's numbers for a request, with this linear objective."""
        zero, nonnegative = self._linear_rows()
        rows = ca.vertcat(zero, nonnegative, *self._cone_rows)
        cones = [Cone(Kind.ZERO, zero.numel()), Cone(Kind.NONNEGATIVE, nonnegative.numel()), *self._cones]
        # The objective is a full row. Among the others, it would make finding their slopes far slower.
        slopes = [ca.jacobian(rows, self._unknowns), ca.gradient(ca.SX(objective), self._unknowns)]
        assert not any(ca.depends_on(each, self._unknowns) for each in slopes), "a conic model is linear"
        numbers_at = self._function([*slopes, rows, objective])
        sizes = [variable.symbols.numel() for variable in self.variables.values()]
        is_enforced = np.repeat([name not in self._implied for name in self.variables], sizes)

        def programme(request: Request) -> Programme:
            low, high, _ = self.ranges(request)
            origin = np.zeros(len(is_enforced))
            matrix, objective_slopes, constant, offset = numbers_at(origin, self.parameter_values(request))
            return Programme(
                objective=objective_slopes.full().ravel(),
                offset=float(offset),
                matrix=matrix.sparse().tocsr(),
                constant=constant.full().ravel(),
                cones=cones,
                box=Box(np.asarray(low), np.asarray(high)),
                is_enforced=is_enforced,
            )

        return programme

    def linear_map(self, column: Symbols, request: Request) -> tuple[Any, Floats]:
        """The sparse matrix and the constant that give a linear column from the variables."""
        numbers_at = self._function([ca.jacobian(column, self._unknowns), column])
        matrix, constant = numbers_at(np.zeros(self._unknowns.numel()), self.parameter_values(request))
        return matrix.sparse(), constant.full().ravel()

    def reader(self, x: Floats, request: Request) -> Callable[[Symbols], Floats]:
        """The function that gives the value of any column at the point `x`."""
        parameters = self.parameter_values(request)
        return lambda column: np.ravel(self._function([ca.SX(column)])(x, parameters).full())
