"""Define the errors that users see, and the common input checks, so that messages are worded alike everywhere."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

# No real quantity in a case is larger than this, and sums of numbers up to this size stay finite.
LARGEST_NUMBER = 1e15
# A note that starts with this is shown beside the verdict on a result.
WARNING = "Warning: "


class MoedError(Exception):
    """This is the base class of every error that moed raises on purpose."""


class InputError(MoedError, ValueError):
    """A case, file or option is wrong. The message names the place, the cause and the fix."""


class InfeasibleError(MoedError):
    """No feasible point was found. The message names the limits at fault.

    Args:
        message: What could not be met, and what to change.
        closest: The least infeasible point as a `Solution`, if a search ran. It is kept as the attribute `closest`.
    """

    def __init__(self, message: str, closest: Any = None) -> None:
        super().__init__(message)
        self.closest = closest


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`. It suggests the nearest match and lists the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"unknown {kind} '{name}'.{hint} Choose from: {', '.join(choices) or 'none'}.")


def finite(name: str, value: object) -> float:
    """Return `value` as a float. Raise `InputError` unless it is a finite number of at most 1e15 in size."""
    number: Any = value if isinstance(value, (float, Real)) and not isinstance(value, bool) else math.nan
    if not abs(number) < math.inf:
        raise InputError(f"{name} is {value!r}; give a finite number.")
    if abs(number) > LARGEST_NUMBER:
        raise InputError(f"{name} is beyond 1e15 in size; check the number and its unit.")
    return float(number)


def whole(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int. Raise `InputError` unless it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most:,}.")
    return int(value)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Return the names joined by commas. Any beyond the first `most` are only counted, as in "and 3 more"."""
    items = [str(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` raised in the block.

    A `MemoryError` in the block also becomes an `InputError`.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except MemoryError:
        raise InputError(f"{place}: it does not fit in the free memory; free some, or use a smaller input.") from None
