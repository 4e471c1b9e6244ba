"""The even step from each row of a table of periods to the next."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from moed.core.arrays import Floats
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.periods.stamps import stamp_text

# Steps that differ by less than this share are one step, so that rounded thirds of an hour pass.
SAME_STEP = 0.02


def usual_length(lengths: Floats) -> float:
    """Return the commonest of the lengths above 0, and the shortest of those that are equally common."""
    counts = Counter(length for length in lengths.round(6).tolist() if length > 0)
    return float(min(counts, key=lambda length: (-counts[length], length), default=1.0))


def uneven_rows(positions: Floats, step: float) -> list[int]:
    """Return the positions of the rows that the next row does not follow by `step`."""
    rows: list[int] = np.flatnonzero(np.abs(np.diff(positions) - step) > SAME_STEP * step).tolist()
    return rows


def even_step(cells: Sequence[Cell], positions: Floats, step: float | None = None) -> float | None:
    """Return the distance from each row to the next, which must be `step` if that is given.

    A single row has no such distance, and gives `step`. Raises `InputError` at a gap or a repeat.
    """
    steps = np.diff(positions)
    if not len(steps):
        return step
    usual = step or usual_length(steps)
    for row in uneven_rows(positions, usual):
        cell = cells[row + 1]
        now = quoted(stamp_text(cell))
        before = quoted(stamp_text(cells[row]))
        if steps[row] == 0:
            cause = f"{now} repeats the row before; keep one row for each period, of one area or unit"
        elif steps[row] < 0:
            cause = f"{now} is earlier than {before} before it; put the rows in order"
        elif steps[row] > usual:
            cause = f"there is a gap between {before} and {now}; add the missing rows"
        else:
            cause = f"{now} follows {before} sooner than other rows do; make all periods one length"
        may_be_summer_time = ":" in cell.text and np.isclose(abs(steps[row] - usual), 1)
        advice = " If the clocks changed there, give times in UTC or with their offset." if may_be_summer_time else ""
        raise cell.fault(f"{cause}.{advice}")
    return float(steps.mean())
