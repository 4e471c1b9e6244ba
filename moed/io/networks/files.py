"""Opening a network by its file or its name in pandapower, and writing one."""

import copy
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pandapower as pp
import pandapower.networks

from moed.core.errors import InputError, located, unknown
from moed.io.networks.assembly import assemble
from moed.io.networks.matpower import read_matpower
from moed.io.networks.values import Decoder
from moed.io.schema import parse_json
from moed.io.text import read_text
from moed.systems.grid.network.tables import Net
from moed.systems.grid.read.matpower.network import network_from_matpower


@cache
def built_in_network(name: str) -> Net:
    """One of pandapower's own networks, by its function's name. It is shared, so copy it before any edit."""
    makers = {
        key: maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks")
        and not key.startswith(("_", "get_"))
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(maker).parameters.values()
        )
    }
    if name not in makers:
        raise unknown("pandapower network", name, makers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return makers[name]()


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn whatever pandas or pandapower raises on malformed content into one message."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"not a network that pandapower can read ({error}); write the file again.") from None


def network_from_json(text: str) -> Net:
    """A network from the text that `pandapower.to_json` gives."""
    document = parse_json(text)
    if not isinstance(document, dict) or document.get("_class") != "pandapowerNet":
        raise InputError("this JSON file is not a pandapower network; write one with pandapower.to_json.")
    decoder = Decoder()
    entries = {}
    with _refusing_damage():
        content = document["_object"]
        # Early releases of pandapower 2 wrote the whole network as text inside the document.
        content = parse_json(content) if isinstance(content, str) else content
        for name, data in content.items():
            with located(name), _refusing_damage():
                entries[decoder.value(name)] = decoder.value(data)
        return assemble(entries, decoder.left_out)


def _network_from_excel(path: Path) -> Net:
    from moed.io.networks.excel import excel_entries

    decoder = Decoder()
    entries = excel_entries(path, decoder)
    return assemble(entries, decoder.left_out)


def read_network(path: Path) -> Net:
    """A pandapower JSON or Excel file, or a MATPOWER case."""
    suffix = path.suffix.lower()
    with _refusing_damage():
        if suffix in (".m", ".mat"):
            return network_from_matpower(read_matpower(path))
        if suffix == ".json":
            return network_from_json(read_text(path))
        if suffix == ".xlsx":
            return _network_from_excel(path)
    raise InputError("a network is a .json, .xlsx, .m or .mat file. moed never unpickles; use pandapower.to_json.")


def network_json(net: Net) -> str:
    """A network as text that `network_from_json` reads back."""
    # pandapower takes text that holds "_module", such as the name "pv_module", for an encoded object.
    mistaken = {name: text for name, text in net.items() if isinstance(text, str) and "_module" in text}
    if mistaken:
        net = copy.deepcopy(net)
        net.update({name: text.replace("_module", " module") for name, text in mistaken.items()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return str(pp.to_json(net))
