"""What each kind of result says, in what order. The terminal, the page and the exported files all draw on this."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from moed.analysis.records import Comparison, Compromise, CrossCheck, Experiment, Fronts, Ranking, Replay, Study
from moed.analysis.statistics import SIGNIFICANCE
from moed.model.errors import WARNING, listing
from moed.model.solution import Result, Solution
from moed.report import point_tables, study_tables
from moed.report.names import experiment_prefix
from moed.report.outages import security_lines
from moed.report.prices import penalty_factor_lines, price_lines
from moed.report.ranking_tables import ranking_tables
from moed.report.schedule_tables import schedule_table, schedule_tables
from moed.report.table import Table, significant

_MOST_FAILURES_SHOWN = 5
# Values this close, relatively, differ by rounding only.
_LEVEL = 1e-9


@dataclass(frozen=True, kw_only=True)
class Section:
    """A result, or one experiment of a study.

    Attributes:
        verdict: The one sentence that a reader needs first.
        good: Whether the verdict is a success, which sets its colour and the exit status.
        lines: What follows the verdict.
        prefix: What goes before the names of its files.
    """

    result: Result
    title: str
    verdict: str
    good: bool
    lines: list[str]
    tables: list[Table]
    prefix: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _amount(result: Result, name: str, value: float) -> str:
    unit = result.case.unit_of(name)
    return f"{name} {significant(value)} {unit}".strip()


def _checked_by(result: Result) -> str:
    checked = "checked by pandapower.runpp" if result.case.network else "checked against every limit"
    if result.case.security and (count := len(result.case.security.outages)):
        checked += f" intact and under {count:,} outage{'s' * (count > 1)}"
    return f"{checked} in each period" if result.case.schedule else checked


def _feasible(result: Result, points: Sequence[Solution] = ()) -> str:
    """The word of a good verdict, with whatever it must not hide."""
    reservations = []
    if result.case.unserved_mw:
        reservations.append(f"with {result.case.unserved_mw:g} MW of load unserved")
    if any(point.converged is False for point in points):
        reservations.append("but not an optimum")
    return ", ".join(["Feasible", *reservations])


def _warnings_of(points: Iterable[Solution]) -> list[str]:
    return [note for point in points for note in point.notes if note.startswith(WARNING)]


def _why_infeasible(point: Solution) -> str:
    count = len(point.violations)
    if not point.is_solved:
        cause = str(point.violations[0])
    elif count > 1:
        cause = f"{count} limits are broken"
    else:
        cause = f"{count} limit is broken"
    if point.outage_checks and (intact := sum(limit.outage is None for limit in point.violations)):
        cause = f"the intact network breaks {intact} limit{'s' * (intact > 1)}, before any outage"
    if point.solver:
        return f"No feasible point was found. At the closest, which is no solution, {cause}."
    return f"Infeasible: {cause}."


def _bound_line(point: Solution, name: str, lower_bound: float, gap: float) -> str:
    relation = f"a gap of {max(gap, 0):.1e}"
    if gap < -_LEVEL:
        relation = "which this point undercuts by not being exactly feasible"
    return f"No feasible dispatch goes below {_amount(point, name, lower_bound)}, {relation}."


def _tables_of(point: Solution) -> list[Table]:
    return schedule_tables(point) if point.periods else point_tables.solution_tables(point)


def _solution(point: Solution) -> Section:
    name = point.objective if point.objective in point.objectives else next(iter(point.objectives), None)
    if point.feasible and name:
        standing = "Optimal" if point.status == "optimal" else _feasible(point, [point])
        verdict = f"{standing}: {_amount(point, name, point.objectives[name])}, {_checked_by(point)}."
    else:
        verdict = _why_infeasible(point)
    lines = []
    if point.solver:
        effort = f"{point.evaluations:,} evaluations, {point.seconds:.2f} s"
        lines.append(f"Solver {point.solver}, seed {point.seed}, {effort}.")
    if name and point.lower_bound is not None and point.gap is not None:
        lines.append(_bound_line(point, name, point.lower_bound, point.gap))
    return Section(
        result=point,
        title="solution" if point.solver else "check",
        verdict=verdict,
        good=point.feasible,
        lines=lines + security_lines(point) + penalty_factor_lines([point]) + price_lines(point),
        tables=[
            point_tables.objectives_table(point),
            *_tables_of(point),
            point_tables.stages_table(point),
        ],
    )


def _cross_check_line(check: CrossCheck) -> str:
    phrase = {"agrees": "agrees with", "falls short": "falls short of"}.get(check.verdict, check.verdict)
    if check.satisfaction is None:
        return f"Cross-check: pymoo's DE {phrase}."
    return f"Cross-check: pymoo's DE {phrase} this result (satisfaction {check.satisfaction:.6f})."


def _rule_lines(rule: str | None) -> list[str]:
    return [f"Under the rule {rule}, the satisfaction is the mean membership."] if rule else []


def _compromise(result: Compromise) -> Section:
    point = result.solution
    lines = [
        ", ".join(_amount(result, name, point.objectives[name]) for name in result.goals) + ".",
        f"Solver {point.solver}, seed {result.seed}, {result.seconds:.2f} s.",
    ]
    lines += _rule_lines(result.rule)
    if result.upper_bound is not None and result.gap is not None:
        reach = f"at most {result.upper_bound - result.satisfaction:.1e} more"
        lines.append(f"On these goals, no feasible point has a satisfaction above {result.upper_bound:.6f}: {reach}.")
    if result.cross_check:
        lines.append(_cross_check_line(result.cross_check))
    every_point = study_tables.extreme_points(result) | {"compromise": point}
    standing = "Optimal" if point.status == "optimal" else _feasible(result, list(every_point.values()))
    return Section(
        result=result,
        title="fuzzy compromise",
        verdict=f"{standing}: satisfaction {result.satisfaction:.6f}, {_checked_by(result)}.",
        good=True,
        lines=lines + security_lines(point) + penalty_factor_lines([point]),
        tables=[
            study_tables.payoff_table(result),
            study_tables.memberships_table(result),
            study_tables.bounds_table(result),
            *_tables_of(point),
            point_tables.points_table("Set-points of every point", every_point),
            point_tables.stages_table(point),
        ],
        notes=[*point.notes, *_warnings_of(every_point.values())],
    )


def _fronts(result: Fronts) -> Section:
    found = {label: front for label, front in result.fronts.items() if front.solutions}
    lines = []
    if found:
        count = sum(len(front.solutions) for front in found.values())
        verdict = f"{_feasible(result)}: {count} points, each {_checked_by(result)}."
        leader = max(found, key=lambda label: found[label].hypervolume)
        lines.append(f"The largest hypervolume is {found[leader].hypervolume:.4f}, from {leader}.")
    else:
        verdict = "No solver found a feasible point."
    lines.append(f"Seed {result.seed}, {result.seconds:.2f} s.")
    lines += _rule_lines(result.rule)
    lines += penalty_factor_lines(front.solutions[0] for front in found.values())
    tables = study_tables.front_tables(result)
    return Section(
        result=result,
        title="Pareto fronts",
        verdict=verdict,
        good=bool(found),
        lines=lines,
        tables=tables,
        notes=_warnings_of(point for front in found.values() for point in front.solutions),
    )


def best_points(result: Comparison) -> dict[str, Solution]:
    """Each solver's best run."""
    return {label: solver.best_run for label, solver in result.solvers.items() if solver.best_run}


def _best_mean(result: Comparison) -> str:
    """Among the solvers that were feasible most often, the best mean and who reached it."""
    best_rate = max(solver.feasible_rate for solver in result.solvers.values())
    means = {
        label: solver.mean
        for label, solver in result.solvers.items()
        if solver.feasible_rate == best_rate and solver.mean is not None
    }
    best = max(means.values()) if result.is_maximised else min(means.values())
    leaders = [label for label, mean in means.items() if math.isclose(mean, best, rel_tol=_LEVEL)]
    return f"Best mean: {_amount(result, result.objective, best)}, from {listing(leaders)}."


def _failure_lines(result: Comparison) -> list[str]:
    lines = [f"{label} failed on {failure}" for label, solver in result.solvers.items() for failure in solver.failures]
    unshown = len(lines) - _MOST_FAILURES_SHOWN
    if unshown > 0:
        return [*lines[:_MOST_FAILURES_SHOWN], f"{unshown} more runs failed; result.json lists them."]
    return lines


def _comparison(result: Comparison) -> Section:
    values = [value for solver in result.solvers.values() for value in solver.values]
    feasible = len(values) - values.count(None)
    if feasible:
        verdict = f"{_feasible(result)} in {feasible} of {len(values)} runs. {_best_mean(result)}"
    else:
        verdict = "No run found a feasible point."
    budget = f"at most {result.budget:,} evaluations each" if result.budget else "each solver at its own settings"
    lines = [f"{len(values) // len(result.solvers)} runs of each solver, {budget}."]
    for name, (best, worst) in (result.goals or {}).items():
        lines.append(f"Goal for {name}: {significant(best)} to {significant(worst)}.")
    lines += _rule_lines(result.rule)
    failures = _failure_lines(result)
    return Section(
        result=result,
        title="solver comparison",
        verdict=verdict,
        good=feasible > 0 and not failures,
        lines=lines + penalty_factor_lines(best_points(result).values()) + failures,
        tables=[*study_tables.comparison_tables(result), point_tables.points_table("Best points", best_points(result))],
        notes=_warnings_of(best_points(result).values()),
    )


def _infeasible_replay_line(replay: Replay, point: Solution) -> str:
    first, *others = point.violations
    more = f", and {len(others)} more" if others else ""
    return f"The point of {replay.source} is infeasible: {first}{more}."


def _experiment(result: Experiment, number: int) -> Section:
    section = _comparison(result)
    lines = list(section.lines)
    if result.optimum_value is not None:
        standing = "Proven optimum" if study_tables.is_proven(result) else "Best known, found in this run"
        lines.append(f"{standing}: {_amount(result, result.objective, result.optimum_value)}.")
    if result.bound is not None and not study_tables.is_proven(result):
        side = "above" if result.is_maximised else "below"
        lines.append(f"No feasible point goes {side} {_amount(result, result.objective, result.bound)}.")
    for replay in result.replays:
        if replay.point and not replay.point.feasible:
            lines.append(_infeasible_replay_line(replay, replay.point))
    for claim in result.claims:
        lines.append(f"The claim that {claim.better} beats {claim.worse} {claim.verdict}.")
    printed = {f"printed: {replay.source}": replay.point for replay in result.replays if replay.point}
    tables = [
        study_tables.paper_table(result),
        *study_tables.comparison_tables(result),
        point_tables.points_table("Best and printed points", best_points(result) | printed),
    ]
    title = f"{number}. {result.title}"
    return replace(section, title=title, lines=lines, tables=tables, prefix=experiment_prefix(number))


def _friedman_line(ranking: Ranking) -> str:
    finding = (
        "The mean ranks differ" if ranking.p_value < SIGNIFICANCE else "The mean ranks do not differ significantly"
    )
    return f"{finding}, by Friedman's test: statistic {ranking.statistic:.4g}, p = {ranking.p_value:.2g}."


def _study_summary(study: Study) -> Section:
    runs = [run for experiment in study.experiments for solver in experiment.solvers.values() for run in solver.runs]
    feasible = sum(run.feasible for run in runs)
    failed = sum(run.status == "failed" for run in runs)
    verdict = f"Feasible in {feasible:,} of {len(runs):,} runs."
    if failed:
        verdict += f" {failed:,} failed; run the study again to retry them."
    line = f"{len(study.experiments)} experiments in {study.seconds:.1f} s."
    if study.reused:
        line += f" {study.reused:,} runs were reused."
    lines = [line]
    if study.ranking:
        lines.append(_friedman_line(study.ranking))
    return Section(
        result=study,
        title=study.title,
        verdict=verdict,
        good=feasible > 0 and not failed,
        lines=lines,
        tables=[
            *ranking_tables(study),
            *study_tables.set_point_tables(study),
            study_tables.summary_table(study),
        ],
    )


_SECTIONS: dict[type, Callable[[Any], Section]] = {
    Solution: _solution,
    Compromise: _compromise,
    Fronts: _fronts,
    Comparison: _comparison,
}


def _completed(section: Section) -> Section:
    """A section without its empty tables, and with every note. Warnings are set apart, to go beside the verdict."""
    notes = dict.fromkeys([*section.result.notes, *section.notes, *section.result.case.notes])
    return replace(
        section,
        tables=[table for table in section.tables if table.rows],
        notes=[note for note in notes if not note.startswith(WARNING)],
        warnings=[note for note in notes if note.startswith(WARNING)],
    )


def sections_of(result: Result) -> list[Section]:
    """The sections of a result. The first one holds its verdict."""
    if isinstance(result, Study):
        experiments = [_experiment(experiment, number) for number, experiment in enumerate(result.experiments, 1)]
        return [_completed(section) for section in (_study_summary(result), *experiments)]
    section = next(make(result) for kind, make in _SECTIONS.items() if isinstance(result, kind))
    title = f"{result.case.name} {result.case.extent}: {section.title}"
    return [_completed(replace(section, title=title))]


def main_table(result: Result) -> Table:
    """The one table that best stands for a result."""
    if isinstance(result, Solution):
        return schedule_table(result) if result.periods else point_tables.dispatch_table(result)
    if isinstance(result, Compromise):
        return study_tables.memberships_table(result)
    if isinstance(result, Fronts):
        return study_tables.front_points_table(result)
    if isinstance(result, Study):
        return study_tables.summary_table(result)
    assert isinstance(result, Comparison)
    return study_tables.statistics_table(result)
