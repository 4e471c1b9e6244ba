"""Matching the labels of a B matrix or of a point to the units of a case."""

import re
from collections.abc import Sequence

from moed.core.errors import listing
from moed.io.reading import note, warn
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.symbols import letters_of


def _numbers(texts: Sequence[str]) -> list[int] | None:
    """The numbers of labels such as G1, G2 or P1, P2, if all have one prefix and no number is repeated."""
    parts = [re.fullmatch(r"(\D*)(\d{1,6})", letters_of(text)) for text in texts]
    matches = [part for part in parts if part is not None]
    numbers = [int(part[2]) for part in matches]
    is_uniform = len(matches) == len(texts) and len({part[1] for part in matches}) == 1
    return numbers if is_uniform and len(set(numbers)) == len(numbers) else None


def are_numbered(texts: Sequence[str]) -> bool:
    """Whether these are labels such as G1, G2 or 1, 2."""
    return _numbers(texts) is not None and not any(re.search(r"\d[.,]\d|^[-+.]", text) for text in texts)


def _by_name(texts: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Case and punctuation count only where two units differ in nothing else."""
    for fold in (str, letters_of):
        positions = {fold(name): position for position, name in enumerate(names)}
        found = [positions.get(fold(text), -1) for text in texts]
        if len(positions) == len(names) and -1 not in found and len(set(found)) == len(found):
            return found
    return None


def _by_number(texts: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """P5 is the unit G5, if the units are numbered too."""
    numbers = _numbers(texts)
    positions = {number: position for position, number in enumerate(_numbers(names) or ())}
    if numbers is None or not set(numbers) <= positions.keys():
        return None
    return [positions[number] for number in numbers]


def _by_count(texts: Sequence[str]) -> list[int] | None:
    """Labels that count from 1, or from 0 as pandas does, give positions."""
    numbers = _numbers(texts)
    if numbers is None or min(numbers) > 1 or max(numbers) - min(numbers) != len(numbers) - 1:
        return None
    return [number - min(numbers) for number in numbers]


def _by_name_within(texts: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Match labels such as "Coal plant", each of which holds the name of one unit as a word."""
    positions = {letters_of(name): position for position, name in enumerate(names) if not name.isdecimal()}
    found: list[int] = []
    for text in texts:
        named = {positions[word] for word in map(letters_of, text.split()) if word in positions}
        if len(named) != 1:
            return None
        found += named
    return found if sorted(found) == list(range(len(names))) else None


def _rise_through_all_units(texts: Sequence[str], names: Sequence[str]) -> bool:
    """Return whether there is a label for each unit with a rising number, such as its bus or its row in a network."""
    numbers = _numbers(texts)
    if numbers is None or numbers != sorted(numbers) or len(numbers) != len(names):
        return False
    # If the units are numbered themselves, a label with another number is more likely a slip.
    return _numbers(names) is None or letters_of(texts[0]).startswith("bus")


def unit_positions(labels: Sequence[Cell], names: Sequence[str]) -> list[int] | None:
    """For each label, the position of its unit among `names`. None if the labels say nothing about the order.

    Raises:
        InputError: If the labels name some units and not others, or name one twice.
    """
    # moed's own CSV puts an apostrophe before a name that a spreadsheet would take for a formula.
    texts = [label.text.removeprefix("'") for label in labels]
    if positions := _by_name(texts, names) or _by_number(texts, names) or _by_name_within(texts, names):
        return positions
    known = {letters_of(name): position for position, name in enumerate(names)}
    named = [known.get(letters_of(text)) for text in texts]
    if counted := _by_count(texts):
        if any(unit not in (None, position) for unit, position in zip(named, counted, strict=True)):
            warn(f"the labels {listing(texts)} are taken to count the units, though some are the names of others.")
        elif _numbers(names) is None:
            note(f"the labels {listing(texts)} are taken to count the units {listing(names)}.")
        return None if counted == sorted(counted) else counted
    units_have_no_names = _by_count(names) is not None and all(position is None for position in named)
    are_words = len(set(texts)) == len(texts) and not any(re.search(r"\d", text) for text in texts)
    agree_with_order = all(unit in (None, position) for position, unit in enumerate(named))
    if (units_have_no_names and are_words) or (agree_with_order and _rise_through_all_units(texts, names)):
        warn(f"the labels {listing(texts)} name no unit, so they are taken in the order {listing(names)}.")
        return None
    odd = next(
        (label for label, unit in zip(labels, named, strict=True) if unit is None or named.count(unit) > 1), labels[0]
    )
    raise odd.fault(f"{quoted(odd.text)} is repeated or is not a unit of the case; name each of {listing(names)} once.")
