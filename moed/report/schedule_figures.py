"""Figures of a schedule over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from moed.core.arrays import Floats
from moed.report.prices import price_unit
from moed.report.schedule_tables import price_range, storage_mw
from moed.report.style import COLOURS, MUTED, Axes, add_legend, new_figure, series, short
from moed.results.solution import Solution

# With more sources than colours, the smallest are drawn as one.
_FILLS = (*(colour for colour in COLOURS if colour != "#000000"), "#44AA99", "#999933", "#AAAAFF", "#BBBBBB")
_MOST_HOURS_MARKED = 100
_HOURS_PER_DAY = 24


def _time_axes(schedule: Solution, label: str, height: float = 3.0) -> tuple[Figure, Axes, Floats]:
    """A figure, its axes, and the edges of the periods on them. A long schedule counts in days."""
    summary = schedule.case.schedule
    assert summary is not None, "only a schedule has periods"
    edges = np.linspace(0, summary.period_hours * summary.periods, summary.periods + 1)
    in_days = edges[-1] > _MOST_HOURS_MARKED
    edges /= _HOURS_PER_DAY if in_days else 1
    start = (schedule.periods or [schedule])[0].time
    figure = new_figure(height)
    axes = figure.subplots()
    measure = "days" if in_days else "hours"
    axes.set(xlabel=f"{measure} from {short(start, 25)}" if start else measure, ylabel=label, xlim=(0, edges[-1]))
    return figure, axes, edges


def _sources(schedule: Solution) -> tuple[list[str], Floats]:
    """The names and (sources, periods) MW of the units and the storage, with the most energy first."""
    periods = schedule.periods or ()
    names = [unit.name for unit in schedule.case.units]
    names += schedule.case.schedule.storage if schedule.case.schedule else ()
    nothing = np.zeros(len(names))
    p_mw = np.array(
        [[*each.p_mw, *np.negative(storage_mw(schedule, each))] if each.p_mw else nothing for each in periods]
    ).T
    order = np.argsort(-np.abs(p_mw).sum(axis=1), kind="stable")
    if len(order) <= len(_FILLS):
        return [names[k] for k in order], p_mw[order]
    shown, others = np.split(order, [len(_FILLS) - 1])
    return [*(names[k] for k in shown), f"{len(others)} others"], np.vstack([p_mw[shown], p_mw[others].sum(axis=0)])


def stacked_figure(schedule: Solution) -> Figure:
    """The outputs, stacked against the demand. What is drawn, as by charging storage, lies below 0."""
    figure, axes, edges = _time_axes(schedule, "power (MW)", height=4.0)
    entries = []
    above = below = np.zeros(len(edges) - 1)
    for (name, p_mw), colour in zip(zip(*_sources(schedule), strict=True), _FILLS, strict=False):
        given, drawn = p_mw.clip(min=0), p_mw.clip(max=0)
        look = {"fill": True, "color": colour, "linewidth": 0, "rasterized": len(p_mw) > 10 * _MOST_HOURS_MARKED}
        entries.append((axes.stairs(above + given, edges, baseline=above, **look), name))
        if drawn.any():
            axes.stairs(below + drawn, edges, baseline=below, **look)
        above, below = above + given, below + drawn
    demand_mw = [period.demand_mw or 0.0 for period in schedule.periods or ()]
    width = 1.4 if len(demand_mw) <= 2 * _MOST_HOURS_MARKED else 0.2
    entries.append((axes.stairs(demand_mw, edges, baseline=None, color="black", linewidth=width), "demand"))
    add_legend(figure, entries)
    return figure


def stored_figure(schedule: Solution) -> Figure | None:
    """The energy in each storage at the end of each period."""
    summary = schedule.case.schedule
    if summary is None or not summary.storage:
        return None
    figure, axes, edges = _time_axes(schedule, "stored energy (MWh)")
    stored = np.array([summary.initial_mwh, *(period.stored_mwh for period in schedule.periods or ())])
    entries = []
    for number, (name, energies) in enumerate(zip(summary.storage, stored.T, strict=True)):
        (line,) = axes.plot(edges, energies, **series(number), markersize=3 * (len(edges) < _MOST_HOURS_MARKED))
        entries.append((line, name))
    axes.set_ylim(bottom=min(0.0, stored.min()))
    add_legend(figure, entries[: len(_FILLS)])
    return figure


def _draw_range(axes: Axes, edges: Floats, ranges: Sequence[tuple[float, float] | None]) -> object:
    lowest, highest = np.array([ends or (np.nan, np.nan) for ends in ranges]).T
    for values in (lowest, highest):
        axes.stairs(values, edges, baseline=None, color=COLOURS[0], linewidth=1.0)
    band = axes.fill_between(
        edges,
        np.r_[lowest, lowest[-1]],
        np.r_[highest, highest[-1]],
        step="post",
        color=COLOURS[0],
        alpha=0.2,
        linewidth=0,
    )
    axes.use_sticky_edges = False
    return band


def price_figure(schedule: Solution) -> Figure | None:
    """The price of power, or on a network its range over the buses."""
    periods = schedule.periods or ()
    ranges = list(map(price_range, periods))
    if not any(ranges):
        return None
    unit = price_unit(replace(periods[0], objective=schedule.objective), "MW")
    figure, axes, edges = _time_axes(schedule, short(f"price ({unit})", 30))
    band = _draw_range(axes, edges, ranges)
    if schedule.case.network:
        add_legend(figure, [(band, "lowest to highest bus")])
    return figure


def voltage_range_figure(schedule: Solution) -> Figure | None:
    """The lowest and highest bus voltage, between the widest limits."""
    layout = schedule.case.network
    if layout is None:
        return None
    figure, axes, edges = _time_axes(schedule, "voltage (pu)")
    voltages = [period.bus_vm_pu for period in schedule.periods or ()]
    band = _draw_range(axes, edges, [(min(each), max(each)) if each else None for each in voltages])
    for limit in (min(layout.vm_min_pu), max(layout.vm_max_pu)):
        dashes = axes.axhline(limit, color=MUTED, linewidth=0.8, linestyle=(0, (6, 3)))
    add_legend(figure, [(band, "lowest to highest bus"), (dashes, "widest limits")])
    return figure
