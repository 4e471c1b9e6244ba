"""A schedule whose periods nothing joins, solved one period at a time."""

from collections.abc import Callable

import numpy as np

from moed.core.progress import working
from moed.criteria.criterion import Criterion
from moed.results.prices import Priced, SchedulePrices, SystemPrice
from moed.solvers.gradient import local, smooth
from moed.solvers.search import Search
from moed.solvers.separable.stage import convex_model, run_lambda
from moed.systems.capabilities import Obstacle, SmoothOptimum
from moed.systems.problem import Horizon, Problem

Run = Callable[[Search], None]


def horizon_apart(problem: Problem, criterion: Criterion) -> Horizon | None:
    """The problem's periods, if it has some that can each be solved alone."""
    horizon = problem.horizon
    return horizon if horizon is not None and horizon.falls_apart(criterion) else None


def searches_by_period(search: Search, horizon: Horizon) -> list[Search]:
    """A search for each period, which holds that period of the best point."""
    searches = [Search(*horizon.period(position, search.criterion)) for position in range(len(horizon.periods))]
    for part, x in zip(searches, np.split(search.best_point, len(searches)), strict=True):
        part.score(x[None])
    return searches


def _prices_of(part: Search) -> Priced | None:
    if isinstance(part.prices, SchedulePrices):
        return part.prices.by_period[0]
    return None if part.marginal_price is None else SystemPrice(part.marginal_price, {})


class _Shortcut:
    """Solves a period exactly without a swarm, where that is enough: by lambda iteration, or by Ipopt from the last."""

    def __init__(self) -> None:
        self._earlier: SmoothOptimum | None = None

    def solves(self, part: Search) -> bool:
        """Whether it has."""
        if not isinstance(part.problem.separable_model(part.criterion), Obstacle):
            if not isinstance(convex_model(part), Obstacle):
                run_lambda(part)
            return part.feasible
        horizon = part.problem.horizon
        if (
            horizon is None
            or not smooth.is_smooth(part)
            or smooth.has_hard_pieces(part)
            or len(part.problem.domain.stepped)
        ):
            return False
        part.seeks_optimum = True
        self._earlier = horizon.solve_after(part.criterion, self._earlier)
        smooth.scored(part, smooth.taken(part, self._earlier))
        return part.is_at_optimum


def solve_apart(search: Search, run: Run, *, takes_shortcuts: bool) -> str:
    """Solve each period by `run`, and give the search the whole. It is a stage.

    With `takes_shortcuts`, only the schedule's first period and those that no shortcut solves go to `run`. After one
    that has no feasible point, a shortcut's failure stands, since the schedule has failed anyway. With outages it does
    not, because the advice on them needs the closest point of every period.
    """
    shortcut = _Shortcut()
    points = []
    prices = []
    are_optima = True
    has_failed = False
    periods = _horizon_of(search).periods
    with working("periods", len(periods)) as advance:
        for position, number in enumerate(periods):
            part = Search(*_horizon_of(search).period(position, search.criterion))
            is_solved = takes_shortcuts and number > 0 and shortcut.solves(part)
            if not is_solved and not (has_failed and part.best is not None):
                search.evaluations += part.evaluations
                part = Search(part.problem, part.criterion)
                run(part)
            if part.best is None:
                part.score_repaired(part.problem.domain.middle)
            search.evaluations += part.evaluations
            if part.start is not None:
                search.restart(part.start)
            search.repair_share = max(search.repair_share, part.repair_share)
            search.seeks_optimum |= part.seeks_optimum
            are_optima &= part.is_at_optimum or not part.seeks_optimum
            has_failed |= not part.feasible and not search.problem.outage_count
            points.append(part.best_point)
            prices.append(_prices_of(part))
            advance()
    whole = search.score(np.concatenate(points)[None])
    if are_optima:
        search.confirm(whole, SchedulePrices(prices, {}))
    return local.verdict(search) if search.seeks_optimum or not search.feasible else "solved"


def _horizon_of(search: Search) -> Horizon:
    horizon = search.problem.horizon
    assert horizon is not None, "only a schedule has periods"
    return horizon
