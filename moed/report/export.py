"""The tables, figures and page of a result, as named files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from moed.core.progress import working
from moed.report import formats as table_formats
from moed.report.content import sections_of
from moed.report.figure_size import FigureSize
from moed.report.figures import drawings_of
from moed.report.formats import TABLE_SUFFIXES, chosen_formats
from moed.report.latex import as_latex
from moed.report.names import PAGE_FILE, WORKBOOK_FILE
from moed.report.page import Picture, page
from moed.report.section import Section
from moed.report.style import render, styled
from moed.report.table import Table
from moed.results.solution import Result

NamedContent = tuple[str, str | bytes]

_TEXT_WRITERS = {"csv": table_formats.as_csv, "markdown": table_formats.as_markdown, "latex": as_latex}


def _version_for(kind: str, table: Table) -> Table:
    """Data files get the table in full, except that a workbook keeps one that marks its best cells in bold."""
    is_data = kind == "csv" or (kind == "xlsx" and not table.bold)
    return table.in_full if table.in_full and is_data else table


def _table_files(sections: Sequence[Section], kinds: Sequence[str]) -> Iterator[NamedContent]:
    for kind in kinds:
        tables = [
            replace(_version_for(kind, table), name=section.prefix + table.name)
            for section in sections
            for table in section.tables
        ]
        if kind in _TEXT_WRITERS:
            for table in tables:
                yield f"{table.name}.{TABLE_SUFFIXES[kind]}", _TEXT_WRITERS[kind](table)
        elif tables:
            yield WORKBOOK_FILE, table_formats.as_workbook(tables)


def _rendered(section: Section, kinds: Sequence[str]) -> tuple[list[Picture], list[NamedContent]]:
    """A section's figures for the page, and as files of each kind."""
    pictures = []
    files: list[NamedContent] = []
    for name, caption, figure in drawings_of(section.result):
        if figure is not None:
            contents = {kind: render(figure, kind) for kind in dict.fromkeys(["svg", *kinds])}
            pictures.append(Picture(name, caption, contents["svg"]))
            files += [(f"{section.prefix}{name}.{kind}", contents[kind]) for kind in kinds]
    return pictures, files


def report_files(result: Result, formats: Sequence[str] | None, size: FigureSize) -> Iterator[NamedContent]:
    """Each file's name and content. With `formats` None, only the page."""
    table_kinds, figure_kinds = ([], []) if formats is None else chosen_formats(formats)
    sections = sections_of(result)
    yield from _table_files(sections, table_kinds)
    pictures_by_section = []
    figure_files = []
    with styled(size), working("figures", len(sections)) as advance:
        for section in sections:
            pictures, files = _rendered(section, figure_kinds)
            pictures_by_section.append(pictures)
            figure_files += files
            advance()
    yield from figure_files
    yield PAGE_FILE, page(sections, pictures_by_section)
