"""Figures of operating points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from moed.model.arrays import Floats
from moed.model.solution import Layout, Solution
from moed.report.style import ALERT, COLOURS, MUTED, PALE, add_legend, name_ticks, new_figure, series, short

_MOST_BRANCHES = 12


def dispatch_figure(solution: Solution) -> Figure:
    """Each unit's output on the ranges that it may run in."""
    figure, units = new_figure(), solution.case.units
    axes, reach = figure.subplots(), 1.5 * max(*map(abs, solution.p_mw), solution.case.demand_mw)
    spans = np.array([(k, *segment) for k, unit in enumerate(units) for segment in unit.segments])
    width = float(np.clip(200 / len(units), 0.3, 16))
    axes.vlines(
        spans[:, 0],
        *np.clip(spans[:, 1:], -reach, reach).T,
        color="#C8C8C8",
        linewidth=width,
        zorder=1,
        capstyle="butt",
    )
    (output,) = axes.plot(solution.p_mw, "o", color=COLOURS[0], markersize=float(np.clip(width, 2, 6)))
    name_ticks(axes, [unit.name for unit in units])
    axes.set_ylabel("output (MW)")
    add_legend(figure, [(output, "output"), (axes.plot([], [], color="#C8C8C8", linewidth=7)[0], "allowed range")])
    return figure


def voltage_figure(layout: Layout, points: Mapping[str, Solution]) -> Figure:
    """Bus voltages of one or more points, between their limits."""
    figure, entries = new_figure(3.7), []
    axes, few = figure.subplots(), len(layout.buses) <= 60
    for number, (label, point) in enumerate(points.items()):
        (line,) = axes.plot(
            point.bus_vm_pu or (), **series(number), markersize=3.5 if few else 0, linewidth=1.1 if few else 0.8
        )
        entries.append((line, label))
    for limit in (layout.vm_min_pu, layout.vm_max_pu):
        (line,) = axes.plot(limit, color=MUTED, linewidth=0.8, linestyle=(0, (6, 3)), drawstyle="steps-mid", zorder=1)
    name_ticks(axes, layout.buses)
    axes.set(xlabel="bus", ylabel="voltage (pu)")
    add_legend(figure, [*entries, (line, "limits")])
    return figure


def loading_figure(layout: Layout, solution: Solution) -> Figure | None:
    """The most loaded branches, if any has a rating."""
    loadings = zip(solution.branch_loading_percent or (), layout.branches, strict=True)
    worst = sorted((percent, name) for percent, name in loadings if percent is not None)[-_MOST_BRANCHES:]
    if not worst:
        return None
    figure, percents = new_figure(), [percent for percent, _ in worst]
    axes = figure.subplots()
    axes.barh(range(len(worst)), percents, color=[ALERT if percent > 100.01 else COLOURS[0] for percent in percents])
    axes.set_yticks(range(len(worst)), [short(name, 26) for _, name in worst])
    axes.axvline(100, color=MUTED, linewidth=0.8, linestyle="--")
    measure = {"mva": "MVA", "mw": "MW", "current": "current"}[layout.branch_measure]
    axes.set_xlabel(f"loading (% of {measure} rating)")
    return figure


def _positions(layout: Layout, edges: list[tuple[int, int]]) -> Floats:
    """The network's own coordinates, or else places whose distances follow the number of branches between buses."""
    if layout.coordinates:
        return np.array(layout.coordinates)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    count = len(layout.buses)
    graph = coo_array((np.ones(len(edges)), np.array(edges, dtype=np.int32).reshape(-1, 2).T), shape=(count, count))
    pivots = np.linspace(0, count - 1, min(count, 300)).astype(int)
    hops = shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=pivots).T
    hops = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 2)
    centred = hops**2 - (hops**2).mean(axis=0)
    vectors, values, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    places: Floats = vectors[:, :2] * np.sqrt(values[:2] / 2) + np.random.default_rng(0).normal(0, 0.05, (count, 2))
    # Classical scaling gives the outline; stress majorisation then spreads out the buses that it piles up.
    weight = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)[:, :, None]
    for _ in range(60 if count <= 300 else 0):
        apart = places[:, None] - places[None]
        wanted = places[None] + hops[:, :, None] * apart / np.linalg.norm(apart, axis=2, keepdims=True).clip(min=1e-9)
        places = (weight * wanted).sum(axis=1) / weight.sum(axis=1)
    return places


def network_figure(layout: Layout, solution: Solution) -> Figure:
    """Buses coloured by voltage, and branches as thick as their loading."""
    figure, count = new_figure(4.8), len(layout.buses)
    loadings = zip(layout.branch_ends, solution.branch_loading_percent or (), strict=True)
    drawn = [(ends, percent or 0.0) for ends, percent in loadings if min(ends) >= 0] + [
        (ends, 0.0) for ends in layout.couplers
    ]
    axes, places = figure.subplots(), _positions(layout, [ends for ends, _ in drawn])
    size, thin = float(np.clip(2200 / count, 3, 70)), 0.7 if count <= 300 else 0.3
    widths = [thin * (1 + 3 * min(percent, 120) / 100) for _, percent in drawn]
    colours = [ALERT if percent > 99.99 else "#999999" for _, percent in drawn]
    axes.add_collection(
        LineCollection([places[list(ends)] for ends, _ in drawn], linewidths=widths, colors=colours, zorder=1)
    )
    voltage, has_unit = (
        np.array(solution.bus_vm_pu),
        np.isin(layout.buses, [unit.bus or 0 for unit in solution.case.units]),
    )
    scale: dict[str, Any] = {
        "cmap": "cividis",
        "vmin": voltage.min() - 1e-3,
        "vmax": voltage.max() + 1e-3,
        "edgecolors": "black",
        "linewidths": 0.3,
    }
    for marker, chosen in (("o", ~has_unit), ("s", has_unit)):
        dots = axes.scatter(
            places[chosen, 0], places[chosen, 1], c=voltage[chosen], s=size, marker=marker, zorder=2, **scale
        )
    for label, place in zip(layout.buses, places, strict=True) if count <= 40 else ():
        axes.annotate(str(label), tuple(place), xytext=(5, 4), textcoords="offset points", fontsize=8)
    axes.set_axis_off()
    figure.colorbar(dots, ax=axes, label="voltage (pu)", shrink=0.6)
    (square,) = axes.plot([], [], "s", color=PALE, markeredgecolor="black")
    add_legend(
        figure, [(square, "bus with a unit"), (axes.plot([], [], color=ALERT, linewidth=3)[0], "branch at its rating")]
    )
    return figure
