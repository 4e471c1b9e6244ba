"""The map of a network, with its voltages and loadings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from moed.core.arrays import Floats
from moed.report.style import ALERT, PALE, Axes, add_legend, new_figure, text_scale
from moed.results.solution import Layout, Solution

# Distances are measured from at most this many buses, and only a network of no more is spread out.
_MOST_PIVOTS = 300
_SPREADING_STEPS = 60
_MOST_BUSES_LABELLED = 40
_AT_RATING_PERCENT = 99.99
_THICKEST_AT_PERCENT = 120


class _Link(NamedTuple):
    """A branch, a coupler or a DC line. Its ends are positions in the layout's buses."""

    ends: tuple[int, int]
    loading_percent: float
    is_dc: bool = False


def _links(layout: Layout, point: Solution) -> list[_Link]:
    loadings = zip(layout.branch_ends, point.branch_loading_percent or (), strict=True)
    # A negative end is at no bus of the user's: an open switch, or the star point of three windings.
    branches = [_Link(ends, percent or 0.0) for ends, percent in loadings if min(ends) >= 0]
    dclines = [_Link(ends, 0.0, is_dc=True) for ends in layout.dcline_buses or ()]
    return branches + [_Link(ends, 0.0) for ends in layout.couplers] + dclines


def _hops(n_buses: int, links: Sequence[_Link]) -> Floats:
    """(buses, pivots): the fewest links from each bus to each pivot. Islands lie a little further than the rest."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    ends = np.array([link.ends for link in links], dtype=np.int32).reshape(-1, 2)
    graph = coo_array((np.ones(len(links)), ends.T), shape=(n_buses, n_buses))
    pivots = np.linspace(0, n_buses - 1, min(n_buses, _MOST_PIVOTS)).astype(int)
    hops = shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=pivots).T
    is_connected = np.isfinite(hops)
    return np.asarray(np.where(is_connected, hops, hops[is_connected].max() + 2), dtype=float)


def _outline(hops: Floats) -> Floats:
    """Classical multidimensional scaling, with a little noise to part the buses that it puts in one place."""
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    noise = np.random.default_rng(0).normal(0, 0.05, (len(hops), 2))
    places: Floats = vectors[:, :2] * np.sqrt(values[:2] / 2) + noise
    return places


def _spread_out(places: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each bus moves to the weighted mean of where the others would have it."""
    weight = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)[:, :, None]
    for _ in range(_SPREADING_STEPS):
        apart = places[:, None] - places[None]
        distance = np.linalg.norm(apart, axis=2, keepdims=True).clip(min=1e-9)
        wanted = places[None] + hops[:, :, None] * apart / distance
        places = (weight * wanted).sum(axis=1) / weight.sum(axis=1)
    return places


def _places(layout: Layout, links: Sequence[_Link]) -> Floats:
    """The network's own coordinates, or else places whose distances follow the number of links between buses."""
    if layout.coordinates:
        return np.array(layout.coordinates)
    hops = _hops(len(layout.buses), links)
    places = _outline(hops)
    return _spread_out(places, hops) if len(layout.buses) <= _MOST_PIVOTS else places


def _draw_links(axes: Axes, links: Sequence[_Link], places: Floats) -> None:
    thinnest = 0.7 if len(places) <= _MOST_PIVOTS else 0.3
    lines = LineCollection(
        [places[list(link.ends)] for link in links],
        linewidths=[thinnest * (1 + 3 * min(link.loading_percent, _THICKEST_AT_PERCENT) / 100) for link in links],
        colors=[ALERT if link.loading_percent > _AT_RATING_PERCENT else "#999999" for link in links],
        linestyles=["dashed" if link.is_dc else "solid" for link in links],
        zorder=1,
    )
    axes.add_collection(lines)


def _draw_buses(axes: Axes, layout: Layout, point: Solution, places: Floats) -> PathCollection:
    """Returns the last dots drawn, which carry the colour scale."""
    vm_pu = np.array(point.bus_vm_pu)
    has_unit = np.isin(layout.buses, [unit.bus or 0 for unit in point.case.units])
    for marker, chosen in (("o", ~has_unit), ("s", has_unit)):
        dots: PathCollection = axes.scatter(
            *places[chosen].T,
            c=vm_pu[chosen],
            s=float(np.clip(2200 / len(places), 3, 70)),
            marker=marker,
            zorder=2,
            cmap="cividis",
            vmin=vm_pu.min() - 1e-3,
            vmax=vm_pu.max() + 1e-3,
            edgecolors="black",
            linewidths=0.3,
        )
    if len(places) <= _MOST_BUSES_LABELLED:
        for label, place in zip(layout.buses, places, strict=True):
            axes.annotate(
                str(label), tuple(place), xytext=(5, 4), textcoords="offset points", fontsize=8 * text_scale()
            )
    return dots


def network_figure(layout: Layout, point: Solution) -> Figure:
    """Buses coloured by voltage, and branches as thick as their loading."""
    figure = new_figure(4.8)
    axes = figure.subplots()
    links = _links(layout, point)
    places = _places(layout, links)
    _draw_links(axes, links, places)
    dots = _draw_buses(axes, layout, point, places)
    axes.set_axis_off()
    figure.colorbar(dots, ax=axes, label="voltage (pu)", shrink=0.6)
    (square,) = axes.plot([], [], "s", color=PALE, markeredgecolor="black")
    (thick_line,) = axes.plot([], [], color=ALERT, linewidth=3)
    entries = [(square, "bus with a unit"), (thick_line, "branch at its rating")]
    if layout.dcline_buses:
        (dashes,) = axes.plot([], [], color="#999999", linestyle="dashed")
        entries.append((dashes, "DC line"))
    add_legend(figure, entries)
    return figure
