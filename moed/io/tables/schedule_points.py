"""A schedule to check, as a table with a row for each period: a paper's, or the one that moed saves."""

from pathlib import Path

from moed.core.errors import InputError, listing
from moed.io.reading import note
from moed.io.tables.periods.layout import table_in_file
from moed.io.tables.periods.table import PeriodTable
from moed.io.tables.set_point_columns import SetPointColumns
from moed.results.solution import CaseSummary


def _rows_of(table: PeriodTable, hours: float) -> list[int]:
    """Return the positions of the periods' rows. Where moed numbered them, their times may be any labels."""
    for each in table.time_columns:
        numbers = [cell.text for cell in each.column.cells]
        if each.column.name == "period" and numbers == [str(row) for row in range(table.row_count)]:
            return list(range(table.row_count))
    return table.timeline(hours).rows


def read_schedule_table(
    path: Path, case: CaseSummary, slacks: list[str], assigned: dict[str, str]
) -> dict[str, list[float]]:
    """Return each list that the table has, with the values of every period in turn. The `slacks` may lack an output."""
    assert case.schedule is not None
    # In moed's own table, the columns period and time are never those of a unit.
    names = {unit.name.casefold() for unit in case.units} - {"period", "time"}

    def is_name(heading: str) -> bool:
        return heading.casefold() in names

    table = PeriodTable(table_in_file(path, is_name), assigned, is_name)
    set_points = SetPointColumns(table, case)
    set_points.require_whole(slacks)
    rows = _rows_of(table, case.schedule.period_hours)
    if len(rows) != case.schedule.periods:
        raise InputError(
            f"the table has {len(rows):,} rows, and the case {case.schedule.periods:,} periods; give a row for each."
        )
    periods = set_points.points(rows, case.schedule.period_hours)
    if unread := [column.heading.text for place, column in enumerate(table.columns) if place not in set_points.places]:
        note(f"these columns are not read, as moed works them out or does not know them: {listing(unread)}.")
    return {key: [value for period in periods for value in period[key]] for key in periods[0]}
