"""The built-in objectives. Each is one entry of `OBJECTIVES`, and nothing else in moed needs to know of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Protocol, TypeVar, cast

import numpy as np

from moed.case.spec import CaseSpec
from moed.case.unit import cost_of, emission_of, output_of
from moed.core.arrays import Floats, Symbols
from moed.curves.piecewise import CurvesOf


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


Quantity = TypeVar("Quantity", covariant=True)


class UnitTotals(Protocol[Quantity]):
    """What an objective may read from any system: a value for each candidate, or one symbol in a form."""

    def total_of(self, curves_of: CurvesOf) -> Quantity:
        """Return the sum of a curve over the units."""

    @property
    def other_costs(self) -> Quantity | float:
        """Return the costs of reactive power, loads, storage and DC lines."""

    @property
    def loss_mw(self) -> Quantity:
        """Return the active loss."""


class SolvedNetwork(UnitTotals[Floats], Protocol):
    """What an objective that needs a network may read from its load flows, with one candidate to a row."""

    @property
    def load_vm_pu(self) -> Floats:
        """Return the voltage magnitude at each load bus."""

    @property
    def load_drops(self) -> Floats:
        """Return `abs(1 - V0 / V)` at each load bus, where V0 is its voltage with every load removed."""

    @property
    def reactive_loss_mvar(self) -> Floats:
        """Return the reactive power that flows into all ends of all branches."""


class NetworkModel(UnitTotals[Symbols], Protocol):
    """What such an objective may read from any form of the network."""

    @property
    def reactive_loss_mvar(self) -> Symbols:
        """Return the reactive power that flows into all ends of all branches."""

    def load_deviation_length(self, objective: str) -> Symbols:
        """Return `sqrt(sum((V - 1) ** 2))` over the load buses, as the value of the named objective."""

    def load_deviation_sum(self) -> Symbols:
        """Return a value that is at least `sum(abs(V - 1))` over the load buses, and equal to it where it matters."""


class ExactNetworkModel(NetworkModel, Protocol):
    """What an objective that has no conic form may read besides."""

    def greatest_load_drop(self) -> Symbols:
        """Return a value that is at least the greatest of the `load_drops`, and equal to it where it matters."""


@dataclass(frozen=True, kw_only=True)
class Objective:
    """A built-in figure that a search can minimise.

    Attributes:
        unit: Its unit of measure, or a function that takes it from the case.
        need: What a case must have to offer it, if anything.
        value: Its value for each candidate of a batch.
        expression: Its value in a form, for Ipopt or for a bound.
        curves_of: If, on a dispatch, it is a sum of one curve for each unit: a unit's curve. That opens it to lambda
            iteration, the exchange search and the certificate. Only the cost may have kinks or several fuels.
        less_demand: Whether the demand is to be taken off that sum.
        size_per_mw: Its usual size for each MW of demand, if it grows with the demand. Ipopt is scaled by it.
        has_kinks: Whether it has kinks that are no control's bound, which finite differences cannot handle.
        is_conic: Whether its expression is linear in what the conic form offers, so that a network can bound it.
        has_convex_square: Whether the lifted form holds its square exactly, but itself only within a range.
        is_rate: Whether a schedule adds it up over time. It takes the mean of any other.
        always_shown: Whether results show it unasked.
        in_default_trade_off: Whether a compromise or front includes it unless told otherwise.
        reserves_name: Whether a user's own function is refused this name. A new objective must leave this off, since
            a released program may already use the name.
    """

    unit: str | Callable[[CaseSpec], str]
    need: Need | None
    value: Callable[[SolvedNetwork], Floats]
    expression: Callable[[ExactNetworkModel], Symbols]
    curves_of: CurvesOf | None = None
    less_demand: bool = False
    size_per_mw: float | None = None
    has_kinks: bool = False
    is_conic: bool = False
    has_convex_square: bool = False
    is_rate: bool = False
    always_shown: bool = False
    in_default_trade_off: bool = False
    reserves_name: bool = False

    def unit_in(self, spec: CaseSpec) -> str:
        """Return its unit of measure in one case."""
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
        has_convex_square=True,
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
        value=lambda solved: solved.reactive_loss_mvar,
        expression=lambda model: model.reactive_loss_mvar,
        is_conic=True,
        size_per_mw=0.1,
        is_rate=True,
    ),
    # The voltage deviation: the sum of the sizes of those deviations.
    "vd": Objective(
        unit="pu",
        need=Need.LOAD_BUSES,
        value=lambda solved: np.abs(solved.load_vm_pu - 1).sum(axis=1),
        expression=lambda model: model.load_deviation_sum(),
        is_conic=True,
        has_kinks=True,
        reserves_name=True,
    ),
    # Kessel and Glavitsch's L-index of voltage stability, at the worst load bus.
    "lindex": Objective(
        unit="",
        need=Need.FIXED_ADMITTANCES,
        value=lambda solved: solved.load_drops.max(axis=1),
        expression=lambda model: model.greatest_load_drop(),
        has_kinks=True,
        reserves_name=True,
    ),
}


def value_of(name: str, solved: UnitTotals[Floats]) -> Floats:
    """Return an objective's value for each candidate. Its `need` has made sure that the system has what it reads."""
    return OBJECTIVES[name].value(cast(SolvedNetwork, solved))


def expression_of(name: str, model: UnitTotals[Symbols]) -> Symbols:
    """Return an objective's value in a form. Its `need` and `is_conic` have made sure that the form can give it."""
    return OBJECTIVES[name].expression(cast(ExactNetworkModel, model))


def square_of(name: str) -> str:
    """Return the name under which a lifted form gives the square of an objective that `has_convex_square`."""
    return f"{name} squared"


def separable_curves(name: str) -> CurvesOf:
    """Return the units' curves of an objective that is known to be a sum over units."""
    curves_of = OBJECTIVES[name].curves_of
    assert curves_of is not None, f"{name} is no sum over units"
    return curves_of


def default_trade_off(offered: Iterable[str]) -> list[str]:
    """Return those of a case's objectives that a compromise or front includes unless told otherwise."""
    return [name for name in offered if name in OBJECTIVES and OBJECTIVES[name].in_default_trade_off]
