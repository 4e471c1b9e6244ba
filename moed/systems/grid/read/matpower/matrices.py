"""Check MATPOWER's matrices, and turn them into tables with named columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moed.case.unit import UNLIMITED
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import InputError

# A pandas table.
Frame = Any

# The types of bus.
PQ = 1
REFERENCE = 3
ISOLATED = 4

CURVE = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
_DCLINE_LIMITS = ("pmin", "pmax", "qminf", "qmaxf", "qmint", "qmaxt")
_COLUMNS = {
    "bus": ("number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "kv", "zone", "vmax", "vmin"),
    "gen": ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin"),
    "branch": ("start", "end", "r", "x", "b", "rate", "rate_b", "rate_c", "ratio", "shift", "status"),
    "dcline": ("start", "end", "status", "pf", "pt", "qf", "qt", "vf", "vt", *_DCLINE_LIMITS, "loss0", "loss1"),
}
# Optional columns after the required ones. They are 0 if the matrix lacks them.
_FURTHER_COLUMNS = {"gen": CURVE, "branch": ("angmin", "angmax")}
# These must be finite in a row in service. The other columns are limits, starting values or unused.
_NEEDED = {
    "bus": ("pd", "qd", "gs", "bs"),
    "gen": (),
    "branch": ("r", "x", "b", "ratio", "shift"),
    "dcline": ("loss0", "loss1"),
}
_LARGEST_BUS_NUMBER = 10_000_000


class MatpowerCase(NamedTuple):
    """A MATPOWER case as read: its matrices by name, the names of its other fields, and those in `mpc.gen_name`."""

    base_mva: float
    matrices: dict[str, Floats]
    other_fields: tuple[str, ...] = ()
    gen_names: tuple[str, ...] = ()


class Frames(NamedTuple):
    """The checked matrices of a MATPOWER case, as pandas tables.

    `bus` is indexed by bus number. The other tables are indexed by row from 0, and have a column `live` for the rows in
    service. They omit the rows out of service that have unusable data.
    """

    bus: Frame
    gen: Frame
    branch: Frame
    dcline: Frame


def finite_limits(limits: Frame) -> Floats:
    """Return the limits with infinity replaced by `UNLIMITED`, since pandapower's JSON files would lose an infinity."""
    values: Floats = limits.clip(-UNLIMITED, UNLIMITED).to_numpy()
    return values


def _frame(case: MatpowerCase, name: str) -> Frame:
    columns = _COLUMNS[name]
    values = case.matrices.get(name, np.empty((0, len(columns))))
    if (not len(values) and name != "dcline") or values.shape[1] < len(columns):
        raise InputError(f"mpc.{name} needs at least one row of {len(columns)} columns; add what is missing.")
    further = _FURTHER_COLUMNS.get(name, ())
    if values.shape[1] < len(columns) + len(further):
        values = np.pad(values[:, : len(columns)], ((0, 0), (0, len(further))))
    return pd.DataFrame(values[:, : len(columns) + len(further)], columns=[*columns, *further])


def _require_finite(name: str, rows: Frame, columns: Sequence[str]) -> None:
    is_unusable = ~np.isfinite(rows[list(columns)].to_numpy())
    for row, column in np.argwhere(is_unusable):
        place = f"mpc.{name}, row {rows.index[row] + 1}, column {_COLUMNS[name].index(columns[column]) + 1}"
        raise InputError(f"{place}: {rows[columns[column]].iat[row]}; give a finite number.")


def _refuse_rows(name: str, is_wrong: Any, cause: str) -> None:
    if is_wrong.any():
        raise InputError(f"mpc.{name}, row {is_wrong.idxmax() + 1}: {cause}.")


def _fill(frame: Frame, columns: Sequence[str], default: float, *, positive: bool = False) -> None:
    """Replace values that are not finite, or not above 0 if `positive`, by `default` in these columns."""
    values = frame[list(columns)]
    frame[list(columns)] = values.where(np.isfinite(values) & ((values > 0) | (not positive)), default)


def _checked_buses(bus: Frame) -> Frame:
    if len(bus) > sizes.BUSES:
        raise InputError(f"mpc.bus has {len(bus):,} buses; the limit is {sizes.BUSES:,}.")
    _require_finite("bus", bus, ("number", "type"))
    _require_finite("bus", bus[bus.type != ISOLATED], _NEEDED["bus"])
    _require_finite("bus", bus[bus.type == REFERENCE], ("va",))
    is_number = (bus.number % 1 == 0) & bus.number.between(0, _LARGEST_BUS_NUMBER)
    _refuse_rows("bus", bus.number.duplicated() | ~is_number, "give each bus its own whole number")
    _fill(bus, (*_NEEDED["bus"], "va", "kv"), 0.0)
    bus.index = bus.number.to_numpy(dtype=int)
    return bus


def _checked_rows(name: str, rows: Frame, bus: Frame) -> Frame:
    """Return the usable rows of a matrix, with a column `live` that marks those in service and at no isolated bus.

    Raises `InputError` if a row in service names an unknown bus, or a live row lacks a number that it needs.
    """
    ends = ["bus"] if name == "gen" else ["start", "end"]
    _require_finite(name, rows, ("status",))
    has_buses = rows[ends].isin(bus.number.tolist()).all(axis=1)
    cause = "its bus is not in mpc.bus; correct the number" if name == "gen" else "an end is not in mpc.bus; correct it"
    _refuse_rows(name, (rows.status > 0) & ~has_buses, cause)
    rows["live"] = (rows.status > 0) & rows[ends].isin(bus.number[bus.type != ISOLATED].tolist()).all(axis=1)
    _require_finite(name, rows[rows.live], _NEEDED[name])
    is_sound = has_buses & np.isfinite(rows[list(_NEEDED[name])].to_numpy(dtype=float)).all(axis=1)
    return rows[is_sound].astype(dict.fromkeys(ends, int))


def checked_frames(case: MatpowerCase) -> Frames:
    """Return the case's matrices as tables. Raises `InputError` if a number in use is unusable or a bus is unknown."""
    bus = _checked_buses(_frame(case, "bus"))
    gen, branch, dcline = (_checked_rows(name, _frame(case, name), bus) for name in Frames._fields[1:])
    has_no_impedance = (branch.r == 0) & (branch.x == 0)
    _refuse_rows("branch", has_no_impedance & branch.live, "r and x are both 0; give the branch an impedance")
    _fill(gen, ("pg", "qg", *CURVE), 0.0)
    _fill(gen, ("vg",), 1.0, positive=True)
    _fill(dcline, ("pf",), 0.0)
    _fill(dcline, ("vf", "vt"), 1.0, positive=True)
    return Frames(bus, gen, branch[~has_no_impedance].copy(), dcline)
