"""The figure of a contingency analysis."""

from matplotlib.figure import Figure

from moed.report.outages import verdict_of, worst_first
from moed.report.style import ALERT, COLOURS, MUTED, Axes, add_legend, new_figure, short
from moed.results.solution import OutageCheck, Solution

_MOST_OUTAGES = 24
_INCHES_PER_OUTAGE = 0.17
_COLOURS = {"diverges": ALERT, "breaks": ALERT, "binds": COLOURS[2], "secure": COLOURS[0]}
_MEANINGS = {"breaks": "breaks a limit", "binds": "at a limit", "secure": "secure"}


def _draw_loadings(axes: Axes, checks: list[OutageCheck], allowed_percent: float) -> None:
    colours = [_COLOURS[verdict_of(check)] for check in checks]
    axes.barh(range(len(checks)), [check.loading_percent or 0.0 for check in checks], color=colours)
    axes.axvline(allowed_percent, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set_xlabel("highest loading (%)")


def _draw_voltages(axes: Axes, checks: list[OutageCheck]) -> None:
    for row, check in enumerate(checks):
        if check.lowest_vm_pu is None:
            axes.text(0.5, row, "diverges", color=ALERT, ha="center", va="center", transform=axes.get_yaxis_transform())
        else:
            colour = _COLOURS[verdict_of(check)]
            axes.plot([check.lowest_vm_pu, check.highest_vm_pu], [row, row], color=colour, marker="|")
    axes.set_xlabel("voltage range (pu)")


def outage_figure(point: Solution) -> Figure | None:
    """The highest loading and the range of voltages under the worst outages, in a schedule each in its worst period."""
    by_outage: dict[str, OutageCheck] = {}
    for check in worst_first(point.outage_checks):
        by_outage.setdefault(check.outage, check)
    checks = list(by_outage.values())[:_MOST_OUTAGES]
    if not checks or point.case.security is None:
        return None
    figure = new_figure(1.3 + _INCHES_PER_OUTAGE * max(len(checks), 4))
    is_rated = any(check.loading_percent is not None for check in checks)
    panels = figure.subplots(1, 2 if is_rated else 1, sharey=True, squeeze=False)[0]
    if is_rated:
        _draw_loadings(panels[0], checks, 100 * point.case.security.emergency_rating)
    _draw_voltages(panels[-1], checks)
    panels[0].set_yticks(range(len(checks)), [short(check.name) for check in checks])
    panels[0].set_ylim(len(checks) - 0.4, -0.6)
    panels[0].set_ylabel("outage" if len(checks) == len(by_outage) else f"the worst of {len(by_outage)} outages")
    shown = {verdict_of(check) for check in checks}
    add_legend(
        figure,
        [
            (panels[0].plot([], [], color=_COLOURS[verdict], linewidth=6)[0], meaning)
            for verdict, meaning in _MEANINGS.items()
            if verdict in shown
        ],
    )
    return figure
