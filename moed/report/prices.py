"""How a report words the prices of a point."""

from collections.abc import Iterable
from dataclasses import replace

from moed.criteria.criterion import SATISFACTION
from moed.criteria.sums import PPF, is_written_as_sum
from moed.limits.kinds import CAP
from moed.report.table import significant
from moed.results.solution import Solution


def criterion_unit(point: Solution) -> str:
    """The unit of what the search optimised, or else its name."""
    name = point.objective or SATISFACTION
    return point.case.unit_of(name) or (f"({name})" if is_written_as_sum(name) else name)


def price_unit(point: Solution, limit_unit: str) -> str:
    """The criterion's unit over a limit's. Hours cancel, as in $/t, or join the MW, as in $/MWh."""
    amount, per_hour, _ = criterion_unit(point).partition("/h")
    if per_hour and limit_unit.endswith("/h"):
        return f"{amount}/{limit_unit.removesuffix('/h')}"
    if per_hour and limit_unit == "MW":
        return f"{amount}/MWh"
    return f"{criterion_unit(point)} per {limit_unit or 'unit'}"


def penalty_factor_lines(points: Iterable[Solution]) -> list[str]:
    """The value of the price penalty factor, if the points of one case use it."""
    for point in points:
        if point.price_penalty_factor is not None:
            spec = point.case.definition
            unit = f"{spec.cost_unit.removesuffix('/h')}/{spec.emission_unit.removesuffix('/h')}"
            return [f"The price penalty factor, {PPF}, is {significant(point.price_penalty_factor)} {unit}."]
    return []


def price_lines(point: Solution) -> list[str]:
    """The range of the prices by bus or by period, and the price that each binding cap implies."""
    periods = point.periods or ()
    prices = [price for each in periods or [point] for price in each.bus_price or ()]
    places = ["bus"] * bool(prices) + ["period"] * bool(periods)
    prices += [period.marginal_price for period in periods if period.marginal_price is not None]
    lines = []
    if prices:
        unit = price_unit(replace(periods[0], objective=point.objective) if periods else point, "MW")
        span = f"{significant(min(prices))} to {significant(max(prices))} {unit}"
        lines.append(f"More load costs {span}, by {' and '.join(places)}.")
    for limit in point.binding:
        if limit.what == CAP and limit.price is not None:
            price = f"{significant(limit.price)} {price_unit(point, limit.unit)}"
            lines.append(f"The cap on {limit.where} implies a price of {price}.")
    return lines
