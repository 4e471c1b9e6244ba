"""Laying a profile over a case. Every form of a profile takes this one path."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from moed.case.spec import CaseSpec
from moed.core.errors import InputError, listing, located
from moed.io.profiles.names import CaseNames
from moed.io.profiles.series import Setting, settings_of
from moed.io.profiles.sources import DEMAND, is_path, table_of, table_of_lists, times_in_index
from moed.io.reading import about, note, warn
from moed.io.tables.cells import Cell, quoted
from moed.io.tables.periods.stamps import DateOrder, date_of, stamp_in
from moed.io.tables.periods.stated_units import Kind, mentions_in
from moed.io.tables.periods.table import PeriodTable
from moed.io.tables.periods.time_headings import TIME
from moed.io.tables.periods.timeline import Timeline

# A stated length agrees with the time stamps to this share.
_SAME_LENGTH = 1e-3
_LONGEST_PERIOD_DAYS = 7


def _require_same_length(timeline: Timeline, stated_hours: float | None) -> None:
    """Refuse times that contradict the stated length of a period."""
    if timeline.hours and stated_hours and not np.isclose(timeline.hours, stated_hours, rtol=_SAME_LENGTH):
        raise InputError(f"its times are {timeline.hours:g} h apart, and period_hours is {stated_hours:g}; keep one.")


def _series(
    table: PeriodTable, settings: Sequence[Setting], rows: Sequence[int], hours: float, cost_unit: str
) -> dict[str, tuple[float, ...]]:
    """Return the numbers under each key. Columns of power to which the user gave one key are added up."""
    values = table.values([setting.measured for setting in settings], rows, hours, cost_unit)
    series: dict[str, tuple[float, ...]] = {}
    for (key, measured), numbers in zip(settings, values, strict=True):
        if key not in series:
            series[key] = tuple(numbers)
        elif measured.column.assigned and measured.wanted is not Kind.PRICE:
            series[key] = tuple(np.add(series[key], numbers).tolist())
            parts = listing(each.measured.column.label for each in settings if each.key == key)
            note(f"{key} is the sum of the columns {parts}.")
        else:
            raise measured.column.heading.fault(f"an earlier column is {quoted(key)} too; keep one.")
    return series


def _with_series(spec: CaseSpec, series: dict[str, tuple[float, ...]], *, keeps_demand: bool) -> CaseSpec:
    """Return the case with these columns as its profile. The demand's column becomes its demand."""
    if DEMAND in series and keeps_demand:
        raise InputError("it has a column for the demand, which is given apart too; keep one.")
    others = {key: values for key, values in series.items() if key != DEMAND}
    return replace(spec, demand_mw=series.get(DEMAND, spec.demand_mw), profile=others)


def with_profile(
    spec: CaseSpec, net: Any, profile: Any, columns: Mapping[str, str], *, keeps_demand: bool, keeps_hours: bool
) -> CaseSpec:
    """Return a case with the periods of a profile, in place of those of any earlier one.

    Args:
        spec: The case.
        net: Its network, or None.
        profile: A table's path, a DataFrame, a Series, a dict of columns or a list of demands.
        columns: The `--column` options that are about the profile.
        keeps_demand: Whether to refuse a column for the demand, rather than let it replace the case's demand.
        keeps_hours: Whether to refuse times that contradict the case's length of a period, rather than go by them.
    """
    names = CaseNames(spec, net)
    with located(profile if is_path(profile) else "profile"), about(None if is_path(profile) else "profile"):
        raw = table_of(profile, names.is_name, needs_headings=not any(map(str.isdecimal, columns)))
        table = PeriodTable(raw, columns, names.is_name)
        settings = settings_of(table.columns, names)
        if not settings:
            raise InputError(
                f"it has only times or text; add a column such as {DEMAND}, or name one with --column HEADING={DEMAND}."
            )
        # A list of demands that is given apart is matched to the rows by position, so they must keep their order.
        goes_with_list = isinstance(spec.demand_mw, tuple) and all(setting.key != DEMAND for setting in settings)
        timeline = table.timeline(spec.period_hours, may_reorder=not goes_with_list)
        _require_same_length(timeline, spec.period_hours if keeps_hours else None)
        hours = timeline.hours or spec.period_hours
        if hours is None:
            note("it has no times, so each period is taken as an hour; period_hours says otherwise.")
        series = _series(table, settings, timeline.rows, hours or 1.0, spec.cost_unit)
        keeps_times = len(spec.times) == len(timeline.rows) and hours == spec.period_hours
        keeps_times &= goes_with_list or is_path(spec.profile)
        times = timeline.times or (spec.times if keeps_times else ())
        return replace(_with_series(spec, series, keeps_demand=keeps_demand), times=times, period_hours=hours)


def _are_typical_days(cells: Sequence[Cell]) -> bool:
    """Return whether each time is over a week from the next, however its date is read. No period is that long."""
    texts = [stamp.date_text if (stamp := stamp_in(cell)) else "" for cell in cells]
    readings = [[date_of(text, order) for text in texts] for order in DateOrder]
    steps = [
        abs((later - earlier).days)
        for days in readings
        if None not in days
        for earlier, later in pairwise(filter(None, days))
    ]
    return bool(steps) and min(steps) > _LONGEST_PERIOD_DAYS


def _timeline_beside_lists(table: PeriodTable, stated_hours: float | None) -> Timeline:
    """Return the periods of times that stand beside lists of values, as in a case file.

    Such times may be mere labels, such as those of a few typical days. So where the length of a period is stated, or
    the labels are not all times, a fault in them is a warning.
    """
    cells = [cell for each in table.time_columns for cell in each.column.cells]
    timeline = Timeline(list(range(table.row_count)))
    try:
        if stated_hours is not None or not _are_typical_days(cells):
            timed = table.timeline(stated_hours, may_reorder=False)
            _require_same_length(timed, stated_hours)
            timeline = timed
    except InputError as fault:
        # Labels such as 1-6 and 7-12 count hours, and leave no gap.
        are_times = [stamp_in(cell) is not None and not re.fullmatch(r"\d+-\d+", cell.text) for cell in cells]
        if stated_hours is None and all(are_times):
            raise InputError(f"{fault} If the times are only labels, state period_hours.") from None
        if any(are_times):
            warn(f"the times serve only as labels, and each period lasts {stated_hours or 1:g} h. The cause: {fault}")
    if timeline.hours is None and stated_hours is None and table.time_columns:
        note("the times give no length, so each period is taken as an hour; period_hours says otherwise.")
    return timeline


def with_own_lists(spec: CaseSpec, net: Any, lists: Mapping[str, Sequence[Any]]) -> CaseSpec:
    """Return a case with its `times`, and with the columns `lists` that its file holds under `profile`, read."""
    columns = [*([(TIME, spec.times)] if spec.times else []), *lists.items()]
    if not columns:
        return spec
    names = CaseNames(spec, net)
    with located("profile" if lists else "times"):
        raw = table_of_lists(columns)._replace(starts_with_time=bool(spec.times))
        table = PeriodTable(raw, {}, names.is_name)
        timeline = _timeline_beside_lists(table, spec.period_hours)
        spec = replace(spec, times=spec.times or timeline.times, period_hours=spec.period_hours or timeline.hours)
        if not lists:
            return spec
        settings = settings_of(table.columns, names, names_first=True)
        series = _series(table, settings, timeline.rows, spec.period_hours or 1.0, spec.cost_unit)
        return _with_series(spec, series, keeps_demand=spec.demand_mw is not None)


def with_demand_series(spec: CaseSpec, demand: Any, *, keeps_hours: bool) -> CaseSpec:
    """Return a case whose demand is a pandas Series, with the times in the index of that Series read.

    The times replace the case's length of a period, unless `keeps_hours`.
    """
    with located("demand"), about("demand"):
        # A Series keeps its name through arithmetic, so `frame["load_kw"] / 1000` is in MW whatever it is called.
        for unit, _, _ in mentions_in(str(demand.name)):
            if unit.kind is not Kind.POWER or unit.exponent or unit.is_energy:
                warn(f"it is taken in MW, though its name speaks of {unit.text}. To convert it, give it as profile.")
        lists = times_in_index(demand.index)
        if not lists:
            return spec
        table = PeriodTable(table_of_lists(lists), {}, lambda _: False)
        timeline = _timeline_beside_lists(table, spec.period_hours if keeps_hours else None)
        return replace(spec, times=timeline.times or spec.times, period_hours=timeline.hours or spec.period_hours)
