"""The one table of a network's kinds of device.

The keys of points and results, the keywords and flags of `check`, the words of `controls`, and the headings of tables
and reports all come from here.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# An operating point as users give it: lists by unit or device, under the keys of a solution.
Point = Mapping[str, Sequence[float]]


@dataclass(frozen=True, kw_only=True)
class DeviceLists:
    """The devices' settings in a result or a printed point, with a field for each `Setting` below."""

    taps: tuple[float, ...] | None = None
    shunt_mvar: tuple[float, ...] | None = None
    load_p_mw: tuple[float, ...] | None = field(default=None, repr=False)
    load_q_mvar: tuple[float, ...] | None = field(default=None, repr=False)
    storage_p_mw: tuple[float, ...] | None = field(default=None, repr=False)
    storage_q_mvar: tuple[float, ...] | None = field(default=None, repr=False)
    dcline_p_mw: tuple[float, ...] | None = field(default=None, repr=False)
    dcline_q_mvar: tuple[float, ...] | None = field(default=None, repr=False)
    dcline_vm_pu: tuple[float, ...] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class DeviceLabels:
    """The devices' labels in a result's network, with a field for each `DeviceKind` below."""

    taps: tuple[str, ...]
    shunts: tuple[str, ...]
    loads: tuple[str, ...] | None = None
    storage: tuple[str, ...] | None = None
    dclines: tuple[str, ...] | None = None
    dcline_ends: tuple[str, ...] | None = None


class Measure(NamedTuple):
    """How tables show one kind of quantity.

    Attributes:
        quantity: What it is, as a key in data files.
        heading: Its heading in the report's table of some devices.
        unit: Its unit of measure, or "" for a ratio.
        decimals: How many decimals that table shows.
        symbol: What leads its heading in a table of many points.
    """

    quantity: str
    heading: str
    unit: str
    decimals: int
    symbol: str


_ACTIVE = Measure("p_mw", "P (MW)", "MW", decimals=4, symbol="P")
_REACTIVE = Measure("q_mvar", "Q (Mvar)", "Mvar", decimals=3, symbol="Q")
_VOLTAGE = Measure("vm_pu", "V (pu)", "pu", decimals=4, symbol="V")


class Setting(NamedTuple):
    """One list of a point, which has a value for each unit or for each device of one kind.

    Attributes:
        key: The list's key in a point and in a result. With hyphens, it is the flag of `check`.
        meaning: The sentence that describes it in help texts.
        spelling: A regular expression for the letters of the headings that name it in a point's table.
        own_column_key: The `column_key`, if that is not the key itself.
    """

    key: str
    measure: Measure
    meaning: str
    spelling: str
    own_column_key: str = ""

    @property
    def column_key(self) -> str:
        """Return what leads a device's column in a table of many points."""
        return self.own_column_key or self.key

    def values_in(self, point: DeviceLists) -> Sequence[float]:
        """Return a value for each device. A result has no list for a kind that its network lacks."""
        return getattr(point, self.key) or ()


class DeviceKind(NamedTuple):
    """A kind of device.

    Attributes:
        name: What messages and headings call one device.
        plural: The key of their labels in a result's network, and the name of the report's table.
        title: That table's title.
        settings: The quantities that each device has.
        controls: The words by which `controls` lets moed move them.
        always_listed: Whether results have its lists even if they are empty, as those of the first release did.
    """

    name: str
    plural: str
    title: str
    settings: tuple[Setting, ...]
    controls: tuple[str, ...] = ()
    always_listed: bool = False

    def labels_in(self, layout: DeviceLabels) -> Sequence[str]:
        """Return a label for each device of this kind. Several at one place are numbered, from the second on."""
        seen: Counter[str] = Counter()
        labels = []
        for label in getattr(layout, self.plural) or ():
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
        return labels


UNIT_P = Setting(
    "p_mw",
    _ACTIVE,
    "Each unit's output. On a network the slack's may be left out.",
    spelling="pg?i?|mw|((unit|active|real)?power)?(output|generation)|(active|real)?power|dispatch",
)
UNIT_VM = Setting("vm_pu", _VOLTAGE, "Each unit's voltage set-point.", "v[mg]?|voltage")
UNIT_Q = Setting("q_mvar", _REACTIVE, "Each unit's Mvar, which is used where it is a set-point.", "qg?")
TAP_RATIO = Setting(
    "taps", Measure("ratio", "ratio", "", 4, "tap"), "Each controlled tap's ratio.", "taps?|(tap)?ratio", "tap"
)
SHUNT_MVAR = Setting(
    "shunt_mvar", Measure("mvar", "Mvar", "Mvar", 3, "shunt"), "Each controlled shunt's Mvar.", "shunts?"
)
LOAD_P = Setting("load_p_mw", _ACTIVE, "The MW that each controllable load draws.", "loadp")
LOAD_Q = Setting("load_q_mvar", _REACTIVE, "The Mvar that each controllable load draws.", "loadq")
STORAGE_P = Setting("storage_p_mw", _ACTIVE, "The MW with which each controllable storage charges.", "storagep")
STORAGE_Q = Setting("storage_q_mvar", _REACTIVE, "The Mvar that each controllable storage draws.", "storageq")
DCLINE_P = Setting("dcline_p_mw", _ACTIVE, "The MW that each DC line draws at its from bus.", "dclinep")
DCLINE_Q = Setting("dcline_q_mvar", _REACTIVE, "The Mvar fed in at each DC line's from bus and to bus.", "dclineq")
DCLINE_VM = Setting("dcline_vm_pu", _VOLTAGE, "The voltage at each DC line's from bus and to bus.", "dclinevm?")

TAPS = DeviceKind("tap", "taps", "Taps", (TAP_RATIO,), ("taps", "tap-steps"), always_listed=True)
SHUNTS = DeviceKind("shunt", "shunts", "Shunts", (SHUNT_MVAR,), ("shunts",), always_listed=True)
LOADS = DeviceKind("load", "loads", "Controllable loads", (LOAD_P, LOAD_Q), ("loads",))
STORAGE = DeviceKind("storage", "storage", "Storage (positive charges)", (STORAGE_P, STORAGE_Q), ("storage",))
DCLINES = DeviceKind("dcline", "dclines", "DC lines (power drawn at the from bus)", (DCLINE_P,), ("dclines",))
DCLINE_ENDS = DeviceKind("end", "dcline_ends", "DC line ends (positive Q is fed in)", (DCLINE_Q, DCLINE_VM))
DEVICE_KINDS = (TAPS, SHUNTS, LOADS, STORAGE, DCLINES, DCLINE_ENDS)

DEVICE_SETTINGS = tuple(setting for kind in DEVICE_KINDS for setting in kind.settings)
# The lists that make up an operating point, by their keys.
POINT_LISTS = {setting.key: setting for setting in (UNIT_P, UNIT_VM, *DEVICE_SETTINGS, UNIT_Q)}
CONTROLS = ("outputs", "voltages", "slack-voltage", *(word for kind in DEVICE_KINDS for word in kind.controls))
