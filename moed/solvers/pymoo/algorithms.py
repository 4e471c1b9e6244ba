"""Build the pymoo algorithms that have a name in moed, with pymoo's defaults. Each is imported only when needed."""

from math import comb
from typing import Any


def nsga2(size: int, objective_count: int) -> Any:
    """Return pymoo's NSGA-II with a population of `size`."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(pop_size=size)


def nsga3(size: int, objective_count: int) -> Any:
    """Return pymoo's NSGA-III, with as many evenly spaced reference directions as a population of `size` can cover."""
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.util.ref_dirs import get_reference_directions

    fitting = [parts for parts in range(1, size) if comb(parts + objective_count - 1, parts) <= size]
    directions = get_reference_directions("das-dennis", objective_count, n_partitions=max(fitting, default=1))
    return NSGA3(directions, pop_size=max(size, len(directions)))


def smsemoa(size: int, objective_count: int) -> Any:
    """Return pymoo's SMS-EMOA with a population of `size`."""
    from pymoo.algorithms.moo.sms import SMSEMOA

    return SMSEMOA(pop_size=size)


def pso(size: int, objective_count: int, **options: float) -> Any:
    """Return pymoo's particle swarm with `size` particles."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    return PSO(pop_size=size, **options)


def de(size: int, objective_count: int, **options: float) -> Any:
    """Return pymoo's differential evolution with a population of `size`."""
    from pymoo.algorithms.soo.nonconvex.de import DE

    return DE(pop_size=size, **options)


def ga(size: int, objective_count: int) -> Any:
    """Return pymoo's genetic algorithm with a population of `size`."""
    from pymoo.algorithms.soo.nonconvex.ga import GA

    return GA(pop_size=size)


def descends_from(algorithm: Any, *, module: str = "", names: tuple[str, ...] = ()) -> bool:
    """Return whether an algorithm's class, or any base class, is defined under `module` or has one of `names`."""
    classes = type(algorithm).__mro__
    return any(kind.__name__ in names or (bool(module) and kind.__module__.startswith(module)) for kind in classes)
