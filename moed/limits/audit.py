"""Listing the limits that a point breaks or touches."""

from dataclasses import dataclass, field

from moed.limits.limit import Limit

# However tight the tolerance, a value this near to a limit is listed as binding: solvers stop about that far inside.
_BINDING_DISTANCE = 1e-5


@dataclass
class Audit:
    """A record of limits. One that is exceeded by over `tolerance` per unit is broken, and one at its bound binds."""

    tolerance: float
    violations: list[Limit] = field(default_factory=list)
    binding: list[Limit] = field(default_factory=list)

    @property
    def reach(self) -> float:
        """Return how far inside a limit, in per unit, a value still counts as binding."""
        return max(self.tolerance, _BINDING_DISTANCE)

    def record(self, limit: Limit, scale: float) -> None:
        """List a limit as broken or binding, if it is either. `scale` is one per unit, in the limit's own unit."""
        if limit.by > self.tolerance * scale:
            self.violations.append(limit)
        elif limit.by >= -self.reach * scale:
            self.binding.append(limit)

    def within(
        self,
        what: str,
        where: str,
        value: float,
        bounds: tuple[float, float],
        unit: str,
        *,
        scale: float = 1.0,
        bus: int | None = None,
    ) -> None:
        """Check `value` against the nearer of its two bounds. `scale` is one per unit, in `unit`."""
        low, high = bounds
        if low - value > value - high:
            side, bound, by = "lower", low, low - value
        else:
            side, bound, by = "upper", high, value - high
        if by < -self.reach * scale:
            return  # Most values are far from their limits, and a front has thousands of them.
        limit = Limit(
            what=what, where=where, by=float(by), unit=unit, value=float(value), limit=float(bound), side=side, bus=bus
        )
        # A value that has no room to move says nothing about what holds the optimum back.
        if low < high or by > self.tolerance * scale:
            self.record(limit, scale)
