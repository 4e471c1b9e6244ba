"""Lists the limits that a point breaks or touches."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from moed.case.unit import Unit
from moed.limits.limit import Limit

# However tight the tolerance, a value this near to a limit is listed as binding: solvers stop about that far inside.
_BINDING_DISTANCE = 1e-5


@dataclass
class Audit:
    """Collects limits. A value within `tolerance`, times its scale, of a limit is binding rather than broken."""

    tolerance: float
    violations: list[Limit] = field(default_factory=list)
    binding: list[Limit] = field(default_factory=list)

    @property
    def reach(self) -> float:
        """How far inside a limit, over its scale, a value still counts as binding."""
        return max(self.tolerance, _BINDING_DISTANCE)

    def _file(self, limit: Limit, scale: float) -> None:
        if limit.by > self.tolerance * scale:
            self.violations.append(limit)
        elif limit.by >= -self.reach * scale:
            self.binding.append(limit)

    def fail(self, what: str, why: str) -> None:
        """Record a fault that no number measures."""
        self.violations.append(Limit.unmeasured(what, why))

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
            self._file(limit, scale)

    def _outside_zone(self, unit: Unit, p_mw: float, zone: tuple[float, float], scale: float) -> None:
        low, high = zone
        depth, edge = min((p_mw - low, low), (high - p_mw, high))
        limit = Limit(
            what="prohibited zone",
            where=unit.name,
            by=depth,
            unit="MW",
            value=p_mw,
            limit=edge,
            side="inside",
            bus=unit.bus,
        )
        self._file(limit, scale)

    def outputs(self, units: Sequence[Unit], p_mw: Sequence[float], *, scale: float = 1.0) -> None:
        """Check each unit's output against its limits, ramp and zones."""
        for unit, output in zip(units, p_mw, strict=True):
            self.within("output", unit.name, output, (unit.p_min, unit.p_max), "MW", scale=scale, bus=unit.bus)
            if unit.ramp is not None:
                self.within("ramp", unit.name, output, unit.ramp.reach, "MW", scale=scale, bus=unit.bus)
            for zone in unit.zones:
                self._outside_zone(unit, output, zone, scale)
