"""Finding allowed points of a schedule, and the faults that show before any search that a problem has none."""

from collections.abc import Sequence

import numpy as np

from moed.core.arrays import Box, Floats
from moed.links.link import Draft, Fault, Link, Trajectories, first_fault
from moed.systems.snapshots import Snapshots


def repaired_in_turn(snapshots: Snapshots, links: Sequence[Link], x: Floats, slack_draws: Floats | None) -> Floats:
    """Return allowed points near the rows of `x`, from the first period to the last.

    Each period is balanced within what the links then allow. One that has run into a dead end keeps to the links, and
    misses its balance.
    """
    timetable = snapshots.timetable
    window_mw = Box(*(np.tile(ends, (len(x), 1, 1)) for ends in (timetable.low_mw, timetable.high_mw)))
    draft = Draft(snapshots.points_of(x), np.empty(window_mw.lower.shape), window_mw)
    start = 0
    while start < snapshots.count:
        stop = min([link.narrow(draft, start) for link in links], default=snapshots.count)
        points, low_mw, high_mw = (
            each[:, start:stop].reshape(-1, each.shape[2]) for each in (draft.points, *window_mw)
        )
        draws = None if slack_draws is None else np.repeat(slack_draws, stop - start)
        balanced = Trajectories.of(*snapshots.system.repair_within(points, Box(low_mw, high_mw), draws), stop - start)
        draft.points[:, start:stop], draft.p_mw[:, start:stop] = balanced
        start = stop
    return draft.points[:, :, : snapshots.width].reshape(len(x), -1)


def earliest_fault(snapshots: Snapshots, links: Sequence[Link]) -> Fault | None:
    """Return the first period that plainly cannot be served, or else any other plain fault of a link."""
    timetable = snapshots.timetable
    margins = snapshots.system.margins(timetable, Box(timetable.low_mw, timetable.high_mw))
    faults = [
        *first_fault(snapshots, margins.lacking_mw, "{:.6g} MW above what the units' p_max and available power allow"),
        *first_fault(snapshots, margins.excess_mw, "{:.6g} MW below what the units give at their p_min"),
    ]
    if faults and not timetable.is_schedule:
        return Fault(0, f"a demand of {timetable.demand_mw[0]:g} MW cannot be served. {margins.explanation}")
    faults += [fault for link in links for fault in link.faults()]
    return min(faults, key=lambda fault: fault.row, default=None)
