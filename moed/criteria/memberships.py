"""Fuzzy memberships: how well a value of an objective meets its goal, which runs from a best to a worst value."""

from collections.abc import Collection, Mapping

# Each objective's best and worst value, between which its membership falls from 1 to 0.
Ranges = Mapping[str, tuple[float, float]]
# A cap or value nearer to zero than this is measured against this size instead.
_LEAST_SCALE = 1e-3
# A range narrower than this share of its ends is solver noise. Ends nearer to zero count as `_LEAST_END`.
_NOISE = 1e-7
_LEAST_END = 1e-2
# An objective with no range is held within this share of its best, and counts as satisfied within twice that.
_HOLDING_SLACK = 1e-6


def cap_scale(cap: float) -> float:
    """What a cap's excess is divided by, so that its tolerance is relative."""
    return max(abs(cap), _LEAST_SCALE)


def conflicts(best: float, worst: float) -> bool:
    """Whether an objective's range is more than solver noise."""
    return worst - best > _NOISE * max(abs(best), abs(worst), _LEAST_END)


def range_among(values: Collection[float], usual_size: float) -> tuple[float, float]:
    """Return an objective's best and worst among some values, or a range without width if they differ only by noise.

    A solver's noise grows with the `usual_size` of an objective, even where its value happens to be near zero.
    """
    best, worst = float(min(values)), float(max(values))
    spread = worst - best
    if conflicts(best, worst) and spread <= _NOISE * usual_size:
        # The objective is held at this value, which must therefore leave room for the noise.
        return worst + spread, worst + spread
    return best, worst


def span_of(best: float, worst: float) -> float:
    """The width by which an objective is scaled: its range, or its size if it has no range."""
    return worst - best if conflicts(best, worst) else cap_scale(worst)


def membership(value: float, best: float, worst: float) -> float:
    """1 at `best` or below, falling linearly to 0 at `worst`."""
    if not conflicts(best, worst):
        return float(value <= worst + 2 * _HOLDING_SLACK * cap_scale(worst))
    return min(max((worst - value) / (worst - best), 0.0), 1.0)


def holding_cap(worst: float) -> float:
    """Return the cap that holds an objective at its best value, when it conflicts with no other."""
    return worst + _HOLDING_SLACK * cap_scale(worst)
