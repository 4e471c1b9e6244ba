"""Printed symbols as plain text: superscripts, multiplication signs, dashes and footnote marks."""

import re
import unicodedata

_SUPERSCRIPTS = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079\u207a\u207b]+")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u2715\u2a2f\u00b7\u22c5\u2217", "*")
)
# Stars, daggers, the section sign, and raised letters.
FOOTNOTE_MARK = r"[*\u2020\u2021\u00a7]{1,3}|[\u1d43\u1d47\u1d9c\u1d48\u1d49]|\^[a-e]"
_TRAILING_MARK = re.compile(rf" ?({FOOTNOTE_MARK})$")


def plain_symbols(text: str) -> str:
    """Text with raised digits behind a caret, so that they cannot run together with the digits before them."""
    if text.isascii():
        return text
    text = _SUPERSCRIPTS.sub(lambda raised: f"^{raised[0]}", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def split_footnote_mark(text: str) -> tuple[str, str]:
    """Text without the footnote mark at its end, and that mark or ""."""
    mark = _TRAILING_MARK.search(text)
    return (text[: mark.start()], mark[1]) if mark and mark.start() else (text, "")


def before_brackets(heading: str) -> str:
    """Return a heading up to its first bracket, where its unit of measure usually starts."""
    return re.split(r"[(\[]", heading)[0]


def letters_of(text: str) -> str:
    """Only the letters and digits, in lower case: the form in which headings and labels are compared."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
