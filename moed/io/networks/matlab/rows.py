"""Joining the rows between square brackets into one matrix."""

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.io.networks.matlab.budget import Budget, check_size
from moed.io.networks.matlab.values import size_text


class Rows:
    """The rows of a matrix so far. If it `may_be_ragged`, short rows are padded with zeros."""

    def __init__(self, budget: Budget, may_be_ragged: bool) -> None:
        self._budget = budget
        self._may_be_ragged = may_be_ragged
        self._blocks: list[list[float] | Floats] = []
        self._height = 0
        self._width = 0

    def _grow(self, height: int, width: int) -> None:
        if self._blocks and width != self._width and not self._may_be_ragged:
            raise InputError(f"{width} values where the first row has {self._width}; even them up.")
        self._height += height
        self._width = max(self._width, width)
        check_size(self._height, self._width)

    def add_numbers(self, row: list[float]) -> None:
        """Add one row of plain numbers."""
        self._grow(1, len(row))
        self._blocks.append(row)

    def add_elements(self, elements: list[Floats]) -> None:
        """Add matrices that stand side by side."""
        elements = [element for element in elements if element.shape != (0, 0)]
        if any(element.size for element in elements):
            # MATLAB also passes over an empty range, such as the one in [1, 3:2].
            elements = [element for element in elements if element.size or sum(element.shape) > 1]
        if not elements:
            return
        height = len(elements[0])
        for element in elements:
            if len(element) != height:
                shapes = f"{size_text(elements[0].shape)} and {size_text(element.shape)}"
                raise InputError(f"the sizes {shapes} cannot stand side by side; give them as many rows.")
        width = sum(element.shape[1] for element in elements)
        self._grow(height, width)
        self._budget.spend_on_matrix(height, width)
        self._blocks.append(np.concatenate(elements, axis=1))

    def matrix(self) -> Floats:
        """All the rows, one below the other."""
        self._budget.spend_on_matrix(self._height, self._width)
        matrix = np.zeros((self._height, self._width))
        top = 0
        for block in self._blocks:
            if isinstance(block, list):
                matrix[top, : len(block)] = block
                top += 1
            else:
                height, width = block.shape
                matrix[top : top + height, :width] = block
                top += height
        return matrix
