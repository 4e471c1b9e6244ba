"""Read the periods of a schedule, and match each column of its profile to an element of the case."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from moed.case.spec import CaseSpec
from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import LARGEST_NUMBER, InputError, listing

Owner = TypeVar("Owner", bound=Hashable)


class Quantity(Enum):
    """This is the quantity that a profile column sets. For a unit, `POWER` means its available power."""

    POWER = "p_mw"
    REACTIVE_POWER = "q_mvar"
    AVAILABLE = "available_mw"
    UPPER_LIMIT = "max_p_mw"
    LOWER_LIMIT = "min_p_mw"
    PRICE = "price"


# The tables of a network whose elements a profile may set.
NETWORK_TABLES = ("load", "sgen", "storage", "gen", "ext_grid")
# How headings spell each quantity, with spaces for underscores. The unit is optional, since "P (kW)" gives its own.
_WORDS = {
    Quantity.UPPER_LIMIT: r"(max p|p ?max)( mw)?",
    Quantity.LOWER_LIMIT: r"(min p|p ?min)( mw)?",
    Quantity.AVAILABLE: r"available( mw)?",
    Quantity.POWER: r"p( mw)?",
    Quantity.REACTIVE_POWER: r"q( mvar)?",
    Quantity.PRICE: r"price",
}
_GAP = re.compile(r"[\s._:]+")
_MINUTES_PER_HOUR = 60


def quantity_named(words: str) -> Quantity | None:
    """Return the quantity that words such as `max_p_mw` or `price` stand for."""
    words = _GAP.sub(" ", words).lower()
    return next((quantity for quantity, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)


def readings_of(heading: str) -> Iterator[tuple[str, Quantity]]:
    """Yield each way to read a column heading as (element name, quantity), the one with the longest name first."""
    yield heading, Quantity.POWER
    splits = [(heading[: gap.start()], heading[gap.end() :]) for gap in _GAP.finditer(heading)]
    for name, words in [*reversed(splits), *((after, before) for before, after in splits)]:
        if name and (quantity := quantity_named(words)):
            yield name, quantity


def loose_name(name: str) -> str:
    """Return a name in lower case with spaces for underscores, for matching when no element has the exact name."""
    return " ".join(name.replace("_", " ").casefold().split())


def names_nothing(headings: Sequence[str], known: Iterable[str]) -> InputError:
    """Return the error for columns of a profile that belong to none of the elements with the names `known`."""
    columns = listing(f"'{heading}'" for heading in headings)
    subject = f"column {columns} names" if len(headings) == 1 else f"columns {columns} name"
    return InputError(
        f"the profile's {subject} nothing in this case, which has {listing(known)}. Write demand_mw, or a name and "
        "then p_mw, q_mvar, available_mw or price. Or name the columns to read, as in --column HEADING=demand_mw, and "
        "the others are passed over; --column also takes ignore."
    )


class Series(NamedTuple, Generic[Owner]):
    """A series is one column of a profile, with the element that it belongs to and the quantity that it sets."""

    heading: str
    owner: Owner
    quantity: Quantity
    values: Floats

    def fault(self, cause: str) -> InputError:
        """Return an `InputError` that names this column and gives `cause`."""
        return InputError(f"the profile's column '{self.heading}': {cause}")


class Profile:
    """A profile holds the periods of a schedule, and the columns of data that give a value for each period.

    Attributes:
        count: The number of periods.
        hours: The length of each period, in hours.
        demand_mw: The demand in each period, or None if the case does not state it.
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

    @property
    def description(self) -> str:
        """Return a sentence that gives the number of periods, their length and the time of the first."""
        length = f"{self.hours:g} h" if self.hours >= 1 else f"{self.hours * _MINUTES_PER_HOUR:g} min"
        periods = "1 period" if self.count == 1 else f"{self.count:,} periods"
        first = f"; the first is {self.times[0]}" if any(self.times[:1]) else ""
        return f"The schedule has {periods} of {length}{first}."

    def series(self, names: Mapping[Owner, Collection[str]]) -> list[Series[Owner]]:
        """Return each column matched to its element. `names` gives the names by which each element is known.

        Raise `InputError` if a column's heading fits no element, or more than one.
        """
        exact: dict[str, set[Owner]] = {}
        in_any_case: dict[str, set[Owner]] = {}
        for owner, its_names in names.items():
            for name in its_names:
                exact.setdefault(name, set()).add(owner)
                in_any_case.setdefault(loose_name(name), set()).add(owner)
        return [self._series(heading, exact, in_any_case, names) for heading in self._columns]

    def _series(
        self,
        heading: str,
        exact: Mapping[str, set[Owner]],
        in_any_case: Mapping[str, set[Owner]],
        names: Mapping[Owner, Collection[str]],
    ) -> Series[Owner]:
        for name, quantity in readings_of(heading):
            owners = exact.get(name) or in_any_case.get(loose_name(name), set())
            if len(owners) > 1:
                choices = listing(sorted([*names[owner]][-1] for owner in owners))
                raise InputError(f"the profile's column '{heading}' fits several elements; name one of {choices}.")
            if owners:
                return Series(heading, next(iter(owners)), quantity, self._columns[heading])
        raise names_nothing([heading], (next(iter(its_names)) for its_names in names.values()))


def _common_length(lengths: Mapping[str, int]) -> int:
    first, count = next(iter(lengths.items()), ("the profile", 0))
    for name, length in lengths.items():
        if length != count:
            raise InputError(f"{first} has {count:,} periods and {name} has {length:,}; give them the same number.")
    if not 1 <= count <= sizes.PERIODS:
        raise InputError(
            f"{first} has {count:,} periods; give from 1 to {sizes.PERIODS:,}, and solve a longer span in parts."
        )
    return count
