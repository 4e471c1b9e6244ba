"""Lines that lie below a unit's curves, and separable bounds on the losses. The lower bound rests on these."""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from moed.model.arrays import Floats, Ints
from moed.model.curves import Emission
from moed.model.losses import LossModel
from moed.model.unit import Unit


def _least_curvature(coefficients: Floats, low: Floats, high: Floats) -> Floats:
    """A lower bound on the second derivative over each interval: the least Bernstein coefficient of that cubic."""
    taylor = [
        polyval(low, polyder(coefficients, 2 + k), tensor=False) * (high - low) ** k / factorial
        for k, factorial in enumerate((1, 1, 2, 6))
    ]
    bernstein = np.array([[comb(i, k) / comb(3, k) for k in range(4)] for i in range(4)])
    least: Floats = (bernstein @ np.array(taylor)).min(axis=0)
    return least


class Curve:
    """One objective's curve for one unit, on each of the unit's smooth pieces."""

    def __init__(self, unit: Unit, objective: str, piece_count: int) -> None:
        self._ripple = np.zeros((3, piece_count))
        self._scale = self._rate = 0.0
        if objective == "cost":
            self._coefficients = np.array([piece.fuel.cost.coefficients for piece in unit.pieces]).T
            self._ripple = np.array([(*piece.fuel.ripple, piece.fuel_start) for piece in unit.pieces]).T
            return
        # The loss is generation minus demand, so each unit adds its output to it.
        curve = (unit.emission or Emission()) if objective == "emission" else Emission(c1=1.0)
        self._coefficients = np.tile(curve.coefficients[:, None], piece_count)
        self._scale, self._rate = curve.exp_scale, curve.exp_rate

    def line_below(self, piece: Ints, low: Floats, high: Floats, at: Floats) -> tuple[Floats, Floats]:
        """Slope and intercept of a line under the curve on each cell [low, high], exact at `at` if that is an end.

        The ripple is concave within a piece, so its chord lies below it. The rest is made convex by subtracting
        `bow * (P - low) * (high - P)`, and the line is its tangent at `at`.
        """
        coefficients, (e, f, start) = self._coefficients[:, piece], self._ripple[:, piece]
        growth_low, growth_high, growth = (self._scale * np.exp(self._rate * p) for p in (low, high, at))
        curvature = _least_curvature(coefficients, low, high) + self._rate**2 * np.minimum(growth_low, growth_high)
        bow = np.maximum(-curvature, 0.0) / 2
        value = polyval(at, coefficients, tensor=False) + growth - bow * (at - low) * (high - at)
        slope = polyval(at, polyder(coefficients), tensor=False) + self._rate * growth - bow * (low + high - 2 * at)
        ripple_low, ripple_high = (e * np.abs(np.sin(f * (p - start))) for p in (low, high))
        chord = (ripple_high - ripple_low) / np.where(high - low > 1e-9, high - low, np.inf)
        return slope + chord, value - slope * at + ripple_low - chord * low


@dataclass(frozen=True)
class LossEnvelope:
    """Diagonals with `diag(below) <= B <= diag(above)` as quadratic forms. Entries of `below` may be negative."""

    losses: LossModel
    below: Floats
    above: Floats

    @classmethod
    def of(cls, losses: LossModel, shape: Floats) -> "LossEnvelope":
        """The tightest multiples of `diag(shape)`, from the extreme eigenvalues. A diagonal B is bounded exactly."""
        if not losses.quadratic or not (losses.b - np.diag(losses.diagonal)).any():
            return cls(losses, losses.diagonal, losses.diagonal)
        scale = np.maximum(np.abs(shape), 1e-3 * np.abs(shape).max()) if shape.any() else np.ones(len(shape))
        eigenvalues = np.linalg.eigvalsh(losses.b / np.sqrt(np.outer(scale, scale)))
        rounding = 1e-12 * np.abs(eigenvalues).max()
        return cls(losses, (eigenvalues[0] - rounding) * scale, (eigenvalues[-1] + rounding) * scale)

    def delivery_bound(self, anchor: Floats, *, upper: bool) -> tuple[Floats, Floats, float]:
        """`(a, d, c)` such that `a.P - d.P**2 + c` bounds the power delivered, and equals it at `anchor`."""
        diagonal = self.below if upper else self.above
        linear = self.losses.delivery(anchor) + 2 * diagonal * anchor
        delivered = anchor.sum() - self.losses.total(anchor[None])[0]
        return linear, diagonal, float(delivered - linear @ anchor + diagonal @ anchor**2)
