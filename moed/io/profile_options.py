"""Telling the `--column` options that are about a profile from those that are about a table of units."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from moed.case.options import CaseOptions
from moed.core.errors import InputError, located
from moed.io.cases import BUILT_IN, read_spec
from moed.io.file_kinds import is_network_file
from moed.io.profiles.sources import is_path, table_of
from moed.io.reading import about, recording
from moed.io.tables.periods.columns import places_headed
from moed.io.tables.vocabulary import ASSIGNABLE_KEYS


def _profile_of_case_file(case: Any) -> Path | None:
    """Return the path of the profile that a case file names."""
    if not is_path(case) or Path(case).suffix.lower() != ".toml":
        return None
    with recording(), located(case):
        profile = read_spec(Path(case)).profile
    return Path(case).parent / profile if isinstance(profile, str) else None


def _may_be_unit_table(case: Any) -> bool:
    """Return whether a case is the path of a table of units."""
    if not is_path(case) or os.fspath(case).startswith(BUILT_IN):
        return False
    path = Path(case)
    with recording(), located(case):
        return path.suffix.lower() not in ("", ".toml") and not is_network_file(path)


def columns_of_profile(options: CaseOptions, case: Any) -> dict[str, str]:
    """Return those of the options `columns` that are about a profile.

    A key such as `demand_mw` can only be. A key that unit tables take too, such as `ignore`, goes to the profile if no
    unit table is read, or if the profile has that heading. A column's number then counts in the unit table.
    """
    if not isinstance(options.columns, Mapping) or not options.columns:
        return {}
    profile = _profile_of_case_file(case) if options.profile is None else options.profile
    if profile is None:
        return {}
    columns = {str(heading): key for heading, key in options.columns.items()}
    if not all(isinstance(key, str) for key in columns.values()):
        raise InputError("columns must map headings to keys, as in {'Total': 'demand_mw'}.")
    shared = {heading for heading, key in columns.items() if key in ASSIGNABLE_KEYS}
    if not shared or (options.units is None and not _may_be_unit_table(case)):
        return columns
    with recording(), about("profile"), located(profile if is_path(profile) else "profile"):
        table = table_of(profile, needs_headings=False)
    headings = {column.heading.text for column in table.columns}

    def is_in_profile(heading: str) -> bool:
        # A unit table may have both `a` and `A`, so a single letter must match exactly, like a number.
        is_loose = len(heading) > 1 and not heading.isdecimal()
        return heading in headings or (is_loose and bool(places_headed(heading, table.columns)))

    return {heading: key for heading, key in columns.items() if heading not in shared or is_in_profile(heading)}
