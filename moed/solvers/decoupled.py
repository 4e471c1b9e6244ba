"""A schedule whose periods decouple, solved one period at a time."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from moed.core.progress import working
from moed.problem.models import separable_model
from moed.problem.periods import period_of
from moed.results.prices import Prices
from moed.solvers.gradient import local, smooth
from moed.solvers.search import Search
from moed.solvers.separable.stage import convex_model, run_lambda
from moed.systems.forms import Obstacle

if TYPE_CHECKING:  # CasADi is loaded only once Ipopt is needed.
    from moed.problem.optimising import WarmStart


def searches_by_period(search: Search) -> list[Search]:
    """Return a search for each period, which holds that period of the best point."""
    searches = []
    for position, x in enumerate(np.split(search.best_point, search.problem.snapshots.count)):
        searches.append(Search(*period_of(search.problem, position, search.criterion)))
        searches[-1].score(x[None])
    return searches


class _Shortcut:
    """Solves a period exactly without a swarm where it can: by lambda iteration, or by Ipopt from the period before."""

    def __init__(self) -> None:
        self._warm: WarmStart | None = None

    def solves(self, part: Search) -> bool:
        """Try the shortcut on one period, and return whether it has solved it."""
        if not isinstance(separable_model(part.problem, part.criterion), Obstacle):
            if not isinstance(convex_model(part), Obstacle):
                run_lambda(part)
            return part.feasible
        if not smooth.is_smooth(part) or smooth.has_hard_pieces(part) or len(part.problem.domain.stepped):
            return False
        part.seeks_optimum = True
        optimum = smooth.model_of(part).solve_from_middle(flat=False, warm=self._warm)
        self._warm = optimum.warm
        smooth.scored(part, smooth.taken(part, optimum))
        return part.is_at_optimum


def solve_in_turn(search: Search, run: Callable[[Search], None], *, takes_shortcuts: bool) -> str:
    """Solve each period by `run`, give the search the whole schedule, and return why this stage stopped.

    With `takes_shortcuts`, only the schedule's first period and those that no shortcut solves go to `run`. After one
    that has no feasible point, a shortcut's failure stands, since the schedule has failed anyway. With outages it does
    not, because the advice on them needs the closest point of every period.
    """
    shortcut = _Shortcut()
    points = []
    prices = []
    are_optima = True
    has_failed = False
    periods = search.problem.snapshots.timetable.periods
    with working("periods", len(periods)) as advance:
        for position, number in enumerate(periods):
            part = Search(*period_of(search.problem, position, search.criterion))
            is_solved = takes_shortcuts and number > 0 and shortcut.solves(part)
            if not is_solved and not (has_failed and part.best is not None):
                search.evaluations += part.evaluations
                part = Search(part.problem, part.criterion)
                run(part)
            if part.best is None:
                part.score_repaired(part.problem.domain.middle)
            search.evaluations += part.evaluations
            search.restart(part.restarted)
            search.repair_share = max(search.repair_share, part.repair_share)
            search.seeks_optimum |= part.seeks_optimum
            are_optima &= part.is_at_optimum or not part.seeks_optimum
            has_failed |= not part.feasible and not search.problem.summary.outage_count
            points.append(part.best_point)
            prices.append(part.prices.by_period[0] if part.prices else None)
            advance()
    whole = search.score(np.concatenate(points)[None])
    if are_optima:
        search.confirm(whole, Prices(prices))
    return local.verdict(search) if search.seeks_optimum or not search.feasible else "solved"
