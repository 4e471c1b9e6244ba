"""The optimal power flow under an outage, as a further snapshot that shares the intact network's set-points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Floats
from moed.programme.joined import Copy
from moed.programme.request import Range
from moed.programme.stacking import Block
from moed.systems.grid.forms.form import model_base_mva
from moed.systems.grid.forms.polar import PolarModel
from moed.systems.grid.forms.request import Request, controls_under
from moed.systems.grid.network.limits import output_windows_mw
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outages
from moed.systems.grid.screening import Screen
from moed.systems.period import PeriodEquations


@dataclass(frozen=True)
class OutageModels:
    """It meets the protocol `Contingencies`, which describes each method. `built` keeps the models."""

    network: Network
    fleet: Fleet
    outages: Outages
    screen: Screen
    built: dict[Any, Any]

    def critical(self, points: Floats, above: float) -> Sequence[Sequence[int]]:
        return [self.screen.critical(x, above) for x in points]

    def _block(self, position: int, left: Network) -> Block:
        base_mva = model_base_mva(self.network)
        key = (self.outages.each[position], base_mva)
        if key not in self.built:
            model = PolarModel(left, self.fleet, base_mva)
            nothing = ca.SX(0, 1)
            self.built[key] = Block(PeriodEquations(model, nothing, model.control_values, nothing, base_mva))
        block: Block = self.built[key]
        return block

    def copy_under(self, position: int, request: Request) -> Copy:
        outage = self.outages.each[position]
        left = outage.network_left(self.outages.in_emergency(self.network))
        # The intact network's bounds hold the shared controls. To repeat them would make the optimum degenerate.
        unbounded = np.full(len(left.controls.all), np.inf)
        controls, shared = controls_under(outage, left, Range(-unbounded, unbounded, request.controls.start))
        # The slack may leave the piece of its cost that it is on, and enter a zone.
        outputs_mw = Range(*output_windows_mw(left), start=request.outputs_mw.start)
        its_request = replace(request, circuit=left.circuit, controls=controls, outputs_mw=outputs_mw)
        return Copy(self._block(position, left), its_request, shared, outage.label)
