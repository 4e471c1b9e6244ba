"""The width and the font size that a user asks of figures."""

from typing import NamedTuple

from moed.core.errors import InputError, finite

USUAL_INCHES = 5.4
USUAL_POINTS = 10
_NARROW_POINTS = 8
# The widths of the IEEE's journals.
_NAMED_INCHES = {"one-column": 3.5, "two-column": 7.16}
_LEAST_INCHES, _MOST_INCHES = 2.5, 20
_LEAST_POINTS = 5
# In a figure that is narrower for its font, the labels leave no room for the plot.
_MOST_POINTS_PER_INCH = 3.5


class FigureSize(NamedTuple):
    """A figure's width in inches, and the size of its text in points, or None for the usual sizes."""

    inches: float = USUAL_INCHES
    points: float | None = None


USUAL_SIZE = FigureSize()


def _inches(width: str | float | None) -> float:
    if width is None:
        return USUAL_INCHES
    if isinstance(width, str) and width in _NAMED_INCHES:
        return _NAMED_INCHES[width]
    if isinstance(width, int | float) and _LEAST_INCHES <= width <= _MOST_INCHES:
        return width
    choices = f"{', '.join(_NAMED_INCHES)}, or inches from {_LEAST_INCHES} to {_MOST_INCHES}"
    raise InputError(f"the figure width is {width!r}; give {choices}.")


def figure_size(figure_width: str | float | None, font_size: float | None) -> FigureSize:
    """Check a user's width and font size, either of which may be left out."""
    inches = _inches(figure_width)
    if font_size is None:
        return FigureSize(inches, _NARROW_POINTS if inches < USUAL_INCHES else None)
    most_points = int(_MOST_POINTS_PER_INCH * inches)
    if not _LEAST_POINTS <= finite("the font size", font_size) <= most_points:
        advice = f"for a figure {inches:g} inches wide, give {_LEAST_POINTS} to {most_points} points"
        raise InputError(f"the font size is {font_size:g}; {advice}.")
    return FigureSize(inches, font_size)
