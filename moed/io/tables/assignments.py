"""The user's `--column HEADING=KEY` options."""

from collections.abc import Mapping, Sequence

from moed.core.errors import InputError, located, unknown
from moed.core.shell import command_line
from moed.io.tables.symbols import letters_of

_LONGEST_NUMBER = 10


def column_option(heading: str, key: str) -> str:
    """One `--column` option, ready to paste into a shell."""
    return command_line(["--column", f"{heading}={key}"])


class Assignments:
    """The keys that the user gave to headings, and which of those headings have been met."""

    def __init__(self, keys: Mapping[str, str] | None = None, allowed: Sequence[str] = ()) -> None:
        if not isinstance(keys, Mapping | None):
            raise InputError("columns must map headings to keys, as in {'d': 'e', 'e': 'f'}.")
        self._keys = {str(heading).strip(): key for heading, key in (keys or {}).items()}
        self._met: set[str] = set()
        for heading, key in self._keys.items():
            if key not in allowed:
                with located(column_option(heading, key)):
                    raise unknown("key", key, allowed)

    @property
    def numbers(self) -> list[int]:
        """The columns that the options refer to by their number."""
        return [int(heading) for heading in self._keys if heading.isdecimal() and len(heading) < _LONGEST_NUMBER]

    def _named(self, spellings: Sequence[str]) -> str | None:
        """The heading among the options that is one of `spellings`.

        Punctuation is free. So is case, except in a single letter: a table may have both `a` and `A`.
        """
        for spelling in spellings:
            if spelling in self._keys:
                return spelling
        wanted = {letters for spelling in spellings if len(letters := letters_of(spelling)) > 1}
        return next((heading for heading in self._keys if letters_of(heading) in wanted), None)

    def peek(self, *spellings: str) -> str | None:
        """The key that the user gave to a heading with any of these spellings."""
        heading = self._named(spellings) if self._keys else None
        return None if heading is None else self._keys[heading]

    def take(self, *spellings: str) -> str | None:
        """As `peek`, and record that the option has met its column."""
        if (heading := self._named(spellings)) is not None:
            self._met.add(heading)
        return self.peek(*spellings)

    def require_all_met(self) -> None:
        """Refuse an option that matched no column, as it is most likely misspelt."""
        for heading, key in self._keys.items():
            if heading not in self._met:
                raise InputError(
                    f"{column_option(heading, key)}: no table that was read has that heading; correct it or leave it "
                    "out."
                )
