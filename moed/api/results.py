"""Results as users hold them: the records of the layers below, able to save and convert themselves."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, cast

from moed.analysis import records
from moed.api.saving import save_result
from moed.io.cases import Source
from moed.io.output.folder import ResultFolder
from moed.io.results import document, map_results, read_saved
from moed.model import solution as model
from moed.model.errors import InfeasibleError, InputError
from moed.report.content import main_table
from moed.report.formats import require_formats
from moed.solvers.interior import as_grid


@dataclass(frozen=True, kw_only=True)
class _Exports(model.Result):
    # The files that the result was computed from.
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    def save(self, folder: str | os.PathLike[str], *, formats: Sequence[str] = ()) -> None:
        """Write result.json, report.html, tables and figures.

        `formats` takes csv, markdown, latex and xlsx for tables, and png, svg and pdf for figures. The default for
        tables is csv, and for figures png. Files that an earlier result leaves in the folder are named in a warning
        from the logger "moed".

        Raises:
            InputError: If an input, or a file that moed did not write, would be replaced; nothing is written then.
        """
        formats = [formats] if isinstance(formats, str) else formats
        require_formats(formats)
        save_result(self, ResultFolder(Path(folder), self._inputs), formats)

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
            from moed.io.networks.files import network_from_json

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


def published(record: model.Result, inputs: Sequence[Path] = ()) -> Any:
    """A record, and every result inside it, as the public class. Saving them never replaces `inputs`."""

    def promote(own: model.Result) -> model.Result:
        kind = _PUBLIC.get(type(own), type(own))
        values = {each.name: getattr(own, each.name) for each in fields(own)}
        if issubclass(kind, _Exports):
            values["_inputs"] = tuple(inputs)
        return cast(model.Result, kind(**values))

    return map_results(record, promote)


def read_result(path: str | os.PathLike[str]) -> Solution | Compromise | Fronts | Comparison | Study:
    """A saved result, from its folder or its result.json."""
    result: Solution | Compromise | Fronts | Comparison | Study = published(read_saved(Path(path)))
    return result
