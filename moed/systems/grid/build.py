"""From a pandapower network and a case's entries to the snapshots of that network."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandapower as pp

from moed.case.devices import LOAD_P, STORAGE, STORAGE_P
from moed.case.fleet import Fleet
from moed.case.profile import Profile
from moed.case.spec import CaseSpec
from moed.case.timetable import SettingLimits, Timetable
from moed.case.units_over_time import UnitsOverTime
from moed.core.arrays import Box, Floats
from moed.core.errors import WARNING, InputError, listing, unknown
from moed.systems.grid.elements.kinds import ELEMENT_READERS
from moed.systems.grid.elements.parameters import Parameters
from moed.systems.grid.network.circuit import Branches, Buses, Circuit, has_collapsed
from moed.systems.grid.network.controls import Controls, Element
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outages
from moed.systems.grid.network.reach import Reach, carried_mva
from moed.systems.grid.network.tables import Net, working_copy
from moed.systems.grid.network.units import Generator, Units
from moed.systems.grid.read.branches import read_branches
from moed.systems.grid.read.builder import NetworkBuilder
from moed.systems.grid.read.buses import read_buses
from moed.systems.grid.read.dclines import read_dclines
from moed.systems.grid.read.generators import read_generators
from moed.systems.grid.read.internals import circuit_without_start, solved_voltages, unsolved_circuit
from moed.systems.grid.read.outages import read_outages
from moed.systems.grid.read.over_time import NetworkOverTime
from moed.systems.grid.read.slacks import dispatch_further_slacks, read_anchors
from moed.systems.grid.read.stores import add_storage, check_fixed_storage, read_stores
from moed.systems.grid.read.unmodelled import beyond_batch, note_cut_off, note_unmodelled
from moed.systems.grid.system import ENGINES, GridSystem
from moed.systems.snapshots import Snapshots

_LEAST_RANGE_MW = 1e-9
_MOST_SKIPPED_NAMED = 30


def _controls(
    builder: NetworkBuilder, units: Units, buses: Buses, branches: Branches, demand_mw: float, last: Sequence[Element]
) -> Controls:
    """Return the controls of every kind of element, with finite ranges even where the network gives no limit."""
    circuit = builder.circuit
    carried = carried_mva(circuit, branches)
    fixed_mva = max(abs(demand_mw), (np.abs(circuit.injection) + np.abs(circuit.shunt)).sum() * circuit.base_mva)
    elements = [*(read(builder, units, buses) for read in ELEMENT_READERS), *last]
    return Controls(elements, ranges_of=lambda controls: Reach(controls, units, carried, fixed_mva).ranges)


def _even_dispatch(controls: Controls, units: Units, fleet: Fleet, demand_mw: float) -> Floats:
    """Return the point at which all units meet the demand at one share of their ranges, with the rest mid-range."""
    low, high = np.clip([fleet.low, fleet.high], -abs(demand_mw), abs(demand_mw))
    share = np.clip((demand_mw - low.sum()) / max((high - low).sum(), _LEAST_RANGE_MW), 0, 1)
    x = controls.domain.middle
    x[controls.at["p_mw"]] = (low + share * (high - low))[units.dispatched]
    return x


def _neutral_circuit(net: Net, controls: Controls, starts: tuple[Floats, ...]) -> Circuit:
    """Return the circuit without the controls' part, at the voltages of the first of `starts` that solves well."""
    net = working_copy(net)
    controls.write(net, controls.neutral[None])
    circuit = circuit_without_start(net)
    for x in starts:
        controls.write(net, x[None])
        voltage = solved_voltages(net)
        if voltage is not None and not has_collapsed(voltage):
            return replace(circuit, voltage=voltage)
    return replace(circuit, voltage=unsolved_circuit(net).voltage)


class _Start(NamedTuple):
    """A network whose generators have been read. `source` is a copy of the user's."""

    source: Net
    builder: NetworkBuilder
    demand_mw: float
    unserved_mw: float
    generators: tuple[Generator, ...]


def _started(spec: CaseSpec, source: Net, engine: str | None) -> _Start:
    if engine is not None and engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if keys := spec.idle_emergency_keys:
        raise InputError(f"{keys[0]} applies only with outages; name some, or leave it out.")
    source = copy.deepcopy(source)
    pp.toolbox.clear_result_tables(source)
    builder = NetworkBuilder(source, spec)
    if not builder.circuit.origins:
        raise InputError("no branch is in service at the slack; close a switch, or give the units without a network.")
    demand_mw = builder.scale_loads()
    unserved_mw = note_cut_off(builder)
    return _Start(source, builder, demand_mw, unserved_mw, dispatch_further_slacks(builder, read_generators(builder)))


def _finished(
    name: str, start: _Start, engine: str | None, notes: tuple[str, ...], last: Sequence[Element] = ()
) -> GridSystem:
    """Return the system, with the controls of the elements `last` after all others."""
    source, builder, demand_mw, unserved_mw, generators = start
    fleet = Fleet([generator.unit for generator in generators])
    units = Units(generators, read_dclines(builder), read_anchors(builder))
    buses = read_buses(builder, units)
    branches = read_branches(builder, buses)
    controls = _controls(builder, units, buses, branches, demand_mw, last)
    note_unmodelled(builder, units)
    controls.write(builder.net, controls.base[None])
    unmodelled = beyond_batch(builder.net)
    if unmodelled:
        builder.note(f"The batch engine cannot model {unmodelled}, so the slower pandapower engine is used.")
    starts = (controls.base, _even_dispatch(controls, units, fleet, demand_mw))
    circuit = _neutral_circuit(builder.net, controls, starts)
    if circuit.is_slack.all():
        raise InputError("every bus keeps its angle, which runpp cannot solve; leave one of them no reference bus.")
    return GridSystem(
        name=name,
        spec=builder.spec,
        fleet=fleet,
        demand_mw=demand_mw,
        notes=(*notes, *builder.notes),
        network=Network(
            builder.net, circuit, units, controls, buses, branches, tuple(builder.assumptions), unserved_mw
        ),
        engine="pandapower" if unmodelled else engine or "batch",
        source_net=source,
        unmodelled=unmodelled,
    )


def _require_free_slacks(units: Units, over_time: UnitsOverTime) -> None:
    for slack in units.slacks:
        if slack in over_time.limits_mw:
            name = units.generators[slack].unit.name
            raise InputError(f"outages do not go with a profile of the power of the slack {name}; leave one out.")


def _limits_of_loads(controls: Controls, limits_by_row: Mapping[int, Box]) -> tuple[SettingLimits, ...]:
    """Return the limits that follow the profile, each with the control of its load."""
    key = LOAD_P.key
    loads = next(element for element in controls.elements if key in element.controls)
    return tuple(
        SettingLimits(entry, loads.limit_on(key, control), limits_by_row[control.cells[0].row])
        for entry, control in zip(controls.at[key], controls.under(key), strict=True)
        if control.cells[0].row in limits_by_row
    )


def _notes_on_outages(network: Network, outages: Outages) -> list[str]:
    notes = []
    if outages.skipped:
        skipped = listing(outages.skipped, _MOST_SKIPPED_NAMED)
        notes.append(f"These outages are skipped, as each splits the network: {skipped}.")
    if not outages.each:
        notes.append(f"{WARNING}no outage is left to survive, so this is the intact network's problem.")
    generators = network.units.generators
    if zoned := [generator.unit.name for generator in generators if generator.is_slack and generator.unit.zones]:
        notes.append(f"Under an outage, a slack may enter its prohibited zones: {listing(zoned)}.")
    return notes


def _with_any_outages(system: GridSystem) -> GridSystem:
    if not system.spec.outage_names:
        return system
    outages = read_outages(system.network, system.spec)
    return replace(system, outages=outages, notes=(*system.notes, *_notes_on_outages(system.network, outages)))


def _schedule(name: str, spec: CaseSpec, source: Net, engine: str | None, notes: tuple[str, ...]) -> Snapshots:
    profile = Profile(spec)
    controls = (*spec.controls, STORAGE.plural) if spec.storage and spec.controls is not None else spec.controls
    start = _started(replace(spec, demand_mw=None, period_hours=profile.hours, controls=controls), source, engine)
    builder = start.builder
    add_storage(builder, spec.storage)
    over_time = NetworkOverTime(builder, profile, start.generators)
    start = start._replace(demand_mw=float(over_time.demand_mw.max()), generators=over_time.generators)
    system = _finished(name, start, engine, notes, last=[Parameters(over_time.controls)])

    network = system.network
    is_free = network.controls.domain.is_free
    storage_entries = [entry for entry in network.controls.at[STORAGE_P.key] if is_free[entry]]
    storage_controls = [network.controls.all[entry] for entry in storage_entries]
    stores = read_stores(builder, storage_controls, profile.hours)
    dispatched_rows = {control.cells[0].row for control in storage_controls}
    fixed_storage_mw = {row: p_mw for row, p_mw in over_time.storage_mw.items() if row not in dispatched_rows}
    fixed_storage_mwh = check_fixed_storage(builder, fixed_storage_mw, profile.hours)
    setting_limits = _limits_of_loads(network.controls, over_time.load_limits_mw)
    if spec.outage_names:
        _require_free_slacks(network.units, over_time.units)
    system = replace(
        system,
        spec=spec,
        notes=(*notes, *builder.notes),
        price_entries=dict(zip(over_time.units.prices, network.controls.parameter_entries, strict=False)),
        stores=dict(zip(storage_entries, stores, strict=True)),
        limited_entries=[limits.entry for limits in setting_limits],
        fixed_storage_mwh=fixed_storage_mwh,
    )
    timetable = Timetable.of(profile, over_time.units, over_time.demand_mw, over_time.columns)
    return Snapshots(_with_any_outages(system), replace(timetable, setting_limits=setting_limits))


def build_grid(name: str, spec: CaseSpec, source: Net, engine: str | None, notes: tuple[str, ...]) -> Snapshots:
    """Return the snapshots that a case describes on the network `source`, which is not modified.

    Args:
        name: What results call the case.
        spec: The case's own entries.
        source: A pandapowerNet.
        engine: One of `ENGINES`, or None for the fastest that can model the network.
        notes: What reading the case's files had to say.

    Raises:
        InputError: If the network cannot be modelled, or an entry does not fit it.
    """
    if spec.is_schedule:
        return _schedule(name, spec, source, engine, notes)
    return Snapshots.single(_with_any_outages(_finished(name, _started(spec, source, engine), engine, notes)))
