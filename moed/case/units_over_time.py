"""Apply a profile to the units: their limits, available power and prices in each period."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from moed.case.parts import Polynomial
from moed.case.profile import Quantity, Series
from moed.case.unit import Unit
from moed.core.arrays import Box, Floats
from moed.core.errors import WARNING, located

# One unit's profile columns, keyed by the quantity that each sets.
_Columns = Mapping[Quantity, Series[int]]


def _require_fitting(series: Series[int], unit: Unit) -> None:
    if series.quantity is Quantity.REACTIVE_POWER:
        raise series.fault(f"no profile can set the reactive power of the unit {unit.name}; leave the column out.")
    if series.quantity is Quantity.PRICE and unit.fuels:
        raise series.fault(f"the cost of {unit.name} is in pieces, and has no one price; give it a plain cost.")
    if series.quantity is Quantity.LOWER_LIMIT and unit.has_valve_points and series.values.min() < unit.p_min:
        raise series.fault(f"the valve points of {unit.name} count from its p_min, {unit.p_min:g}; stay above that.")


def _columns_by_unit(units: Sequence[Unit], every_series: Iterable[Series[int]]) -> dict[int, _Columns]:
    by_unit: dict[int, dict[Quantity, Series[int]]] = {}
    for series in every_series:
        unit = units[series.owner]
        _require_fitting(series, unit)
        quantity = Quantity.AVAILABLE if series.quantity is Quantity.POWER else series.quantity
        if by_unit.setdefault(series.owner, {}).setdefault(quantity, series) is not series:
            raise series.fault(f"another column sets the same for {unit.name}; keep one.")
    return dict(by_unit)


def _fixed_output(unit: Unit, columns: _Columns) -> Floats | None:
    """Return a unit's output in each period, in MW, if its profile column fixes it, or None if it can be dispatched.

    A unit whose p_min equals its p_max has no room to move, so it follows its column.
    """
    if unit.p_min < unit.p_max or Quantity.LOWER_LIMIT in columns:
        return None
    if Quantity.UPPER_LIMIT not in columns:
        return columns[Quantity.AVAILABLE].values
    # A unit with limits of 0 to 0, like a solar plant at night, can be dispatched once its upper limit rises.
    is_only_column = Quantity.AVAILABLE not in columns
    return columns[Quantity.UPPER_LIMIT].values if unit.p_max and is_only_column else None


def _require_ordered(unit: Unit, columns: _Columns, limits: Box) -> None:
    crossed = np.flatnonzero(limits.upper < limits.lower)
    if not len(crossed):
        return
    period = crossed[0]
    low, high = limits.lower[period], limits.upper[period]
    for quantity in (Quantity.AVAILABLE, Quantity.UPPER_LIMIT):
        if quantity in columns and columns[quantity].values[period] == high:
            raise columns[quantity].fault(
                f"{high:g} MW in period {period} is below the p_min of {unit.name}, {low:g}. "
                "moed switches no unit off; lower its p_min."
            )
    raise columns[Quantity.LOWER_LIMIT].fault(
        f"{low:g} MW in period {period} is above the p_max of {unit.name}, {high:g}; lower it, or raise p_max."
    )


def _warning_on_cut(unit: Unit, available: Series[int], p_max: Floats) -> list[str]:
    cut_periods = np.flatnonzero(available.values > p_max)
    if not len(cut_periods):
        return []
    first = cut_periods[0]
    return [
        f"{WARNING}the profile's column '{available.heading}' is above the p_max of {unit.name} in "
        f"{len(cut_periods):,} of {len(p_max):,} periods, and is held to it: first in period {first}, with "
        f"{available.values[first]:g} against {p_max[first]:g} MW. To use it all, raise p_max."
    ]


class UnitsOverTime:
    """This holds a case's `units` with the limits and prices that a profile gives them in each period.

    Units are identified by their position in `units`, both in the attributes and as the owner of each series.

    Attributes:
        limits_mw: The least and greatest output in each period, for each unit whose limits a column sets.
        prices: The price in each period, which replaces the cost coefficient c1, for each unit with a price column.
        notes: Warnings about available power that cannot be used because it is above a unit's p_max.
    """

    def __init__(self, units: Sequence[Unit], series: Iterable[Series[int]]) -> None:
        self.units = tuple(units)
        self.limits_mw: dict[int, Box] = {}
        self.prices: dict[int, Floats] = {}
        self.notes: list[str] = []
        self._widest_mw: dict[int, tuple[float, float]] = {}
        self._fixed: set[int] = set()
        for position, columns in _columns_by_unit(units, series).items():
            if Quantity.PRICE in columns:
                self.prices[position] = columns[Quantity.PRICE].values
            if columns.keys() - {Quantity.PRICE}:
                self._read_limits(position, columns)

    def _read_limits(self, position: int, columns: _Columns) -> None:
        unit = self.units[position]
        if (output := _fixed_output(unit, columns)) is not None:
            self._fixed.add(position)
            self.limits_mw[position] = Box(output, output)
            self._widest_mw[position] = (float(output.min()), float(output.max()))
            return
        count = len(next(iter(columns.values())).values)
        low, high = (
            columns[quantity].values if quantity in columns else np.full(count, own_limit)
            for quantity, own_limit in ((Quantity.LOWER_LIMIT, unit.p_min), (Quantity.UPPER_LIMIT, unit.p_max))
        )
        # p_min is never raised, since valve points are measured from it.
        self._widest_mw[position] = (min(unit.p_min, float(low.min())), float(high.max()))
        if available := columns.get(Quantity.AVAILABLE):
            self.notes += _warning_on_cut(unit, available, high)
            high = np.minimum(high, available.values)
        self.limits_mw[position] = Box(low, high)
        _require_ordered(unit, columns, self.limits_mw[position])

    def follows_profile(self, position: int) -> bool:
        """Return whether the profile fixes this unit's output, as it does for a unit whose p_min equals its p_max."""
        return position in self._fixed

    def in_any_period(self, position: int) -> Unit:
        """Return a copy of a unit that is valid in every period, with limits wide enough for all of them.

        The copy has no ramp. If the profile sets the unit's price, the copy's c1 is 0.
        """
        unit = replace(self.units[position], ramp=None)
        if position in self.prices:
            unit = replace(unit, cost=replace(unit.cost or Polynomial(), c1=0.0))
        if position not in self._widest_mw:
            return unit
        p_min, p_max = self._widest_mw[position]
        with located("with the profile's limits"):
            return replace(unit, p_min=p_min, p_max=p_max)
