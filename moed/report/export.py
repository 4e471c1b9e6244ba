"""The tables, figures and page of a result, as named files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from moed.model.progress import working
from moed.model.solution import Result
from moed.report import formats as table_formats
from moed.report.content import sections_of
from moed.report.figures import drawings_of
from moed.report.formats import TABLE_SUFFIXES, chosen_formats
from moed.report.names import PAGE_FILE, WORKBOOK_FILE
from moed.report.page import Picture, page
from moed.report.style import render, styled

_TEXT_WRITERS = {"csv": table_formats.as_csv, "markdown": table_formats.as_markdown, "latex": table_formats.as_latex}


def report_files(result: Result, formats: Sequence[str] | None) -> Iterator[tuple[str, str | bytes]]:
    """Each file's name and content. With `formats` None, only the page."""
    table_kinds, figure_kinds = ([], []) if formats is None else chosen_formats(formats)
    sections = sections_of(result)
    tables = [replace(table, name=section.prefix + table.name) for section in sections for table in section.tables]
    for kind in table_kinds:
        if kind in _TEXT_WRITERS:
            for table in tables:
                yield f"{table.name}.{TABLE_SUFFIXES[kind]}", _TEXT_WRITERS[kind](table)
        elif tables:
            yield WORKBOOK_FILE, table_formats.as_workbook(tables)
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
    yield PAGE_FILE, page(sections, pictures)
