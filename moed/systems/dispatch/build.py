"""From a case without a network to the snapshots of a dispatch."""

from dataclasses import replace

from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.profile import Profile
from moed.case.spec import CaseSpec, UnitEntry
from moed.case.timetable import Timetable
from moed.case.units_over_time import UnitsOverTime
from moed.core.errors import InputError
from moed.systems.dispatch.system import DispatchSystem
from moed.systems.separable import SeparableModel
from moed.systems.snapshots import Snapshots

# A schedule needs a peak above 0, though only to scale its equations.
_LEAST_PEAK_MW = 1e-3


def _system_of(name: str, spec: CaseSpec, notes: tuple[str, ...]) -> DispatchSystem:
    if keys := spec.network_keys:
        raise InputError(f"{keys[0]} applies only to a network; add network = ... or remove it.")
    demand_mw = spec.single_demand_mw
    if demand_mw is None:
        raise InputError("the demand is missing; add demand_mw to the case, or pass --demand.")
    fleet = Fleet([entry.unit(number) for number, entry in enumerate(spec.units, 1)])
    at_peak = SeparableModel(fleet, LossModel.of(spec.losses, fleet.low, fleet.high), demand_mw)
    return DispatchSystem(name=name, spec=spec, notes=notes, at_peak=at_peak)


def build_dispatch(name: str, spec: CaseSpec, notes: tuple[str, ...]) -> Snapshots:
    """Return the snapshots of a case without a network. `notes` come from reading its files.

    Raises:
        InputError: If the case lacks a demand, has a key that only a network has, or has a bad unit, profile or B.
    """
    if not spec.is_schedule:
        return Snapshots.single(_system_of(name, spec, notes))
    profile = Profile(spec)
    if profile.demand_mw is None:
        raise InputError("the demand is missing; add a column demand_mw to the profile, or demand_mw to the case.")
    for entry in spec.storage:
        if entry.bus is not None or entry.q_min or entry.q_max:
            raise InputError(f"storage {entry.name}: a bus and Q limits apply only to a network; remove them.")
    own_units = [entry.unit(number) for number, entry in enumerate(spec.units, 1)]
    units = UnitsOverTime(own_units, profile.series({k: [unit.name] for k, unit in enumerate(own_units)}))
    entries = tuple(UnitEntry.of(units.in_any_period(k)) for k in range(len(own_units)))
    peak_mw = max(float(profile.demand_mw.max()), _LEAST_PEAK_MW)
    system = replace(
        _system_of(name, replace(spec, units=entries, demand_mw=peak_mw), (*notes, *units.notes)),
        spec=spec,
        stores=tuple(entry.store() for entry in spec.storage),
        priced_units=tuple(units.prices),
        parameter_count=len(units.prices) + 1,
    )
    return Snapshots(system, Timetable.of(profile, units, profile.demand_mw, columns=[profile.demand_mw]))
