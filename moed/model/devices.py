"""How points, results and reports name the settings of a network's devices."""

from collections.abc import Sequence
from typing import NamedTuple

from moed.model.solution import Layout, Solution


class DeviceKind(NamedTuple):
    """A kind of device with one setting each.

    Attributes:
        key: The list of settings, in a point and in a solution.
        name: One device, in messages and headings.
        plural: The list of labels in a result's network, and the name of the report's table.
        quantity: What the setting is, as a key in data files.
        unit: The setting's unit, or "" for a ratio.
        decimals: How many the report's table shows.
        column_key: What leads a device's column in a table of many points.
    """

    key: str
    name: str
    plural: str
    quantity: str
    unit: str
    decimals: int
    column_key: str

    def labels_in(self, layout: Layout) -> Sequence[str]:
        """The devices of this kind. A result saved before the kind existed has none."""
        return getattr(layout, self.plural) or ()

    def settings_in(self, point: Solution) -> Sequence[float]:
        """Their settings."""
        return getattr(point, self.key) or ()


TAPS = DeviceKind(key="taps", name="tap", plural="taps", quantity="ratio", unit="", decimals=4, column_key="tap")
SHUNTS = DeviceKind(
    key="shunt_mvar", name="shunt", plural="shunts", quantity="mvar", unit="Mvar", decimals=3, column_key="shunt_mvar"
)
DEVICE_KINDS = (TAPS, SHUNTS)

# The lists that make up an operating point.
POINT_FIELDS = ("p_mw", "vm_pu", *(kind.key for kind in DEVICE_KINDS), "q_mvar")
