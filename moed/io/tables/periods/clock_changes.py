"""Local times through the changes to and from summer time.

A file of local times seldom names its zone. So a skipped or repeated hour counts as a change of the clocks only if one
of the zones below changes its clocks at that very date and hour.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from moed.core.arrays import Floats
from moed.io.tables.periods.stamps import SECONDS_PER_HOUR

# One zone for each rule. All of North America changes at 02:00 local time, and all of Europe at 01:00 UTC.
_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Santiago",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_HOUR = timedelta(hours=1)
_YEARS = range(1900, 2200)
_MOST_HOURS = 1_000_000
# How many hours each of these zones is ahead of UTC.
ZONE_OFFSETS = {"GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
ZONE_OFFSETS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


def _offset(zone: ZoneInfo, day: date, hours: float, fold: int = 0) -> float:
    """Return how many hours a zone is ahead of UTC at a local time. `fold` is 1 when that time comes round again."""
    local = datetime.combine(day, time()) + timedelta(seconds=round(hours * SECONDS_PER_HOUR))
    return (zone.utcoffset(local.replace(fold=fold)) or timedelta()) / _HOUR


def _zones_on(day: date) -> list[ZoneInfo]:
    """Return the zones to try for a date. There are none for a date so remote that it must be a mistake."""
    return list(map(ZoneInfo, _ZONES)) if day.year in _YEARS else []


def is_skipped(day: date, hours: float) -> bool:
    """Return whether some zone skips this local time when its clocks go forward."""
    return any(_offset(zone, day, hours) < _offset(zone, day, hours, fold=1) for zone in _zones_on(day))


def clocks_change_on(day: date) -> bool:
    """Return whether some zone changes its clocks in the night before, or the small hours of, this date."""
    return any(_offset(zone, day, -2) != _offset(zone, day, 12) for zone in _zones_on(day))


def _elapsed(zone: ZoneInfo, first_day: date, local: Sequence[float], looked_up_at: Sequence[float]) -> Floats:
    """Return local times as hours in UTC. Each takes the offset that the zone has at its time in `looked_up_at`."""
    elapsed: list[float] = []
    for hours, reference in zip(local, looked_up_at, strict=True):
        in_utc = hours - _offset(zone, first_day, reference)
        if elapsed and in_utc < elapsed[-1] + 1 / SECONDS_PER_HOUR:
            in_utc = hours - _offset(zone, first_day, reference, fold=1)
        elapsed.append(in_utc)
    return np.array(elapsed)


def readings_in_utc(
    first_day: date, local: Floats, references: Sequence[Floats], jump: int, step: float
) -> Iterator[Floats]:
    """Yield the times in UTC under each zone whose change of the clocks explains a jump in them.

    Args:
        first_day: The date from whose midnight the hours count.
        local: The local time of each row, in hours.
        references: For each way in which the rows may be stamped, the times at which to look up their offsets.
        jump: The position of a row that the next one does not follow by `step`.
        step: The length of a period, in hours.
    """
    pair = slice(jump, jump + 2)
    if np.abs(local).max() + step > _MOST_HOURS:
        return
    for zone in _zones_on(first_day):
        for reference in references:
            before, after = _elapsed(zone, first_day, local[pair].tolist(), reference[pair].tolist())
            if np.isclose(after - before, step, rtol=1e-3):
                yield _elapsed(zone, first_day, local.tolist(), reference.tolist())
