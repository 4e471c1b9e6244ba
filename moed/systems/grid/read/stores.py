"""Read the storage of a schedule: add the case's own to the network, and read or check the energy limits of all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandapower as pp

from moed.case.spec import StorageEntry
from moed.case.storage import Store, stored_gain_mw
from moed.core.arrays import Floats
from moed.core.errors import WARNING, InputError, listing, located
from moed.systems.grid.network.controls import Control
from moed.systems.grid.network.tables import labels_of, numbers, texts
from moed.systems.grid.read.builder import NetworkBuilder

_ASSUMED_CHARGE_PERCENT = 50.0
# Given powers are rounded, so the energy may pass its limits by this share of the capacity.
_ENERGY_ROUNDING = 1e-4
_UNREAD_STORAGE_COLUMNS = ("efficiency_percent", "self-discharge_percent_per_day")


def add_storage(builder: NetworkBuilder, entries: Sequence[StorageEntry]) -> None:
    """Put a case's own storage into the network, with the columns that `read_stores` reads."""
    for entry in entries:
        with located(f"storage {entry.name}"):
            if entry.bus is None:
                raise InputError("bus is missing; add the bus that it is connected to.")
            if entry.name in texts(builder.net.storage, "name"):
                raise InputError("the network has storage of that name already; choose another.")
            store = entry.store()
            pp.create_storage(
                builder.net,
                builder.bus(entry.bus),
                p_mw=0.0,
                name=entry.name,
                controllable=True,
                max_e_mwh=store.most_mwh,
                soc_percent=100 * store.initial_mwh / store.most_mwh,
                min_p_mw=-entry.p_max,
                max_p_mw=entry.p_max,
                min_q_mvar=entry.q_min,
                max_q_mvar=entry.q_max,
                final_mwh=store.final_mwh,
                charge_efficiency=store.charge_efficiency,
                discharge_efficiency=store.discharge_efficiency,
            )


def _cell(builder: NetworkBuilder, row: int, column: str, default: float = np.nan) -> float:
    return float(numbers(builder.net.storage, column, default)[row])


def _store_in(builder: NetworkBuilder, row: int, name: str, low_mw: float, high_mw: float) -> Store:
    """Return the storage in one row of the table, whose power may lie from `low_mw` to `high_mw`."""
    cell = partial(_cell, builder, row)
    most_mwh = cell("max_e_mwh")
    initial_mwh = most_mwh * (cell("soc_percent", _ASSUMED_CHARGE_PERCENT) / 100)
    return Store(
        name=name,
        most_charge_mw=high_mw,
        most_discharge_mw=-low_mw,
        least_mwh=cell("min_e_mwh", 0.0),
        most_mwh=most_mwh,
        initial_mwh=initial_mwh,
        final_mwh=cell("final_mwh", initial_mwh),
        charge_efficiency=cell("charge_efficiency", 1.0),
        discharge_efficiency=cell("discharge_efficiency", 1.0),
    )


def _with_finite_powers(store: Store, hours: float) -> Store:
    """Return the store with each missing power limit replaced by the power that fills or empties it in one period."""
    filling_mw, emptying_mw = store.power_for(np.array([1, -1]) * (store.most_mwh - store.least_mwh) / hours).tolist()
    return replace(
        store,
        most_charge_mw=filling_mw if store.most_charge_mw == np.inf else store.most_charge_mw,
        most_discharge_mw=-emptying_mw if store.most_discharge_mw == np.inf else store.most_discharge_mw,
    )


def read_stores(builder: NetworkBuilder, controls: Sequence[Control], hours: float) -> list[Store]:
    """Return the limits of the storage that moed dispatches, given the control of each one's power."""
    table = builder.net.storage
    if unread := [column for column in _UNREAD_STORAGE_COLUMNS if column in table and controls]:
        builder.note(f"Of storage, {listing(unread)} is not read; give charge_efficiency and discharge_efficiency.")
    stores = []
    for control in controls:
        row = control.cells[0].row
        with located(f"storage {table.index[row]}"):
            if not 0 <= _cell(builder, row, "max_e_mwh") < np.inf:
                raise InputError("max_e_mwh is missing or negative, and a schedule needs it; give its capacity.")
            if control.low > 0 or control.high < 0:
                raise InputError(
                    "min_p_mw to max_p_mw leaves out 0, so it cannot be idle; include 0, or fix its power."
                )
            if np.isnan(_cell(builder, row, "soc_percent")):
                builder.note(f"{control.label} has no soc_percent, so it starts at {_ASSUMED_CHARGE_PERCENT:g}%.")
            store = _store_in(builder, row, control.label, control.low, control.high)
        stores.append(_with_finite_powers(store, hours))
    return stores


def _energy_fault(initial_mwh: float, gained_mwh: Floats, least_mwh: float, most_mwh: float) -> str | None:
    """Return a phrase that says how a storage's energy leaves its limits, or None if it stays within them.

    `gained_mwh` is the energy gained since the schedule began, at the start of each period and at the end of the last.
    """
    rounding_mwh = _ENERGY_ROUNDING * max(most_mwh, 1.0)
    if np.isnan(initial_mwh):
        swing_mwh, room_mwh = np.ptp(gained_mwh), most_mwh - least_mwh
        is_too_wide = swing_mwh > room_mwh + rounding_mwh
        return f"swings by {swing_mwh:.6g} MWh, and it has room for {room_mwh:g}" if is_too_wide else None
    stored_mwh = initial_mwh + gained_mwh[1:]
    faulty = np.flatnonzero(np.maximum(stored_mwh - most_mwh, least_mwh - stored_mwh) > rounding_mwh)
    if not len(faulty):
        return None
    period = faulty[0]
    return f"is {stored_mwh[period]:.6g} MWh after period {period}, outside its {least_mwh:g} to {most_mwh:g} MWh"


def check_fixed_storage(builder: NetworkBuilder, powers_mw: Mapping[int, Floats], hours: float) -> dict[int, Floats]:
    """Warn of each storage that moed does not dispatch, and whose given powers would overfill or overdraw it.

    Returns its energy at the start of each period, by row. That is NaN unless the table says how full it is at first.
    """
    rows = [row for row, p_mw in powers_mw.items() if p_mw.any()]
    energies_mwh = {}
    for row, label in zip(rows, labels_of(builder.net.storage, "storage", rows), strict=True):
        cell = partial(_cell, builder, row)
        most_mwh = cell("max_e_mwh")
        if not np.isfinite(most_mwh):
            builder.note(f"{label} has no max_e_mwh, so its energy is not checked.")
            continue
        gain_mw = stored_gain_mw(powers_mw[row], cell("charge_efficiency", 1.0), cell("discharge_efficiency", 1.0))
        gained_mwh = np.r_[0.0, hours * gain_mw.cumsum()]
        initial_mwh = most_mwh * cell("soc_percent") / 100
        energies_mwh[row] = initial_mwh + gained_mwh[:-1]
        if fault := _energy_fault(initial_mwh, gained_mwh, cell("min_e_mwh", 0.0), most_mwh):
            builder.note(
                f"{WARNING}at its given powers, the energy of {label} {fault}; correct them, or make it controllable."
            )
    return energies_mwh
