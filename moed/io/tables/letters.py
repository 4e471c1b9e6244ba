"""Which of a table's a, b and c multiplies P squared. The literature uses both orders."""

from collections.abc import Mapping
from statistics import median

from moed.io.reading import warn
from moed.io.tables.columns import Column
from moed.io.tables.headings import read_qualifier
from moed.io.tables.vocabulary import COST, LETTERS

# The power of P that each letter multiplies, by the letter of P squared.
_POWERS = {"a": {"a": 2, "b": 1, "c": 0}, "c": {"a": 0, "b": 1, "c": 2}}
# In published cases the quadratic term at full output is from a hundredth to about three times the linear one.
_MOST_QUADRATIC_OVER_LINEAR = 20
_USUAL_P_MAX_MW = 100.0


def _other(quadratic: str) -> str:
    return "c" if quadratic == "a" else "a"


def orders_that_fit(columns: Mapping[str, Column], quadratic: str | None) -> list[str]:
    """The letters that may multiply P squared, given the headings' units and the user's choice; none if absent."""
    letters = [letter for letter in LETTERS if letter in columns]
    if not letters:
        return []
    first = columns[letters[0]].cell
    if len(letters) < len(LETTERS) or columns.keys() & COST:
        raise first.fault("give the cost as c0, c1, c2, or as all of a, b, c.")
    stated = {}
    for letter in letters:
        column = columns[letter]
        measure = read_qualifier(column.heading.qualifier, column.cell, words_allowed=column.is_assigned).measure
        if measure is not None and not (measure.per_unit and measure.power == 0):
            stated[letter] = measure.power
    fitting = [choice for choice, powers in _POWERS.items() if stated.items() <= powers.items()]
    if quadratic:
        fitting = [choice for choice in fitting if choice == quadratic]
    if not fitting:
        raise first.fault("the units of a, b, c contradict each other or --quadratic; rename them c0, c1, c2.")
    return fitting


def keys_of_letters(quadratic: str) -> dict[str, str]:
    """The key that each letter stands for."""
    return {letter: f"c{power}" for letter, power in _POWERS[quadratic].items()}


def _typical(values: Mapping[str, list[float]], key: str, default: float = 0.0) -> float:
    return median([abs(value) for value in values.get(key, [])] or [default])


def _is_plausible(values: Mapping[str, list[float]]) -> bool:
    """Whether these coefficients, by key, could be a fuel cost."""
    constant, linear, square = (_typical(values, key) for key in COST[:3])
    too_curved = square * _typical(values, "p_max", _USUAL_P_MAX_MW) > _MOST_QUADRATIC_OVER_LINEAR * linear
    # A straight line that costs less at no load than for a tenth of a MW has its ends swapped.
    straight_with_tiny_constant = square == 0 and 0 < constant < linear / 10
    return not too_curved and not straight_with_tiny_constant


def _swapped(values: Mapping[str, list[float]]) -> dict[str, list[float]]:
    return {**values, "c0": values.get("c2", []), "c2": values.get("c0", [])}


def likelier(quadratic: str, values: Mapping[str, list[float]]) -> str:
    """The better guess at the letter of P squared, given the `values` by key that reading it as `quadratic` yields."""
    if _is_plausible(values) != _is_plausible(_swapped(values)):
        return quadratic if _is_plausible(values) else _other(quadratic)
    return quadratic if _typical(values, "c2") <= _typical(values, "c0") else _other(quadratic)


def warn_if_implausible(quadratic: str, values: Mapping[str, list[float]]) -> None:
    """Warn if only the other choice gives something like a fuel cost."""
    if not _is_plausible(values) and _is_plausible(_swapped(values)):
        constant, linear, square = (_typical(values, key) for key in COST[:3])
        warn(
            f"--quadratic {quadratic} is implausible: it makes a typical cost {constant:g} + {linear:g} P + "
            f"{square:g} P^2. Check the paper's formula; --quadratic {_other(quadratic)} looks right."
        )
