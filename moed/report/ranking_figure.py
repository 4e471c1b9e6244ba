"""The critical-difference diagram of Demsar (2006)."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from moed.analysis.records import Ranking
from moed.report.style import COLOURS, MUTED, Axes, new_figure, short, text_room

# Heights are in rows, downwards from the axis of ranks.
_INCHES_PER_ROW = 0.24
_ROWS_PER_BAR = 0.5
# In characters: the room on each side of the axis, and what a rank takes of it.
_SIDE_WIDTH = 24
_RANK_WIDTH = 7


def undivided_groups(ranking: Ranking, best_first: Sequence[str]) -> list[Sequence[str]]:
    """Return each longest run of two or more neighbours among which no pair differs significantly."""
    differing = {frozenset((test.first, test.second)) for test in ranking.post_hoc or () if test.better}
    groups: list[Sequence[str]] = []
    for start, first in enumerate(best_first):
        group = [label for label in best_first[start:] if frozenset((first, label)) not in differing]
        is_within_the_last = groups and group[-1] == groups[-1][-1]
        if len(group) > 1 and not is_within_the_last:
            groups.append(group)
    return groups


def _draw_solver(axes: Axes, label: str, rank: float, row: float, end: float) -> None:
    """Draw a line down from a solver's rank, and along its row to its name at one end of the axis."""
    is_left = end == 1
    axes.plot([rank, rank, end], [0, row, row], color=MUTED, linewidth=0.8, clip_on=False)
    name = short(label, int(_SIDE_WIDTH * text_room()) - _RANK_WIDTH)
    place = {"xytext": (-4 if is_left else 4, 0), "textcoords": "offset points", "ha": "right" if is_left else "left"}
    axes.annotate(f"{name} ({rank:.2f})", (end, row), va="center", annotation_clip=False, **place)


def critical_difference_figure(ranking: Ranking | None) -> Figure | None:
    """Draw the solvers on an axis of mean ranks. A bar joins those that do not differ significantly."""
    if ranking is None or ranking.critical_difference is None:
        return None
    ranks = ranking.mean_ranks
    best_first = sorted(ranks, key=ranks.__getitem__)
    groups = undivided_groups(ranking, best_first)
    on_the_left = math.ceil(len(ranks) / 2)
    first_name_row = _ROWS_PER_BAR * len(groups) + 0.8
    scale_row = first_name_row + on_the_left + 0.7
    # With few experiments, the critical difference is longer than the range of ranks.
    right_end = max(len(ranks), 1 + ranking.critical_difference)
    figure = new_figure(0.6 + _INCHES_PER_ROW * scale_row)
    axes: Axes = figure.subplots()
    for number, label in enumerate(best_first[:on_the_left]):
        _draw_solver(axes, label, ranks[label], first_name_row + number, end=1)
    for number, label in enumerate(reversed(best_first[on_the_left:])):
        _draw_solver(axes, label, ranks[label], first_name_row + number, end=right_end)
    for number, group in enumerate(groups, 1):
        ends = [ranks[group[0]], ranks[group[-1]]]
        axes.plot(ends, [_ROWS_PER_BAR * number] * 2, "o-", color=COLOURS[0], linewidth=3, markersize=3, clip_on=False)
    axes.plot([1, 1 + ranking.critical_difference], [scale_row] * 2, "|-", color="black", linewidth=1, clip_on=False)
    axes.text(1, scale_row - 0.25, f"CD = {ranking.critical_difference:.2f}", va="bottom")
    axes.set(xlim=(1, right_end), ylim=(scale_row + 0.3, 0), yticks=[], xlabel="mean rank (1 is best)")
    axes.xaxis.set(ticks_position="top", label_position="top", major_locator=MaxNLocator("auto", integer=True))
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(visible=False)
    return figure
