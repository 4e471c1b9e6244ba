"""Keep the best points of a swarm that minimises one criterion, and run Verma's local random search around them."""

from typing import Protocol

import numpy as np

from moed.case.domain import Domain
from moed.core.arrays import Floats
from moed.solvers.search import Scored, Search
from moed.solvers.swarm.motion import Attractors
from moed.solvers.swarm.settings import Settings


class Memory(Protocol):
    """A memory records the points that a swarm has found. Swarms for one criterion and for a front differ only here."""

    def update(self, scored: Scored) -> bool:
        """Record the swarm's new positions, and return whether the search made progress."""

    def attractors(self) -> Attractors:
        """Return the points that pull or push each particle in the next velocity update."""


class BestMemory:
    """This memory holds each particle's best point, its worst if the variant uses that, and the swarm's best point."""

    def __init__(self, search: Search, settings: Settings, rng: np.random.Generator) -> None:
        self._search = search
        self._settings = settings
        self._rng = rng
        self._started = False
        self.personal_best: Scored
        self.personal_worst: Scored
        self.leader: Scored

    def update(self, scored: Scored) -> bool:
        """Record the swarm's new positions, and return whether its best improved by over `stagnation_tolerance`."""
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
        """Return each particle's best point, the swarm's best, and each particle's worst if the variant uses it."""
        return Attractors(self.personal_best.x, self.leader.x, self.personal_worst.x if self._settings.c1b else None)


def first_radius(domain: Domain, start: Floats, beta: float) -> Floats:
    """Return how far local random search first samples either side of `start`: `1 - beta` of each control's range."""
    upper = domain.upper - beta * (domain.upper - start)
    lower = domain.lower + beta * (start - domain.lower)
    return upper - lower


def local_random_search(search: Search, settings: Settings, best: Scored, rng: np.random.Generator) -> Scored:
    """Return the best point found by sampling around `best`, in a box that shrinks by the share `alpha` each round."""
    if not settings.lrs_rounds:
        return best
    radius = first_radius(search.problem.domain, best.x[0], settings.beta)
    for _ in range(settings.lrs_rounds):
        points = best.x + radius * rng.uniform(-1, 1, (settings.lrs_points, len(radius)))
        best = best.join(search.score_repaired(points)).best()
        radius = radius * (1 - settings.alpha)
    return best
