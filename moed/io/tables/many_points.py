"""Reading a table of many points: a front, or the results of repeated runs, from moed or from elsewhere."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from moed.analysis.added import PointTable, TableRow
from moed.case.devices import Point
from moed.core.errors import InputError, listing, located
from moed.io.reading import note, warn
from moed.io.tables.cells import Row, Sheet
from moed.io.tables.measures import same_rate
from moed.io.tables.numbers import count_numbers, scaled
from moed.io.tables.periods.columns import Column, RawTable
from moed.io.tables.periods.conversion import Measured, MeasuredHeading
from moed.io.tables.periods.layout import noted_captions, sheet_with_numbers, upright_table
from moed.io.tables.periods.stated_units import Kind
from moed.io.tables.periods.table import PeriodTable
from moed.io.tables.points import spelt_key
from moed.io.tables.set_point_columns import SetPointColumns, set_point_letters
from moed.io.tables.symbols import letters_of
from moed.problem.points import slack_names
from moed.problem.problem import Problem

_OTHER_SPELLINGS = {
    "cost": r"(total)?(fuel|generation|operating)?costs?|fc",
    "emission": r"(total)?emissions?",
    "loss": r"(total)?(active|real)?(power)?loss(es)?|ploss",
}
_RUN_HEADINGS = ("run", "runs", "runno", "runid", "trial", "seed")
# Columns that only label or number the rows.
_LABEL_HEADINGS = ("", "solver", "point", "index", "no", "id", "solution", "gap")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class OtherLayoutError(InputError):
    """The table has no column for a set-point or an objective, and so is no table of many points."""


def _letters_of_name(heading: str) -> str:
    """Return the letters and digits of a heading, without any unit of measure in brackets."""
    return letters_of(_BRACKETS.sub("", heading))


def _objective_headed(heading: str, objectives: Sequence[str]) -> str | None:
    """Return the objective that a heading such as "Fuel cost ($/h)" names."""
    letters = _letters_of_name(heading)
    exact = [name for name in objectives if letters_of(name) in (letters, letters_of(heading))]
    spelt = [name for name in objectives if name in _OTHER_SPELLINGS and re.fullmatch(_OTHER_SPELLINGS[name], letters)]
    return next(iter(exact + spelt), None)


def _with_points_in_rows(sheet: Sheet, problem: Problem, objectives: Sequence[str]) -> Sheet:
    """Return the sheet turned over if it has a column for each point, as papers print them, and else as it is."""
    known = set_point_letters(problem.summary)
    rows = [row for row in sheet.rows if not row.is_comment and len(row.values) > 1]
    labels = [str(row.values[0]) for row in rows if count_numbers(row.cells(1))]
    # A number may be a unit's name, but at the start of a row it counts the rows.
    words = [label for label in labels if not letters_of(label).isdecimal()]
    if sum(_letters_of_name(word) in known or bool(_objective_headed(word, objectives)) for word in words) < 2:
        return sheet
    has_outputs = any(spelt_key(_letters_of_name(cell.text)) == "p_mw" for row in rows for cell in row.cells(1))
    if has_outputs or max(len(row.values) for row in rows) == 2:
        raise OtherLayoutError("it holds a single point; give a row for each point, and a column for each set-point.")
    note("each column is read as a point, so a row in the result's messages is a column of the file.")
    noted_captions([row for row in sheet.rows if row not in rows], sheet)
    columns = zip_longest(*(row.values for row in rows), fillvalue="")
    turned = [Row(number, list(values)) for number, values in enumerate(columns, 1) if any(v != "" for v in values)]
    return replace(sheet, rows=turned, merged={})


def _with_names(columns: list[Column], problem: Problem, traded: Sequence[str]) -> list[Column]:
    """Return the columns of a bare matrix, named by their number: as the objectives, or as the controls."""
    unit_count = len(problem.summary.units)
    names_by_reading = {
        "the objectives": list(traded),
        "the controls": [f"x{number + 1}" for number in range(len(problem.domain.variables))],
    }
    if problem.summary.network is None:
        names_by_reading["the controls"] = [f"P{number + 1}" for number in range(unit_count)]
    fitting = [reading for reading, names in names_by_reading.items() if len(names) == len(columns)]
    if len(fitting) != 1:
        raise OtherLayoutError(
            f"its {len(columns)} columns have no headings; head each with a unit's name or an objective's."
        )
    names = names_by_reading[fitting[0]]
    note(f"it has no headings, so its columns are read as {fitting[0]}: {listing(names)}.")
    return [
        column._replace(heading=column.heading._replace(value=name))
        for column, name in zip(columns, names, strict=True)
    ]


class _Reader:
    """Takes the columns of a table, kind by kind, and knows which are left."""

    def __init__(self, table: PeriodTable, problem: Problem) -> None:
        self._table = table
        self._problem = problem
        self._set_points = SetPointColumns(table, problem.summary)
        self._unread = dict(enumerate(table.columns))
        self.rows = self._rows_with_set_points() or list(range(table.row_count))

    def _rows_with_set_points(self) -> list[int]:
        """Return the positions of the rows that have any set-point. In front.csv, an unchecked front has none."""
        columns = [self._table.columns[place] for place in self._set_points.places]
        filled = [row for row in range(self._table.row_count) if any(not each.cells[row].is_blank for each in columns)]
        if filled and (blank := sorted(set(range(self._table.row_count)) - set(filled))):
            numbers = listing(columns[0].cells[row].row for row in blank)
            note(f"these rows have no set-points, and are not read: {numbers}.")
        return filled

    def _numbered(self, letter: str, count: int) -> list[int]:
        """Return the places of the columns x1, x2, ..., or x0, x1, ..., if there are `count` of them."""
        places = {_letters_of_name(column.name): place for place, column in self._unread.items()}
        for start in (0, 1):
            names = [f"{letter}{start + number}" for number in range(count)]
            if count and all(name in places for name in names) and f"{letter}{start + count}" not in places:
                return [places[name] for name in names]
        return []

    def _take(self, place: int, kind: Kind | None = None) -> list[float]:
        column = self._unread.pop(place)
        heading = self._set_points.headings[place] if kind else MeasuredHeading(column.name)
        return self._table.values([Measured(column, heading, kind, [heading.name])], self.rows, hours=1.0)[0]

    def points(self) -> list[Point]:
        """Return the set-points of each row. They are empty if the table has none."""
        if self._set_points.places and self._problem.summary.schedule:
            raise InputError("a row cannot hold a schedule's set-points; keep only the columns of its objectives.")
        if self._set_points.places:
            self._set_points.require_whole(slack_names(self._problem))
            self._unread = {place: each for place, each in self._unread.items() if place not in self._set_points.places}
            return list(self._set_points.points(self.rows))
        controls = [self._take(place) for place in self._numbered("x", len(self._problem.domain.variables))]
        return [{"x": [column[row] for column in controls]} if controls else {} for row in self.rows]

    def _objective(self, name: str, place: int) -> list[float]:
        """Return a column's values of an objective. Only a power, such as the loss, is converted to the case's unit."""
        column = self._unread[place]
        unit = self._problem.summary.unit_of(name)
        if unit == "MW":
            return self._take(place, Kind.POWER)
        exponent = self._set_points.headings[place].exponent
        stated_units = [text for text in _BRACKETS.findall(column.name) if "/" in text and not exponent]
        if unit and stated_units and not same_rate(stated_units[0], unit):
            warn(f"{column.label} is not converted, although the case has {name} in {unit}.")
        if exponent:
            note(f"the numbers under {column.label} are multiplied by 10^{exponent}.")
        return [scaled(value, exponent) for value in self._take(place)]

    def stated(self, objectives: Sequence[str], traded: Sequence[str]) -> dict[str, list[float]]:
        """Return the values of each of `objectives` that has a column. Those of `traded` may be headed f1, f2, ..."""
        places: dict[str, int] = {}
        for place, column in self._unread.items():
            name = _objective_headed(column.name, objectives)
            if name is not None and column.has_numbers and places.setdefault(name, place) != place:
                raise column.heading.fault(f"an earlier column gives {name} too; keep one.")
        if not places and (numbered := self._numbered("f", len(traded))):
            note(f"the columns f are read as {listing(traded)}, in that order.")
            places = dict(zip(traded, numbered, strict=True))
        return {name: self._objective(name, place) for name, place in places.items()}

    def runs(self) -> list[str | None]:
        """Return the run of each row. A blank cell continues the run above, as in a printed table."""
        places = {letters_of(column.name): place for place, column in self._unread.items()}
        place = next((places[heading] for heading in _RUN_HEADINGS if heading in places), None)
        if place is None:
            return [None for _ in self.rows]
        runs: list[str | None] = []
        cells = self._unread.pop(place).cells
        for cell in (cells[row] for row in self.rows):
            if not cell.text and not runs:
                raise cell.fault("the first row has no run; give its number.")
            runs.append(cell.text or runs[-1])
        return runs

    def note_the_rest(self) -> None:
        """Say which columns were not read, and that several solvers' rows are not told apart."""
        for column in self._unread.values():
            if letters_of(column.name) != "solver":
                continue
            solvers = dict.fromkeys(column.cells[row].text for row in self.rows)
            if len(solvers) > 1:
                note(f"the rows of {listing(solvers)} are taken together.")
        others = [each.label for each in self._unread.values() if letters_of(each.name) not in _LABEL_HEADINGS]
        if others:
            note(f"these columns are not read, as they name no set-point and no objective: {listing(others, 20)}.")


def _table_of(path: Path, problem: Problem, objectives: Sequence[str], traded: Sequence[str]) -> PeriodTable:
    sheet = _with_points_in_rows(sheet_with_numbers(path), problem, objectives)
    rows = [row for row in sheet.rows if not row.is_comment]
    if not any(count_numbers(row.cells()) for row in rows):
        raise InputError("no row holds a number; give a row of headings, and then a row for each point.")
    columns, prose, _ = upright_table(sheet, rows, needs_headings=False)
    captions = noted_captions(prose, sheet)
    if not any(column.name for column in columns):
        columns = _with_names(columns, problem, traded)
    raw = RawTable(columns, captions, sheet.separator, starts_with_time=False)
    return PeriodTable(raw, keys={}, is_name=lambda heading: True)


def read_many_points(path: Path, problem: Problem, traded: Sequence[str] = ()) -> PointTable:
    """Return the rows of a table of points. `traded` are the objectives by which they are to be compared."""
    if path.is_dir() or path.suffix.lower() in (".json", ".toml"):
        raise OtherLayoutError("this is no table; give a CSV file or a workbook, such as a saved front.csv.")
    objectives = list(dict.fromkeys([*traded, *problem.summary.objective_units]))
    try:
        table = _table_of(path, problem, objectives, traded)
    except InputError as error:
        raise OtherLayoutError(str(error)) from None
    reader = _Reader(table, problem)
    runs = reader.runs()
    points = reader.points()
    stated = reader.stated(objectives, traded)
    if not stated and not points[0]:
        example = f"'p_mw {problem.summary.units[0].name}' or '{objectives[0]}'"
        raise OtherLayoutError(f"no column holds a set-point or an objective; give each a heading such as {example}.")
    reader.note_the_rest()
    numbers = [table.columns[0].cells[row].row for row in reader.rows]
    rows = [
        TableRow(numbers[row], runs[row], points[row], {name: values[row] for name, values in stated.items()})
        for row in range(len(numbers))
    ]
    return PointTable(path.name, rows)


def read_added(
    paths: Mapping[str, Path], problem: Problem, traded: Sequence[str], labels: Sequence[str]
) -> dict[str, PointTable]:
    """Return the tables that are to stand beside the solvers with these `labels`, each under a label of its own."""
    tables = {}
    for label, path in paths.items():
        if label in labels or not label.strip():
            raise InputError(f"the label '{label}' of {path} is a solver's, or empty; choose another.")
        with located(path):
            tables[label] = read_many_points(path, problem, traded)
        tables[label].require_objectives(traded)
    return tables
