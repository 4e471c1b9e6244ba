"""The built-in objectives. Each is one entry of `OBJECTIVES`, and nothing else in moed needs to know of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

import numpy as np

from moed.case.fleet import Fleet
from moed.case.spec import CaseSpec
from moed.case.unit import cost_of, emission_of, output_of
from moed.core.arrays import Complexes, Floats
from moed.curves.piecewise import CurvesOf

# A CasADi expression: a number, or a column of them.
Symbols = Any

# Under a square root, this keeps the slope finite at zero.
ROOT_FLOOR = 1e-12
# The size of an objective that does not grow with the demand, such as a voltage index.
_PER_UNIT_SIZE = 0.3


class Need(Enum):
    """What a case must have to offer an objective. Each value tells a user who lacks it what to do."""

    COSTS = "has no costs; add cost to its units, in a case file or a unit table (--units)"
    EMISSIONS = "has no emission data; add emission to its units, in a case file or a unit table (--units)"
    NETWORK = "has no network; choose a case that has one"
    LOAD_BUSES = "has no network with load buses; choose a case that has one"
    FIXED_ADMITTANCES = (
        "has no network with load buses, or has FACTS devices or a DC grid, which this index cannot count; "
        "choose another case, or replace those by shunts and impedances"
    )


class SolvedNetwork(Protocol):
    """What an objective may read from load flows, with one candidate to a row. A dispatch has the first three only."""

    def total_of(self, curves_of: CurvesOf) -> Floats:
        """The sum of a curve over the units."""

    @property
    def other_costs(self) -> Floats | float:
        """The costs of reactive power, loads, storage and DC lines."""

    @property
    def loss_mw(self) -> Floats:
        """The active loss."""

    @property
    def load_vm_pu(self) -> Floats:
        """(candidates, load buses): the voltage magnitudes."""

    @property
    def load_voltages(self) -> Complexes:
        """(candidates, load buses): the complex voltages."""

    @property
    def unloaded_voltages(self) -> Complexes:
        """(candidates, load buses): the voltages with every load removed and the units' voltages kept."""

    @property
    def branch_q_mvar(self) -> Floats:
        """(candidates, branch ends): the reactive power that flows into each end."""


class NetworkModel(Protocol):
    """The same quantities in the optimal power flow, as columns of symbols, and the ways to combine them."""

    def total_of(self, curves_of: CurvesOf) -> Symbols:
        """The sum of a curve over the units."""

    @property
    def other_costs(self) -> Symbols:
        """The costs of reactive power, loads, storage and DC lines."""

    @property
    def loss_mw(self) -> Symbols:
        """The active loss."""

    @property
    def load_vm_pu(self) -> Symbols:
        """The voltage magnitude of each load bus."""

    @property
    def branch_q_mvar(self) -> Symbols:
        """The reactive power that flows into each branch end."""

    def load_deviation_length(self, objective: str) -> Symbols:
        """`sqrt(sum((V - 1) ** 2))` over the load buses, as the value of the named objective."""

    def squared_load_drops(self) -> Symbols:
        """`abs(1 - unloaded voltage / voltage) ** 2` at each load bus."""

    def total(self, values: Symbols) -> Symbols:
        """The sum of a column."""

    def load_deviation_sizes(self) -> Symbols:
        """New variables that are at least `abs(V - 1)` at each load bus, and equal to that wherever it matters."""

    def largest(self, name: str, values: Symbols) -> Symbols:
        """A new variable that is at least the largest of some values, all of them 0 or more."""


@dataclass(frozen=True, kw_only=True)
class Objective:
    """Something to minimise.

    Attributes:
        unit: Its unit of measure, or a function that takes it from the case.
        need: What a case must have to offer it, if anything.
        value: Its value for each candidate of a batch.
        expression: The same, in the optimal power flow.
        curves_of: If, on a dispatch, it is a sum of one curve for each unit: a unit's curve. That opens it to lambda
            iteration, the exchange search and the certificate. Only the cost may have kinks or several fuels.
        less_demand: Whether the demand is to be taken off that sum.
        size_per_mw: Its usual size for each MW of demand, if it grows with the demand. Ipopt is scaled by it.
        has_kinks: Whether it has kinks that are no control's bound, which finite differences cannot handle.
        is_conic: Whether its expression is linear in what the conic form offers, so that a network can bound it.
        is_rate: Whether a schedule adds it up over time. It takes the mean of any other.
        always_shown: Whether results show it unasked.
        in_default_trade_off: Whether a compromise or front includes it unless told otherwise.
        reserves_name: Whether a user's own function is refused this name. A new objective must leave this off, since
            a released program may already use the name.
    """

    unit: str | Callable[[CaseSpec], str]
    need: Need | None
    value: Callable[[SolvedNetwork], Floats]
    expression: Callable[[NetworkModel], Symbols]
    curves_of: CurvesOf | None = None
    less_demand: bool = False
    size_per_mw: float | None = None
    has_kinks: bool = False
    is_conic: bool = False
    is_rate: bool = False
    always_shown: bool = False
    in_default_trade_off: bool = False
    reserves_name: bool = False

    def unit_in(self, spec: CaseSpec) -> str:
        """Its unit of measure in one case."""
        return self.unit if isinstance(self.unit, str) else self.unit(spec)


OBJECTIVES = {
    "cost": Objective(
        unit=lambda spec: spec.cost_unit,
        need=Need.COSTS,
        value=lambda solved: solved.total_of(cost_of) + solved.other_costs,
        expression=lambda model: model.total_of(cost_of) + model.other_costs,
        is_conic=True,
        curves_of=cost_of,
        is_rate=True,
        always_shown=True,
        in_default_trade_off=True,
        reserves_name=True,
    ),
    "emission": Objective(
        unit=lambda spec: spec.emission_unit,
        need=Need.EMISSIONS,
        value=lambda solved: solved.total_of(emission_of),
        expression=lambda model: model.total_of(emission_of),
        is_conic=True,
        curves_of=emission_of,
        is_rate=True,
        always_shown=True,
        in_default_trade_off=True,
        reserves_name=True,
    ),
    # The voltage profile index: the length of the load buses' deviations from 1 per unit.
    "vpi": Objective(
        unit="pu",
        need=Need.LOAD_BUSES,
        value=lambda solved: np.sqrt(np.square(solved.load_vm_pu - 1).sum(axis=1)),
        expression=lambda model: model.load_deviation_length("vpi"),
        is_conic=True,
        always_shown=True,
        in_default_trade_off=True,
        reserves_name=True,
    ),
    # In a balanced dispatch, the loss is all generation less the demand.
    "loss": Objective(
        unit="MW",
        need=None,
        value=lambda solved: solved.loss_mw,
        expression=lambda model: model.loss_mw,
        is_conic=True,
        curves_of=output_of,
        less_demand=True,
        size_per_mw=0.03,
        is_rate=True,
        always_shown=True,
        reserves_name=True,
    ),
    # The reactive power that all branches consume, less what their charging supplies. It may be negative.
    "qloss": Objective(
        unit="Mvar",
        need=Need.NETWORK,
        value=lambda solved: solved.branch_q_mvar.sum(axis=1),
        expression=lambda model: model.total(model.branch_q_mvar),
        is_conic=True,
        size_per_mw=0.1,
        is_rate=True,
    ),
    # The voltage deviation: the sum of the sizes of those deviations.
    "vd": Objective(
        unit="pu",
        need=Need.LOAD_BUSES,
        value=lambda solved: np.abs(solved.load_vm_pu - 1).sum(axis=1),
        expression=lambda model: model.total(model.load_deviation_sizes()),
        is_conic=True,
        has_kinks=True,
        reserves_name=True,
    ),
    # Kessel and Glavitsch's L-index of voltage stability, at the worst load bus.
    "lindex": Objective(
        unit="",
        need=Need.FIXED_ADMITTANCES,
        value=lambda solved: np.abs(1 - solved.unloaded_voltages / solved.load_voltages).max(axis=1),
        expression=lambda model: (model.largest("squared L-index", model.squared_load_drops()) + ROOT_FLOOR) ** 0.5,
        has_kinks=True,
        reserves_name=True,
    ),
}


def separable_curves(name: str) -> CurvesOf:
    """The curves of an objective that is known to be a sum over units."""
    curves_of = OBJECTIVES[name].curves_of
    assert curves_of is not None, f"{name} is no sum over units"
    return curves_of


def objective_size(name: str, fleet: Fleet, demand_mw: float, p_mw: Floats) -> float:
    """Return about how great an objective is near the outputs `p_mw`, with no part of it cancelling another."""
    objective = OBJECTIVES[name]
    if objective.size_per_mw is not None:
        return objective.size_per_mw * demand_mw
    if objective.curves_of is not None:
        return float(np.abs(fleet.curves(objective.curves_of).values(np.clip(p_mw, -demand_mw, demand_mw)[None])).sum())
    return _PER_UNIT_SIZE


def default_trade_off(offered: Iterable[str]) -> list[str]:
    """Those of a case's objectives that a compromise or front includes unless told otherwise."""
    return [name for name in offered if name in OBJECTIVES and OBJECTIVES[name].in_default_trade_off]
