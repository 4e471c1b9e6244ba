"""One local solve of a whole problem by Ipopt, in as many rounds as its links ask for."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import CAP_MARGIN, Criterion
from moed.criteria.memberships import cap_scale
from moed.limits.kinds import BALANCE, CAP
from moed.limits.limit import LimitName
from moed.links.joined import Joined
from moed.links.link import Optimum
from moed.problem.joining import criterion_size, join
from moed.problem.problem import Problem
from moed.programme.ipopt import ONE_AT_A_TIME, ExactSnapshot, IpoptPoint, solve_exact
from moed.results.prices import PeriodPrices, Prices
from moed.systems.changes import Restart
from moed.systems.forms import Situation, Snapshot
from moed.systems.networks import grid_of

# A criterion's value is about 1 in each period. At this size, Ipopt's barrier term no longer shows in its last digits.
_MAGNIFICATION = 1000


class WarmStart(NamedTuple):
    """An optimum with its multipliers, and the snapshots that its programme had."""

    point: IpoptPoint
    snapshots: tuple[Snapshot, ...]


class SmoothOptimum(NamedTuple):
    """The controls at which Ipopt stopped. `restart`, `prices` and `warm` are None unless it `converged`.

    Attributes:
        restart: The change that is needed if the problem's own load flow does not reach that point.
        warm: The optimum with its multipliers, from which Ipopt can start the next period of a schedule.
    """

    x: Floats
    converged: bool
    iterations: int
    restart: Restart | None = None
    prices: Prices | None = None
    warm: WarmStart | None = None


class _Solve:
    """The programme of one solve, which grows as the links add to it."""

    def __init__(
        self, problem: Problem, criterion: Criterion, situations: Sequence[Situation], carried_over: Sequence[Snapshot]
    ) -> None:
        self._problem = problem
        self._criterion = criterion
        self._situations = situations
        self._size = criterion_size(problem, criterion)
        self._magnification = _MAGNIFICATION * len(situations)
        near = None if situations[0].near_mw is None else np.array([situation.x for situation in situations])
        self.joined = Joined(problem.snapshots, criterion.parts, near, is_exact=True, carried_over=carried_over)
        terms = [form.times(1 / self._size) for form in criterion.term_forms]
        caps = [form._replace(constant=form.constant + CAP_MARGIN) for form in criterion.cap_forms.values()]
        self._rows, self._tighteners = join(problem, self.joined, terms, caps)
        self._snapshots: list[ExactSnapshot] = []
        self.iterations = 0

    def run(self, earlier: IpoptPoint | None = None) -> IpoptPoint:
        """Solve the programme as it now stands, from an `earlier` optimum if one is given."""
        forms = self._problem.snapshots.system.forms
        memo = self._problem.memo
        for period, outage in list(self.joined.columns)[len(self._snapshots) :]:
            self._snapshots.append(forms.exact(self._criterion.parts, self._situations[period], outage, memo))
        self._joins = self.joined.joins
        found = solve_exact(self._snapshots, self._joins, self._magnification, memo, earlier)
        self.iterations += found.iterations
        return found

    def read_out(self, found: IpoptPoint) -> tuple[Floats, Floats]:
        """Return each period's point, and each period's state."""
        count = len(self._situations)
        parameters = [snapshot.parameters for snapshot in self._snapshots[:count]]
        points, states = self._snapshots[0].block.read_out(
            np.transpose(found.variables[:count]), np.transpose(parameters)
        )
        return points.full().T, states.full().T.reshape(count, states.size1())

    def tightens(self, found: IpoptPoint) -> bool:
        """Let the first link that an optimum breaks add to the programme. Returns whether there was one."""
        if not self._tighteners:
            return False
        values = dict(zip(self._joins.own_columns.tolist(), found.variables[-1].tolist(), strict=True))
        optimum = Optimum(self.read_out(found)[0], values)
        return any(tighten(optimum) for tighten in self._tighteners)

    def prices(self, found: IpoptPoint) -> Prices:
        """Return the multipliers in the criterion's own unit of measure, and those of each period for one hour."""
        snapshots = self._problem.snapshots
        to_criterion = self._size / self._magnification
        by_the_hour = to_criterion / snapshots.timetable.rate_weight
        security = snapshots.system.summary.security
        by_period: list[dict[LimitName, float]] = [defaultdict(float) for _ in self._situations]
        for place, (period, outage) in enumerate(self.joined.columns):
            multipliers = by_the_hour * np.r_[found.of_variables[place], found.of_constraints[place]]
            label = None if outage is None or security is None else security.outages[outage]
            for limit, value in self._snapshots[place].block.multipliers_by_limit(multipliers).items():
                # More load is there under every outage too, so the prices of a node's balances add up.
                by_period[period][limit if limit.what == BALANCE else limit._replace(outage=label)] += value
        of_rows = np.r_[0.0, found.of_constraints[-1]].tolist()
        for row, period, name, scale in self.joined.priced_rows:
            by_period[period][name] = by_the_hour * of_rows[row] / scale
        of_caps = {
            LimitName(CAP, name): to_criterion * of_rows[row] / cap_scale(cap)
            for (name, cap), row in zip(self._criterion.caps.items(), self._rows.caps, strict=True)
        }
        grid = grid_of(snapshots.system)
        bus_nodes = grid.network.buses.nodes.tolist() if grid else None
        return Prices([PeriodPrices.of(dict(by_limit), bus_nodes) for by_limit in by_period], of_caps)


def solve_situations(
    problem: Problem, criterion: Criterion, situations: Sequence[Situation], warm: WarmStart | None
) -> SmoothOptimum:
    """Return the local optimum of all periods together, with every link kept."""
    with ONE_AT_A_TIME:
        solve = _Solve(problem, criterion, situations, warm.snapshots if warm else ())
        found = solve.run(warm.point if warm else None)
        if warm and not found.converged:
            found = solve.run()
        while found.converged and solve.tightens(found):
            found = solve.run()
        points, states = solve.read_out(found)
    if not np.isfinite(points).all():
        points = np.array([situation.x for situation in situations])
    x = points[:, : problem.snapshots.width].ravel()
    if not found.converged:
        return SmoothOptimum(x, converged=False, iterations=solve.iterations)
    grid = grid_of(problem.snapshots.system)
    return SmoothOptimum(
        x,
        converged=True,
        iterations=solve.iterations,
        restart=grid.restart_for(points, states) if grid else None,
        prices=solve.prices(found),
        warm=WarmStart(found, tuple(solve.joined.columns)),
    )
