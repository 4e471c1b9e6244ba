"""Operating points as users give them, and solutions as networks that users get back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from moed.case.devices import Point
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing, located
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.systems.networks import grid_of

if TYPE_CHECKING:
    from moed.systems.grid.network.tables import Net

_MOST_NOTES = 5


def slack_names(problem: Problem) -> list[str]:
    """Return the units that a network calls slacks, whose output a point may leave out."""
    grid = grid_of(problem.snapshots.system)
    return [each.unit.name for each in grid.network.units.generators if each.is_marked_slack] if grid else []


def _by_period(point: Point, count: int) -> list[Point]:
    if uneven := [key for key, values in point.items() if len(values) % count]:
        raise InputError(f"{listing(uneven)} does not divide into {count} periods; give a row of values for each.")
    rows = {key: np.reshape(values, (count, len(values) // count)).tolist() for key, values in point.items()}
    return [{key: values[row] for key, values in rows.items()} for row in range(count)]


def controls_of(problem: Problem, point: Point) -> Floats:
    """Return the controls of a point, each of whose lists holds the values of every period in turn.

    Only a network's point may lack `p_mw`. Raises `InputError` if the lists do not fit.
    """
    snapshots = problem.snapshots
    timetable = snapshots.timetable
    if not timetable.is_schedule:
        return snapshots.system.controls_of(point, timetable.parameters[0])
    with located("in each period"):
        points = list(map(snapshots.system.controls_of, _by_period(point, snapshots.count), timetable.parameters))
    x = np.array(points)[:, : snapshots.width]
    if "p_mw" not in point:
        # The network's own set-point of a unit that follows the profile is the profile's.
        for unit, entry in problem.description.output_entries.items():
            if timetable.units[unit].p_min == timetable.units[unit].p_max:
                x[:, entry] = timetable.low_mw[:, unit]
    return x.ravel()


def notes_on(problem: Problem, point: Point, solution: Solution) -> list[str]:
    """Return what checking a point assumed about it or changed in it. A schedule has each note once, and only a few."""
    grid = grid_of(problem.snapshots.system)
    if grid is None:
        return []
    from moed.systems.grid.point_notes import notes_on_point

    if solution.periods is None:
        return notes_on_point(grid.network, point, solution)
    first_periods: dict[str, int | None] = {}
    for its_point, period in zip(_by_period(point, len(solution.periods)), solution.periods, strict=True):
        for note in notes_on_point(grid.network, its_point, period):
            first_periods.setdefault(note, period.period)
    notes = [f"From period {number}: {note}" for note, number in first_periods.items()]
    unlisted = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"And {unlisted} more such notes."] if unlisted > 0 else notes


def verify_with_q_limits(problem: Problem, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
    """Return what one point comes to when a generator at a reactive limit gives up its voltage set-point."""
    grid = grid_of(problem.snapshots.system)
    if problem.snapshots.timetable.is_schedule:
        raise InputError("enforce_q_limits does not apply to a schedule; check one period as a case of its own.")
    if grid is None:
        raise InputError("enforce_q_limits applies only to a network; leave it out.")
    if grid.outages:
        raise InputError("enforce_q_limits does not apply with outages, under which set-points stay; leave one out.")
    return grid.verify_with_q_limits(x, problem.judge(objectives, tolerance))


def network_at(problem: Problem, solution: Solution) -> "Net":
    """Return a pandapower network that is set to the solution of one period, and solved."""
    grid = grid_of(problem.snapshots.system)
    if grid is None:
        raise InputError(f"{problem.summary.name} has no network; use to_frame() for its dispatch.")
    from moed.systems.grid.solved_net import solved_net

    return solved_net(grid, problem.snapshots.timetable, solution)
