"""The tables, figures and page of a result, as named files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from moed.model.progress import working
from moed.model.solution import Result
from moed.report import formats as table_formats
from moed.report.content import sections_of
from moed.report.figures import drawings_of
from moed.report.formats import FIGURE_FORMATS, TABLE_FORMATS
from moed.report.page import Picture, page
from moed.report.style import render, styled

_TEXT_WRITERS = {
    "csv": ("csv", table_formats.as_csv),
    "markdown": ("md", table_formats.as_markdown),
    "latex": ("tex", table_formats.as_latex),
}


def report_files(result: Result, formats: Sequence[str] | None) -> Iterator[tuple[str, str | bytes]]:
    """Each file's name and content. With `formats` None, only the page."""
    table_kinds = [] if formats is None else [kind for kind in TABLE_FORMATS if kind in formats] or ["csv"]
    figure_kinds = [] if formats is None else [kind for kind in FIGURE_FORMATS if kind in formats] or ["png"]
    sections = sections_of(result)
    tables = [replace(table, name=section.prefix + table.name) for section in sections for table in section.tables]
    for kind in table_kinds:
        if kind in _TEXT_WRITERS:
            suffix, write = _TEXT_WRITERS[kind]
            yield from ((f"{table.name}.{suffix}", write(table)) for table in tables)
        elif tables:
            yield "tables.xlsx", table_formats.as_workbook(tables)
    pictures: list[list[Picture]] = []
    files = []
    with styled(), working("figures", len(sections)) as advance:
        for section in sections:
            pictures.append([])
            for name, caption, figure in drawings_of(section.result):
                if figure is not None:
                    rendered = {kind: render(figure, kind) for kind in dict.fromkeys(["svg", *figure_kinds])}
                    files += [(f"{section.prefix}{name}.{kind}", rendered[kind]) for kind in figure_kinds]
                    pictures[-1].append(Picture(name, caption, rendered["svg"]))
            advance()
    yield from files
    yield "report.html", page(sections, pictures)
