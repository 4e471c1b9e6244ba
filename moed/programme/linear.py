"""Linear rows over real and integer variables.

HiGHS solves such a programme alone. For Ipopt and Clarabel it joins snapshots: some of its columns then stand for
values that the snapshots share, such as each unit's output.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_matrix

from moed.core.arrays import Box, Flags, Floats, Ints

# Pairs of a column and its factor, whose products are added up.
Terms = Iterable[tuple[int, float]]


class Affine(NamedTuple):
    """A weighted sum of columns, plus a constant."""

    terms: Sequence[tuple[int, float]]
    constant: float = 0.0


class LinearProgramme:
    """A programme that is built row by row. Columns and rows go by their numbers, and row 0 is what is minimised.

    Attributes:
        integers: The columns that must be whole numbers.
        implied: The columns whose bounds hold at every point of interest anyway, so that Clarabel is spared them.
        constant: What is added to row 0.
    """

    def __init__(self) -> None:
        self.integers: list[int] = []
        self.implied: list[int] = []
        self.constant = 0.0
        self._column_bounds: list[tuple[float, float]] = []
        self._row_bounds: list[tuple[float, float]] = [(-np.inf, np.inf)]
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []
        # The entries of rows that were added as arrays, which would be slow to turn into lists.
        self._blocks: list[tuple[Ints, Ints, Floats]] = []

    def variable(self, low: float = -np.inf, high: float = np.inf, *, is_integer: bool = False) -> int:
        """Add a variable, and return its column."""
        column = len(self._column_bounds)
        self._column_bounds.append((low, high))
        if is_integer:
            self.integers.append(column)
        return column

    def variables(self, count: int, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """Add real variables, and return their columns. Each bound is one number, or one for each variable."""
        first = len(self._column_bounds)
        self._column_bounds += _pairs(count, low, high)
        return np.arange(first, first + count)

    def set_bounds(self, column: int, low: float, high: float) -> None:
        """Replace the bounds of a variable."""
        self._column_bounds[column] = (low, high)

    def _add_to_row(self, row: int, terms: Terms) -> None:
        for column, factor in terms:
            self._rows.append(row)
            self._columns.append(column)
            self._factors.append(factor)

    def minimise(self, terms: Terms, constant: float = 0.0) -> None:
        """Add a sum to what is minimised."""
        self._add_to_row(0, terms)
        self.constant += constant

    def require(self, terms: Terms, low: float = -np.inf, high: float = np.inf) -> int:
        """Keep a sum between bounds, and return its row."""
        row = len(self._row_bounds)
        self._row_bounds.append((low, high))
        self._add_to_row(row, terms)
        return row

    def require_each(self, columns: Ints, factors: ArrayLike, low: ArrayLike, high: ArrayLike) -> Ints:
        """Keep a sum between bounds for each row of `columns`, and return those rows. The other arrays broadcast."""
        rows = len(self._row_bounds) + np.arange(len(columns))
        self._row_bounds += _pairs(len(rows), low, high)
        factors = np.broadcast_to(factors, columns.shape).ravel()
        self._blocks.append((np.repeat(rows, columns.shape[1]), columns.ravel(), factors))
        return rows

    @property
    def matrix(self) -> csc_matrix:
        """Return the factors of all rows. A factor of 0 keeps its place, so that like programmes have one pattern."""
        shape = (len(self._row_bounds), len(self._column_bounds))
        singly = (np.array(self._rows, dtype=int), np.array(self._columns, dtype=int), np.array(self._factors))
        rows, columns, factors = map(np.concatenate, zip(singly, *self._blocks, strict=True))
        return csc_matrix((factors, (rows, columns)), shape=shape)

    @property
    def row_bounds(self) -> Box:
        """Return the bounds of every row. Those of row 0 are infinite."""
        return Box(*np.array(self._row_bounds, dtype=float).T)

    @property
    def column_bounds(self) -> Box:
        """Return the bounds of every column."""
        return Box(*np.array(self._column_bounds, dtype=float).T)

    def joining(self, shared: Ints) -> "Joins":
        """Return the programme as rows that join snapshots, whose values take the place of the `shared` columns."""
        own = np.delete(np.arange(len(self._column_bounds)), shared)
        own_bounds = Box(*(bounds[own] for bounds in self.column_bounds))
        matrix = self.matrix[:, np.r_[shared, own]]
        return Joins(matrix, self.constant, self.row_bounds, own, own_bounds, np.isin(own, self.implied))


class Joins(NamedTuple):
    """A linear programme whose first columns are the values that the snapshots share, one snapshot after another.

    Attributes:
        own_columns: The numbers that its remaining columns, its own variables, have in the `LinearProgramme`.
        is_implied: Whether the bounds of each of those hold anyway.
    """

    matrix: csc_matrix
    constant: float
    row_bounds: Box
    own_columns: Ints
    own_bounds: Box
    is_implied: Flags


def _pairs(count: int, low: ArrayLike, high: ArrayLike) -> Iterable[tuple[float, float]]:
    return zip(np.broadcast_to(low, count).tolist(), np.broadcast_to(high, count).tolist(), strict=True)
