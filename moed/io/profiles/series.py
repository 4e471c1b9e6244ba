"""What each column of a profile sets: the demand, or a quantity of one element. Other columns are noted or refused."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from moed.case.profile import Quantity, names_nothing
from moed.core.errors import InputError, listing
from moed.io.profiles.names import CaseNames
from moed.io.profiles.sources import DEMAND
from moed.io.reading import note, warn
from moed.io.tables.assignments import column_option
from moed.io.tables.periods.columns import Column
from moed.io.tables.periods.conversion import Measured, MeasuredHeading, split_unit
from moed.io.tables.periods.stated_units import Kind
from moed.io.tables.symbols import before_brackets, letters_of

_DEMAND_HEADINGS = re.compile(r"(total|system|power|load|hourly|electricity)*(demand|load)(mw)?|pd(mw)?")
_DEMAND_WORDS = ("demand", "load", "consumption")
_REMARK_HEADINGS = re.compile(r"notes?|remarks?|comments?")
# Nobody but a user of moed writes these, so a heading with one of them is meant to name an element.
_OWN_KEYS = re.compile(r"(?<![a-z])(p_mw|q_mvar|available_mw|m(ax|in)_p_mw)(?![a-z])")
_KINDS = {Quantity.PRICE: Kind.PRICE, Quantity.REACTIVE_POWER: Kind.REACTIVE_POWER}
_MOST_LISTED = 20


class Setting(NamedTuple):
    """A column to read, and the heading under which the case keeps its numbers, such as `G1 price`."""

    key: str
    measured: Measured


def _split_name(text: str, column: Column, names: CaseNames) -> MeasuredHeading:
    """Take a heading or a key apart. What looks like a unit within an element's name, as in `PV (kW)`, is none."""
    if reading := names.reading_of(text):
        return split_unit(text.replace(reading[0], "", 1), column.heading)._replace(name=text)
    return split_unit(text, column.heading)


def _measured_heading(column: Column, names: CaseNames) -> MeasuredHeading:
    """Return a column's name and unit. A key from `--column` gives the name, and any unit overrules the heading's."""
    own = _split_name(column.name, column, names)
    if column.assigned is None:
        return own
    # The "mw" of a key such as demand_mw says what moed wants, and not what the column holds.
    is_plain_key = column.name.lower().endswith(("_mw", "_mvar")) or own.name == column.name
    if own.unit and not is_plain_key:
        # A key may give the MW that a percentage is of, but cannot turn 64% into 64 per unit.
        if own.unit.kind is Kind.SHARE and not own.unit.is_percent and "%" in column.heading.text:
            raise column.heading.fault(f"{column.label} is in %, not in {own.unit.text}; write % in --column too.")
        return own
    headed = _split_name(column.heading.text, column, names)
    if headed.may_be_size and headed.unit and headed.unit.exponent and names.reading_of(headed.name) is None:
        option = column_option(column.heading.text, f"{own.name} ({headed.unit.text})")
        raise column.heading.fault(
            f"in {column.label}, {headed.unit.text} may be the column's unit or part of its name; give the unit, as "
            f"in {option}."
        )
    return headed._replace(name=own.name)


def _setting(column: Column, names: CaseNames, *, names_first: bool) -> Setting | None:
    """Return what a column sets, or None if it names neither the demand nor an element."""
    heading = _measured_heading(column, names)
    reading = names.reading_of(heading.name)
    own_name = split_unit(column.heading.text, column.heading).name if column.assigned else heading.name
    kind = heading.unit.kind if heading.unit else None
    is_demand = _DEMAND_HEADINGS.fullmatch(letters_of(heading.name))
    if is_demand and not (reading and (names_first or kind in _KINDS.values()) and column.name != DEMAND):
        return Setting(DEMAND, Measured(column, heading, Kind.POWER, (own_name, *_DEMAND_WORDS)))
    if reading is None:
        return None
    name, quantity = reading
    is_name_alone = name == heading.name
    if is_name_alone and kind in _KINDS.values():
        quantity = next(each for each, its_kind in _KINDS.items() if its_kind is kind)
    key = name if is_name_alone and quantity is Quantity.POWER else f"{name} {quantity.value}"
    spellings = (own_name, name, "price") if quantity is Quantity.PRICE else (own_name, name)
    return Setting(key, Measured(column, heading, _KINDS.get(quantity, Kind.POWER), spellings))


def _bare_name(column: Column) -> tuple[str, Kind | None]:
    """Return a heading without its unit, and what that unit measures. An unread column may have any heading."""
    try:
        heading = split_unit(column.name, column.heading)
    except InputError:
        return column.name, None
    return heading.name, heading.unit.kind if heading.unit else None


def _is_plainly_extra(column: Column) -> bool:
    """Return whether a column cannot be meant for an element: it has no heading, no number, or no unit of power."""
    is_remark = _REMARK_HEADINGS.fullmatch(letters_of(column.name))
    return not column.name or bool(is_remark) or _bare_name(column)[1] is Kind.UNRELATED or not column.has_numbers


def _pass_over(columns: Sequence[Column], names: CaseNames, *, user_chose: bool) -> None:
    """Note the columns that name nothing, or refuse those among them that may well be meant for an element."""
    refused = [
        column
        for column in columns
        if column.assigned or _OWN_KEYS.search(column.name) or not (user_chose or _is_plainly_extra(column))
    ]
    if refused:
        raise names_nothing([column.name for column in refused], names.shown)
    if len(columns) == 1:
        note(f"the column {columns[0].label} is not read.")
    elif columns:
        note(f"these columns are not read: {listing((column.label for column in columns), _MOST_LISTED)}.")
    lookalikes = [(column, names.nearest(_bare_name(column)[0])) for column in columns if column.name]
    if pairs := [f"{column.label} (like {name})" for column, name in lookalikes if name and column.has_numbers]:
        warn(
            f"these columns are not read, though their headings resemble names in the case: "
            f"{listing(pairs, _MOST_LISTED)}. If one is mistyped, correct it or name it with --column."
        )


def settings_of(columns: Sequence[Column], names: CaseNames, *, names_first: bool = False) -> list[Setting]:
    """Return the columns to read, and note or refuse the others.

    Args:
        columns: The columns of a profile that hold no times.
        names: The names in the case.
        names_first: Whether an element that is called Load or Demand takes that heading from the total demand.
    """
    settings = []
    others = []
    for column in columns:
        try:
            setting = _setting(column, names, names_first=names_first) if column.name else None
        except InputError:
            # A column that is not read may have a unit or a scale that moed would refuse.
            stem = before_brackets(column.name).strip()
            if column.assigned or names.reading_of(stem) or _DEMAND_HEADINGS.fullmatch(letters_of(stem)):
                raise
            setting = None
        if setting:
            settings.append(setting)
        else:
            others.append(column)
    # What the user chose for the demand or an element overrules a column that happens to have its name.
    chosen = {setting.key for setting in settings if setting.measured.column.assigned}
    overruled = [each for each in settings if each.key in chosen and not each.measured.column.assigned]
    if overruled:
        labels = listing(each.measured.column.label for each in overruled)
        note(f"--column names other columns in their place, so these are not read: {labels}.")
    _pass_over(others, names, user_chose=bool(chosen))
    return [setting for setting in settings if setting not in overruled]
