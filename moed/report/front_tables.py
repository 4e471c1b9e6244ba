"""Tables for Pareto fronts, and for a table of many points that was checked."""

from moed.analysis.records import Fronts, Points
from moed.report.point_tables import set_points_of
from moed.report.study_tables import (
    EFFORT,
    NOTHING_FEASIBLE,
    SOLVER,
    figure_columns,
    objective_columns,
    objective_values,
)
from moed.report.table import MOST_ROWS_SHOWN, Column, Table, Value

_GAP = Column("gap", "gap", ".1e")


def front_points_table(result: Fronts) -> Table:
    """Return a row for each point of every front, with its objectives, its set-points, and its gap if it has one."""
    checked = [point for front in result.fronts.values() for point in front.solutions if point.feasible]
    set_point_columns = [set_point.column for set_point in set_points_of(checked[0])] if checked else []
    gap_columns = [] if result.front_bound is None else [_GAP]
    columns = [SOLVER, Column("point", "point", "d"), *objective_columns(result, result.objectives)]
    rows: list[list[Value]] = []
    for label, front in result.fronts.items():
        for index, point in enumerate(front.solutions):
            settings: list[Value] = [None] * len(set_point_columns)
            if point.feasible:
                settings = [set_point.value for set_point in set_points_of(point)]
            gaps = [point.gap] * len(gap_columns)
            rows.append([label, index, *objective_values(point, result.objectives), *settings, *gaps])
    return Table(
        "front", "Front points", [*columns, *set_point_columns, *gap_columns], rows, detail=True, repeated=(0, 1)
    )


def _indicators_table(result: Fronts) -> Table:
    columns = [
        SOLVER,
        Column("points", "points", "d"),
        Column("hypervolume", "hypervolume", ".4f"),
        Column("igd_plus", "IGD+", ".4f"),
        Column("spacing", "spacing", ".4f"),
        *EFFORT,
    ]
    rows: list[list[Value]] = []
    for label, front in result.fronts.items():
        size = len(front.solutions) or ("failed" if front.failure else NOTHING_FEASIBLE)
        rows.append([label, size, front.hypervolume, front.igd_plus, front.spacing, front.evaluations, front.seconds])
    return Table("indicators", "Front quality", columns, rows)


def _fuzzy_best_table(result: Fronts) -> Table:
    columns = [SOLVER, *figure_columns("satisfaction"), *objective_columns(result, result.objectives)]
    rows: list[list[Value]] = [
        [label, front.satisfaction, *objective_values(front.solutions[front.compromise], result.objectives)]
        for label, front in result.fronts.items()
        if front.compromise is not None
    ]
    return Table("fuzzy-best", "Fuzzy best point of each front", columns, rows)


def _coverage_table(result: Fronts) -> Table:
    labels = list(result.fronts)
    columns = [SOLVER, *(Column(label, label, ".0%") for label in labels)]
    rows: list[list[Value]] = []
    if len(labels) > 1:
        rows = [[label, *map(front.coverage.get, labels)] for label, front in result.fronts.items()]
    return Table("coverage", "Share of each column's front that the row's front covers", columns, rows)


def _scale_table(result: Fronts) -> Table:
    columns = [Column("end", "end"), *objective_columns(result, result.objectives)]
    rows: list[list[Value]] = []
    if scale := result.normalisation:
        rows = [["scaled to 0", *scale.ideal.values()], ["scaled to 1", *scale.nadir.values()]]
    return Table("scale", "Shared scale", columns, rows)


def front_tables(result: Fronts) -> list[Table]:
    """The indicators, the fuzzy best points, the coverage, the scale and the points."""
    return [
        _indicators_table(result),
        _fuzzy_best_table(result),
        _coverage_table(result),
        _scale_table(result),
        front_points_table(result),
    ]


def checked_rows_table(result: Points) -> Table:
    """Return what each row of a table of many points comes to."""
    names = list(dict.fromkeys(name for point in result.solutions for name in point.objectives))
    columns = [Column("row", "row", "d"), Column("status", "status"), *objective_columns(result, names)]
    rows: list[list[Value]] = [
        [row, point.status, *map(point.objectives.get, names)]
        for row, point in zip(result.rows, result.solutions, strict=True)
    ]
    return Table("rows", "Every row", columns, rows, detail=len(rows) > MOST_ROWS_SHOWN)
