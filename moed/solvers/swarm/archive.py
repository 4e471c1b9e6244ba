"""What a swarm that seeks a front remembers: an archive of non-dominated points."""

import moocore
import numpy as np

from moed.core.arrays import Floats, Ints
from moed.solvers.search import Scored
from moed.solvers.swarm.motion import Attractors

# The corner, on objectives scaled to [0, 1], up to which hypervolume is measured.
REFERENCE = 1.1
# The archive is thinned after every move, so it drops this share of its surplus at a time.
_ARCHIVE_THINNING = 0.35
# Up to this many objectives, the hypervolume of many points is quick to work out.
MOST_EXACT_OBJECTIVES = 3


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
    """The `size` rows left after dropping the least contributors. Each objective's best row stays.

    Contributions are worked out anew after each drop of one row, or of that share of the surplus if it is more.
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
    """Personal bests by dominance, and leaders drawn from the archive."""

    def __init__(self, objective_count: int, size: int, rng: np.random.Generator) -> None:
        self._objective_count = objective_count
        self._size = size
        self._rng = rng
        self.archive: Scored | None = None
        self._personal_best: Scored

    def _update_personal_bests(self, scored: Scored) -> None:
        """A new position replaces a particle's best unless that is less infeasible, or dominates or equals it."""
        best = self._personal_best
        gains_somewhere = (scored.objectives < best.objectives)[:, : self._objective_count].any(axis=1)
        is_as_feasible = scored.violation == best.violation
        best.overwrite((scored.violation < best.violation) | (is_as_feasible & gains_somewhere), scored)

    def update(self, scored: Scored) -> bool:
        """Take in the swarm's new positions, and say whether the archive changed."""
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
        """Each particle follows the better placed of two archive points, or the least infeasible point so far."""
        assert self.archive is not None
        personal_best = self._personal_best
        if not len(self.archive.x):
            return Attractors(personal_best.x, leader=personal_best.best().x)
        worth = contributions(scaled(self.archive.objectives[:, : self._objective_count]))
        first, second = self._rng.integers(len(worth), size=(2, len(personal_best.x)))
        leaders = np.where(worth[first] >= worth[second], first, second)
        return Attractors(personal_best.x, leader=self.archive.x[leaders])
