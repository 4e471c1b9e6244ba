"""Splitting the text of a `.m` file into tokens, one at a time, so that text that is never reached is never judged."""

import re
from collections.abc import Iterator

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.networks.matlab.budget import Budget
from moed.io.networks.matlab.values import unsupported
from moed.io.reading import warn

END_OF_FILE = ""
STATEMENT_ENDS = (";", ",", "\n", END_OF_FILE)
_CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_QUOTED_CHARACTERS = 40

# Octave starts comments with # as well as %.
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_TOKEN = re.compile(
    r"""
    (?P<space> (?: [^\S\n]++ | \.\.\. .*+ \n? | [%\#] .*+ )*+ )
    (?: (?P<number> (?: \d++ (?: _\d++ )*+ (?: \. (?! [*/^'] | \.\. ) \d*+ )?    # in 1./x, the dot is the operator's
                      | \. \d++ )
                    (?: [eEdD] [-+]? \d++ )? )
      | (?P<name>   \w++ )
      | (?P<text>   (?<! [\w)\]}.'"] ) ' (?: [^'\n]++ | '' )*+ '                # straight after a value, ' transposes
                  | " (?: [^"\n]++ | "" )*+ " )
      | (?P<symbol> \. [*/^'] | == | [\s\S] | \Z )
    )
    """,
    re.VERBOSE,
)
# A row that has only the characters of numbers, Inf and NaN, with what ends it.
_PLAIN_ROW = re.compile(
    rf"""
    (?P<cells> [-+0-9.eEIinfNa,\ \t]{{0,{sizes.LINE_LENGTH}}}+ )
    (?: ;? [\ \t]*+ (?: %.*+ )? \n | ; | (?= \] ) )
    """,
    re.VERBOSE,
)


def _without_block_comments(source: str, budget: Budget) -> str:
    """Block comments nest. Their line ends are kept, so that messages name the right line."""
    kept = []
    depth = 0
    start = 0
    for mark in _BLOCK_MARK.finditer(source):
        budget.spend()
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                kept.append(source[start : mark.start()])
                start = mark.start()
        elif depth > 0:
            depth -= 1
            if depth == 0:
                kept.append("\n" * source.count("\n", start, mark.end()))
                start = mark.end()
    if depth == 0:
        kept.append(source[start:])
    else:
        line = source.count("\n", 0, start) + 1
        warn(f"the block comment on line {line} is never closed, so nothing after it is read.")
    return "".join(kept)


class Tokens:
    """A cursor on a file's tokens. Any character is some token: it is for the parser to refuse it.

    Attributes:
        kind: "number", "name", "text" or "symbol", for the current token.
        text: The current token as it is written, with the quotes if it is text.
        position: Where it starts.
        follows_space: Whether space comes before it, which separates elements inside a matrix.
    """

    def __init__(self, source: str, budget: Budget) -> None:
        self._source = _without_block_comments(source, budget)
        self._budget = budget
        self.move_to(0)

    def move_to(self, position: int) -> None:
        """Make the first token from `position` the current one."""
        found = _TOKEN.match(self._source, position)
        assert found is not None
        assert found.lastgroup is not None
        self.kind = found.lastgroup
        self.text = found[self.kind]
        self.position, self._end = found.span(self.kind)
        self.follows_space = self.position > position
        self._length = self._end - position

    @property
    def source(self) -> str:
        """The text that positions refer to, which is the file without its block comments."""
        return self._source

    @property
    def line(self) -> int:
        """The current line. It is counted from the top, so ask only for a message."""
        return self._source.count("\n", 0, self.position) + 1

    @property
    def precedes_space(self) -> bool:
        """Whether space comes after the current token."""
        return self._source[self._end : self._end + 1].isspace() or self._source.startswith("...", self._end)

    def take(self) -> str:
        """Pass the current token, and return its text."""
        text = self.text
        self._budget.spend_on_token(self._length)
        self.move_to(self._end)
        return text

    def take_if(self, text: str) -> bool:
        """Pass the current token if it is `text`, and say whether it was."""
        if self.text != text:
            return False
        self.take()
        return True

    def expect(self, text: str) -> None:
        """Pass the current token, which must be `text`."""
        if not self.take_if(text):
            raise self.unexpected(f"'{text}'")

    def take_name(self) -> str:
        """Pass the current token, which must be a name, and return it."""
        if self.kind != "name":
            raise self.unexpected("a name")
        return self.take()

    def skip_brackets(self) -> list[str]:
        """Pass the bracket that opens here, and return the tokens that it holds."""
        start = self.position
        opening = self.take()
        closing = _CLOSING_BRACKETS[opening]
        depth = 1
        passed = []
        while depth:
            if self.text == END_OF_FILE:
                raise self.never_closed(start)
            text = self.take()
            depth += (text == opening) - (text == closing)
            passed.append(text)
        return passed[:-1]

    def plain_rows(self) -> Iterator[tuple[int, list[float]]]:
        """Pass the rows of plain numbers that start here, and yield the position and the numbers of each.

        Nearly all of a large case is such rows, and splitting them is many times faster than taking their tokens.
        """
        position = self.position
        while (row := _PLAIN_ROW.match(self._source, position)) and row.end() > position:
            try:
                cells = list(map(float, row["cells"].replace(",", " ").split()))
            except ValueError:
                break  # Arithmetic, such as 1 - 2.
            self._budget.spend()
            if cells:
                yield position, cells
            position = row.end()
        self.move_to(position)

    def unexpected(self, wanted: str) -> InputError:
        """The error for finding the current token in place of what is `wanted`."""
        ends = {END_OF_FILE: "the end of the file", "\n": "the end of the line"}
        found = ends.get(self.text, quoted(self.text))
        return unsupported(f"{found} stands where {wanted} should be")

    def never_closed(self, start: int) -> InputError:
        """The error for the bracket at `start`. The cursor goes back there, so that its line is the one named."""
        self.move_to(start)
        return InputError(f"this '{self.text}' is never closed; close it, or check that the file is whole.")


def unquoted(token: str) -> str:
    """Return the text that a token in quotes stands for. Inside it, a doubled quote is one quote."""
    mark = token[0]
    return token[1:-1].replace(mark * 2, mark)


def quoted(text: str) -> str:
    """A piece of the file, fit for a message."""
    return repr(text[:_QUOTED_CHARACTERS])
