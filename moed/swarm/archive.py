"""What a swarm that seeks a front remembers: an archive of non-dominated points."""

import moocore
import numpy as np

from moed.model.arrays import Floats, Ints
from moed.model.search import Scored
from moed.swarm.motion import Attractors

# The corner, on objectives scaled to [0, 1], up to which hypervolume is measured.
REFERENCE = 1.1


def non_dominated(scored: Scored, count: int) -> Scored:
    """The feasible rows that no other dominates in the first `count` objectives, without repeats."""
    feasible = scored.take(scored.violation == 0)
    if len(feasible.x) < 2:
        return feasible
    return feasible.take(moocore.is_nondominated(np.ascontiguousarray(feasible.objectives[:, :count])))


def scaled(points: Floats) -> Floats:
    """Objectives mapped to [0, 1] by their own least and greatest values."""
    span = np.ptp(points, axis=0)
    return np.ascontiguousarray((points - points.min(axis=0)) / np.where(span > 0, span, 1.0))


def contributions(points: Floats) -> Floats:
    """The hypervolume that each scaled point alone covers."""
    if points.shape[1] <= 3:
        exact: Floats = moocore.hv_contributions(points, ref=np.full(points.shape[1], REFERENCE))
        return exact
    # Exact values cost too much beyond three objectives. The shift by which the nearest
    # other point would dominate each one ranks them much alike.
    shifts = np.full((len(points), len(points)), -np.inf)
    for column in points.T:
        np.maximum(shifts, column[None, :] - column[:, None], out=shifts)
    np.fill_diagonal(shifts, np.inf)
    nearest: Floats = shifts.min(axis=1)
    return nearest


def thin(objectives: Floats, size: int, haste: float = 0.0) -> Ints:
    """The rows left after dropping the least contributors, the share `haste` of the surplus at a time."""
    kept = np.arange(len(objectives))
    if len(kept) <= size:
        return kept
    points = scaled(objectives)
    extreme = np.isin(kept, points.argmin(axis=0))
    while len(kept) > size:
        worth = np.where(extreme[kept], np.inf, contributions(points[kept]))
        kept = np.sort(kept[np.argsort(worth, kind="stable")[max(1, int((len(kept) - size) * haste)) :]])
    return kept


class FrontMemory:
    """Personal bests by dominance, and leaders drawn from the archive."""

    def __init__(self, objective_count: int, size: int, rng: np.random.Generator) -> None:
        self._count, self._size, self._rng = objective_count, size, rng
        self.archive: Scored | None = None
        self._personal_best: Scored

    def update(self, scored: Scored) -> bool:
        """Take in the swarm's new positions, and say whether the archive changed."""
        before = self.archive
        if before is None:
            self._personal_best = scored.take(np.arange(len(scored.x)))
        else:
            old = self._personal_best
            no_worse = (scored.objectives < old.objectives)[:, : self._count].any(axis=1)
            old.overwrite((scored.violation < old.violation) | ((scored.violation == old.violation) & no_worse), scored)
        front = non_dominated(scored if before is None else before.join(scored), self._count)
        self.archive = front.take(thin(front.objectives[:, : self._count], self._size, haste=0.35))
        return before is None or not len(front.x) or not np.array_equal(before.x, self.archive.x)

    def attractors(self) -> Attractors:
        """Each particle follows the better placed of two archive points, or the least infeasible point so far."""
        assert self.archive is not None
        own = self._personal_best
        if not len(self.archive.x):
            return Attractors(own.x, own.best().x)
        worth = contributions(scaled(self.archive.objectives[:, : self._count]))
        first, second = self._rng.integers(len(worth), size=(2, len(own.x)))
        return Attractors(own.x, self.archive.x[np.where(worth[first] >= worth[second], first, second)])
