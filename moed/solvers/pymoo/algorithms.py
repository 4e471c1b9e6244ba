"""The pymoo algorithms that have a name in moed, with pymoo's own defaults. Each is imported only when it is built."""

from math import comb
from typing import Any


def nsga2(size: int, objective_count: int) -> Any:
    """NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(pop_size=size)


def nsga3(size: int, objective_count: int) -> Any:
    """NSGA-III, on the finest even lattice of directions that the population can cover."""
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.util.ref_dirs import get_reference_directions

    fitting = [parts for parts in range(1, size) if comb(parts + objective_count - 1, parts) <= size]
    directions = get_reference_directions("das-dennis", objective_count, n_partitions=max(fitting, default=1))
    return NSGA3(directions, pop_size=max(size, len(directions)))


def smsemoa(size: int, objective_count: int) -> Any:
    """SMS-EMOA."""
    from pymoo.algorithms.moo.sms import SMSEMOA

    return SMSEMOA(pop_size=size)


def pso(size: int, objective_count: int, **options: float) -> Any:
    """pymoo's particle swarm."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    return PSO(pop_size=size, **options)


def de(size: int, objective_count: int, **options: float) -> Any:
    """Differential evolution."""
    from pymoo.algorithms.soo.nonconvex.de import DE

    return DE(pop_size=size, **options)


def ga(size: int, objective_count: int) -> Any:
    """The genetic algorithm."""
    from pymoo.algorithms.soo.nonconvex.ga import GA

    return GA(pop_size=size)


def descends_from(algorithm: Any, *, module: str = "", names: tuple[str, ...] = ()) -> bool:
    """Whether an algorithm's class, or a base of it, is in a module of pymoo or has one of some names."""
    classes = type(algorithm).__mro__
    return any(kind.__name__ in names or (bool(module) and kind.__module__.startswith(module)) for kind in classes)
