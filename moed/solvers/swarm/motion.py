"""How particles move: schedules, velocity rules and what happens at a bound."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from moed.case.domain import Domain
from moed.core.arrays import Floats
from moed.solvers.swarm.draws import Draw
from moed.solvers.swarm.settings import Settings

_PUSH_SHARE = 0.01


class Coefficients(NamedTuple):
    """The coefficients of one iteration."""

    w: float
    c1: float
    c2: float
    constriction: float


class Attractors(NamedTuple):
    """What pulls or pushes each particle. Each broadcasts to (particles, controls)."""

    personal_best: Floats
    leader: Floats
    personal_worst: Floats | None = None


def constriction(phi: float) -> float:
    """Clerc's factor. It is 1 at phi = 4, which is how the unconstricted variants turn it off."""
    return 2 / abs(2 - phi - math.sqrt(phi * phi - 4 * phi))


def scheduled(settings: Settings, progress: float) -> Coefficients:
    """The coefficients when the share `progress` of the run is done."""

    def line(start: float, end: float) -> float:
        return start + (end - start) * progress

    return Coefficients(
        line(settings.w_start, settings.w_end),
        line(settings.c1_start, settings.c1_end),
        line(settings.c2_start, settings.c2_end),
        constriction(line(settings.phi_start, settings.phi_end)),
    )


def first_velocity(settings: Settings, domain: Domain, x: Floats, rng: np.random.Generator) -> Floats:
    """Uniform within the velocity limit, or such that one step can reach anywhere in the range."""
    if settings.first_velocity == "range":
        lower, upper = domain.first_box
        return rng.uniform(lower - settings.eps - x, upper + settings.eps - x)
    limit = settings.velocity_limit * domain.widths
    return rng.uniform(-limit, limit, x.shape)


def next_velocity(
    settings: Settings, progress: float, x: Floats, velocity: Floats, pulls: Attractors, draws: Mapping[str, Draw]
) -> Floats:
    """The velocity equation that all variants share, before the limit is applied."""
    w, c1, c2, factor = scheduled(settings, progress)
    cognitive = draws[settings.cognitive_draw]
    social = draws[settings.social_draw]
    velocity = w * velocity + c1 * cognitive(x.shape) * (pulls.personal_best - x)
    if pulls.personal_worst is not None:
        velocity += settings.c1b * cognitive(x.shape) * (x - pulls.personal_worst)
    velocity += c2 * social(x.shape) * (pulls.leader - x)
    velocity *= factor
    return velocity


def push_inside(domain: Domain, x: Floats, rng: np.random.Generator) -> Floats:
    """Coelho's rule: a control past a bound lands up to 1% of its range inside."""
    depth = _PUSH_SHARE * rng.random(x.shape) * domain.widths
    return np.where(x < domain.lower, domain.lower + depth, np.where(x > domain.upper, domain.upper - depth, x))
