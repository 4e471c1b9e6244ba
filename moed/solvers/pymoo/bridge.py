"""Run pymoo's algorithms on moed's problems, with the same repair, constraints and budget as moed's own solvers."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from pymoo.config import Config
from pymoo.core.problem import Problem as PymooBase
from pymoo.core.termination import NoTermination
from pymoo.core.variable import get as current_value
from pymoo.termination.max_eval import MaximumFunctionCallTermination

from moed.core.arrays import Floats
from moed.core.errors import InputError, MoedError
from moed.core.progress import working
from moed.core.tracebacks import users_traceback
from moed.solvers.pymoo.algorithms import descends_from
from moed.solvers.search import BudgetSpentError, Scored, Search

Config.warnings["not_compiled"] = False

_IGNORING_CONSTRAINTS = ("MOEAD", "ParallelMOEAD", "MOPSO_CD")
# These algorithms vary their parameters over the run, and so must be told its length.
_NEEDING_AN_END = ("RVEA",)
# pymoo's operators divide by each range, so a fixed control gets a range this wide. The repair undoes any move.
_SLIVER = 1e-9
_SEEDS = 2**31


class PymooProblem(PymooBase):  # type: ignore[misc]
    """This presents a search's problem to pymoo, with the total violation as its one constraint.

    Evaluating a candidate repairs it, and the repaired point replaces it in the population. `objectives` maps scored
    candidates to the values that pymoo minimises, shaped (candidates, `columns`).
    """

    def __init__(self, search: Search, columns: int, objectives: Callable[[Scored], Floats]) -> None:
        domain = search.problem.domain
        lower = domain.lower[domain.variables]
        upper = np.maximum(domain.upper[domain.variables], lower + _SLIVER)
        super().__init__(n_var=len(upper), n_obj=columns, n_ieq_constr=1, xl=lower, xu=upper)
        self._variables = domain.variables
        # pymoo may deep-copy the problem. Holding the search in a closure keeps it shared between the copies.
        self._score: Callable[[Floats], Scored] = lambda x: search.score_repaired(domain.with_constants(x))
        self._objectives = objectives
        self.is_evaluating = False

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self.is_evaluating = True
        scored = self._score(np.asarray(x, dtype=float))
        self.is_evaluating = False
        out["X"] = scored.x[:, self._variables]
        out["F"] = self._objectives(scored)
        out["G"] = scored.violation[:, None]


class Evolved(NamedTuple):
    """This holds an algorithm's last population, shaped (candidates, controls), and the reason why it stopped."""

    population: Floats
    stop: str


def _problem_for(search: Search, algorithm: Any, *, seeks_front: bool) -> PymooProblem:
    if not seeks_front:
        return PymooProblem(search, 1, lambda scored: scored.value[:, None])
    columns = search.criterion.front_objective_count
    directions = getattr(algorithm, "ref_dirs", None)
    if directions is not None and np.shape(directions)[1] != columns:
        raise InputError(
            f"pymoo's {type(algorithm).__name__} has reference directions for {np.shape(directions)[1]} objectives, "
            f"and this search has {columns}; give it directions with {columns} columns."
        )
    return PymooProblem(search, columns, lambda scored: search.criterion.front_objectives(scored.objectives))


@contextmanager
def _naming_failures(algorithm: Any, problem: PymooProblem) -> Iterator[None]:
    """Turn an error inside pymoo into an `InputError` saying that the algorithm cannot run on this problem.

    An error from evaluating the problem, or from a user's own code, is left as it is.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except (MoedError, BudgetSpentError):
        raise
    except Exception as error:
        if problem.is_evaluating or users_traceback(error):
            raise
        raise InputError(
            f"pymoo's {type(algorithm).__name__} cannot run on this problem ({type(error).__name__}: {error}); check "
            "its arguments, or use another algorithm."
        ) from error


def run_algorithm(
    search: Search, algorithm: Any, evaluations: int, rng: np.random.Generator, *, seeks_front: bool
) -> Evolved:
    """Run a copy of `algorithm` until it converges or the search has used `evaluations`, and return its population.

    If `seeks_front` is set, each term of the criterion is a separate objective. Otherwise the algorithm minimises the
    criterion itself.

    Raises:
        InputError: If the algorithm ignores constraints, or pymoo cannot run it on this problem.
    """
    if descends_from(algorithm, names=_IGNORING_CONSTRAINTS):
        raise InputError(f"pymoo's {type(algorithm).__name__} ignores constraints; use NSGA2, NSGA3 or SMSEMOA.")
    problem = _problem_for(search, algorithm, seeks_front=seeks_front)
    algorithm = copy.deepcopy(algorithm)
    needs_end = descends_from(algorithm, names=_NEEDING_AN_END)
    termination = MaximumFunctionCallTermination(evaluations) if needs_end else NoTermination()
    stop = "budget"
    with suppress(BudgetSpentError), _naming_failures(algorithm, problem):
        algorithm.setup(problem, termination=termination, seed=int(rng.integers(_SEEDS)))
        size = current_value(getattr(algorithm, "pop_size", None)) or 1
        with working("pymoo", evaluations // size) as advance:
            while search.evaluations < evaluations:
                before = search.evaluations
                algorithm.next()
                advance()
                if search.evaluations == before or not algorithm.has_next():
                    stop = "converged"
                    break
    has_population = algorithm.pop is not None and len(algorithm.pop) > 0
    population = algorithm.pop.get("X") if has_population else np.empty((0, problem.n_var))
    return Evolved(search.problem.domain.with_constants(population), stop)
