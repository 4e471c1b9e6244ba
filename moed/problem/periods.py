"""Solving the periods of a schedule one at a time where they decouple, and else all together."""

from dataclasses import replace

import numpy as np

from moed.case.timetable import Timetable
from moed.core import sizes
from moed.core.errors import InputError
from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.systems.snapshots import Snapshots


def decouples(problem: Problem, criterion: Criterion) -> bool:
    """Return whether this is a schedule whose periods can each be solved alone, as no link or criterion joins them."""
    timetable = problem.snapshots.timetable
    is_whole_schedule = timetable.is_schedule and not timetable.is_share
    return is_whole_schedule and criterion.is_weighted_sum and not any(link.joins_periods for link in problem.links)


def require_joinable(problem: Problem) -> None:
    """Raise `InputError` if the problem has too many periods to solve together."""
    case = problem.snapshots.system.summary
    size, things = (len(case.network.buses), "buses") if case.network else (len(case.units), "units")
    if stores := problem.description.stores:
        size += len(stores)
        things += " and stores"
    most = min(sizes.JOINED_PERIODS, max(sizes.JOINED_PERIODS_TIMES_BUSES // size, 1))
    if problem.snapshots.count > most:
        raise InputError(
            f"{case.name}: ramps, storage, caps, compromises, fronts and budgets join the periods, and "
            f"with {size:,} {things} at most {most:,} can be joined, not {problem.snapshots.count:,}; "
            "solve shorter spans in turn."
        )


def _over(problem: Problem, timetable: Timetable) -> Problem:
    return replace(problem, snapshots=Snapshots(problem.snapshots.system, timetable))


def window_of(problem: Problem, periods: range) -> Problem:
    """Return the problem of some periods of a decoupled schedule. Its objectives cover only those periods."""
    return _over(problem, problem.snapshots.timetable.part(periods))


def period_of(problem: Problem, position: int, criterion: Criterion) -> tuple[Problem, Criterion]:
    """Return one period of a schedule that decouples, and its share of the criterion for each hour."""
    timetable = problem.snapshots.timetable
    one = timetable.part(timetable.periods[position : position + 1])
    weights = problem.objectives.spelt_out(criterion).term_forms[0].weights
    factors = [weight * problem.objectives.period_weight(name) / timetable.hours for name, weight in weights.items()]
    share = replace(Criterion.of(list(weights), np.array([factors]), np.zeros(1), caps=None), label=criterion.label)
    return _over(problem, replace(one, rate_weight=1.0, mean_weight=1.0, is_share=True)), share
