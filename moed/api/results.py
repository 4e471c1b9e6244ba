"""Results as users hold them: the records of the layers below, able to save and convert themselves."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, cast

from moed.analysis import records
from moed.io.cases import Source
from moed.io.folder import write_file
from moed.io.results import document, map_results, read_saved, result_files
from moed.model import solution as model
from moed.model.errors import InfeasibleError, InputError
from moed.report.content import main_table
from moed.report.formats import require_formats
from moed.solvers.interior import as_grid


def _write_report(result: model.Result, folder: Path, formats: Sequence[str] | None) -> None:
    from moed.report.export import report_files

    for name, content in report_files(result, formats):
        write_file(folder / name, content)


def rebuild_report(place: Path, formats: Sequence[str] | None) -> Path:
    """Write the page beside a saved result, and with `formats` its tables and figures. Returns the page's path."""
    result, folder = read_saved(place), place if place.is_dir() else place.parent
    try:
        _write_report(result, folder, formats)
    except (LookupError, ValueError, ZeroDivisionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{place}: the parts of the result do not fit together ({error!r}); restore the file."
        ) from None
    return folder / "report.html"


@dataclass(frozen=True, kw_only=True)
class _Exports(model.Result):
    def save(self, folder: str | os.PathLike[str], *, formats: Sequence[str] = ()) -> None:
        """Write result.json, report.html, tables and figures.

        `formats` takes csv, markdown, latex and xlsx for tables, and png, svg and pdf for figures. The default for
        tables is csv, and for figures png.
        """
        formats = [formats] if isinstance(formats, str) else formats
        require_formats(formats)
        # The result itself goes first, so that a fault in drawing cannot lose it.
        for name, text in result_files(self).items():
            write_file(Path(folder, name), text)
        _write_report(self, Path(folder), formats)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return document(self)

    def to_frame(self) -> Any:
        """The main table as a pandas DataFrame: a row for each unit, objective, front point or solver."""
        import pandas as pd

        table = main_table(self)
        return pd.DataFrame(table.rows, columns=[column.key for column in table.columns])


@dataclass(frozen=True, kw_only=True)
class Solution(model.Solution, _Exports):
    """An operating point, checked against every limit. docs/results.md lists its fields."""

    def to_pandapower(self) -> Any:
        """A copy of the network set to this point and solved by `runpp`, with its indices and names kept."""
        case, net = self.case, self.case.net
        if case.network is None:
            raise InputError(f"{case.name} has no network; use to_frame() for its dispatch.")
        if not self.p_mw:
            raise InfeasibleError(f"{case.name}: the load flow of this point does not converge.")
        if net is None:
            raise InputError(
                "result-network.json was not beside the saved result; restore it, or solve the case again."
            )
        if isinstance(net, str):
            from moed.io.network_file import network_from_json

            net = network_from_json(net)
        return as_grid(Source(case.name, case.definition, net).build()).solved_net(self)


@dataclass(frozen=True, kw_only=True)
class Compromise(records.Compromise, _Exports):
    """A fuzzy compromise, with its payoff table and memberships."""

    payoff: Mapping[str, Solution] = field(repr=False)
    solution: Solution

    def to_pandapower(self) -> Any:
        """The network at the compromise."""
        return self.solution.to_pandapower()


@dataclass(frozen=True, kw_only=True)
class Fronts(records.Fronts, _Exports):
    """Pareto fronts by solver, measured on one scale."""


@dataclass(frozen=True, kw_only=True)
class Comparison(records.Comparison, _Exports):
    """Repeated runs of several solvers, with statistics and rank tests."""


@dataclass(frozen=True, kw_only=True)
class Study(records.Study, _Exports):
    """The experiments of a study file."""


_PUBLIC: dict[type, type] = {kind.__bases__[0]: kind for kind in (Solution, Compromise, Fronts, Comparison, Study)}


def published(record: model.Result) -> Any:
    """A record, and every result inside it, as the public class."""

    def promote(own: model.Result) -> model.Result:
        kind = _PUBLIC.get(type(own), type(own))
        return cast(model.Result, kind(**{each.name: getattr(own, each.name) for each in fields(own)}))

    return map_results(record, promote)


def read_result(path: str | os.PathLike[str]) -> Solution | Compromise | Fronts | Comparison | Study:
    """A saved result, from its folder or its result.json."""
    result: Solution | Compromise | Fronts | Comparison | Study = published(read_saved(Path(path)))
    return result
