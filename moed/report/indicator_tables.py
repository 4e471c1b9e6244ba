"""Tables of the indicators of repeated fronts: hypervolume, IGD+, additive epsilon and spacing."""

from moed.analysis.records import HYPERVOLUME, IGD_PLUS, Comparison
from moed.report.study_tables import SOLVER, objective_columns
from moed.report.table import Column, Table, Value

INDICATOR_TITLES = {HYPERVOLUME: "hypervolume", IGD_PLUS: "IGD+", "epsilon": "additive epsilon", "spacing": "spacing"}
_INDICATOR = Column("indicator", "indicator")
_STATISTICS = ("best", "median", "mean", "std", "worst")


def _statistics_table(result: Comparison) -> Table:
    columns = [_INDICATOR, SOLVER, *(Column(key, key, ".5f") for key in _STATISTICS)]
    rows: list[list[Value]] = [
        [INDICATOR_TITLES[name], label, *(getattr(statistics, key) for key in _STATISTICS)]
        for name, indicator in (result.indicators or {}).items()
        for label, statistics in indicator.solvers.items()
    ]
    return Table(
        "indicator-statistics", "Front quality: more hypervolume is better, and less of the rest", columns, rows
    )


def _tests_table(result: Comparison) -> Table:
    rows: list[list[Value]] = []
    return Table("indicator-tests", "Mann-Whitney rank tests of every indicator", [_INDICATOR], rows, detail=True)


def _runs_table(result: Comparison) -> Table:
    indicators = result.indicators or {}
    columns = [SOLVER, Column("run", "run", "d"), Column("points", "points", "d")]
    columns += [Column(name, INDICATOR_TITLES[name], ".5f") for name in indicators]
    rows: list[list[Value]] = [
        [label, number + 1, len(run.front or ()), *(each.solvers[label].values[number] for each in indicators.values())]
        for label, solver in result.solvers.items()
        for number, run in enumerate(solver.runs)
    ]
    return Table("indicator-runs", "The indicators of every run", columns, rows, detail=True)


def _fronts_table(result: Comparison) -> Table:
    columns = [SOLVER, Column("run", "run", "d"), *objective_columns(result, result.goals or {})]
    rows: list[list[Value]] = [
        [label, number + 1, *point]
        for label, solver in result.solvers.items()
        for number, run in enumerate(solver.runs)
        for point in run.front or ()
    ]
    return Table("fronts", "The front of every run", columns, rows, detail=True)


def indicator_tables(result: Comparison) -> list[Table]:
    """Return the statistics and tests of every indicator, and each run's figures, if the runs found fronts."""
    if result.indicators is None:
        return []
    return [_statistics_table(result), _tests_table(result), _runs_table(result), _fronts_table(result)]
