"""A network's limits as one table, which gives both the search's constraints and the final audit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from moed.compiled import kernel
from moed.grid.network import GridState, Network
from moed.model.arrays import Flags, Floats, Ints
from moed.model.audit import Audit
from moed.model.domain import Domain
from moed.model.problem import SEARCH_TOLERANCE
from moed.model.unit import UNLIMITED

_FLOW_NAMES = {"mva": ("apparent power", "MVA"), "mw": ("active power", "MW"), "current": ("current", "MVA at 1 pu")}


class _Band(NamedTuple):
    """Limits on one quantity. `scale` is one per unit in `unit`; `searched` leaves out what bounds already hold."""

    what: str
    unit: str
    scale: float
    values: Callable[[GridState], Floats]
    places: list[tuple[str, int | None]]
    low: Floats
    high: Floats
    searched: Flags


def _bands(network: Network, domain: Domain) -> list[_Band]:
    controls, buses, branches, base = network.controls, network.buses, network.branches, network.circuit.base_mva
    units = controls.generators
    unit_places = [(generator.unit.name, generator.unit.bus) for generator in units]
    moving = domain.upper > domain.lower
    p_low, p_high = np.array([generator.unit.window for generator in units]).T
    q_low, q_high = np.array([generator.q_range for generator in units]).T
    loose_p, loose_q = np.ones((2, len(units)), dtype=bool)
    loose_p[controls.dispatched] = [entry not in domain.outputs for entry in controls.at["p"]]
    loose_q[controls.static] = ~moving[controls.at["q"]]
    loose_vm = ~np.isin(buses.nodes, np.array(list(controls.held))[moving[controls.at["vm"]]])
    bus_places: list[tuple[str, int | None]] = [(f"bus {label}", label) for label in buses.labels]
    end_places: list[tuple[str, int | None]] = [(label, None) for label in branches.labels for _ in range(2)]
    rating, everywhere = branches.rating_mva.ravel(), np.ones(len(end_places), dtype=bool)
    start, end = branches.buses.T

    def angles(state: GridState) -> Floats:
        return (state.va_degree[:, start] - state.va_degree[:, end] + 180) % 360 - 180

    what, unit = _FLOW_NAMES[branches.measure]
    return [
        _Band("output", "MW", base, lambda state: state.p_mw, unit_places, p_low, p_high, loose_p),
        _Band("reactive output", "Mvar", base, lambda state: state.q_mvar, unit_places, q_low, q_high, loose_q),
        _Band("voltage", "pu", 1.0, lambda state: state.vm_pu, bus_places, buses.vm_min, buses.vm_max, loose_vm),
        _Band(what, unit, base, lambda state: state.flow_mva, end_places, -np.inf * rating, rating, everywhere),
        _Band(
            "angle difference",
            "deg",
            180 / np.pi,
            angles,
            end_places[::2],
            branches.angle_degree[:, 0],
            branches.angle_degree[:, 1],
            everywhere[::2],
        ),
    ]


@kernel("the limit check")
def _compare(values: Floats, rows: Ints, factor: Floats, limit: Floats, excess: Floats, violation: Floats) -> None:
    for k in range(len(rows)):
        given, found, own_limit, own_factor = values[rows[k]], excess[k], limit[k], factor[k]
        for candidate in range(len(violation)):
            found[candidate] = (given[candidate] - own_limit) * own_factor
            violation[candidate] += max(found[candidate] - SEARCH_TOLERANCE, 0.0)


class Constraints:
    """The limits on a network's solved state."""

    def __init__(self, network: Network, domain: Domain) -> None:
        self._network, self._domain = network, domain
        self._bands = _bands(network, domain)
        self._rows = []
        for band in self._bands:
            above, below = (np.flatnonzero(band.searched & (np.abs(own) < UNLIMITED)) for own in (band.high, band.low))
            if len(above) + len(below):
                factor = np.r_[np.ones(len(above)), -np.ones(len(below))] / band.scale
                limit = np.r_[band.high[above], band.low[below]]
                self._rows.append((band.values, np.r_[above, below], factor, limit))
        self.count = sum(len(rows) for _, rows, _, _ in self._rows)

    def excess(self, state: GridState) -> tuple[Floats, Floats]:
        """The distance past each limit in per unit, (candidates, constraints), and each candidate's violation."""
        excess, violation, start = np.empty((self.count, len(state.p_mw))), np.zeros(len(state.p_mw)), 0
        for values, rows, factor, limit in self._rows:
            _compare(np.ascontiguousarray(values(state).T), rows, factor, limit, excess[start:], violation)
            start += len(rows)
        return excess.T, violation

    def audit(self, state: GridState, row: int, x: Floats, tolerance: float) -> Audit:
        """Every limit that one solved candidate breaks or touches."""
        controls, audit = self._network.controls, Audit(tolerance)
        units = [generator.unit for generator in controls.generators]
        audit.outputs(units, state.p_mw[row].tolist(), scale=self._network.circuit.base_mva)
        for band in self._bands[1:]:
            values = band.values(state)[row]
            past = np.maximum(values - band.high, band.low - values) / band.scale
            near = np.flatnonzero(past >= -max(tolerance, 1e-5))
            # A branch is listed once, by its worse end.
            worst = {band.places[k]: k for k in near[np.argsort(past[near], kind="stable")]}
            for (where, bus), k in sorted(worst.items(), key=lambda item: item[1]):
                audit.within(
                    band.what, where, values[k], (band.low[k], band.high[k]), band.unit, scale=band.scale, bus=bus
                )
        snapped = self._domain.snap(x[None])[0]
        for kind, unit, scale, devices in (
            ("tap", "pu", 1.0, controls.taps),
            ("shunt", "Mvar", self._network.circuit.base_mva, controls.shunts),
        ):
            for entry, device in zip(controls.at[kind], devices, strict=True):
                audit.within(
                    "setting", f"{kind} {device.label}", x[entry], (device.low, device.high), unit, scale=scale
                )
                if device.step and device.low < x[entry] < device.high:
                    audit.within("step", f"{kind} {device.label}", x[entry], (snapped[entry],) * 2, unit, scale=scale)
        return audit
