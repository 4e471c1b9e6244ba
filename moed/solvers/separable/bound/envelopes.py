"""Bound the losses by sums with one term for each unit, so that the lower bound can treat each unit separately."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moed.case.losses import LossModel
from moed.core.arrays import Floats

# No entry of an envelope's shape may be smaller than this share of the largest.
_LEAST_SHAPE = 1e-3
_EIGENVALUE_ROUNDING = 1e-12


class DeliveryBound(NamedTuple):
    """This bounds the power that reaches the load by `linear . P - square . P**2 + constant`, in MW."""

    linear: Floats
    square: Floats
    constant: float


@dataclass(frozen=True)
class LossEnvelope:
    """An envelope encloses the loss matrix between two diagonal ones: `diag(below) <= B <= diag(above)`.

    The inequalities hold as quadratic forms. Entries of `below` may be negative.
    """

    losses: LossModel
    below: Floats
    above: Floats

    @classmethod
    def of(cls, losses: LossModel, shape: Floats) -> "LossEnvelope":
        """Return the tightest envelope made of multiples of `diag(shape)`, found from the extreme eigenvalues.

        A diagonal B is its own envelope.
        """
        is_diagonal = not losses.quadratic or not (losses.b - np.diag(losses.diagonal)).any()
        if is_diagonal:
            return cls(losses, below=losses.diagonal, above=losses.diagonal)
        scale = np.maximum(np.abs(shape), _LEAST_SHAPE * np.abs(shape).max()) if shape.any() else np.ones(len(shape))
        eigenvalues = np.linalg.eigvalsh(losses.b / np.sqrt(np.outer(scale, scale)))
        rounding = _EIGENVALUE_ROUNDING * np.abs(eigenvalues).max()
        return cls(losses, below=(eigenvalues[0] - rounding) * scale, above=(eigenvalues[-1] + rounding) * scale)

    def delivery_bound(self, anchor: Floats, *, upper: bool) -> DeliveryBound:
        """Return an upper or a lower bound on the power that reaches the load, exact at the dispatch `anchor`."""
        square = self.below if upper else self.above
        linear = self.losses.delivery(anchor) + 2 * square * anchor
        delivered = anchor.sum() - self.losses.total(anchor[None])[0]
        return DeliveryBound(linear, square, float(delivered - linear @ anchor + square @ anchor**2))
