"""From whatever a user calls a case to a problem."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from moed.case.profile import Profile
from moed.case.spec import CASE_FORMAT, CaseSpec, UnitEntry
from moed.case.unit import Unit
from moed.core.errors import InputError, located, unknown
from moed.io.file_kinds import is_network_file
from moed.io.profiles.reader import with_own_lists, with_profile
from moed.io.reading import Reading, about, recording
from moed.io.schema import parse, read_toml, require_format
from moed.io.tables.units import TableOptions, read_unit_table
from moed.io.text import bundled
from moed.problem.problem import Problem
from moed.systems.dispatch.build import build_dispatch

BUILT_IN = "pandapower:"


@dataclass(frozen=True)
class Source:
    """A case as read, before it is built. `net` is None for a dispatch. `is_per_unit` if a unit table was."""

    name: str
    spec: CaseSpec
    net: Any = None
    reading: Reading = field(default_factory=Reading)
    is_per_unit: bool = False

    def build(self, engine: str | None = None) -> Problem:
        """Return the problem that the case describes. `engine` is the load flow of a network's searches."""
        with located(self.name):
            notes = self.reading.notes
            if self.net is None and engine is not None:
                raise InputError("engine applies only to a network; leave it out.")
            if self.spec.is_schedule:
                notes = (Profile(self.spec).description, *notes)
            elif keys := self.spec.schedule_keys:
                raise InputError(
                    f"{keys[0]} applies only to a schedule; give a list of demands or a profile, or remove it."
                )
            if self.net is None:
                return Problem(build_dispatch(self.name, self.spec, notes))
            from moed.systems.grid.build import build_grid

            return Problem(build_grid(self.name, self.spec, self.net, engine, notes))


def _with_times_as_text(data: dict[str, Any]) -> dict[str, Any]:
    """Return a case file's content with the dates, times and numbers that TOML allows under `times` as text."""
    times = data.get("times")
    if not isinstance(times, list):
        return data
    kinds = datetime.date | datetime.time | int | float
    return data | {"times": [str(time) if isinstance(time, kinds) else time for time in times]}


def _is_text(values: Any) -> bool:
    """Return whether a column of a case file's profile is a list of text or times, with no number in it."""
    kinds = str | datetime.date | datetime.time
    return isinstance(values, list) and bool(values) and all(isinstance(value, kinds) for value in values)


def _spec_and_lists(path: Path) -> tuple[CaseSpec, dict[str, Any]]:
    """Return a case file, and the columns that it holds under `profile`. The case has only those of numbers."""
    data = _with_times_as_text(read_toml(path))
    require_format(data, CASE_FORMAT)
    lists = data.get("profile")
    if not isinstance(lists, dict):
        return parse(CaseSpec, data), {}
    numbers = {heading: values for heading, values in lists.items() if not _is_text(values)}
    return parse(CaseSpec, data | {"profile": numbers}), lists


def read_spec(path: Path) -> CaseSpec:
    """Return a case file as it is written, without reading its network or its profile."""
    return _spec_and_lists(path)[0]


def _network(reference: str, folder: Path) -> Any:
    from moed.io.networks.files import built_in_network, read_network

    if reference.startswith(BUILT_IN):
        return built_in_network(reference.removeprefix(BUILT_IN))
    return read_network(folder / reference)


def _from_case_file(name: str, path: Path, profile_columns: Mapping[str, str]) -> Source:
    """Read a case file, with the network and the profile that it names or holds."""
    spec, lists = _spec_and_lists(path)
    net = None
    if spec.network is not None:
        with located(f"network {spec.network}"):
            net = _network(spec.network, path.parent)
    if lists and spec.profile:
        # This refuses lists of different lengths and numbers that are not finite, in the words of a case file.
        Profile(spec)
    if spec.is_schedule:
        with about(path.name):
            spec = with_own_lists(spec, net, lists)
    if isinstance(spec.profile, str):
        table = path.parent / spec.profile
        spec = with_profile(
            spec, net, table, profile_columns, keeps_demand=spec.demand_mw is not None, keeps_hours=True
        )
    return Source(name, spec, net)


def _from_file(name: str, path: Path, options: TableOptions, profile_columns: Mapping[str, str]) -> Source:
    if path.suffix.lower() == ".toml":
        return _from_case_file(name, path, profile_columns)
    if is_network_file(path):
        return Source(name, CaseSpec(network=path.name), _network(path.name, path.parent))
    table = read_unit_table(path, options)
    return Source(name, table.as_case(), is_per_unit=table.is_per_unit)


def entries_of(units: Sequence[Any]) -> tuple[UnitEntry, ...]:
    """Units made in Python, as a case file would state them."""
    if isinstance(units, Mapping) or not all(isinstance(unit, Unit) for unit in units):
        raise InputError("units must be a table's path or a list of moed.Unit.")
    return tuple(UnitEntry.of(unit) for unit in units)


def open_source(source: Any, options: TableOptions, profile_columns: Mapping[str, str] | None = None) -> Source:
    """Read a bundled name, a path, a built-in network's name, a pandapowerNet or a list of units.

    `profile_columns` are the `--column` options for the profile that a case file names.
    """
    if isinstance(source, list | tuple):
        return Source("units", CaseSpec(units=entries_of(source)))
    if isinstance(source, Mapping) and "bus" in source and "ext_grid" in source:
        return Source(str(source.get("name") or "network"), CaseSpec(), source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a case is a name, a path, a pandapowerNet or a list of moed.Unit, not {type(source).__name__}."
        )
    name = os.fspath(source)
    if name.startswith(BUILT_IN):
        return Source(name, CaseSpec(network=name), _network(name, Path()))
    cases = bundled("networks")
    path = cases.get(name, Path(name))
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        raise InputError(f"{unknown('case', name, cases)} Or give a file's path, or pandapower:NAME.")
    with recording() as reading, located(name):
        return replace(_from_file(name, path, options, profile_columns or {}), reading=reading)
