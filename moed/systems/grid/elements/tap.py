"""Read tap changers as controls. Each is a ratio, `1 + (position - neutral) * step_percent / 100` in pandapower."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from moed.case.devices import TAPS
from moed.case.spec import TapEntry
from moed.core.errors import InputError, listing, located
from moed.systems.grid.elements.device import Devices
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.circuit import Buses, Origin
from moed.systems.grid.network.controls import Control, Ratio, TableCell
from moed.systems.grid.network.tables import assign, flags, numbers, texts
from moed.systems.grid.network.units import Units
from moed.systems.grid.read.builder import NetworkBuilder
from moed.systems.grid.read.two_ports import RATIO, ratio_cells, rows_with_ratio

_DEFAULT_LOW = 0.9
_DEFAULT_HIGH = 1.1
_WINDINGS = ("hv", "mv", "lv")
_RATIO_CHANGERS = ("", "Ratio", "Symmetrical")
# A range that misses a tap position by only this share of a step still includes that position.
_STEP_ROUNDING = 1e-9
_RATIO_DECIMALS = 12


@dataclass(frozen=True)
class _Transformer:
    """A transformer that may have a tap: one row of `trafo` or `trafo3w`, or a row of `impedance` that has a ratio."""

    builder: NetworkBuilder
    name: str
    row: int

    @property
    def table(self) -> Any:
        return self.builder.net[self.name]

    def number(self, column: str, default: float = np.nan) -> float:
        return float(numbers(self.table, column, default)[self.row])

    def text(self, column: str) -> str:
        return texts(self.table.iloc[[self.row]], column)[0]

    def flag(self, column: str) -> bool:
        return bool(flags(self.table.iloc[[self.row]], column)[0])

    @property
    def buses(self) -> dict[str, int]:
        """Return the pandapower bus of each winding, keyed by "hv", "mv" or "lv"."""
        return {side: int(self.table[f"{side}_bus"].iat[self.row]) for side in _WINDINGS if f"{side}_bus" in self.table}

    @property
    def changes_only_ratio(self) -> bool:
        """Return whether the transformer has no tap changer, or one that alters only the ratio, in even steps."""
        is_special = (
            self.number("tap_step_degree", 0) or self.flag("tap_dependency_table") or self.flag("tap_at_star_point")
        )
        return not is_special and self.text("tap_changer_type") in _RATIO_CHANGERS

    @property
    def has_tap_range(self) -> bool:
        return bool(np.isfinite([self.number("tap_min"), self.number("tap_max")]).all())

    @property
    def neutral(self) -> float:
        return self.number("tap_neutral", 0)

    @property
    def step_percent(self) -> float:
        """Return the tap step in percent, or 1 if the transformer states none and moed must supply one."""
        return self.number("tap_step_percent", 0) or 1.0

    @property
    def present_ratio(self) -> float:
        """Return the tap ratio in the network as given. It is 1 for an incomplete tap changer, as in pandapower."""
        if self.name == "impedance":
            return self.number(RATIO)
        if not (self.text("tap_changer_type") and self.text("tap_side")):
            return 1.0
        percent = (self.number("tap_pos") - self.number("tap_neutral")) * self.number("tap_step_percent")
        return 1 + float(np.nan_to_num(percent / 100))

    def origin(self, side: str) -> Origin:
        """Return the `Origin` of the circuit branch that a tap on this side acts on."""
        return Origin(self.name, self.row, _WINDINGS.index(side) if self.name == "trafo3w" else 0)

    def label(self, side: str) -> str:
        """Return the transformer's bus numbers joined by hyphens, as in 6-9, with the tapped `side` first."""
        buses = sorted(self.buses.values(), key=lambda bus: bus != self.buses[side])
        return "-".join(str(self.builder.label(bus)) for bus in buses)


def _step(transformer: _Transformer, label: str, entry: TapEntry | None) -> float:
    builder = transformer.builder
    stated = builder.spec.tap_step or (entry.step if entry else None)
    if stated or not builder.wants("tap-steps"):
        return stated or 0.0
    if not transformer.has_tap_range:
        raise InputError(f"transformer {label} has no tap_min and tap_max; set them, or give a step (--tap-step).")
    return abs(transformer.step_percent) / 100


def _ratio_range(transformer: _Transformer, step: float, entry: TapEntry | None) -> tuple[float, float]:
    if entry and entry.ratio:
        low, high = entry.ratio
    elif transformer.has_tap_range:
        positions = (transformer.number("tap_min"), transformer.number("tap_max"))
        low, high = sorted(1 + (end - transformer.neutral) * transformer.step_percent / 100 for end in positions)
    else:
        low = min(_DEFAULT_LOW, transformer.present_ratio)
        high = max(_DEFAULT_HIGH, transformer.present_ratio)
    # Steps count from the neutral position, unless the case states both the range and the step.
    is_laid_out = entry and entry.ratio and (entry.step or transformer.builder.spec.tap_step)
    if step and not is_laid_out:
        low = 1 + np.ceil((low - 1) / step - _STEP_ROUNDING) * step
        high = 1 + np.floor((high - 1) / step + _STEP_ROUNDING) * step
    return round(float(low), _RATIO_DECIMALS), round(float(high), _RATIO_DECIMALS)


def _describe_tap_changer(transformer: _Transformer, side: str) -> None:
    """Fill in the tap changer's columns, without which pandapower ignores `tap_pos`."""
    table = transformer.table
    assign(table, "tap_neutral", transformer.row, transformer.neutral)
    assign(table, "tap_step_percent", transformer.row, transformer.step_percent)
    for column, text in (("tap_side", side), ("tap_changer_type", "Ratio")):
        table[column] = table[column].astype(object)
        table.loc[table.index[transformer.row], column] = text


def _other_side(label: str) -> str:
    return (
        f"in this network, the ratio of transformer {label} sits at its other end, so it is not the network that the "
        "case describes; load that network's own file."
    )


def _control(transformer: _Transformer, side: str, entry: TapEntry | None) -> Control:
    label = transformer.label(side)
    ratio = transformer.present_ratio
    if ratio != 1 and transformer.text("tap_side") != side:
        raise InputError(_other_side(label))
    step = _step(transformer, label, entry)
    low, high = _ratio_range(transformer, step, entry)
    _describe_tap_changer(transformer, side)
    ratio_per_position = transformer.step_percent / 100
    position = TableCell(
        table=transformer.name,
        column="tap_pos",
        row=transformer.row,
        origin=transformer.neutral - 1 / ratio_per_position,
        per_position=ratio_per_position,
        is_position=True,
    )
    branch = transformer.builder.circuit.origins.index(transformer.origin(side))
    effect = Ratio(branch, end=0 if side == "hv" else 1)
    return Control(label=label, value=ratio, low=low, high=high, step=step, effect=effect, cells=(position,))


def _two_port_control(two_port: _Transformer, entry: TapEntry) -> Control:
    """Return the tap control of a MATPOWER branch that is modelled as an impedance element."""
    builder = two_port.builder
    label = "-".join(map(str, entry.buses))
    ratio = two_port.number(RATIO)
    end = 0 if two_port.table.from_bus.iat[two_port.row] == builder.bus(entry.buses[0]) else 1
    if end == 1 and ratio != 1:
        raise InputError(_other_side(label))
    step = _step(two_port, label, entry)
    low, high = _ratio_range(two_port, step, entry)
    effect = Ratio(builder.circuit.origins.index(Origin(two_port.name, two_port.row)), end)
    cells = ratio_cells(two_port.table, two_port.row, end)
    return Control(label=label, value=ratio, low=low, high=high, step=step, effect=effect, cells=cells)


def _listed_tap(builder: NetworkBuilder, entry: TapEntry, earlier: list[Control]) -> Control:
    """Return the control for one tap that the case lists.

    It acts on the first transformer in service between the entry's buses that no `earlier` control has taken, or else
    on the first such MATPOWER branch.
    """
    tapped_bus, other_bus = map(builder.bus, entry.buses)
    taken = {(cell.table, cell.row) for control in earlier for cell in control.cells}
    free = [origin for origin in builder.circuit.origins if (origin.table, origin.row) not in taken]
    for origin in (origin for origin in free if origin.table in ("trafo", "trafo3w")):
        transformer = _Transformer(builder, origin.table, origin.row)
        side_of_bus = {bus: side for side, bus in transformer.buses.items()}
        joins_them = tapped_bus in side_of_bus and other_bus in side_of_bus
        if joins_them and transformer.origin(side_of_bus[tapped_bus]) == origin:
            if not transformer.changes_only_ratio:
                raise InputError("its tap changer shifts the phase, follows a table or sits at the star point.")
            return _control(transformer, side_of_bus[tapped_bus], entry)
    for row in rows_with_ratio(builder.net, "impedance", tapped_bus, other_bus):
        if Origin("impedance", row) in free:
            return _two_port_control(_Transformer(builder, "impedance", row), entry)
    raise InputError("no transformer in service joins these buses, or each has a tap already; check their numbers.")


def _listed_taps(builder: NetworkBuilder) -> list[Control]:
    controls: list[Control] = []
    for entry in builder.spec.taps:
        with located(f"tap {entry.buses[0]}-{entry.buses[1]}"):
            controls.append(_listed_tap(builder, entry, controls))
    return controls


def _every_tap(builder: NetworkBuilder) -> list[Control]:
    in_service = set(builder.circuit.origins)
    controls = []
    fixed = []
    without_range = []
    for name in ("trafo", "trafo3w"):
        for row, side in enumerate(texts(builder.net[name], "tap_side")):
            transformer = _Transformer(builder, name, row)
            if side not in _WINDINGS or transformer.origin(side) not in in_service:
                continue
            if not transformer.changes_only_ratio:
                fixed.append(f"{name} {transformer.table.index[row]}")
            elif transformer.number("tap_step_percent", 0):
                controls.append(_control(transformer, side, entry=None))
                if not transformer.has_tap_range:
                    without_range.append(transformer.label(side))
    if fixed:
        builder.note(f"Taps that shift phase, follow a table or sit at a star point stay fixed: {listing(fixed)}.")
    if without_range:
        builder.note(
            f"No tap_min and tap_max, so the ratio may run from {_DEFAULT_LOW} to {_DEFAULT_HIGH}: "
            f"{listing(without_range)}."
        )
        places = {f"tap {label}" for label in without_range}
        builder.assume(Assumption("the assumed range of a tap", "set tap_min and tap_max", ["setting"], places))
    if not controls:
        builder.note("Taps were asked for as controls, but the network has no ratio tap changer.")
    return controls


def read_taps(builder: NetworkBuilder, units: Units, buses: Buses) -> Devices:
    """Return the tap controls, if the case switches them on.

    They are the taps that the case lists or, if it lists none, every tap changer that alters only a ratio.
    """
    spec = builder.spec
    controls: list[Control] = []
    if builder.wants("taps", by_default=bool(spec.taps or spec.tap_step)) or builder.wants("tap-steps"):
        controls = _listed_taps(builder) or _every_tap(builder)
    elif spec.taps:
        builder.note("The case's taps are not used, as taps is not among the controls.")
    if spec.tap_step and not controls:
        builder.note(
            "tap_step is not used, as no tap is a control; add taps to the controls of a network that has some."
        )
    return Devices(TAPS, [controls], builder.circuit.base_mva)
