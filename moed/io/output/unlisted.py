"""Knowing moed's files by their content, in a folder that has no list of them.

Release 0.1.0 wrote no list, and a folder may be copied without its hidden files. So a sign below must go on
matching that release's file when today's changes.
"""

import csv
import re
import struct
from pathlib import Path

_HEAD_BYTES = 8192
# How the first line of each table's CSV file starts.
_CSV_HEADS = {
    "objectives": "quantity,value,unit\n",
    "violations": "what,where,side,value,limit,by,unit\n",
    "binding": "what,where,side,limit,unit",
    "dispatch": "name,p_mw,p_min,p_max",
    "taps": "tap,ratio\n",
    "shunts": "shunt,mvar\n",
    "buses": "bus,vm_pu,va_degree,vm_min_pu,vm_max_pu",
    "branches": "branch,loading_percent\n",
    "stages": "stage,evaluations,seconds,stop\n",
    "points": "quantity,",
    "payoff": "point,",
    "memberships": "objective,unit,best,worst,value,membership\n",
    "indicators": "solver,points,hypervolume,igd_plus,",
    "fuzzy-best": "solver,satisfaction,",
    "coverage": "solver,",
    "scale": "end,",
    "front": "solver,point,",
    "statistics": "solver,best,mean,std,worst,",
    "rank-tests": "first,second,p_value,p_holm,better",
    "runs": "solver,seed,status,",
    "paper": "source,printed,replayed,feasible,",
    "summary": "experiment,case,demand_mw,objective,",
    "bounds": "objective,best,bound,gap\n",
    "renewables": "name,kind,scheduled_mw,expected_mw,",
    "ranks": "solver,mean_rank,statistic,p_value\n",
    "set-points": "quantity,",
    "means": "experiment,solver,mean,std,",
    **{f"means-{name}": "experiment,solver,mean,std," for name in ("hypervolume", "igd-plus", "epsilon", "spacing")},
    "indicator-statistics": "indicator,solver,best,",
    "indicator-tests": "indicator,first,second,",
    "indicator-runs": "solver,run,points,",
    "fronts": "solver,run,",
    "rejected": "label,row,reason\n",
    "flagged": "label,row,reason\n",
    "rows": "row,status,",
    "post-hoc": "first,second,rank_difference,",
}
_FIGURES = (
    "dispatch",
    "voltage-profile",
    "branch-loading",
    "network",
    "convergence",
    "memberships",
    "front",
    "front-3d",
    "box-plot",
    "critical-difference",
    "attainment",
)
# Every figure is 5.4 inches wide: 1080 pixels, or 388.8 points.
_FIGURE_PIXELS = 1080


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).replace(b"\r\n", b"\n")


def _is_result(path: Path) -> bool:
    return bool(re.match(rb'\{\n  "format": \d+,\n  "kind": "\w+",\n  "seed": ', _head(path)))


def _is_page(path: Path) -> bool:
    return b"default-src 'none'; img-src data: blob:;" in _head(path) and b"Repeat this run" in path.read_bytes()


def _is_network(path: Path) -> bool:
    return b'"_class": "pandapowerNet"' in _head(path)


def _is_workbook(path: Path) -> bool:
    from moed.io.workbook import sheet_names

    return all(_stem(name) in _CSV_HEADS for name in sheet_names(path))


def _is_table(path: Path, stem: str) -> bool:
    head = _head(path).decode(errors="replace")
    if path.suffix == ".md":
        return bool(re.match(r"### .*\n\n\| .*\n\| ---", head))
    if path.suffix == ".tex":
        return head.startswith("\\begin{table}\n\\centering\n\\caption{")
    with path.open(encoding="utf-8", newline="") as file:
        return head.startswith(_CSV_HEADS[stem]) and len({len(row) for row in csv.reader(file)}) == 1


def _is_figure(path: Path) -> bool:
    content = path.read_bytes()
    if path.suffix == ".png":
        is_unsigned = b"Software" not in content[:_HEAD_BYTES]
        return content.startswith(b"\x89PNG") and content[16:20] == struct.pack(">I", _FIGURE_PIXELS) and is_unsigned
    if path.suffix == ".svg":
        return b'width="388.8pt"' in content[:_HEAD_BYTES] and b"<dc:date>" not in content[:_HEAD_BYTES]
    return b"/MediaBox [ 0 0 388.8 " in content and b"/CreationDate" not in content


def _stem(name: str) -> str:
    """A name without the number of a study's experiment or system."""
    return re.sub(r"^\d{2,}-|(?<=^set-points)-\d+$", "", name)


def _is_own(path: Path, *, beside_result: bool) -> bool:
    if path.name == "result.json":
        return _is_result(path)
    if path.name == "report.html":
        return _is_page(path)
    stem = _stem(path.stem)
    if not beside_result:
        return False
    if re.fullmatch(r"result-network(-\d+)?\.json", path.name):
        return _is_network(path)
    if path.name == "tables.xlsx":
        return _is_workbook(path)
    if path.suffix in (".csv", ".md", ".tex"):
        return stem in _CSV_HEADS and _is_table(path, stem)
    return path.suffix in (".png", ".svg", ".pdf") and stem in _FIGURES and _is_figure(path)


def _passes(path: Path, *, beside_result: bool) -> bool:
    try:
        return path.is_file() and _is_own(path, beside_result=beside_result)
    except (OSError, ValueError, csv.Error):
        return False


def unlisted_own_files(folder: Path) -> list[Path]:
    """The files in a folder that have the name and the content of a result's."""
    beside_result = any(_passes(folder / name, beside_result=False) for name in ("result.json", "report.html"))
    return [path for path in folder.glob("*") if _passes(path, beside_result=beside_result)]
