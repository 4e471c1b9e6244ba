"""Reading pandapower networks as data.

pandapower's own readers import and call the classes that a file names. Everything but tables and plain values is
therefore removed before they see it.
"""

import inspect
import json
import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
import pandapower.networks
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from moed.grid.matpower import network_from_matpower
from moed.grid.tables import Net
from moed.io.matpower_file import read_matpower
from moed.io.sheets import workbook_bytes
from moed.io.text import read_text
from moed.model.errors import InputError, listing, unknown

_NUMBER_CLASSES = ("bool", "bool_", "int32", "int64", "uint32", "uint64", "float32", "float64")
_DATA_CLASSES = {("numpy", name) for name in _NUMBER_CLASSES} | {
    ("pandapower.auxiliary", "pandapowerNet"),
    ("pandas.core.frame", "DataFrame"),
    ("pandas", "DataFrame"),
    ("builtins", "tuple"),
}
_OBJECT_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic")


@cache
def built_in_network(name: str) -> Net:
    """One of pandapower's own networks, by its function's name. It is shared, so copy it before any edit."""
    makers = {
        key: maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks")
        and not key.startswith(("_", "get_"))
        and all(
            own.default is not own.empty or own.kind is own.VAR_KEYWORD
            for own in inspect.signature(maker).parameters.values()
        )
    }
    if name not in makers:
        raise unknown("pandapower network", name, makers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return makers[name]()


def _data_only(value: Any, removed: set[str]) -> Any:
    """`value` without the objects that it names, at any depth, including JSON nested in text."""
    if isinstance(value, list):
        return [_data_only(own, removed) for own in value]
    if not isinstance(value, dict):
        return value
    if "_module" in value and "_class" in value:
        if (str(value["_module"]), str(value["_class"])) not in _DATA_CLASSES:
            removed.add(str(value["_class"]))
            return None
        if value["_class"] in ("DataFrame", "pandapowerNet") and isinstance(value.get("_object"), str):
            inner = json.dumps(_data_only(json.loads(value["_object"]), removed))
            return {key: _data_only(own, removed) for key, own in value.items()} | {"_object": inner}
    return {key: _data_only(own, removed) for key, own in value.items()}


def _add_note(net: Net, note: str) -> None:
    net["import_notes"] = list(dict.fromkeys([*net.get("import_notes", []), note]))


def _converted(net: Net) -> Net:
    """An older file is upgraded. A newer one is read as it is, so that results open beside an older pandapower."""
    written, known = (
        tuple(map(int, re.findall(r"\d+", str(own)))) for own in (net.format_version, pp.__format_version__)
    )
    if written > known:
        _add_note(net, "A newer pandapower wrote this network; upgrade pandapower if it uses newer kinds of element.")
    pp.convert_format(net, donot_open_newer=False)
    return net


def _from_json(text: str, removed: set[str]) -> Net:
    data = json.loads(text)
    if not isinstance(data, dict) or data.get("_class") != "pandapowerNet":
        raise InputError("this JSON file is not a pandapower network; write one with pandapower.to_json.")
    return _converted(pp.from_json_string(json.dumps(_data_only(data, removed))))


def _from_excel(path: Path, removed: set[str]) -> Net:
    sheets = pd.read_excel(workbook_bytes(path), sheet_name=None, index_col=0, engine="openpyxl")
    for name, sheet in sheets.items():
        for column in (*_OBJECT_COLUMNS, "geo"):
            if column in sheet:
                cells = [json.loads(cell) if isinstance(cell, str) else None for cell in sheet[column]]
                kept = [_data_only(cell, removed) for cell in cells]
                sheet[column] = [None if cell is None and column == "geo" else json.dumps(cell) for cell in kept]
        if name == "pwl_cost" and "points" in sheet:
            sheet["points"] = [json.loads(cell.replace("(", "[").replace(")", "]")) for cell in sheet["points"]]
    return _converted(from_dict_of_dfs(sheets))


def _guarded(read: Callable[[set[str]], Net]) -> Net:
    """Run a reader, which adds to a set the classes that it left out."""
    removed: set[str] = set()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            net = read(removed)
        except InputError:
            raise
        except Exception as error:  # pandapower raises many types on a damaged file.
            raise InputError(f"not a network that pandapower can read ({error}); write the file again.") from None
    if removed:
        _add_note(net, f"Objects in the file were not loaded, as that would run code: {listing(sorted(removed))}.")
        net.controller = net.controller.iloc[:0]
    return net


def network_from_json(text: str) -> Net:
    """A network from the text that `pandapower.to_json` gives."""
    return _guarded(lambda removed: _from_json(text, removed))


def read_network(path: Path) -> Net:
    """A pandapower JSON or Excel file, or a MATPOWER case."""
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return _guarded(lambda _: network_from_matpower(read_matpower(path)))
    if suffix == ".json":
        return network_from_json(read_text(path))
    if suffix == ".xlsx":
        return _guarded(lambda removed: _from_excel(path, removed))
    raise InputError("a network is a .json, .xlsx, .m or .mat file. moed never unpickles; use pandapower.to_json.")


def network_json(net: Net) -> str:
    """A network as text that `network_from_json` reads back."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return str(pp.to_json(net))
