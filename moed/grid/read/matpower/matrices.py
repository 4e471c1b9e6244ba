"""MATPOWER's matrices as checked tables with named columns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.errors import InputError

# A pandas table.
Frame = Any

# The types of bus.
PQ = 1
REFERENCE = 3
ISOLATED = 4

_ANGLE_LIMITS = ("angmin", "angmax")
_RATINGS = ("rate", "rate_b", "rate_c")
_COLUMNS = {
    "bus": ("number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "kv", "zone", "vmax", "vmin"),
    "gen": ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin"),
    "branch": ("start", "end", "r", "x", "b", *_RATINGS, "ratio", "shift", "status", *_ANGLE_LIMITS),
}
_MAY_BE_INFINITE = ("qmax", "qmin", "pmax", "pmin", "mbase", *_RATINGS, *_ANGLE_LIMITS)
_LARGEST_BUS_NUMBER = 10_000_000


class MatpowerCase(NamedTuple):
    """The matrices by their MATPOWER names, and the names of any other fields."""

    base_mva: float
    matrices: dict[str, Floats]
    other_fields: tuple[str, ...] = ()


class Frames(NamedTuple):
    """The three matrices of the network. `bus` is indexed by bus number, and the others by row from 0."""

    bus: Frame
    gen: Frame
    branch: Frame


def _frame(case: MatpowerCase, name: str) -> Frame:
    columns = _COLUMNS[name]
    values = case.matrices.get(name, np.empty((0, 0)))
    if name == "branch" and values.shape[1] == len(columns) - len(_ANGLE_LIMITS):
        values = np.pad(values, ((0, 0), (0, len(_ANGLE_LIMITS))))
    if not len(values) or values.shape[1] < len(columns):
        raise InputError(f"mpc.{name} needs at least one row of {len(columns)} columns; add what is missing.")
    values = values[:, : len(columns)]
    is_unusable = np.isnan(values) | (np.isinf(values) & ~np.isin(columns, _MAY_BE_INFINITE))
    if is_unusable.any():
        row, column = np.argwhere(is_unusable)[0]
        place = f"mpc.{name}, row {row + 1}, column {column + 1}"
        raise InputError(f"{place}: {values[row, column]}; give a finite number.")
    return pd.DataFrame(values, columns=columns)


def _refuse_rows(name: str, is_wrong: Any, cause: str) -> None:
    if is_wrong.any():
        raise InputError(f"mpc.{name}, row {is_wrong.idxmax() + 1}: {cause}.")


def checked_frames(case: MatpowerCase) -> Frames:
    """The network's matrices, provided that every number is usable and every bus that they name exists."""
    bus, gen, branch = (_frame(case, name) for name in Frames._fields)
    if len(bus) > sizes.BUSES:
        raise InputError(f"mpc.bus has {len(bus):,} buses; the limit is {sizes.BUSES:,}.")
    is_number = (bus.number % 1 == 0) & bus.number.between(0, _LARGEST_BUS_NUMBER)
    has_ends = branch.start.isin(bus.number) & branch.end.isin(bus.number)
    _refuse_rows("bus", bus.number.duplicated() | ~is_number, "give each bus its own whole number")
    _refuse_rows("gen", ~gen.bus.isin(bus.number), "its bus is not in mpc.bus; correct the number")
    _refuse_rows("branch", ~has_ends, "an end is not in mpc.bus; correct it")
    _refuse_rows("branch", (branch.r == 0) & (branch.x == 0), "r and x are both 0; give the branch an impedance")
    bus.index = bus.number.to_numpy(dtype=int)
    return Frames(bus, gen.astype({"bus": int}), branch.astype({"start": int, "end": int}))
