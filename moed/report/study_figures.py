"""Figures of searches, compromises and comparisons."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from moed.analysis.records import Comparison, Compromise
from moed.core.arrays import Floats
from moed.report.point_tables import objective_column
from moed.report.study_tables import NOTHING_FEASIBLE
from moed.report.style import ALERT, COLOURS, MUTED, Axes, add_legend, new_figure, series, short
from moed.results.solution import Result, Solution

# Progress is drawn at this many counts of evaluations. The first few are left out of the axis's range, since the
# first random swarms are far off and would flatten everything that follows.
_GRID_POINTS = 201
_UNSETTLED_POINTS = 10


def axis_label(result: Result, name: str) -> str:
    """Return the name and the unit of an objective, cut to fit an axis."""
    return short(objective_column(result.case, name).label, 28)


def legend_label(label: str, *, has_feasible: bool) -> str:
    """Return a solver's entry in a legend, which says so if it has nothing to draw."""
    return label if has_feasible else f"{short(label, 16)}: {NOTHING_FEASIBLE}"


def _evaluations_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def convergence_figure(points: Sequence[Solution]) -> Figure | None:
    """The best feasible value so far in each search, a panel each. Ipopt alone gives one point, and no panel."""
    traced = [point for point in points if len({value for _, value in point.history}) > 1]
    if not traced:
        return None
    columns = min(len(traced), 2)
    rows = math.ceil(len(traced) / columns)
    figure = new_figure(3.4 if rows == 1 else 2.1 * rows)
    for number, point in enumerate(traced, 1):
        axes = figure.add_subplot(rows, columns, number)
        counts, values = np.array(point.history).T
        axes.plot(counts, values, color=COLOURS[0], drawstyle="steps-post", marker="o", markevery=[-1], markersize=4)
        axes.set_ylabel(axis_label(point, point.objective or ""))
        _evaluations_axis(axes)
    figure.supxlabel("evaluations", fontsize="medium")
    return figure


def memberships_figure(result: Compromise) -> Figure:
    """Each objective's membership, and the satisfaction."""
    figure = new_figure(1.4 + 0.5 * len(result.memberships))
    axes = figure.subplots()
    bars = axes.barh(range(len(result.memberships)), list(result.memberships.values()), color=COLOURS[0], height=0.6)
    axes.bar_label(bars, fmt="%.4f", padding=6)
    axes.set_yticks(range(len(result.memberships)), [short(name) for name in result.memberships])
    axes.set(xlim=(0, 1.16), xticks=np.linspace(0, 1, 6), xlabel="membership (0 at the goal's worst, 1 at its best)")
    axes.invert_yaxis()
    line = axes.axvline(result.satisfaction, color=ALERT, linestyle="--")
    add_legend(figure, [(line, f"satisfaction {result.satisfaction:.4f}")])
    return figure


def _quartiles(runs: Sequence[Solution], grid: Floats, *, maximise: bool) -> Floats:
    """(3, grid): quartiles of the best value so far. A run that is not feasible yet counts as the worst."""
    curves = np.full((len(runs), len(grid)), -np.inf if maximise else np.inf)
    for curve, run in zip(curves, runs, strict=True):
        if run.history and run.feasible:
            counts, values = np.array(run.history).T
            reached = np.searchsorted(counts, grid, side="right") - 1
            curve[reached >= 0] = values[reached[reached >= 0]]
    quartiles = np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="nearest")
    return np.where(np.isfinite(quartiles), quartiles, np.nan)


def _fit_vertical_range(axes: Axes, values: Floats) -> None:
    finite = values[np.isfinite(values)]
    if finite.size and (spread := np.ptp(finite)) > 1e-7 * abs(finite.max()):
        axes.set_ylim(finite.min() - 0.1 * spread, finite.max() + 0.1 * spread)


def bands_figure(result: Comparison) -> Figure:
    """Each solver's median progress, with the band between its quartiles."""
    figure = new_figure(3.9)
    axes = figure.subplots()
    most_evaluations = max(run.evaluations for solver in result.solvers.values() for run in solver.runs)
    grid = np.linspace(0, max(most_evaluations, 1), _GRID_POINTS)
    entries = []
    settled = []
    for number, (label, solver) in enumerate(result.solvers.items()):
        if solver.rejected is not None:
            continue  # A table from elsewhere has no record of progress.
        quartiles = _quartiles(solver.runs, grid, maximise=result.is_maximised)
        low, median, high = quartiles
        staggered = (10 + 3 * number, 40)
        (line,) = axes.plot(grid, median, **series(number), markevery=staggered, markersize=4, linewidth=1.2)
        axes.fill_between(grid, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        entries.append((line, legend_label(label, has_feasible=solver.best is not None)))
        settled.append(quartiles[:, _UNSETTLED_POINTS:])
    _fit_vertical_range(axes, np.array(settled))
    axes.set(xlabel="evaluations", ylabel=axis_label(result, result.objective))
    _evaluations_axis(axes)
    add_legend(figure, entries)
    return figure


def _draw_box(axes: Axes, position: int, values: Sequence[float]) -> None:
    if not values:
        across = axes.get_yaxis_transform()
        axes.text(0.5, position, NOTHING_FEASIBLE, transform=across, ha="center", va="center", color=MUTED)
        return
    axes.boxplot(
        values,
        positions=[position],
        orientation="horizontal",
        widths=0.55,
        manage_ticks=False,
        medianprops={"color": ALERT, "linewidth": 2},
        flierprops={"markersize": 3},
    )


def box_figure(result: Comparison) -> Figure:
    """The spread of each solver's feasible results."""
    found = [[value for value in solver.values if value is not None] for solver in result.solvers.values()]
    figure = new_figure(max(1.2 + 0.42 * len(found), 2.2))
    axes: Axes = figure.subplots()
    for position, values in enumerate(found):
        _draw_box(axes, position, values)
    everything = [value for values in found for value in values]
    # An axis that spans rounding errors alone would show them as a spread.
    if everything and np.ptp(everything) < (rounding := 1e-6 * abs(everything[0])):
        axes.set_xlim(everything[0] - 2 * rounding, everything[0] + 2 * rounding)
    axes.set_yticks(range(len(found)), [short(label) for label in result.solvers])
    axes.set(ylim=(len(found) - 0.5, -0.5), xlabel=axis_label(result, result.objective))
    axes.xaxis.set_major_locator(MaxNLocator(3 if everything else 1))
    return figure
