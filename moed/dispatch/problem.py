"""Economic dispatch: units, a demand and a loss formula. The controls are the units' outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from moed.dispatch.repair import Balance, balance_rows
from moed.model.arrays import Floats
from moed.model.audit import Audit
from moed.model.domain import Domain
from moed.model.errors import InfeasibleError, InputError
from moed.model.fleet import Fleet
from moed.model.losses import LossModel
from moed.model.problem import TOLERANCE, Evaluation, UserFunction, total_excess
from moed.model.solution import CaseSummary, Solution
from moed.model.spec import CaseSpec


@dataclass(frozen=True)
class DispatchState:
    """What a user's function sees: `p_mw` (candidates, units) and `loss_mw` (candidates,)."""

    p_mw: Floats
    loss_mw: Floats


@dataclass
class DispatchProblem:
    """The constraints are the balance, an equality, then one for each zone, then the user's."""

    name: str
    spec: CaseSpec
    fleet: Fleet
    losses: LossModel
    demand_mw: float
    domain: Domain
    notes: tuple[str, ...] = ()
    user_objectives: Mapping[str, UserFunction] = field(default_factory=dict)
    user_constraints: Mapping[str, UserFunction] = field(default_factory=dict)
    equalities = 1

    @classmethod
    def of(cls, name: str, spec: CaseSpec, fleet: Fleet, losses: LossModel, demand_mw: float) -> "DispatchProblem":
        """The problem in which every unit's output is a control."""
        domain = Domain(fleet.low, fleet.high, np.zeros(len(fleet.units)), dict(enumerate(fleet.units)))
        return cls(name, spec, fleet, losses, demand_mw, domain)

    @cached_property
    def summary(self) -> CaseSummary:
        """The case, as results record it."""
        units = {"cost": self.spec.cost_unit, "emission": self.spec.emission_unit}
        offered = {name: units[name] for name in self.fleet.objectives} | {"loss": "MW"}
        offered |= {name: objective.unit for name, objective in self.user_objectives.items()}
        return CaseSummary(
            self.name, self.demand_mw, self.fleet.units, offered, self.spec, (*self.notes, *self.fleet.notes)
        )

    @cached_property
    def _balance(self) -> Balance:
        return Balance.of(self.fleet.units, self.losses, self.demand_mw)

    def imbalance(self, p_mw: Floats) -> Floats:
        """Generation minus demand minus losses, for each row."""
        surplus: Floats = p_mw.sum(axis=1) - self.demand_mw - self.losses.total(p_mw)
        return surplus

    def require_servable(self) -> None:
        """Refuse a demand outside what the units deliver between their least and greatest outputs."""
        ends = np.array([self.fleet.low, self.fleet.high])
        if self.losses.quadratic:
            worst_case = np.maximum(self.losses.b * ends[0], self.losses.b * ends[1]).sum(axis=1)
            if (1 - self.losses.b0 - 2 * worst_case < 0).any():
                return  # Some extra MW may deliver less than nothing, so the ends bound nothing.
        least, most = self.imbalance(ends) + self.demand_mw
        if not least - TOLERANCE <= self.demand_mw <= most + TOLERANCE:
            raise InfeasibleError(
                f"{self.name}: a demand of {self.demand_mw:g} MW cannot be served. Within their limits and ramps, and "
                f"after losses, the units deliver {least:.8g} to {most:.8g} MW; change demand_mw or --demand."
            )

    def repair(self, x: Floats, slack_draws: Floats | None = None) -> Floats:
        """Balanced dispatches near `x`, inside ramp windows and outside zones."""
        p_mw = np.array(x, dtype=float, order="C")
        count = p_mw.shape[1]
        slack = np.full(len(p_mw), -1) if slack_draws is None else (slack_draws * count).astype(np.int64)
        balance_rows(self._balance, p_mw, slack, np.empty(count, dtype=np.int64), np.empty(count))
        return p_mw

    def _objective(self, name: str, state: DispatchState) -> Floats:
        if name in self.user_objectives:
            return self.user_objectives[name].values(name, state, len(state.p_mw))
        if name == "loss":
            return state.loss_mw
        total: Floats = (self.fleet.costs if name == "cost" else self.fleet.emissions)(state.p_mw).sum(axis=1)
        return total

    def evaluate(self, x: Floats, objectives: Sequence[str]) -> Evaluation:
        """The named objectives and all constraints."""
        state = DispatchState(x, self.losses.total(x))
        columns = [(x.sum(axis=1) - self.demand_mw - state.loss_mw)[:, None], self.fleet.zone_depths(x)]
        columns += [rule.values(name, state, len(x), several=True) for name, rule in self.user_constraints.items()]
        constraints = np.concatenate(columns, axis=1)
        values = np.array([self._objective(name, state) for name in objectives]).T
        return Evaluation(values, constraints, total_excess(constraints, self.equalities))

    def verify(self, x: Floats, objectives: Sequence[str], tolerance: float = TOLERANCE) -> list[Solution]:
        """Check each row's balance and each unit's limits. Every objective of the case is reported."""
        return [self._verify(row, tolerance) for row in x]

    def _verify(self, p_mw: Floats, tolerance: float) -> Solution:
        state = DispatchState(p_mw[None], self.losses.total(p_mw[None]))
        imbalance = float(self.imbalance(state.p_mw)[0])
        audit = Audit(tolerance)
        audit.within("balance", "the system", self.demand_mw + imbalance, (self.demand_mw, self.demand_mw), "MW")
        audit.outputs(self.fleet.units, p_mw.tolist())
        for name, rule in self.user_constraints.items():
            audit.within("constraint", name, rule.values(name, state, 1, several=True).max(), (-np.inf, 0), rule.unit)
        return Solution(
            case=self.summary,
            objectives={name: float(self._objective(name, state)[0]) for name in self.summary.objective_units},
            p_mw=tuple(p_mw.tolist()),
            loss_mw=float(state.loss_mw[0]),
            imbalance_mw=imbalance,
        ).judged(audit.violations, audit.binding)


def build_dispatch(name: str, spec: CaseSpec, notes: tuple[str, ...] = ()) -> DispatchProblem:
    """The problem that a case without a network describes. `notes` come from reading its files."""
    if keys := spec.network_keys:
        raise InputError(f"{keys[0]} applies only to a network; add network = ... or remove it.")
    if spec.demand_mw is None:
        raise InputError("the demand is missing; add demand_mw to the case, or pass --demand.")
    fleet = Fleet([entry.unit(number) for number, entry in enumerate(spec.units, 1)])
    losses = LossModel.of(spec.losses, fleet.low, fleet.high)
    return replace(DispatchProblem.of(name, spec, fleet, losses, spec.demand_mw), notes=notes)
