"""The limits that only a schedule has: each period's windows, ramps between periods, and stored energy."""

from functools import partial

import numpy as np

from moed.case.timetable import period_name
from moed.core.arrays import Box, Floats
from moed.core.errors import InfeasibleError
from moed.core.evaluation import TOLERANCE
from moed.limits.kinds import AVAILABLE, CHANGE, STORED
from moed.problem.snapshots import Snapshots
from moed.results.audit import Audit

FINAL = "final energy"


def stored_mwh(snapshots: Snapshots, points: Floats) -> Floats:
    """(candidates, periods, storage): the energy at the end of each period."""
    period = snapshots.period
    stored = np.empty((*points.shape[:2], len(period.stores)))
    for place, (store, entry) in enumerate(zip(period.stores, period.storage_entries, strict=True)):
        stored[:, :, place] = store.stored_mwh(points[:, :, entry], snapshots.timetable.hours)
    return stored


def excess(snapshots: Snapshots, points: Floats, p_mw: Floats) -> Floats:
    """(candidates, constraints): the distance past each limit. `p_mw` is (candidates, periods, units)."""
    timetable = snapshots.timetable
    units = snapshots.period.problem.fleet.units
    is_raised = timetable.low_mw > [unit.p_min for unit in units]
    is_lowered = timetable.high_mw < [unit.p_max for unit in units]
    changes = np.diff(p_mw, axis=1)
    parts = [
        (timetable.low_mw - p_mw)[:, is_raised],
        (p_mw - timetable.high_mw)[:, is_lowered],
        (changes - timetable.rise_mw)[:, :, timetable.is_ramped],
        (-changes - timetable.fall_mw)[:, :, timetable.is_ramped],
    ]
    for entry, _, limits_mw in timetable.setting_limits:
        low, high = (ends[timetable.periods] for ends in limits_mw)
        parts += [(low - points[:, :, entry])[:, np.isfinite(low)], (points[:, :, entry] - high)[:, np.isfinite(high)]]
    for store, stored in zip(snapshots.period.stores, stored_mwh(snapshots, points).transpose(2, 0, 1), strict=True):
        from_final = stored[:, -1:] - store.final_mwh
        parts += [stored - store.most_mwh, store.least_mwh - stored, from_final, -from_final]
    return np.hstack([part.reshape(len(p_mw), part[0].size) for part in parts]) / snapshots.period.scale_mw


def audit_profile_limits(audit: Audit, snapshots: Snapshots, number: int, x: Floats, p_mw: Floats) -> None:
    """Check the controls `x` and the outputs of the period `number` against the limits that the profile sets there.

    A limit that is the widest of all periods belongs to the period's own problem, which has checked it already.
    """
    timetable = snapshots.timetable
    problem = snapshots.period.problem
    scale = snapshots.period.scale_mw
    for k, limits_mw in timetable.unit_limits_mw.items():
        low, high = (ends[number] for ends in limits_mw)
        unit = problem.fleet.units[k]
        within = partial(audit.within, where=unit.name, value=p_mw[k], unit="MW", scale=scale, bus=unit.bus)
        if low == high and timetable.units[k].p_min == timetable.units[k].p_max:
            within(AVAILABLE, bounds=(low, high))
            continue
        if high < unit.p_max:
            within(AVAILABLE, bounds=(-np.inf, high))
        if low > unit.p_min:
            within("output", bounds=(low, np.inf))
    for entry, name, (lows, highs) in timetable.setting_limits:
        low = lows[number] if lows[number] > lows.min() else -np.inf
        high = highs[number] if highs[number] < highs.max() else np.inf
        audit.within(name.what, name.where, x[entry], (low, high), "MW", scale=scale)


def audit_period(audit: Audit, snapshots: Snapshots, row: int, p_mw: Floats, stored: Floats) -> None:
    """Check one period's ramps and energy, given all outputs (periods, units) and energies (periods, storage)."""
    timetable = snapshots.timetable
    scale = snapshots.period.scale_mw
    is_first = timetable.periods[row] == 0
    for k, unit in enumerate(timetable.units):
        output = p_mw[row, k]
        if unit.ramp is not None and is_first and unit.ramp.previous is not None:
            reach = (unit.ramp.previous - timetable.fall_mw[k], unit.ramp.previous + timetable.rise_mw[k])
            audit.within("ramp", unit.name, output, reach, "MW", scale=scale, bus=unit.bus)
        elif unit.ramp is not None and row > 0:
            limits = (-timetable.fall_mw[k], timetable.rise_mw[k])
            audit.within(CHANGE, unit.name, output - p_mw[row - 1, k], limits, "MW", scale=scale, bus=unit.bus)
    for store, energy in zip(snapshots.period.stores, stored[row], strict=True):
        audit.within(STORED, store.name, energy, (store.least_mwh, store.most_mwh), "MWh", scale=scale)
        if row == snapshots.count - 1:
            audit.within(FINAL, store.name, energy, (store.final_mwh, store.final_mwh), "MWh", scale=scale)


def _sure_faults(snapshots: Snapshots) -> list[tuple[Floats, str]]:
    """MW by period that are above 0 only where the schedule is impossible, each with its explanation."""
    period = snapshots.period
    timetable = snapshots.timetable
    plain = period.margins(timetable, Box(timetable.low_mw, timetable.high_mw))
    reachable = timetable.reachable_forwards()
    ramped = period.margins(timetable, reachable)
    faults = [
        (plain.lacking_mw, "{:.6g} MW above what the units' p_max and available power allow"),
        (plain.excess_mw, "{:.6g} MW below what the units give at their p_min"),
        (ramped.lacking_mw, "{:.6g} MW above what the units' ramps let them reach"),
        (ramped.excess_mw, "{:.6g} MW below what the units' ramps let them reach"),
    ]
    if np.isfinite(period.most_delivery):
        swing_mw = sum(store.most_charge_mw + store.most_discharge_mw for store in period.stores)
        change_mw = np.diff(timetable.demand_mw)
        low, high = reachable
        for word, sign, ramp_mw, room_mw in (
            ("rises", 1, timetable.rise_mw, high[1:] - low[:-1]),
            ("falls", -1, timetable.fall_mw, high[:-1] - low[1:]),
        ):
            most_mw = period.most_delivery * np.minimum(ramp_mw, room_mw).clip(min=0).sum(axis=1) + swing_mw
            faults.append(
                (
                    np.r_[0.0, sign * change_mw - most_mw],
                    f"one that {word} {{:.6g}} MW more than the units' ramps allow",
                )
            )
    return faults


def require_servable(snapshots: Snapshots, name: str) -> None:
    """Raise `InfeasibleError` for the first period that plainly cannot be served, or storage that cannot end right."""
    timetable = snapshots.timetable
    tolerance_mw = TOLERANCE * snapshots.period.scale_mw
    faults = _sure_faults(snapshots)
    is_faulty = np.array([by_mw > tolerance_mw for by_mw, _ in faults])
    if is_faulty.any():
        row = int(is_faulty.any(axis=0).argmax())
        by_mw, explanation = faults[is_faulty[:, row].argmax()]
        raise InfeasibleError(
            f"{name}: {period_name(timetable.periods[row], timetable.hours, timetable.times)} cannot be served. Its "
            f"demand of {timetable.demand_mw[row]:g} MW is {explanation.format(by_mw[row])}; "
            "change the demand or that limit."
        )
    for store in snapshots.period.stores:
        least_mwh, most_mwh = store.usable_range(snapshots.count * timetable.hours)
        if not least_mwh - tolerance_mw <= store.initial_mwh <= most_mwh + tolerance_mw:
            raise InfeasibleError(
                f"{name}: storage {store.name} cannot get from {store.initial_mwh:g} to its final {store.final_mwh:g} "
                f"MWh by the end of period {timetable.periods[-1]}; raise its power, or change final_mwh."
            )
