"""A schedule to check, as a table with a row for each period: a paper's, or the one that moed saves."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from moed.io.reading import note
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.conversion import Measured, MeasuredHeading, split_unit
from moed.io.tables.periods.layout import table_in_file
from moed.io.tables.periods.stated_units import Kind
from moed.io.tables.periods.table import PeriodTable
from moed.io.tables.symbols import letters_of
from moed.model.devices import DEVICE_KINDS, STORAGE
from moed.model.errors import InputError, listing
from moed.model.solution import CaseSummary

# By the key of a list: what leads its columns' headings, and the unit or device of each.
Lists = dict[str, tuple[str, list[str]]]


def _lists_of(case: CaseSummary) -> Lists:
    names = [unit.name for unit in case.units]
    lists: Lists = {"p_mw": ("p_mw", names)}
    if case.network:
        lists |= {"vm_pu": ("vm_pu", names), "q_mvar": ("q_mvar", names)}
        for kind in DEVICE_KINDS:
            lists |= {each.key: (each.column_key, list(kind.labels_in(case.network))) for each in kind.settings}
    elif case.schedule:
        power = STORAGE.settings[0]
        lists[power.key] = (power.column_key, list(case.schedule.storage))
    return lists


class _SetPoint(NamedTuple):
    """One entry of a list of the point: the key of the list, and the unit or device that the entry belongs to."""

    key: str
    owner: str


def _spellings(key: str, lead: str, owner: str, number: int) -> list[str]:
    """Return the headings that a set-point may have, the most definite first.

    A power may go by its owner's name alone, and an output by its number.
    """
    spellings = [f"{lead} {owner}", f"{owner} {lead}"]
    if key.endswith("p_mw"):
        spellings += [owner, f"{owner} MW", f"P {owner}", f"P {owner} MW"]
    if key == "p_mw":
        spellings += [f"{start}{number}{end}" for start in ("P", "PG", "unit") for end in ("", "MW")]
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


def _rows_of(table: PeriodTable, hours: float) -> list[int]:
    """Return the positions of the periods' rows. Where moed numbered them, their times may be any labels."""
    for each in table.time_columns:
        numbers = [cell.text for cell in each.column.cells]
        if each.column.name == "period" and numbers == [str(row) for row in range(table.row_count)]:
            return list(range(table.row_count))
    return table.timeline(hours).rows


def _kind_of(key: str) -> Kind | None:
    """Return what a list of the point measures, or None for a voltage or a ratio."""
    return {"mw": Kind.POWER, "mvar": Kind.REACTIVE_POWER}.get(key.rpartition("_")[2])


def read_schedule_table(
    path: Path, case: CaseSummary, slacks: list[str], assigned: dict[str, str]
) -> dict[str, list[float]]:
    """Return each list that the table has, with the values of every period in turn. The `slacks` may lack an output."""
    assert case.schedule is not None
    lists = _lists_of(case)
    spellings = {
        _SetPoint(key, owner): _spellings(key, lead, owner, number)
        for key, (lead, owners) in lists.items()
        for number, owner in enumerate(owners, 1)
    }
    own_headings = {spelling for its in spellings.values() for spelling in its[:3]}
    # In moed's own table, the columns period and time are never those of a unit.
    names = {unit.name.casefold() for unit in case.units} - {"period", "time"}

    def is_name(heading: str) -> bool:
        return heading.casefold() in names

    table = PeriodTable(table_in_file(path, is_name), assigned, is_name)
    headings = [_heading_of(column, own_headings) for column in table.columns]
    found = _places_of(spellings, table.columns, headings)
    _require_whole_lists(lists, found, slacks)
    rows = _rows_of(table, case.schedule.period_hours)
    if len(rows) != case.schedule.periods:
        raise InputError(
            f"the table has {len(rows):,} rows, and the case {case.schedule.periods:,} periods; give a row for each."
        )
    in_order = {set_point: found[set_point] for set_point in spellings if set_point in found}
    wanted = [
        Measured(table.columns[place], headings[place], _kind_of(key), (headings[place].name, owner))
        for (key, owner), place in in_order.items()
    ]
    by_key: dict[str, list[list[float]]] = {}
    for set_point, values in zip(in_order, table.values(wanted, rows, case.schedule.period_hours), strict=True):
        by_key.setdefault(set_point.key, []).append(values)
    if unread := [column.heading.text for place, column in enumerate(table.columns) if place not in found.values()]:
        note(f"these columns are not read, as moed works them out or does not know them: {listing(unread)}.")
    return {key: [value for row in zip(*series, strict=True) for value in row] for key, series in by_key.items()}
