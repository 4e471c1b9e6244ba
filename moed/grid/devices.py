"""Tap changers and switched shunts that act as controls."""

from dataclasses import dataclass

import numpy as np
import pandapower as pp

from moed.grid.read.builder import Workbench
from moed.grid.tables import assign, flags, numbers, texts
from moed.model.arrays import Flags
from moed.model.errors import InputError, listing, located
from moed.model.spec import TapEntry

_DEFAULT_RATIO = (0.9, 1.1)
_WINDINGS = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Device:
    """A control that the network stores as `origin + value / per_position` in one cell of a table."""

    label: str
    table: str
    row: int
    low: float
    high: float
    step: float
    value: float
    origin: float
    per_position: float


@dataclass(frozen=True)
class Tap(Device):
    """A ratio: an ideal transformer at one end (0 or 1) of a branch of the circuit."""

    branch: int
    end: int


@dataclass(frozen=True)
class Shunt(Device):
    """Capacitive Mvar at 1 per unit. `mw_per_mvar` is its loss."""

    node: int
    mw_per_mvar: float


def _plain_changers(bench: Workbench, name: str) -> Flags:
    """Which transformers have no tap changer, or one that alters only the ratio, in even steps."""
    table = bench.net[name]
    special: Flags = (numbers(table, "tap_step_degree", 0) != 0) | flags(table, "tap_dependency_table")
    special |= flags(table, "tap_at_star_point") | ~np.isin(
        texts(table, "tap_changer_type"), ["", "Ratio", "Symmetrical"]
    )
    return ~special


def _make_tap(bench: Workbench, name: str, row: int, side: str, entry: TapEntry | None) -> Tap:
    table = bench.net[name]
    position, neutral, percent, first, last = (
        numbers(table, f"tap_{column}")[row] for column in ("pos", "neutral", "step_percent", "min", "max")
    )
    active = texts(table, "tap_changer_type")[row] and texts(table, "tap_side")[row]
    value = 1 + np.nan_to_num((position - neutral) * percent / 100) if active else 1.0
    buses = [bench.label(table[f"{own}_bus"].iat[row]) for own in _WINDINGS if f"{own}_bus" in table]
    tapped = bench.label(table[f"{side}_bus"].iat[row])
    label = "-".join(map(str, sorted(buses, key=lambda bus: bus != tapped)))
    if active and texts(table, "tap_side")[row] != side and value != 1:
        raise InputError(f"the tap changer of transformer {label} is on the other side; swap the two buses.")
    neutral, percent = np.nan_to_num(neutral), np.nan_to_num(percent) or 1.0
    ends = 1 + (np.array([first, last]) - neutral) * percent / 100
    real = bool(np.isfinite(ends).all())
    low, high = sorted(ends) if real else (min(_DEFAULT_RATIO[0], value), max(_DEFAULT_RATIO[1], value))
    step = bench.spec.tap_step or (entry and entry.step) or 0.0
    if not step and bench.wants("tap-steps"):
        if not real:
            raise InputError(f"transformer {label} has no tap_min and tap_max; set them, or give a step (--tap-step).")
        step = abs(percent) / 100
    if entry and entry.ratio:
        low, high = entry.ratio
    if step and not (entry and entry.ratio and (entry.step or bench.spec.tap_step)):
        # Steps count from the neutral position, unless the case lays out both range and step itself.
        low, high = 1 + np.ceil((low - 1) / step - 1e-9) * step, 1 + np.floor((high - 1) / step + 1e-9) * step
    assign(table, "tap_neutral", row, neutral)
    assign(table, "tap_step_percent", row, percent)
    for column, text in (("tap_side", side), ("tap_changer_type", "Ratio")):
        table[column] = table[column].astype(object)
        table.loc[table.index[row], column] = text
    branch = bench.circuit.origins.index((name, row, _WINDINGS.index(side) if name == "trafo3w" else 0))
    low, high, per_position = round(float(low), 12), round(float(high), 12), percent / 100
    return Tap(
        label, name, row, low, high, step, value, neutral - 1 / per_position, per_position, branch, int(side != "hv")
    )


def _listed_tap(bench: Workbench, entry: TapEntry, taken: list[Tap]) -> Tap:
    first, second = map(bench.bus, entry.buses)
    for name, row, winding in bench.circuit.origins:
        if name in ("trafo", "trafo3w") and not any((tap.table, tap.row) == (name, row) for tap in taken):
            table = bench.net[name]
            sides = {int(table[f"{side}_bus"].iat[row]): side for side in _WINDINGS if f"{side}_bus" in table}
            if first in sides and second in sides and (name == "trafo" or _WINDINGS[winding] == sides[first]):
                if not _plain_changers(bench, name)[row]:
                    raise InputError("its tap changer shifts the phase, follows a table or sits at the star point.")
                return _make_tap(bench, name, row, sides[first], entry)
    raise InputError("no further transformer in service joins these buses; check their numbers.")


def read_taps(bench: Workbench) -> list[Tap]:
    """The taps that the case lists, or else every ratio tap changer of the network."""
    taps: list[Tap] = []
    if not (bench.wants("taps") or bench.wants("tap-steps")):
        return taps
    for entry in bench.spec.taps:
        with located(f"tap {entry.buses[0]}-{entry.buses[1]}"):
            taps.append(_listed_tap(bench, entry, taps))
    if taps:
        return taps
    live, held, assumed = set(bench.circuit.origins), [], []
    for name in ("trafo", "trafo3w"):
        table, plain = bench.net[name], _plain_changers(bench, name)
        for row, side in enumerate(texts(table, "tap_side")):
            if side in _WINDINGS and (name, row, _WINDINGS.index(side) if name == "trafo3w" else 0) in live:
                if not plain[row]:
                    held.append(f"{name} {table.index[row]}")
                elif numbers(table, "tap_step_percent", 0)[row]:
                    taps.append(_make_tap(bench, name, row, side, None))
                    if np.isnan(numbers(table, "tap_min")[row] + numbers(table, "tap_max")[row]):
                        assumed.append(taps[-1].label)
    if held:
        bench.notes.append(f"Taps that shift phase, follow a table or sit at a star point stay fixed: {listing(held)}.")
    if assumed:
        bench.notes.append(f"No tap_min and tap_max, so the ratio may run from 0.9 to 1.1: {listing(assumed)}.")
    if not taps:
        bench.notes.append("Taps were asked for as controls, but the network has no ratio tap changer.")
    return taps


def read_shunts(bench: Workbench) -> list[Shunt]:
    """The shunts that the case adds, or else the network's own, on their steps."""
    shunts: list[Shunt] = []
    if not bench.wants("shunts"):
        return shunts
    net = bench.net
    for entry in bench.spec.shunts:
        with located(f"shunt at bus {entry.bus}"):
            bus, size = bench.bus(entry.bus), entry.step or 1.0
        index = pp.create_shunt(net, bus, q_mvar=-size, step=0, max_step=max(int(np.ceil(entry.mvar[1] / size)), 1))
        place = (f"bus {entry.bus}", "shunt", int(net.shunt.index.get_loc(index)))
        value = float(np.clip(0.0, *entry.mvar))
        shunts.append(Shunt(*place, *entry.mvar, entry.step or 0.0, value, 0.0, size, int(bench.nodes([bus])[0]), 0.0))
    if shunts:
        return shunts
    table = net.shunt
    bus_kv = numbers(net.bus.loc[table.bus], "vn_kv")
    sizes = -numbers(table, "q_mvar") * np.nan_to_num(bus_kv / numbers(table, "vn_kv"), nan=1.0) ** 2
    tabled = flags(table, "step_dependency_table")
    for row in bench.live("shunt").tolist():
        if size := 0.0 if tabled[row] else float(sizes[row]):
            bus, position = table.bus.iat[row], float(table.step.iat[row])
            low, high = sorted((0.0, size * max(numbers(table, "max_step", 1)[row], position)))
            loss = -table.p_mw.iat[row] / table.q_mvar.iat[row]
            place, node = (f"bus {bench.label(bus)}", "shunt", row), int(bench.nodes([bus])[0])
            shunts.append(Shunt(*place, low, high, abs(size), size * position, 0.0, size, node, float(loss)))
    if tabled.any():
        bench.notes.append(f"Shunts whose steps follow a table stay fixed: {listing(table.index[tabled])}.")
    if not shunts:
        bench.notes.append("Shunts were asked for as controls, but the network has none to switch.")
    return shunts
