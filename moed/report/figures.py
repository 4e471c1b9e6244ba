"""Which figures each kind of result has."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from matplotlib.figure import Figure

from moed.analysis.records import HYPERVOLUME, Comparison, Compromise, Fronts, Study
from moed.report import front_figures, point_figures, schedule_figures, study_figures
from moed.report.comparison_sections import best_points
from moed.report.network_figure import network_figure
from moed.report.outage_figure import outage_figure
from moed.report.ranking_figure import critical_difference_figure
from moed.report.study_tables import extreme_points
from moed.results.solution import Result, Solution


class Drawing(NamedTuple):
    """A figure, its file's stem and its caption. `figure` is None if there was nothing to draw."""

    name: str
    caption: str
    figure: Figure | None


def _point(point: Solution, profiles: Mapping[str, Solution]) -> Iterator[Drawing]:
    yield Drawing("outages", "Under each outage", outage_figure(point))
    if point.periods:
        yield Drawing("schedule", "Output against demand", schedule_figures.stacked_figure(point))
        yield Drawing("stored-energy", "Stored energy", schedule_figures.stored_figure(point))
        yield Drawing("prices", "Prices", schedule_figures.price_figure(point))
        yield Drawing("voltage-range", "Voltage range", schedule_figures.voltage_range_figure(point))
    if not point.p_mw:
        return
    yield Drawing("dispatch", "Dispatch against limits", point_figures.dispatch_figure(point))
    if layout := point.case.network:
        yield Drawing("voltage-profile", "Voltage profile", point_figures.voltage_figure(layout, profiles))
        yield Drawing("branch-loading", "Most loaded branches", point_figures.loading_figure(layout, point))
        yield Drawing("network", "Network", network_figure(layout, point))


def _best_profiles(result: Result, points: Mapping[str, Solution]) -> Iterator[Drawing]:
    if points and result.case.schedule is None and (layout := result.case.network):
        figure = point_figures.voltage_figure(layout, points)
        yield Drawing("voltage-profile", "Voltage profile at each solver's best point", figure)


def _progress(result: Comparison) -> Drawing:
    if result.indicators is None:
        return Drawing("convergence", "Convergence: median and quartiles", study_figures.bands_figure(result))
    caption = "Hypervolume of all feasible points met so far: median and quartiles"
    return Drawing("convergence", caption, study_figures.bands_figure(replace(result, objective=HYPERVOLUME)))


def drawings_of(result: Result) -> Iterator[Drawing]:
    """A result's figures, drawn one at a time."""
    if isinstance(result, Solution):
        yield from _point(result, {"solution" if result.feasible else "infeasible point": result})
        yield Drawing("convergence", "Convergence", study_figures.convergence_figure([result]))
    elif isinstance(result, Compromise):
        extremes = extreme_points(result)
        searches = [*extremes.values(), result.solution]
        yield Drawing("memberships", "Memberships", study_figures.memberships_figure(result))
        yield from _point(result.solution, {"compromise": result.solution} | extremes)
        yield Drawing("convergence", "Convergence", study_figures.convergence_figure(searches))
    elif isinstance(result, Fronts):
        fuzzy_best = {
            label: front.solutions[front.compromise]
            for label, front in result.fronts.items()
            if front.compromise is not None and not front.unchecked
        }
        yield Drawing("front", "Fronts, by pair of objectives", front_figures.pairwise_figure(result))
        yield Drawing("front-3d", "Fronts in three dimensions", front_figures.spatial_figure(result))
        yield from _best_profiles(result, fuzzy_best)
    elif isinstance(result, Comparison):
        yield _progress(result)
        yield Drawing("attainment", "Attainment surfaces", front_figures.attainment_figure(result))
        yield Drawing("box-plot", "Final values", study_figures.box_figure(result))
        yield from _best_profiles(result, best_points(result))
    elif isinstance(result, Study):
        caption = "Mean ranks. A bar joins solvers that do not differ significantly"
        yield Drawing("critical-difference", caption, critical_difference_figure(result.ranking))
