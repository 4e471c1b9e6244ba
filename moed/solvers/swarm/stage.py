"""The particle swarms as solvers."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from moed.core import sizes
from moed.core.errors import InputError
from moed.problem.problem import Problem
from moed.solvers.search import Search
from moed.solvers.swarm.loop import fly
from moed.solvers.swarm.memory import BestMemory
from moed.solvers.swarm.settings import Settings

# The settings that a user gave, by name.
Changes = Mapping[str, Any]


def require_batch_fits(problem: Problem, particles: int) -> None:
    """Refuse a population whose arrays would exhaust the memory."""
    most = sizes.BATCH_VALUES // (problem.description.values_per_point * problem.snapshots.count)
    if particles > most:
        raise InputError(f"particles is {particles:,}; this case allows at most {most:,}.")


def within_budget(preset: Settings, changes: Changes, budget: int | None) -> Settings:
    """Return a preset with a user's changes. Unless its iterations were given, it flies until any budget is spent."""
    settings = preset.overridden(changes)
    if budget is None:
        return settings
    particles = min(settings.particles, budget)
    iterations = changes.get("iterations", min(budget // particles - 1, sizes.ITERATIONS))
    return replace(settings, particles=particles, iterations=iterations)


def run_swarm(search: Search, name: str, settings: Settings, rng: np.random.Generator) -> None:
    """Run one swarm, as the stage `name`. If an earlier stage found a point, one particle starts there."""
    require_batch_fits(search.problem, settings.particles)
    starts = None if search.best is None else search.best.x
    search.stage(name, partial(fly, search, settings, BestMemory(search, settings, rng), rng, starts))
