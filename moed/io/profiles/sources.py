"""Each form in which a profile may be given, turned into the same table of columns."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.reading import note
from moed.io.tables.cells import Cell, Value, tidy
from moed.io.tables.periods.columns import Column, RawTable
from moed.io.tables.periods.layout import table_in_file
from moed.io.tables.periods.stamps import stamp_in
from moed.io.tables.periods.time_headings import TIME, Role, role_of

DEMAND = "demand_mw"
_HEADING_ROW = -1


class _Entry(Cell):
    """A value of a list or a DataFrame. It has no row in a file, so messages give its period, counted from 0."""

    def fault(self, cause: str, heading: str = "") -> InputError:
        """Return an error that names this entry."""
        period = "" if self.row == _HEADING_ROW else f"period {self.row}, "
        return InputError(f"{period}column {self.column}{f' ({heading})' if heading else ''}: {cause}")


def is_path(profile: Any) -> bool:
    """Return whether a profile is given as the path of a file."""
    return isinstance(profile, str | os.PathLike)


def _value(stored: Any) -> Value:
    """Return a value from Python as a table's cell would hold it."""
    if isinstance(stored, np.timedelta64):
        stored = stored.astype("timedelta64[s]").item()
    if isinstance(stored, int | float | np.number) and not isinstance(stored, bool):
        return "" if stored != stored else float(stored)
    return "" if stored is None else tidy(str(stored))


def table_of_lists(lists: Sequence[tuple[str, Iterable[Any]]]) -> RawTable:
    """Return a table with a column for each heading and its list of values."""
    columns = [
        Column(
            _Entry(tidy(heading), _HEADING_ROW, number),
            [_Entry(_value(stored), period, number) for period, stored in enumerate(values)],
        )
        for number, (heading, values) in enumerate(lists, 1)
    ]
    if not columns or not columns[0].cells:
        raise InputError("it is empty; give a row for each period.")
    for column in columns:
        if len(column.cells) != len(columns[0].cells):
            raise InputError(
                f"{columns[0].label} has {len(columns[0].cells):,} periods and {column.label} has "
                f"{len(column.cells):,}; give them the same number."
            )
    return RawTable(columns, starts_with_time=False)


def times_in_index(index: Any) -> list[tuple[str, Iterable[Any]]]:
    """Return the levels of a pandas index that tell the time, each with a heading. Note any other labels."""
    levels = []
    for number in range(index.nlevels):
        level = index.get_level_values(number)
        values = level.to_timestamp() if hasattr(level, "to_timestamp") else level
        name = "" if level.name is None else str(level.name)
        role = role_of(name)
        is_numeric = values.dtype.kind in "iuf"
        # Under a name such as "time", the numbers 0, 1, 2 are still only pandas' own count of the rows.
        is_count = is_numeric and role is Role.TIME and (np.diff(values) == 1).all()
        if any(stamp_in(Cell(_value(stored), 0, 0)) for stored in values[:2]):
            levels.append((name if role else TIME, values))
        elif is_numeric and role not in (None, Role.INDEX) and not is_count:
            if index.nlevels > 1 or role is not Role.PERIOD:
                levels.append((name, values))
        elif not is_numeric:
            note("its index holds no times, and is not read.")
    return levels


def _by_table_and_column(frames: Mapping[Any, Any]) -> Any:
    """Return SimBench's dict of DataFrames as one DataFrame. Their columns are the elements' indices."""
    import pandas as pd

    renamed = []
    for key, frame in frames.items():
        if not (isinstance(key, tuple) and len(key) == 2 and hasattr(frame, "columns")):
            raise InputError(
                f"its key {key!r} is not like ('load', 'p_mw'), with a DataFrame; give all keys so, or none."
            )
        if len(frame.columns):
            renamed.append(frame.set_axis([f"{key[0]}[{index}] {key[1]}" for index in frame.columns], axis=1))
    if any(not frame.index.equals(renamed[0].index) for frame in renamed):
        raise InputError("its frames have different rows; give each the same index.")
    return pd.concat(renamed, axis=1) if renamed else pd.DataFrame()


def _as_frame(profile: Any) -> Any:
    """Return a profile that was given in Python as a DataFrame. A list or a Series without a name is the demand."""
    import pandas as pd

    if isinstance(profile, pd.DataFrame):
        return profile
    if isinstance(profile, pd.Series):
        return profile.to_frame(profile.name or DEMAND)
    if isinstance(profile, Mapping) and any(isinstance(key, tuple) for key in profile):
        return _by_table_and_column(profile)
    if not isinstance(profile, Mapping | list | tuple | np.ndarray):
        raise InputError(
            f"it is a table's path, a DataFrame, a dict of columns or a list of demands, not {type(profile).__name__}."
        )
    try:
        is_columns = isinstance(profile, Mapping) or all(isinstance(row, Mapping) for row in profile)
        return pd.DataFrame(profile if is_columns else {DEMAND: profile})
    except (ValueError, TypeError):
        raise InputError("its columns are not lists of one length; give each a value for every period.") from None


def _heading(label: Any) -> str:
    """Return the label of a DataFrame's column as text. The levels of a label such as ('G1', 'price') are joined."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def table_of(
    profile: Any, is_name: Callable[[str], bool] = lambda _: False, *, needs_headings: bool = True
) -> RawTable:
    """Return the table of a profile that is a file, a DataFrame, a Series, a dict or a list.

    `is_name` says whether a heading names an element of the case.
    """
    if is_path(profile):
        return table_in_file(Path(profile), is_name, needs_headings=needs_headings)
    frame = _as_frame(profile)
    if len(frame) > sizes.PERIODS:
        raise InputError(
            f"it has {len(frame):,} periods; give from 1 to {sizes.PERIODS:,}, and a longer span in parts."
        )
    columns = [(_heading(label), values) for label, values in frame.items()]
    # The index comes last, so that the columns keep their numbers for the option `columns`.
    return table_of_lists([*columns, *times_in_index(frame.index)] if columns else [])
