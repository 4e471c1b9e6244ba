"""Reading and setting parts of a matrix. Subscripts count from 1, and a lone one runs down the columns."""

import numpy as np

from moed.core.arrays import Floats, Ints
from moed.core.errors import InputError
from moed.io.networks.matlab.budget import Budget
from moed.io.networks.matlab.values import size_text, unsupported

# None stands for a bare colon.
Subscript = Floats | None


def _offsets(subscript: Subscript, length: int, budget: Budget) -> Ints:
    """The places that a subscript names along a side of this length, from 0."""
    budget.spend_on_values(length if subscript is None else subscript.size)
    if subscript is None:
        return np.arange(length)
    indices = subscript.ravel(order="F")
    is_valid = (indices >= 1) & (indices <= length) & (indices == np.floor(indices))
    if not is_valid.all():
        wrong = indices[~is_valid][0]
        raise InputError(
            f"the index {wrong:g} is not a whole number from 1 to {length}; correct it, or write the matrix in full."
        )
    return indices.astype(np.int64) - 1


def _places(matrix: Floats, subscripts: list[Subscript], budget: Budget) -> tuple[Ints, Ints]:
    """The rows and the columns of the part that is named. They broadcast to the part's shape in MATLAB."""
    height, width = matrix.shape
    if len(subscripts) == 2:
        rows = _offsets(subscripts[0], height, budget)
        columns = _offsets(subscripts[1], width, budget)
        budget.spend_on_matrix(len(rows), len(columns))
        return rows[:, np.newaxis], columns[np.newaxis, :]
    offsets = _offsets(subscripts[0], matrix.size, budget)
    offsets = offsets.reshape(_shape_of_lone(subscripts[0], matrix), order="F")
    return offsets % max(height, 1), offsets // max(height, 1)


def _shape_of_lone(subscript: Subscript, matrix: Floats) -> tuple[int, ...]:
    """A lone subscript gives its own shape, except that a part of a vector lies the way the vector does."""
    if subscript is None:
        return matrix.size, 1
    if matrix.size != 1 and 1 in matrix.shape and 1 in subscript.shape:
        return (1, subscript.size) if matrix.shape[0] == 1 else (subscript.size, 1)
    return subscript.shape


def _long_sides(shape: tuple[int, ...]) -> list[int]:
    return [side for side in shape if side != 1]


def part_of(matrix: Floats, subscripts: list[Subscript], budget: Budget) -> Floats:
    """`matrix(subscripts)`, for one or two subscripts."""
    return matrix[_places(matrix, subscripts, budget)]


def set_part(matrix: Floats, subscripts: list[Subscript], values: Floats, budget: Budget) -> None:
    """`matrix(subscripts) = values`, in place. The matrix keeps its size."""
    if values.shape == (0, 0):
        raise unsupported("assigning [] deletes a part of the matrix")
    rows, columns = np.broadcast_arrays(*_places(matrix, subscripts, budget))
    if values.size != 1:
        # MATLAB lets a row fill a column, and a lone subscript take any shape of the right count.
        fits = (
            values.size == rows.size if len(subscripts) == 1 else _long_sides(values.shape) == _long_sides(rows.shape)
        )
        if not fits:
            shapes = f"{size_text(values.shape)} values do not fit {size_text(rows.shape)} places"
            raise InputError(f"{shapes}; make the sizes agree.")
    # Where a place is named twice, the last value in column order stays.
    matrix[rows.ravel(order="F"), columns.ravel(order="F")] = values.flatten(order="F")
