"""The tables that compare solvers over several experiments, as a paper prints them."""

import math
from collections.abc import Sequence
from dataclasses import replace

from moed.analysis.ranking import Scores, friedman_ranking, ranks_in
from moed.analysis.records import HYPERVOLUME, Experiment, Ranking, Statistics, Study
from moed.analysis.statistics import SIGNIFICANCE
from moed.core.errors import listing
from moed.report.indicator_tables import INDICATOR_TITLES
from moed.report.names import INDICATOR_MEANS
from moed.report.origins import UNCHECKED_MARK
from moed.report.study_tables import MOST_TESTS_SHOWN, NOTHING_FEASIBLE, ranks_table
from moed.report.table import FIGURE, MEAN_AND_STD, Column, Table, Value

_MARKS = {"better": "+", "no different": "=", "worse": "-"}
_LEAST_DECIMALS = 4
_MOST_DECIMALS = 8
_LEAST_DIGITS = 4
_EXPERIMENT = Column("experiment", "experiment")


def _outcome(scores: Scores, label: str, baseline: str) -> str | None:
    """Return how a solver fares against the baseline, as a key of `_MARKS`, or None if the two were not tested."""
    for test in scores.tests:
        if {test.first, test.second} == {label, baseline}:
            return {label: "better", None: "no different", baseline: "worse"}[test.better]
    return None


def _leaders(scores: Scores) -> list[str]:
    """Return the solvers that share the first rank. One that is unchecked, or found nothing feasible, never leads."""
    found = [label for label, solver in scores.solvers.items() if solver.mean is not None]
    labels = [label for label in found if not label.endswith(UNCHECKED_MARK)]
    ranks = ranks_in(scores, labels)
    return [label for label, rank in zip(labels, ranks, strict=True) if rank == min(ranks)]


def _decimals(experiments: Sequence[Scores]) -> int:
    """Return the decimals of every mean in the table: enough to give the smallest four significant digits."""
    means = [abs(solver.mean) for scores in experiments for solver in scores.solvers.values() if solver.mean]
    needed = _LEAST_DIGITS - 1 - math.floor(math.log10(min(means, default=1)))
    return min(max(needed, _LEAST_DECIMALS), _MOST_DECIMALS)


def _deviation(solver: Statistics) -> float | None:
    """Return the standard deviation, or None if fewer than two runs were feasible."""
    return solver.std if len(solver.values) - solver.values.count(None) > 1 else None


def _cell(scores: Scores, label: str, baseline: str, decimals: int) -> str:
    solver = scores.solvers.get(label)
    if solver is None:
        return "not run"
    text = NOTHING_FEASIBLE if solver.mean is None else f"{solver.mean:.{decimals}f}"
    if 0 < solver.feasible_rate < 1:
        text = f"*{text}"
    if (deviation := _deviation(solver)) is not None:
        text += f" ({deviation:.1e})"
    if outcome := _outcome(scores, label, baseline):
        text += f" {_MARKS[outcome]}"
    return text


def _total(experiments: Sequence[Scores], label: str, baseline: str) -> str:
    """Return how often a solver has each mark, as in "3/1/0", or nothing if it was never tested."""
    outcomes = [_outcome(scores, label, baseline) for scores in experiments]
    return "/".join(str(outcomes.count(outcome)) for outcome in _MARKS) if any(outcomes) else ""


def _caption(experiments: Sequence[Scores], labels: Sequence[str], *, has_marks: bool) -> str:
    sentences = ["Cells show the mean (standard deviation), and the best of each row is in bold."]
    if any(0 < solver.feasible_rate < 1 for scores in experiments for solver in scores.solvers.values()):
        sentences.append("A mean with * leaves out infeasible runs, and ranks behind solvers with fewer of them.")
    if has_marks:
        sentences.append(
            f"The marks +, = and - mean better than, not significantly different from and worse than {labels[0]}, "
            f"by the Mann-Whitney test with Holm's correction at the {SIGNIFICANCE:.0%} level."
        )
    if ranking := friedman_ranking(experiments):
        among = "" if len(ranking.mean_ranks) == len(labels) else f" of {listing(ranking.mean_ranks)}"
        sentences.append(f"Friedman's test{among} gives p = {ranking.p_value:.2g}.")
    return " ".join(sentences)


def _plain_means(name: str, title: str, experiments: Sequence[Scores], baseline: str) -> Table:
    """Return the same content as plain numbers, with a row for each solver in each experiment."""
    columns = [_EXPERIMENT, Column("solver", "solver")]
    columns += [Column(key, key, FIGURE) for key in ("mean", "std", "feasible_rate")]
    columns.append(Column("against_first", "against the first solver"))
    rows: list[list[Value]] = [
        [scores.label, label, solver.mean, _deviation(solver), solver.feasible_rate, _outcome(scores, label, baseline)]
        for scores in experiments
        for label, solver in scores.solvers.items()
    ]
    return Table(name, title, columns, rows)


def means_table(name: str, title: str, experiments: Sequence[Scores]) -> Table:
    """Return the table of experiments by solvers. Marks compare each solver with the first one listed.

    With fewer than two solvers there is nothing to compare, and the table has no rows.
    """
    labels = list(dict.fromkeys(label for scores in experiments for label in scores.solvers))
    columns = [_EXPERIMENT, *(Column(label, label, MEAN_AND_STD) for label in labels)]
    if len(labels) < 2:
        return Table(name, title, columns, [])
    baseline = labels[0]
    decimals = _decimals(experiments)
    rows = [[scores.label, *(_cell(scores, label, baseline, decimals) for label in labels)] for scores in experiments]
    totals = [_total(experiments, label, baseline) for label in labels]
    if any(totals):
        rows.append(["/".join(_MARKS.values()), *totals])
    bold = {(row, 1 + labels.index(label)) for row, scores in enumerate(experiments) for label in _leaders(scores)}
    caption = _caption(experiments, labels, has_marks=any(totals))
    in_full = _plain_means(name, title, experiments, baseline)
    return Table(name, title, columns, rows, in_full=in_full, caption=caption, bold=frozenset(bold))


def _post_hoc_table(ranking: Ranking) -> Table:
    columns = [Column("first", "solver"), Column("second", "against")]
    columns += [Column("rank_difference", "rank difference", ".2f"), Column("p_value", "p", ".2g")]
    columns.append(Column("better", "better"))
    ranks = ranking.mean_ranks
    rows: list[list[Value]] = [
        [test.first, test.second, ranks[test.first] - ranks[test.second], test.p_value, test.better or "neither"]
        for test in ranking.post_hoc or ()
    ]
    caption = f"The critical difference of mean ranks at the {SIGNIFICANCE:.0%} level is "
    caption += f"{ranking.critical_difference:.2f}."
    if ranking.p_value >= SIGNIFICANCE:
        caption += " Friedman's test finds no difference, so no solver is named as better."
    is_long = len(rows) > MOST_TESTS_SHOWN
    return Table("post-hoc", "Nemenyi's post-hoc test", columns, rows, is_long, caption=caption, repeated=(0, 1))


def _subject_of(experiment: Experiment) -> str:
    return f"{experiment.case.name} {experiment.case.extent}, for {listing(experiment.goals or ())}"


def _indicator_means_tables(study: Study) -> list[Table]:
    """Return a table of means for each indicator, over the experiments whose runs found fronts."""
    tables = []
    for name, stem in INDICATOR_MEANS.items():
        experiments = [
            Scores(f"{number}. {_subject_of(each)}", runs.solvers, runs.tests, name == HYPERVOLUME)
            for number, each in enumerate(study.experiments, 1)
            if each.indicators and (runs := each.indicators[name])
        ]
        # The table of all experiments has the indicator already, if each of them is compared by it.
        if any(each.objective != name for each in study.experiments):
            table = means_table(stem, f"Solvers by experiment: {INDICATOR_TITLES[name]}", experiments)
            tables.append(replace(table, detail=True))
    return tables


def ranking_tables(study: Study) -> list[Table]:
    """Return a study's table of means, its mean ranks, and the post-hoc test if the study has one."""
    experiments = [
        Scores(f"{number}. {each.title}", each.solvers, each.tests, each.is_maximised)
        for number, each in enumerate(study.experiments, 1)
    ]
    tables = [means_table("means", "Solvers by experiment", experiments), ranks_table(study)]
    if study.ranking and study.ranking.post_hoc:
        tables.append(_post_hoc_table(study.ranking))
    return tables + _indicator_means_tables(study)
