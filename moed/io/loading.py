"""A case with its options applied, whether those come from Python, the command line or a study file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from moed.case.options import DECLARATIONS, CaseOptions
from moed.case.spec import CaseSpec
from moed.core.errors import InputError, located
from moed.io.cases import Source, open_source
from moed.io.overlays import with_losses, with_names_in_use, with_units
from moed.io.profile_options import columns_of_profile
from moed.io.profiles.reader import with_demand_series, with_own_lists, with_profile
from moed.io.reading import about, recording
from moed.io.tables.units import TableOptions


def table_options_of(options: CaseOptions, case: Any) -> TableOptions:
    """Return those options that say how to read a unit table. `case` is what is being loaded."""
    columns = options.columns
    if of_profile := columns_of_profile(options, case):
        columns = {heading: key for heading, key in (columns or {}).items() if str(heading) not in of_profile}
    return TableOptions.of(options.quadratic, columns, options.base_mva)


def _with_key(table: Any, dotted_key: str, value: Any) -> Any:
    key, _, inner_key = dotted_key.partition(".")
    return replace(table, **{key: _with_key(getattr(table, key), inner_key, value) if inner_key else value})


def _with_any_losses(source: Source, options: CaseOptions) -> Source:
    if options.losses is not None:
        return with_losses(source, options.losses, options.base_mva)
    if options.base_mva is None or source.is_per_unit:
        return source
    if source.spec.losses is None:
        raise InputError("base_mva is the base of per-unit coefficients; give losses too, or leave it out.")
    return with_losses(source, source.spec.losses, options.base_mva)


def _with_any_periods(source: Source, options: CaseOptions, columns: Mapping[str, str]) -> Source:
    """Return the case with the times of a demand that is a pandas Series, and with any profile."""
    spec = source.spec
    keeps_hours = options.period_hours is not None
    is_series = hasattr(options.demand, "to_frame")
    has_new_length = keeps_hours and bool(spec.times)
    if options.profile is None and not is_series and not has_new_length:
        return source
    with recording(source.reading) as reading:
        if is_series:
            keeps_own_profile = bool(spec.profile) and options.profile is None and spec.period_hours is not None
            timed = with_demand_series(spec, options.demand, keeps_hours=keeps_hours or keeps_own_profile)
            keeps_hours |= timed.times != spec.times
            spec = timed
        if options.profile is not None:
            keeps_demand = options.demand is not None
            spec = with_profile(
                spec, source.net, options.profile, columns, keeps_demand=keeps_demand, keeps_hours=keeps_hours
            )
        elif has_new_length and not is_series:
            with about(source.name):
                spec = with_own_lists(spec, source.net, {})
    return replace(source, spec=spec, reading=reading)


def _without_periods(spec: CaseSpec, options: CaseOptions) -> CaseSpec:
    """A new demand replaces a case's list of them, and with it what only describes that list."""
    if options.demand is None or options.profile is not None or spec.profile or not isinstance(spec.demand_mw, tuple):
        return spec
    return replace(spec, profile=None, times=(), period_hours=spec.period_hours if np.ndim(options.demand) else None)


def load_source(case: Any, options: CaseOptions, table_options: TableOptions) -> Source:
    """Read a case, or take a `Source` that was read before, and lay the options over it.

    The caller asks `table_options` afterwards whether each `--column` met its column.
    """
    # What the unit tables were not given is for the profile: that of the options, or else the case file's own.
    given = {str(heading): key for heading, key in (options.columns or {}).items()}
    columns = {heading: key for heading, key in given.items() if table_options.assignments.peek(heading) != key}
    if isinstance(case, Source):
        source = replace(case, is_per_unit=False)
    else:
        source = open_source(case, table_options, columns if options.profile is None else {})
    if options.units is not None:
        source = with_units(source, options.units, table_options)
    source = _with_any_losses(source, options)
    spec = _without_periods(source.spec, options)
    with located(source.name):
        for name, value in options.given.items():
            if case_key := DECLARATIONS[name].case_key:
                spec = _with_key(spec, case_key, value)
    return with_names_in_use(_with_any_periods(replace(source, spec=spec), options, columns))
