"""The limits on a network's solved state. One description gives both the search's constraints and the final audit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moed.compiled import kernel
from moed.grid.network import GridState, Network
from moed.model.arrays import Flags, Floats, Ints
from moed.model.audit import Audit
from moed.model.evaluation import SEARCH_TOLERANCE
from moed.model.unit import UNLIMITED

_FLOW_NAMES = {"mva": "apparent power", "mw": "active power", "current": "current"}
_FLOW_UNITS = {"mva": "MVA", "mw": "MW", "current": "MVA at 1 pu"}


class _Place(NamedTuple):
    """Where a value belongs, and the bus there if it has one."""

    where: str
    bus: int | None = None


class _Limits(NamedTuple):
    """The limits on one quantity, at each of its `places`.

    `scale` is one per unit, in `unit`. `is_searched` is off where a control's own bounds keep the limit anyway.
    """

    what: str
    unit: str
    scale: float
    values: Callable[[GridState], Floats]
    places: list[_Place]
    low: Floats
    high: Floats
    is_searched: Flags


def _unit_places(network: Network) -> list[_Place]:
    return [_Place(generator.unit.name, generator.unit.bus) for generator in network.units.generators]


def _output_limits(network: Network) -> _Limits:
    low, high = np.array([generator.unit.window for generator in network.units.generators]).T
    is_searched = np.ones(len(low), dtype=bool)
    is_searched[network.units.dispatched] = [control.output_of is None for control in network.controls.under("p_mw")]
    return _Limits(
        what="output",
        unit="MW",
        scale=network.circuit.base_mva,
        values=lambda state: state.p_mw,
        places=_unit_places(network),
        low=low,
        high=high,
        is_searched=is_searched,
    )


def _reactive_limits(network: Network) -> _Limits:
    low, high = np.array([generator.q_range for generator in network.units.generators]).T
    is_searched = np.ones(len(low), dtype=bool)
    is_searched[network.units.static] = [control.low == control.high for control in network.controls.under("q_mvar")]
    return _Limits(
        what="reactive output",
        unit="Mvar",
        scale=network.circuit.base_mva,
        values=lambda state: state.q_mvar,
        places=_unit_places(network),
        low=low,
        high=high,
        is_searched=is_searched,
    )


def _voltage_limits(network: Network) -> _Limits:
    buses = network.buses
    set_points = zip(network.units.by_regulated_node, network.controls.under("vm_pu"), strict=True)
    bounded_nodes = [node for node, control in set_points if control.low < control.high]
    return _Limits(
        what="voltage",
        unit="pu",
        scale=1.0,
        values=lambda state: state.vm_pu,
        places=[_Place(f"bus {label}", label) for label in buses.labels],
        low=buses.vm_min,
        high=buses.vm_max,
        is_searched=~np.isin(buses.nodes, bounded_nodes),
    )


def _rating_limits(network: Network) -> _Limits:
    branches = network.branches
    rating = branches.rating_mva.ravel()
    return _Limits(
        what=_FLOW_NAMES[branches.measure],
        unit=_FLOW_UNITS[branches.measure],
        scale=network.circuit.base_mva,
        values=lambda state: state.flow_mva,
        places=[_Place(label) for label in branches.labels for _end in range(2)],
        low=np.full(len(rating), -np.inf),
        high=rating,
        is_searched=np.ones(len(rating), dtype=bool),
    )


def _angle_limits(network: Network) -> _Limits:
    branches = network.branches
    first_bus, second_bus = branches.buses.T

    def differences(state: GridState) -> Floats:
        """Between -180 and 180 degrees."""
        return (state.va_degree[:, first_bus] - state.va_degree[:, second_bus] + 180) % 360 - 180

    return _Limits(
        what="angle difference",
        unit="deg",
        scale=float(np.degrees(1)),
        values=differences,
        places=[_Place(label) for label in branches.labels],
        low=branches.angle_degree[:, 0],
        high=branches.angle_degree[:, 1],
        is_searched=np.ones(len(first_bus), dtype=bool),
    )


class _Constraints(NamedTuple):
    """One-sided constraints on a quantity: `(values[columns] - bound) * factor` is at most 0, in per unit."""

    values: Callable[[GridState], Floats]
    columns: Ints
    factor: Floats
    bound: Floats

    @classmethod
    def of(cls, limits: _Limits) -> "_Constraints":
        upper = np.flatnonzero(limits.is_searched & (np.abs(limits.high) < UNLIMITED))
        lower = np.flatnonzero(limits.is_searched & (np.abs(limits.low) < UNLIMITED))
        return cls(
            values=limits.values,
            columns=np.r_[upper, lower],
            factor=np.r_[np.ones(len(upper)), -np.ones(len(lower))] / limits.scale,
            bound=np.r_[limits.high[upper], limits.low[lower]],
        )


@kernel("the limit check")
def _compare(values: Floats, columns: Ints, factor: Floats, bound: Floats, excess: Floats, violation: Floats) -> None:
    """Fill the first rows of `excess`, and add to `violation`. Both matrices have a column for each candidate."""
    for constraint in range(len(columns)):
        its_values = values[columns[constraint]]
        its_excess = excess[constraint]
        its_bound = bound[constraint]
        its_factor = factor[constraint]
        for candidate in range(len(violation)):
            its_excess[candidate] = (its_values[candidate] - its_bound) * its_factor
            violation[candidate] += max(its_excess[candidate] - SEARCH_TOLERANCE, 0.0)


def _audit_limits(audit: Audit, limits: _Limits, values: Floats) -> None:
    past = np.maximum(values - limits.high, limits.low - values) / limits.scale
    near = np.flatnonzero(past >= -audit.reach)
    # A branch has two places of one name, and is listed once, by its worse end.
    worst_by_place = {limits.places[k]: k for k in near[np.argsort(past[near], kind="stable")]}
    for k in sorted(worst_by_place.values()):
        where, bus = limits.places[k]
        bounds = (limits.low[k], limits.high[k])
        audit.within(limits.what, where, values[k], bounds, limits.unit, scale=limits.scale, bus=bus)


class LimitChecks:
    """Every limit of one network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        # Active outputs are audited apart from these, with their ramps and zones.
        self._state_limits = [
            _reactive_limits(network),
            _voltage_limits(network),
            _rating_limits(network),
            _angle_limits(network),
        ]
        constraints = map(_Constraints.of, [_output_limits(network), *self._state_limits])
        self._constraints = [each for each in constraints if len(each.columns)]
        self._count = sum(len(each.columns) for each in self._constraints)

    def excess(self, state: GridState) -> tuple[Floats, Floats]:
        """The distance past each limit in per unit, (candidates, constraints), and each candidate's violation."""
        excess = np.empty((self._count, len(state.p_mw)))
        violation = np.zeros(len(state.p_mw))
        start = 0
        for values, columns, factor, bound in self._constraints:
            _compare(np.ascontiguousarray(values(state).T), columns, factor, bound, excess[start:], violation)
            start += len(columns)
        return excess.T, violation

    def audit(self, state: GridState, row: int, x: Floats, tolerance: float) -> Audit:
        """Every limit that one solved candidate, with the controls `x`, breaks or touches."""
        network = self._network
        audit = Audit(tolerance)
        units = [generator.unit for generator in network.units.generators]
        audit.outputs(units, state.p_mw[row].tolist(), scale=network.circuit.base_mva)
        for limits in self._state_limits:
            _audit_limits(audit, limits, limits.values(state)[row])
        controls = network.controls
        on_steps = controls.domain.snap(x[None])[0]
        for element in controls.elements:
            element.audit(audit, controls.by_key(x), controls.by_key(on_steps))
        return audit
