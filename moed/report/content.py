"""What each kind of result says, in what order. The terminal, the page and the exported files all draw on this."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from moed.analysis.records import Comparison, Compromise, Experiment, Fronts, Study
from moed.model.errors import WARNING, listing
from moed.model.solution import Result, Solution
from moed.report import point_tables, study_tables
from moed.report.names import experiment_prefix
from moed.report.table import Table, significant


@dataclass(frozen=True)
class Section:
    """A result, or one experiment of a study. `prefix` goes before the names of its files."""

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
    return f"{name} {significant(value)} {result.case.objective_units.get(name, '')}".strip()


def _checked_by(result: Result) -> str:
    return "checked by pandapower.runpp" if result.case.network else "checked against every limit"


def _solution(result: Solution) -> Section:
    lines = [f"Solver {result.solver}, seed {result.seed}, {result.evaluations:,} evaluations, {result.seconds:.2f} s."]
    tables = [
        point_tables.objectives_table(result),
        *point_tables.solution_tables(result),
        point_tables.stages_table(result),
    ]
    name = result.objective if result.objective in result.objectives else next(iter(result.objectives), None)
    if result.feasible and name:
        verdict = (
            f"{result.status.capitalize()}: {_amount(result, name, result.objectives[name])}, {_checked_by(result)}."
        )
    else:
        count = len(result.violations)
        cause = f"{count} limit{'s are' if count > 1 else ' is'} broken" if result.p_mw else str(result.violations[0])
        verdict = (
            f"No feasible point was found. At the closest, which is no solution, {cause}."
            if result.solver
            else f"Infeasible: {cause}."
        )
    lines = lines if result.solver else []
    if result.lower_bound is not None and result.gap is not None and name:
        relation = (
            f"a gap of {result.gap:.1e}"
            if result.gap >= 0
            else "which this point undercuts by not being exactly feasible"
        )
        lines.append(f"No feasible dispatch goes below {_amount(result, name, result.lower_bound)}, {relation}.")
    return Section(result, "solution" if result.solver else "check", verdict, result.feasible, lines, tables)


def _compromise(result: Compromise) -> Section:
    point = result.solution
    verdict = f"Feasible: satisfaction {result.satisfaction:.6f}, {_checked_by(result)}."
    lines = [", ".join(_amount(result, name, point.objectives[name]) for name in result.goals) + "."]
    lines.append(f"Solver {point.solver}, seed {result.seed}, {result.seconds:.2f} s.")
    if other := result.cross_check:
        reached = "" if other.satisfaction is None else f" (satisfaction {other.satisfaction:.6f})"
        phrase = {"agrees": "agrees with", "falls short": "falls short of"}.get(other.verdict, other.verdict)
        lines.append(f"Cross-check: pymoo's DE {phrase}{' this result' if reached else ''}{reached}.")
    tables = [
        study_tables.payoff_table(result),
        study_tables.memberships_table(result),
        *point_tables.solution_tables(point),
    ]
    points = {f"least {name}": own for name, own in result.payoff.items()} | {"compromise": point}
    tables += [
        point_tables.points_table("points", "Set-points of every point", points),
        point_tables.stages_table(point),
    ]
    return Section(result, "fuzzy compromise", verdict, True, lines, tables, notes=list(point.notes))


def _fronts(result: Fronts) -> Section:
    found = {label: front for label, front in result.fronts.items() if front.solutions}
    verdict, lines = "No solver found a feasible point.", [f"Seed {result.seed}, {result.seconds:.2f} s."]
    if found:
        best = max(found, key=lambda label: found[label].hypervolume)
        count = sum(len(front.solutions) for front in found.values())
        verdict = f"Feasible: {count} points, each {_checked_by(result)}."
        lines.insert(0, f"The largest hypervolume is {found[best].hypervolume:.4f}, from {best}.")
    return Section(result, "Pareto fronts", verdict, bool(found), lines, study_tables.front_tables(result))


def best_points(result: Comparison) -> dict[str, Solution]:
    """Each solver's best run."""
    return {label: run for label, own in result.solvers.items() if (run := own.best_run)}


def _comparison(result: Comparison) -> Section:
    means = {
        label: (-own.feasible_rate, own.mean * (-1 if result.goals else 1))
        for label, own in result.solvers.items()
        if own.mean is not None
    }
    failures = [f"{label} failed on {failure}" for label, own in result.solvers.items() for failure in own.failures]
    values = [value for own in result.solvers.values() for value in own.values]
    verdict = "No run found a feasible point."
    if means:
        leader = min(means, key=means.__getitem__)
        mean = _amount(result, result.objective, result.solvers[leader].mean or 0.0)
        verdict = f"Feasible in {len(values) - values.count(None)} of {len(values)} runs."
        rate, least = means[leader]
        level = [label for label, own in means.items() if own[0] == rate and math.isclose(own[1], least, rel_tol=1e-9)]
        verdict += f" Best mean: {mean}, from {listing(level)}."
    budget = f"at most {result.budget:,} evaluations each" if result.budget else "each solver at its own settings"
    lines = [f"{len(values) // len(result.solvers)} runs of each solver, {budget}."]
    lines += [
        f"Goal for {name}: {significant(best)} to {significant(worst)}."
        for name, (best, worst) in (result.goals or {}).items()
    ]
    lines += failures[:5] + [f"{len(failures) - 5} more runs failed; result.json lists them."] * (len(failures) > 5)
    tables = [
        *study_tables.comparison_tables(result),
        point_tables.points_table("points", "Best points", best_points(result)),
    ]
    return Section(result, "solver comparison", verdict, bool(means) and not failures, lines, tables)


def _experiment(result: Experiment, number: int) -> Section:
    section = _comparison(result)
    lines = list(section.lines)
    if result.optimum_value is not None:
        standing = "Proven optimum" if study_tables.is_proven(result) else "Best known, found in this run"
        lines.append(f"{standing}: {_amount(result, result.objective, result.optimum_value)}.")
    for replay in result.replays:
        if replay.point and not replay.point.feasible:
            first, *others = replay.point.violations
            more = f", and {len(others)} more" if others else ""
            lines.append(f"The point of {replay.source} is infeasible: {first}{more}.")
    lines += [f"The claim that {claim.better} beats {claim.worse} {claim.verdict}." for claim in result.claims]
    points = best_points(result) | {f"printed: {own.source}": own.point for own in result.replays if own.point}
    tables = [
        study_tables.paper_table(result),
        *section.tables[:-1],
        point_tables.points_table("points", "Best and printed points", points),
    ]
    return replace(
        section, title=f"{number}. {result.title}", lines=lines, tables=tables, prefix=experiment_prefix(number)
    )


def _study(result: Study) -> list[Section]:
    parts = [_experiment(experiment, number) for number, experiment in enumerate(result.experiments, 1)]
    runs = [run for experiment in result.experiments for own in experiment.solvers.values() for run in own.runs]
    feasible, failed = sum(run.feasible for run in runs), sum(run.status == "failed" for run in runs)
    verdict = (
        f"Feasible in {feasible:,} of {len(runs):,} runs."
        + f" {failed:,} failed; run the study again to retry them." * bool(failed)
    )
    lines = [
        f"{len(parts)} experiments in {result.seconds:.1f} s."
        + f" {result.reused:,} runs were reused." * bool(result.reused)
    ]
    return [
        Section(
            result, result.title, verdict, bool(feasible) and not failed, lines, [study_tables.summary_table(result)]
        ),
        *parts,
    ]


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
        sections = _study(result)
    else:
        section = next(make(result) for kind, make in _SECTIONS.items() if isinstance(result, kind))
        sections = [replace(section, title=f"{result.case.name} at {result.case.demand_mw:g} MW: {section.title}")]
    return [_completed(section) for section in sections]


def main_table(result: Result) -> Table:
    """The one table that best stands for a result."""
    if isinstance(result, Solution):
        return point_tables.dispatch_table(result)
    if isinstance(result, Compromise):
        return study_tables.memberships_table(result)
    if isinstance(result, Fronts):
        return study_tables.front_points_table(result)
    if isinstance(result, Study):
        return study_tables.summary_table(result)
    assert isinstance(result, Comparison)
    return study_tables.comparison_tables(result)[0]
