"""A section of a report, and the phrases that several kinds of section share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from moed.core.errors import WARNING
from moed.report.table import Table, significant
from moed.results.solution import Result, Solution

# Values this close, relatively, differ by rounding only.
ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Section:
    """A result, or one experiment of a study.

    Attributes:
        verdict: The one sentence that a reader needs first.
        good: Whether the verdict is a success, which sets its colour and the exit status.
        lines: What follows the verdict.
        prefix: What goes before the names of its files.
        tracebacks: Errors in the user's own code, each on several lines.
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
    tracebacks: list[str] = field(default_factory=list)


def amount(result: Result, name: str, value: float) -> str:
    """Return an objective's name, value and unit."""
    unit = result.case.unit_of(name)
    return f"{name} {significant(value)} {unit}".strip()


def checked_by(result: Result) -> str:
    """Return how the points of a result were checked."""
    checked = "checked by pandapower.runpp" if result.case.network else "checked against every limit"
    if result.case.security and (count := len(result.case.security.outages)):
        checked += f" intact and under {count:,} outage{'s' * (count > 1)}"
    return f"{checked} in each period" if result.case.schedule else checked


def feasible_word(result: Result, points: Sequence[Solution] = ()) -> str:
    """The word of a good verdict, with whatever it must not hide."""
    reservations = []
    if result.case.unserved_mw:
        reservations.append(f"with {result.case.unserved_mw:g} MW of load unserved")
    if any(point.converged is False for point in points):
        reservations.append("but not an optimum")
    return ", ".join(["Feasible", *reservations])


def warnings_of(points: Iterable[Solution]) -> list[str]:
    """Return the warnings among the notes of some points."""
    return [note for point in points for note in point.notes if note.startswith(WARNING)]


def rule_lines(rule: str | None) -> list[str]:
    """Return the line that explains a rule other than max-min."""
    return [f"Under the rule {rule}, the satisfaction is the mean membership."] if rule else []
