"""A case with its options applied, whether those come from Python, the command line or a study file."""

from dataclasses import replace
from typing import Any

from moed.io.cases import Source, open_source
from moed.io.overlays import with_losses, with_units
from moed.io.tables.units import TableOptions
from moed.model.errors import InputError, located
from moed.model.options import DECLARATIONS, CaseOptions


def table_options_of(options: CaseOptions) -> TableOptions:
    """Those options that say how to read a unit table."""
    return TableOptions.of(options.quadratic, options.columns, options.base_mva)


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


def load_source(case: Any, options: CaseOptions, table_options: TableOptions) -> Source:
    """Read a case, or take a `Source` that was read before, and lay the options over it.

    The caller asks `table_options` afterwards whether each `--column` met its column.
    """
    source = replace(case, is_per_unit=False) if isinstance(case, Source) else open_source(case, table_options)
    if options.units is not None:
        source = with_units(source, options.units, table_options)
    source = _with_any_losses(source, options)
    spec = source.spec
    with located(source.name):
        for name, value in options.given.items():
            if case_key := DECLARATIONS[name].case_key:
                spec = _with_key(spec, case_key, value)
    return replace(source, spec=spec)
