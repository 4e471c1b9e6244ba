"""This module writes the notes of `check` on a network: lists that a point left out, and values that did not hold."""

from moed.case.devices import DCLINE_VM, POINT_LISTS, Point
from moed.core.errors import listing
from moed.results.solution import Solution
from moed.systems.grid.network.network import Network

# A stated output is worth a note if it differs by more than its printed rounding would.
_PRINTED_ROUNDING = 0.005


def _keys_with_set_points(network: Network) -> set[str]:
    units = network.units
    keys = {key for key, entries in network.controls.at.items() if entries} - {"q_mvar"}
    # A source that holds a voltage has no reactive set-point in the network.
    if any(not units.sources[k].holds_voltage for k in units.q_set):
        keys.add("q_mvar")
    return keys | ({DCLINE_VM.key} if units.dclines else set())


def _left_out(network: Network, point: Point) -> list[str]:
    units = network.units
    keys = _keys_with_set_points(network)
    left_out = [key for key in POINT_LISTS if key in keys and key not in point]
    if "p_mw" in point and len(point["p_mw"]) < len(units.dispatched):
        names = [units.generators[k].unit.name for k in units.dispatched if units.generators[k].is_marked_slack]
        left_out += [f"the output of {name}" for name in names]
    return left_out


def notes_on_point(network: Network, point: Point, solution: Solution) -> list[str]:
    """Return notes on what a user's point left out, and on stated outputs that differ from those in `solution`."""
    units = network.units
    left_out = _left_out(network, point)
    notes = [f"Not given, so as in the network: {listing(left_out)}."] if left_out else []
    for k in units.slacks if solution.p_mw and len(point.get("p_mw", ())) == len(solution.p_mw) else ():
        stated = point["p_mw"][k]
        if abs(stated - solution.p_mw[k]) > _PRINTED_ROUNDING:
            name = units.generators[k].unit.name
            notes.append(f"The slack {name} gives {solution.p_mw[k]:.4f} MW, not the {stated:.4f} stated.")
    q_mvar = solution.q_mvar or ()
    for k in units.q_per_p if "q_mvar" in point and q_mvar else ():
        stated = point["q_mvar"][k]
        if abs(stated - q_mvar[k]) > _PRINTED_ROUNDING:
            name = units.generators[k].unit.name
            notes.append(f"At its power factor {name} gives {q_mvar[k]:.4f} Mvar, not the {stated:.4f} stated.")
    return notes
