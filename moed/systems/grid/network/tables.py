"""These functions read and write pandapower's tables, whose optional columns may be absent or empty."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from moed.case.unit import UNLIMITED
from moed.core.arrays import Flags, Floats

Net = Any
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
FACTS_AND_DC = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")

# Columns of moed's own, all of them flags.
# Marks a substitute generator, which replaces an external grid or a DC line's end until the network is handed back.
STAND_IN = "stand_in"
# Marks an anchor: an external grid that only fixes an angle, and gives no power.
ANCHOR = "angle_only"
# Marks a slack that keeps its angle even if it is connected to another.
FIXED_ANGLE = "fixed_angle"
# Marks a cost that is a function of the power drawn, without runopp's changes of sign.
AS_WRITTEN = "as_written"

# The tables whose rows may be units, in the order in which units are listed.
GENERATOR_TABLES = ("ext_grid", "gen", "sgen")


def working_copy(net: Net) -> Net:
    """Return a copy whose tables and options can be changed without affecting `net`. Objects inside them are shared.

    It takes a fraction of the time of a deep copy, which is still needed for anything that a user holds.
    """
    copied = dict.__new__(type(net))
    vars(copied).update(vars(net))
    for key, value in net.items():
        # pandapower only ever copies from its templates of result tables.
        may_change = isinstance(value, pd.DataFrame | dict) and not key.startswith("_empty_res_")
        copied[key] = value.copy() if may_change else value
    return copied


def numbers(table: Any, column: str, default: float = np.nan) -> Floats:
    """Return a column as floats, with `default` wherever it has no value."""
    if column not in table:
        return np.full(len(table), default)
    cells = table[column]
    if cells.dtype == np.float64:
        values: Floats = cells.to_numpy()
    else:
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: Any, column: str, default: bool = False) -> Flags:
    """Return a column as booleans, with `default` wherever it has no value."""
    if column not in table:
        return np.full(len(table), default)
    values = table[column]
    if values.dtype == np.bool_:
        return np.array(values)
    return np.array([default if pd.isna(value) else bool(value) for value in values], dtype=bool)


def texts(table: Any, column: str) -> list[str]:
    """Return a column as strings, which are empty wherever it has no value."""
    values = table[column] if column in table else [None] * len(table)
    return ["" if pd.isna(value) else str(value).strip() for value in values]


def labels_of(table: Any, name: str, rows: Sequence[int]) -> list[str]:
    """Return the labels that results give to these rows of the table `name`.

    A label is the row's own name. The table and index, as in "load 3", replace a missing name and follow a repeated
    one.
    """
    names = texts(table, "name")
    uses = Counter(names[row] for row in rows)
    labels = []
    for row in rows:
        by_index = f"{name} {table.index[row]}"
        by_name = names[row] if uses[names[row]] == 1 else f"{names[row]} ({by_index})"
        labels.append(by_name if names[row] else by_index)
    return labels


def joins(table: Any, first: int, second: int, sides: Sequence[str | None] = ("from", "to")) -> Flags:
    """Return whether each branch of a table connects the buses `first` and `second`, in either direction."""
    ends = np.sort(table[[f"{side}_bus" for side in sides]].to_numpy(), axis=1)
    is_between: Flags = (ends == sorted((first, second))).all(axis=1)
    return is_between


def limits_of(table: Any, low_column: str, high_column: str) -> tuple[Floats, Floats]:
    """Return the lower and the upper limits in two columns, infinite where one is missing or reaches `UNLIMITED`."""
    low = numbers(table, low_column, -np.inf)
    high = numbers(table, high_column, np.inf)
    return np.where(low > -UNLIMITED, low, -np.inf), np.where(high < UNLIMITED, high, np.inf)


def has_opf_limits(table: Any) -> bool:
    """Return whether a table has the four P and Q limit columns that runopp needs to dispatch its elements."""
    return {"min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"} <= set(table.columns)


def assign(table: Any, column: str, positions: Any, values: Any) -> None:
    """Set numbers by row position, creating the column if it is absent."""
    updated = numbers(table, column)
    updated[positions] = values
    table[column] = updated


def in_use(net: Net, name: str) -> bool:
    """Return whether the network has an element in service in the table `name`."""
    return name in net and bool(flags(net[name], "in_service", True).any())


def has_facts(net: Net) -> bool:
    """Return whether the network has FACTS devices or a DC grid in service."""
    return any(in_use(net, name) for name in FACTS_AND_DC)
