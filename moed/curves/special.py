"""Evaluate the normal and Weibull integrals, on numbers or CasADi's symbols. `maths` is the module numpy or casadi.

SciPy is imported only once a case has a wind or solar plant.
"""

import math
from types import ModuleType

import numpy as np

from moed.curves.terms import Values

# For t beyond this, exp(-t) is lost in rounding. Up to it, the series below converges within `_SERIES_TERMS` terms.
_LARGEST_EXPONENT = 40.0
_SERIES_TERMS = 110
# Below this, exp(-t) is 1 to the last digit, and t may have underflowed.
_LEAST_EXPONENT = 1e-17


def normal_probability(z: Values, maths: ModuleType = np) -> Values:
    """Return the probability that a standard normal variable is at most `z`."""
    if maths is np:
        from scipy.special import ndtr

        return ndtr(z)
    return (1 + maths.erf(z / math.sqrt(2))) / 2


def weibull_exponent(speed: Values, shape: Values, maths: ModuleType = np) -> Values:
    """Return `t = speed ** shape`, capped where `exp(-t)` has become negligible, so that it cannot overflow."""
    return maths.fmin(speed, _LARGEST_EXPONENT ** (1 / shape)) ** shape


def weibull_integral(speed: Values, shape: Values, maths: ModuleType = np) -> Values:
    """Return the integral of `exp(-v ** shape)` from 0 to `speed`, which is a lower incomplete gamma function."""
    order = 1 / shape
    speed = maths.fmin(speed, _LARGEST_EXPONENT**order)
    exponent = speed**shape
    if maths is np:
        from scipy.special import gamma, gammainc

        return np.where(exponent < _LEAST_EXPONENT, speed, gamma(1 + order) * gammainc(order, exponent))
    # CasADi has no such function. This is its power series, by Horner's rule.
    series = 1.0
    for term in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * exponent / (order + term)
    return speed * maths.exp(-exponent) * series
