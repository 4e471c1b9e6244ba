"""Turning parsed files into moed's dataclasses and back, with one clear message for the first fault."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError

from moed.core import sizes
from moed.core.errors import InputError, finite, unknown
from moed.io.text import read_text

Record = TypeVar("Record")

_LONGEST_QUOTATION = 60
# How pydantic names the choices of a union, among the keys that lead to a fault.
_CHOICE = re.compile(r"float|str|(tuple|dict)\[.*\]")
_MOST_KEY_PARTS = 16
_KEY_PART = r"""(?> [\w-]++ | "(?:[^"\\\n]|\\.)*+"? | '[^'\n]*+'? )"""
# Long strings, comments and single words are matched whole, so that the dots inside them are passed over.
_TOML_TOKEN = re.compile(
    rf"""
      "{{3}} (?: [^"\\] | \\[\s\S] | "(?!"") )*+ "{{0,5}}
    | '{{3}} (?: [^'] | '(?!'') )*+ '{{0,5}}
    | \#.*
    | (?P<long_key> {_KEY_PART} (?: [ \t]*+ \. [ \t]*+ {_KEY_PART} ){{{_MOST_KEY_PARTS}}} )
    | {_KEY_PART}
    """,
    re.VERBOSE,
)


def _require_short_keys(text: str) -> None:
    """tomllib takes time and memory in the square of a dotted key's length."""
    for token in _TOML_TOKEN.finditer(text):
        if token["long_key"]:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"line {line}: a key has over {_MOST_KEY_PARTS} dotted parts; moed has no such key.")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's content."""
    text = read_text(path)
    _require_short_keys(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. Quote text, and write numbers with a decimal point.") from None


def parse_json(text: str, parse_constant: Callable[[str], float] = float) -> Any:
    """The content of JSON text. `parse_constant` is given each NaN and Infinity."""
    try:
        return json.loads(text, parse_constant=parse_constant)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}. Restore the file, or write it again.") from None


def read_json(path: Path) -> Any:
    """A JSON file's content, in which every number is finite."""
    return parse_json(read_text(path, sizes.RESULT_BYTES), lambda word: finite("a value", float(word)))


def require_format(data: Mapping[str, Any], newest: int) -> None:
    """Refuse a file from a later release before its keys can cause a more confusing message."""
    version = data.get("format", newest)
    if type(version) is not int:
        raise InputError(f"format is {version!r}; write it as a bare whole number, such as {newest}.")
    if not 1 <= version <= newest:
        raise InputError(f"format is {version!r}, and this release reads format {newest}; upgrade moed or correct it.")


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def _record_in(annotation: Any) -> Any:
    """The dataclass inside an annotation such as `tuple[UnitEntry, ...] | None`, if there is one."""
    while not is_dataclass(annotation) and (inner := get_args(annotation)):
        annotation = next((part for part in inner if is_dataclass(part) or get_args(part)), None)
    return annotation


def _keys_at(kind: Any, location: Sequence[Any]) -> list[str]:
    """The keys that the table at `location` may have."""
    for step in location:
        if isinstance(step, str) and is_dataclass(kind):
            kind = _record_in(get_type_hints(kind).get(step, kind))
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []


def _place(data: Any, location: Sequence[Any]) -> str:
    """A path into a file as users read it: entries count from 1, and go by name when they have one."""
    steps: list[str] = []
    for step in location:
        try:
            data = data[step]
        except (KeyError, IndexError, TypeError):
            data = None
        if isinstance(step, int) and steps:
            name = data.get("name") if isinstance(data, dict) else None
            steps[-1] += f" entry {step + 1}" + (f" ({name})" if name else "")
        else:
            steps.append(str(step))
    return ", ".join(steps)


def _explain(kind: type, data: Any, fault: Mapping[str, Any]) -> str:
    location = fault["loc"]
    if fault["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        *location, key = location
        cause = str(unknown("key", key, _keys_at(kind, location)))
    elif fault["type"] in ("missing", "missing_argument"):
        cause = "this is missing; add it."
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        wanted = re.sub(r"^\w+ should (be )?(a valid )?", "", fault["msg"]).replace("an object", "table")
        found = json.dumps(fault["input"], default=str, ensure_ascii=False)[:_LONGEST_QUOTATION]
        cause = f"found {found}; expected {wanted}."
    return f"{_place(data, location)}: {cause}" if location else cause


def _most_telling(faults: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """The first fault. A key that may be a number or a list fails as both, and the one found deepest says the most."""
    location = faults[0]["loc"]
    choice = next((place for place, step in enumerate(location) if _CHOICE.fullmatch(str(step))), None)
    if choice is None:
        return faults[0]
    rivals = [fault for fault in faults if fault["loc"][:choice] == location[:choice]]
    deepest = max(rivals, key=lambda fault: len(fault["loc"]))
    return {**deepest, "loc": (*deepest["loc"][:choice], *deepest["loc"][choice + 1 :])}


def parse(kind: type[Record], data: Any) -> Record:
    """`data` as an instance of `kind`. Nothing is converted: text is never taken for a number."""
    # TOML's dates have no JSON form. Wrapped in a list, they fail as text and as numbers alike.
    text = json.dumps(data, default=lambda value: [str(value)])
    try:
        return cast(Record, _adapter(kind).validate_json(text, strict=True))
    except ValidationError as error:
        # A misspelt key also makes its right spelling missing, and the misspelling is the more useful to report.
        faults = sorted(error.errors(), key=lambda fault: "keyword" not in fault["type"])
        raise InputError(_explain(kind, data, _most_telling(faults))) from None


def plain(value: Any) -> Any:
    """Dataclasses, tuples and NumPy values as JSON would give them back, without fields at their defaults."""
    if is_dataclass(value):
        return {
            field.name: plain(getattr(value, field.name))
            for field in fields(value)
            if getattr(value, field.name) != field.default or field.name == "format"
        }
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
