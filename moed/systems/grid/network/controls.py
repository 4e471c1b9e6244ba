"""The control vector of a network. Elements declare its entries; the engines and Ipopt read only their effects."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from moed.case.devices import Point
from moed.case.domain import Domain
from moed.case.unit import UNLIMITED, Unit
from moed.core.arrays import Box, Flags, Floats, Ints
from moed.curves.piecewise import FuelCurve
from moed.limits.audit import Audit
from moed.limits.limit import LimitName
from moed.systems.grid.network.tables import Net, numbers

# The key of the entries that a schedule's profile sets.
PARAMETERS = "parameters"

# A position this near to a whole number is written as one, since pandapower looks positions up in tables.
_WHOLE_POSITION = 1e-9
# Where a control has no limit, its search range grows tenfold once a point has gone 90% of the way to its end.
_WIDENING = 10
_NEARLY_AT_END = 0.9
# It grows to at most this many times its first size, so that a search for which more is always better comes to an end.
_MOST_WIDENING = 1e5


class Feed(NamedTuple):
    """A feed is the power that a value of 1 of a control injects at a node: `weight` MW, or Mvar if `is_reactive`."""

    node: int
    is_reactive: bool
    weight: float = 1.0


class Injection(NamedTuple):
    """The control is a power. Most feed one node, a DC line two, and a load at a fixed power factor both P and Q."""

    feeds: tuple[Feed, ...]

    @property
    def active_feeds(self) -> list[Feed]:
        """Return the feeds that are active power."""
        return [feed for feed in self.feeds if not feed.is_reactive]


class HeldVoltage(NamedTuple):
    """The control is a node's voltage magnitude, per unit."""

    node: int


class Ratio(NamedTuple):
    """The control is the ratio of an ideal transformer at one end, 0 or 1, of a branch."""

    branch: int
    end: int


class Susceptance(NamedTuple):
    """The control is capacitive Mvar at a node, at 1 per unit. It loses `mw_per_mvar`."""

    node: int
    mw_per_mvar: float


Effect = Injection | HeldVoltage | Ratio | Susceptance
SomeEffect = TypeVar("SomeEffect", Injection, HeldVoltage, Ratio, Susceptance)


class TableCell(NamedTuple):
    """This is a cell of a pandapower table that holds `origin + control ** power / per_position`.

    If several controls name the same cell, their values add up.
    """

    table: str
    column: str
    row: int
    origin: float = 0.0
    per_position: float = 1.0
    is_position: bool = False
    power: int = 1

    @classmethod
    def of_term(cls, table: str, column: str, row: int, coefficient: float, power: int = 1) -> "TableCell":
        """Return the cell that holds `coefficient * control ** power`."""
        return cls(table, column, row, per_position=1 / coefficient if coefficient else np.inf, power=power)


class Ranges(NamedTuple):
    """Controls are searched within the finite `bounds`, and searches begin in the `likely` part of them."""

    bounds: Box
    likely: Box


@dataclass(frozen=True, kw_only=True)
class Control:
    """A control is one entry of the control vector. A set-point that may not move keeps its entry, with equal bounds.

    Attributes:
        label: The unit or device, as results name it.
        value: The network's own set-point.
        low: The lower limit, which may be infinite.
        high: The upper limit, which may be infinite.
        step: The spacing of the allowed values, counted from `low`, or 0 if the control is continuous.
        effect: What it does to the circuit.
        cells: Where it is written in pandapower's tables.
        output_of: The unit whose zones and pieces apply, if it is an output that may move.
        is_constant: Whether it is the output of a unit whose limits coincide.
        cost: The pieces of its cost curve. It is empty if the control has no cost or is a unit's output.
    """

    label: str
    value: float
    low: float
    high: float
    step: float = 0.0
    effect: Effect
    cells: tuple[TableCell, ...]
    output_of: Unit | None = None
    is_constant: bool = False
    cost: Sequence[FuelCurve] = ()

    @property
    def is_open(self) -> bool:
        """Return whether the control lacks a lower or an upper limit."""
        return self.low == -np.inf or self.high == np.inf


class Element(ABC):
    """An `Element` stands for all of a network's equipment of one kind, such as its generators or its taps.

    `controls` lists their controls under the keys that a user's point has, such as "p_mw".
    """

    controls: Mapping[str, Sequence[Control]]

    @abstractmethod
    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """Return the values that `point` gives these controls, by key. Raise `InputError` if a list does not fit."""

    @abstractmethod
    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Check the limits that only these elements have. `on_steps` holds the allowed settings nearest `settings`."""

    @abstractmethod
    def limit_on(self, key: str, control: Control) -> LimitName:
        """Return the name that results give to the limit on the range of `control`, which is listed under `key`."""

    @abstractmethod
    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """In a solved network, restore any of the user's elements that moed replaced by substitute generators."""


class _Column(NamedTuple):
    """This holds, as arrays, the cells of one column of a pandapower table that controls are written to."""

    rows: list[int]
    entries: list[int]
    origins: Floats
    per_position: Floats
    powers: Ints
    is_position: bool


class Controls:
    """This is the control vector: the controls of all elements end to end. `at` gives the entries under each key."""

    def __init__(self, elements: Sequence[Element], ranges_of: Callable[[Sequence[Control]], Ranges]) -> None:
        self.elements = tuple(elements)
        self.all: list[Control] = []
        self.at: dict[str, range] = {}
        for element in elements:
            for key, controls in element.controls.items():
                self.at[key] = range(len(self.all), len(self.all) + len(controls))
                self.all += controls
        self._ranges = ranges_of(self.all)
        self._first_bounds = self._ranges.bounds

    @property
    def parameter_entries(self) -> range:
        """Return the last entries of a point, which a schedule's profile sets. A plain solve has none."""
        return self.at.get(PARAMETERS, range(len(self.all), len(self.all)))

    @cached_property
    def lacks_limit(self) -> Flags:
        """Return whether each control has no lower limit, and in a second row whether it has no upper one."""
        is_infinite: Flags = np.isinf([(control.low, control.high) for control in self.all]).T
        return is_infinite

    def widened(self, x: Floats) -> "Controls | None":
        """Return these controls with wider search ranges, or None if no range needs to grow.

        A range grows on a side that has no limit, if a row of `x` comes near its end there.
        """
        if not self.lacks_limit.any():
            return None
        # A row may hold the controls of many periods, and holds no parameters.
        x = np.pad(x.reshape(-1, self.parameter_entries.start), ((0, 0), (0, len(self.parameter_entries))))
        outwards = np.array([[-1.0], [1.0]])
        centre = np.array([np.clip(0.0, control.low, control.high) for control in self.all])
        # Each of these is a distance from the centre: downwards in its first row, and upwards in its second.
        reach = outwards * (self._ranges.bounds - centre)
        gone = outwards * ([x.min(axis=0), x.max(axis=0)] - centre)
        most = np.minimum(_MOST_WIDENING * outwards * (self._first_bounds - centre), UNLIMITED / _WIDENING)
        grows = self.lacks_limit & (gone >= _NEARLY_AT_END * reach) & (reach < _NEARLY_AT_END * most)
        if not grows.any():
            return None
        new_ends = centre + outwards * np.minimum(_WIDENING * np.maximum(reach, gone), most)
        bounds = Box(*np.where(grows, new_ends, self._ranges.bounds))
        likely = Box(*np.where(grows, new_ends, self._ranges.likely))
        wider = Controls(self.elements, ranges_of=lambda _: Ranges(bounds, likely))
        wider._first_bounds = self._first_bounds
        return wider

    def under(self, key: str) -> list[Control]:
        """Return the controls that are listed under `key`, such as "p_mw"."""
        return [self.all[entry] for entry in self.at[key]]

    def by_key(self, x: Floats) -> dict[str, Floats]:
        """Return a view of the entries of `x` under each key. The last axis of `x` runs over the controls."""
        return {key: x[..., entries.start : entries.stop] for key, entries in self.at.items()}

    def with_effect(self, kind: type[SomeEffect]) -> dict[int, SomeEffect]:
        """Return the effect of each control whose effect is of the class `kind`, by the control's entry."""
        return {entry: control.effect for entry, control in enumerate(self.all) if isinstance(control.effect, kind)}

    @cached_property
    def feeds(self) -> list[tuple[int, Feed]]:
        """Return every power that a control feeds into a node, as pairs of the control's entry and the feed."""
        return [(entry, feed) for entry, effect in self.with_effect(Injection).items() for feed in effect.feeds]

    @property
    def active_feeds(self) -> list[tuple[int, Feed]]:
        """Return the pairs of a control's entry and its feed, for the feeds of active power."""
        return [(entry, feed) for entry, feed in self.feeds if not feed.is_reactive]

    @cached_property
    def base(self) -> Floats:
        """Return the control vector that holds the network's own set-points."""
        return np.array([control.value for control in self.all])

    @cached_property
    def neutral(self) -> Floats:
        """Return the control vector that adds nothing to the circuit: no power, ratios of 1, voltages as they are."""
        x = np.zeros(len(self.all))
        voltages = list(self.with_effect(HeldVoltage))
        x[voltages] = self.base[voltages]
        x[list(self.with_effect(Ratio))] = 1.0
        return x

    @cached_property
    def domain(self) -> Domain:
        """Return the values that the controls may take: their search bounds, steps and prohibited zones."""
        return Domain(
            lower=self._ranges.bounds.lower,
            upper=self._ranges.bounds.upper,
            step=np.array([control.step for control in self.all], dtype=float),
            outputs={entry: control.output_of for entry, control in enumerate(self.all) if control.output_of},
            likely=self._ranges.likely,
            constants=tuple(entry for entry, control in enumerate(self.all) if control.is_constant),
        )

    @cached_property
    def _columns(self) -> dict[tuple[str, str], _Column]:
        by_column: dict[tuple[str, str], list[tuple[int, TableCell]]] = {}
        for entry, control in enumerate(self.all):
            for cell in control.cells:
                by_column.setdefault((cell.table, cell.column), []).append((entry, cell))
        return {
            place: _Column(
                rows=[cell.row for _, cell in cells],
                entries=[entry for entry, _ in cells],
                origins=np.array([cell.origin for _, cell in cells]),
                per_position=np.array([cell.per_position for _, cell in cells]),
                powers=np.array([cell.power for _, cell in cells]),
                is_position=any(cell.is_position for _, cell in cells),
            )
            for place, cells in by_column.items()
        }

    def write(self, net: Net, x: Floats) -> None:
        """Set the controls in `net`, which holds one copy of the network for each row of `x`."""
        for (table, name), column in self._columns.items():
            values = column.origins + x[:, column.entries] ** column.powers / column.per_position
            if column.is_position:
                whole = np.rint(values)
                values = np.where(np.abs(values - whole) < _WHOLE_POSITION, whole, values)
            updated = numbers(net[table], name).reshape(len(x), -1)
            updated[:, column.rows] = 0.0
            np.add.at(updated.T, column.rows, values.T)
            net[table][name] = updated.ravel()

    def of_point(self, point: Point) -> Floats:
        """Return the control vector of a user's point. Whatever the point leaves out keeps the network's own value."""
        x = self.base.copy()
        for element in self.elements:
            for key, values in element.set_points(point).items():
                x[self.at[key]] = values
        return x
