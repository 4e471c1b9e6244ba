"""Figures of Pareto fronts, of what is proven out of their reach, and of what repeated runs attain."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from moed.analysis.records import Comparison, Fronts
from moed.core.arrays import Floats
from moed.criteria.memberships import Ranges, span_of
from moed.report.study_figures import axis_label, legend_label
from moed.report.style import MUTED, PALE, Axes, add_legend, new_figure, series, short, text_room
from moed.results.front_bound import FrontBound, Rows

# The line of each attainment surface.
_SURFACE_LINES: dict[str, dict[str, Any]] = {
    "best": {"linestyle": ":", "linewidth": 0.9},
    "median": {"linestyle": "-", "linewidth": 1.3},
    "worst": {"linestyle": "--", "linewidth": 0.9},
}
# An attainment figure shows this share of each objective's range beyond its best and its worst.
_MARGIN = 0.1

Entries = list[tuple[object, str]]


def _shade_out_of_reach(axes: Axes, bound: FrontBound | None, pair: Sequence[str], ranges: Ranges) -> Entries:
    """Shade what no feasible point reaches in two objectives, and return the legend's entry for that."""
    outline = np.empty((0, 2)) if bound is None else bound.outline(pair[0], pair[1], ranges)
    if bound is None or not len(outline):
        return []
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    first, last = outline[0], outline[-1]
    floor = bound.floors[bound.objectives.index(pair[1])]
    left, bottom, top = min(left, first[0]), min(bottom, floor), max(top, first[1])
    # Past the end of the outline, only each objective's own floor is known.
    beyond = [(last[0], floor), (max(right, last[0]), floor), (max(right, last[0]), bottom)]
    border = np.array([(left, bottom), (left, top), (first[0], top), *outline, *beyond])
    axes.autoscale(enable=False)
    (region,) = axes.fill(*border.T, color=PALE, linewidth=0, zorder=0.4)
    return [(region, "proven out of reach")]


def _draw_fronts(axes: Axes, result: Fronts, names: Sequence[str]) -> Entries:
    """Draw two or three objectives of every front, and return the legend's entries."""
    entries: Entries = []
    stars = []
    for number, (label, front) in enumerate(result.fronts.items()):
        coordinates = np.array([[point.objectives[name] for point in front.solutions] for name in names])
        look = series(number) | {"linestyle": "none"}
        # Only the first front is filled, so that the others do not hide it.
        fill = "none" if number else None
        (dots,) = axes.plot(*coordinates, **look, markersize=3.5, markerfacecolor=fill, markeredgewidth=0.9)
        entries.append((dots, legend_label(label, has_feasible=bool(front.solutions))))
        if front.compromise is not None and not front.unchecked:
            star = {"marker": "*", "markersize": 14, "markeredgecolor": "black", "zorder": 20 - number}
            stars += axes.plot(*coordinates[:, [front.compromise]], **look | star)
    for letter, name in zip("xyz", names, strict=False):
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(axis_label(result, name))
        axis.set_major_locator(MaxNLocator(4))
    if stars:
        entries.append((stars[0], "compromise"))
    return entries


def pairwise_figure(result: Fronts) -> Figure:
    """Every pair of objectives, with each front's fuzzy best point starred."""
    pairs = list(combinations(result.objectives, 2))
    columns = 1 if len(pairs) <= 3 else 2
    rows = math.ceil(len(pairs) / columns)
    figure = new_figure(4.0 if rows == 1 else 0.4 + 2.3 * rows)
    for number, pair in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, number)
        entries = _draw_fronts(axes, result, pair)
        if result.normalisation:
            entries += _shade_out_of_reach(axes, result.front_bound, pair, result.normalisation.ranges)
    add_legend(figure, entries)
    return figure


def spatial_figure(result: Fronts) -> Figure | None:
    """The first three objectives in three dimensions."""
    if len(result.objectives) < 3:
        return None
    figure = new_figure(5.0)
    axes: Axes = figure.add_subplot(projection="3d", computed_zorder=False)
    axes.view_init(22, 40)
    axes.set_box_aspect(None, zoom=0.85 if text_room() >= 1 else 0.7)
    add_legend(figure, _draw_fronts(axes, result, result.objectives[:3]))
    return figure


def _staircase(corners: Floats, far: Floats) -> Floats:
    """Return the corners of an attainment surface, with its two ends carried on to the point `far`."""
    ordered = corners[np.argsort(corners[:, 0])]
    far = np.maximum(far, corners.max(axis=0))
    return np.vstack([[ordered[0, 0], far[1]], ordered, [far[0], ordered[-1, 1]]])


def _window(surfaces: Iterable[Mapping[str, Rows]], ranges: Ranges) -> Floats:
    """Return the lower left and the upper right corner of a plot that has the whole scale and some of each solver."""
    ends = np.array(list(ranges.values())).T
    best_surfaces = [np.array(each["best"]) for each in surfaces]
    low = np.min([ends[0], *(corners.min(axis=0) for corners in best_surfaces)], axis=0)
    high = np.max([ends[1], *(np.median(corners, axis=0) for corners in best_surfaces)], axis=0)
    margins = _MARGIN * np.array([span_of(*pair) for pair in zip(low, high, strict=True)])
    return np.array([low - margins, high + margins])


def _draw_surfaces(axes: Axes, surfaces: Mapping[str, Rows], colour: str, window: Floats) -> None:
    for name, corners in surfaces.items():
        staircase = _staircase(np.array(corners), far=window[1])
        axes.step(*staircase.T, where="post", color=colour, **_SURFACE_LINES[name])
    axes.set(xlim=window[:, 0], ylim=window[:, 1])
    axes.locator_params(nbins=4)


def attainment_figure(result: Comparison) -> Figure | None:
    """Draw a panel for each solver, with what its best run, half of its runs and all of its runs attain."""
    surfaces = {label: solver.attainment for label, solver in result.solvers.items() if solver.attainment}
    if not surfaces or not result.goals:
        return None
    names = list(result.goals)
    window = _window(surfaces.values(), result.goals)
    columns = min(len(surfaces), 2)
    rows = math.ceil(len(surfaces) / columns)
    figure = new_figure(3.8 if len(surfaces) == 1 else 1.0 + 2.0 * rows)
    for place, label in enumerate(surfaces):
        axes: Axes = figure.add_subplot(rows, columns, place + 1)
        _draw_surfaces(axes, surfaces[label], series(list(result.solvers).index(label))["color"], window)
        shading = _shade_out_of_reach(axes, result.front_bound, names, result.goals)
        axes.set_title(short(label, 24), fontsize="medium")
        if place % columns == 0:
            axes.set_ylabel(axis_label(result, names[1]))
        else:
            axes.tick_params(labelleft=False)
        if place >= len(surfaces) - columns:
            axes.set_xlabel(axis_label(result, names[0]))
    lines = [(Line2D([], [], color=MUTED, **look), name) for name, look in _SURFACE_LINES.items()]
    add_legend(figure, [*lines, *shading])
    return figure
