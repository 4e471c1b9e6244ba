"""Objectives and constraints that a user writes in Python, and the state that they are shown."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.core.evaluation import HOPELESS


class UserState:
    """A user's function receives this view of a solved state, in which each built-in objective is an attribute too."""

    def __init__(self, state: object, objectives: Sequence[str], value_of: Callable[[str], Floats]) -> None:
        self._state = state
        self._objectives = objectives
        self._value_of = value_of

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._objectives:
            return self._value_of(name).copy()
        try:
            return getattr(self._state, name)
        except AttributeError:
            raise AttributeError(
                f"the state has no '{name}'; its objectives are {', '.join(self._objectives)}"
            ) from None

    def __dir__(self) -> list[str]:
        return [*dir(self._state), *self._objectives]


class UserFunction(NamedTuple):
    """A user function is an objective or constraint that maps a batch of states to a value for each candidate."""

    function: Callable[[Any], Any]
    unit: str = ""

    def values(self, name: str, state: UserState, *, several: bool = False) -> Floats:
        """Call the function and return its values, with `HOPELESS` in place of any that is not finite.

        The shape is (candidates,), or (candidates, values) with `several`. Raises `InputError` if the function returns
        a shape that does not fit.
        """
        count = len(state.p_mw)
        values = np.asarray(self.function(state), dtype=float)
        if values.shape[:1] != (count,) or values.ndim > (2 if several else 1):
            raise InputError(
                f"'{name}' returned shape {values.shape} for {count} candidates; return a value for each candidate."
            )
        values = np.where(np.isfinite(values), values, HOPELESS)
        return values.reshape(count, -1) if several else values
