"""Results as users hold them: the records of the layers below, able to save and convert themselves."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, cast

from moed.analysis import records
from moed.api.saving import save_result
from moed.case.devices import DEVICE_SETTINGS
from moed.core.errors import InfeasibleError, InputError, whole
from moed.io.cases import Source
from moed.io.output.folder import ResultFolder
from moed.io.results import document, map_results, read_saved
from moed.problem.points import network_at
from moed.report.content import main_table
from moed.report.figure_size import figure_size
from moed.report.formats import require_formats
from moed.results import solution as model


@dataclass(frozen=True, kw_only=True)
class _Exports(model.Result):
    # The files that the result was computed from.
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        formats: Sequence[str] = (),
        figure_width: str | float | None = None,
        font_size: float | None = None,
    ) -> None:
        """Write result.json, report.html, tables and figures.

        Files that an earlier result leaves in the folder are named in a warning from the logger "moed".

        Args:
            folder: Where to write. It is made if need be.
            formats: Any of csv, markdown, latex and xlsx for tables, and png, svg and pdf for figures. Tables default
                to csv, and figures to png.
            figure_width: "one-column" (3.5 inches), "two-column" (7.16 inches), or inches; 5.4 by default.
            font_size: The size of the figures' text, in points; 10 by default, and 8 in a narrower figure.

        Raises:
            InputError: If an input, or a file that moed did not write, would be replaced; nothing is written then.
        """
        formats = [formats] if isinstance(formats, str) else formats
        require_formats(formats)
        save_result(self, ResultFolder(Path(folder), self._inputs), formats, figure_size(figure_width, font_size))

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain values.

        Returns:
            The content of result.json.
        """
        return document(self)

    def figures(self, *, figure_width: str | float | None = None, font_size: float | None = None) -> dict[str, Any]:
        """Draw the report's figures. Their `savefig` embeds TrueType fonts in PDF and EPS files.

        Args:
            figure_width: Their width, as for `save`.
            font_size: The size of their text, in points.

        Returns:
            New Matplotlib figures, by the names of their files, such as "voltage-profile".
        """
        from moed.report.notebook import figures_of

        return figures_of(self, figure_size(figure_width, font_size))

    def _repr_html_(self) -> str:
        from moed.report.notebook import result_html

        return result_html(self)

    def to_frame(self) -> Any:
        """Convert the result's main table.

        Returns:
            A pandas DataFrame with a row for each unit, period, objective, front point or solver.
        """
        import pandas as pd

        table = main_table(self)
        return pd.DataFrame(table.rows, columns=[column.key for column in table.columns])


@dataclass(frozen=True, kw_only=True)
class Solution(model.Solution, _Exports):
    """An operating point, checked against every limit. A field that does not apply is None.

    Attributes:
        feasible: Whether it keeps every limit.
        status: "optimal" if a certificate closed, else "feasible", "infeasible", "partial" if it is feasible
            but load is cut off (`case.unserved_mw`), "failed" for a run that raised, or "unchecked" for a row of a
            table that gives objectives alone.
        objectives: The value of each objective.
        p_mw: Each unit's output, the slack's included, in the order of `case.units`.
        loss_mw: The active loss.
        violations: The limits that it breaks, each with `what`, `where`, `by`, `unit`, `value`, `limit` and `side`.
        binding: The limits that it touches. With `bus_price`, each has a `price`: the gain from one `unit` more room.
        imbalance_mw: In a dispatch, generation less demand and losses.
        q_mvar: On a network, each unit's reactive output.
        vm_pu: The voltage at each unit.
        {devices}
        bus_vm_pu: Each live bus's voltage. `case.network` has the labels of all lists by device, bus or branch.
        bus_va_degree: Each live bus's angle.
        bus_price: What one more MW of load at each would add to the objective, if Ipopt converged at this point.
        branch_loading_percent: Each branch's loading, or None where it has no rating.
        renewables: Each wind or solar plant's `name`, `kind`, `scheduled_mw`, `expected_mw`, `shortfall_chance`,
            `direct_cost`, `reserve_cost` and `penalty_cost`.
        lower_bound: With a certificate, the value that no feasible point goes below.
        upper_bound: The same for a compromise: the satisfaction that none exceeds.
        gap: The distance from that bound, as a share of this point's value. On a proven front, it is the most by which
            a feasible point can beat this one in every objective at once, as a share of their ranges.
        marginal_price: What one more MW of demand would add to a dispatch, if lambda iteration or Ipopt solved it.
        price_penalty_factor: The value of `ppf`, if a weighted sum has it.
        objective: What the search optimised.
        solver: The label of the solver.
        converged: Whether a local solve converged at this point. None if the solver ends on no such solve.
        evaluations: How many candidates the search evaluated.
        stages: The steps of the search, each with `name`, `evaluations`, `seconds` and why it stopped, `stop`.
        history: Pairs of the evaluations so far and the best feasible value.
        outages: How it fares under each outage: `secure`, `binds`, the highest `loading_percent`, `lowest_vm_pu` and
            `highest_vm_pu`. A limit that it breaks or touches there names its `outage`.
        plain_optimum: The optimum without the outages.
        security_cost: How far this point falls short of that.
        repair_share: If moed had to repair the answer of a user's solver, the furthest that it moved a control, as a
            share of that control's range.
        traceback: In a failed run, the traceback of the user's own code.
        front: In a run that found a front, the objectives of each of its points. The run is its fuzzy best point.
        periods: In a schedule, a `Solution` for each period, which holds the lists. `objectives` then has the totals
            and means over them, and `violations` those of every period.
        period: In one of those, its position, from 0.
        time: Its time stamp, if the profile has one.
        demand_mw: Its demand.
        stored_mwh: The energy in each storage at its end, in the order of `case.schedule.storage`.
        {common}
    """

    def _in_period(self, period: int | None) -> model.Solution:
        if self.periods is None:
            if period is not None:
                raise InputError("period applies only to a schedule; leave it out.")
            return self
        return self.periods[whole("period", period, 0, len(self.periods) - 1)]

    def to_pandapower(self, period: int | None = None) -> Any:
        """Set a copy of the network to this point.

        Args:
            period: In a schedule, which period, counted from 0.

        Returns:
            A pandapowerNet, solved by `runpp`, with its indices and names kept. Bus prices are in `res_bus.lam_p`.

        Raises:
            InputError: If the case has no network or no such period, or a saved result has lost its network's file.
            InfeasibleError: If the load flow of this point does not converge.
        """
        point = self._in_period(period)
        case = self.case
        net = case.net
        if case.network is not None and net is None:
            raise InputError(
                "result-network.json was not beside the saved result; restore it, or solve the case again."
            )
        if case.network is not None and not point.p_mw:
            raise InfeasibleError(f"{case.name}: the load flow of this point does not converge.")
        if isinstance(net, str):
            from moed.io.networks.files import network_from_json

            net = network_from_json(net)
        return network_at(Source(case.name, case.definition, net).build(), point)


@dataclass(frozen=True, kw_only=True)
class Compromise(records.Compromise, _Exports):
    """A fuzzy compromise.

    Attributes:
        satisfaction: The least membership, or under the rule "sum" their mean. It runs from 0 to 1.
        memberships: By objective: 1 at its best value, falling to 0 at its worst.
        goals: By objective, that best and worst.
        payoff: By objective, the `Solution` that minimises it alone.
        solution: The compromise itself.
        cross_check: If it was asked for, pymoo's `solution`, its `satisfaction` and a `verdict`.
        upper_bound: With a certificate, the satisfaction that no feasible point exceeds, on these goals.
        gap: The distance from that bound, as a share of the satisfaction.
        rule: "sum" if that rule was chosen, and else None.
        {common}
    """

    payoff: Mapping[str, Solution] = field(repr=False)
    solution: Solution

    def to_pandapower(self, period: int | None = None) -> Any:
        """Set a copy of the network to the compromise.

        Args:
            period: In a schedule, which period, counted from 0.

        Returns:
            A pandapowerNet, solved by `runpp`, with its indices and names kept.

        Raises:
            InputError: If the case has no network, or a saved result has lost its network's file.
        """
        return self.solution.to_pandapower(period)


@dataclass(frozen=True, kw_only=True)
class Fronts(records.Fronts, _Exports):
    """Pareto fronts, measured on one scale.

    Attributes:
        objectives: The names of the objectives.
        fronts: By solver: its `solutions`, `hypervolume`, `igd_plus`, `spacing` and `coverage` of each other front,
            the index `compromise` of its fuzzy best point with its `satisfaction`, and its `evaluations`. `run_as`
            says how the solver was run, and `failure` holds the traceback if its code raised an error. An added front
            has `rejected` and `flagged` rows, and is `unchecked` if its table gives objectives alone.
        normalisation: The `ideal` and `nadir` that are scaled to 0 and 1, or None if no front has a point.
        hypervolume_bound: With a certificate, the hypervolume that no feasible points exceed, however many.
        certificate: The `evaluations` and `seconds` that the proof took, and why it came to a `stop`.
        front_bound: What was proven to be out of reach, as the planes and corners that no feasible point passes.
        rule: "sum" if that rule was chosen, and else None.
        {common}
    """


@dataclass(frozen=True, kw_only=True)
class Points(records.Points, _Exports):
    """The points of a table, each checked against every limit. `feasible` says whether all of them are.

    Attributes:
        solutions: What each row comes to, feasible or not.
        rows: The number that each of those has in the file.
        rejected: The infeasible rows, each with its `row`, the `reason` and its `violations`.
        flagged: The rows that state other objectives than their set-points give, each with its `row` and the `reason`.
        {common}
    """


@dataclass(frozen=True, kw_only=True)
class Comparison(records.Comparison, _Exports):
    """Repeated runs of several solvers on one criterion.

    Attributes:
        objective: The objective's name, "satisfaction", or for fronts "hypervolume" or "igd+".
        goals: For satisfaction and for fronts, each objective's best and worst.
        budget: The evaluations that each run was allowed.
        solvers: By label: its `runs` and their `values`; their `best`, `median`, `mean`, `std` and `worst` among the
            feasible ones; its `feasible_rate`; and its `failures`. `run_as` says how it was run. Added runs have
            `rejected` and `flagged` rows, and fronts of two objectives have `attainment` surfaces.
        indicators: For fronts, by "hypervolume", "igd+", "epsilon" and "spacing": the statistics of the `solvers`, and
            the `tests`.
        reference_front: The objectives of the points from which IGD+ and epsilon are measured.
        front_bound: In a study that proves the reference front, what is out of reach.
        tests: For each pair `first` and `second`, Mann and Whitney's `p_value`, Holm's `p_holm`, the `better`, and
            the `effect_size`: the chance that a run of `first` beats a run of `second`.
        rule: "sum" if that rule was chosen, and else None.
        {common}
    """


@dataclass(frozen=True, kw_only=True)
class Study(records.Study, _Exports):
    """The experiments of a study file.

    Attributes:
        title: The study's title.
        experiments: Each has the fields of a `Comparison`, and `title`, `optimum`, `optimum_value`, `replays` of
            printed figures, `claims`, and with a certificate its `bound`.
        reused: How many runs were taken from an earlier start.
        ranking: The solvers' `mean_ranks` over the experiments, Friedman's `statistic` and `p_value`, and
            Nemenyi's `critical_difference` and `post_hoc` test of each pair.
        {common}
    """


_COMMON_ATTRIBUTES = """case: The case: its `name`, `demand_mw`, `units`, `objective_units` and `notes`.
        notes: What else there is to know. One that starts with "Warning:" casts doubt on the input.
        seed: The seed of the search.
        seconds: How long it took.
        settings: Every setting, defaults included.
        versions: The versions of the packages that can change a result.
        command: The command that repeats it, or None if it used objects made in Python."""
_DEVICE_ATTRIBUTES = "\n        ".join(f"{setting.key}: {setting.meaning}" for setting in DEVICE_SETTINGS)
_PUBLIC: dict[type, type] = {}
for _kind in (Solution, Compromise, Fronts, Points, Comparison, Study):
    _kind.__doc__ = (
        (_kind.__doc__ or "").replace("{common}", _COMMON_ATTRIBUTES).replace("{devices}", _DEVICE_ATTRIBUTES)
    )
    _PUBLIC[_kind.__bases__[0]] = _kind


def published(record: model.Result, inputs: Sequence[Path] = ()) -> Any:
    """A record, and every result inside it, as the public class. Saving them never replaces `inputs`."""

    def promote(inner: model.Result) -> model.Result:
        kind = _PUBLIC.get(type(inner), type(inner))
        values = {each.name: getattr(inner, each.name) for each in fields(inner)}
        if issubclass(kind, _Exports):
            values["_inputs"] = tuple(inputs)
        return cast(model.Result, kind(**values))

    return map_results(record, promote)


def read_result(path: str | os.PathLike[str]) -> Solution | Compromise | Fronts | Points | Comparison | Study:
    """Open a saved result, of this release or any earlier one.

    Args:
        path: Its folder, or its result.json.

    Returns:
        The result, of the class that it was saved from.

    Raises:
        InputError: If the file is missing, damaged, or from a later release.
    """
    result: Solution | Compromise | Fronts | Points | Comparison | Study = published(read_saved(Path(path)))
    return result
