"""The refusal of columns that moed does not know, with the `--column` options that would settle them."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from moed.io.tables.assignments import column_option
from moed.io.tables.cells import quoted
from moed.io.tables.columns import Column
from moed.io.tables.measures import Quantity, parse_measure
from moed.io.tables.symbols import letters_of
from moed.io.tables.vocabulary import COST, EMISSION, IGNORE, KEYS, LETTERS, VALVE, topic_of

_KEY_SUMMARY = (
    "name, bus, p_min, p_max, q_min, q_max, c0 to c5, e, f, emission_c0 to emission_c5, exp_scale, exp_rate, "
    f"ramp_previous, ramp_up, ramp_down, zones, up_to or {IGNORE}"
)
_LEAST_LIKENESS = 0.75
# A coefficient goes by a letter, perhaps spelt out or with a subscript.
_SYMBOL = re.compile(
    r"\\?([^\W\d_]|alpha|beta|gamma|delta|epsilon|zeta|eta|xi|lambda|mu|omega)[_{ ]*[\di]{0,2}\}?", re.IGNORECASE
)


def _typical_size(column: Column) -> float:
    sizes = []
    for cell in column.values:
        try:
            sizes.append(abs(float(cell.text.replace(",", "."))))
        except ValueError:
            continue
    return median(sizes or [0.0])


def _by_rising_power(columns: Sequence[Column]) -> list[Column]:
    """Three coefficients from the constant to that of P squared: by their units, or else by the sizes of the ends."""
    measures = [parse_measure(column.heading.qualifier) for column in columns]
    powers = [measure.power for measure in measures if measure]
    if sorted(powers) == [0, 1, 2]:
        return [columns[powers.index(power)] for power in range(3)]
    return list(columns if _typical_size(columns[0]) >= _typical_size(columns[2]) else reversed(columns))


def _is_about_emission(column: Column) -> bool:
    measure = parse_measure(column.heading.qualifier)
    in_group = any(topic_of(group.cell.text) == "emission" for group in column.groups)
    return in_group or (measure is not None and measure.quantity is Quantity.MASS)


def _guess_polynomials(symbols: list[Column], *, lacks_cost: bool) -> dict[int, str]:
    """Keys for runs of three coefficients, each perhaps followed by the pair of a valve or exponential term."""
    if len(symbols) < 3:
        return {}
    is_cost = lacks_cost and not _is_about_emission(symbols[0])
    polynomial = COST if is_cost else EMISSION
    guesses = {column.number: polynomial[power] for power, column in enumerate(_by_rising_power(symbols[:3]))}
    rest = symbols[3:]
    if len(rest) in (2, 7):
        pair = VALVE if is_cost else ("exp_scale", "exp_rate")
        guesses |= {rest[0].number: pair[0], rest[1].number: pair[1]}
        rest = rest[2:]
    return guesses | (_guess_polynomials(rest, lacks_cost=False) if is_cost else {})


def _guess_coefficients(known: dict[str, Column], symbols: list[Column]) -> dict[int, str]:
    """The likeliest keys of the columns headed by letters, by column number."""
    guesses = {}
    follows_on_to_e = bool(symbols) and symbols[0].heading.name.lower().startswith("d") and "e" in known
    if follows_on_to_e and "f" in known:
        # After a, b, c, the letters d, e, f are a second polynomial.
        symbols = [symbols[0], known["e"], known["f"], *symbols[1:]]
    elif follows_on_to_e:
        # Without f, the letters d, e are the valve term.
        guesses = {symbols[0].number: "e", known["e"].number: "f"}
        symbols = symbols[1:]
    lacks_cost = "p_max" in known and not known.keys() & {*COST, *LETTERS}
    return guesses | _guess_polynomials(symbols, lacks_cost=lacks_cost)


def _options(guesses: dict[int, str], columns: Sequence[Column]) -> str:
    """A column goes by its heading, or by its number if another has the same heading."""
    uses = Counter(letters_of(column.label) for column in columns)
    options = []
    for column in columns:
        if column.number in guesses:
            is_distinct = bool(letters_of(column.label)) and uses[letters_of(column.label)] == 1
            options.append(column_option(column.label if is_distinct else str(column.number), guesses[column.number]))
    return " ".join(options)


def _misspelt_key(column: Column, known: dict[str, Column]) -> str | None:
    free_keys = [key for key in KEYS if key not in known]
    similar = difflib.get_close_matches(column.heading.name.lower(), free_keys, n=1, cutoff=_LEAST_LIKENESS)
    return similar[0] if similar else None


def require_known(columns: Sequence[Column]) -> dict[str, Column]:
    """The columns by key, provided that each has a key and no two have the same."""
    known: dict[str, Column] = {}
    unknown = []
    for column in columns:
        if column.key is None or column.key in known:
            unknown.append(column)
        else:
            known[column.key] = column
    if not unknown:
        return known

    guesses = {column.number: _misspelt_key(column, known) or IGNORE for column in unknown}
    symbols = [column for column in unknown if _SYMBOL.fullmatch(column.heading.name)]
    coefficients = _guess_coefficients(known, symbols)
    first = unknown[0]
    if first.key is not None:
        cause = f"{quoted(first.label)} repeats the column {first.key}."
    elif likely := _misspelt_key(first, known):
        cause = f"unknown column {quoted(first.label)}. Did you mean '{likely}'?"
    else:
        cause = f"unknown column {quoted(first.label)}."
    if coefficients:
        cause += " Papers order their coefficients differently, so check the guess below against the paper's formula."
    options = _options(guesses | coefficients, columns)
    raise first.cell.fault(f"{cause} Say what the columns are, as in:\n  {options}\nThe keys are {_KEY_SUMMARY}.")
