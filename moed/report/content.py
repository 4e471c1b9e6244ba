"""What each kind of result says, in what order. The terminal, the page and the exported files all draw on this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from moed.analysis.records import Comparison, Compromise, CrossCheck, Fronts, Points, Ranking, Study
from moed.analysis.statistics import SIGNIFICANCE
from moed.core.errors import WARNING
from moed.report import point_tables, study_tables
from moed.report.comparison_sections import comparison_section, experiment_section
from moed.report.front_sections import fronts_section, points_section
from moed.report.front_tables import checked_rows_table, front_points_table
from moed.report.origins import repair_notes, with_unchecked_marked
from moed.report.outages import security_lines
from moed.report.prices import penalty_factor_lines, price_lines
from moed.report.ranking_tables import ranking_tables
from moed.report.schedule_tables import schedule_table, schedule_tables
from moed.report.section import ROUNDING, Section, amount, checked_by, feasible_word, rule_lines, warnings_of
from moed.report.table import Table
from moed.results.solution import Result, Solution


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
    if gap < -ROUNDING:
        relation = "which this point undercuts by not being exactly feasible"
    return f"No feasible dispatch goes below {amount(point, name, lower_bound)}, {relation}."


def _tables_of(point: Solution) -> list[Table]:
    return schedule_tables(point) if point.periods else point_tables.solution_tables(point)


def _solution(point: Solution) -> Section:
    name = point.objective if point.objective in point.objectives else next(iter(point.objectives), None)
    if point.feasible and name:
        standing = "Optimal" if point.status == "optimal" else feasible_word(point, [point])
        verdict = f"{standing}: {amount(point, name, point.objectives[name])}, {checked_by(point)}."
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
        notes=repair_notes(point.solver, point.repair_share),
    )


def _cross_check_line(check: CrossCheck) -> str:
    phrase = {"agrees": "agrees with", "falls short": "falls short of"}.get(check.verdict, check.verdict)
    if check.satisfaction is None:
        return f"Cross-check: pymoo's DE {phrase}."
    return f"Cross-check: pymoo's DE {phrase} this result (satisfaction {check.satisfaction:.6f})."


def _compromise(result: Compromise) -> Section:
    point = result.solution
    lines = [
        ", ".join(amount(result, name, point.objectives[name]) for name in result.goals) + ".",
        f"Solver {point.solver}, seed {result.seed}, {result.seconds:.2f} s.",
    ]
    lines += rule_lines(result.rule)
    if result.upper_bound is not None and result.gap is not None:
        reach = f"at most {result.upper_bound - result.satisfaction:.1e} more"
        lines.append(f"On these goals, no feasible point has a satisfaction above {result.upper_bound:.6f}: {reach}.")
    if result.cross_check:
        lines.append(_cross_check_line(result.cross_check))
    every_point = study_tables.extreme_points(result) | {"compromise": point}
    standing = "Optimal" if point.status == "optimal" else feasible_word(result, list(every_point.values()))
    return Section(
        result=result,
        title="fuzzy compromise",
        verdict=f"{standing}: satisfaction {result.satisfaction:.6f}, {checked_by(result)}.",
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
        notes=[*point.notes, *repair_notes(point.solver, point.repair_share), *warnings_of(every_point.values())],
    )


def _friedman_line(ranking: Ranking) -> str:
    finding = (
        "The mean ranks differ" if ranking.p_value < SIGNIFICANCE else "The mean ranks do not differ significantly"
    )
    return f"{finding}, by Friedman's test: statistic {ranking.statistic:.4g}, p = {ranking.p_value:.2g}."


def _study_summary(study: Study) -> Section:
    solvers = [solver for each in study.experiments for solver in each.solvers.values() if not solver.unchecked]
    runs = [run for solver in solvers for run in solver.runs]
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
    Fronts: fronts_section,
    Points: points_section,
    Comparison: comparison_section,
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
    result = with_unchecked_marked(result)
    if isinstance(result, Study):
        experiments = [experiment_section(each, number) for number, each in enumerate(result.experiments, 1)]
        return [_completed(section) for section in (_study_summary(result), *experiments)]
    section = next(make(result) for kind, make in _SECTIONS.items() if isinstance(result, kind))
    title = f"{result.case.name} {result.case.extent}: {section.title}"
    return [_completed(replace(section, title=title))]


def main_table(result: Result) -> Table:
    """The one table that best stands for a result."""
    result = with_unchecked_marked(result)
    if isinstance(result, Points):
        return checked_rows_table(result)
    if isinstance(result, Solution):
        return schedule_table(result) if result.periods else point_tables.dispatch_table(result)
    if isinstance(result, Compromise):
        return study_tables.memberships_table(result)
    if isinstance(result, Fronts):
        return front_points_table(result)
    if isinstance(result, Study):
        return study_tables.summary_table(result)
    assert isinstance(result, Comparison)
    return study_tables.statistics_table(result)
