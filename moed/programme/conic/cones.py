"""The cones in which the rows of a conic programme must lie."""

from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Floats


class Kind(Enum):
    """What a block of rows must be."""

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
        """How many rows it takes."""
        return self.size * (self.size + 1) // 2 if self.kind is Kind.SEMIDEFINITE else self.size


@cache
def triangle(order: int) -> tuple[Any, Any, Floats]:
    """The rows, columns and weights of the entries that stand for a symmetric matrix."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))
