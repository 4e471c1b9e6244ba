"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from moed.analysis.records import Fronts
from moed.report.point_tables import objective_column, set_points_of
from moed.report.section import Section
from moed.report.style import COLOURS

# A table this long is left to its own file, which keeps the page quick to open.
_MOST_CELLS = 20_000
_LEADING_TABLES = (
    "objectives",
    "violations",
    "outages",
    "payoff",
    "memberships",
    "indicators",
    "fuzzy-best",
    "paper",
    "statistics",
    "indicator-statistics",
    "rejected",
    "flagged",
    "means",
    "ranks",
    "post-hoc",
    "renewables",
)


class Picture(NamedTuple):
    """A rendered figure."""

    name: str
    caption: str
    svg: bytes

    @property
    def source(self) -> str:
        """The figure as an image's address. Inside an image, its text can neither run nor clash with the page."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def _asset(name: str) -> str:
    return files("moed.report").joinpath("assets", name).read_text(encoding="utf-8")


def template(name: str) -> Template:
    """One of the assets, which escapes all that it is given."""
    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(name)


def _front_data(result: Fronts) -> dict[str, Any] | None:
    """What the interactive front draws."""
    points = [point for front in result.fronts.values() for point in front.solutions if point.feasible]
    if result.normalisation is None or not points:
        return None
    scale = result.normalisation
    return {
        "objectives": [
            {"label": objective_column(result.case, name).label, "best": scale.ideal[name], "worst": scale.nadir[name]}
            for name in result.objectives
        ],
        "rule": result.rule,
        "controls": [column.label for column, _ in set_points_of(points[0])],
        "fronts": [
            {
                "name": label,
                "colour": COLOURS[number % len(COLOURS)],
                "values": [[point.objectives[name] for name in result.objectives] for point in front.solutions],
                "controls": [
                    [column.show(value) for column, value in set_points_of(point)] for point in front.solutions
                ],
            }
            for number, (label, front) in enumerate(result.fronts.items())
            if not front.unchecked
        ],
    }


def page(sections: Sequence[Section], pictures: Sequence[Sequence[Picture]]) -> str:
    """The page for a result's sections and their figures."""
    result = sections[0].result
    front = _front_data(result) if isinstance(result, Fronts) else None
    scripts = []
    if front:
        from plotly.offline import get_plotlyjs

        scripts = [get_plotlyjs(), _asset("front.js")]
    return template("report.html").render(
        parts=list(zip(sections, pictures, strict=True)),
        result=result,
        front=front,
        scripts=scripts,
        style=_asset("report.css"),
        leading=_LEADING_TABLES,
        most_cells=_MOST_CELLS,
    )
