"""Parse weighted sums of objectives as users write them: `cost + 100*vd`, or `0.5*cost + 0.5*ppf*emission`."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from moed.core.errors import LARGEST_NUMBER, InputError

# The name of the price penalty factor, which may stand among the factors of a weight.
PPF = "ppf"

_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TOKEN = re.compile(rf"(?a:{_NUMBER.pattern})|{_NAME.pattern}|\S")
_MINUS_SIGNS = ("-", "\u2212")
_EXAMPLE = "write it like 'cost + 100*vd'"


class Summand(NamedTuple):
    """One part of a weighted sum is `factor * objective`, times the price penalty factor if `has_ppf` is set."""

    objective: str
    factor: float
    has_ppf: bool


def is_written_as_sum(name: object) -> bool:
    """Return whether `name` is an expression such as `cost + 100*vd`, and not just the name of one objective."""
    return isinstance(name, str) and bool(name.strip()) and not _NAME.fullmatch(name)


def _require_alternating(tokens: list[str]) -> None:
    """Raise `InputError` unless names or numbers alternate with the operators +, * and /."""
    for position, token in enumerate(tokens):
        is_operand = bool(_NAME.fullmatch(token) or _NUMBER.fullmatch(token))
        wants_operand = position % 2 == 0
        if token in _MINUS_SIGNS:
            raise InputError(
                "it has a negative weight, and objectives can only be minimised; give weights of 0 or more."
            )
        if not is_operand and token not in "+*/":
            raise InputError(f"'{token}' has no meaning in a sum; {_EXAMPLE}, with decimal points and no brackets.")
        if is_operand and not wants_operand:
            raise InputError(f"+ or * is missing before '{token}'; {_EXAMPLE}.")
        if wants_operand and not is_operand:
            raise InputError(f"a name or number is missing before '{token}'; {_EXAMPLE}.")
    if len(tokens) % 2 == 0:
        raise InputError(f"a name or number is missing after '{tokens[-1]}'; {_EXAMPLE}.")


def _summand(factors: list[str], divisors: list[str]) -> Summand:
    names = [word for word in factors if _NAME.fullmatch(word)]
    objectives = [name for name in names if name != PPF]
    if len(objectives) != 1 or names.count(PPF) > 1:
        raise InputError(f"'{'*'.join(factors)}' is not one objective times a weight; {_EXAMPLE}.")
    factor = math.prod(float(word) for word in factors if word not in names)
    for divisor in divisors:
        if not _NUMBER.fullmatch(divisor) or float(divisor) == 0:
            raise InputError(f"it divides by {divisor}; divide only by a number above 0.")
        factor /= float(divisor)
    if not factor <= LARGEST_NUMBER:
        raise InputError(f"the weight of {objectives[0]} is beyond 1e15; check the number.")
    return Summand(objectives[0], factor, has_ppf=PPF in names)


@lru_cache(maxsize=256)
def summands_of(text: str) -> tuple[Summand, ...]:
    """Parse a weighted sum and return its summands.

    Raise `InputError` if the syntax is wrong, a weight is negative, or all weights are 0.
    """
    tokens = _TOKEN.findall(text)
    _require_alternating(tokens)
    products: list[tuple[list[str], list[str]]] = []
    for operator, operand in zip(["+", *tokens[1::2]], tokens[::2], strict=True):
        if operator == "+":
            products.append(([], []))
        factors, divisors = products[-1]
        (divisors if operator == "/" else factors).append(operand)
    summands = tuple(_summand(factors, divisors) for factors, divisors in products)
    if not any(summand.factor for summand in summands):
        raise InputError("every weight is 0, which leaves nothing to minimise; give one above 0.")
    return summands


def unit_of(name: str, units: Mapping[str, str]) -> str:
    """Return the unit of measure of an objective or a weighted sum, or "" if it has none.

    A sum takes the unit of its first unweighted summand, since the weights convert the other summands into that unit.
    """
    if name in units or not is_written_as_sum(name):
        return units.get(name, "")
    with suppress(InputError):
        for summand in summands_of(name):
            if summand.factor == 1 and not summand.has_ppf:
                return units.get(summand.objective, "")
    return ""
