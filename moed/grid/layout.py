"""The description of a network that results carry for their reports."""

import json
from typing import Any

from moed.grid.network import Network
from moed.model.solution import Layout


def _coordinates(places: list[Any]) -> tuple[tuple[float, float], ...] | None:
    """Each bus's position from pandapower's GeoJSON column, or None unless all have one."""
    try:
        points = [(json.loads(place) if isinstance(place, str) else place)["coordinates"] for place in places]
        found = tuple((float(point[0]), float(point[1])) for point in points)
    except (TypeError, KeyError, ValueError, IndexError):
        return None
    return found if len(set(found)) > 1 and all(abs(x) + abs(y) < 1e15 for x, y in found) else None


def layout_of(network: Network) -> Layout:
    """Buses, branches and devices by the labels that users see."""
    buses, branches, table = network.buses, network.branches, network.net.bus
    # Buses joined with no branch between them: those fused by switches, and the windings of one transformer.
    leaders: dict[object, int] = {}
    couplers = [(leaders.setdefault(node, k), k) for k, node in enumerate(buses.nodes.tolist())]
    for (name, row, _), ends in zip(network.circuit.origins, branches.buses.tolist(), strict=True):
        if name == "trafo3w" and max(ends) >= 0:
            couplers.append((leaders.setdefault((name, row), max(ends)), max(ends)))
    return Layout(
        buses=buses.labels,
        vm_min_pu=tuple(buses.vm_min.tolist()),
        vm_max_pu=tuple(buses.vm_max.tolist()),
        coordinates=_coordinates(table.geo.iloc[buses.rows].tolist()) if "geo" in table else None,
        branches=branches.labels,
        branch_ends=tuple((start, end) for start, end in branches.buses.tolist()),
        couplers=tuple((first, second) for first, second in couplers if first != second),
        branch_measure=branches.measure,
        taps=tuple(tap.label for tap in network.controls.taps),
        shunts=tuple(shunt.label for shunt in network.controls.shunts),
    )
