"""Figures of searches, compromises, fronts and comparisons."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from moed.analysis.records import Comparison, Compromise, Fronts
from moed.model.arrays import Floats
from moed.model.solution import Solution
from moed.report.point_tables import objective_column
from moed.report.study_tables import NOTHING_FEASIBLE
from moed.report.style import ALERT, COLOURS, MUTED, Axes, add_legend, new_figure, series, short


def _label(solution: Solution | Comparison | Fronts, name: str) -> str:
    return short(objective_column(solution.case, name).label, 28)


def _evaluations_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def convergence_figure(points: Sequence[Solution]) -> Figure | None:
    """The best feasible value so far in each search, a panel each. Ipopt alone gives one point, and no panel."""
    traced = [point for point in points if len({value for _, value in point.history}) > 1]
    if not traced:
        return None
    columns = min(len(traced), 2)
    rows = -(-len(traced) // columns)
    figure = new_figure(3.4 if rows == 1 else 2.1 * rows)
    for number, point in enumerate(traced, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.plot(
            *np.array(point.history).T,
            color=COLOURS[0],
            drawstyle="steps-post",
            marker="o",
            markevery=[-1],
            markersize=4,
        )
        axes.set_ylabel(_label(point, point.objective or ""))
        _evaluations_axis(axes)
    figure.supxlabel("evaluations", fontsize=10)
    return figure


def memberships_figure(result: Compromise) -> Figure:
    """Each objective's membership, and the least of them."""
    figure = new_figure(1.4 + 0.5 * len(result.memberships))
    axes = figure.subplots()
    bars = axes.barh(range(len(result.memberships)), list(result.memberships.values()), color=COLOURS[0], height=0.6)
    axes.bar_label(bars, fmt="%.4f", padding=6)
    axes.set_yticks(range(len(result.memberships)), [short(name) for name in result.memberships])
    axes.set(xlim=(0, 1.16), xticks=np.linspace(0, 1, 6), xlabel="membership (0 at the worst goal, 1 at the best)")
    axes.invert_yaxis()
    add_legend(
        figure,
        [(axes.axvline(result.satisfaction, color=ALERT, linestyle="--"), f"satisfaction {result.satisfaction:.4f}")],
    )
    return figure


def _draw_fronts(axes: Axes, result: Fronts, names: Sequence[str]) -> list[tuple[object, str]]:
    entries: list[tuple[object, str]] = []
    stars = []
    for number, (label, front) in enumerate(result.fronts.items()):
        values = np.array([[point.objectives[name] for name in names] for point in front.solutions]).reshape(
            -1, len(names)
        )
        look = series(number) | {"linestyle": "none"}
        (dots,) = axes.plot(
            *values.T, **look, markersize=3.5, markerfacecolor="none" if number else None, markeredgewidth=0.9
        )
        entries.append((dots, label if len(values) else f"{short(label, 16)}: {NOTHING_FEASIBLE}"))
        if front.compromise is not None:
            star = {"marker": "*", "markersize": 14, "markeredgecolor": "black", "zorder": 20 - number}
            stars += axes.plot(*values[[front.compromise]].T, **look | star)
    for axis, name in zip((getattr(axes, f"{letter}axis") for letter in "xyz"[: len(names)]), names, strict=True):
        axis.set_label_text(_label(result, name))
        axis.set_major_locator(MaxNLocator(4))
    return entries + [(star, "compromise") for star in stars[:1]]


def pairwise_figure(result: Fronts) -> Figure:
    """Every pair of objectives, with each front's fuzzy best point starred."""
    pairs = list(combinations(result.objectives, 2))
    columns = 1 if len(pairs) <= 3 else 2
    rows = -(-len(pairs) // columns)
    figure = new_figure(4.0 if rows == 1 else 0.4 + 2.3 * rows)
    for number, pair in enumerate(pairs, 1):
        entries = _draw_fronts(figure.add_subplot(rows, columns, number), result, pair)
    add_legend(figure, entries)
    return figure


def spatial_figure(result: Fronts) -> Figure | None:
    """The first three objectives in three dimensions."""
    if len(result.objectives) < 3:
        return None
    figure = new_figure(5.0)
    axes: Axes = figure.add_subplot(projection="3d", computed_zorder=False)
    axes.view_init(22, 40)
    axes.set_box_aspect(None, zoom=0.85)
    add_legend(figure, _draw_fronts(axes, result, result.objectives[:3]))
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


def bands_figure(result: Comparison) -> Figure:
    """Each solver's median progress, with the band between its quartiles."""
    figure, entries = new_figure(3.9), []
    axes = figure.subplots()
    most = max(run.evaluations for own in result.solvers.values() for run in own.runs)
    grid, settled = np.linspace(0, max(most, 1), 201), []
    for number, (label, own) in enumerate(result.solvers.items()):
        low, median, high = _quartiles(own.runs, grid, maximise=bool(result.goals))
        (line,) = axes.plot(
            grid, median, **series(number), markevery=(10 + 3 * number, 40), markersize=4, linewidth=1.2
        )
        axes.fill_between(grid, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        entries.append((line, label if own.best is not None else f"{short(label, 16)}: {NOTHING_FEASIBLE}"))
        settled += [value for value in (*low[10:], *high[10:], *median[10:]) if np.isfinite(value)]
    # The first random swarms are far off, and would flatten everything that follows.
    if settled and (spread := max(settled) - min(settled)) > 1e-7 * abs(max(settled)):
        axes.set_ylim(min(settled) - 0.1 * spread, max(settled) + 0.1 * spread)
    axes.set(xlabel="evaluations", ylabel=_label(result, result.objective))
    _evaluations_axis(axes)
    add_legend(figure, entries)
    return figure


def box_figure(result: Comparison) -> Figure:
    """The spread of each solver's feasible results."""
    found: Mapping[str, list[float]] = {
        label: [v for v in own.values if v is not None] for label, own in result.solvers.items()
    }
    figure = new_figure(max(1.2 + 0.42 * len(found), 2.2))
    axes: Axes = figure.subplots()
    for position, values in enumerate(found.values()):
        if values:
            look = {"medianprops": {"color": ALERT, "linewidth": 2}, "flierprops": {"markersize": 3}}
            axes.boxplot(
                values, positions=[position], orientation="horizontal", widths=0.55, manage_ticks=False, **look
            )
        else:
            axes.text(
                0.5,
                position,
                NOTHING_FEASIBLE,
                transform=axes.get_yaxis_transform(),
                ha="center",
                va="center",
                color=MUTED,
            )
    everything = [value for values in found.values() for value in values]
    if everything and np.ptp(everything) < (least := 1e-6 * abs(everything[0])):
        axes.set_xlim(everything[0] - 2 * least, everything[0] + 2 * least)
    axes.set_yticks(range(len(found)), [short(label) for label in found])
    axes.set(ylim=(len(found) - 0.5, -0.5), xlabel=_label(result, result.objective))
    axes.xaxis.set_major_locator(MaxNLocator(3 if everything else 1))
    return figure
