"""Tables of a schedule. Most have a row for each period."""

from collections.abc import Sequence
from dataclasses import replace

from moed.case.devices import STORAGE
from moed.report.outages import outages_table
from moed.report.point_tables import (
    SetPoint,
    binding_table,
    listed,
    objective_column,
    renewables_table,
    set_points_of,
    violations_table,
)
from moed.report.prices import price_unit
from moed.report.table import MOST_ROWS_SHOWN, Column, Table, Value
from moed.results.solution import Solution

_PERIOD = Column("period", "period", "d")


def price_range(period: Solution) -> tuple[float, float] | None:
    """The lowest and highest price of power in a period, if it has any."""
    prices = period.bus_price or ([] if period.marginal_price is None else [period.marginal_price])
    return (min(prices), max(prices)) if prices else None


def storage_mw(schedule: Solution, period: Solution) -> list[float]:
    """The power of each storage whose energy is followed."""
    names = schedule.case.schedule.storage if schedule.case.schedule else ()
    labels = list(STORAGE.labels_in(schedule.case.network) if schedule.case.network else names)
    return [period.storage_p_mw[labels.index(name)] for name in names] if period.storage_p_mw else []


def _by_period(
    name: str, title: str, periods: Sequence[Solution], figures: Sequence[list[SetPoint]], *, detail: bool
) -> Table:
    """A period that was not solved has empty cells."""
    columns = list(dict.fromkeys(column for in_period in figures for column, _ in in_period))
    times = [Column("time", "time")] if periods[0].time else []
    rows: list[list[Value]] = [
        [period.period, *([period.time] if times else []), *map(dict(in_period).get, columns)]
        for period, in_period in zip(periods, figures, strict=True)
    ]
    return Table(name, title, [_PERIOD, *times, *columns], rows, detail=detail or len(rows) > MOST_ROWS_SHOWN)


def _powers(schedule: Solution, period: Solution) -> list[SetPoint]:
    case = schedule.case
    stores = case.schedule.storage if case.schedule else ()
    figures = [SetPoint(Column("demand_mw", "demand (MW)", ".2f"), period.demand_mw)]
    figures += listed("p_mw", "", "MW", [unit.name for unit in case.units], period.p_mw, ".2f")
    figures += listed("storage_p_mw", "charging", "MW", stores, storage_mw(schedule, period), ".2f")
    return figures + listed("stored_mwh", "stored", "MWh", stores, period.stored_mwh, ".2f")


def _outcomes(period: Solution) -> list[SetPoint]:
    figures = [SetPoint(objective_column(period.case, name), value) for name, value in period.objectives.items()]
    if prices := price_range(period):
        unit = price_unit(period, "MW")
        ends = {"lowest_price": prices[0], "highest_price": prices[1]} if period.bus_price else {"price": prices[0]}
        figures += [
            SetPoint(Column(key, f"{key.replace('_', ' ')} ({unit})", ".6g"), value) for key, value in ends.items()
        ]
    if period.bus_vm_pu:
        figures.append(SetPoint(Column("lowest_vm_pu", "lowest V (pu)", ".4f"), min(period.bus_vm_pu)))
        figures.append(SetPoint(Column("highest_vm_pu", "highest V (pu)", ".4f"), max(period.bus_vm_pu)))
    return figures


def _priced_periods(schedule: Solution) -> list[Solution]:
    """The periods, knowing what was optimised, which their prices are in."""
    return [replace(period, objective=schedule.objective) for period in schedule.periods or ()]


def schedule_table(schedule: Solution) -> Table:
    """Return each period's demand, outputs and storage. In full it has every set-point, so that `check` can read it."""
    periods = schedule.periods or ()
    powers = [_powers(schedule, period) for period in periods]
    table = _by_period("schedule", "Schedule", periods, powers, detail=False)
    if not schedule.case.network:
        return table
    shown = {column.key for column in table.columns}
    with_set_points = [
        [*its_powers, *(each for each in set_points_of(period) if each.column.key not in shown)]
        for its_powers, period in zip(powers, periods, strict=True)
    ]
    return replace(table, in_full=_by_period(table.name, table.title, periods, with_set_points, detail=False))


def _stacked(periods: Sequence[Solution], tables: Sequence[Table]) -> Table:
    """One table of each period as one long table."""
    widest = max(tables, key=lambda table: len(table.columns))
    rows: list[list[Value]] = [
        [period.period, *row, *[None] * (len(widest.columns) - len(row))]
        for period, table in zip(periods, tables, strict=True)
        for row in table.rows
    ]
    return replace(widest, columns=[_PERIOD, *widest.columns], rows=rows, detail=len(rows) > MOST_ROWS_SHOWN)


def schedule_tables(schedule: Solution) -> list[Table]:
    """Everything about a schedule, most important first."""
    periods = _priced_periods(schedule)
    # A cap belongs to no period.
    whole = replace(schedule, violations=tuple(limit for limit in schedule.violations if limit.period is None))
    everyone = [whole, *periods]
    tables = [
        _stacked(everyone, list(map(violations_table, everyone))),
        schedule_table(schedule),
        _by_period("periods", "Outcome of each period", periods, list(map(_outcomes, periods)), detail=True),
        replace(_stacked(periods, list(map(renewables_table, periods))), detail=True),
        replace(_stacked(periods, list(map(outages_table, periods))), detail=True),
    ]
    if schedule.case.network:
        figures = list(map(set_points_of, periods))
        tables.append(_by_period("controls", "Set-points of each period", periods, figures, detail=True))
    return [*tables, replace(_stacked(everyone, list(map(binding_table, everyone))), detail=True)]
