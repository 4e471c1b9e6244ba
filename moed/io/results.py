"""Results as JSON documents, and back."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, cast

from moed.analysis.records import Comparison, Compromise, CrossCheck, Front, Fronts, Replay, SolverRuns, Study
from moed.io.schema import parse, plain, read_json, require_format
from moed.io.text import read_text
from moed.model import sizes
from moed.model.curves import Table
from moed.model.errors import InputError, located, unknown
from moed.model.solution import OUTER_CASE, CaseSummary, Result, Solution

RESULT_FORMAT = 1
RESULT_FILE = "result.json"
KINDS: dict[str, type[Result]] = {
    "solution": Solution,
    "compromise": Compromise,
    "pareto": Fronts,
    "comparison": Comparison,
    "study": Study,
}
_HOLDERS = (Result, CrossCheck, Front, SolverRuns, Replay)
_UNSAVED_FIELDS = ("net", "_inputs")
Outer = TypeVar("Outer", bound=Result)


def map_results(outer: Outer, change: Callable[[Result], Result]) -> Outer:
    """`outer` with `change` applied to it and to every result inside it, each given its case first."""

    def visit(value: Any, case: CaseSummary) -> Any:
        if isinstance(value, _HOLDERS):
            if isinstance(value, Result):
                case = value.case if case is OUTER_CASE else case
            parts = {each.name: visit(getattr(value, each.name), case) for each in fields(value)}
            if isinstance(value, Result):
                parts["case"] = case
                return change(replace(value, **parts))
            return replace(value, **parts)
        if isinstance(value, Mapping):
            return {key: visit(own, case) for key, own in value.items()}
        if isinstance(value, tuple) and value and isinstance(value[0], _HOLDERS):
            return tuple(visit(own, case) for own in value)
        return value

    return cast(Outer, visit(outer, OUTER_CASE))


def _written(value: Any, *, within_case: bool) -> Any:
    if isinstance(value, Table):
        return plain(value)
    if is_dataclass(value):
        has_case = isinstance(value, Result) and value.case is not OUTER_CASE and not within_case
        written = {}
        for each in fields(value):
            own = getattr(value, each.name)
            absent = (own is None and each.default is None) or (each.name in ("settings", "versions") and not own)
            if not (absent or each.name in _UNSAVED_FIELDS or (each.name == "case" and not has_case)):
                written[each.name] = _written(own, within_case=within_case or has_case)
        return written
    if isinstance(value, Mapping):
        return {key: _written(own, within_case=within_case) for key, own in value.items()}
    if isinstance(value, tuple | list):
        return [_written(own, within_case=within_case) for own in value]
    return value.item() if hasattr(value, "item") else value


def document(result: Result) -> dict[str, Any]:
    """The content of result.json. The answer comes first, and the long description of the case last."""
    body = _written(result, within_case=False)
    last = {name: body.pop(name) for name in ("settings", "versions", "case") if name in body}
    kind = next(name for name, own in KINDS.items() if isinstance(result, own))
    return {"format": RESULT_FORMAT, "kind": kind, "seed": None} | dict(body) | last


def document_text(result: Result) -> str:
    """Strict JSON, with one top-level key to a line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document(result).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_document(data: Any) -> Result:
    """The result that a document holds."""
    if not isinstance(data, dict) or not isinstance(data.get("kind"), str) or "format" not in data:
        raise InputError("this is not a moed result; give the folder that --out or save() wrote.")
    require_format(data, RESULT_FORMAT)
    if data["kind"] not in KINDS:
        raise unknown("kind of result", data["kind"], KINDS)
    return parse(KINDS[data["kind"]], data)


def _network_files(cases: Sequence[CaseSummary]) -> list[tuple[CaseSummary, str]]:
    """Each case that has a network, with the name of that network's file."""
    names: dict[str, str] = {}
    for case in cases:
        if case.network:
            names.setdefault(case.name, f"result-network{f'-{len(names) + 1}' if names else ''}.json")
    return [(case, names[case.name]) for case in cases if case.network]


def _network_names(result: Result) -> list[tuple[CaseSummary, str]]:
    return _network_files([own.case for own in result.experiments] if isinstance(result, Study) else [result.case])


def result_file_names(cases: Sequence[CaseSummary]) -> list[str]:
    """The names that `result_files` gives for a result on these cases."""
    return [*dict.fromkeys(name for _, name in _network_files(cases)), RESULT_FILE]


def result_files(result: Result) -> dict[str, str]:
    """The files that `read_result` reads, by name: any networks, then the document."""
    files = {}
    for case, name in _network_names(result):
        if case.net is not None and name not in files:
            from moed.io.networks.files import network_json

            files[name] = case.net if isinstance(case.net, str) else network_json(case.net)
    return files | {RESULT_FILE: document_text(result)}


def _require_whole(result: Result) -> Result:
    case = result.case
    if isinstance(result, Solution) and result.p_mw:
        layout = case.network
        lengths = {"p_mw": len(case.units)}
        if layout:
            lengths |= {"q_mvar": len(case.units), "vm_pu": len(case.units), "bus_vm_pu": len(layout.buses)}
            lengths |= {
                "taps": len(layout.taps),
                "shunt_mvar": len(layout.shunts),
                "branch_loading_percent": len(layout.branches),
            }
        for name, length in lengths.items():
            if getattr(result, name) is None or len(getattr(result, name)) != length:
                raise InputError(f"{name} does not have the {length} values of its case; restore the file.")
    if case is OUTER_CASE and not isinstance(result, Study):
        raise InputError("case is missing; restore the file.")
    return result


def read_saved(place: Path) -> Result:
    """A saved result, from its folder or its file. Networks stay as text until they are needed."""
    path = place / RESULT_FILE if place.is_dir() else place
    with located(path):
        result = map_results(from_document(read_json(path)), _require_whole)
    loaded = {}
    for case, name in _network_names(result):
        if (beside := path.with_name(name)).is_file():
            with located(beside):
                loaded[id(case)] = replace(case, net=read_text(beside, sizes.RESULT_BYTES))
    return map_results(result, lambda own: replace(own, case=loaded.get(id(own.case), own.case)))
