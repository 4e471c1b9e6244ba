"""What taps, shunts and any other device with one setting have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

from moed.grid.controls import Control, Element
from moed.model.arrays import Floats
from moed.model.audit import Audit
from moed.model.devices import DeviceKind
from moed.model.errors import InputError, listing
from moed.model.problem import Point


def require_one_each(key: str, values: Sequence[float], owners: Sequence[str]) -> None:
    """Refuse a point's list unless it has a value for each of `owners`."""
    if len(values) != len(owners):
        wanted = f"one for each of {listing(owners)}" if owners else "none, or switch them on with --controls"
        raise InputError(f"{key} has {len(values)} values, not {len(owners)}; give {wanted}.")


def require_positive(key: str, values: Sequence[float]) -> None:
    """Refuse a point's list of per-unit magnitudes unless all are above 0."""
    if min(values, default=1) <= 0:
        raise InputError(f"{key} holds {min(values):g}; give per-unit values above 0.")


class Devices(Element):
    """The devices of one kind, each with one control. `base_mva` is one per unit of a setting that is a power."""

    def __init__(self, kind: DeviceKind, controls: Sequence[Control], base_mva: float) -> None:
        self._kind = kind
        self._scale = base_mva if kind.unit else 1.0
        self.controls = {kind.key: controls}

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """The point's settings as they are."""
        key = self._kind.key
        if key not in point:
            return {}
        require_one_each(key, point[key], [control.label for control in self.controls[key]])
        if not self._kind.unit:
            require_positive(key, point[key])
        return {key: point[key]}

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Each setting must lie in its range, and on a step."""
        key = self._kind.key
        unit = self._kind.unit or "pu"
        for control, setting, step in zip(self.controls[key], settings[key], on_steps[key], strict=True):
            where = f"{self._kind.name} {control.label}"
            audit.within("setting", where, setting, (control.low, control.high), unit, scale=self._scale)
            # A setting out of range is reported above. The end of the range need not be on a step.
            in_range = min(max(setting, control.low), control.high)
            audit.within("step", where, in_range, (step, step), unit, scale=self._scale)

    def add_to_model(self, model: Any) -> None:
        """Nothing: a device's one variable has its bounds and its effect already."""
