"""Compute transmission losses by Kron's loss formula, with B coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moed.case.spec import Losses
from moed.core.arrays import Floats
from moed.core.errors import InputError

_MOST_SHARE_LOST = 0.5


def _require_shapes(losses: Losses, count: int) -> None:
    widths = sorted({len(row) for row in losses.B})
    if len(losses.B) != count or widths != [count]:
        raise InputError(
            f"losses: B has {len(losses.B)} rows of {' or '.join(map(str, widths)) or 0} numbers; "
            f"{count} units need {count} rows of {count}."
        )
    if losses.B0 is not None and len(losses.B0) != count:
        raise InputError(f"losses: B0 has {len(losses.B0)} numbers; give one for each of the {count} units.")


@dataclass(frozen=True)
class LossModel:
    """This is the loss formula `P'BP + B0.P + B00` in MW. `b` is symmetric, or empty if there is no quadratic term."""

    b: Floats
    b0: Floats
    b00: float

    @classmethod
    def of(cls, losses: Losses | None, low: Floats, high: Floats) -> "LossModel":
        """Return a case's loss formula converted to MW, for units that run between `low` and `high`.

        Raises:
            InputError: If the coefficients' shapes do not fit the units, or they look per unit though no base is given.
        """
        count = len(low)
        if losses is None:
            return cls(b=np.zeros((0, 0)), b0=np.zeros(count), b00=0.0)
        _require_shapes(losses, count)
        base_mva = losses.base_mva or 1.0
        b = np.array(losses.B) / base_mva
        model = cls(b=(b + b.T) / 2, b0=np.array(losses.B0 or [0.0] * count), b00=losses.B00 * base_mva)
        middle = (low + high) / 2
        if model.total(middle[None])[0] > _MOST_SHARE_LOST * np.abs(middle).sum() > 0:
            row, column = np.unravel_index(np.argmax(b * np.outer(middle, middle)), b.shape)
            raise InputError(
                f"losses: B, row {row + 1}, column {column + 1}, is {losses.B[row][column]:g}, and B loses over half "
                "of the power at mid output. It looks per unit: give base_mva (--base-mva 100), or B in 1/MW."
            )
        return model

    @property
    def quadratic(self) -> bool:
        """Return whether the formula has the quadratic term P'BP."""
        return bool(self.b.size)

    @cached_property
    def diagonal(self) -> Floats:
        """Return the diagonal of B, shaped (units,). It is all zeros if there is no quadratic term."""
        return np.diag(self.b).copy() if self.quadratic else np.zeros(len(self.b0))

    def total(self, p_mw: Floats) -> Floats:
        """Return the loss in MW for each row of `p_mw`, which is shaped (candidates, units)."""
        linear: Floats = p_mw @ self.b0 + self.b00
        return linear + np.einsum("ij,ij->i", p_mw @ self.b, p_mw) if self.quadratic else linear

    def delivery(self, p_mw: Floats) -> Floats:
        """Return the share of each unit's next MW that reaches the load, shaped like `p_mw`.

        This is 1 minus the incremental loss, or the reciprocal of the unit's penalty factor.
        """
        return 1 - self.b0 - (2 * p_mw @ self.b if self.quadratic else np.zeros_like(p_mw))

    def may_deliver_less(self, low: Floats, high: Floats) -> bool:
        """Return whether any unit's incremental loss exceeds 1 somewhere between the outputs `low` and `high`.

        Raising that unit's output would then deliver less power to the load.
        """
        if not self.quadratic:
            return False
        worst_coupling = np.maximum(self.b * low, self.b * high).sum(axis=1)
        return bool((1 - self.b0 - 2 * worst_coupling < 0).any())
