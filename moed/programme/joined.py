"""Snapshots that Ipopt solves together: some periods, and copies of them under the outages that matter."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.evaluation import SEARCH_TOLERANCE
from moed.limits.kinds import BALANCE
from moed.limits.limit import LimitName
from moed.programme.stacking import Block, Pattern, Tie, solver_of, stacked_periods, with_copies

# A round adds this many outages to a period, or as many as it has already. Securing the worst often secures the rest.
_FIRST_ADDED = 3
# An outage this near to a limit at the start, in per unit, is likely to bind.
_NEARLY_BINDING = -1e-4


class Copy(NamedTuple):
    """A period under an outage: its model and numbers, and the entries of the controls that it `shares`."""

    block: Block
    request: Any
    shares: list[int]
    outage: str


class Contingencies(Protocol):
    """The outages that every period must survive."""

    def critical(self, points: Floats, above: float) -> Sequence[Sequence[int]]:
        """For each period's point, worst first: the outages that take some limit's excess `above` this."""

    def copy_under(self, position: int, request: Any) -> Copy:
        """The period of `request` under one outage."""


class Links(NamedTuple):
    """Rows that are linear in what the periods share, and then in variables of their own. Row 0 is minimised."""

    matrix: Any
    rows: Box
    own: Box


class Found(NamedTuple):
    """Ipopt's last point with its multipliers, and the pairs of a period and an outage that its model had."""

    x: Floats
    of_variables: Floats
    of_constraints: Floats
    added: tuple[tuple[int, int], ...]
    converged: bool


class Joined:
    """One solve. `built` keeps Ipopt's solvers, for the solves that follow.

    Attributes:
        box: The bounds of each period's variables, and then of the links' own.
    """

    def __init__(
        self, block: Block, requests: Sequence[Any], links: Links, outages: Contingencies | None, built: dict[Any, Any]
    ) -> None:
        self._block = block
        self._requests = requests
        self._links = links
        self._outages = outages
        self._built = built
        own_range = [*links.own, np.clip(0.0, *links.own)]
        low, high, self._start = np.hstack([*map(block.model.ranges, requests), own_range])
        self.box = Box(low, high)
        self._parameters = np.array([block.model.parameter_values(request) for request in requests])
        self._copies: dict[tuple[int, int], Copy] = {}
        self.iterations = 0

    def _add(self, pairs: Sequence[tuple[int, int]]) -> None:
        if outages := self._outages:
            self._copies |= {(row, outage): outages.copy_under(outage, self._requests[row]) for row, outage in pairs}

    def _add_critical(self, points: Floats, above: float) -> bool:
        """Add the worst outages of each period that the model lacks. Returns whether there were any."""
        pairs = []
        for row, positions in enumerate(self._outages.critical(points, above) if self._outages else ()):
            most = max(_FIRST_ADDED, sum(its_row == row for its_row, _ in self._copies))
            pairs += [(row, position) for position in positions if (row, position) not in self._copies][:most]
        self._add(pairs)
        return bool(pairs)

    def expect_near(self, points: Floats) -> None:
        """Begin with the outages that matter at these points."""
        self._add_critical(points, _NEARLY_BINDING)

    def _solver(self, *, warm: bool) -> Any:
        count = len(self._requests)
        pattern = Pattern.of(self._links.matrix)
        ties = tuple(Tie(row, copy.block, tuple(copy.shares)) for (row, _), copy in self._copies.items())
        periods_key = (self._block, count, pattern)
        if periods_key not in self._built:
            self._built[periods_key] = stacked_periods(*periods_key)
        # Of solvers with outages only the last is kept, since a search may try any number of sets.
        key = (periods_key, warm, bool(ties))
        if self._built.get(key, (None,))[0] != ties:
            programme = with_copies(self._built[periods_key], self._block, ties)
            self._built[key] = (ties, solver_of(programme, warm=warm, with_outages=bool(ties)))
        return self._built[key][1]

    def _row_bounds(self) -> Box:
        copies = self._copies.values()
        in_periods = [self._block.row_bounds] * len(self._requests)
        of_links = [bounds[1:] for bounds in self._links.rows]
        of_ties = np.zeros((2, sum(len(copy.shares) for copy in copies)))
        return Box(*np.hstack([*in_periods, of_links, *(copy.block.row_bounds for copy in copies), of_ties]))

    def _solve(self, earlier: Found | None) -> Found:
        copies = self._copies.values()
        ranges = [copy.block.model.ranges(copy.request) for copy in copies]
        low, high, start = np.hstack([[*self.box, self._start], *ranges])
        parameters = [copy.block.model.parameter_values(copy.request) for copy in copies]
        starts = {"x0": start}
        if earlier is not None:
            starts = {"x0": earlier.x, "lam_x0": earlier.of_variables, "lam_g0": earlier.of_constraints}
        rows = self._row_bounds()
        solver = self._solver(warm=earlier is not None)
        p = np.concatenate([self._parameters.ravel(), self._links.matrix.data, *parameters])
        solved = solver.solve(**starts, lbx=low, ubx=high, lbg=rows.lower, ubg=rows.upper, p=p)
        self.iterations += solved.iterations
        return Found(solved.x, solved.of_variables, solved.of_constraints, tuple(self._copies), solved.converged)

    def run(self, earlier: Found | None = None) -> Found:
        """Solve, from an earlier optimum if one is given, and again with each outage that the optimum breaks."""
        if earlier is not None:
            self._add(earlier.added)
        found = self._solve(earlier)
        if earlier is not None and not found.converged:
            found = self._solve(None)
        while self._outages and found.converged and self._add_critical(self.read_out(found)[0], SEARCH_TOLERANCE):
            found = self._solve(None)
        return found

    def read_out(self, found: Found) -> tuple[Floats, Floats]:
        """Each period's point, and its state."""
        count = len(self._requests)
        variables = found.x[: count * self._block.variable_count].reshape(count, -1)
        points, states = self._block.read_out(variables.T, self._parameters.T)
        return points.full().T, states.full().T.reshape(count, states.size1())

    def link_multipliers(self, found: Found) -> Floats:
        """One for each row of the links. The criterion, in row 0, has none."""
        first = len(self._requests) * self._block.constraint_count
        return np.append(0.0, found.of_constraints[first : first + self._links.matrix.shape[0] - 1])

    def multipliers_by_limit(self, found: Found, factor: float) -> list[dict[LimitName, float]]:
        """Each period's, times `factor`. More load is there under every outage too, so its balances add up."""
        of_variables, of_constraints = found.of_variables * factor, found.of_constraints * factor

        def next_of(block: Block, request: Any) -> dict[LimitName, float]:
            nonlocal of_variables, of_constraints
            its_variables, of_variables = np.split(of_variables, [block.variable_count])
            its_constraints, of_constraints = np.split(of_constraints, [block.constraint_count])
            by_limit: dict[LimitName, float] = block.model.multipliers_by_limit(
                request, np.r_[its_variables, its_constraints]
            )
            return by_limit

        by_period = [next_of(self._block, request) for request in self._requests]
        of_variables = of_variables[len(self._links.own.lower) :]
        of_constraints = of_constraints[self._links.matrix.shape[0] - 1 :]
        for (row, _), copy in self._copies.items():
            for limit, value in next_of(copy.block, copy.request).items():
                name = limit if limit.what == BALANCE else limit._replace(outage=copy.outage)
                by_period[row][name] = by_period[row].get(name, 0.0) + value
        return by_period
