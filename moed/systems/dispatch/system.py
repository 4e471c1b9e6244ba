"""Economic dispatch: units, a demand and a loss formula. The controls are the units' outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moed.case.devices import Point
from moed.case.fleet import Fleet
from moed.case.losses import LossModel
from moed.case.spec import CaseSpec
from moed.core.arrays import Floats
from moed.core.errors import InfeasibleError, InputError, listing
from moed.core.evaluation import TOLERANCE, total_excess
from moed.criteria.criterion import Criterion
from moed.criteria.objectives import OBJECTIVES
from moed.results.audit import Audit
from moed.results.solution import Solution
from moed.systems.capabilities import PYTHON_FUNCTIONS, Obstacle
from moed.systems.dispatch.repair import BalanceRepair
from moed.systems.instant import InstantProblem, Solved
from moed.systems.separable import SeparableModel


@dataclass(frozen=True)
class DispatchState:
    """What a user's function sees: `p_mw` (candidates, units) and `loss_mw` (candidates,)."""

    p_mw: Floats
    loss_mw: Floats


@dataclass(kw_only=True)
class DispatchProblem(InstantProblem):
    """The constraints are the balance, an equality, and then one for each zone. All are in MW."""

    separable: SeparableModel

    equalities = 1
    printed_tolerance = 0.01

    @property
    def has_losses(self) -> bool:
        """Whether the case gives loss coefficients."""
        return self.spec.losses is not None

    def require_servable(self) -> None:
        """Refuse a demand outside what the units deliver between their least and greatest outputs."""
        if self.separable.losses.may_deliver_less(self.fleet.low, self.fleet.high):
            return  # The ends then bound nothing.
        least, most = self.separable.imbalance(np.array([self.fleet.low, self.fleet.high])) + self.demand_mw
        if not least - TOLERANCE <= self.demand_mw <= most + TOLERANCE:
            raise InfeasibleError(
                f"{self.name}: a demand of {self.demand_mw:g} MW cannot be served. Within their limits and ramps, and "
                f"after losses, the units deliver {least:.8g} to {most:.8g} MW; change demand_mw or --demand."
            )

    @cached_property
    def _balance_repair(self) -> BalanceRepair:
        return BalanceRepair(self.separable)

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Balanced dispatches near `x`, inside ramp windows and outside zones."""
        return self._balance_repair(x, slack_draws)

    def _solved(self, x: Floats) -> Solved:
        state = DispatchState(p_mw=x, loss_mw=self.separable.losses.total(x))
        return Solved(self.fleet, x, state, np.ones(len(x), dtype=bool), self.price_entries)

    def _load_mw(self, x: Floats) -> Floats | float:
        """What the units must deliver, for one point or for each of several."""
        return self.demand_mw

    def _excess(self, solved: Solved) -> tuple[Floats, Floats]:
        p_mw = solved.state.p_mw
        imbalance = p_mw.sum(axis=1) - self._load_mw(solved.x) - solved.loss_mw
        constraints = np.concatenate([imbalance[:, None], self.fleet.zone_depths(p_mw)], axis=1)
        return constraints, total_excess(constraints, self.equalities)

    def separable_model(self, criterion: Criterion) -> SeparableModel | Obstacle:
        """The dispatch itself, if each of the criterion's objectives is a sum over units."""
        if self.uses_python(criterion):
            return PYTHON_FUNCTIONS
        if others := [name for name in self.spelt_out(criterion).parts if OBJECTIVES[name].curves_of is None]:
            return Obstacle(f"the objective {listing(others)}, which is no sum over units")
        return self.separable

    def smooth_model(self, criterion: Criterion) -> Obstacle:
        """None: a dispatch has exact methods of its own."""
        return Obstacle("a case without a network")

    def relaxation(self, criterion: Criterion) -> Obstacle:
        """None: the certificate works on the separable model, and is stopped by whatever stops that."""
        separable = self.separable_model(criterion)
        return separable if isinstance(separable, Obstacle) else Obstacle("a case without a network")

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each row's balance and each unit's limits."""
        return self._solutions(self._solved(x), objectives, tolerance)

    def _imbalance_mw(self, solved: Solved, row: int) -> float:
        return float(solved.state.p_mw[row].sum() - self._load_mw(solved.x[row]) - solved.loss_mw[row])

    def _audit(self, solved: Solved, row: int, tolerance: float) -> Audit:
        audit = Audit(tolerance)
        load_mw = float(self._load_mw(solved.x[row]))
        audit.within("balance", "the system", load_mw + self._imbalance_mw(solved, row), (load_mw, load_mw), "MW")
        audit.outputs(self.fleet.units, solved.state.p_mw[row].tolist())
        return audit

    def _solution_fields(self, solved: Solved, row: int) -> dict[str, Any]:
        return {"imbalance_mw": self._imbalance_mw(solved, row)}

    def controls_of(self, point: Point) -> Floats:
        """The outputs, which are all that a dispatch's point may hold."""
        if others := [key for key in point if key != "p_mw"]:
            raise InputError(f"{others[0]} applies only to a network; give p_mw alone.")
        given = len(point["p_mw"])
        names = self.fleet.names
        if given != len(names):
            raise InputError(f"p_mw has {given} values, not {len(names)}; give one for each of {listing(names)}.")
        return np.array(point["p_mw"])


def build_dispatch(name: str, spec: CaseSpec, notes: tuple[str, ...] = ()) -> DispatchProblem:
    """The problem that a case without a network describes. `notes` come from reading its files.

    Raises:
        InputError: If the case lacks a demand, has a key that only a network has, or has a bad unit or B.
    """
    if keys := spec.network_keys:
        raise InputError(f"{keys[0]} applies only to a network; add network = ... or remove it.")
    demand_mw = spec.single_demand_mw
    if demand_mw is None:
        raise InputError("the demand is missing; add demand_mw to the case, or pass --demand.")
    fleet = Fleet([entry.unit(number) for number, entry in enumerate(spec.units, 1)])
    separable = SeparableModel(fleet, LossModel.of(spec.losses, fleet.low, fleet.high), demand_mw)
    return DispatchProblem(
        name=name,
        spec=spec,
        fleet=fleet,
        domain=separable.domain,
        demand_mw=demand_mw,
        notes=notes,
        separable=separable,
    )
