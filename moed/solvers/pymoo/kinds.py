"""Find out whether a pymoo algorithm seeks a front or a single optimum, by trying it on a toy problem."""

import copy
import warnings
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pymoo.config import Config
from pymoo.core.callback import Callback
from pymoo.core.problem import Problem as PymooBase
from pymoo.core.variable import get as current_value
from pymoo.termination.max_eval import MaximumFunctionCallTermination

from moed.core.arrays import Floats
from moed.solvers.global_seeds import seeded_globally
from moed.solvers.pymoo.algorithms import descends_from

Config.warnings["not_compiled"] = False

_TRIAL_VARIABLES = 4
_TRIAL_GENERATIONS = 3
_MOST_TRIAL_OBJECTIVES = 6
_LEAST_TRIAL_EVALUATIONS = 60
_verdicts: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()


class _Trial(PymooBase):  # type: ignore[misc]
    """In this toy problem, the first objective is the first variable, and each other is a variable times `sign`."""

    def __init__(self, variables: int, objectives: int, sign: float) -> None:
        super().__init__(n_var=variables, n_obj=objectives, xl=0.0, xu=1.0)
        self._signs = np.r_[1.0, np.full(objectives - 1, sign)]

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = x[:, np.arange(self.n_obj) % self.n_var] * self._signs


def _width_of(array: Any, default: int) -> int:
    """Return how many columns a matrix has, or `default` for anything that is not a matrix."""
    return int(array.shape[1]) if isinstance(array, np.ndarray) and array.ndim == 2 else default


def _survivors(algorithm: Any, objectives: int, sign: float) -> Floats | None:
    """Return the population after a few generations on the toy problem, or None if the algorithm cannot run on it."""
    first_population = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    problem = _Trial(_width_of(first_population, _TRIAL_VARIABLES), objectives, sign)
    size = current_value(getattr(algorithm, "pop_size", None)) or 1
    termination = MaximumFunctionCallTermination(max(_TRIAL_GENERATIONS * size, _LEAST_TRIAL_EVALUATIONS))
    trial = copy.deepcopy(algorithm)
    try:
        with warnings.catch_warnings(), seeded_globally(0):
            warnings.simplefilter("ignore")
            trial.setup(problem, termination=termination, seed=0, verbose=False, callback=Callback())
            trial.run()
        return np.array(trial.pop.get("X"), dtype=float)
    except Exception:  # An algorithm may refuse the toy problem in any way.
        return None


def _keeps(points: Floats, algorithm: Any, objectives: int, sign: float) -> bool:
    """Return whether the algorithm's final population on the toy problem is exactly `points`."""
    survivors = _survivors(algorithm, objectives, sign)
    return survivors is not None and np.array_equal(points, survivors)


def _responds_to_further_objectives(algorithm: Any) -> bool:
    """Return whether reversing every objective but the first changes which points the algorithm keeps."""
    # Reference points or directions may tie an algorithm to one number of objectives.
    for objectives in range(2, _MOST_TRIAL_OBJECTIVES + 1):
        kept = _survivors(algorithm, objectives, sign=1.0)
        if kept is not None:
            break
    if kept is None and _survivors(algorithm, objectives=1, sign=1.0) is not None:
        return False
    if kept is None or not _keeps(kept, algorithm, objectives, sign=1.0):
        # The algorithm cannot run on the toy problem, or is not repeatable, so judge it by its base classes.
        return descends_from(algorithm, module="pymoo.algorithms.moo")
    return not _keeps(kept, algorithm, objectives, sign=-1.0)


def seeks_front(algorithm: Any) -> bool:
    """Return whether a pymoo algorithm trades several objectives off against each other."""
    if algorithm not in _verdicts:
        _verdicts[algorithm] = _responds_to_further_objectives(algorithm)
    return _verdicts[algorithm]
