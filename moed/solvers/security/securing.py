"""Securing moves a point to a nearby one that survives as many N-1 outages as can be found, whatever it costs.

Each step is a linear programme in the controls alone, with slopes from the load flow. So it stays small however many
outages there are, and has an answer even if no secure point exists, where Ipopt would search long in vain.
"""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moed.core.arrays import Box, Flags, Floats, Ints
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.core.progress import steps_of
from moed.problem.measuring import Measured
from moed.problem.problem import Problem
from moed.programme.highs import solve_linear
from moed.programme.linear import LinearProgramme
from moed.systems.grid.screening import DIVERGED_EXCESS, Excesses, Screen
from moed.systems.networks import grid_of

_MOST_STEPS = 40
# These four are shares of each control's range.
_DIFFERENCE = 1e-6
_FIRST_RADIUS = 0.1
_MOST_RADIUS = 0.2
_LEAST_RADIUS = 1e-4
# An outage's excess has weight 1. These are the weights of the intact network's excess and of a move across a range.
_INTACT_WEIGHT = 10.0
_MOVE_WEIGHT = 1e-4
# An outage counts with at most this excess, in per unit, even if its flow diverges.
_MOST_EXCESS = 5.0
# A limit with over 0.3 pu to spare is ignored.
_FAR_OFF = -0.3
# A limit with over 0.005 pu to spare is watched under one outage only.
_CLOSE = -0.005
# A step aims inside the limits by this share of the greatest excess, but by at most 0.001 pu.
_MARGIN_SHARE = 0.02
_MOST_MARGIN = 1e-3
# The search has stalled if a step of the greatest radius would gain less than this share of what is left.
_STALLED = 0.1
# A stalled search gives up each outage whose excess is at least this share of the greatest.
_GIVEN_UP_SHARE = 0.2
# A step is good if it achieves over 75% of its predicted gain, and poor if it achieves under 25%.
_GOOD_GAIN = 0.75
_POOR_GAIN = 0.25
# Any but a good step is followed by a correction, within this share of the radius.
_CORRECTION = 0.25
_LEAST_SLOPE = 1e-4


class _Pair(NamedTuple):
    """A pair names one limit under one outage, by the outage's position and the limit's number."""

    outage: int
    limit: int
    is_rating: bool


def _owners(outages: ArrayLike, are_ratings: ArrayLike) -> Ints:
    """Return the owner of each limit: `2 * outage + 1` for a branch rating, and `2 * outage` for any other limit.

    An owner is a group of limits whose worst excess is penalised. Each outage has two, so that an outage that cannot be
    survived breaks only one kind of limit if possible.
    """
    return 2 * np.asarray(outages, dtype=np.int64) + np.asarray(are_ratings, dtype=np.int64)


class _Point(NamedTuple):
    """This holds a point with the excess in pu of each intact limit, and of the near limits under each outage."""

    x: Floats
    intact: Floats
    near: Excesses


class _Rows(NamedTuple):
    """These are linearised limits, one to a row. `owners` are as in `_owners`, with the intact network as the last."""

    owners: Ints
    excess: Floats
    slopes: Floats


class _Step(NamedTuple):
    """A step is a move in shares of the ranges, with the shortfall predicted after it and the rows that bind."""

    shares: Floats
    promise: float
    is_binding: Flags


def _best_step(rows: _Rows, weights: Floats, room: Box, radius: float) -> _Step:
    """Minimise the weighted sum of each owner's greatest excess, and then the length of the move."""
    margin = min(_MOST_MARGIN, _MARGIN_SHARE * rows.excess.max(initial=0))
    is_in_reach = rows.excess + margin + radius * np.linalg.norm(rows.slopes, axis=1) > 0
    owners, excess, slopes = (values[is_in_reach] for values in rows)
    programme = LinearProgramme()
    rises = programme.variables(len(room.upper), 0.0, np.clip(room.upper, 0, radius))
    falls = programme.variables(len(room.lower), 0.0, np.clip(-room.lower, 0, radius))
    left = programme.variables(len(weights), low=0.0)
    programme.minimise((move, _MOVE_WEIGHT) for move in (*rises, *falls))
    programme.minimise(zip(left, weights, strict=True))
    slopes = np.where(np.abs(slopes) < _LEAST_SLOPE, 0.0, slopes)
    columns = np.column_stack([np.tile(np.r_[rises, falls], (len(owners), 1)), left[owners]])
    factors = np.column_stack([slopes, -slopes, -np.ones(len(owners))])
    limits = programme.require_each(columns, factors, -np.inf, -excess - margin)
    optimum = solve_linear(programme)
    is_binding = np.zeros(len(is_in_reach), dtype=bool)
    if optimum is None:
        return _Step(np.zeros(len(room.lower)), np.inf, is_binding)
    is_binding[is_in_reach] = optimum.multipliers[limits] != 0
    promise = float(weights @ np.maximum(optimum.values[left] - margin, 0))
    return _Step(optimum.values[rises] - optimum.values[falls], promise, is_binding)


class Securing:
    """This is one trust-region search for an N-1 secure point within `box`. `widths` are the controls' usual ranges.

    Attributes:
        evaluations: How many candidates it has solved.
    """

    def __init__(self, screen: Screen, intact_excess: Callable[[Floats], Floats], box: Box, widths: Floats) -> None:
        self._screen = screen
        self._intact_excess = intact_excess
        self._box = box
        self._free = np.flatnonzero((box.lower < box.upper) & (widths > 0))
        self._widths = widths[self._free]
        self._is_kept = np.ones(screen.count, dtype=bool)
        self._watched: set[_Pair] = set()
        self._slopes: dict[_Pair, Floats] = {}
        self._binding: set[_Pair] = set()
        self.evaluations = 0

    def _at(self, x: Floats) -> _Point:
        """Solve the load flows at `x`, and return the point with its excesses.

        From now on, the worst outage for each near limit is watched, and so is each owner's worst broken limit.
        """
        self.evaluations += 1
        near = self._screen.near(x, _FAR_OFF)
        order = np.argsort(-near.values, kind="stable")
        order = order[self._is_kept[near.outages[order]] & (near.values[order] < DIVERGED_EXCESS)]
        is_covered = np.isin(near.limits[order], [pair.limit for pair in self._watched if self._is_kept[pair.outage]])
        uncovered = order[~is_covered | (near.values[order] > _CLOSE)]
        broken = order[near.values[order] > 0]
        for among, keys in ((uncovered, near.limits), (broken, _owners(near.outages, near.are_ratings))):
            worst = among[np.unique(keys[among], return_index=True)[1]]
            self._watched.update(map(_Pair, near.outages[worst], near.limits[worst], near.are_ratings[worst]))
        return _Point(x, self._intact_excess(x[None])[0], near)

    def _by_outage(self, point: _Point) -> Floats:
        """Return, by outage, the worst excess of a rating plus that of any other limit in pu, or 0 if given up."""
        near = point.near
        worst = np.zeros(2 * len(self._is_kept))
        np.maximum.at(worst, _owners(near.outages, near.are_ratings), near.values - SEARCH_TOLERANCE / 2)
        kept: Floats = np.minimum(worst.reshape(-1, 2).sum(axis=1), _MOST_EXCESS) * self._is_kept
        return kept

    def _shortfall(self, point: _Point) -> float:
        """Return the figure that this search minimises: the outages' excesses plus the weighted intact excess."""
        intact = max(point.intact.max(initial=0) - SEARCH_TOLERANCE / 2, 0)
        return float(self._by_outage(point).sum() + _INTACT_WEIGHT * intact)

    def _differences(self, x: Floats, excess_at: Callable[[Floats], Floats]) -> Floats:
        """Return the slopes of `excess_at` at `x` per share of each range, shaped (limits, free controls).

        A slope is 0 where a load flow diverges.
        """
        points = np.tile(x, (1 + len(self._free), 1))
        points[1 + np.arange(len(self._free)), self._free] += _DIFFERENCE * self._widths
        self.evaluations += len(points)
        excess = excess_at(points)
        changes = (excess[1:] - excess[0]).T
        return np.where(np.abs(changes) < _MOST_EXCESS, changes / _DIFFERENCE, 0.0)

    def _excess_of(self, pairs: list[_Pair], x: Floats) -> Floats:
        outages, limits, _ = np.array(pairs, dtype=np.int64).reshape(-1, 3).T
        return self._screen.excess_of(x, outages, limits)

    def _rows(self, point: _Point, pairs: list[_Pair]) -> _Rows:
        """Return the limits in `pairs` and the intact network's limits, linearised at `point`.

        Slopes are costly, so an outage's are computed again only if one of its limits is new or was binding.
        """
        renewed = {pair.outage for pair in self._binding | (set(pairs) - self._slopes.keys())}
        stale = [pair for pair in pairs if pair.outage in renewed]
        self._slopes |= dict(zip(stale, self._differences(point.x, partial(self._excess_of, stale)), strict=True))
        intact_slopes = self._differences(point.x, self._intact_excess)
        owners = _owners([pair.outage for pair in pairs], [pair.is_rating for pair in pairs])
        return _Rows(
            owners=np.r_[owners, np.full(len(point.intact), 2 * len(self._is_kept))],
            excess=np.minimum(np.r_[self._excess_of(pairs, point.x[None])[0], point.intact], _MOST_EXCESS),
            slopes=np.vstack([*(self._slopes[pair] for pair in pairs), intact_slopes]),
        )

    def _moved(self, point: _Point, radius: float) -> tuple[_Point, float]:
        """Return the point after the best step within `radius`, and the shortfall that the slopes predicted there."""
        pairs = sorted(pair for pair in self._watched if self._is_kept[pair.outage])
        room = Box(*((bounds - point.x)[self._free] / self._widths for bounds in self._box))
        weights = np.r_[np.repeat(self._is_kept, 2), _INTACT_WEIGHT]
        step = _best_step(self._rows(point, pairs), weights, room, radius)
        self._binding = set(compress(pairs, step.is_binding))
        x = point.x.copy()
        x[self._free] += step.shares * self._widths
        diverged = _MOST_EXCESS * np.count_nonzero(self._by_outage(point) == _MOST_EXCESS)
        return self._at(np.clip(x, *self._box)), step.promise + diverged

    def _stepped(self, point: _Point, radius: float) -> tuple[_Point, float]:
        """Return the result of `_moved`, after a second, corrective step if the first gains less than predicted."""
        trial, promise = self._moved(point, radius)
        shortfall = self._shortfall(point)
        if shortfall - self._shortfall(trial) < _GOOD_GAIN * (shortfall - promise):
            corrected, _ = self._moved(trial, _CORRECTION * radius)
            trial = min(trial, corrected, key=self._shortfall)
        return trial, promise

    def from_point(self, x: Floats) -> Floats:
        """Return the most secure point found from `x`. The worst outages are given up whenever the search stalls."""
        point = self._at(x)
        radius = _FIRST_RADIUS
        for _ in steps_of("securing", _MOST_STEPS if len(self._free) else 0):
            shortfall = self._shortfall(point)
            if shortfall == 0:
                break
            trial, promise = self._stepped(point, radius)
            promised_gain = shortfall - promise
            gain = shortfall - self._shortfall(trial)
            point = trial if gain > 0 else point
            if promised_gain < _STALLED * shortfall * radius / _MOST_RADIUS or radius < _LEAST_RADIUS:
                by_outage = self._by_outage(point)
                if not by_outage.any():
                    break
                self._is_kept &= by_outage < _GIVEN_UP_SHARE * by_outage.max()
                point, radius = self._at(point.x), _FIRST_RADIUS
            elif gain < _POOR_GAIN * promised_gain:
                radius /= 2
            elif gain > _GOOD_GAIN * promised_gain:
                radius = min(2 * radius, _MOST_RADIUS)
        return point.x


def nearest_secure(problem: Problem, x: Floats, box: Box) -> tuple[Floats, int]:
    """Return a point in `box` near `x` that survives as many outages as can be found, and the evaluations it took.

    Each period is moved by itself, without regard to ramps and stored energy.
    """
    snapshots = problem.snapshots
    grid = grid_of(snapshots.system)
    assert grid is not None, "only a network has outages"

    def intact_excess(points: Floats) -> Floats:
        measured = Measured(grid.solve(points), problem.objectives, problem.user_constraints)
        return measured.evaluation(["loss"]).constraints

    points = []
    evaluations = 0
    for situation in snapshots.situations(x, box):
        search = Securing(grid.screen, intact_excess, situation.box, problem.description.domain.widths)
        points.append(search.from_point(situation.x)[: snapshots.width])
        evaluations += search.evaluations
    return np.concatenate(points), evaluations // snapshots.count
