"""Define how particles move: time-varying coefficients, the velocity equation, and what happens at a bound."""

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
    """These are one iteration's inertia weight w, cognitive and social coefficients c1 and c2, and constriction."""

    w: float
    c1: float
    c2: float
    constriction: float


class Attractors(NamedTuple):
    """These are the points that pull each particle, or push it in the case of `personal_worst`.

    Each array broadcasts to (particles, controls).
    """

    personal_best: Floats
    leader: Floats
    personal_worst: Floats | None = None


def constriction(phi: float) -> float:
    """Return Clerc's constriction factor. Variants without constriction use phi = 4, where the factor is 1."""
    return 2 / abs(2 - phi - math.sqrt(phi * phi - 4 * phi))


def scheduled(settings: Settings, progress: float) -> Coefficients:
    """Return the coefficients when the share `progress` of the run is done. w, c1, c2 and phi each change linearly."""

    def line(start: float, end: float) -> float:
        return start + (end - start) * progress

    return Coefficients(
        line(settings.w_start, settings.w_end),
        line(settings.c1_start, settings.c1_end),
        line(settings.c2_start, settings.c2_end),
        constriction(line(settings.phi_start, settings.phi_end)),
    )


def first_velocity(settings: Settings, domain: Domain, x: Floats, rng: np.random.Generator) -> Floats:
    """Return random initial velocities for the particles at `x`, shaped (particles, controls).

    They are uniform within the velocity limit. With `first_velocity` set to "range", they are instead drawn so that one
    step can reach anywhere in each control's starting range.
    """
    if settings.first_velocity == "range":
        lower, upper = domain.first_box
        return rng.uniform(lower - settings.eps - x, upper + settings.eps - x)
    limit = settings.velocity_limit * domain.widths
    return rng.uniform(-limit, limit, x.shape)


def next_velocity(
    settings: Settings, progress: float, x: Floats, velocity: Floats, pulls: Attractors, draws: Mapping[str, Draw]
) -> Floats:
    """Return the new velocities from the equation that all variants share, before the velocity limit is applied."""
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
    """Return `x` with each control that is past a bound put back inside, by up to 1% of its range (Coelho's rule)."""
    depth = _PUSH_SHARE * rng.random(x.shape) * domain.widths
    return np.where(x < domain.lower, domain.lower + depth, np.where(x > domain.upper, domain.upper - depth, x))
