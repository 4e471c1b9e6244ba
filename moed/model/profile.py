"""What a schedule's case says of each period, and which element each column of its profile belongs to."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.errors import LARGEST_NUMBER, InputError, listing
from moed.model.spec import CaseSpec

Owner = TypeVar("Owner", bound=Hashable)


class Quantity(Enum):
    """What a column sets. A unit's `POWER` is what it has available."""

    POWER = "p_mw"
    REACTIVE_POWER = "q_mvar"
    AVAILABLE = "available_mw"
    UPPER_LIMIT = "max_p_mw"
    LOWER_LIMIT = "min_p_mw"
    PRICE = "price"


_QUANTITIES = {each.value: each for each in Quantity} | {
    "available": Quantity.AVAILABLE,
    "p_max": Quantity.UPPER_LIMIT,
    "p_min": Quantity.LOWER_LIMIT,
}
_WORDS = "|".join(sorted(_QUANTITIES, key=len, reverse=True)).replace("_", "[ _]")
_PATTERNS = (
    re.compile(rf"(?P<name>.+?)[\s._:]+(?P<quantity>{_WORDS})", re.IGNORECASE),
    re.compile(rf"(?P<quantity>{_WORDS})[\s._:]+(?P<name>.+)", re.IGNORECASE),
)


def readings_of(heading: str) -> Iterator[tuple[str, Quantity]]:
    """The ways to take a heading as an element's name and a quantity, most literal first."""
    yield heading, Quantity.POWER
    for pattern in _PATTERNS:
        if found := pattern.fullmatch(heading):
            yield found["name"], _QUANTITIES[found["quantity"].lower().replace(" ", "_")]


class Series(NamedTuple, Generic[Owner]):
    """One column of a profile, and the element that it belongs to."""

    heading: str
    owner: Owner
    quantity: Quantity
    values: Floats

    def fault(self, cause: str) -> InputError:
        """An error that names the column."""
        return InputError(f"the profile's column '{self.heading}': {cause}")


class Profile:
    """The periods of a case that is a schedule.

    Attributes:
        count: How many there are.
        hours: The length of each.
        demand_mw: The demand in each, if the case states it.
    """

    def __init__(self, spec: CaseSpec) -> None:
        assert not isinstance(spec.profile, str), "a profile's table is read when the case is loaded"
        self._columns = {heading: np.array(values, dtype=float) for heading, values in (spec.profile or {}).items()}
        lengths = {f"the profile's '{heading}'": len(values) for heading, values in self._columns.items()}
        if isinstance(spec.demand_mw, tuple):
            lengths = {"demand_mw": len(spec.demand_mw)} | lengths
        if spec.times:
            lengths["times"] = len(spec.times)
        self.count = _common_length(lengths)
        self.hours = spec.period_hours or 1.0
        self.times = spec.times
        self.demand_mw = None if spec.demand_mw is None else np.broadcast_to(spec.demand_mw, self.count).astype(float)
        for heading, values in self._columns.items():
            if len(faulty := np.flatnonzero(~(np.abs(values) <= LARGEST_NUMBER))):
                raise InputError(
                    f"the profile's '{heading}' is {values[faulty[0]]} in period {faulty[0]}; give a finite number."
                )

    def series(self, names: Mapping[Owner, Collection[str]]) -> list[Series[Owner]]:
        """Every column with its element, given the names of each. Raises `InputError` unless exactly one fits."""
        exact: dict[str, set[Owner]] = {}
        in_any_case: dict[str, set[Owner]] = {}
        for owner, its_names in names.items():
            for name in its_names:
                exact.setdefault(name, set()).add(owner)
                in_any_case.setdefault(name.casefold(), set()).add(owner)
        return [self._series(heading, exact, in_any_case, names) for heading in self._columns]

    def _series(
        self,
        heading: str,
        exact: Mapping[str, set[Owner]],
        in_any_case: Mapping[str, set[Owner]],
        names: Mapping[Owner, Collection[str]],
    ) -> Series[Owner]:
        for name, quantity in readings_of(heading):
            owners = exact.get(name) or in_any_case.get(name.casefold(), set())
            if len(owners) > 1:
                choices = listing(sorted([*names[owner]][-1] for owner in owners))
                raise InputError(f"the profile's column '{heading}' fits several elements; name one of {choices}.")
            if owners:
                return Series(heading, next(iter(owners)), quantity, self._columns[heading])
        known = listing(next(iter(its_names)) for its_names in names.values())
        raise InputError(
            f"the profile's column '{heading}' names nothing in this case, which has {known}. Write demand_mw, or a "
            "name and then p_mw, q_mvar, available_mw or price; or say what it is with --column, which also takes "
            "ignore."
        )


def _common_length(lengths: Mapping[str, int]) -> int:
    first, count = next(iter(lengths.items()), ("the profile", 0))
    for name, length in lengths.items():
        if length != count:
            raise InputError(f"{first} has {count:,} periods and {name} has {length:,}; give them the same number.")
    if not 1 <= count <= sizes.PERIODS:
        raise InputError(
            f"{first} has {count:,} periods; give from 1 to {sizes.PERIODS:,}, and a longer span in parts."
        )
    return count
