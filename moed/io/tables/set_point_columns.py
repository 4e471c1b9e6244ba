"""Finding the set-points in a table that has a column for each, and a row for each period or point."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from moed.case.devices import DEVICE_KINDS, STORAGE_P
from moed.core.errors import InputError, listing
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.conversion import Measured, MeasuredHeading, split_unit
from moed.io.tables.periods.stated_units import Kind
from moed.io.tables.periods.table import PeriodTable
from moed.io.tables.symbols import letters_of
from moed.results.solution import CaseSummary

# By the key of a list: what leads its columns' headings, and the unit or device of each.
Lists = dict[str, tuple[str, list[str]]]
# The symbols with which papers head the set-points that are no active powers.
_SYMBOLS = {"vm_pu": "V", "q_mvar": "Q", "taps": "T", "shunt_mvar": "QC"}


def _lists_of(case: CaseSummary) -> Lists:
    """Return the lists that make up a point of this case."""
    names = [unit.name for unit in case.units]
    lists: Lists = {"p_mw": ("p_mw", names)}
    if case.network:
        lists |= {"vm_pu": ("vm_pu", names), "q_mvar": ("q_mvar", names)}
        for kind in DEVICE_KINDS:
            lists |= {each.key: (each.column_key, list(kind.labels_in(case.network))) for each in kind.settings}
    elif case.schedule:
        lists[STORAGE_P.key] = (STORAGE_P.column_key, list(case.schedule.storage))
    return lists


class _SetPoint(NamedTuple):
    """One entry of a list of the point: the key of the list, and the unit or device that the entry belongs to."""

    key: str
    owner: str


def _spellings(key: str, lead: str, owner: str, number: int) -> list[str]:
    """Return the headings that a set-point may have, the most definite first.

    A power may go by its owner's name alone, and an output or a voltage by its symbol and its number.
    """
    spellings = [f"{lead} {owner}", f"{owner} {lead}"]
    if key.endswith("p_mw"):
        spellings += [owner, f"{owner} MW", f"P {owner}", f"P {owner} MW"]
    if key == "p_mw":
        spellings += [f"{start}{number}{end}" for start in ("P", "PG", "unit") for end in ("", "MW")]
    if symbol := _SYMBOLS.get(key):
        spellings += [f"{symbol} {owner}", f"{symbol}{number}", f"{symbol}G{number}"]
    return spellings


def _heading_of(column: Column, own_headings: set[str]) -> MeasuredHeading:
    """Return a column's name and unit. A name such as `PV (kW)` holds no unit if it is that of an element."""
    if column.name in own_headings and not column.assigned:
        return MeasuredHeading(column.name)
    try:
        heading = split_unit(column.heading.text, column.heading)
    except InputError:
        # Papers print costs in thousands beside the outputs, and those are not read.
        if column.assigned:
            raise
        return MeasuredHeading(column.name)
    return heading._replace(name=column.assigned or heading.name)


def _match(
    spellings: dict[_SetPoint, str], unread: dict[int, list[str]], simplified: Callable[[str], str]
) -> dict[_SetPoint, list[int]]:
    """Return the columns among `unread` that have each set-point's spelling, once both are `simplified`.

    A spelling that two set-points then share, as those of G1.1 and G11 do without punctuation, matches neither.
    """
    uses = Counter(map(simplified, spellings.values()))
    places: dict[str, list[int]] = {}
    for place, names in unread.items():
        for name in set(map(simplified, names)):
            places.setdefault(name, []).append(place)
    simple = {set_point: simplified(spelling) for set_point, spelling in spellings.items()}
    return {set_point: places[name] for set_point, name in simple.items() if name in places and uses[name] == 1}


def _places_of(
    spellings: dict[_SetPoint, list[str]], columns: Sequence[Column], headings: Sequence[MeasuredHeading]
) -> dict[_SetPoint, int]:
    """Return the position of each set-point's column. Letter case and punctuation count wherever they must."""
    unread = {place: [column.name, headings[place].name] for place, column in enumerate(columns) if column.name}
    found: dict[_SetPoint, int] = {}
    for rank in range(max(map(len, spellings.values()))):
        for simplified in (str, str.casefold, letters_of):
            wanted = {each: its[rank] for each, its in spellings.items() if each not in found and rank < len(its)}
            for set_point, (place, *repeats) in _match(wanted, unread, simplified).items():
                if repeats:
                    raise columns[repeats[0]].heading.fault("an earlier column has this heading too; keep one.")
                if unread.pop(place, None):
                    found[set_point] = place
    return found


def _require_whole_lists(lists: Lists, found: dict[_SetPoint, int], slacks: list[str]) -> None:
    """Refuse a table that lacks an output, or that gives a list for only some of its units or devices."""
    for key, (lead, owners) in lists.items():
        lacking = [owner for owner in owners if _SetPoint(key, owner) not in found]
        is_needed = key == "p_mw" or len(lacking) < len(owners)
        if lacking and is_needed and not (key == "p_mw" and lacking == slacks):
            raise InputError(f"no column gives {key} of {listing(lacking)}; head one '{lead} {lacking[0]}'.")


def _kind_of(key: str) -> Kind | None:
    """Return what a list of the point measures, or None for a voltage or a ratio."""
    return {"mw": Kind.POWER, "mvar": Kind.REACTIVE_POWER}.get(key.rpartition("_")[2])


def _spellings_in(case: CaseSummary) -> dict[_SetPoint, list[str]]:
    return {
        _SetPoint(key, owner): _spellings(key, lead, owner, number)
        for key, (lead, owners) in _lists_of(case).items()
        for number, owner in enumerate(owners, 1)
    }


def set_point_letters(case: CaseSummary) -> set[str]:
    """Return the letters and digits of every heading that a set-point of this case may have."""
    return {letters_of(spelling) for spellings in _spellings_in(case).values() for spelling in spellings}


class SetPointColumns:
    """The columns of a table that hold a case's set-points.

    Attributes:
        headings: The name and the unit of each of the table's columns.
        places: The positions of those columns that hold a set-point.
    """

    def __init__(self, table: PeriodTable, case: CaseSummary) -> None:
        spellings = _spellings_in(case)
        own_headings = {spelling for its in spellings.values() for spelling in its[:3]}
        self.headings = [_heading_of(column, own_headings) for column in table.columns]
        found = _places_of(spellings, table.columns, self.headings)
        self.places = set(found.values())
        self._found = {set_point: found[set_point] for set_point in spellings if set_point in found}
        self._table = table
        self._lists = _lists_of(case)

    def require_whole(self, slacks: list[str]) -> None:
        """Refuse the table if it lacks the output of a unit that is not among `slacks`, or has only part of a list."""
        _require_whole_lists(self._lists, self._found, slacks)

    def points(self, rows: Sequence[int], hours: float = 1.0) -> list[dict[str, list[float]]]:
        """Return the lists of set-points in each of these rows. An energy counts as spread over `hours`."""
        wanted = [
            Measured(self._table.columns[place], self.headings[place], _kind_of(key), (self.headings[place].name, name))
            for (key, name), place in self._found.items()
        ]
        points: list[dict[str, list[float]]] = [{} for _ in rows]
        for set_point, values in zip(self._found, self._table.values(wanted, rows, hours), strict=True):
            for point, value in zip(points, values, strict=True):
                point.setdefault(set_point.key, []).append(value)
        return points
