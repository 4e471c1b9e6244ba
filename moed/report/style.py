"""The look of every figure. Series differ in marker and line as well as colour, so they survive greyscale."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from moed.report.figure_size import USUAL_INCHES, USUAL_POINTS, USUAL_SIZE, FigureSize
from moed.report.table import printable

Axes = Any

# Okabe and Ito's colours for colour-blind readers, with Tol's wine in place of their pale yellow.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#882255")
ALERT = "#D55E00"
MUTED = "#666666"
PALE = "#DDDDDD"
_MARKERS = "os^DvPX<"
_LINES = ("-", "--", "-.", ":")
# In characters: the width of a figure, and what a legend's entry takes besides its label.
_LEGEND_WIDTH = 62
_LEGEND_HANDLE = 7
_LEGEND_POINTS = 9
_NOTEBOOK_DPI = 110
_UNDATED: dict[str, Any] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
}
# Journals refuse the Type 3 fonts that Matplotlib embeds by default. Type 42 is TrueType.
_EMBEDDED_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_RC: Any = {
    "font.size": USUAL_POINTS,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#EEEEEE",
    "legend.frameon": False,
    "legend.fontsize": _LEGEND_POINTS,
    # A dollar sign in a name or a unit must not start a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "moed",
}


@contextmanager
def styled(size: FigureSize = USUAL_SIZE) -> Iterator[None]:
    """Figures must be drawn inside this, and take their width and font size from it."""
    sizes: Any = {"figure.figsize": (size.inches, size.inches)}
    if size.points is not None:
        sizes |= {"font.size": size.points, "legend.fontsize": size.points}
    with rc_context(_RC | sizes), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def text_scale() -> float:
    """Return the font size of the figures being drawn, as a multiple of the usual one."""
    return float(rcParams["font.size"]) / USUAL_POINTS


def text_room() -> float:
    """Return how much text fits across the figures being drawn, as a multiple of what usually does."""
    return float(rcParams["figure.figsize"][0]) / USUAL_INCHES / text_scale()


class _StyledFigure(Figure):
    """A figure that keeps its style when the user saves it or a notebook shows it."""

    asked_size = USUAL_SIZE

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure as Matplotlib does, but with TrueType fonts."""
        # A PdfPages embeds its fonts only when it is closed, and its text must be of the type that is in force then.
        is_one_page_of_many = hasattr(fname, "get_pagecount")
        with styled(self.asked_size), rc_context({} if is_one_page_of_many else _EMBEDDED_FONTS):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        content = BytesIO()
        self.savefig(content, format="png", dpi=_NOTEBOOK_DPI)
        return content.getvalue()


def new_figure(height: float = 3.4) -> Figure:
    """Return an empty figure. `height` is in inches at the usual font size, and grows and shrinks with the font."""
    inches = rcParams["figure.figsize"][0]
    figure = _StyledFigure(figsize=(inches, height * text_scale()), layout="constrained")
    figure.asked_size = FigureSize(inches, rcParams["font.size"])
    return figure


def series(number: int) -> dict[str, Any]:
    """The colour, marker and line of the series with this number."""
    # Each lap through the colours starts on another kind of line.
    lap, place = divmod(number, len(COLOURS))
    return {"color": COLOURS[place], "marker": _MARKERS[place], "linestyle": _LINES[(number + lap) % len(_LINES)]}


def short(text: object, most: int = 18) -> str:
    """A name cut to fit a figure."""
    name = printable(str(text))
    return name if len(name) <= most else name[: most - 1] + "\u2026"


def add_legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """A legend under the plot, where it covers no data."""
    if not entries:
        return
    handles = [handle for handle, _ in entries]
    labels = [short(label, 32) for _, label in entries]
    characters = round(_LEGEND_WIDTH * text_room() * text_scale() * _LEGEND_POINTS / rcParams["legend.fontsize"])
    fitting = characters // (max(map(len, labels)) + _LEGEND_HANDLE)
    columns = max(1, min(len(labels), fitting))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


def name_ticks(axes: Axes, names: Sequence[object]) -> None:
    """Label positions 0, 1, ... on the x axis, as many as fit."""
    labels = [short(name, 12) for name in names]
    axes.set_xlim(-0.7, len(labels) - 0.3)
    upright = max(map(len, labels)) * min(len(labels), 15) > 40 * text_room()
    most_ticks = round((20 if upright else 15) * min(text_room(), 1))
    axes.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: labels[int(at)] if 0 <= at < len(labels) else ""))
    axes.tick_params(axis="x", labelrotation=90 if upright else 0)


def render(figure: Figure, kind: str) -> bytes:
    """The figure as a file. It carries no date, so the same result gives the same bytes."""
    content = BytesIO()
    figure.savefig(content, format=kind, dpi=200, metadata=_UNDATED[kind])
    # The layout is now settled, and working it out again for the next format would double the time.
    figure.set_layout_engine(None)
    return content.getvalue()
