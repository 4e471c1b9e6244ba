"""What a report says of where points came from: how a solver was run, and what is wrong in an added table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from moed.analysis.records import Comparison, Experiment, Fronts, Origin, PostHocTest, Ranking, RankTest, Study
from moed.core.errors import listing
from moed.report.table import Column, Table, Value
from moed.results.solution import Result
from moed.solvers.catalogue import RUN_ON_CRITERION, RUN_ON_EACH_POINT

Entry = TypeVar("Entry")
Compared = TypeVar("Compared", bound=Comparison)
Test = TypeVar("Test", RankTest, PostHocTest)

UNCHECKED_MARK = " (unchecked)"
_MOST_ROWS_SHOWN = 20


def origin_notes(origins: Mapping[str, Origin]) -> list[str]:
    """Return how each solver was run, unless that goes without saying, and how far moed repaired its answers."""
    labels_by_way: dict[str, list[str]] = {}
    for label, origin in origins.items():
        if origin.run_as not in (None, RUN_ON_CRITERION):
            labels_by_way.setdefault(origin.run_as or "", []).append(label)
    notes = []
    for way, labels in labels_by_way.items():
        notes.append(f"{listing(labels)} {'were' if len(labels) > 1 else 'was'} run {way}.")
    if RUN_ON_EACH_POINT in labels_by_way:
        notes.append("A function that finds a whole front by itself must be marked with @moed.finds_front.")
    return notes + [note for label, origin in origins.items() for note in repair_notes(label, origin.repair_share)]


def repair_notes(label: str | None, share: float | None) -> list[str]:
    """Return the note that moed had to repair a solver's answer, if it had to."""
    if share is None:
        return []
    return [f"moed repaired the answer of {label}, moving a control by up to {100 * share:.3g}% of its range."]


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def finding_lines(origins: Mapping[str, Origin]) -> list[str]:
    """Return a line for each added table that has rejected rows, and one for each that has flagged rows."""
    lines = []
    for label, origin in origins.items():
        if origin.rejected:
            lines.append(f"{label}: {_rows(len(origin.rejected))} rejected as infeasible.")
        if origin.flagged:
            fault = "for beating the proven bound" if origin.unchecked else "for misstating an objective"
            lines.append(f"{label}: {_rows(len(origin.flagged))} flagged {fault}.")
    return lines


def finding_tables(origins: Mapping[str, Origin]) -> list[Table]:
    """Return the table of rejected rows, with what each breaks, and the table of flagged rows."""
    columns = [Column("label", "table"), Column("row", "row", "d"), Column("reason", "reason")]
    tables = []
    for name, title in (("rejected", "Rejected rows"), ("flagged", "Flagged rows")):
        rows: list[list[Value]] = [
            [label, finding.row, finding.reason]
            for label, origin in origins.items()
            for finding in getattr(origin, name) or ()
        ]
        tables.append(Table(name, title, columns, rows, detail=len(rows) > _MOST_ROWS_SHOWN))
    return tables


class _Marker:
    """Adds "(unchecked)" to some labels, wherever a result has them."""

    def __init__(self, origins: Sequence[Mapping[str, Origin]]) -> None:
        self.labels = {
            label for each in origins for label in each if each[label].unchecked and not label.endswith(UNCHECKED_MARK)
        }

    def label(self, label: str) -> str:
        return label + UNCHECKED_MARK if label in self.labels else label

    def keys(self, entries: Mapping[str, Entry]) -> dict[str, Entry]:
        return {self.label(label): entry for label, entry in entries.items()}

    def tests(self, tests: Sequence[Test]) -> tuple[Test, ...]:
        return tuple(
            replace(
                test,
                first=self.label(test.first),
                second=self.label(test.second),
                better=test.better and self.label(test.better),
            )
            for test in tests
        )

    def fronts(self, result: Fronts) -> Fronts:
        fronts = {label: replace(front, coverage=self.keys(front.coverage)) for label, front in result.fronts.items()}
        return replace(result, fronts=self.keys(fronts))

    def comparison(self, result: Compared) -> Compared:
        indicators = result.indicators and {
            name: replace(each, solvers=self.keys(each.solvers), tests=self.tests(each.tests))
            for name, each in result.indicators.items()
        }
        return replace(result, solvers=self.keys(result.solvers), tests=self.tests(result.tests), indicators=indicators)

    def experiment(self, result: Experiment) -> Experiment:
        replays = [replace(each, solver=each.solver and self.label(each.solver)) for each in result.replays]
        claims = [replace(each, better=self.label(each.better), worse=self.label(each.worse)) for each in result.claims]
        return replace(self.comparison(result), replays=tuple(replays), claims=tuple(claims))

    def ranking(self, ranking: Ranking) -> Ranking:
        post_hoc = ranking.post_hoc and self.tests(ranking.post_hoc)
        return replace(ranking, mean_ranks=self.keys(ranking.mean_ranks), post_hoc=post_hoc)


def with_unchecked_marked(result: Result) -> Result:
    """Return a result in which the label of each table of objectives alone says that it is unchecked."""
    if isinstance(result, Fronts):
        return _Marker([result.fronts]).fronts(result)
    if isinstance(result, Study):
        marker = _Marker([experiment.solvers for experiment in result.experiments])
        experiments = tuple(map(marker.experiment, result.experiments))
        return replace(result, experiments=experiments, ranking=result.ranking and marker.ranking(result.ranking))
    return _Marker([result.solvers]).comparison(result) if isinstance(result, Comparison) else result
