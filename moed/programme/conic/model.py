"""A model whose constraints are linear or cones, and its numbers as a programme."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from moed.core.arrays import Box, Floats, Symbols
from moed.programme.conic.cones import Cone, ConeRows, ConicProgramme, Kind
from moed.programme.model import Model, SomeRequest, pick
from moed.programme.request import Range


class ConicModel(Model[SomeRequest]):
    """A convex model. Every expression must be linear in the variables, and every variable have finite bounds."""

    def __init__(self, matrix: type[Symbols] = ca.SX) -> None:
        super().__init__(matrix)
        self._cones: list[Cone] = []
        self._cone_rows: list[Symbols] = []
        self._implied: set[str] = set()

    def implied_variable(self, name: str, size: int, range_in: Callable[[SomeRequest], Range]) -> Symbols:
        """Add variables whose bounds hold at every point of interest anyway, so that the solver is spared them."""
        self._implied.add(name)
        return self.variable(name, size, range_in)

    def variable_within(self, name: str, low: Floats | float, high: Floats | float) -> Symbols:
        """Add such variables, with bounds that no request changes."""
        return self.implied_variable(name, np.size(high), lambda _: Range(low, high, start=low))

    def require_cone(self, cone: Cone, rows: Symbols) -> None:
        """Keep a column in a cone."""
        self._cones.append(cone)
        self._cone_rows.append(rows)

    def require_lengths(self, bound: Symbols, *parts: Symbols) -> None:
        """Require bound >= sqrt(sum of the parts' squares), entry by entry."""
        self._cones += [Cone(Kind.SECOND_ORDER, 1 + len(parts))] * bound.numel()
        self._cone_rows.append(ca.vec(ca.horzcat(bound, *parts).T))

    def require_squares(self, first: Symbols, second: Symbols, *parts: Symbols) -> None:
        """Require first * second >= the sum of the parts' squares, with both factors at least 0."""
        self.require_lengths(first + second, first - second, *(2 * part for part in parts))

    def multipliers_of(self, name: str, dual: Floats) -> Floats:
        """Return the part of the programme's dual vector that belongs to one constraint with a single bound."""
        is_named = np.concatenate([np.full(len(each.low), key == name) for key, each in self.constraints.items()])
        multipliers: Floats = dual[np.flatnonzero(is_named[ConeRows.of(self.row_bounds).rows])]
        return multipliers

    def _function(self, outputs: list[Symbols]) -> ca.Function:
        return ca.Function("conic", [self.unknowns, self.givens], outputs)

    def programmes(self, shared: Symbols) -> Callable[[SomeRequest], ConicProgramme]:
        """Return the function that gives the model's numbers for a request, with the linear values that it shares."""
        plain = ConeRows.of(self.row_bounds)
        rows = ca.vertcat((pick(self.rows, plain.rows) - plain.bounds) * plain.signs, *self._cone_rows)
        # An objective is a full row. Among the constraints, it would make finding their slopes far slower.
        slopes = [ca.jacobian(rows, self.unknowns), ca.jacobian(shared, self.unknowns)]
        assert not any(ca.depends_on(each, self.unknowns) for each in slopes), "a conic model is linear"
        numbers_at = self._function([*slopes, rows, shared])
        sizes = [variable.symbols.numel() for variable in self.variables.values()]
        is_enforced = np.repeat([name not in self._implied for name in self.variables], sizes)

        def programme(request: SomeRequest) -> ConicProgramme:
            low, high, _ = self.ranges(request)
            origin = np.zeros(len(is_enforced))
            matrix, shared_matrix, constant, shared_constant = numbers_at(origin, self.parameter_values(request))
            return ConicProgramme(
                matrix=matrix.sparse().tocsr(),
                constant=constant.full().ravel(),
                cones=[*plain.cones, *self._cones],
                box=Box(np.asarray(low), np.asarray(high)),
                is_enforced=is_enforced,
                shared_matrix=shared_matrix.sparse().tocsr(),
                shared_constant=shared_constant.full().ravel(),
            )

        return programme

    def reader(self, x: Floats, request: SomeRequest) -> Callable[[Symbols], Floats]:
        """Return the function that gives the value of any column at the point `x`."""
        parameters = self.parameter_values(request)
        return lambda column: np.ravel(self._function([ca.SX(column)])(x, parameters).full())
