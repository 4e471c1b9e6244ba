"""From the entries of a pandapower file to a network in today's format."""

import re
from typing import Any

import pandapower as pp
import pandas as pd

from moed.core.errors import InputError, listing
from moed.io.networks.values import column_of, plain_geometry
from moed.systems.grid.network.tables import Net, flags

# Their rows are Python objects, which pandapower's upgrade of older files would call into.
_OBJECT_TABLES = ("controller", "characteristic")
_KIND_NAMES = {pd.DataFrame: "a table", dict: "a mapping"}


def _add_note(net: Net, note: str) -> None:
    net["import_notes"] = list(dict.fromkeys([*net.get("import_notes", []), note]))


def _standard_types(library: Any) -> dict[Any, Any]:
    """The entries of one kind of standard type, without any that were objects."""
    entries = library.items() if isinstance(library, dict) else ()
    return {name: data for name, data in entries if isinstance(data, dict)}


def _put(net: Net, name: Any, value: Any) -> None:
    """Set one entry, provided that it is of the kind which pandapower expects under that name."""
    if not isinstance(name, str) or name.startswith("_") or hasattr(type(net), name):
        return  # pandapower never writes these, and they would replace its working data or its methods.
    if name in _OBJECT_TABLES:
        return
    if name == "import_notes":
        value = [str(note) for note in value] if isinstance(value, list) else []
    for kind, description in _KIND_NAMES.items():
        if isinstance(net.get(name), kind) and not isinstance(value, kind):
            raise InputError(f"{name} is not {description}; write the file again with pandapower.")
    if isinstance(value, pd.DataFrame) and "geo" in value:
        value["geo"] = column_of([plain_geometry(place) for place in value["geo"]], value.index, "object")
    if name == "std_types":
        value = {kind: _standard_types(value.get(kind)) for kind in (*net.std_types, *value)}
    if value is not None:
        net[name] = value


def _upgrade(net: Net) -> None:
    """An older file is converted. A newer one is read as it is, so that results open beside an older pandapower."""

    def release(version: object) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", str(version))]

    if release(net.format_version) > release(pp.__format_version__):
        _add_note(net, "A newer pandapower wrote this network; upgrade pandapower if it uses newer kinds of element.")
    pp.convert_format(net, donot_open_newer=False)


def _require_no_spline_impedances(net: Net) -> None:
    for name in ("trafo", "trafo3w"):
        dependent = net[name].index[flags(net[name], "tap_dependent_impedance")]
        if len(dependent):
            raise InputError(
                f"{name} {listing(dependent)}: the impedance follows a characteristic, which is an object that moed "
                "does not load from a file. Open the network with pandapower, and give it to moed.load."
            )


def assemble(entries: dict[str, Any], left_out: set[str]) -> Net:
    """The network that holds `entries`. `left_out` names the classes of the objects that were not decoded."""
    net = pp.create_empty_network()
    for name, value in entries.items():
        _put(net, name, value)
    if left_out:
        _add_note(net, f"Objects in the file were not loaded, as that would run code: {listing(sorted(left_out))}.")
    _require_no_spline_impedances(net)
    _upgrade(net)
    return net
