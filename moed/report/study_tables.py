"""Tables for compromises, comparisons and studies."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from moed.analysis.records import Comparison, Compromise, Experiment, RankTest, SolverRuns, Study
from moed.analysis.statistics import magnitude_of
from moed.core.errors import listing
from moed.report.names import systems_of
from moed.report.point_tables import objective_column, points_table
from moed.report.table import FIGURE, Column, Table, Value
from moed.results.solution import Result, Solution

NOTHING_FEASIBLE = "none feasible"
MOST_TESTS_SHOWN = 10
SOLVER = Column("solver", "solver")
EFFORT = (Column("evaluations", "evals", ",.0f"), Column("seconds", "time (s)", ".2f"))


def figure_columns(*keys: str) -> list[Column]:
    """Return a column of numbers for each key."""
    return [Column(key, key.replace("_", " "), FIGURE) for key in keys]


def objective_columns(result: Result, names: Iterable[str]) -> list[Column]:
    """Return a column for each of these objectives."""
    return [objective_column(result.case, name) for name in names]


def objective_values(point: Solution, names: Iterable[str]) -> list[float]:
    """Return a point's value of each of these objectives."""
    return [point.objectives[name] for name in names]


def extreme_points(result: Compromise) -> dict[str, Solution]:
    """The optimum of each single objective, by its label in tables and figures."""
    return {f"least {name}": point for name, point in result.payoff.items()}


def payoff_table(result: Compromise) -> Table:
    """Every objective at each single optimum, and at the compromise."""
    points = extreme_points(result) | {"compromise": result.solution}
    if result.cross_check and result.cross_check.solution.feasible:
        points["pymoo's compromise"] = result.cross_check.solution
    names = list(dict.fromkeys([*result.goals, "loss"]))
    columns = [Column("point", "point"), *objective_columns(result, names)]
    rows: list[list[Value]] = [[label, *objective_values(point, names)] for label, point in points.items()]
    return Table("payoff", "Payoff table", columns, rows)


def bounds_table(result: Compromise) -> Table:
    """Each single optimum against its proven bound, if the compromise was certified."""
    columns = [Column("objective", "objective"), *figure_columns("best", "bound"), Column("gap", "gap", ".1e")]
    rows: list[list[Value]] = [
        [name, point.objectives[name], point.lower_bound, point.gap]
        for name, point in result.payoff.items()
        if point.lower_bound is not None
    ]
    return Table("bounds", "Bounds on the single optima", columns, rows)


def memberships_table(result: Compromise) -> Table:
    """Each objective against its goal."""
    columns = [Column("objective", "objective"), Column("unit", "unit")]
    columns += figure_columns("best", "worst", "value", "membership")
    rows: list[list[Value]] = []
    for name, (best, worst) in result.goals.items():
        unit = result.case.unit_of(name)
        rows.append([name, unit, best, worst, result.solution.objectives[name], result.memberships[name]])
    return Table("memberships", "Memberships", columns, rows)


_STATISTICS = (
    SOLVER,
    *figure_columns("best", "mean"),
    Column("std", "std", ".3g"),
    *figure_columns("worst"),
    Column("feasible_rate", "feas.", ".0%"),
    *EFFORT,
)


def _statistics_row(label: str, solver: SolverRuns) -> list[Value]:
    best = NOTHING_FEASIBLE if solver.best is None else solver.best
    return [
        label,
        best,
        solver.mean,
        solver.std,
        solver.worst,
        solver.feasible_rate,
        solver.evaluations,
        solver.seconds,
    ]


def statistics_table(result: Comparison) -> Table:
    """Each solver's statistics over its runs."""
    title = f"Statistics of {objective_column(result.case, result.objective).label}"
    rows = [_statistics_row(label, solver) for label, solver in result.solvers.items()]
    return Table("statistics", title, _STATISTICS, rows)


def rank_tests_table(tests: Sequence[RankTest]) -> Table:
    """Return the test and the effect size of each pair of solvers."""
    columns = [
        Column("first", "solver"),
        Column("second", "against"),
        Column("p_value", "p", ".2g"),
        Column("p_holm", "p (Holm)", ".2g"),
        Column("better", "better"),
        Column("effect_size", "A12", ".2f"),
        Column("magnitude", "effect"),
    ]
    rows: list[list[Value]] = []
    for test in tests:
        effect: list[Value] = [test.effect_size, None if test.effect_size is None else magnitude_of(test.effect_size)]
        rows.append([test.first, test.second, test.p_value, test.p_holm, test.better or "neither", *effect])
    caption = "A12 is the chance that a run of the solver beats a run of its rival, with ties as half."
    is_long = len(rows) > MOST_TESTS_SHOWN
    return Table("rank-tests", "Mann-Whitney rank tests", columns, rows, is_long, caption=caption, repeated=(0, 1))


def _runs_table(result: Comparison) -> Table:
    columns = [
        SOLVER,
        Column("seed", "seed", "d"),
        Column("status", "status"),
        objective_column(result.case, result.objective),
        *EFFORT,
    ]
    rows: list[list[Value]] = [
        [label, run.seed, run.status, value, run.evaluations, run.seconds]
        for label, solver in result.solvers.items()
        for run, value in zip(solver.runs, solver.values, strict=True)
    ]
    return Table("runs", "Every run", columns, rows, detail=True)


def comparison_tables(result: Comparison) -> list[Table]:
    """The statistics, the rank tests and every run."""
    return [statistics_table(result), rank_tests_table(result.tests), _runs_table(result)]


def is_proven(experiment: Experiment) -> bool:
    """Whether a certificate closed on the experiment's best point."""
    return experiment.optimum is not None and experiment.optimum.status == "optimal"


def _feasibility(point: Solution | None) -> str:
    if point is None:
        return "no point"
    return "yes" if point.feasible else "no"


def paper_table(experiment: Experiment) -> Table:
    """What a paper printed, what its point comes to, moed's best run of that method, the optimum and its bound."""
    columns = [
        Column("source", "source"),
        *figure_columns("printed", "replayed"),
        Column("feasible", "feasible"),
        Column("moed", "moed's best", FIGURE),
        Column("optimum", "optimum" if is_proven(experiment) else "best known", FIGURE),
    ]
    bound = [] if experiment.bound is None else [experiment.bound]
    if bound:
        columns += figure_columns("bound")
    rows: list[list[Value]] = []
    for replay in experiment.replays:
        best_run = experiment.solvers[replay.solver].best if replay.solver else None
        feasibility = _feasibility(replay.point)
        figures = [replay.printed, replay.value, feasibility, best_run, experiment.optimum_value, *bound]
        rows.append([replay.source, *figures])
    return Table("paper", "Printed figures", columns, rows)


def ranks_table(study: Study) -> Table:
    """Each solver's mean rank over the experiments, best first, beside Friedman's test."""
    columns = [SOLVER, Column("mean_rank", "mean rank", ".2f")]
    columns += [Column("statistic", "Friedman's statistic", ".4g"), Column("p_value", "p", ".2g")]
    rows: list[list[Value]] = []
    if ranking := study.ranking:
        for label, rank in sorted(ranking.mean_ranks.items(), key=lambda item: item[1]):
            test = [None, None] if rows else [ranking.statistic, ranking.p_value]
            rows.append([label, rank, *test])
    return Table("ranks", f"Mean ranks over {len(study.experiments)} experiments", columns, rows)


def _best_point(experiment: Experiment) -> Solution | None:
    """The optimum if it was sought, and else the best run of any solver."""
    sign = -1 if experiment.is_maximised else 1
    found = [solver for solver in experiment.solvers.values() if solver.best is not None and not solver.unchecked]
    leader = min(found, key=lambda solver: sign * (solver.best or 0.0), default=None)
    return experiment.optimum or (leader.best_run if leader else None)


def set_point_tables(study: Study) -> list[Table]:
    """For each system, the best point of each of its experiments, side by side."""
    tables = []
    for stem, positions in systems_of([experiment.case for experiment in study.experiments]).items():
        experiments = {position + 1: study.experiments[position] for position in positions}
        names = dict.fromkeys(experiment.case.name for experiment in experiments.values())
        points = {}
        for number, experiment in experiments.items():
            subject = experiment.objective if len(names) == 1 else f"{experiment.case.name}, {experiment.objective}"
            if point := _best_point(experiment):
                points[f"{number}. {subject}"] = point
        tables.append(replace(points_table(f"Best set-points on {listing(names)}", points), name=stem))
    return tables


def summary_table(study: Study) -> Table:
    """Every experiment's statistics in one table."""
    columns = [
        Column("experiment", "experiment", "d"),
        Column("case", "case"),
        Column("demand_mw", "demand (MW)", "g"),
        Column("objective", "objective"),
        *_STATISTICS,
        *figure_columns("best_known"),
    ]
    rows: list[list[Value]] = []
    for number, experiment in enumerate(study.experiments, 1):
        subject: list[Value] = [number, experiment.case.name, experiment.case.demand_mw, experiment.objective]
        for label, solver in experiment.solvers.items():
            rows.append([*subject, *_statistics_row(label, solver), experiment.optimum_value])
    return Table("summary", "All experiments", columns, rows, detail=True, repeated=(0, columns.index(SOLVER)))
