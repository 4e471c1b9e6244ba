"""Model a MATPOWER branch as pandapower's impedance element, which unlike its transformer can have line charging.

Lines and impedances from a MATPOWER case have the column `ratio`. A case may put a tap changer on any of them.
"""

from typing import Any

import numpy as np
import pandas as pd

from moed.case.spec import CaseSpec
from moed.core.arrays import Complexes
from moed.systems.grid.network.controls import TableCell
from moed.systems.grid.network.tables import Net, flags, joins, numbers

RATIO = "ratio"
# The real and the imaginary column of each complex impedance and shunt admittance.
_FORWARD = ("rft_pu", "xft_pu")
_BACKWARD = ("rtf_pu", "xtf_pu")
_SHUNTS = (("gf_pu", "bf_pu"), ("gt_pu", "bt_pu"))
_CARRIED_OVER = (
    "name",
    "from_bus",
    "to_bus",
    "in_service",
    "rating_mva",
    "min_angle_degree",
    "max_angle_degree",
    RATIO,
)


def two_port_columns(series: Complexes, charging: Any, tap: Any) -> dict[str, Any]:
    """Return the columns of `net.impedance` that model a pi branch behind the complex ratio `tap` at its from end.

    `series` is the series admittance and `charging` the total charging susceptance, both in per unit.
    """
    with_charging = series + 0.5j * charging
    forward = series / np.conj(tap)
    backward = series / tap
    parameters = {
        _FORWARD: 1 / forward,
        _BACKWARD: 1 / backward,
        _SHUNTS[0]: with_charging / np.abs(tap) ** 2 - forward,
        _SHUNTS[1]: with_charging - backward,
    }
    columns: dict[str, Any] = {}
    for (real, imaginary), values in parameters.items():
        columns |= {real: values.real, imaginary: values.imag}
    return columns


def ratio_cells(table: Any, row: int, end: int) -> tuple[TableCell, ...]:
    """Return the table cells that make an impedance element follow a tap ratio at its `end`, 0 or 1.

    Each series impedance and shunt admittance of the element is a sum of terms `coefficient * ratio ** power`.
    """

    def parameter(columns: tuple[str, str]) -> complex:
        return complex(*(table[column].iat[row] for column in columns))

    present = float(table[RATIO].iat[row])
    # The impedance seen from each end, and that end's own admittance, with the present ratio taken out.
    impedances = [parameter(columns) / present for columns in (_FORWARD, _BACKWARD)]
    own = [parameter(shunt) + 1 / (impedance * present) for shunt, impedance in zip(_SHUNTS, impedances, strict=True)]
    own[end] *= present**2
    terms = [(_FORWARD, impedances[0], 1), (_BACKWARD, impedances[1], 1)]
    for side, shunt in enumerate(_SHUNTS):
        terms += [(shunt, own[side], -2 if side == end else 0), (shunt, -1 / impedances[side], -1)]
    cells = [TableCell("impedance", RATIO, row)]
    for (real, imaginary), coefficient, power in terms:
        cells.append(TableCell.of_term("impedance", real, row, coefficient.real, power))
        cells.append(TableCell.of_term("impedance", imaginary, row, coefficient.imag, power))
    return tuple(cells)


def _rows_joining(table: Any, first: int, second: int, sides: tuple[str, str] = ("from", "to")) -> Any:
    return joins(table, first, second, sides) & flags(table, "in_service", True)


def rows_with_ratio(net: Net, name: str, first: int, second: int) -> list[int]:
    """Return the rows of the table `name` that are MATPOWER branches in service between two buses."""
    table = net[name]
    return [
        int(row) for row in np.flatnonzero(_rows_joining(table, first, second) & np.isfinite(numbers(table, RATIO)))
    ]


def _make_two_port(net: Net, row: int) -> None:
    line = net.line.iloc[[row]]
    base_ohm = net.bus.vn_kv[line.from_bus].to_numpy() ** 2 / net.sn_mva
    length_km = numbers(line, "length_km")
    parallel = numbers(line, "parallel", 1)
    impedance_ohm = (numbers(line, "r_ohm_per_km") + 1j * numbers(line, "x_ohm_per_km")) * length_km / parallel
    charging_siemens = 2 * np.pi * net.f_hz * 1e-9 * numbers(line, "c_nf_per_km") * length_km * parallel
    columns = two_port_columns(base_ohm / impedance_ohm, charging_siemens * base_ohm, tap=1.0)
    added = line.filter(_CARRIED_OVER).assign(sn_mva=net.sn_mva, **columns)
    added.index = [max(net.impedance.index, default=-1) + 1]
    net.impedance = pd.concat([net.impedance, added]) if len(net.impedance) else added
    net.line.loc[line.index, "in_service"] = False


def make_listed_lines_two_ports(net: Net, spec: CaseSpec) -> None:
    """Replace each MATPOWER line on which the case puts a tap by an impedance element with the same admittances."""
    wanted: dict[frozenset[int], int] = {}
    for entry in spec.taps:
        first, second = (label - spec.bus_offset for label in entry.buses)
        pair = frozenset((first, second))
        wanted[pair] = wanted.get(pair, 0) + 1
        transformers = _rows_joining(net.trafo, first, second, ("hv", "lv")).sum()
        lines = rows_with_ratio(net, "line", first, second)
        if lines and wanted[pair] > transformers + len(rows_with_ratio(net, "impedance", first, second)):
            _make_two_port(net, lines[0])
