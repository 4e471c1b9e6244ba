"""Tables of points that were made elsewhere. Each row is checked as it stands, and never repaired."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from moed.analysis.records import UNCHECKED, Origin, Points, RowFinding
from moed.analysis.single import check_point
from moed.case.devices import Point
from moed.core.errors import InputError, listing, located
from moed.core.progress import working
from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.results.solution import Solution
from moed.solvers.conclusion import under_caps

# Rounding the set-points for print moves an objective by up to this share.
_SAME_OBJECTIVE = 2e-4
# Printed set-points meet a cap only as closely as they were rounded.
_CAP_TOLERANCE = 1e-4
_MOST_LIMITS_NAMED = 3

# Says whether a proven bound rules out a point that has these objectives.
RuledOut = Callable[[Mapping[str, float]], bool]


class TableRow(NamedTuple):
    """One point of a table.

    Attributes:
        number: Its row in the file.
        run: The run that it belongs to, if the table has a column of runs.
        point: Its set-points as lists by unit and device. It is empty if the table gives objectives alone.
        stated: The objectives that the table states for it.
    """

    number: int
    run: str | None
    point: Point
    stated: Mapping[str, float]


class PointTable(NamedTuple):
    """The rows of a file, which messages call `name`."""

    name: str
    rows: Sequence[TableRow]

    @property
    def has_set_points(self) -> bool:
        """Whether its rows can be checked."""
        return bool(self.rows[0].point)

    def require_objectives(self, names: Sequence[str]) -> None:
        """Refuse a table that neither has set-points nor states each of these objectives."""
        lacking = [name for name in names if name not in self.rows[0].stated]
        if lacking and not self.has_set_points:
            raise InputError(
                f"{self.name}: no column gives {listing(lacking)}; head one '{lacking[0]}', or give the set-points."
            )


def _rounding_of(value: float) -> float:
    """Return half a unit of a number's last digit."""
    return 0.5 * 10.0 ** int(Decimal(f"{value:.15g}").as_tuple().exponent)


def is_counted(solution: Solution) -> bool:
    """Return whether a point takes part in a comparison: it is feasible, or there is no way to check it."""
    return solution.feasible or solution.status == UNCHECKED


@dataclass(frozen=True)
class CheckedTable:
    """A table, with what each of its rows comes to."""

    table: PointTable
    solutions: Sequence[Solution]

    @property
    def _pairs(self) -> list[tuple[TableRow, Solution]]:
        return list(zip(self.table.rows, self.solutions, strict=True))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the checks of the rows had to say, each thing once."""
        return tuple(dict.fromkeys(note for solution in self.solutions for note in solution.notes))

    @property
    def has_runs(self) -> bool:
        """Whether a column divides the rows into runs."""
        return self.table.rows[0].run is not None

    def by_run(self) -> dict[str | None, "CheckedTable"]:
        """Return the rows of each run. Without a column of runs, all rows stand under None."""
        groups: dict[str | None, list[tuple[TableRow, Solution]]] = {}
        for row, solution in self._pairs:
            groups.setdefault(row.run, []).append((row, solution))
        return {
            run: CheckedTable(self.table._replace(rows=[row for row, _ in pairs]), [point for _, point in pairs])
            for run, pairs in groups.items()
        }

    def rejected(self) -> tuple[RowFinding, ...]:
        """Return each infeasible row, with the limits that it breaks."""
        return tuple(
            RowFinding(row.number, listing(solution.violations, _MOST_LIMITS_NAMED), solution.violations)
            for row, solution in self._pairs
            if not is_counted(solution)
        )

    def _misstated(self) -> list[RowFinding]:
        findings = []
        for row, solution in self._pairs:
            differences = [
                f"{name} is stated as {stated:.10g}, but the set-points give {found:.7g}"
                for name, stated in row.stated.items()
                if (found := solution.objectives.get(name)) is not None
                and abs(stated - found) > _SAME_OBJECTIVE * abs(found) + _rounding_of(stated)
            ]
            if differences:
                findings.append(RowFinding(row.number, "; ".join(differences)))
        return findings

    def flagged(self, is_ruled_out: RuledOut | None = None) -> tuple[RowFinding, ...]:
        """Return the rows whose stated objectives are doubtful.

        With set-points, those are rows whose set-points give other values. Without, they are rows that beat a bound.
        """
        if self.table.has_set_points or is_ruled_out is None:
            return tuple(self._misstated())
        return tuple(
            RowFinding(row.number, "it beats the proven bound")
            for row in self.table.rows
            if is_ruled_out({name: value + _rounding_of(value) for name, value in row.stated.items()})
        )

    def origin(self, is_ruled_out: RuledOut | None) -> Origin:
        """Return what a result says of where these points came from."""
        has_set_points = self.table.has_set_points
        checking = "each row was checked, and none repaired" if has_set_points else "it gives objectives alone"
        return Origin(
            run_as=f"elsewhere, and read from {self.table.name}: {checking}",
            unchecked=None if has_set_points else True,
            rejected=self.rejected(),
            flagged=self.flagged(is_ruled_out),
        )


def _unchecked(problem: Problem, row: TableRow, criterion: Criterion) -> Solution:
    """Return the point of a row without set-points. It is unchecked, or infeasible if it states more than a cap."""
    stated = Solution(case=problem.summary, objectives=dict(row.stated), p_mw=(), loss_mw=None)
    capped = under_caps(stated, criterion, _CAP_TOLERANCE)
    return capped if capped.violations else replace(stated, status=UNCHECKED)


def check_table(
    problem: Problem,
    table: PointTable,
    criterion: Criterion,
    tolerance: float | None = None,
    *,
    enforce_q_limits: bool = False,
) -> CheckedTable:
    """Check every row against the limits and the criterion's caps, within the `tolerance` of a printed point."""
    if not table.has_set_points:
        return CheckedTable(table, [_unchecked(problem, row, criterion) for row in table.rows])
    solutions = []
    with working("rows", len(table.rows)) as advance:
        for row in table.rows:
            with located(f"{table.name}: row {row.number}"):
                point = check_point(
                    problem, row.point, tolerance, enforce_q_limits=enforce_q_limits, also=criterion.objectives
                )
            solutions.append(under_caps(point, criterion, _CAP_TOLERANCE))
            advance()
    return CheckedTable(table, solutions)


def check_points(
    problem: Problem, table: PointTable, also: Sequence[str], tolerance: float | None, *, enforce_q_limits: bool
) -> Points:
    """Return the result of `check` on a table of many points, with the objectives `also` among their figures."""
    checked = check_table(problem, table, Criterion.each_of(also), tolerance, enforce_q_limits=enforce_q_limits)
    return Points(
        case=problem.summary,
        solutions=tuple(checked.solutions),
        rows=tuple(row.number for row in checked.table.rows),
        rejected=checked.rejected(),
        flagged=checked.flagged(),
        notes=checked.notes,
        seconds=sum(solution.seconds for solution in checked.solutions),
    )
