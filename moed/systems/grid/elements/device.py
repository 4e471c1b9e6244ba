"""This module holds what taps, shunts and the other devices have in common."""

from collections.abc import Mapping, Sequence

from moed.case.devices import DeviceKind, Point, Setting
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing
from moed.limits.audit import Audit
from moed.limits.limit import LimitName
from moed.systems.grid.network.controls import Control, Element
from moed.systems.grid.network.tables import Net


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
    """This element holds all devices of one kind, with a list of controls for each of the kind's settings.

    `base_mva` is one per unit of a setting that is a power.
    """

    def __init__(self, kind: DeviceKind, controls: Sequence[Sequence[Control]], base_mva: float) -> None:
        self._kind = kind
        self._base_mva = base_mva
        self.controls = {setting.key: its_own for setting, its_own in zip(kind.settings, controls, strict=True)}

    @property
    def can_move(self) -> bool:
        """Return whether any control of these devices has a range in which to move."""
        return any(control.low < control.high for controls in self.controls.values() for control in controls)

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """Return the settings that `point` gives for these devices, by key. Raise `InputError` if they do not fit."""
        stated = [setting for setting in self._kind.settings if setting.key in point]
        for setting in stated:
            require_one_each(setting.key, point[setting.key], [each.label for each in self.controls[setting.key]])
            if not setting.measure.unit:
                require_positive(setting.key, point[setting.key])
        return {setting.key: point[setting.key] for setting in stated}

    def limit_on(self, key: str, control: Control) -> LimitName:
        """Return the name of the limit on a control's range. It has the setting's symbol if the kind has several."""
        kind = self._kind
        symbol = next(setting.measure.symbol for setting in kind.settings if setting.key == key)
        what = "setting" if len(kind.settings) == 1 else f"{symbol} setting"
        return LimitName(what, where=f"{kind.name} {control.label.removeprefix(f'{kind.name} ')}")

    def _audit_setting(self, audit: Audit, setting: Setting, values: Floats, on_steps: Floats) -> None:
        unit = setting.measure.unit or "pu"
        scale = self._base_mva if setting.measure.unit else 1.0
        for control, value, step in zip(self.controls[setting.key], values, on_steps, strict=True):
            what, where, _ = self.limit_on(setting.key, control)
            audit.within(what, where, value, (control.low, control.high), unit, scale=scale)
            # A setting out of range is reported above, and once is enough.
            if control.step and max(control.low - value, value - control.high) <= audit.tolerance * scale:
                audit.within("step", where, value, (step, step), unit, scale=scale)

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Record in `audit` whether each setting lies within its range, and on a step."""
        for setting in self._kind.settings:
            self._audit_setting(audit, setting, settings[setting.key], on_steps[setting.key])

    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """Change nothing, since the settings are already in the user's own tables."""
