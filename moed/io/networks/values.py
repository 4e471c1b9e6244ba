"""From the parsed content of a pandapower file to plain values and DataFrames.

pandapower writes an object as a dict with `_module`, `_class` and `_object`, and its own decoder imports and calls what
those name. Here the names only choose among a few fixed conversions, and any other object is left out.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from moed.core.errors import InputError

_INTEGERS = tuple(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64))
_FLOATS = ("float16", "float32", "float64")
_SEQUENCES = ("tuple", "array", "set", "frozenset")
_NULLABLE_TYPES = ("Int8", "Int16", "Int32", "Int64", "UInt32", "UInt64", "Float32", "Float64", "boolean", "string")
_SHAPES = ("Point", "LineString")


def column_of(values: Sequence[Any], index: Any, dtype: object) -> Any:
    """A Series of the stated type, if that is a plain one which its values fit, and else of the type they suggest."""
    column = pd.Series(values, index=index, dtype=object)
    if dtype == "object":
        return column
    complete = not column.isna().any()
    castable = (*_FLOATS, *_NULLABLE_TYPES, *((*_INTEGERS, "bool") if complete else ()))
    if dtype in castable:
        try:
            typed = column.astype(dtype)
        except (TypeError, ValueError, OverflowError):
            return column.infer_objects()
        # A cast to whole numbers or flags must not change a value, as it would 1.5 or the text "False".
        if dtype not in (*_INTEGERS, "bool") or (typed == column).all():
            return typed
    return column.infer_objects()


def frame_of(index: Sequence[Any], columns: Mapping[Any, Sequence[Any]], dtypes: Mapping[Any, Any]) -> Any:
    """A DataFrame from its row labels and its values by column."""
    labels = pd.Index(index) if len(index) else pd.Index([], dtype="int64")
    typed = {name: column_of(values, labels, dtypes.get(name)) for name, values in columns.items()}
    return pd.DataFrame(typed, index=labels)


def _is_coordinates(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_coordinates, value))
    return isinstance(value, int | float) and math.isfinite(value)


def plain_geometry(value: Any) -> str | None:
    """A point or a line as GeoJSON text, or None. The geojson package would call whatever `type` names."""
    try:
        while isinstance(value, str):
            value = json.loads(value)
    except ValueError:
        return None
    if isinstance(value, dict) and value.get("type") in _SHAPES and _is_coordinates(value.get("coordinates")):
        return json.dumps({"coordinates": value["coordinates"], "type": value["type"]})
    return None


def _label(text: str) -> int | str:
    """JSON keys are always text, even where they were a table's whole-number labels."""
    return int(text) if text.removeprefix("-").isdecimal() else text


class Decoder:
    """Converts parsed JSON. `left_out` gathers the classes of the objects that became None."""

    def __init__(self) -> None:
        self.left_out: set[str] = set()

    def value(self, data: Any) -> Any:
        """`data` as numbers, text, lists, dicts and DataFrames."""
        if isinstance(data, str):
            # Half of a surrogate pair could never be written to a file again.
            return data if data.isascii() else data.encode(errors="replace").decode()
        if isinstance(data, list):
            return [self.value(item) for item in data]
        if not isinstance(data, dict):
            return data
        if any(key.startswith(("_module", "_class")) for key in data):
            return self._object(data)
        return {self.value(key): self.value(item) for key, item in data.items()}

    def _object(self, data: dict[str, Any]) -> Any:
        package = str(data.get("_module")).partition(".")[0]
        kind = data.get("_class")
        content: Any = data.get("_object")
        if package == "pandas" and kind == "DataFrame":
            return self._frame(content, data)
        if package == "numpy" and kind in _INTEGERS:
            return int(content)
        if package == "numpy" and kind in _FLOATS:
            return float(content)
        if package == "numpy" and kind in ("bool", "bool_"):
            return content in (True, "true")
        if package in ("builtins", "numpy") and kind in _SEQUENCES and isinstance(content, list):
            return tuple(self.value(content)) if kind == "tuple" else self.value(content)
        self.left_out.add(self.value(str(kind))[:60])
        return None

    def _frame(self, content: Any, description: dict[str, Any]) -> Any:
        table = json.loads(content) if isinstance(content, str) else content
        orient = description.get("orient", "columns")
        if orient == "split":
            index = table["index"]
            by_column = zip(*table["data"], strict=True) if table["data"] else ([] for _ in table["columns"])
            columns = dict(zip(table["columns"], by_column, strict=True))
        elif orient == "columns":
            keys = list(next(iter(table.values()), {}))
            index = [_label(key) for key in keys]
            columns = {name: [cells[key] for key in keys] for name, cells in table.items()}
        else:
            raise InputError(f"its layout is '{orient}', which pandapower never writes; write the file again.")
        decoded = {self.value(name): self.value(list(values)) for name, values in columns.items()}
        dtypes = description.get("dtype")
        frame = frame_of(self.value(index), decoded, dtypes if isinstance(dtypes, dict) else {})
        if isinstance(index_name := description.get("index_name"), str):
            frame.index.name = self.value(index_name)
        return frame
