"""Finite ranges for the relaxation's variables, which hold for the user's problem even where a power has no limit."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from moed.case.fleet import Fleet
from moed.case.unit import cost_of, emission_of, with_infinities
from moed.core.arrays import Box, Floats
from moed.systems.forms import Stakes
from moed.systems.grid.forms.lifted.balances import Balance, FedPower, close_ranges
from moed.systems.grid.network.circuit import MOST_VOLTAGE_PU
from moed.systems.grid.network.controls import Feed, Injection, Ratio, Susceptance
from moed.systems.grid.network.network import Network


class FiniteRanges(NamedTuple):
    """These are the finite ranges of the variables, which the convex relaxation needs.

    Attributes:
        region: The range of each control, and then of each slack's output.
        q_mvar: The range of reactive output of each source that has a cost on it.
    """

    region: Box
    q_mvar: Mapping[int, tuple[float, float]]


def output_entries(network: Network) -> list[int]:
    """Return the position of each unit's output in a region, which lists the controls and then the slacks' outputs."""
    units = network.units
    entries = dict(zip(units.dispatched, network.controls.at["p_mw"], strict=True))
    entries |= {k: len(network.controls.all) + place for place, k in enumerate(units.slacks)}
    return [entries[k] for k in range(len(units.generators))]


def stated_limits(network: Network, fleet: Fleet) -> Box:
    """Return the user's limits on the controls and then the slacks' outputs, infinite where there is none."""
    controls = network.controls
    highest = controls.domain.snap(controls.domain.upper[None])[0]
    of_controls = np.where(controls.lacks_limit, [[-np.inf], [np.inf]], [controls.domain.lower, highest])
    of_slacks = np.array([fleet.low, fleet.high])[:, network.units.slacks]
    return Box(*np.hstack([of_controls, with_infinities(of_slacks)]))


def _most_exchanged_mva(network: Network) -> Floats:
    """Return, by node, the most that its branches, shunts and fixed injections can take or give."""
    circuit = network.circuit
    domain = network.controls.domain
    least_ratio = min([1.0, *domain.lower[list(network.controls.with_effect(Ratio))]])
    most_squared = (MOST_VOLTAGE_PU / least_ratio) ** 2
    by_end = np.abs(circuit.admittance).reshape(-1, 2, 2).sum(axis=2) * most_squared * circuit.base_mva
    if network.branches.measure != "mw":
        by_end = np.minimum(by_end, MOST_VOLTAGE_PU * network.branches.rating_mva)
    most: Floats = (np.abs(circuit.injection) + most_squared * np.abs(circuit.shunt)) * circuit.base_mva
    np.add.at(most, circuit.ends, by_end)
    for entry, shunt in network.controls.with_effect(Susceptance).items():
        size_mvar = max(abs(domain.lower[entry]), abs(domain.upper[entry]))
        most[shunt.node] += (1 + abs(shunt.mw_per_mvar)) * size_mvar * most_squared
    return most


class _Powers:
    """This class collects every power of a network that a control or the load flow sets, each with its range.

    Attributes:
        by_entry: The powers that have an entry in a region, by that entry.
        reactive: By source: its reactive output, unless that follows from its power factor.
    """

    def __init__(self, network: Network, limits: Box, stakes: Stakes) -> None:
        self._network = network
        self._stakes = stakes
        self._limits = limits
        self._output_entries = output_entries(network)
        units = network.units
        self.by_entry = {
            entry: self._of_control(entry, effect) for entry, effect in network.controls.with_effect(Injection).items()
        }
        for unit, entry in enumerate(self._output_entries):
            self.by_entry[entry] = self._active_output(unit, entry)
        self.reactive = {
            k: self._reactive_output(k, *units.sources[k].q_range) for k in units.q_shares.sources.tolist()
        }
        for source, entry in zip(units.q_set, network.controls.at["q_mvar"], strict=True):
            self.reactive[source] = self._reactive_output(source, limits.lower[entry], limits.upper[entry])
            self.by_entry[entry] = self.reactive[source]

    def _of_control(self, entry: int, effect: Injection) -> FedPower:
        control = self._network.controls.all[entry]
        low, high = (ends[entry] for ends in self._limits)
        return FedPower(label=control.label, feeds=effect.feeds, low=low, high=high, curves={"cost": control.cost})

    def _active_output(self, unit: int, entry: int) -> FedPower:
        generator = self._network.units.generators[unit]
        return FedPower(
            label=generator.unit.name,
            feeds=[Feed(generator.node, is_reactive=False)] if generator.is_slack else self.by_entry[entry].feeds,
            low=self._limits.lower[entry],
            high=self._limits.upper[entry],
            curves={"cost": cost_of(generator.unit), "emission": emission_of(generator.unit)},
            price=self._stakes.prices.get(unit, 0.0),
            landmarks=[edge for zone in generator.unit.zones for edge in zone],
            is_tied=unit in self._stakes.tied_units or bool(generator.capability),
        )

    def _reactive_output(self, source: int, low: float, high: float) -> FedPower:
        generator = self._network.units.sources[source]
        return FedPower(
            label=generator.unit.name,
            feeds=[Feed(generator.node, is_reactive=True)],
            low=low,
            high=high,
            curves={"cost": generator.q_cost},
            is_tied=source in self._stakes.tied_units,
        )

    def balances(self) -> list[Balance]:
        """Return each node's balance of active power, and of reactive power."""
        weights: dict[tuple[int, bool], dict[FedPower, float]] = defaultdict(dict)
        for power in dict.fromkeys([*self.by_entry.values(), *self.reactive.values()]):
            for node, is_reactive, weight in power.feeds:
                weights[node, is_reactive][power] = weights[node, is_reactive].get(power, 0.0) + weight
        most_mva = _most_exchanged_mva(self._network)
        return [
            Balance({power: weight for power, weight in by_power.items() if weight}, float(most_mva[node]))
            for (node, _), by_power in weights.items()
        ]

    def mark_capability_curves(self) -> None:
        """Add to each reactive output's landmarks the most Mvar that its capability lines reach over the range of P."""
        for source, power in self.reactive.items():
            for line in self._network.units.sources[source].capability:
                output = self.by_entry[self._output_entries[source]]
                reach_mvar = abs(line.slope) * max(-output.low, output.high) if line.slope else 0.0
                power.landmarks.append(abs(line.at_zero_mvar) + reach_mvar)

    def q_range_of(self, source: int) -> tuple[float, float]:
        """Return the present range of a source's reactive output."""
        if source in self.reactive:
            return self.reactive[source].low, self.reactive[source].high
        output = self.by_entry[self._output_entries[source]]
        low, high = sorted(self._network.units.q_per_p[source] * end for end in (output.low, output.high))
        return low, high


def finite_ranges(network: Network, limits: Box, stakes: Stakes) -> FiniteRanges:
    """Return finite ranges for the relaxation that cut off no optimum.

    For each feasible point within `limits`, the ranges hold a feasible point that is as good in everything that
    `stakes` lists.

    Raises:
        NoBoundError: If unlimited powers can offset each other, and ever more of that may keep improving the criterion.
    """
    powers = _Powers(network, limits, stakes)
    with_q_cost = network.other_costs.sources
    # The relaxation needs no range for any other reactive output that the load flow sets.
    following = {powers.reactive[k] for k in with_q_cost if k in powers.reactive}
    following |= {power for entry, power in powers.by_entry.items() if entry >= len(network.controls.all)}
    needed = following | set(powers.by_entry.values())
    balances = [balance for balance in powers.balances() if not needed.isdisjoint(balance.weights)]
    close_ranges(balances)
    powers.mark_capability_curves()
    for balance in balances:
        if any(power.open_ends for power in needed.intersection(balance.weights)):
            balance.limit_trade(stakes.weightings)
        # A stated limit may lie so far off, such as 1e8 MW, that it would cost the bound its digits.
        for power in filter(following.__contains__, balance.weights):
            power.low, power.high = balance.range_of(power)

    region = Box(limits.lower.copy(), limits.upper.copy())
    for entry, power in powers.by_entry.items():
        region.lower[entry] = power.low
        region.upper[entry] = power.high
    return FiniteRanges(region, q_mvar={k: powers.q_range_of(k) for k in with_q_cost})
