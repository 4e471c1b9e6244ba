"""Bounds on the losses that are sums over units, which lets the lower bound treat each unit apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moed.case.losses import LossModel
from moed.core.arrays import Floats

# No entry of an envelope's shape may be smaller than this share of the largest.
_LEAST_SHAPE = 1e-3
_EIGENVALUE_ROUNDING = 1e-12


class DeliveryBound(NamedTuple):
    """`linear . P - square . P**2 + constant`, in MW."""

    linear: Floats
    square: Floats
    constant: float


@dataclass(frozen=True)
class LossEnvelope:
    """Diagonals with `diag(below) <= B <= diag(above)` as quadratic forms. Entries of `below` may be negative."""

    losses: LossModel
    below: Floats
    above: Floats

    @classmethod
    def of(cls, losses: LossModel, shape: Floats) -> "LossEnvelope":
        """The tightest multiples of `diag(shape)`, from the extreme eigenvalues. A diagonal B is bounded exactly."""
        is_diagonal = not losses.quadratic or not (losses.b - np.diag(losses.diagonal)).any()
        if is_diagonal:
            return cls(losses, below=losses.diagonal, above=losses.diagonal)
        scale = np.maximum(np.abs(shape), _LEAST_SHAPE * np.abs(shape).max()) if shape.any() else np.ones(len(shape))
        eigenvalues = np.linalg.eigvalsh(losses.b / np.sqrt(np.outer(scale, scale)))
        rounding = _EIGENVALUE_ROUNDING * np.abs(eigenvalues).max()
        return cls(losses, below=(eigenvalues[0] - rounding) * scale, above=(eigenvalues[-1] + rounding) * scale)

    def delivery_bound(self, anchor: Floats, *, upper: bool) -> DeliveryBound:
        """An upper or lower bound on the power that reaches the load, exact at the dispatch `anchor`."""
        square = self.below if upper else self.above
        linear = self.losses.delivery(anchor) + 2 * square * anchor
        delivered = anchor.sum() - self.losses.total(anchor[None])[0]
        return DeliveryBound(linear, square, float(delivered - linear @ anchor + square @ anchor**2))
