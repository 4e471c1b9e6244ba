"""A schedule's summary, and its solution from those of its periods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from moed.core.arrays import Floats
from moed.problem.checks import audit_period, audit_profile_limits, stored_mwh
from moed.problem.snapshots import Snapshots
from moed.results.audit import Audit
from moed.results.solution import CaseSummary, ScheduleSummary, Solution


def total_unit(rate_unit: str) -> str:
    """The unit of a rate that is added up over hours."""
    if rate_unit.endswith("/h"):
        return rate_unit.removesuffix("/h")
    return f"{rate_unit}h" if rate_unit in ("MW", "Mvar", "MVA") else f"{rate_unit} h".strip()


def summary_of(snapshots: Snapshots) -> CaseSummary:
    """The period's own summary, with the case's units, and with totals in place of rates."""
    one = snapshots.period.problem.summary
    rate_units = one.objective_units
    schedule = ScheduleSummary(
        periods=snapshots.count,
        period_hours=snapshots.timetable.hours,
        rate_units=rate_units,
        storage=tuple(store.name for store in snapshots.period.stores),
        initial_mwh=tuple(store.initial_mwh for store in snapshots.period.stores),
    )
    units = {name: total_unit(unit) if snapshots.is_rate(name) else unit for name, unit in rate_units.items()}
    return replace(one, units=snapshots.timetable.units, objective_units=units, schedule=schedule)


def checked_periods(
    snapshots: Snapshots, points: Floats, alone: Sequence[Solution], tolerance: float
) -> list[Solution]:
    """The periods of one candidate, each as it was checked `alone`, and now against the schedule's limits too."""
    timetable = snapshots.timetable
    p_mw = np.array([solution.p_mw or np.full(len(timetable.units), np.nan) for solution in alone])
    stored = stored_mwh(snapshots, points[None])[0]
    periods = []
    for row, (number, solution) in enumerate(zip(timetable.periods, alone, strict=True)):
        audit = Audit(tolerance, list(solution.violations), list(solution.binding))
        audit_profile_limits(audit, snapshots, number, points[row], p_mw[row])
        audit_period(audit, snapshots, row, p_mw, stored)
        placed = replace(
            solution,
            period=number,
            time=timetable.times[number] if timetable.times else None,
            demand_mw=float(timetable.demand_mw[row]),
            stored_mwh=tuple(stored[row].tolist()) or None,
        )
        periods.append(placed.judged(audit.violations, audit.binding))
    return periods


def totals_of(snapshots: Snapshots, periods: Sequence[Solution]) -> dict[str, float]:
    """The schedule's value of each objective that every period has."""
    names = [name for name in periods[0].objectives if all(name in period.objectives for period in periods)]
    return {name: snapshots.weight_of(name) * sum(period.objectives[name] for period in periods) for name in names}


def whole_schedule(case: CaseSummary, periods: Sequence[Solution], objectives: Mapping[str, float]) -> Solution:
    """It has every limit that a period breaks, in the order of time, and each of their notes once."""
    violations = [replace(limit, period=period.period) for period in periods for limit in period.violations]
    notes = tuple(dict.fromkeys(note for period in periods for note in period.notes))
    unjudged = Solution(case=case, objectives=objectives, p_mw=(), loss_mw=None, notes=notes, periods=tuple(periods))
    return unjudged.judged(violations, [])
