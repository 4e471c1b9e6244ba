"""How points, results and reports name the settings of a network's devices."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from moed.results.solution import Layout, Solution


class Setting(NamedTuple):
    """A quantity that each device of one kind has.

    Attributes:
        key: The list of its values, in a point and in a solution.
        quantity: What it is, as a key in data files.
        heading: The same, in the report's table of these devices.
        unit: Its unit, or "" for a ratio.
        decimals: How many the report's table shows.
        column_key: What leads a device's column in a table of many points.
        symbol: What leads that column's heading.
    """

    key: str
    quantity: str
    heading: str
    unit: str
    decimals: int
    column_key: str
    symbol: str

    def values_in(self, point: Solution) -> Sequence[float]:
        """A value for each device. A result has no list for a kind that its network lacks."""
        return getattr(point, self.key) or ()


class DeviceKind(NamedTuple):
    """A kind of device.

    Attributes:
        name: One device, in messages and headings.
        plural: The list of labels in a result's network, and the name of the report's table.
        title: That table's title.
        settings: The quantities that each device has.
        always_listed: Whether results have its lists even if they are empty, as those of the first release did.
    """

    name: str
    plural: str
    title: str
    settings: tuple[Setting, ...]
    always_listed: bool = False

    def labels_in(self, layout: Layout) -> Sequence[str]:
        """Return a label for each device of this kind. Several at one place are numbered, from the second on."""
        seen: Counter[str] = Counter()
        labels = []
        for label in getattr(layout, self.plural) or ():
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
        return labels


def _active(key: str) -> Setting:
    return Setting(key, quantity="p_mw", heading="P (MW)", unit="MW", decimals=4, column_key=key, symbol="P")


def _reactive(key: str) -> Setting:
    return Setting(key, quantity="q_mvar", heading="Q (Mvar)", unit="Mvar", decimals=3, column_key=key, symbol="Q")


TAP_RATIO = Setting("taps", quantity="ratio", heading="ratio", unit="", decimals=4, column_key="tap", symbol="tap")
SHUNT_MVAR = Setting(
    "shunt_mvar", quantity="mvar", heading="Mvar", unit="Mvar", decimals=3, column_key="shunt_mvar", symbol="shunt"
)
DCLINE_P = _active("dcline_p_mw")
DCLINE_Q = _reactive("dcline_q_mvar")
DCLINE_VM = Setting(
    "dcline_vm_pu", quantity="vm_pu", heading="V (pu)", unit="pu", decimals=4, column_key="dcline_vm_pu", symbol="V"
)

TAPS = DeviceKind("tap", "taps", "Taps", (TAP_RATIO,), always_listed=True)
SHUNTS = DeviceKind("shunt", "shunts", "Shunts", (SHUNT_MVAR,), always_listed=True)
LOADS = DeviceKind("load", "loads", "Controllable loads", (_active("load_p_mw"), _reactive("load_q_mvar")))
STORAGE = DeviceKind(
    "storage", "storage", "Storage (positive charges)", (_active("storage_p_mw"), _reactive("storage_q_mvar"))
)
DCLINES = DeviceKind("dcline", "dclines", "DC lines (power drawn at the from bus)", (DCLINE_P,))
DCLINE_ENDS = DeviceKind("end", "dcline_ends", "DC line ends (positive Q is fed in)", (DCLINE_Q, DCLINE_VM))
DEVICE_KINDS = (TAPS, SHUNTS, LOADS, STORAGE, DCLINES, DCLINE_ENDS)

DEVICE_SETTINGS = tuple(setting for kind in DEVICE_KINDS for setting in kind.settings)
# The lists that make up an operating point.
POINT_FIELDS = ("p_mw", "vm_pu", *(setting.key for setting in DEVICE_SETTINGS), "q_mvar")

# An operating point as users give it: lists by unit or device, under the keys of a solution.
Point = Mapping[str, Sequence[float]]
