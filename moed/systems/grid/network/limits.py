"""The limits on a network's solved state: what each is on, where, and its bounds."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from moed.case.unit import with_infinities
from moed.core.arrays import Box, Flags, Floats
from moed.limits.kinds import FLOW_NAMES
from moed.systems.grid.network.circuit import Branches
from moed.systems.grid.network.network import GridState, Network

_ANGLE = "angle difference"
_FLOW_UNITS = {"mva": "MVA", "mw": "MW", "current": "MVA at 1 pu"}


class _Place(NamedTuple):
    """Where a value belongs, and the bus there if it has one."""

    where: str
    bus: int | None = None


class Limits(NamedTuple):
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

    def between(self, low: Floats, high: Floats) -> "Limits":
        """The same places, with other bounds."""
        return self._replace(low=low, high=high)

    def only_at(self, places: Flags) -> "Limits":
        """These limits at some places, where all are searched, and none elsewhere."""
        kept = self.between(np.where(places, self.low, -np.inf), np.where(places, self.high, np.inf))
        return kept._replace(is_searched=places)


def _power_limits(
    network: Network,
    what: str,
    unit: str,
    values: Callable[[GridState], Floats],
    limits: Mapping[int, tuple[float, float]],
    bounded: Collection[int] = (),
) -> Limits:
    """The `limits` on a power of some sources, by their positions. Those `bounded` are kept by a control's bounds."""
    units = [network.units.sources[k].unit for k in limits]
    low, high = np.reshape(list(limits.values()), (-1, 2)).T
    return Limits(
        what=what,
        unit=unit,
        scale=network.circuit.base_mva,
        values=values,
        places=[_Place(each.name, each.bus) for each in units],
        low=low,
        high=high,
        is_searched=~np.isin(list(limits), list(bounded)),
    )


def output_windows_mw(network: Network) -> Box:
    """Return each unit's least and greatest output, without regard to zones. Under an outage, only these hold."""
    return Box(*with_infinities([generator.unit.window for generator in network.units.generators]).T)


def output_limits(network: Network) -> Limits:
    """Those on each unit's active output."""
    units = network.units
    windows = dict(enumerate(zip(*output_windows_mw(network), strict=True)))
    bounded = [
        k for k, control in zip(units.dispatched, network.controls.under("p_mw"), strict=True) if control.output_of
    ]
    return _power_limits(network, "output", "MW", lambda state: state.p_mw, windows, bounded)


def _anchor_limits(network: Network) -> Limits:
    """What an anchor would have to give is the imbalance there."""
    units = network.units
    first = len(units.sources) - len(units.anchors)
    nothing = dict.fromkeys(range(first, len(units.sources)), (0.0, 0.0))
    return _power_limits(network, "missing power", "MW", lambda state: state.source_p_mw[:, first:], nothing)


def _reactive_limits(network: Network) -> Limits:
    units = network.units
    ranges = {k: source.q_range for k, source in enumerate(units.sources)}
    set_points = zip(units.q_set, network.controls.under("q_mvar"), strict=True)
    bounded = [k for k, control in set_points if control.low < control.high]
    return _power_limits(network, "reactive output", "Mvar", lambda state: state.source_q_mvar, ranges, bounded)


def _capability_limits(network: Network, *, is_upper: bool) -> Limits:
    """The Mvar by which a unit lies above the line of its capability curve, which is negative below it."""
    sources = enumerate(network.units.sources)
    lines = {k: line for k, source in sources for line in source.capability if line.is_upper == is_upper}
    units = list(lines)
    at_zero_mvar = np.array([line.at_zero_mvar for line in lines.values()])
    slope = np.array([line.slope for line in lines.values()])

    def above_line(state: GridState) -> Floats:
        on_line_mvar: Floats = at_zero_mvar + slope * state.p_mw[:, units]
        return state.q_mvar[:, units] - on_line_mvar

    allowed = (-np.inf, 0.0) if is_upper else (0.0, np.inf)
    return _power_limits(network, "capability curve", "Mvar", above_line, dict.fromkeys(lines, allowed))


def _voltage_limits(network: Network) -> Limits:
    buses = network.buses
    set_points = zip(network.units.by_regulated_node, network.controls.under("vm_pu"), strict=True)
    bounded_nodes = [node for node, control in set_points if control.low < control.high]
    return Limits(
        what="voltage",
        unit="pu",
        scale=1.0,
        values=lambda state: state.vm_pu,
        places=[_Place(f"bus {label}", label) for label in buses.labels],
        low=buses.vm_min,
        high=buses.vm_max,
        is_searched=~np.isin(buses.nodes, bounded_nodes),
    )


def branch_limits(branches: Branches) -> dict[str, Box]:
    """The bounds on the flow at each end, and on each angle difference, by what those limits are called."""
    rating = branches.rating_mva.ravel()
    return {
        FLOW_NAMES[branches.measure]: Box(np.full(len(rating), -np.inf), rating),
        _ANGLE: Box(*branches.angle_degree.T),
    }


def _rating_limits(network: Network) -> Limits:
    branches = network.branches
    low, rating = branch_limits(branches)[FLOW_NAMES[branches.measure]]
    return Limits(
        what=FLOW_NAMES[branches.measure],
        unit=_FLOW_UNITS[branches.measure],
        scale=network.circuit.base_mva,
        values=lambda state: state.flow_mva,
        places=[_Place(label) for label in branches.labels for _end in range(2)],
        low=low,
        high=rating,
        is_searched=np.ones(len(rating), dtype=bool),
    )


def _angle_limits(network: Network) -> Limits:
    branches = network.branches
    first_bus, second_bus = branches.buses.T

    def differences(state: GridState) -> Floats:
        """Between -180 and 180 degrees."""
        return (state.va_degree[:, first_bus] - state.va_degree[:, second_bus] + 180) % 360 - 180

    return Limits(
        what=_ANGLE,
        unit="deg",
        scale=float(np.degrees(1)),
        values=differences,
        places=[_Place(label) for label in branches.labels],
        low=branches.angle_degree[:, 0],
        high=branches.angle_degree[:, 1],
        is_searched=np.ones(len(first_bus), dtype=bool),
    )


def state_limits(network: Network) -> list[Limits]:
    """All but those on active outputs."""
    return [_reactive_limits(network), _voltage_limits(network), *_other_limits(network)]


def limits_under_outages(network: Network) -> list[Limits]:
    """The limits on all that an outage can change. The set-points stay, and the intact network checks those."""
    units = network.units
    circuit = network.circuit
    return [
        output_limits(network).only_at(np.isin(range(len(units.generators)), units.slacks)),
        _reactive_limits(network).only_at(np.array([source.holds_voltage for source in units.sources])),
        _voltage_limits(network).only_at(~circuit.holds_voltage[network.buses.nodes]),
        *_other_limits(network),
    ]


def _other_limits(network: Network) -> list[Limits]:
    return [
        _rating_limits(network),
        _angle_limits(network),
        _capability_limits(network, is_upper=True),
        _capability_limits(network, is_upper=False),
        _anchor_limits(network),
    ]
