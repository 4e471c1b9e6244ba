"""pymoo's algorithms on moed's problems, with the same repair, constraints and budget."""

import copy
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from math import comb
from typing import Any

import numpy as np
from pymoo.config import Config
from pymoo.core.problem import Problem as PymooBase
from pymoo.core.termination import NoTermination

from moed.model.arrays import Floats
from moed.model.errors import InputError
from moed.model.progress import working
from moed.model.search import BudgetSpentError, Scored, Search

Config.warnings["not_compiled"] = False

_IGNORING_CONSTRAINTS = ("MOEAD", "ParallelMOEAD", "MOPSO_CD")


class PymooProblem(PymooBase):  # type: ignore[misc]
    """Evaluation repairs each candidate and writes the repair back. The one constraint is the total violation."""

    def __init__(self, search: Search, columns: int, objectives: Callable[[Scored], Floats]) -> None:
        domain = search.problem.domain
        # pymoo's operators divide by each range, so a fixed control gets a sliver, which the repair removes.
        upper = np.maximum(domain.upper, domain.lower + 1e-9)
        super().__init__(n_var=len(upper), n_obj=columns, n_ieq_constr=1, xl=domain.lower, xu=upper)
        # Behind a function, the search is shared and not copied when pymoo copies the problem.
        self._score: Callable[[Floats], Scored] = lambda x: search.score(search.problem.repair(x))
        self._objectives = objectives

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        scored = self._score(np.asarray(x, dtype=float))
        out["X"], out["F"], out["G"] = scored.x, self._objectives(scored), scored.violation[:, None]


def build_algorithm(name: str, size: int, objective_count: int, options: Mapping[str, Any]) -> Any:
    """A named algorithm with pymoo's own defaults. Each module is imported only if it is asked for."""
    if name == "nsga2":
        from pymoo.algorithms.moo.nsga2 import NSGA2

        return NSGA2(pop_size=size)
    if name == "nsga3":
        from pymoo.algorithms.moo.nsga3 import NSGA3
        from pymoo.util.ref_dirs import get_reference_directions

        fitting = [k for k in range(1, size) if comb(k + objective_count - 1, k) <= size]
        directions = get_reference_directions("das-dennis", objective_count, n_partitions=max(fitting, default=1))
        return NSGA3(directions, pop_size=max(size, len(directions)))
    if name == "smsemoa":
        from pymoo.algorithms.moo.sms import SMSEMOA

        return SMSEMOA(pop_size=size)
    if name == "pymoo-pso":
        from pymoo.algorithms.soo.nonconvex.pso import PSO

        return PSO(pop_size=size, **options)
    if name == "pymoo-de":
        from pymoo.algorithms.soo.nonconvex.de import DE

        return DE(pop_size=size, **options)
    from pymoo.algorithms.soo.nonconvex.ga import GA

    return GA(pop_size=size)


def seeks_front(algorithm: Any) -> bool:
    """Whether an algorithm object is one of pymoo's multi-objective ones."""
    return any(kind.__module__.startswith("pymoo.algorithms.moo") for kind in type(algorithm).__mro__)


def run_algorithm(search: Search, algorithm: Any, evaluations: int, rng: np.random.Generator) -> tuple[Floats, str]:
    """Run a copy of `algorithm`. Returns its last population and why it stopped."""
    if any(kind.__name__ in _IGNORING_CONSTRAINTS for kind in type(algorithm).__mro__):
        raise InputError(f"pymoo's {type(algorithm).__name__} ignores constraints; use NSGA2, NSGA3 or SMSEMOA.")
    if seeks_front(algorithm):
        # The goal's terms are its objectives. A single term is repeated, as these algorithms need two.
        columns = max(len(search.goal.weights), 2)
        problem = PymooProblem(search, columns, lambda s: search.goal.terms(s.objectives) * np.ones(columns))
    else:
        problem = PymooProblem(search, 1, lambda scored: scored.value[:, None])
    algorithm = copy.deepcopy(algorithm)
    algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**31)))
    size, stop = getattr(algorithm, "pop_size", None) or 1, "budget"
    with suppress(BudgetSpentError), working("pymoo", evaluations // size) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        while search.evaluations < evaluations:
            before = search.evaluations
            algorithm.next()
            advance()
            if search.evaluations == before or not algorithm.has_next():
                stop = "converged"
                break
    population = algorithm.pop if algorithm.pop is not None and len(algorithm.pop) else None
    return (np.empty((0, problem.n_var)) if population is None else population.get("X")), stop
