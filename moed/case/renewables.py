"""Describe wind farms and solar plants, and work out the expected costs of scheduling one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moed.case.parts import Numbers
from moed.core.errors import InputError
from moed.curves.shortfall import LEAST_SHAPE, Shortfall, SolarShortfall, WindShortfall
from moed.curves.special import weibull_exponent

# Measured Weibull shapes lie between 1 and 4, and sigmas below 1. Far beyond these, the formulas lose precision.
_MOST_SHAPE = 100
_MOST_SIGMA = 3
# The largest accepted size of ln(median irradiance / knee irradiance).
_MOST_LOG_RATIO = 8
# A scheduled output up to this counts as 0, and so has no chance of a shortfall.
_NO_SCHEDULE_MW = 1e-6


def _require_above_zero(plant: Numbers, *names: str) -> None:
    for name in names:
        if (value := getattr(plant, name)) <= 0:
            raise InputError(f"{name} is {value:g}; give a number above 0.")


def _require_not_negative(plant: Numbers, *names: str) -> None:
    for name in names:
        if (value := getattr(plant, name)) < 0:
            raise InputError(f"{name} is {value:g}; give 0 or more.")


@dataclass(frozen=True)
class Wind(Numbers):
    """A wind farm whose speed follows a Weibull distribution. All speeds are in one unit, such as m/s.

    Args:
        rated_mw: Its power from `rated_speed` to `cut_out`. The unit's `p_max` may not be above it.
        scale: The Weibull scale, c.
        shape: The Weibull shape, k.
        cut_in: The speed from which the power rises in a straight line.
        rated_speed: The speed at which it reaches `rated_mw`.
        cut_out: The speed above which it gives nothing.
        reserve: The cost of each MWh that is scheduled and not available.
        penalty: The cost of each MWh that is available and not scheduled.

    Raises:
        InputError: If a value is not finite, is negative, or the speeds are out of order.
    """

    rated_mw: float
    scale: float
    shape: float
    cut_in: float
    rated_speed: float
    cut_out: float
    reserve: float
    penalty: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_above_zero(self, "rated_mw", "scale")
        _require_not_negative(self, "cut_in", "reserve", "penalty")
        if not LEAST_SHAPE <= self.shape <= _MOST_SHAPE:
            raise InputError(
                f"shape is {self.shape:g}; give from {LEAST_SHAPE} to {_MOST_SHAPE}. It is usually near 2."
            )
        if not self.cut_in < self.rated_speed <= self.cut_out:
            raise InputError(
                f"cut_in, rated_speed and cut_out are {self.cut_in:g}, {self.rated_speed:g} and {self.cut_out:g}; "
                "give them in rising order."
            )

    @cached_property
    def _term(self) -> Shortfall:
        term = WindShortfall(
            reserve=self.reserve,
            penalty=self.penalty,
            shape=self.shape,
            cut_in=self.cut_in / self.scale,
            speed_per_mw=(self.rated_speed - self.cut_in) / (self.scale * self.rated_mw),
            storm_chance=math.exp(-weibull_exponent(self.cut_out / self.scale, self.shape)),
        )
        # Scheduling the rated power leaves no surplus, so the mean power is the rating less the shortfall there.
        return replace(term, mean_mw=self.rated_mw - float(term.shortfall_mw(self.rated_mw)))


@dataclass(frozen=True)
class Solar(Numbers):
    """A solar plant whose irradiance G is lognormal. All irradiances are in one unit, such as W/m2.

    Its power is `rated_mw * G**2 / (standard * knee)` up to the knee, and `rated_mw * G / standard` above, with no cap.

    Args:
        rated_mw: Its power at the standard irradiance.
        mu: The mean of `ln(G)`.
        sigma: The standard deviation of `ln(G)`.
        standard: The standard irradiance.
        knee: The irradiance below which the power falls with its square.
        reserve: The cost of each MWh that is scheduled and not available.
        penalty: The cost of each MWh that is available and not scheduled.

    Raises:
        InputError: If a value is not finite or is negative, or the knee is above the standard.
    """

    rated_mw: float
    mu: float
    sigma: float
    standard: float
    knee: float
    reserve: float
    penalty: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_above_zero(self, "rated_mw", "sigma", "standard", "knee")
        _require_not_negative(self, "reserve", "penalty")
        if self.knee > self.standard:
            raise InputError(f"knee {self.knee:g} is above standard {self.standard:g}; swap or correct them.")
        if self.sigma > _MOST_SIGMA:
            raise InputError(
                f"sigma is {self.sigma:g}; give the standard deviation of ln(irradiance), at most {_MOST_SIGMA}."
            )
        if abs(self.mu - math.log(self.knee)) > _MOST_LOG_RATIO:
            raise InputError(
                f"mu is {self.mu:g}, far from any irradiance near the knee; give the mean of the irradiance's "
                f"logarithm, such as {math.log(self.standard / 2):.1f}."
            )

    @cached_property
    def _term(self) -> Shortfall:
        term = SolarShortfall(
            reserve=self.reserve,
            penalty=self.penalty,
            knee_mw=self.rated_mw * self.knee / self.standard,
            mu=self.mu - math.log(self.knee),
            sigma=self.sigma,
        )
        return replace(term, mean_mw=float(term.power_up_to(np.inf)))


def term_of(plant: Wind | Solar) -> Shortfall:
    """Return the term that a plant adds to its unit's cost: the expected reserve and penalty costs."""
    return plant._term


@dataclass(frozen=True)
class PlantSchedule:
    """This reports one wind or solar plant in a result.

    The direct, reserve and penalty costs add up to the unit's cost. The reserve and penalty costs are expected values.
    """

    name: str
    kind: str
    scheduled_mw: float
    expected_mw: float
    shortfall_chance: float
    direct_cost: float
    reserve_cost: float
    penalty_cost: float

    @classmethod
    def of(cls, name: str, plant: Wind | Solar, p_mw: float, unit_cost: float) -> "PlantSchedule":
        """Return the report for a plant scheduled at `p_mw`, where its unit's total cost is `unit_cost`."""
        term = term_of(plant)
        shortfall_mw = float(term.shortfall_mw(p_mw))
        return cls(
            name=name,
            kind=type(plant).__name__.lower(),
            scheduled_mw=p_mw,
            expected_mw=term.mean_mw,
            shortfall_chance=float(term.chance(np.array(p_mw))) if p_mw > _NO_SCHEDULE_MW else 0.0,
            direct_cost=unit_cost - float(term.value(p_mw)),
            reserve_cost=plant.reserve * shortfall_mw,
            penalty_cost=plant.penalty * (term.mean_mw - p_mw + shortfall_mw),
        )
