"""What results say of a problem: its summary, and a schedule's solution from those of its periods."""

from collections.abc import Sequence
from dataclasses import replace

from moed.case.timetable import Timetable
from moed.core.errors import listing
from moed.criteria.offered import OfferedObjectives
from moed.results.solution import CaseSummary, ScheduleSummary, Solution
from moed.systems.snapshots import Snapshots


def _total_unit(rate_unit: str) -> str:
    """Return the unit of measure of a rate that is added up over hours."""
    if rate_unit.endswith("/h"):
        return rate_unit.removesuffix("/h")
    return f"{rate_unit}h" if rate_unit in ("MW", "Mvar", "MVA") else f"{rate_unit} h".strip()


def period_summary(snapshots: Snapshots, offered: OfferedObjectives) -> CaseSummary:
    """Return the case as one period has it, with its objectives as rates."""
    case = snapshots.system.summary
    notes = [*case.notes, *offered.notes]
    if idle := [unit.name for unit in case.units if unit.ramp and unit.ramp.previous is None]:
        notes.append(f"A ramp without previous limits only a schedule, and is not used: {listing(idle)}.")
    return replace(case, objective_units=offered.rate_units, notes=tuple(notes))


def summary_of(snapshots: Snapshots, offered: OfferedObjectives) -> CaseSummary:
    """Return the whole case. A schedule has the units as the user gave them, and totals in place of rates."""
    case = period_summary(snapshots, offered)
    timetable = snapshots.timetable
    if not timetable.is_schedule:
        return case
    stores = snapshots.system.description.stores.values()
    schedule = ScheduleSummary(
        periods=snapshots.count,
        period_hours=timetable.hours,
        rate_units=offered.rate_units,
        storage=tuple(store.name for store in stores),
        initial_mwh=tuple(store.initial_mwh for store in stores),
    )
    units = {name: _total_unit(unit) if offered.is_rate(name) else unit for name, unit in offered.rate_units.items()}
    return replace(case, units=timetable.units, objective_units=units, schedule=schedule)


def in_their_periods(timetable: Timetable, periods: Sequence[Solution]) -> list[Solution]:
    """Return the solution of each period with that period's number, time stamp and demand."""
    return [
        replace(solution, period=number, time=timetable.times[number] if timetable.times else None, demand_mw=demand_mw)
        for number, demand_mw, solution in zip(timetable.periods, timetable.demand_mw.tolist(), periods, strict=True)
    ]


def whole_schedule(
    case: CaseSummary, offered: OfferedObjectives, periods: Sequence[Solution], objectives: Sequence[str]
) -> Solution:
    """Return a schedule with its totals, every limit that a period breaks in the order of time, and each note once."""
    names = [name for name in periods[0].objectives if all(name in period.objectives for period in periods)]
    totals = {name: offered.period_weight(name) * sum(period.objectives[name] for period in periods) for name in names}
    sums = [name for name in objectives if offered.is_sum(name) and totals.keys() >= offered.weights_of(name).keys()]
    violations = [replace(limit, period=period.period) for period in periods for limit in period.violations]
    return Solution(
        case=case,
        objectives={name: float(offered.sum_of(name, totals.__getitem__)) for name in sums} | totals,
        p_mw=(),
        loss_mw=None,
        price_penalty_factor=offered.penalty_factor_in(objectives),
        notes=tuple(dict.fromkeys(note for period in periods for note in period.notes)),
        periods=tuple(periods),
    ).judged(violations, [])
