"""Units and loss coefficients laid over a case."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from moed.case.losses import LossModel
from moed.case.parts import coerce
from moed.case.spec import Losses, UnitEntry, unit_names
from moed.case.unit import Unit
from moed.core.errors import InputError, listing, located
from moed.io.cases import Source, entries_of
from moed.io.reading import note, recording
from moed.io.tables.losses import read_loss_table
from moed.io.tables.measures import same_rate
from moed.io.tables.units import TableOptions, UnitTable, read_unit_table


def _named(entries: Sequence[UnitEntry]) -> list[UnitEntry]:
    """The units of a dispatch, each with the name that results give it."""
    return [replace(entry, name=name) for entry, name in zip(entries, unit_names(entries), strict=True)]


def _matched_by_order(source: Source, added: Sequence[UnitEntry]) -> Sequence[UnitEntry]:
    """Return a table's units with the names of the case's, if the table gives neither names nor buses."""
    if any(entry.name or entry.bus is not None for entry in added):
        return added
    units: Sequence[Unit | UnitEntry] = (
        _named(source.spec.units) if source.net is None else source.build().description.fleet.units
    )
    names = [unit.name for unit in units]
    if len(added) != len(names):
        raise InputError(
            f"it has {len(added)} units without a name or a bus, and {source.name} has {len(names)}; add a column "
            f"name, or give one for each of {listing(names)} in that order."
        )
    note(f"its units have no names or buses, so they are taken in the case's order: {listing(names)}.")
    return [replace(entry, name=name) for entry, name in zip(added, names, strict=True)]


def _merged(source: Source, added: Sequence[UnitEntry]) -> tuple[UnitEntry, ...]:
    """The case's entries with each added one laid over the entry of its name, or else the next one at its bus."""
    existing = list(source.spec.units) if source.net is not None else _named(source.spec.units)
    by_name = {entry.name: position for position, entry in enumerate(existing) if entry.name}
    taken: set[int] = set()
    new = []
    for entry in added:
        at_bus = (
            k for k, other in enumerate(existing) if entry.bus is not None and other.bus == entry.bus and k not in taken
        )
        position = by_name[entry.name] if entry.name in by_name else next(at_bus, None)
        if position is not None:
            taken.add(position)
            existing[position] = UnitEntry(**entry.over(existing[position].given))
        elif source.net is not None:
            new.append(entry)
        else:
            names = listing(entry.name for entry in existing)
            raise InputError(f"unit {entry.name or 'without a name'} is not in {source.name}; use {names}.")
    return (*existing, *new)


def _has_curve(unit: Unit | UnitEntry, objective: str) -> bool:
    return (
        bool(unit.cost or unit.fuels or unit.wind or unit.solar) if objective == "cost" else unit.emission is not None
    )


def _rate(source: Source, table: UnitTable, objective: str, stated: str | None, present: str) -> str:
    """The unit of an objective once the table is laid over the case. A new one must replace every curve in the old."""
    if stated is None or same_rate(stated, present):
        return present
    units: Sequence[Unit | UnitEntry] = (
        source.spec.units if source.net is None else source.build().description.fleet.units
    )
    replaced = sum(_has_curve(entry, objective) for entry in table.entries)
    if sum(_has_curve(unit, objective) for unit in units) > replaced:
        raise InputError(
            f"its {objective} is in {stated}, but units that it leaves alone have theirs in {present}. Convert it, "
            f"give every unit's {objective}, or set {objective}_unit in a case file."
        )
    return stated


def with_units(source: Source, units: Any, options: TableOptions) -> Source:
    """A case with a unit table, or a list of units, laid over its own units."""
    is_file = isinstance(units, str | os.PathLike)
    with recording(source.reading) as reading, located(units if is_file else "units"):
        table = read_unit_table(Path(units), options, complete=False) if is_file else UnitTable(entries_of(units))
        added = _matched_by_order(source, table.entries) if is_file else table.entries
        merged = replace(source, spec=replace(source.spec, units=_merged(source, added)))
        spec = replace(
            merged.spec,
            cost_unit=_rate(merged, table, "cost", table.cost_unit, source.spec.cost_unit),
            emission_unit=_rate(merged, table, "emission", table.emission_unit, source.spec.emission_unit),
        )
    return replace(source, spec=spec, reading=reading, is_per_unit=source.is_per_unit or table.is_per_unit)


def with_names_in_use(source: Source) -> Source:
    """Return the case with G2 still naming row 2 of a MATPOWER network, even if `gen_name` gives it another name.

    Units, outages and the columns of a profile may all refer to a generator in that way.
    """
    if source.net is None:
        return source
    from moed.systems.grid.read.matpower.names import with_numbered_names

    spec = source.spec
    stated_names = [entry.name for entry in spec.units if entry.name]
    profile_headings = list(spec.profile) if isinstance(spec.profile, Mapping) else []
    references = [*stated_names, *spec.outage_names, *spec.except_outages, *profile_headings]
    return replace(source, net=with_numbered_names(source.net, references))


def with_losses(source: Source, losses: Any, base_mva: float | None) -> Source:
    """A case with loss coefficients from a table's path, a `Losses`, its mapping, or a bare B matrix."""
    if source.net is not None:
        raise InputError("losses apply only without a network, whose load flow gives the losses; leave them out.")
    units = _named(source.spec.units)
    is_file = isinstance(losses, str | os.PathLike)
    with recording(source.reading) as reading, located(losses if is_file else source.name):
        if is_file:
            given = read_loss_table(Path(losses), [str(unit.name) for unit in units], base_mva)
        else:
            given = coerce(Losses, "losses", losses if isinstance(losses, Losses | Mapping) else {"B": losses})
            given = replace(given, base_mva=base_mva or given.base_mva)
        # Checked here as well as when the case is built, so that the message names this file.
        p_min = np.array([unit.p_min or 0.0 for unit in units])
        p_max = np.array([unit.p_max or 0.0 for unit in units])
        LossModel.of(given, p_min, p_max)
    return replace(source, spec=replace(source.spec, losses=given), reading=reading)
