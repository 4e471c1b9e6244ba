"""A network whose set-points must also keep every limit under each of some outages."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.errors import WARNING, InputError, listing
from moed.core.evaluation import TOLERANCE, total_excess
from moed.criteria.criterion import Criterion
from moed.limits.limit import Limit
from moed.results.solution import CaseSummary, SecuritySummary, Solution
from moed.systems.capabilities import Obstacle, SmoothModel
from moed.systems.grid.network.assumptions import assumption_warnings
from moed.systems.grid.network.outage import Outages
from moed.systems.grid.period import GridPeriod
from moed.systems.grid.screening import Checked, Screen
from moed.systems.grid.securing import Securing
from moed.systems.grid.smooth import SmoothNetwork
from moed.systems.grid.system import GridProblem
from moed.systems.instant import Solved

# A bound takes in the outages this near to a limit at the best point, in per unit, but no more than the most.
_NEARLY_BINDING = -1e-3
_MOST_IN_A_BOUND = 8
# A limit is untouched by an outage if its value is the same to this share.
_SAME_VALUE = 1e-8
_MOST_SKIPPED_NAMED = 30


def _is_among(limit: Limit, others: Sequence[Limit]) -> bool:
    return any(
        (other.what, other.where) == (limit.what, limit.where)
        and np.isclose(other.value, limit.value, rtol=_SAME_VALUE, atol=_SAME_VALUE)
        for other in others
    )


@dataclass(kw_only=True)
class SecureProblem(GridProblem):
    """Its objectives are the intact network's. After that one's constraints comes each limit under its worst outage."""

    outages: Outages

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.network, self.outages, batch=lambda: None if self.is_slow else self.batch)

    def _described(self) -> CaseSummary:
        labels = tuple(outage.label for outage in self.outages.each)
        security = SecuritySummary(labels, self.outages.skipped, self.outages.rating)
        return replace(super()._described(), security=security)

    def under(self, outages: Sequence[int]) -> Self:
        each = tuple(self.outages.each[position] for position in outages)
        return replace(self, outages=replace(self.outages, each=each))

    def outage_excess(self, x: Floats) -> Floats:
        excess: Floats = self._screen.worst_by_outage(x[None])[0]
        return excess

    def nearest_secure(self, x: Floats, box: Box) -> tuple[Floats, int]:
        intact = self.under([])

        def intact_excess(points: Floats) -> Floats:
            return intact.evaluate(points, ["loss"]).constraints

        search = Securing(self._screen, intact_excess, box, self.domain.widths)
        return search.from_point(x), search.evaluations

    def _excess(self, solved: Solved) -> tuple[Floats, Floats]:
        constraints, violation = super()._excess(solved)
        if not self.outages.each:
            return constraints, violation
        under_outages = self._screen.worst_by_limit(solved.x)
        return np.hstack([constraints, under_outages]), violation + total_excess(under_outages)

    def contingencies(self, built: dict[Any, Any]) -> Any:
        """Its outages as Ipopt takes them, or None if there are none. `built` keeps their models."""
        from moed.systems.grid.forms.outages import OutageModels

        return OutageModels(self.network, self.fleet, self.outages, self._screen, built) if self.outages.each else None

    def smooth_model(self, criterion: Criterion) -> SmoothModel | Obstacle:
        model = super().smooth_model(criterion)
        return replace(model, outages=self.contingencies(self.models)) if isinstance(model, SmoothNetwork) else model

    @property
    def losable_units(self) -> list[int]:
        return [outage.unit for outage in self.outages.each if outage.unit is not None]

    def outages_near(self, x: Floats) -> Outages:
        if not self.outages.each:
            return self.outages
        # Several outages may hold one limit at its bound, and only one of them is the worst.
        binding = np.flatnonzero(self.outage_excess(x) > -TOLERANCE).tolist()
        chosen = dict.fromkeys([*self._screen.critical(x, _NEARLY_BINDING), *binding])
        return self.under(list(chosen)[:_MOST_IN_A_BOUND]).outages

    def _with_outages(self, intact: Solution, checks: Sequence[Checked]) -> Solution:
        violations = [limit for check in checks for limit in check.violations]
        binding = [limit for check in checks for limit in check.binding if not _is_among(limit, intact.binding)]
        binding_outages = {limit.outage for limit in binding}
        outages = tuple(replace(each, binds=each.secure and each.outage in binding_outages) for each, _, _ in checks)
        judged = intact.judged([*intact.violations, *violations], [*intact.binding, *binding])
        notes = dict.fromkeys([*intact.notes, *assumption_warnings(self.network.assumptions, judged)])
        return replace(judged, outages=outages, notes=tuple(notes))

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Solve each row with `runpp`, in the intact network and then under every outage."""
        solutions = super().verify(x, objectives, tolerance)
        solved = [row for row, solution in enumerate(solutions) if solution.is_solved]
        for row, checks in zip(solved, self._screen.checks(x[solved], tolerance) if solved else (), strict=True):
            solutions[row] = self._with_outages(solutions[row], checks)
        return solutions

    def verify_with_q_limits(self, x: Floats, objectives: Sequence[str], tolerance: float) -> Solution:
        raise InputError("enforce_q_limits does not apply with outages, under which set-points stay; leave one out.")


@dataclass(frozen=True, kw_only=True)
class SecurePeriod(GridPeriod):
    """Such a network as the period of a schedule."""

    problem: SecureProblem

    def contingencies(self, built: dict[Any, Any]) -> Any:
        return self.problem.contingencies(built)


def _notes_on(problem: GridProblem, outages: Outages) -> list[str]:
    notes = []
    if outages.skipped:
        skipped = listing(outages.skipped, _MOST_SKIPPED_NAMED)
        notes.append(f"These outages are skipped, as each splits the network: {skipped}.")
    if not outages.each:
        notes.append(f"{WARNING}no outage is left to survive, so this is the intact network's problem.")
    generators = problem.network.units.generators
    if zoned := [generator.unit.name for generator in generators if generator.is_slack and generator.unit.zones]:
        notes.append(f"Under an outage, a slack may enter its prohibited zones: {listing(zoned)}.")
    return notes


def _fields_of(record: Any, **changes: Any) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(record)} | changes


def secured(problem: GridProblem, outages: Outages) -> SecureProblem:
    """The problem with outages to survive."""
    notes = (*problem.notes, *_notes_on(problem, outages))
    return SecureProblem(**_fields_of(problem, notes=notes, outages=outages))


def secured_period(period: GridPeriod, outages: Outages) -> SecurePeriod:
    """The period with outages to survive."""
    return SecurePeriod(**_fields_of(period, problem=secured(period.problem, outages)))
