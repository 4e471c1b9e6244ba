"""Quote the commands that moed suggests and records, so that they can be pasted into the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

# Words that need no quotes. Shells leave the letters of any alphabet alone, though shlex would quote them.
_PLAIN_ON_POSIX = re.compile(r"[\w@%+=:,./-]+")
# PowerShell reads a comma as a list and @ as a variable, and a backslash is ordinary on Windows.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _in_double_quotes(text: str) -> str:
    """Return the text in the only quotes that both cmd and PowerShell know."""
    # A backslash just before a quotation mark would escape it, unless it is doubled.
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    text = text.replace('"', '""')
    return f'"{text}"'


def quoted_word(text: str) -> str:
    """Return the text as one argument of a command, with quotes only if the shell needs them.

    On Windows the form suits both cmd and PowerShell. They share no way to protect text that looks like one of their
    variables, such as `%PATH%` or `$name`.
    """
    if sys.platform == "win32":
        return text if _PLAIN_ON_WINDOWS.fullmatch(text) else _in_double_quotes(text)
    return text if _PLAIN_ON_POSIX.fullmatch(text) else shlex.quote(text)


def command_line(words: Iterable[str]) -> str:
    """Return the words as one command, each quoted as the user's shell needs."""
    return " ".join(map(quoted_word, words))
