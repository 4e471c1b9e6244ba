"""The cones in which the rows of a conic programme must lie, and such a programme as numbers."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_matrix, identity, vstack

from moed.core.arrays import Box, Flags, Floats, Ints
from moed.programme.linear import Joins


class Kind(Enum):
    """The kind of cone in which a block of rows must lie."""

    ZERO = auto()
    NONNEGATIVE = auto()
    # The first row is at least the length of the others.
    SECOND_ORDER = auto()
    # The upper triangle of a symmetric matrix by columns, off the diagonal times the root of 2.
    SEMIDEFINITE = auto()


class Cone(NamedTuple):
    """A block of rows. `size` is the matrix's order if it is semidefinite, and else the number of rows."""

    kind: Kind
    size: int

    @property
    def rows(self) -> int:
        """Return how many rows it takes."""
        return self.size * (self.size + 1) // 2 if self.kind is Kind.SEMIDEFINITE else self.size


@cache
def triangle(order: int) -> tuple[Ints, Ints, Floats]:
    """Return the rows, columns and weights of the entries that stand for a symmetric matrix."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


class ConeRows(NamedTuple):
    """Rows with bounds, restated as `signs * (values[rows] - bounds)` in the zero cone and the nonnegative one."""

    rows: Ints
    signs: Floats
    bounds: Floats
    cones: list[Cone]

    @classmethod
    def of(cls, row_bounds: Box) -> "ConeRows":
        """Return the equalities, then the rows that have a lower bound, and then those that have an upper one."""
        low, high = row_bounds
        equal = np.flatnonzero(low == high)
        above = np.flatnonzero((low < high) & np.isfinite(low))
        below = np.flatnonzero((low < high) & np.isfinite(high))
        return cls(
            rows=np.r_[equal, above, below],
            signs=np.repeat([1.0, 1.0, -1.0], [len(equal), len(above), len(below)]),
            bounds=np.r_[low[equal], low[above], high[below]],
            cones=[Cone(Kind.ZERO, len(equal)), Cone(Kind.NONNEGATIVE, len(above) + len(below))],
        )


class ConicProgramme(NamedTuple):
    """The constraint that `matrix @ x + constant` lies in `cones`, and the rows that may be minimised or joined.

    Attributes:
        box: Finite bounds that hold every point of interest.
        is_enforced: Whether the solver is told of each variable's bounds. The others hold anyway.
        shared_matrix: With `shared_constant`, it gives from x the values that the programme shares with others.
    """

    matrix: csr_matrix
    constant: Floats
    cones: Sequence[Cone]
    box: Box
    is_enforced: Flags
    shared_matrix: csr_matrix
    shared_constant: Floats


def joined_programme(snapshots: Sequence[ConicProgramme], joins: Joins) -> ConicProgramme:
    """Return some snapshots and the rows that join them as one programme, whose one shared value is the objective.

    Its variables and rows are those of each snapshot in turn, and then the joins' own.
    """
    own_count = len(joins.own_columns)
    to_columns = block_diag([*(each.shared_matrix for each in snapshots), identity(own_count)])
    column_constants = np.concatenate([*(each.shared_constant for each in snapshots), np.zeros(own_count)])
    matrix = (joins.matrix @ to_columns).tocsr()
    constant = joins.matrix @ column_constants
    rows, signs, bounds, cones = ConeRows.of(joins.row_bounds)
    in_snapshots = block_diag([*(each.matrix for each in snapshots), csr_matrix((0, own_count))])
    return ConicProgramme(
        matrix=vstack([in_snapshots, matrix[rows].multiply(signs[:, None])], format="csr"),
        constant=np.concatenate([*(each.constant for each in snapshots), signs * (constant[rows] - bounds)]),
        cones=[*(cone for each in snapshots for cone in each.cones), *cones],
        box=Box(*np.hstack([*(each.box for each in snapshots), joins.own_bounds])),
        is_enforced=np.concatenate([*(each.is_enforced for each in snapshots), ~joins.is_implied]),
        shared_matrix=matrix[0],
        shared_constant=constant[:1] + joins.constant,
    )
