"""Read the P-Q capability curves of generators, from MATPOWER's sloping limits or from pandapower's curve tables."""

from typing import Any

import numpy as np

from moed.core.errors import listing
from moed.systems.grid.network.tables import assign, flags, numbers
from moed.systems.grid.network.units import CapabilityLine
from moed.systems.grid.read.builder import NetworkBuilder

# moed's own columns, which hold MATPOWER's PC1 to QC2MAX.
CURVE_COLUMNS = ("pc1_mw", "pc2_mw", "qc1_min_mvar", "qc1_max_mvar", "qc2_min_mvar", "qc2_max_mvar")


def _line(p_mw: tuple[float, float], q_mvar: tuple[float, float], *, is_upper: bool) -> CapabilityLine:
    slope = (q_mvar[1] - q_mvar[0]) / (p_mw[1] - p_mw[0])
    return CapabilityLine(at_zero_mvar=q_mvar[0] - slope * p_mw[0], slope=slope, is_upper=is_upper)


def _cuts_into(line: CapabilityLine, unit: dict[str, Any]) -> bool:
    """Return whether the line is tighter than the unit's constant Q limit at some output from `p_min` to `p_max`."""
    at_ends = line.at_zero_mvar + line.slope * np.array([unit["p_min"], unit["p_max"]])
    if line.is_upper:
        return bool(at_ends.min() < unit.get("q_max", np.inf))
    return bool(at_ends.max() > unit.get("q_min", -np.inf))


def capability_lines(curve: list[float], unit: dict[str, Any]) -> tuple[CapabilityLine, ...]:
    """Return the sloping Q limits of a capability curve that are somewhere tighter than the unit's constant ones.

    `curve` holds the values of `CURVE_COLUMNS`, and `unit` the fields of the `Unit`.
    """
    first_mw, second_mw, first_min, first_max, second_min, second_max = curve
    if first_mw == second_mw or not np.isfinite(curve).all():
        return ()
    lower = _line((first_mw, second_mw), (first_min, second_min), is_upper=False)
    upper = _line((first_mw, second_mw), (first_max, second_max), is_upper=True)
    return tuple(line for line in (lower, upper) if _cuts_into(line, unit))


def apply_curve_tables(builder: NetworkBuilder, name: str) -> None:
    """As runopp does, take a unit's reactive limits from its curve at its set output, and write them to its table."""
    table = builder.net[name]
    live = builder.live_rows(name)
    curves = builder.net.get("q_capability_curve_table")
    applied = []
    missing = []
    for row in live[flags(table, "reactive_capability_curve")[live]].tolist():
        number = numbers(table, "id_q_capability_characteristic")[row]
        points = None if curves is None else curves[numbers(curves, "id_q_capability_curve") == number]
        if points is None or not len(points):
            missing.append(table.index[row])
            continue
        points = points.sort_values("p_mw", kind="stable")
        for end in ("min", "max"):
            limit = np.interp(table.p_mw.iat[row], numbers(points, "p_mw"), numbers(points, f"q_{end}_mvar"))
            assign(table, f"{end}_q_mvar", row, limit)
        applied.append(table.index[row])
    if applied:
        builder.note(
            f"The reactive limits of {name} {listing(applied)} are those of the capability curve at the set p_mw, as "
            "in runopp. They do not follow the output."
        )
    if missing:
        builder.note(f"q_capability_curve_table has no curve for {name} {listing(missing)}; the plain limits apply.")
