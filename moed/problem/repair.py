"""Repair, from the first period to the last. Each is held to what the ramps and the stored energy then allow."""

import numpy as np

from moed.case.storage import Store
from moed.core.arrays import Box, Floats
from moed.problem.snapshots import Snapshots


def _repaired_storage(store: Store, p_mw: Floats, hours: float) -> Floats:
    """Powers near `p_mw` (candidates, periods) that keep the energy in range, and end at the final energy."""
    count = p_mw.shape[1]
    p_mw = p_mw.copy()
    stored_mwh = np.full(len(p_mw), store.initial_mwh)
    for row in range(count):
        least_mwh, most_mwh = store.usable_range(hours * (count - 1 - row))
        lowest, highest = (store.power_for((energy - stored_mwh) / hours) for energy in (least_mwh, most_mwh))
        p_mw[:, row] = np.clip(np.clip(p_mw[:, row], lowest, highest), -store.most_discharge_mw, store.most_charge_mw)
        stored_mwh += hours * store.gain_mw(p_mw[:, row])
    return p_mw


def repaired(snapshots: Snapshots, x: Floats, slack_draws: Floats | None) -> Floats:
    """Allowed points near the rows of `x`. One that has run into a dead end keeps its ramps, and misses a balance."""
    period = snapshots.period
    timetable = snapshots.timetable
    points = snapshots.with_inputs(x)
    for entry in period.limited_entries:
        low, high = (ends[entry :: snapshots.width] for ends in (snapshots.domain.lower, snapshots.domain.upper))
        points[:, :, entry] = np.clip(points[:, :, entry], low, high)
    for store, entry in zip(period.stores, period.storage_entries, strict=True):
        points[:, :, entry] = _repaired_storage(store, points[:, :, entry], timetable.hours)

    if not timetable.is_ramped.any():
        window_mw = Box(np.tile(timetable.low_mw, (len(x), 1)), np.tile(timetable.high_mw, (len(x), 1)))
        draws = None if slack_draws is None else np.repeat(slack_draws, snapshots.count)
        rows, _ = period.repair(points.reshape(-1, points.shape[2]), window_mw, draws)
        return rows[:, : snapshots.width].reshape(len(x), -1)

    shape = (len(x), len(timetable.units))
    reach_mw = Box(np.full(shape, -np.inf), np.full(shape, np.inf))
    for row, (low_mw, high_mw) in enumerate(zip(*timetable.reachable_backwards(), strict=True)):
        window_mw = Box(np.clip(reach_mw.lower, low_mw, high_mw), np.clip(reach_mw.upper, low_mw, high_mw))
        points[:, row], p_mw = period.repair(points[:, row], window_mw, slack_draws)
        reach_mw = Box(p_mw - timetable.fall_mw, p_mw + timetable.rise_mw)
    return points[:, :, : snapshots.width].reshape(len(x), -1)
