"""The criterion as linear rows: minimise the largest of some terms, with every cap kept.

    minimise level   subject to   level >= each term,   each cap's excess <= 0

Ipopt, Clarabel and HiGHS all get it from here.
"""

from collections.abc import Sequence
from typing import NamedTuple

from moed.programme.linear import Affine, LinearProgramme, Terms


class CriterionRows(NamedTuple):
    """Where a criterion lies in a programme. A lone term is minimised itself, and has no level and no row."""

    level: int | None
    terms: list[int]
    caps: list[int]


def add_criterion(
    programme: LinearProgramme, terms: Sequence[Affine], caps: Sequence[Affine] = (), *, row_size: float = 1.0
) -> CriterionRows:
    """Minimise the largest of `terms`, and keep each of `caps` at or below 0.

    The rows are multiplied by `row_size`, which can make a solver's absolute tolerances too small to matter.
    """

    def require_not_positive(its_terms: Terms, constant: float) -> int:
        magnified = ((column, row_size * factor) for column, factor in its_terms)
        return programme.require(magnified, high=-row_size * constant)

    cap_rows = [require_not_positive(*cap) for cap in caps]
    if len(terms) == 1:
        programme.minimise(*terms[0])
        return CriterionRows(level=None, terms=[], caps=cap_rows)
    level = programme.variable()
    programme.implied.append(level)
    programme.minimise([(level, 1.0)])
    term_rows = [require_not_positive([*term.terms, (level, -1.0)], term.constant) for term in terms]
    return CriterionRows(level, term_rows, cap_rows)
