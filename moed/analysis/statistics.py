"""Summaries of repeated runs, and rank tests between solvers."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from moed.analysis.records import RankTest, SolverRuns
from moed.model.solution import Solution

SIGNIFICANCE = 0.05


def summarise(runs: Sequence[Solution], values: Sequence[float | None], *, maximise: bool) -> SolverRuns:
    """The statistics of one solver. The standard deviation is the sample's."""
    found = sorted((value for value in values if value is not None), reverse=maximise)
    return SolverRuns(
        runs=tuple(runs),
        values=tuple(values),
        best=found[0] if found else None,
        median=float(np.median(found)) if found else None,
        mean=float(np.mean(found)) if found else None,
        std=float(np.std(found, ddof=1)) if len(found) > 1 else 0.0 if found else None,
        worst=found[-1] if found else None,
        feasible_rate=len(found) / len(runs),
        evaluations=float(np.mean([run.evaluations for run in runs])),
        seconds=float(np.mean([run.seconds for run in runs])),
        failures=tuple(f"seed {run.seed}: {run.notes[0]}" for run in runs if run.status == "failed"),
    )


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(value) for value in adjusted]


def rank_tests(solvers: Mapping[str, SolverRuns], *, maximise: bool) -> tuple[RankTest, ...]:
    """Every pair of solvers that ran more than once. A run with nothing feasible ranks last."""
    pairs = list(combinations([label for label, own in solvers.items() if len(own.values) > 1], 2))
    if not pairs:
        return ()
    from scipy.stats import mannwhitneyu

    def losses(label: str) -> list[float]:
        # Rounding keeps the last digits of converged runs from passing for a difference.
        sign = -1 if maximise else 1
        return [np.inf if value is None else sign * float(f"{value:.9g}") for value in solvers[label].values]

    p_values, leaders = [], []
    for first, second in pairs:
        one, other = losses(first), losses(second)
        test = mannwhitneyu(one, other) if len({*one, *other}) > 1 else None
        p_values.append(float(test.pvalue) if test else 1.0)
        leaders.append(first if test and test.statistic < len(one) * len(other) / 2 else second)
    return tuple(
        RankTest(*pair, p_value, adjusted, leader if adjusted < SIGNIFICANCE else None)
        for pair, p_value, adjusted, leader in zip(pairs, p_values, holm(p_values), leaders, strict=True)
    )
