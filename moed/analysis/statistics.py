"""Summaries of repeated runs, and rank tests between solvers."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from moed.analysis.records import RankTest, SolverRuns, Statistics
from moed.results.solution import Solution

SIGNIFICANCE = 0.05
# Values are ranked to this many digits, so that the last digits of converged runs cannot pass for a difference.
_RANKED_DIGITS = 9
_MAGNITUDES = {"large": 0.71, "medium": 0.64, "small": 0.56, "negligible": 0.5}


def _sample_deviation(values: Sequence[float]) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else 0.0


def statistics_of(values: Sequence[float | None], *, maximise: bool) -> Statistics:
    """Return the statistics of one figure over repeated runs. A run that found nothing feasible has None."""
    best_first = sorted((value for value in values if value is not None), reverse=maximise)
    return Statistics(
        values=tuple(values),
        best=best_first[0] if best_first else None,
        median=float(np.median(best_first)) if best_first else None,
        mean=float(np.mean(best_first)) if best_first else None,
        std=_sample_deviation(best_first) if best_first else None,
        worst=best_first[-1] if best_first else None,
        feasible_rate=len(best_first) / len(values),
    )


def summarise(runs: Sequence[Solution], values: Sequence[float | None], *, maximise: bool) -> SolverRuns:
    """Return one solver's runs with their statistics. `values` has each run's figure, or None if it has none."""
    return SolverRuns(
        **vars(statistics_of(values, maximise=maximise)),
        runs=tuple(runs),
        evaluations=float(np.mean([run.evaluations for run in runs])),
        seconds=float(np.mean([run.seconds for run in runs])),
        failures=tuple(f"seed {run.seed}: {run.notes[0]}" for run in runs if run.status == "failed"),
    )


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment: the k-th smallest of n is multiplied by n - k + 1, and the order is kept."""
    smallest_first = np.argsort(p_values, kind="stable")
    multiplied = np.asarray(p_values)[smallest_first] * np.arange(len(p_values), 0, -1)
    adjusted = np.empty(len(p_values))
    adjusted[smallest_first] = np.maximum.accumulate(multiplied).clip(max=1)
    return [float(value) for value in adjusted]


def penalties(values: Sequence[float | None], *, maximise: bool) -> list[float]:
    """Figures of which less is better. A run with nothing feasible ranks last."""
    rounded = [None if value is None else float(f"{value:.{_RANKED_DIGITS}g}") for value in values]
    return [np.inf if value is None else -value if maximise else value for value in rounded]


def _mann_whitney(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """Return the two-sided p-value, and the share of all pairs in which the first sample is the lower, ties as half."""
    if len({*first, *second}) == 1:
        return 1.0, 0.5
    from scipy.stats import mannwhitneyu

    test = mannwhitneyu(first, second)
    # The statistic U counts the pairs in which the first sample is the higher.
    return float(test.pvalue), 1 - float(test.statistic) / (len(first) * len(second))


def magnitude_of(effect_size: float) -> str:
    """Return Vargha and Delaney's word for the size of an A12, whichever of the two solvers it favours."""
    chance_of_leader = round(max(effect_size, 1 - effect_size), _RANKED_DIGITS)
    return next(word for word, least in _MAGNITUDES.items() if chance_of_leader >= least)


def rank_tests(solvers: Mapping[str, Statistics], *, maximise: bool) -> tuple[RankTest, ...]:
    """A test for every pair of solvers that ran more than once."""
    samples = {
        label: penalties(runs.values, maximise=maximise) for label, runs in solvers.items() if len(runs.values) > 1
    }
    pairs = list(combinations(samples, 2))
    outcomes = [_mann_whitney(samples[first], samples[second]) for first, second in pairs]
    adjusted = holm([p_value for p_value, _ in outcomes])
    tests = []
    for (first, second), (p_value, effect_size), p_holm in zip(pairs, outcomes, adjusted, strict=True):
        leader = first if effect_size > 0.5 else second
        better = leader if p_holm < SIGNIFICANCE else None
        tests.append(RankTest(first, second, p_value, p_holm, better, effect_size))
    return tuple(tests)
