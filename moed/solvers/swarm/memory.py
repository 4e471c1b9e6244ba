"""What a swarm with one criterion remembers, and Verma's local search around its best point."""

from typing import Protocol

import numpy as np

from moed.case.domain import Domain
from moed.core.arrays import Floats
from moed.solvers.search import Scored, Search
from moed.solvers.swarm.motion import Attractors
from moed.solvers.swarm.settings import Settings


class Memory(Protocol):
    """The part of the loop that differs between one criterion and a front."""

    def update(self, scored: Scored) -> bool:
        """Take in the swarm's new positions, and say whether the search advanced."""

    def attractors(self) -> Attractors:
        """What steers the next step."""


class BestMemory:
    """Each particle's best point, its worst if the variant uses it, and the swarm's best."""

    def __init__(self, search: Search, settings: Settings, rng: np.random.Generator) -> None:
        self._search = search
        self._settings = settings
        self._rng = rng
        self._started = False
        self.personal_best: Scored
        self.personal_worst: Scored
        self.leader: Scored

    def update(self, scored: Scored) -> bool:
        """Take in the swarm's new positions, and say whether its best point improved noticeably."""
        best = scored.best()
        if not self._started:
            self.personal_best = scored.copy()
            self.personal_worst = scored.copy()
            self.leader = best
            self._started = True
            return True
        self.personal_best.overwrite(scored.beats(self.personal_best), scored)
        if self._settings.c1b:
            self.personal_worst.overwrite(self.personal_worst.beats(scored), scored)
        if not best.beats(self.leader)[0]:
            return False
        previous = self.leader
        self.leader = local_random_search(self._search, self._settings, best, self._rng)
        return bool(self.leader.beats(previous, self._settings.stagnation_tolerance)[0])

    def attractors(self) -> Attractors:
        """What steers the next step."""
        return Attractors(self.personal_best.x, self.leader.x, self.personal_worst.x if self._settings.c1b else None)


def first_radius(domain: Domain, start: Floats, beta: float) -> Floats:
    """The width of the box that local random search begins with."""
    upper = domain.upper - beta * (domain.upper - start)
    lower = domain.lower + beta * (start - domain.lower)
    return upper - lower


def local_random_search(search: Search, settings: Settings, best: Scored, rng: np.random.Generator) -> Scored:
    """Sample around the best point in a box that shrinks by `alpha` each round."""
    if not settings.lrs_rounds:
        return best
    radius = first_radius(search.problem.domain, best.x[0], settings.beta)
    for _ in range(settings.lrs_rounds):
        points = best.x + radius * rng.uniform(-1, 1, (settings.lrs_points, len(radius)))
        best = best.join(search.score_repaired(points)).best()
        radius = radius * (1 - settings.alpha)
    return best
