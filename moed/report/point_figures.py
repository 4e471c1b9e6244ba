"""Figures of operating points."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from moed.report.style import ALERT, COLOURS, MUTED, Axes, add_legend, name_ticks, new_figure, series, short, text_room
from moed.results.solution import Layout, Solution

_MOST_BRANCHES = 12
_MOST_BUSES_MARKED = 60
_OVERLOADED_PERCENT = 100.01
_RANGE_COLOUR = "#C8C8C8"
_MEASURE_LABELS = {"mva": "MVA", "mw": "MW", "current": "current"}


def dispatch_figure(point: Solution) -> Figure:
    """Each unit's output on the ranges that it may run in."""
    figure = new_figure()
    axes = figure.subplots()
    units = point.case.units
    positions = [position for position, unit in enumerate(units) for _ in unit.segments]
    # An unlimited unit's range is cut off, or it would flatten the rest.
    reach_mw = 1.5 * max(*map(abs, point.p_mw), point.case.demand_mw)
    low_mw, high_mw = np.clip([segment for unit in units for segment in unit.segments], -reach_mw, reach_mw).T
    width = float(np.clip(200 * min(text_room(), 1) / len(units), 0.3, 16))
    axes.vlines(positions, low_mw, high_mw, color=_RANGE_COLOUR, linewidth=width, zorder=1, capstyle="butt")
    (output,) = axes.plot(point.p_mw, "o", color=COLOURS[0], markersize=float(np.clip(width, 2, 6)))
    name_ticks(axes, [unit.name for unit in units])
    axes.set_ylabel("output (MW)")
    (allowed,) = axes.plot([], [], color=_RANGE_COLOUR, linewidth=7)
    add_legend(figure, [(output, "output"), (allowed, "allowed range")])
    return figure


def voltage_figure(layout: Layout, points: Mapping[str, Solution]) -> Figure:
    """Bus voltages of one or more points, between their limits."""
    figure = new_figure(3.7)
    axes: Axes = figure.subplots()
    is_small = len(layout.buses) <= _MOST_BUSES_MARKED
    weight = {"markersize": 3.5, "linewidth": 1.1} if is_small else {"markersize": 0, "linewidth": 0.8}
    entries = []
    for number, (label, point) in enumerate(points.items()):
        (profile,) = axes.plot(point.bus_vm_pu or (), **series(number) | weight)
        entries.append((profile, label))
    for limit in (layout.vm_min_pu, layout.vm_max_pu):
        (dashes,) = axes.plot(limit, color=MUTED, linewidth=0.8, linestyle=(0, (6, 3)), drawstyle="steps-mid", zorder=1)
    name_ticks(axes, layout.buses)
    axes.set(xlabel="bus", ylabel="voltage (pu)")
    add_legend(figure, [*entries, (dashes, "limits")])
    return figure


def loading_figure(layout: Layout, point: Solution) -> Figure | None:
    """The most loaded branches, if any has a rating."""
    loadings = zip(point.branch_loading_percent or (), layout.branches, strict=True)
    most_loaded = sorted((percent, name) for percent, name in loadings if percent is not None)[-_MOST_BRANCHES:]
    if not most_loaded:
        return None
    percents, names = zip(*most_loaded, strict=True)
    colours = [ALERT if percent > _OVERLOADED_PERCENT else COLOURS[0] for percent in percents]
    figure = new_figure()
    axes = figure.subplots()
    axes.barh(range(len(names)), percents, color=colours)
    axes.set_yticks(range(len(names)), [short(name, 26) for name in names])
    axes.axvline(100, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set_xlabel(f"loading (% of {_MEASURE_LABELS[layout.branch_measure]} rating)")
    return figure
