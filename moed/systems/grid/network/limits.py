"""The limits on a network's solved state, each stated once with its kind, places and bounds.

The checker and the swarm's constraints read the values from a load flow. The forms write the same values as equations,
and take their bounds and the names of their prices from here.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from moed.case.unit import with_infinities
from moed.core.arrays import Flags, Floats
from moed.limits.kinds import ANGLE, CAPABILITY, FLOW_NAMES, MISSING_POWER, OUTPUT, REACTIVE_OUTPUT, VOLTAGE
from moed.limits.stated import Limits, Place
from moed.systems.grid.network.circuit import Branches
from moed.systems.grid.network.network import GridState, Network

_FLOW_UNITS = {"mva": "MVA", "mw": "MW", "current": "MVA at 1 pu"}


@dataclass(frozen=True, kw_only=True)
class StateLimits(Limits):
    """Limits on a quantity that a load flow gives.

    Attributes:
        values: The function that reads that quantity at each place, as (candidates, places).
        is_searched: Whether a search needs a constraint at each place. It needs none where a control's own bounds
            keep the limit.
    """

    values: Callable[[GridState], Floats]
    is_searched: Flags

    def only_at(self, places: Flags) -> "StateLimits":
        """Return these limits at some places, all of which are searched, and no limit elsewhere."""
        low = np.where(places, self.low, -np.inf)
        high = np.where(places, self.high, np.inf)
        return replace(self, low=low, high=high, is_searched=places)


class CapabilityLines(NamedTuple):
    """The upper lines of all capability curves, or all the lower ones. Each is `at_zero_mvar + slope * P`."""

    units: list[int]
    at_zero_mvar: Floats
    slope: Floats

    @classmethod
    def of(cls, network: Network, *, is_upper: bool) -> "CapabilityLines":
        """Return the lines of one side."""
        sources = enumerate(network.units.sources)
        lines = [(k, line) for k, source in sources for line in source.capability if line.is_upper == is_upper]
        at_zero_mvar, slope, _ = np.reshape([line for _, line in lines], (-1, 3)).T
        return cls([k for k, _ in lines], at_zero_mvar, slope)


def _on_sources(
    network: Network,
    what: str,
    unit: str,
    values: Callable[[GridState], Floats],
    ranges: Sequence[tuple[int, tuple[float, float]]],
    bounded: Collection[int] = (),
) -> StateLimits:
    """Return the limits on a power of some sources, each given with its range. Those `bounded` are not searched."""
    sources = [k for k, _ in ranges]
    units = [network.units.sources[k].unit for k in sources]
    low, high = with_infinities(np.reshape([ends for _, ends in ranges], (-1, 2))).T
    return StateLimits(
        what=what,
        unit=unit,
        scale=network.circuit.base_mva,
        values=values,
        places=[Place(each.name, each.bus) for each in units],
        low=low,
        high=high,
        is_searched=~np.isin(sources, list(bounded)),
    )


def output_limits(network: Network) -> StateLimits:
    """Return the window of each unit's active output. Under an outage, a slack has no other limit on it."""
    units = network.units
    windows = list(enumerate(generator.unit.window for generator in units.generators))
    set_points = zip(units.dispatched, network.controls.under("p_mw"), strict=True)
    bounded = [k for k, control in set_points if control.output_of]
    return _on_sources(network, OUTPUT, "MW", lambda state: state.p_mw, windows, bounded)


def _anchor_limits(network: Network) -> StateLimits:
    units = network.units
    first = len(units.sources) - len(units.anchors)
    nothing = [(k, (0.0, 0.0)) for k in range(first, len(units.sources))]
    return _on_sources(network, MISSING_POWER, "MW", lambda state: state.source_p_mw[:, first:], nothing)


def _reactive_limits(network: Network) -> StateLimits:
    units = network.units
    ranges = list(enumerate(source.q_range for source in units.sources))
    set_points = zip(units.q_set, network.controls.under("q_mvar"), strict=True)
    bounded = [k for k, control in set_points if control.low < control.high]
    return _on_sources(network, REACTIVE_OUTPUT, "Mvar", lambda state: state.source_q_mvar, ranges, bounded)


def _capability_limits(network: Network, *, is_upper: bool) -> StateLimits:
    units, at_zero_mvar, slope = CapabilityLines.of(network, is_upper=is_upper)

    def above_line(state: GridState) -> Floats:
        on_line_mvar: Floats = at_zero_mvar + slope * state.p_mw[:, units]
        return state.q_mvar[:, units] - on_line_mvar

    allowed = (-np.inf, 0.0) if is_upper else (0.0, np.inf)
    return _on_sources(network, CAPABILITY, "Mvar", above_line, [(k, allowed) for k in units])


def _voltage_limits(network: Network) -> StateLimits:
    buses = network.buses
    set_points = zip(network.units.by_regulated_node, network.controls.under("vm_pu"), strict=True)
    bounded_nodes = [node for node, control in set_points if control.low < control.high]
    return StateLimits(
        what=VOLTAGE,
        unit="pu",
        scale=1.0,
        values=lambda state: state.vm_pu,
        places=[Place(f"bus {label}", label) for label in buses.labels],
        low=buses.vm_min,
        high=buses.vm_max,
        is_searched=~np.isin(buses.nodes, bounded_nodes),
    )


def _rating_limits(network: Network) -> StateLimits:
    branches = network.branches
    rating_mva = branches.rating_mva.ravel()
    return StateLimits(
        what=FLOW_NAMES[branches.measure],
        unit=_FLOW_UNITS[branches.measure],
        scale=network.circuit.base_mva,
        values=lambda state: state.flow_mva,
        places=[Place(label) for label in branches.labels for _end in range(2)],
        low=np.full(len(rating_mva), -np.inf),
        high=rating_mva,
        is_searched=np.ones(len(rating_mva), dtype=bool),
    )


def angle_limits(network: Network) -> StateLimits:
    """Return the range of the voltage angle across each branch."""
    branches = network.branches
    first_bus, second_bus = branches.buses.T

    def differences(state: GridState) -> Floats:
        """Return the angle across each branch, between -180 and 180 degrees."""
        return (state.va_degree[:, first_bus] - state.va_degree[:, second_bus] + 180) % 360 - 180

    return StateLimits(
        what=ANGLE,
        unit="deg",
        scale=float(np.degrees(1)),
        values=differences,
        places=[Place(label) for label in branches.labels],
        low=branches.angle_degree[:, 0],
        high=branches.angle_degree[:, 1],
        is_searched=np.ones(len(first_bus), dtype=bool),
    )


class NetworkLimits(NamedTuple):
    """Every limit on a network's state.

    Attributes:
        output: The window of each unit's active output, without regard to zones.
        reactive: The range of each source's reactive output.
        voltage: The band of each bus's voltage magnitude.
        rating: The rating of each branch, at its first end and then at its second.
        angle: The range of the voltage angle across each branch.
        upper_capability: The Mvar by which each unit lies above an upper line of its capability curve: at most 0.
        lower_capability: The Mvar by which it lies above a lower line: at least 0.
        anchor: The active power that each anchor would have to give, which must be 0.
    """

    output: StateLimits
    reactive: StateLimits
    voltage: StateLimits
    rating: StateLimits
    angle: StateLimits
    upper_capability: StateLimits
    lower_capability: StateLimits
    anchor: StateLimits

    @classmethod
    def of(cls, network: Network) -> "NetworkLimits":
        """Return the limits of a network."""
        return cls(
            output=output_limits(network),
            reactive=_reactive_limits(network),
            voltage=_voltage_limits(network),
            rating=_rating_limits(network),
            angle=angle_limits(network),
            upper_capability=_capability_limits(network, is_upper=True),
            lower_capability=_capability_limits(network, is_upper=False),
            anchor=_anchor_limits(network),
        )

    def on_what_responds(self, network: Network) -> "NetworkLimits":
        """Return the limits on what an outage can change. Set-points stay, and the intact network checks those."""
        units = network.units
        return self._replace(
            output=self.output.only_at(np.isin(range(len(units.generators)), units.slacks)),
            reactive=self.reactive.only_at(np.array([source.holds_voltage for source in units.sources])),
            voltage=self.voltage.only_at(~network.circuit.holds_voltage[network.buses.nodes]),
        )

    def with_branches(self, branches: Branches) -> "NetworkLimits":
        """Return these limits with the ratings and angle limits of `branches`, such as an outage leaves."""
        return self._replace(
            rating=replace(self.rating, high=branches.rating_mva.ravel()),
            angle=replace(self.angle, low=branches.angle_degree[:, 0], high=branches.angle_degree[:, 1]),
        )
