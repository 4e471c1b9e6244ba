"""Lists the limits that a point breaks or touches."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from moed.model.solution import Limit
from moed.model.unit import Unit


@dataclass
class Audit:
    """Collects limits. A value within `tolerance`, times its scale, of a limit is binding rather than broken."""

    tolerance: float
    violations: list[Limit] = field(default_factory=list)
    binding: list[Limit] = field(default_factory=list)

    def _file(self, limit: Limit, scale: float) -> None:
        if limit.by > self.tolerance * scale:
            self.violations.append(limit)
        elif limit.by >= -max(self.tolerance, 1e-5) * scale:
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
        """Check `value` against the nearer of its two bounds."""
        low, high = bounds
        side, limit, by = ("lower", low, low - value) if low - value > value - high else ("upper", high, value - high)
        # A value that has no room to move says nothing about what holds the optimum back.
        if low < high or by > self.tolerance * scale:
            self._file(Limit(what, where, float(by), unit, float(value), float(limit), side, bus), scale)

    def outputs(self, units: Sequence[Unit], p_mw: Sequence[float], *, scale: float = 1.0) -> None:
        """Check each unit's output against its limits, ramp and zones."""
        for unit, value in zip(units, p_mw, strict=True):
            self.within("output", unit.name, value, (unit.p_min, unit.p_max), "MW", scale=scale, bus=unit.bus)
            if ramp := unit.ramp:
                reach = (ramp.previous - ramp.down, ramp.previous + ramp.up)
                self.within("ramp", unit.name, value, reach, "MW", scale=scale, bus=unit.bus)
            for low, high in unit.zones:
                depth, edge = min((value - low, low), (high - value, high))
                self._file(Limit("prohibited zone", unit.name, depth, "MW", value, edge, "inside", unit.bus), scale)
