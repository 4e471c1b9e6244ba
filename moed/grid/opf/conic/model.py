"""A model whose constraints are linear or cones, and its numbers as a programme."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from moed.grid.opf.conic.programme import Cone, Kind, Programme
from moed.grid.opf.model import Model, pick
from moed.grid.opf.request import Range, Request
from moed.model.arrays import Floats
from moed.model.domain import Box
from moed.model.objectives import Symbols


class ConicModel(Model):
    """Every expression must be linear in the variables, and every variable have finite bounds."""

    def __init__(self) -> None:
        super().__init__()
        self._cones: list[Cone] = []
        self._cone_rows: list[Symbols] = []
        self._implied: set[str] = set()

    def bounded_variable(self, name: str, low: Floats, high: Floats, *, implied: bool = False) -> Symbols:
        """Add variables. `implied` bounds hold at every point of interest anyway, so the solver is spared them."""
        if implied:
            self._implied.add(name)
        return self.variable(name, len(low), lambda _: Range(low, high, start=low))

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

    def _linear_rows(self) -> tuple[Symbols, Symbols]:
        """The plain constraints as rows that must be 0, and rows that must be at least 0."""
        constraints = self.constraints.values()
        values = ca.vertcat(*(constraint.expression for constraint in constraints))
        low = np.concatenate([constraint.low for constraint in constraints])
        high = np.concatenate([constraint.high for constraint in constraints])
        equal = np.flatnonzero(low == high)
        above = np.flatnonzero((low < high) & np.isfinite(low))
        below = np.flatnonzero((low < high) & np.isfinite(high))
        at_least_zero = ca.vertcat(pick(values, above) - low[above], high[below] - pick(values, below))
        return pick(values, equal) - low[equal], at_least_zero

    @property
    def _unknowns(self) -> Symbols:
        return ca.vertcat(*(variable.symbols for variable in self.variables.values()))

    def _function(self, outputs: list[Symbols]) -> ca.Function:
        parameters = ca.vertcat(*(parameter.symbols for parameter in self.parameters.values()))
        return ca.Function("conic", [self._unknowns, parameters], outputs)

    def programme(self, objective: Symbols, request: Request) -> Programme:
        """The numbers of the model, with this linear objective."""
        zero, nonnegative = self._linear_rows()
        rows = ca.vertcat(zero, nonnegative, *self._cone_rows)
        low, high, _ = self.ranges(request)
        # The objective is a full row. Among the others, it would make finding their slopes far slower.
        slopes = [ca.jacobian(rows, self._unknowns), ca.gradient(ca.SX(objective), self._unknowns)]
        assert not any(ca.depends_on(each, self._unknowns) for each in slopes), "a conic model is linear"
        at_zero = self._function([*slopes, rows, objective])(np.zeros(np.size(low)), self.parameter_values(request))
        matrix, objective_slopes, constant, offset = at_zero
        sizes = [variable.symbols.numel() for variable in self.variables.values()]
        return Programme(
            objective=objective_slopes.full().ravel(),
            offset=float(offset),
            matrix=matrix.sparse().tocsr(),
            constant=constant.full().ravel(),
            cones=[Cone(Kind.ZERO, zero.numel()), Cone(Kind.NONNEGATIVE, nonnegative.numel()), *self._cones],
            box=Box(np.asarray(low), np.asarray(high)),
            is_enforced=np.repeat([name not in self._implied for name in self.variables], sizes),
        )

    def reader(self, x: Floats, request: Request) -> Callable[[Symbols], Floats]:
        """The function that gives the value of any column at the point `x`."""
        parameters = self.parameter_values(request)
        return lambda column: np.ravel(self._function([ca.SX(column)])(x, parameters).full())
