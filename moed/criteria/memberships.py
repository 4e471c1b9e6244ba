"""Compute fuzzy memberships, which say how well an objective meets its goal: 1 at the best value, 0 at the worst."""

from collections.abc import Collection, Mapping

# Each objective's best and worst value, between which its membership falls from 1 to 0.
Ranges = Mapping[str, tuple[float, float]]
# Relative tolerances divide by at least this, so that they still work for a cap or value near zero.
_LEAST_SCALE = 1e-3
# A range narrower than this share of its ends is solver noise. Ends nearer to zero count as `_LEAST_END`.
_NOISE = 1e-7
_LEAST_END = 1e-2
# An objective whose best equals its worst is capped this share above it, and counts as satisfied up to twice as far.
_HOLDING_SLACK = 1e-6


def cap_scale(cap: float) -> float:
    """Return the size by which the excess over a cap is divided, so that the cap's tolerance is relative."""
    return max(abs(cap), _LEAST_SCALE)


def conflicts(best: float, worst: float) -> bool:
    """Return whether an objective conflicts with the others: its best and worst differ by more than solver noise."""
    return worst - best > _NOISE * max(abs(best), abs(worst), _LEAST_END)


def range_among(values: Collection[float], usual_size: float) -> tuple[float, float]:
    """Return an objective's best and worst among some values, or a range without width if they differ only by noise.

    A solver's noise grows with the `usual_size` of an objective, even where its value happens to be near zero.
    """
    best, worst = float(min(values)), float(max(values))
    spread = worst - best
    if conflicts(best, worst) and spread <= _NOISE * usual_size:
        # The objective will be capped at this value, so leave room for the noise.
        return worst + spread, worst + spread
    return best, worst


def span_of(best: float, worst: float) -> float:
    """Return the width by which an objective is scaled: `worst - best`, or its size if that range is only noise."""
    return worst - best if conflicts(best, worst) else cap_scale(worst)


def membership(value: float, best: float, worst: float) -> float:
    """Return the membership of `value`, which is 1 at `best` or below and falls linearly to 0 at `worst`.

    If `best` and `worst` differ only by noise, it is 1 up to just above `worst`, and 0 beyond.
    """
    if not conflicts(best, worst):
        return float(value <= worst + 2 * _HOLDING_SLACK * cap_scale(worst))
    return min(max((worst - value) / (worst - best), 0.0), 1.0)


def holding_cap(worst: float) -> float:
    """Return the cap that holds an objective at its best value, when it conflicts with no other."""
    return worst + _HOLDING_SLACK * cap_scale(worst)
