"""The one place where files are opened: size limits, encodings and line ends."""

import codecs
import re
from importlib.resources import files
from pathlib import Path

from moed.core import sizes
from moed.core.errors import InputError
from moed.io.reading import note, opened

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The Windows code pages, most used first.
_LATIN_PAGES = [f"cp{page}" for page in (1252, 1250, 1254, 1257, 1258)]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1256", "cp1255", "gbk", "cp932", "cp949", "cp950", "cp874"]
# The code page is guessed from this much text, starting a word before the first byte that is not ASCII.
_SAMPLE_BYTES = 2**20
_WORD_BYTES = 40
_SAMPLE_WORDS = 2000
# charset-normalizer scores a decoding's disorder from 0 to 1. Scores this close count as equal.
_CHAOS_MARGIN = 0.02


def bundled(folder: str) -> dict[str, Path]:
    """The bundled cases or studies by name. A wheel holds the folder inside the package, a checkout beside it."""
    package = Path(str(files("moed")))
    home = package / folder if (package / folder).is_dir() else package.parent / folder
    return dict(sorted((path.stem, path) for path in home.glob("*.toml")))


def read_bytes(path: Path, limit: int = sizes.FILE_BYTES) -> bytes:
    """A file's content, provided it is there, not empty and not past the limit."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe or a device reports no size, so the limit bounds what is read from it.
            data = file.read(size or limit + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}); check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MiB; check that it is the right one.")
    if not data or data.isspace():
        raise InputError("the file is empty; check that it was saved.")
    opened(path)
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:
        return "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """The likeliest code page. They all agree on digits and ASCII letters, so a wrong guess changes no number."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - _WORD_BYTES, 0) if first else 0
    data = data[start : start + _SAMPLE_BYTES]
    as_utf8 = data.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return "utf-8"  # Damaged UTF-8, which decoding then reports.
    # Only words with other characters say anything about the code page.
    words = re.findall(rb"[A-Za-z]{0,40}+[\x80-\xff][\x40-\xff]*", data)[:_SAMPLE_WORDS]
    looks_latin = not any(re.search(rb"[\x80-\xff]{4}", word) for word in words)
    pages = _LATIN_PAGES if looks_latin else _OTHER_PAGES + _LATIN_PAGES
    fits = from_bytes(b" ".join(words), cp_isolation=list(dict.fromkeys(pages + _OTHER_PAGES)))
    least_chaos = min((fit.chaos for fit in fits), default=0.0)
    tidy = {name for fit in fits if fit.chaos <= least_chaos + _CHAOS_MARGIN for name in fit.could_be_from_charset}
    # A few accented letters fit many pages equally well, so the commonest of the tidiest is taken.
    return next((page for page in pages if page in tidy), pages[0])


def read_text(path: Path, limit: int = sizes.FILE_BYTES) -> str:
    """A file as text with plain line ends, plain minus signs before numbers, and no byte-order mark."""
    data = read_bytes(path, limit)
    try:
        encoding = _encoding(data)
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} has a byte that is not valid text; save the file again as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8 text.")
    if encoding in (*_LATIN_PAGES, *_OTHER_PAGES):
        note(f"it is not UTF-8, so its code page was guessed: {encoding}. If names look wrong, save it as UTF-8.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # A file that went through two conversions ends its lines with the first of these.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return re.sub(r"\u2212(?=[\d.])", "-", text)
