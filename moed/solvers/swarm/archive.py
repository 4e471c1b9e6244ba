"""Keep the archive of non-dominated points that guides a swarm which seeks a front."""

import moocore
import numpy as np

from moed.core.arrays import Floats, Ints
from moed.solvers.search import Scored
from moed.solvers.swarm.motion import Attractors

# The hypervolume's reference point, in every objective, once the objectives are scaled to [0, 1].
REFERENCE = 1.1
# The archive is thinned after every move, so for speed it drops this share of its surplus at a time.
_ARCHIVE_THINNING = 0.35
# Up to this many objectives, the hypervolume of many points is quick to work out.
MOST_EXACT_OBJECTIVES = 3


def non_dominated(scored: Scored, count: int) -> Scored:
    """Return the feasible rows that no other dominates in the first `count` objectives, without duplicates."""
    feasible = scored.take(scored.violation == 0)
    if len(feasible.x) < 2:
        return feasible
    return feasible.take(moocore.is_nondominated(np.ascontiguousarray(feasible.objectives[:, :count])))


def scaled(points: Floats) -> Floats:
    """Return `points`, shaped (points, objectives), with each objective scaled from 0 at its least to 1 at its most."""
    span = np.ptp(points, axis=0)
    return np.ascontiguousarray((points - points.min(axis=0)) / np.where(span > 0, span, 1.0))


def contributions(points: Floats) -> Floats:
    """Return each scaled point's hypervolume contribution, which is the volume that no other point dominates.

    With more than three objectives, return a cheaper measure that ranks the points in much the same order.
    """
    if points.shape[1] <= MOST_EXACT_OBJECTIVES:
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


def thin(objectives: Floats, size: int, share_at_once: float = 0.0) -> Ints:
    """Return the indices of the `size` rows that remain after dropping those that add least hypervolume.

    Each objective's best row is dropped last. Each round drops the share `share_at_once` of the surplus rows, but at
    least one, and then works out the contributions again.
    """
    kept = np.arange(len(objectives))
    if len(kept) <= size:
        return kept
    points = scaled(objectives)
    is_extreme = np.isin(kept, points.argmin(axis=0))
    while len(kept) > size:
        worth = np.where(is_extreme[kept], np.inf, contributions(points[kept]))
        dropped = max(1, int((len(kept) - size) * share_at_once))
        kept = np.sort(kept[np.argsort(worth, kind="stable")[dropped:]])
    return kept


class FrontMemory:
    """This is the memory of a swarm that seeks a front: each particle's best point, and an archive of leaders."""

    def __init__(self, objective_count: int, size: int, rng: np.random.Generator) -> None:
        self._objective_count = objective_count
        self._size = size
        self._rng = rng
        self.archive: Scored | None = None
        self._personal_best: Scored

    def _update_personal_bests(self, scored: Scored) -> None:
        """Replace a particle's best if its new position violates less, or as much and is better in some objective."""
        best = self._personal_best
        gains_somewhere = (scored.objectives < best.objectives)[:, : self._objective_count].any(axis=1)
        is_as_feasible = scored.violation == best.violation
        best.overwrite((scored.violation < best.violation) | (is_as_feasible & gains_somewhere), scored)

    def update(self, scored: Scored) -> bool:
        """Record the swarm's new positions, and return whether the archive changed or is still empty."""
        before = self.archive
        if before is None:
            self._personal_best = scored.copy()
        else:
            self._update_personal_bests(scored)
        front = non_dominated(scored if before is None else before.join(scored), self._objective_count)
        kept = thin(front.objectives[:, : self._objective_count], self._size, _ARCHIVE_THINNING)
        self.archive = front.take(kept)
        return before is None or not len(front.x) or not np.array_equal(before.x, self.archive.x)

    def attractors(self) -> Attractors:
        """Return each particle's best point and its leader.

        The leader is whichever of two random archive points adds more hypervolume. While the archive is empty, it is
        the least infeasible point so far.
        """
        assert self.archive is not None
        personal_best = self._personal_best
        if not len(self.archive.x):
            return Attractors(personal_best.x, leader=personal_best.best().x)
        worth = contributions(scaled(self.archive.objectives[:, : self._objective_count]))
        first, second = self._rng.integers(len(worth), size=(2, len(personal_best.x)))
        leaders = np.where(worth[first] >= worth[second], first, second)
        return Attractors(personal_best.x, leader=self.archive.x[leaders])
