"""What a set of Pareto fronts says, and what a table of many points says once it is checked."""

import math

from moed.analysis.records import Front, Fronts, Origin, Points
from moed.report.front_tables import checked_rows_table, front_tables
from moed.report.origins import finding_lines, finding_tables, origin_notes
from moed.report.prices import penalty_factor_lines
from moed.report.section import Section, checked_by, feasible_word, rule_lines, warnings_of


def share_of_greatest(hypervolume: float, bound: float) -> str:
    """Return how a hypervolume compares with its proven bound. The share is rounded down, so that it stays true."""
    per_mille = math.floor(1000 * min(hypervolume / bound, 1.0)) if bound > 0 else 1000
    return f"at least {per_mille / 10:.1f}% of the greatest possible hypervolume"


def _proof_lines(result: Fronts, label: str, front: Front) -> list[str]:
    """Return what the certificate proves about the leading front."""
    if result.hypervolume_bound is None or result.certificate is None:
        return []
    greatest_gap = max(point.gap or 0.0 for point in front.solutions)
    stop = ", where it reached its time limit" if result.certificate.stop == "time limit" else ""
    return [
        f"No feasible front has a hypervolume above {result.hypervolume_bound:.6f}, however many points it has.",
        f"No point of {label} can be beaten in every objective at once by more than {greatest_gap:.1e} of its range.",
        f"The proof took {result.certificate.seconds:.2f} s{stop}.",
    ]


def fronts_section(result: Fronts) -> Section:
    """Return the section of a Pareto comparison. Only checked points count in its verdict."""
    found = {label: front for label, front in result.fronts.items() if front.solutions and not front.unchecked}
    failures = {label: front.failure for label, front in result.fronts.items() if front.failure}
    lines = []
    if found:
        count = sum(len(front.solutions) for front in found.values())
        verdict = f"{feasible_word(result)}: {count} points, each {checked_by(result)}."
        leader = max(found, key=lambda label: found[label].hypervolume)
        lines.append(f"The largest hypervolume is {found[leader].hypervolume:.4f}, from {leader}.")
        lines += _proof_lines(result, leader, found[leader])
        if result.hypervolume_bound is not None:
            subject = "This front" if len(result.fronts) == 1 else f"The front of {leader}"
            verdict += f" {subject} has {share_of_greatest(found[leader].hypervolume, result.hypervolume_bound)}."
    else:
        verdict = "No solver found a feasible point."
    lines.append(f"Seed {result.seed}, {result.seconds:.2f} s.")
    lines += rule_lines(result.rule)
    lines += penalty_factor_lines(front.solutions[0] for front in found.values())
    lines += finding_lines(result.fronts)
    lines += [f"{label} failed, as its code raised an error." for label in failures]
    return Section(
        result=result,
        title="Pareto fronts",
        verdict=verdict,
        good=bool(found) and not failures,
        lines=lines,
        tables=[*front_tables(result), *finding_tables(result.fronts)],
        notes=[
            *origin_notes(result.fronts),
            *warnings_of(point for front in found.values() for point in front.solutions),
        ],
        tracebacks=[f"{label}:\n{failure}" for label, failure in failures.items()],
    )


def points_section(result: Points) -> Section:
    """Return the section of a table of many points."""
    count = len(result.solutions)
    if result.feasible:
        verdict = f"{feasible_word(result)}: all {count:,} points, each {checked_by(result)}."
    else:
        verdict = f"Infeasible: {len(result.rejected):,} of {count:,} points break a limit."
    findings = {"the table": Origin(rejected=result.rejected, flagged=result.flagged)}
    return Section(
        result=result,
        title="check of many points",
        verdict=verdict,
        good=result.feasible,
        lines=finding_lines({"The table": Origin(flagged=result.flagged)}),
        tables=[*finding_tables(findings), checked_rows_table(result)],
    )
