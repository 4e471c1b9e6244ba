"""Run the main loop of particle swarm optimisation, which all variants share."""

import numpy as np

from moed.core.arrays import Floats
from moed.core.progress import working
from moed.solvers.search import Search
from moed.solvers.swarm import motion
from moed.solvers.swarm.draws import sources
from moed.solvers.swarm.memory import Memory
from moed.solvers.swarm.settings import Settings


def fly(
    search: Search, settings: Settings, memory: Memory, rng: np.random.Generator, starts: Floats | None = None
) -> str:
    """Run a swarm and return why it stopped. `starts` replaces the first few random particles."""
    problem = search.problem
    domain = problem.domain
    draws = sources(rng)
    velocity_limit = settings.velocity_limit * domain.widths

    def repaired(x: Floats) -> Floats:
        return problem.repair(x, rng.random(len(x)) if settings.balance == "slack" else None)

    x = domain.sample(settings.particles, rng)
    if starts is not None:
        x[: len(starts)] = starts[: len(x)]
    x = repaired(x)
    velocity = motion.first_velocity(settings, domain, x, rng)
    memory.update(search.score(x))
    idle_iterations = 0
    with working("swarm", settings.iterations) as advance:
        for iteration in range(1, settings.iterations + 1):
            # Local search spends budget too, and the coefficients must still reach their end values.
            progress = max(iteration / settings.iterations, search.evaluations / (search.budget or np.inf))
            velocity = motion.next_velocity(settings, progress, x, velocity, memory.attractors(), draws)
            np.clip(velocity, -velocity_limit, velocity_limit, out=velocity)
            x = x + velocity
            x = repaired(motion.push_inside(domain, x, rng) if settings.boundary == "push" else x)
            idle_iterations = 0 if memory.update(search.score(x)) else idle_iterations + 1
            advance()
            if 0 < settings.stagnation <= idle_iterations:
                return "stagnation"
    return "iterations"
