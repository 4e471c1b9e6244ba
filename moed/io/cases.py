"""From whatever a user calls a case to a problem."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from moed.dispatch.losses import LossModel
from moed.dispatch.problem import build_dispatch
from moed.io.schema import parse, plain, read_toml, require_format
from moed.io.sheets import sheet_names
from moed.io.text import bundled
from moed.io.unit_table import read_loss_table, read_unit_table
from moed.model.curves import coerce
from moed.model.errors import InputError, listing, located, unknown
from moed.model.problem import Problem
from moed.model.spec import CASE_FORMAT, CaseSpec, Losses, UnitEntry
from moed.model.unit import Unit

_BUILT_IN = "pandapower:"
_NETWORK_SUFFIXES = (".m", ".mat", ".json", ".p", ".pkl", ".pickle")


@dataclass(frozen=True)
class Source:
    """A case as read, before it is built. `net` is None for a dispatch."""

    name: str
    spec: CaseSpec
    net: Any = None

    def build(self, engine: str | None = None) -> Problem:
        """The problem."""
        with located(self.name):
            if self.net is None:
                if engine is not None:
                    raise InputError("engine applies only to a network; leave it out.")
                return build_dispatch(self.name, self.spec)
            from moed.grid.build import build_grid

            return build_grid(self.name, self.spec, self.net, engine)


def read_spec(path: Path) -> CaseSpec:
    """A case file."""
    data = read_toml(path)
    require_format(data, CASE_FORMAT)
    return parse(CaseSpec, data)


def spec_toml(spec: CaseSpec) -> str:
    """A case file's text."""
    return tomli_w.dumps(plain(spec))


def _network(reference: str, folder: Path) -> Any:
    from moed.io.network_file import built_in_network, read_network

    if reference.startswith(_BUILT_IN):
        return built_in_network(reference.removeprefix(_BUILT_IN))
    return read_network(folder / reference)


def _from_file(name: str, path: Path, quadratic: str | None) -> Source:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        spec = read_spec(path)
        if spec.network is None:
            return Source(name, spec)
        with located(f"network {spec.network}"):
            return Source(name, spec, _network(spec.network, path.parent))
    if suffix in _NETWORK_SUFFIXES or (suffix == ".xlsx" and {"bus", "parameters"} <= set(sheet_names(path))):
        return Source(name, CaseSpec(network=path.name), _network(path.name, path.parent))
    return Source(name, CaseSpec(units=read_unit_table(path, quadratic=quadratic)))


def _entries(units: Sequence[Any]) -> tuple[UnitEntry, ...]:
    if isinstance(units, Mapping) or not all(isinstance(unit, Unit) for unit in units):
        raise InputError("units must be a table's path or a list of moed.Unit.")
    return tuple(UnitEntry.of(unit) for unit in units)


def open_source(source: Any, quadratic: str | None = None) -> Source:
    """Read a bundled name, a path, a built-in network's name, a pandapowerNet or a list of units."""
    if isinstance(source, list | tuple):
        return Source("units", CaseSpec(units=_entries(source)))
    if isinstance(source, Mapping) and "bus" in source and "ext_grid" in source:
        return Source(str(source.get("name") or "network"), CaseSpec(), source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a case is a name, a path, a pandapowerNet or a list of moed.Unit, not {type(source).__name__}."
        )
    name, cases = os.fspath(source), bundled("networks")
    if name.startswith(_BUILT_IN):
        return Source(name, CaseSpec(network=name), _network(name, Path()))
    path = cases.get(name, Path(name))
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        raise InputError(f"{unknown('case', name, cases)} Or give a file's path, or pandapower:NAME.")
    with located(name):
        return _from_file(name, path, quadratic)


def with_units(source: Source, units: Any, quadratic: str | None) -> Source:
    """A case with a table's entries laid over its own, matched by name or else by bus."""
    if isinstance(units, str | os.PathLike):
        with located(units):
            added = read_unit_table(Path(units), quadratic=quadratic, complete=False)
    else:
        added = _entries(units)
    entries, taken = list(source.spec.units), set[int]()
    if source.net is None:
        entries = [replace(entry, name=entry.name or f"G{number}") for number, entry in enumerate(entries, 1)]
    own = len(entries)
    for entry in added:
        named = [k for k in range(own) if entry.name and entries[k].name == entry.name]
        placed = [k for k in range(own) if entry.bus is not None and entries[k].bus == entry.bus and k not in taken]
        if named or placed:
            k = (named or placed)[0]
            taken.add(k)
            entries[k] = UnitEntry(**entry.over(entries[k].given))
        elif source.net is not None:
            entries.append(entry)
        else:
            names = listing(entry.name for entry in entries)
            raise InputError(f"{units}: unit {entry.name or 'without a name'} is not in {source.name}; use {names}.")
    return replace(source, spec=replace(source.spec, units=tuple(entries)))


def with_losses(source: Source, losses: Any, base_mva: float | None) -> Source:
    """A case with loss coefficients from a table's path, a `Losses`, its mapping, or a bare B matrix."""
    units = source.spec.units
    if source.net is not None:
        raise InputError("losses apply only without a network, whose load flow gives the losses; leave them out.")
    with located(losses if isinstance(losses, str | os.PathLike) else source.name):
        if isinstance(losses, str | os.PathLike):
            given = read_loss_table(Path(losses), len(units), base_mva)
        else:
            given = coerce(Losses, "losses", losses if isinstance(losses, Losses | Mapping) else {"B": losses})
            given = replace(given, base_mva=base_mva or given.base_mva)
        # Checked here as well as when the case is built, so that the message names this file.
        LossModel.of(given, *np.array([(unit.p_min or 0.0, unit.p_max or 0.0) for unit in units]).T)
    return replace(source, spec=replace(source.spec, losses=given))
