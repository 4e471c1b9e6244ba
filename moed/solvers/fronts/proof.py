"""Proving how good a front is, by cutting away combinations of objectives that no feasible point reaches.

The proof looks along diagonals, on which all objectives fall by the same share of their ranges. A diagonal is open
between the last place that a known point reaches and the first that is proven out of reach. The next cut goes where
that stretch is longest.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from moed.core.arrays import Floats
from moed.core.progress import Advance, silenced, working
from moed.criteria.criterion import Criterion
from moed.criteria.memberships import Ranges
from moed.problem.problem import Problem
from moed.results.front_bound import ANY_VALUE, FrontBound
from moed.results.solution import Stage
from moed.solvers.certify.certificate import NO_BOUND, STAGE, Certificate, require_certifiable
from moed.solvers.fronts.cuts import Cutter
from moed.solvers.run import generator, one_blas_thread
from moed.solvers.swarm.archive import REFERENCE
from moed.systems.forms import NoBoundError

# Planes are cheap, and close a diagonal to this share of the ranges. Corners cost more, and each closes less.
_PLANE_GAP = 1e-4
_CORNER_GAP = 1e-3
# Between the front's points, closer planes than this hardly lower the hypervolume bound.
_BETWEEN_GAP = 5e-4
# This gap is enough for the planes in two objectives, which only shade a plot.
_PAIR_GAP = 3e-3
# A pass ends once this many cuts in a row have each gained less than the pass's gap.
_PATIENCE = 6
# A cut that is stopped before it gains anything is tried again for twice as long, if its diagonal is this far open.
_WORTH_MORE_TIME = 1e-2
_DIAGONALS = 2000
_DIAGONALS_PER_PAIR = 100
# At first, one cut may take this share of the time limit.
_CUT_SHARE = 0.05
# The lower bounds on the single objectives may together take this share of it.
_FLOORS_SHARE = 0.5
_NO_BOUND_STOP = "no bound"

Cut = Callable[[Floats, Certificate], FrontBound]


@dataclass(frozen=True)
class FrontProof:
    """A front proof holds the bounds that were proven for a Pareto front.

    Attributes:
        bound: The cuts that mark what no feasible point reaches, or None if nothing could be proven.
        hypervolume_bound: No feasible points, however many, have a greater hypervolume. None if there is no bound.
        notes: Why a bound is missing.
        stage: The work that the proof took, and why it stopped.
    """

    bound: FrontBound | None
    hypervolume_bound: float | None
    notes: tuple[str, ...]
    stage: Stage


@dataclass
class _Pass:
    """A pass makes cuts of one kind, until the diagonals through the rows of `starts` are closed to within `gap`.

    Attributes:
        share: Each turn of the pass takes at most this share of the time that is left.
        cut_share: One cut takes at most this share of the time limit.
        borders: Where each cut so far ended on its diagonal. A second cut there would prove no more.
    """

    cut: Cut
    gap: float
    starts: Floats
    share: float
    cut_share: float = _CUT_SHARE
    borders: list[Floats] = field(default_factory=list)


class _Prover:
    """A prover chooses where to cut, and gathers the cuts in `bound`."""

    def __init__(self, cutter: Cutter, ranges: Ranges, certificate: Certificate, advance: Advance) -> None:
        self.bound = cutter.nothing
        self._cutter = cutter
        self._ranges = ranges
        self._spans = self.bound.spans(ranges)
        self._certificate = certificate
        self._advance = advance
        self._started = time.perf_counter()

    @property
    def _left(self) -> Certificate:
        """Return the certificate with the time that is left."""
        return self._certificate.after(time.perf_counter() - self._started)

    def _make(self, cut: Cut, target: Floats, gap: float, seconds: float) -> FrontBound:
        """Add one cut to the bound, and return it."""
        left = self._left
        with silenced():
            made = cut(target, replace(left, gap=gap / 2, time_limit=min(seconds, left.time_limit)))
        self.bound = self.bound.joined(made)
        self._advance()
        return made

    def _find_floors(self) -> None:
        """Prove a lower bound, or floor, on each objective alone."""
        least_known = self._cutter.known_values.min(axis=0)
        seconds = _FLOORS_SHARE * self._certificate.time_limit / len(least_known)
        for is_counted in np.eye(len(least_known), dtype=bool):
            self._make(self._cutter.plane, np.where(is_counted, least_known, ANY_VALUE), _PLANE_GAP, seconds)

    def _starts_among(self, columns: Sequence[int], count: int) -> Floats:
        """Return points scattered over the far faces of the hypervolume's box, in some of the objectives."""
        shares = generator(seed=0).random((count, len(columns)))
        rows = np.arange(count)
        shares[rows, rows % len(columns)] = 1.0
        floors = self.bound.floors[columns]
        corner = self.bound.values_at(REFERENCE, self._ranges)[columns]
        starts = np.full((count, len(self._spans)), ANY_VALUE)
        starts[:, columns] = floors + shares * (corner - floors)
        return starts

    def _passes(self, points: Floats) -> list[_Pass]:
        """Return the work in order: planes before corners, and the front's own points before the space between them."""
        columns = list(range(len(self._spans)))
        everywhere = self._starts_among(columns, _DIAGONALS)
        # Figures show two objectives at a time, and only planes that ignore the others can shade them.
        pairs = combinations(columns, 2) if len(columns) > 2 else ()
        in_pairs = [self._starts_among(list(pair), _DIAGONALS_PER_PAIR) for pair in pairs]
        plane_gap = max(_PLANE_GAP, self._certificate.gap)
        between_gap = max(_BETWEEN_GAP, self._certificate.gap)
        corner_gap = max(_CORNER_GAP, self._certificate.gap)
        return [
            _Pass(self._cutter.plane, plane_gap, points, share=0.5),
            *(_Pass(self._cutter.plane, _PAIR_GAP, starts, share=0.2 / len(in_pairs)) for starts in in_pairs),
            _Pass(self._cutter.plane, between_gap, everywhere, share=0.4),
            _Pass(self._cutter.corner, corner_gap, points, share=0.6),
            _Pass(self._cutter.corner, corner_gap, everywhere, share=1.0),
        ]

    def _steps_reached(self, starts: Floats, points: Sequence[Floats]) -> Floats:
        """Return how far each diagonal runs from its start while one of the `points` is at least as good."""
        steps = np.zeros(len(starts))
        for point in points:
            steps = np.maximum(steps, ((starts - point) / self._spans).min(axis=1))
        return steps

    def _run(self, work: _Pass) -> bool:
        """Cut the most open diagonal again and again, for one turn. Return whether the pass is finished."""
        deadline = time.perf_counter() + work.share * self._left.time_limit
        reached = self._steps_reached(work.starts, [*self._cutter.known_values, *work.borders])
        proven = self.bound.gaps(work.starts, self._ranges)
        idle_cuts = 0
        while idle_cuts < _PATIENCE and (proven - reached).max() > work.gap:
            started = time.perf_counter()
            if started >= deadline:
                return False
            row = (proven - reached).argmax()
            before = proven[row]
            target = work.starts[row] - (reached[row] + before) / 2 * self._spans
            seconds = work.cut_share * self._certificate.time_limit
            made = self._make(work.cut, target, work.gap, seconds)
            proven = np.minimum(proven, made.gaps(work.starts, self._ranges))
            is_idle = before - proven[row] < work.gap
            was_stopped = time.perf_counter() - started >= seconds
            if is_idle and was_stopped and before - reached[row] > _WORTH_MORE_TIME:
                work.cut_share *= 2
                continue
            idle_cuts = idle_cuts + 1 if is_idle else 0
            work.borders.append(work.starts[row] - proven[row] * self._spans)
            reached = np.maximum(reached, self._steps_reached(work.starts, work.borders[-1:]))
        return True

    def prove(self) -> str:
        """Make cuts until every pass is finished or the time is up, and return the reason for stopping."""
        points = self._cutter.known_values
        self._find_floors()
        if not np.isfinite(self.bound.floors).all():
            return _NO_BOUND_STOP
        unfinished = self._passes(points)
        while unfinished := [work for work in unfinished if not self._run(work)]:
            if time.perf_counter() - self._started >= self._certificate.time_limit:
                return "time limit"
        return "converged"


def require_provable(problem: Problem, names: Sequence[str], caps: Mapping[str, float]) -> None:
    """Raise `InputError` if the problem, an objective or a cap has nothing that a bound could work on."""
    require_certifiable(problem, problem.objectives.spelt_out(Criterion.each_of(names, caps)))


def prove_front(
    problem: Problem,
    names: Sequence[str],
    caps: Mapping[str, float],
    ranges: Ranges,
    x: Floats,
    certificate: Certificate,
) -> FrontProof:
    """Prove what no feasible point within the caps can achieve, most closely near the front whose controls are `x`.

    It stops at the certificate's time limit, or once further cuts gain little. The result is valid either way.
    """
    started = time.perf_counter()
    require_provable(problem, names, caps)
    cutter = Cutter(problem, names, caps, ranges)
    known = cutter.known
    known.add(x)
    with one_blas_thread(), working(STAGE) as advance:
        prover = _Prover(cutter, ranges, certificate, advance)
        try:
            if known.is_empty:
                raise NoBoundError("no point of the front keeps every limit without using its tolerance")
            stop = prover.prove()
        except NoBoundError as cause:
            known.notes.append(f"{NO_BOUND}, as {cause}.")
            stop = _NO_BOUND_STOP
        hypervolume = prover.bound.greatest_hypervolume(ranges, REFERENCE)
    stage = Stage(STAGE, known.evaluations, time.perf_counter() - started, stop)
    if hypervolume < np.inf:
        return FrontProof(prover.bound, hypervolume, notes=(), stage=stage)
    notes = known.notes[:1] or [f"{NO_BOUND}, as the time ran out; raise --time-limit (time_limit)."]
    return FrontProof(bound=None, hypervolume_bound=None, notes=tuple(notes), stage=stage)
