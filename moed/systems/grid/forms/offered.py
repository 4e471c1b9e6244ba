"""The forms of a network. Their equations are imported only when asked for, since a swarm needs no CasADi."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from moed.core.arrays import Box, Floats
from moed.core.errors import listing
from moed.core.memo import Memo
from moed.criteria.objectives import OBJECTIVES
from moed.systems.description import Description
from moed.systems.forms import ConicForm, Obstacle, Situation, Stakes
from moed.systems.grid.forms.request import request_of, request_under, responding_ranges
from moed.systems.grid.network.controls import HeldVoltage, Injection
from moed.systems.grid.network.network import GridState, Network, with_parameters_fixed
from moed.systems.grid.network.outage import Outage, Outages

if TYPE_CHECKING:
    from moed.programme.ipopt import ExactSnapshot

_LEAST_BASE_MVA = 1e-3
# The share of what the controls can move that usually flows.
_MOVED_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class GridForms:
    """The `Forms` of a network: polar voltages for Ipopt, and products of voltages for a bound.

    Attributes:
        unmodelled: What neither form can model in this network, if anything.
        solve_flows: The load flow, which gives the slacks' outputs at a point.
    """

    network: Network
    description: Description
    outages: Outages | None
    unmodelled: str | None
    solve_flows: Callable[[Floats], GridState]

    @cached_property
    def base_mw(self) -> float:
        """Return a power of ten near the power at one bus, whatever base the network itself uses."""
        circuit = self.network.circuit
        fixed_mva = (np.abs(circuit.injection).sum() + np.abs(circuit.shunt.real).sum()) * circuit.base_mva
        typical_mva = max(fixed_mva, _MOVED_SHARE * self.network.movable_mva) / circuit.node_count
        return float(10 ** np.ceil(np.log10(max(typical_mva, _LEAST_BASE_MVA))))

    def obstacle(self, objectives: Sequence[str], *, is_conic: bool) -> Obstacle | None:
        if self.unmodelled:
            return Obstacle(self.unmodelled)
        if is_conic:
            unbounded = [name for name in objectives if not OBJECTIVES[name].is_conic]
            return Obstacle(f"the objective {listing(unbounded)}") if unbounded else None
        if "cost" in objectives and not self.network.other_costs.are_smooth_or_convex:
            return Obstacle("a piecewise cost of reactive power, a load, storage or a DC line that is not convex")
        return None

    def separable(self, situation: Situation) -> Obstacle:
        """Return the reason that there is none: the load flow couples every unit to every other."""
        return Obstacle("a network")

    def _outage_at(self, position: int, network: Network) -> tuple[Outage, Network]:
        """Return one outage, and what it leaves of `network`, with the limits that hold in an emergency."""
        assert self.outages is not None, "only a network with outages has snapshots under them"
        outage = self.outages.each[position]
        return outage, outage.network_left(self.outages.in_emergency(network))

    def kept_entries(self, position: int, *, is_conic: bool) -> list[int]:
        """Return the entries that have the same value under one outage as in the intact network.

        That taps and shunts keep their setting is not linear in the lifted form. There, they share only their ranges.
        """
        responding = responding_ranges(*self._outage_at(position, self.network))
        return [
            entry
            for entry, control in enumerate(self.network.controls.all)
            if entry not in responding and (not is_conic or isinstance(control.effect, Injection | HeldVoltage))
        ]

    def exact(self, objectives: Sequence[str], situation: Situation, outage: int | None, memo: Memo) -> "ExactSnapshot":
        from moed.programme.ipopt import ExactSnapshot
        from moed.systems.grid.forms.polar import PolarModel

        request = request_of(self.network, self.description, situation, with_cost="cost" in objectives)
        lost, network = (None, self.network) if outage is None else self._outage_at(outage, self.network)
        if lost is not None:
            # The intact network's bounds hold the tied controls. To repeat them would make the optimum degenerate.
            unbounded = np.full(len(situation.x), np.inf)
            request = request_under(lost, network, request, kept=Box(-unbounded, unbounded))
            objectives = ()
        build = partial(PolarModel, network, self.description.fleet, self.base_mw, objectives)
        model = memo.get((PolarModel, lost, self.base_mw, tuple(objectives)), build)
        return ExactSnapshot(model.block, model.ranges(request), model.parameter_values(request))

    def conic(self, objectives: Sequence[str], situation: Situation, stakes: Stakes) -> ConicForm:
        from moed.systems.grid.forms.lifted.period import LiftedPeriod

        return LiftedPeriod(
            network=with_parameters_fixed(self.network, situation.x),
            description=self.description,
            base_mva=self.base_mw,
            objectives=objectives,
            situation=situation,
            stakes=stakes,
            solve_flows=self.solve_flows,
            outage_at=self._outage_at,
        )
