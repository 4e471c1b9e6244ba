"""Outages in the relaxation.

Each is a relaxed network of its own, with the intact one's powers and voltage set-points. That taps and shunts stay is
not linear in the products, so those share only their ranges, which branching narrows.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from moed.case.fleet import Fleet
from moed.core.arrays import Box
from moed.programme.request import Range
from moed.systems.grid.forms.lifted.form import LiftedModel, Setup
from moed.systems.grid.forms.lifted.ranges import Stakes, finite_ranges, output_entries
from moed.systems.grid.forms.request import Request, controls_under
from moed.systems.grid.network.limits import output_windows_mw
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outage, Outages


def _region_under(outage: Outage, left: Network, controls: Range) -> Box:
    """Return finite ranges under an outage, where the slack has its whole window whatever its intact region is."""
    of_controls = np.array(controls_under(outage, left, controls)[0])[:2]
    of_slacks = np.array(output_windows_mw(left))[:, left.units.slacks]
    return finite_ranges(left, Box(*np.hstack([of_controls, of_slacks])), Stakes()).region


def _request_under(outage: Outage, left: Network, region: Box, request: Request) -> Request:
    controls, _ = controls_under(outage, left, request.controls)
    ranges = np.array(controls)
    shared_freely = left.regulating_q_entries
    ranges[:2, shared_freely] = np.array(region)[:, shared_freely]
    outputs = output_entries(left)
    outputs_mw = Range(region.lower[outputs], region.upper[outputs], start=request.outputs_mw.start)
    return replace(request, circuit=left.circuit, controls=Range(*ranges), outputs_mw=outputs_mw)


def add_outages(model: LiftedModel, fleet: Fleet, setup: Setup, outages: Outages) -> None:
    """Add to the intact network's model, which was built for `setup`."""
    emergency = outages.in_emergency(model.network)
    for outage in outages.each:
        left = outage.network_left(emergency)
        request_for = partial(_request_under, outage, left, _region_under(outage, left, setup.request.controls))
        lifting = setup.lifting.with_angle_ranges_of(left)
        copy = LiftedModel(left, fleet, model.base_mva, Setup(request_for(setup.request), lifting, {}))
        prefix = f"without {outage.label}: "
        model.include(copy, prefix, request_for)
        _, shared = controls_under(outage, left, setup.request.controls)
        differences = copy.linear_settings(shared) - model.linear_settings(shared)
        model.require(f"{prefix}settings stay", differences, low=0, high=0)
        model.copies[prefix] = copy
