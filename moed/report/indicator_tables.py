"""Tables of the indicators of repeated fronts: hypervolume, IGD+, additive epsilon and spacing."""

from collections.abc import Mapping
from dataclasses import replace

from moed.analysis.records import HYPERVOLUME, IGD_PLUS, Comparison, IndicatorRuns
from moed.report.study_tables import SOLVER, objective_columns, rank_tests_table
from moed.report.table import Column, Table, Value

INDICATOR_TITLES = {HYPERVOLUME: "hypervolume", IGD_PLUS: "IGD+", "epsilon": "additive epsilon", "spacing": "spacing"}
_INDICATOR = Column("indicator", "indicator")
_STATISTICS = ("best", "median", "mean", "std", "worst")


def _statistics_table(indicators: Mapping[str, IndicatorRuns]) -> Table:
    columns = [_INDICATOR, SOLVER, *(Column(key, key, ".5f") for key in _STATISTICS)]
    rows: list[list[Value]] = [
        [INDICATOR_TITLES[name], label, *(getattr(statistics, key) for key in _STATISTICS)]
        for name, indicator in indicators.items()
        for label, statistics in indicator.solvers.items()
    ]
    caption = "More hypervolume is better, and less of each other indicator."
    return Table("indicator-statistics", "Front quality", columns, rows, caption=caption, repeated=(0, 1))


def _tests_table(indicators: Mapping[str, IndicatorRuns]) -> Table:
    tables = {INDICATOR_TITLES[name]: rank_tests_table(indicator.tests) for name, indicator in indicators.items()}
    first = next(iter(tables.values()))
    return replace(
        first,
        name="indicator-tests",
        title=f"{first.title} of every indicator",
        columns=[_INDICATOR, *first.columns],
        rows=[[title, *row] for title, table in tables.items() for row in table.rows],
        detail=True,
        repeated=(0, 1, 2),
    )


def _runs_table(result: Comparison) -> Table:
    indicators = result.indicators or {}
    columns = [SOLVER, Column("run", "run", "d"), Column("points", "points", "d")]
    columns += [Column(name, INDICATOR_TITLES[name], ".5f") for name in indicators]
    rows: list[list[Value]] = [
        [label, number + 1, len(run.front or ()), *(each.solvers[label].values[number] for each in indicators.values())]
        for label, solver in result.solvers.items()
        for number, run in enumerate(solver.runs)
    ]
    return Table("indicator-runs", "The indicators of every run", columns, rows, detail=True, repeated=(0, 1))


def _fronts_table(result: Comparison) -> Table:
    columns = [SOLVER, Column("run", "run", "d"), *objective_columns(result, result.goals or {})]
    rows: list[list[Value]] = [
        [label, number + 1, *point]
        for label, solver in result.solvers.items()
        for number, run in enumerate(solver.runs)
        for point in run.front or ()
    ]
    return Table("fronts", "The front of every run", columns, rows, detail=True, repeated=(0, 1))


def indicator_tables(result: Comparison) -> list[Table]:
    """Return the statistics and tests of every indicator, and each run's figures, if the runs found fronts."""
    if result.indicators is None:
        return []
    return [
        _statistics_table(result.indicators),
        _tests_table(result.indicators),
        _runs_table(result),
        _fronts_table(result),
    ]
