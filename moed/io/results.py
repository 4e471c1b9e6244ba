"""Results as JSON documents, and back."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, cast

from moed.analysis.records import Comparison, Compromise, CrossCheck, Front, Fronts, Points, Replay, SolverRuns, Study
from moed.case.devices import DEVICE_KINDS
from moed.case.parts import StrictKeys
from moed.core import sizes
from moed.core.errors import InputError, located, unknown
from moed.io.schema import parse, plain, read_json, require_format
from moed.io.text import read_text
from moed.results.solution import OUTER_CASE, CaseSummary, Result, Solution

RESULT_FORMAT = 1
RESULT_FILE = "result.json"
KINDS: dict[str, type[Result]] = {
    "solution": Solution,
    "compromise": Compromise,
    "pareto": Fronts,
    "points": Points,
    "comparison": Comparison,
    "study": Study,
}
_HOLDERS = (Result, CrossCheck, Front, SolverRuns, Replay)
_UNSAVED_FIELDS = ("net", "_inputs")
Outer = TypeVar("Outer", bound=Result)


def map_results(outer: Outer, change: Callable[[Result], Result]) -> Outer:
    """`outer` with `change` applied to it and to every result inside it, each given its case first."""

    def visited_fields(holder: Any, case: CaseSummary) -> dict[str, Any]:
        visited = {field.name: getattr(holder, field.name) for field in fields(holder)}
        periods = visited.pop("periods", None)
        visited = {name: visit(value, case) for name, value in visited.items()}
        if periods:
            visited["periods"] = tuple(visit(period, case.in_period(period.demand_mw)) for period in periods)
        return visited

    def visit(value: Any, case: CaseSummary) -> Any:
        if isinstance(value, Result):
            case = value.case if case is OUTER_CASE else case
            visited = replace(value, **visited_fields(value, case))
            return change(replace(visited, case=case))
        if isinstance(value, _HOLDERS):
            return replace(value, **visited_fields(value, case))
        if isinstance(value, Mapping):
            return {key: visit(item, case) for key, item in value.items()}
        if isinstance(value, tuple) and value and isinstance(value[0], _HOLDERS):
            return tuple(visit(item, case) for item in value)
        return value

    return cast(Outer, visit(outer, OUTER_CASE))


def _is_left_out(field: Field[Any], value: Any) -> bool:
    """Optional keys are absent when unused."""
    if field.name in _UNSAVED_FIELDS:
        return True
    if field.name in ("settings", "versions"):
        return not value
    return value is None and field.default is None


def _written_record(record: Any, *, within_case: bool) -> dict[str, Any]:
    """Only the outermost result that has a case writes it."""
    writes_case = isinstance(record, Result) and record.case is not OUTER_CASE and not within_case
    written = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if not _is_left_out(field, value) and (writes_case or field.name != "case"):
            written[field.name] = _written(value, within_case=within_case or writes_case)
    return written


def _written(value: Any, *, within_case: bool) -> Any:
    if isinstance(value, StrictKeys):
        return plain(value)
    if is_dataclass(value):
        return _written_record(value, within_case=within_case)
    if isinstance(value, Mapping):
        return {key: _written(item, within_case=within_case) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_written(item, within_case=within_case) for item in value]
    return value.item() if hasattr(value, "item") else value


def document(result: Result) -> dict[str, Any]:
    """The content of result.json. The answer comes first, and the long description of the case last."""
    kind = next(name for name, record in KINDS.items() if isinstance(result, record))
    body = _written_record(result, within_case=False)
    last = {name: body.pop(name) for name in ("settings", "versions", "case") if name in body}
    return {"format": RESULT_FORMAT, "kind": kind, "seed": None} | body | last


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
            number = f"-{len(names) + 1}" if names else ""
            names.setdefault(case.name, f"result-network{number}.json")
    return [(case, names[case.name]) for case in cases if case.network]


def _network_names(result: Result) -> list[tuple[CaseSummary, str]]:
    parts = result.experiments if isinstance(result, Study) else [result]
    return _network_files([part.case for part in parts])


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


def _list_lengths(case: CaseSummary) -> dict[str, int]:
    """How long each list of a solved point is."""
    lengths = {"p_mw": len(case.units)}
    if layout := case.network:
        lengths |= {"q_mvar": len(case.units), "vm_pu": len(case.units), "bus_vm_pu": len(layout.buses)}
        lengths |= {setting.key: len(kind.labels_in(layout)) for kind in DEVICE_KINDS for setting in kind.settings}
        lengths["branch_loading_percent"] = len(layout.branches)
    return lengths


def _require_whole(result: Result) -> Result:
    case = result.case
    if isinstance(result, Solution) and result.p_mw:
        lengths = _list_lengths(case)
        if result.bus_price is not None:
            lengths["bus_price"] = lengths.get("bus_vm_pu", 0)
        for name, length in lengths.items():
            if len(getattr(result, name) or ()) != length:
                raise InputError(f"{name} does not have the {length} values of its case; restore the file.")
    if isinstance(result, Solution) and result.periods is not None:
        count = case.schedule.periods if case.schedule else 0
        if [period.period for period in result.periods] != list(range(count)):
            raise InputError(f"periods does not have the {count} periods of its case; restore the file.")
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
    return map_results(result, lambda part: replace(part, case=loaded.get(id(part.case), part.case)))
