"""What a comparison of solvers says, alone or as an experiment of a study."""

import math
from dataclasses import replace

from moed.analysis.records import HYPERVOLUME, Comparison, Experiment, Replay, SolverRuns
from moed.core.errors import listing
from moed.report import point_tables, study_tables
from moed.report.front_sections import share_of_greatest
from moed.report.indicator_tables import indicator_tables
from moed.report.names import experiment_prefix
from moed.report.origins import finding_lines, finding_tables, origin_notes
from moed.report.prices import penalty_factor_lines
from moed.report.section import ROUNDING, Section, amount, feasible_word, rule_lines, warnings_of
from moed.report.table import Table, significant
from moed.results.solution import Solution

_MOST_FAILURES_SHOWN = 5


def _checked(result: Comparison) -> dict[str, SolverRuns]:
    """Return the solvers whose runs moed has checked. Only those count in a verdict."""
    return {label: solver for label, solver in result.solvers.items() if not solver.unchecked}


def best_points(result: Comparison) -> dict[str, Solution]:
    """Return the point of each solver's best run. That of a front is its fuzzy best point."""
    return {label: solver.best_run for label, solver in _checked(result).items() if solver.best_run}


def _best_mean(result: Comparison) -> str:
    """Among the solvers that were feasible most often, the best mean and who reached it."""
    best_rate = max(solver.feasible_rate for solver in _checked(result).values())
    means = {
        label: solver.mean
        for label, solver in _checked(result).items()
        if solver.feasible_rate == best_rate and solver.mean is not None
    }
    best = max(means.values()) if result.is_maximised else min(means.values())
    leaders = [label for label, mean in means.items() if math.isclose(mean, best, rel_tol=ROUNDING)]
    return f"Best mean: {amount(result, result.objective, best)}, from {listing(leaders)}."


def _failure_lines(result: Comparison) -> list[str]:
    lines = [f"{label} failed on {failure}" for label, solver in result.solvers.items() for failure in solver.failures]
    unshown = len(lines) - _MOST_FAILURES_SHOWN
    if unshown > 0:
        return [*lines[:_MOST_FAILURES_SHOWN], f"{unshown} more runs failed; result.json lists them."]
    return lines


def _tracebacks(result: Comparison) -> list[str]:
    """Return the first traceback of each solver whose code raised an error."""
    firsts = {
        label: next((run for run in solver.runs if run.traceback), None) for label, solver in result.solvers.items()
    }
    return [f"{label}, seed {run.seed}:\n{run.traceback}" for label, run in firsts.items() if run]


def _tables(result: Comparison) -> list[Table]:
    return [*study_tables.comparison_tables(result), *indicator_tables(result), *finding_tables(result.solvers)]


def comparison_section(result: Comparison) -> Section:
    """Return the section of a comparison."""
    values = [value for solver in _checked(result).values() for value in solver.values]
    feasible = len(values) - values.count(None)
    if feasible:
        verdict = f"{feasible_word(result)} in {feasible} of {len(values)} runs. {_best_mean(result)}"
    else:
        verdict = "No run found a feasible point."
    budget = f"at most {result.budget:,} evaluations each" if result.budget else "each solver at its own settings"
    lines = [f"{len(next(iter(result.solvers.values())).runs)} runs of each solver, {budget}."]
    for name, (best, worst) in (result.goals or {}).items():
        subject = "Scale of" if result.indicators else "Goal for"
        lines.append(f"{subject} {name}: {significant(best)} to {significant(worst)}.")
    lines += rule_lines(result.rule)
    failures = _failure_lines(result)
    return Section(
        result=result,
        title="solver comparison",
        verdict=verdict,
        good=feasible > 0 and not failures,
        lines=lines + penalty_factor_lines(best_points(result).values()) + finding_lines(result.solvers) + failures,
        tables=[*_tables(result), point_tables.points_table("Best points", best_points(result))],
        notes=[*origin_notes(result.solvers), *warnings_of(best_points(result).values())],
        tracebacks=_tracebacks(result),
    )


def _infeasible_replay_line(replay: Replay, point: Solution) -> str:
    first, *others = point.violations
    more = f", and {len(others)} more" if others else ""
    return f"The point of {replay.source} is infeasible: {first}{more}."


def _hypervolume_bound_line(result: Experiment, bound: float) -> str:
    line = f"No feasible front has a hypervolume above {significant(bound)}."
    bests = {label: solver.best for label, solver in _checked(result).items() if solver.best is not None}
    if not bests:
        return line
    leader = max(bests, key=lambda label: bests[label])
    return f"{line} The best run, of {leader}, has {share_of_greatest(bests[leader], bound)}."


def experiment_section(result: Experiment, number: int) -> Section:
    """Return the section of a study's experiment: its comparison, beside the optimum and any printed figures."""
    section = comparison_section(result)
    lines = list(section.lines)
    if result.optimum_value is not None:
        standing = "Proven optimum" if study_tables.is_proven(result) else "Best known, found in this run"
        lines.append(f"{standing}: {amount(result, result.objective, result.optimum_value)}.")
    if result.bound is not None and result.objective == HYPERVOLUME and result.indicators:
        lines.append(_hypervolume_bound_line(result, result.bound))
    elif result.bound is not None and not study_tables.is_proven(result):
        side = "above" if result.is_maximised else "below"
        lines.append(f"No feasible point goes {side} {amount(result, result.objective, result.bound)}.")
    for replay in result.replays:
        if replay.point and not replay.point.feasible:
            lines.append(_infeasible_replay_line(replay, replay.point))
    for claim in result.claims:
        lines.append(f"The claim that {claim.better} beats {claim.worse} {claim.verdict}.")
    printed = {f"printed: {replay.source}": replay.point for replay in result.replays if replay.point}
    tables = [
        study_tables.paper_table(result),
        *_tables(result),
        point_tables.points_table("Best and printed points", best_points(result) | printed),
    ]
    title = f"{number}. {result.title}"
    return replace(section, title=title, lines=lines, tables=tables, prefix=experiment_prefix(number))
