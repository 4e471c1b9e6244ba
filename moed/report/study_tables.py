"""Tables for compromises, fronts, comparisons and studies."""

from collections.abc import Sequence

from moed.analysis.records import Comparison, Compromise, Experiment, Fronts, Study
from moed.model.solution import Solution
from moed.report.point_tables import controls_of, objective_column
from moed.report.table import Column, Table, Value

NOTHING_FEASIBLE = "none feasible"
_SOLVER = Column("solver", "solver")
_EFFORT = [Column("evaluations", "evals", ",.0f"), Column("seconds", "time (s)", ".2f")]


def _figures(*keys: str) -> list[Column]:
    return [Column(key, key.replace("_", " "), "figure") for key in keys]


def payoff_table(result: Compromise) -> Table:
    """Every objective at each single optimum, and at the compromise."""
    points = {f"least {name}": point for name, point in result.payoff.items()} | {"compromise": result.solution}
    if result.cross_check and result.cross_check.solution.feasible:
        points["pymoo's compromise"] = result.cross_check.solution
    names = list(dict.fromkeys([*result.goals, "loss"]))
    rows: list[list[Value]] = [[label, *(point.objectives[name] for name in names)] for label, point in points.items()]
    return Table(
        "payoff",
        "Payoff table",
        [Column("point", "point"), *(objective_column(result.case, name) for name in names)],
        rows,
    )


def memberships_table(result: Compromise) -> Table:
    """Each objective against its goal."""
    rows: list[list[Value]] = [
        [
            name,
            result.case.objective_units.get(name, ""),
            *goal,
            result.solution.objectives[name],
            result.memberships[name],
        ]
        for name, goal in result.goals.items()
    ]
    columns = [
        Column("objective", "objective"),
        Column("unit", "unit"),
        *_figures("best", "worst", "value", "membership"),
    ]
    return Table("memberships", "Memberships", columns, rows)


def front_points_table(result: Fronts) -> Table:
    """One row for each point of every front, with its objectives and controls."""
    columns = [
        _SOLVER,
        Column("point", "point", "d"),
        *(objective_column(result.case, name) for name in result.objectives),
    ]
    rows: list[list[Value]] = []
    controls: list[tuple[Column, Value]] = []
    for label, front in result.fronts.items():
        for k, point in enumerate(front.solutions):
            controls = controls_of(point)
            rows.append(
                [label, k, *(point.objectives[name] for name in result.objectives), *(value for _, value in controls)]
            )
    return Table("front", "Front points", [*columns, *(column for column, _ in controls)], rows, detail=True)


def front_tables(result: Fronts) -> list[Table]:
    """The indicators, the fuzzy best points, the coverage and the scale."""
    fronts, objectives = result.fronts, [objective_column(result.case, name) for name in result.objectives]
    columns = [_SOLVER, Column("points", "points", "d"), Column("hypervolume", "hypervolume", ".4f")]
    columns += [Column("igd_plus", "IGD+", ".4f"), Column("spacing", "spacing", ".4f"), *_EFFORT]
    indicators: list[list[Value]] = [
        [
            label,
            len(own.solutions) or NOTHING_FEASIBLE,
            own.hypervolume,
            own.igd_plus,
            own.spacing,
            own.evaluations,
            own.seconds,
        ]
        for label, own in fronts.items()
    ]
    best: list[list[Value]] = [
        [label, own.satisfaction, *(own.solutions[own.compromise].objectives[name] for name in result.objectives)]
        for label, own in fronts.items()
        if own.compromise is not None
    ]
    covered: list[list[Value]] = [
        [label, *(own.coverage.get(other) for other in fronts)] for label, own in fronts.items()
    ]
    scale = result.normalisation
    ends = {"scaled to 0": scale.ideal, "scaled to 1": scale.nadir} if scale else {}
    return [
        Table("indicators", "Front quality", columns, indicators),
        Table("fuzzy-best", "Fuzzy best point of each front", [_SOLVER, *_figures("satisfaction"), *objectives], best),
        Table(
            "coverage",
            "Share of each column's front that the row's front covers",
            [_SOLVER, *(Column(label, label, ".0%") for label in fronts)],
            covered if len(fronts) > 1 else [],
        ),
        Table(
            "scale",
            "Shared scale",
            [Column("end", "end"), *objectives],
            [[end, *own.values()] for end, own in ends.items()],
        ),
        front_points_table(result),
    ]


def _statistics(result: Comparison) -> list[list[Value]]:
    return [
        [
            label,
            NOTHING_FEASIBLE if own.best is None else own.best,
            own.mean,
            own.std,
            own.worst,
            own.feasible_rate,
            own.evaluations,
            own.seconds,
        ]
        for label, own in result.solvers.items()
    ]


_STATISTICS = [_SOLVER, *_figures("best", "mean"), Column("std", "std", ".3g"), *_figures("worst")]
_STATISTICS += [Column("feasible_rate", "feas.", ".0%"), *_EFFORT]


def comparison_tables(result: Comparison) -> list[Table]:
    """The statistics, the rank tests and every run."""
    tests = [Column("first", "solver"), Column("second", "against"), Column("p_value", "p", ".2g")]
    tests += [Column("p_holm", "p (Holm)", ".2g"), Column("better", "better")]
    tested: list[list[Value]] = [
        [own.first, own.second, own.p_value, own.p_holm, own.better or "neither"] for own in result.tests
    ]
    runs: list[list[Value]] = [
        [label, run.seed, run.status, value, run.evaluations, run.seconds]
        for label, own in result.solvers.items()
        for run, value in zip(own.runs, own.values, strict=True)
    ]
    columns = [
        _SOLVER,
        Column("seed", "seed", "d"),
        Column("status", "status"),
        objective_column(result.case, result.objective),
    ]
    return [
        Table("statistics", f"Statistics of {columns[-1].label}", _STATISTICS, _statistics(result)),
        Table("rank-tests", "Mann-Whitney rank tests", tests, tested, detail=len(tested) > 10),
        Table("runs", "Every run", [*columns, *_EFFORT], runs, detail=True),
    ]


def _feasibility(point: Solution | None) -> str:
    return "no point" if point is None else "yes" if point.feasible else "no"


def paper_table(experiment: Experiment) -> Table:
    """What a paper printed, what its point comes to, moed's best run of that method, and the optimum."""
    columns = [Column("source", "source"), *_figures("printed", "replayed"), Column("feasible", "feasible")]
    columns += [
        Column("moed", "moed's best", "figure"),
        Column("optimum", "optimum" if is_proven(experiment) else "best known", "figure"),
    ]
    rows: list[list[Value]] = [
        [
            own.source,
            own.printed,
            own.value,
            _feasibility(own.point),
            own.solver and experiment.solvers[own.solver].best,
            experiment.optimum_value,
        ]
        for own in experiment.replays
    ]
    return Table("paper", "Printed figures", columns, rows)


def is_proven(experiment: Experiment) -> bool:
    """Whether a certificate closed on the experiment's best point."""
    return experiment.optimum is not None and experiment.optimum.status == "optimal"


def summary_table(study: Study) -> Table:
    """Every experiment's statistics in one table."""
    columns: Sequence[Column] = [
        Column("experiment", "experiment", "d"),
        Column("case", "case"),
        Column("demand_mw", "demand (MW)", "g"),
    ]
    rows: list[list[Value]] = [
        [number, own.case.name, own.case.demand_mw, own.objective, *row, own.optimum_value]
        for number, own in enumerate(study.experiments, 1)
        for row in _statistics(own)
    ]
    columns = [*columns, Column("objective", "objective"), *_STATISTICS, *_figures("best_known")]
    return Table("summary", "All experiments", columns, rows, detail=True)
