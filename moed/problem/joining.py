"""The linear rows that join a problem's snapshots: those of the criterion, and those of each link."""

from collections.abc import Iterable
from functools import partial

from moed.criteria.criterion import Criterion, LinearForm
from moed.links.joined import Joined
from moed.links.link import Tighten
from moed.problem.problem import Problem
from moed.programme.criterion import CriterionRows, add_criterion
from moed.programme.linear import Affine


def criterion_size(problem: Problem, criterion: Criterion) -> float:
    """Return the rough size of a criterion's value, by which the exact methods divide it."""
    if criterion.term_count > 1:
        return 1.0  # The terms of a max-min are memberships.
    return problem.objectives.usual_size(criterion.term_forms[0].weights) or 1.0


def _over_all_periods(problem: Problem, joined: Joined, form: LinearForm) -> Affine:
    """Return a weighted sum of the problem's objectives in the periods' columns, with the prices of any profile."""
    timetable = problem.snapshots.timetable
    terms = []
    # A weight of 0 keeps its place, so that Ipopt is set up once for all criteria on the same objectives.
    for name, columns in zip(joined.objectives, joined.periods.objectives.T.tolist(), strict=True):
        factor = form.weights.get(name, 0.0) * problem.objectives.period_weight(name)
        terms += [(column, factor) for column in columns]
    if "cost" in joined.objectives:
        priced = list(problem.description.price_entries)
        factors = form.weights.get("cost", 0.0) * timetable.rate_weight * timetable.prices[:, priced]
        terms += zip(joined.periods.outputs[:, priced].ravel().tolist(), factors.ravel().tolist(), strict=True)
    return Affine(terms, form.constant)


def join(
    problem: Problem, joined: Joined, terms: Iterable[LinearForm], caps: Iterable[LinearForm]
) -> tuple[CriterionRows, list[Tighten]]:
    """Minimise the largest of `terms`, keep `caps` at or below 0, and add every link's rows.

    Returns where the criterion's rows are, and the functions by which links add more rows after a solve.
    """
    in_columns = partial(_over_all_periods, problem, joined)
    rows = add_criterion(joined.programme, list(map(in_columns, terms)), list(map(in_columns, caps)))
    return rows, [tighten for link in problem.links if (tighten := link.add_rows(joined))]
