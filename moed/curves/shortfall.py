"""Compute the expected cost of scheduling a wind or solar plant, whose available power W is uncertain.

At the schedule s, the expected shortfall is `S(s) = E[max(s - W, 0)]`, and the expected surplus is `E[W] - s + S(s)`.
The slope of S is the chance of a shortfall, which only rises, so the cost is convex.
"""

from abc import abstractmethod
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from moed.core.arrays import Floats
from moed.curves.special import normal_probability, weibull_exponent, weibull_integral
from moed.curves.terms import Line, Term, Values, is_zero

# A unit without such a plant has zeros in every field. These floors keep its formula, and the derivatives, finite.
_TINY = 1e-12
LEAST_SHAPE = 0.1


@dataclass(frozen=True)
class Shortfall(Term):
    """This cost term is `reserve * expected shortfall + penalty * expected surplus`. `mean_mw` is E[W]."""

    reserve: Values = 0.0
    penalty: Values = 0.0
    mean_mw: Values = 0.0

    @abstractmethod
    def shortfall_mw(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the expected shortfall S in MW, at the scheduled outputs `p_mw`."""

    @abstractmethod
    def chance(self, p_mw: Floats) -> Floats:
        """Return the probability that less than `p_mw` is available, which is the slope of the expected shortfall."""

    def value(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the sum of the expected reserve cost and penalty cost at the scheduled outputs `p_mw`."""
        return (self.reserve + self.penalty) * self.shortfall_mw(p_mw, maths) + self.penalty * (self.mean_mw - p_mw)

    def slope(self, p_mw: Floats) -> Floats:
        """Return the incremental cost. One more MW costs `reserve` if it is unavailable, and else saves `penalty`."""
        slopes: Floats = (self.reserve + self.penalty) * self.chance(p_mw) - self.penalty
        return slopes

    def line_below(self, low: Floats, high: Floats, at: Floats) -> Line:
        """Return the tangent at `at`, which lies under the term because the term is convex."""
        return self._tangent_below(low, high, at, least_curvature=np.zeros(1))

    @property
    def is_absent(self) -> bool:
        """Return whether the reserve and penalty prices are zero for every unit."""
        return is_zero(self.reserve) and is_zero(self.penalty)


@dataclass(frozen=True)
class WindShortfall(Shortfall):
    """This is the shortfall cost of a wind farm whose wind speed follows a Weibull distribution.

    It holds for scheduled outputs from 0 to the rated power. Speeds are multiples of the Weibull scale.

    Attributes:
        shape: The Weibull shape.
        cut_in: The speed at which power starts.
        speed_per_mw: How much more speed each MW takes.
        storm_chance: The chance of a speed above cut-out.
    """

    shape: Values = 0.0
    cut_in: Values = 0.0
    speed_per_mw: Values = 0.0
    storm_chance: Values = 0.0

    def _speed_for(self, p_mw: Values, maths: ModuleType) -> Values:
        return maths.fmax(self.cut_in + self.speed_per_mw * p_mw, _TINY)

    def shortfall_mw(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the expected shortfall in MW, which is the integral of `chance` from 0 to `p_mw`."""
        shape = maths.fmax(self.shape, LEAST_SHAPE)
        up_to_schedule = weibull_integral(self._speed_for(p_mw, maths), shape, maths)
        up_to_cut_in = weibull_integral(self._speed_for(0.0, maths), shape, maths)
        return (1 + self.storm_chance) * p_mw - (up_to_schedule - up_to_cut_in) / maths.fmax(self.speed_per_mw, _TINY)

    def chance(self, p_mw: Floats) -> Floats:
        """Return the probability that the wind is too weak to give `p_mw`, or is above the cut-out speed."""
        exponent = weibull_exponent(self._speed_for(p_mw, np), np.fmax(self.shape, LEAST_SHAPE))
        chances: Floats = 1 - np.exp(-exponent) + self.storm_chance
        return chances


@dataclass(frozen=True)
class SolarShortfall(Shortfall):
    """This is the shortfall cost of a solar plant whose irradiance is lognormal.

    Let g be the irradiance divided by the knee irradiance. The power is `knee_mw * g**2` for g below 1, and `knee_mw *
    g` above. `mu` and `sigma` are the mean and standard deviation of `ln(g)`.
    """

    knee_mw: Values = 0.0
    mu: Values = 0.0
    sigma: Values = 0.0

    def _log_irradiance_for(self, p_mw: Values, maths: ModuleType) -> Values:
        log_share = maths.log(maths.fmax(p_mw / maths.fmax(self.knee_mw, _TINY), _TINY))
        return maths.fmax(log_share / 2, log_share)

    def moment(self, power: int, log_limit: Values, maths: ModuleType = np) -> Values:
        """Return the partial moment `E[g ** power]`, in which outcomes with `ln(g)` above `log_limit` count as 0."""
        sigma = maths.fmax(self.sigma, _TINY)
        share = normal_probability((log_limit - self.mu) / sigma - power * sigma, maths)
        return maths.exp(power * self.mu + (power * sigma) ** 2 / 2) * share

    def power_up_to(self, log_limit: Values, maths: ModuleType = np) -> Values:
        """Return the expected power E[W] in MW, where outcomes with `ln(g)` above `log_limit` count as 0."""
        below_knee = self.moment(2, maths.fmin(log_limit, 0.0), maths)
        above_knee = self.moment(1, maths.fmax(log_limit, 0.0), maths) - self.moment(1, 0.0, maths)
        return self.knee_mw * (below_knee + above_knee)

    def shortfall_mw(self, p_mw: Values, maths: ModuleType = np) -> Values:
        """Return the expected shortfall `E[max(p_mw - W, 0)]`, in MW."""
        needed = self._log_irradiance_for(p_mw, maths)
        return p_mw * self.moment(0, needed, maths) - self.power_up_to(needed, maths)

    def chance(self, p_mw: Floats) -> Floats:
        """Return the probability that the irradiance is too low to give `p_mw`."""
        chances: Floats = self.moment(0, self._log_irradiance_for(p_mw, np))
        return chances
