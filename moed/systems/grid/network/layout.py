"""The description of a network that results carry for their reports."""

import json
from typing import Any

from moed.case.devices import DCLINE_ENDS, DEVICE_KINDS
from moed.core.errors import LARGEST_NUMBER
from moed.results.solution import Layout
from moed.systems.grid.network.circuit import NO_BUS
from moed.systems.grid.network.network import Network


def _coordinates(network: Network) -> tuple[tuple[float, float], ...] | None:
    """Return each bus's position from pandapower's GeoJSON column, or None unless all have a usable one."""

    def position(place: Any) -> tuple[float, float]:
        x, y, *_ = (json.loads(place) if isinstance(place, str) else place)["coordinates"]
        return float(x), float(y)

    try:
        positions = tuple(map(position, network.net.bus["geo"].iloc[network.buses.rows]))
    except (TypeError, KeyError, ValueError):
        return None
    are_usable = len(set(positions)) > 1 and all(abs(x) + abs(y) < LARGEST_NUMBER for x, y in positions)
    return positions if are_usable else None


def _couplers(network: Network) -> tuple[tuple[int, int], ...]:
    """Return the pairs of buses that are joined without a branch: by switches, or by a three-winding transformer."""
    joints: list[tuple[object, int]] = [(node, bus) for bus, node in enumerate(network.buses.nodes.tolist())]
    for origin, ends in zip(network.circuit.origins, network.branches.buses.tolist(), strict=True):
        if origin.table == "trafo3w" and max(ends) != NO_BUS:
            joints.append(((origin.table, origin.row), max(ends)))
    first_bus: dict[object, int] = {}
    pairs = [(first_bus.setdefault(joint, bus), bus) for joint, bus in joints]
    return tuple((first, second) for first, second in pairs if first != second)


def layout_of(network: Network) -> Layout:
    """Return the network's buses, branches and devices for reports, under the labels that users see."""
    units = network.units
    devices: dict[str, Any] = {}
    for kind in DEVICE_KINDS:
        if kind is DCLINE_ENDS:
            labels = tuple(end.unit.name for end in units.dcline_ends)
        else:
            labels = tuple(control.label for control in network.controls.under(kind.settings[0].key))
        if labels or kind.always_listed:
            devices[kind.plural] = labels
    end_buses = network.bus_of_source[units.at_dcline_ends]
    return Layout(
        buses=network.buses.labels,
        vm_min_pu=tuple(network.buses.vm_min.tolist()),
        vm_max_pu=tuple(network.buses.vm_max.tolist()),
        coordinates=_coordinates(network),
        branches=network.branches.labels,
        branch_ends=tuple((first, second) for first, second in network.branches.buses.tolist()),
        couplers=_couplers(network),
        branch_measure=network.branches.measure,
        dcline_buses=tuple(zip(end_buses[0::2], end_buses[1::2], strict=True)) or None,
        **devices,
    )
