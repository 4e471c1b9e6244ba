"""Reading pandapower's tables, whose optional columns may be absent or empty."""

from typing import Any

import numpy as np
import pandas as pd

from moed.model.arrays import Flags, Floats

Net = Any
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
FACTS_AND_DC = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")


def numbers(table: Any, column: str, default: float = np.nan) -> Floats:
    """A column as floats, with `default` wherever it has no value."""
    if column not in table:
        return np.full(len(table), default)
    values: Floats = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: Any, column: str, default: bool = False) -> Flags:
    """A column as booleans, with `default` wherever it has no value."""
    values = table[column] if column in table else [None] * len(table)
    return np.array([default if pd.isna(value) else bool(value) for value in values], dtype=bool)


def texts(table: Any, column: str) -> list[str]:
    """A column as text, empty wherever it has no value."""
    values = table[column] if column in table else [None] * len(table)
    return ["" if pd.isna(value) else str(value).strip() for value in values]


def assign(table: Any, column: str, positions: Any, values: Any) -> None:
    """Set numbers by row position, creating the column if it is absent."""
    updated = numbers(table, column)
    updated[positions] = values
    table[column] = updated


def in_use(net: Net, name: str) -> bool:
    """Whether the network has an element of this kind in service."""
    return name in net and bool(flags(net[name], "in_service", True).any())


def has_facts(net: Net) -> bool:
    """Whether the network has FACTS devices or a DC grid in service."""
    return any(in_use(net, name) for name in FACTS_AND_DC)
